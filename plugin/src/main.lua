-- Runs after Wireshark's own dissectors and takes the messages from what they found, so it displaces none of them.
-- SIP and MSRP over TCP are framed here, because Wireshark goes by the port and does not always reassemble them.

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
-- How many octets of a segment tell whether it may start a message.
local START_LENGTH = 12
local OFF_NETWORK_PORT = 8809
-- The first octet of an off-network datagram that holds an MCData message (TS 24.379 15.2.2).
local MCDATA_MESSAGE_CARRIER = 0x15

local proto = fields.proto
-- Takes the place of X11 on a connection that has turned out to carry SIP.
local sip_stream = Proto("mcxray_sip_stream", "SIP over TCP (mcxray)")
local sip_messages, comments = Field.new("sip"), Field.new("frame.comment")
local http_bodies, http_types = Field.new("http.file_data"), Field.new("http.content_type")
local tcp_payloads, tcp_streams, tcp_sequences = Field.new("tcp.payload"), Field.new("tcp.stream"), Field.new("tcp.seq_raw")
local udp_payloads = Field.new("udp.payload")

-- The MSRP that TLS has decrypted in the frame at hand.
local decrypted = {}
local fills_info_column

-- The last is the innermost, if there are tunnels.
local function last(...)
    local count = select("#", ...)
    return count > 0 and (select(count, ...)) or nil
end

local function direction(pinfo)
    return tostring(pinfo.src) .. " " .. pinfo.src_port .. " " .. tostring(pinfo.dst) .. " " .. pinfo.dst_port
end

local function show_body(root, pinfo, described, span)
    local parts = mime.parts(described, span)
    return message.has_mcdata(parts) and message.show(root, { span = span, parts = parts }, pinfo) or nil
end

-- Gives whether Wireshark has found any SIP.
local function show_sip(root, pinfo, summaries)
    local found = { sip_messages() }
    for index = 1, #found do
        local span, is_cut = Span.of_field(found[index])
        summaries[#summaries + 1] = sip.show(root, span, is_cut, pinfo)
    end
    return found[1] ~= nil
end

local function show_http(root, pinfo, summaries)
    local bodies = { http_bodies() }
    if not bodies[1] then return end
    local types = { http_types() }
    for index, body in ipairs(bodies) do
        local content_type = types[#types == #bodies and index or #types]
        content_type = content_type and content_type.value or ""
        if content_type:lower():find("^multipart/") or content_type:lower():find("mcdata", 1, true) then
            local described = { content_type = content_type, transfer_encoding = "" }
            summaries[#summaries + 1] = show_body(root, pinfo, described, (Span.of_field(body)))
        end
    end
end

-- A message's place in the segment, or else a tab of its own in the bytes pane.
local function place(segment, octets, name)
    local from, to = (segment and segment.octets or ""):find(octets, 1, true)
    return segment and from and segment:sub(from, to) or Span.derived(octets, name)
end

local function show_msrp(root, pinfo, summaries, messages, segment)
    for _, found in ipairs(messages) do
        summaries[#summaries + 1] = show_body(root, pinfo, found, place(segment, found.octets, "Reassembled MSRP message"))
    end
end

-- Shows the SIP messages that were framed here. One that Wireshark has not found is given to its SIP dissector too.
local function show_framed_sip(root, pinfo, summaries, messages, segment)
    local dissected, found, is_same = {}, { sip_messages() }, true
    for _, field in ipairs(found) do
        local span = Span.of_field(field)
        dissected[span.octets] = span
    end
    for _, octets in ipairs(messages) do
        local span = dissected[octets]
        if not span then
            span, is_same = place(segment, octets, "Reassembled SIP message"), false
            if not summaries.has_cleared then pinfo.cols.info:set("") end
            summaries.has_cleared = true
            local dissector = Dissector.get("sip")
            pcall(dissector.call, dissector, span:real_range("Reassembled SIP message"):tvb(), pinfo, root)
        end
        local summary, parts = sip.show(root, span, false, pinfo)
        summaries[#summaries + 1] = summary
        for _, part in ipairs(parts or {}) do
            if part.media_type == "message/sip" then summaries[#summaries + 1] = sip.show(root, part.span, false, pinfo) end
        end
    end
    if is_same and #found == #messages then streams.leave_to_wireshark(pinfo.number) end
end

-- SIP in a datagram whose port Wireshark gives to another protocol, as 5072 to AYIYA.
local function show_unclaimed_datagram(root, pinfo, summaries)
    local payload = last(udp_payloads())
    if not (payload and streams.may_start(Span.of_field(payload, START_LENGTH).octets)) then return end
    local datagram = Span.of_field(payload)
    if sip_framer.is_start(datagram.octets) then show_framed_sip(root, pinfo, summaries, { datagram.octets }, datagram) end
end

local function is_x11_port(port)
    return port >= FIRST_X11_PORT and port <= LAST_X11_PORT
end

-- Gives whether the frame has been dealt with.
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
        show_msrp(root, pinfo, summaries, messages, segment)
        return true
    end
    if framer ~= sip_framer or messages.is_left then return false end
    if is_x11_port(src_port) or is_x11_port(dst_port) then pinfo.conversation = sip_stream end
    -- What the snap length has cut is never completed, and Wireshark shows the start of it.
    if not messages[1] then return pinfo.caplen == pinfo.len end
    show_framed_sip(root, pinfo, summaries, messages, segment)
    return true
end

local function show_off_network(root, pinfo, summaries)
    local payload = last(udp_payloads())
    local span = payload and Span.of_field(payload)
    if not span or span.octets:byte() ~= MCDATA_MESSAGE_CARRIER then return end
    local parts = { { media_type = "application/vnd.3gpp.mcdata-signalling", span = span:sub(2) } }
    pinfo.cols.protocol:set("MCData")
    summaries[#summaries + 1] = message.show(root, { span = span, parts = parts, cut = pinfo.caplen < pinfo.len }, pinfo)
end

local function show_messages(root, pinfo, summaries)
    local tcp_payload = last(tcp_payloads())
    if decrypted[1] then
        local messages, framer = streams.messages(direction(pinfo), pinfo.number, table.concat(decrypted))
        if framer == msrp then show_msrp(root, pinfo, summaries, messages) end
    elseif tcp_payload and show_tcp(root, pinfo, summaries, tcp_payload) then
        return
    end
    if show_sip(root, pinfo, summaries) then return end
    if pinfo.dst_port == OFF_NETWORK_PORT then show_off_network(root, pinfo, summaries) end
    if not tcp_payload then show_unclaimed_datagram(root, pinfo, summaries) end
    show_http(root, pinfo, summaries)
end

function sip_stream.dissector(tvb, pinfo, root)
    pinfo.cols.protocol:set("SIP")
    root:add(sip_stream, tvb())
    return tvb:len()
end

-- Wireshark calls it for each file, and again when a preference changes.
function proto.init()
    fills_info_column = proto.prefs.info_column
    for _, module in ipairs({ Parties, links, sip, streams }) do
        module.reset()
    end
end

function proto.dissector(_, pinfo, root)
    local summaries = {}
    fields.begin_frame(root, pinfo)
    if decrypted[1] and decrypted.frame ~= pinfo.number then decrypted = {} end
    -- An ICMP error only quotes a packet.
    if not pinfo.in_error_pkt then
        show_messages(root, pinfo, summaries)
    end
    if decrypted[1] then decrypted = {} end
    local labels = comments() and show_verdicts(root, { comments() })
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

-- Only looks on: it claims no record, so other dissectors still get their turn.
proto:register_heuristic("tls", function(tvb, pinfo)
    if decrypted.frame ~= pinfo.number then decrypted = { frame = pinfo.number } end
    local start = tvb:len() > 0 and tvb:raw(0, math.min(#"MSRP ", tvb:len()))
    if start and (decrypted[1] or start == "MSRP " or streams.is_known(direction(pinfo))) then table.insert(decrypted, tvb:raw()) end
    return false
end)

fields.register()
register_postdissector(proto)
