-- The plugin is a postdissector: it runs after Wireshark's own dissectors and reads the messages that they found.
-- It frames SIP and MSRP over TCP itself, because Wireshark chooses a dissector by the port and does not always reassemble them.

local Parties = require("parties")
local Span = require("span")
local fields = require("fields")
local links = require("links")
local message = require("message")
local mime = require("mime")
local msrp = require("msrp")
local show_verdicts = require("verdicts")
local sip = require("sip")
local sip_framer = require("sip_framer")
local streams = require("streams")

local FIRST_X11_PORT, LAST_X11_PORT = 6000, 6063
-- This many octets are enough to tell whether a segment may start a message.
local START_LENGTH = 12
local OFF_NETWORK_PORT = 8809
-- The first octet of an off-network datagram that holds an MCData message (TS 24.379 15.2.2).
local MCDATA_MESSAGE_CARRIER = 0x15

local proto = fields.proto
-- Replaces the X11 dissector on a connection that carries SIP.
local sip_stream = Proto("mcxray_sip_stream", "SIP over TCP (mcxray)")
local sip_messages, comments = Field.new("sip"), Field.new("frame.comment")
local http_bodies, http_types = Field.new("http.file_data"), Field.new("http.content_type")
local tcp_payloads, tcp_streams, tcp_sequences = Field.new("tcp.payload"), Field.new("tcp.stream"), Field.new("tcp.seq_raw")
local udp_payloads = Field.new("udp.payload")

-- The MSRP that Wireshark's TLS dissector has decrypted in the current frame.
local decrypted = {}
local fills_info_column

-- The last occurrence of a field. If there are tunnels, that is the innermost one.
local function last(...)
    local count = select("#", ...)
    return count > 0 and (select(count, ...)) or nil
end

local function direction(pinfo)
    return tostring(pinfo.src) .. " " .. pinfo.src_port .. " " .. tostring(pinfo.dst) .. " " .. pinfo.dst_port
end

local function show_body(pinfo, content_type, transfer_encoding, span)
    local parts = mime.parts(mime.format(content_type, transfer_encoding, ""), span, 1)
    return message.has_mcdata(parts) and message.show({ span = span, parts = parts }, pinfo) or nil
end

-- Shows the SIP messages that Wireshark has found, which are the further arguments. Returns whether there are any.
local function show_sip(pinfo, summaries, ...)
    local count = select("#", ...)
    for index = 1, count do
        local span, is_cut = Span.of_field((select(index, ...)))
        summaries[#summaries + 1] = sip.show(span, is_cut, pinfo)
    end
    return count > 0
end

local function show_http(pinfo, summaries)
    if not http_bodies() then return end
    local bodies, types = { http_bodies() }, { http_types() }
    for index, body in ipairs(bodies) do
        local content_type = types[#types == #bodies and index or #types]
        content_type = content_type and content_type.value or ""
        if content_type:lower():find("^multipart/") or content_type:lower():find("mcdata", 1, true) then
            summaries[#summaries + 1] = show_body(pinfo, content_type, "", (Span.of_field(body)))
        end
    end
end

-- The span of a message. If the message is not inside this segment, it gets its own tab in the bytes pane.
local function locate(segment, octets, name)
    local from, to = (segment and segment.octets or ""):find(octets, 1, true)
    return segment and from and segment:sub(from, to) or Span.derived(octets, name)
end

local function show_msrp(pinfo, summaries, messages, segment)
    for _, found in ipairs(messages) do
        local span = locate(segment, found.octets, "Reassembled MSRP message")
        summaries[#summaries + 1] = show_body(pinfo, found.content_type, found.transfer_encoding, span)
    end
end

-- Shows the SIP messages that were framed here. If Wireshark has missed one, its SIP dissector is also called for it.
local function show_framed_sip(root, pinfo, summaries, messages, segment)
    local dissected, found, is_same = {}, { sip_messages() }, true
    for _, field in ipairs(found) do
        local span = Span.of_field(field)
        dissected[span.octets] = span
    end
    for _, octets in ipairs(messages) do
        local span = dissected[octets]
        if not span then
            span, is_same = locate(segment, octets, "Reassembled SIP message"), false
            if not summaries.has_cleared then pinfo.cols.info:set("") end
            summaries.has_cleared = true
            local dissector = Dissector.get("sip")
            pcall(dissector.call, dissector, span:whole_range("Reassembled SIP message"):tvb(), pinfo, root)
        end
        local summary, parts = sip.show(span, false, pinfo)
        summaries[#summaries + 1] = summary
        for _, part in ipairs(parts or {}) do
            if part.format.media_type == "message/sip" then summaries[#summaries + 1] = sip.show(part, false, pinfo) end
        end
    end
    if is_same and #found == #messages then streams.leave_to_wireshark(pinfo.number) end
end

-- Shows SIP on a UDP port that Wireshark gives to another protocol. For example, it gives 5072 to AYIYA.
local function show_unclaimed_datagram(root, pinfo, summaries)
    local payload = last(udp_payloads())
    if not (payload and streams.may_start(Span.of_field(payload, START_LENGTH).octets)) then return end
    local datagram = Span.of_field(payload)
    if sip_framer.is_start(datagram.octets) then show_framed_sip(root, pinfo, summaries, { datagram.octets }, datagram) end
end

local function is_x11_port(port)
    return port >= FIRST_X11_PORT and port <= LAST_X11_PORT
end

-- Returns true if nothing more must be done for this frame.
local function show_tcp(root, pinfo, summaries, payload)
    local segment = not streams.is_idle() and Span.of_field(payload)
    local may_start = streams.may_start((segment or Span.of_field(payload, START_LENGTH)).octets:sub(1, START_LENGTH))
    if not (segment or may_start) then return false end
    local stream, sequence = last(tcp_streams()), last(tcp_sequences())
    local src_port, dst_port = pinfo.src_port, pinfo.dst_port
    if not (stream and sequence) then return false end
    -- If both ends have the same port, only the address tells them apart.
    local key = src_port ~= dst_port and stream.value * 65536 + src_port or stream.value .. " " .. tostring(pinfo.src)
    if not (may_start or streams.is_known(key)) then return false end
    segment = segment or Span.of_field(payload)
    local messages, framer = streams.messages(key, pinfo.number, segment.octets, sequence.value)
    if framer == msrp then
        show_msrp(pinfo, summaries, messages, segment)
        return true
    end
    if framer ~= sip_framer or messages.is_left then return false end
    if is_x11_port(src_port) or is_x11_port(dst_port) then pinfo.conversation = sip_stream end
    -- A message that the snap length has cut is never completed. In that case, use the start that Wireshark has found.
    if not messages[1] then return pinfo.caplen == pinfo.len end
    show_framed_sip(root, pinfo, summaries, messages, segment)
    return true
end

local function show_off_network(pinfo, summaries)
    local payload = last(udp_payloads())
    local span = payload and Span.of_field(payload)
    if not span or span.octets:byte() ~= MCDATA_MESSAGE_CARRIER then return end
    local part = span:sub(2)
    part.format = mime.format("application/vnd.3gpp.mcdata-signalling", "", "")
    pinfo.cols.protocol:set("MCData")
    summaries[#summaries + 1] = message.show({ span = span, parts = { part }, cut = pinfo.caplen < pinfo.len }, pinfo)
end

local function show_messages(root, pinfo, summaries)
    local tcp_payload = last(tcp_payloads())
    if decrypted[1] then
        local messages, framer = streams.messages(direction(pinfo), pinfo.number, table.concat(decrypted))
        if framer == msrp then show_msrp(pinfo, summaries, messages) end
    elseif tcp_payload and show_tcp(root, pinfo, summaries, tcp_payload) then
        return
    end
    if show_sip(pinfo, summaries, sip_messages()) then return end
    if pinfo.dst_port == OFF_NETWORK_PORT then show_off_network(pinfo, summaries) end
    if not tcp_payload then show_unclaimed_datagram(root, pinfo, summaries) end
    show_http(pinfo, summaries)
end

function sip_stream.dissector(tvb, pinfo, root)
    pinfo.cols.protocol:set("SIP")
    root:add(sip_stream, tvb())
    return tvb:len()
end

-- Wireshark calls it for each file, and again when a preference changes.
function proto.init()
    fills_info_column = proto.prefs.info_column
    for _, module in ipairs({ Parties, fields, links, sip, streams }) do
        module.reset()
    end
end

function proto.dissector(_, pinfo, root)
    local summaries = {}
    fields.begin_frame(root, pinfo, pinfo.number)
    if decrypted[1] and decrypted.frame ~= pinfo.number then decrypted = {} end
    -- The packet inside an ICMP error is only a copy.
    if not pinfo.in_error_pkt then
        show_messages(root, pinfo, summaries)
    end
    if decrypted[1] then decrypted = {} end
    local labels = comments() and show_verdicts({ comments() })
    if not (summaries[1] or labels) or not fills_info_column then return end
    if not (labels or summaries[2]) then
        if summaries[1] ~= "" then pinfo.cols.info:prepend(summaries[1] .. " | ") end
        return
    end
    local words = { labels and labels[1] and "[" .. table.concat(labels, ", ") .. "]" or nil }
    for _, summary in ipairs(summaries) do
        words[#words + 1] = summary ~= "" and summary or nil
    end
    if words[1] then pinfo.cols.info:prepend(table.concat(words, " ") .. " | ") end
end

-- Collects decrypted MSRP. It always returns false, so other dissectors still get the TLS record.
proto:register_heuristic("tls", function(tvb, pinfo)
    if decrypted.frame ~= pinfo.number then decrypted = { frame = pinfo.number } end
    local start = tvb:len() > 0 and tvb:raw(0, math.min(#"MSRP ", tvb:len()))
    if start and (decrypted[1] or start == "MSRP " or streams.is_known(direction(pinfo))) then table.insert(decrypted, tvb:raw()) end
    return false
end)

fields.register()
register_postdissector(proto)
