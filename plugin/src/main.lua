-- Runs after Wireshark's own dissectors and takes the messages from what they found, so it displaces none of them.

local Parties = require("parties")
local Span = require("span")
local fields = require("fields")
local links = require("links")
local message = require("message")
local mime = require("mime")
local msrp = require("msrp")
local show_verdicts = require("verdicts")
local sip = require("sip")

local OFF_NETWORK_PORT = 8809
-- The first octet of an off-network datagram that holds an MCData message (TS 24.379 15.2.2).
local MCDATA_MESSAGE_CARRIER = 0x15

local proto = fields.proto
local sip_messages, comments = Field.new("sip"), Field.new("frame.comment")
local http_bodies, http_types = Field.new("http.file_data"), Field.new("http.content_type")
local tcp_payloads, tcp_streams, tcp_sequences = Field.new("tcp.payload"), Field.new("tcp.stream"), Field.new("tcp.seq_raw")
local udp_payloads = Field.new("udp.payload")

-- The MSRP that TLS has decrypted in the frame at hand.
local decrypted = {}

-- The last is the innermost, if there are tunnels.
local function last(...)
    local count = select("#", ...)
    return count > 0 and (select(count, ...)) or nil
end

local function direction(pinfo)
    return tostring(pinfo.src) .. " " .. pinfo.src_port .. " " .. tostring(pinfo.dst) .. " " .. pinfo.dst_port
end

local function show_body(root, pinfo, content_type, transfer_encoding, span)
    local parts = mime.parts(content_type, transfer_encoding, span)
    return message.has_mcdata(parts) and message.show(root, { span = span, parts = parts }, pinfo) or nil
end

local function show_sip(root, pinfo, summaries)
    for _, field in ipairs({ sip_messages() }) do
        local span = Span.of_field(field)
        summaries[#summaries + 1] = sip.show(root, span, #span.octets < field.len, pinfo)
    end
end

local function show_http(root, pinfo, summaries)
    local bodies = { http_bodies() }
    local types = bodies[1] and { http_types() }
    for index, body in ipairs(bodies) do
        local content_type = types[#types == #bodies and index or #types]
        content_type = content_type and content_type.value or ""
        if content_type:lower():find("^multipart/") or content_type:lower():find("mcdata", 1, true) then
            summaries[#summaries + 1] = show_body(root, pinfo, content_type, "", Span.of_field(body))
        end
    end
end

local function show_msrp(root, pinfo, summaries)
    local payload, span, messages = last(tcp_payloads()), nil, nil
    if decrypted[1] then
        messages = msrp.messages(direction(pinfo), pinfo.number, table.concat(decrypted))
    elseif payload then
        local start = Span.of_field(payload, 5).octets
        if msrp.is_idle() and start ~= "MSRP " then return end
        local stream, sequence = last(tcp_streams()), last(tcp_sequences())
        local key = stream and sequence and stream.value .. " " .. direction(pinfo)
        if not (key and msrp.wants(key, start)) then return end
        span = Span.of_field(payload)
        messages = msrp.messages(key, pinfo.number, span.octets, sequence.value)
    end
    local at = 1
    for _, found in ipairs(messages or {}) do
        local from, to = (span and span.octets or ""):find(found.octets, at, true)
        local body = span and from and span:sub(from, to) or Span.derived(found.octets, "Reassembled MSRP message")
        at = to and to + 1 or at
        summaries[#summaries + 1] = show_body(root, pinfo, found.content_type, found.transfer_encoding, body)
    end
end

local function show_off_network(root, pinfo, summaries)
    local payload = last(udp_payloads())
    local span = payload and Span.of_field(payload)
    if not span or span.octets:byte() ~= MCDATA_MESSAGE_CARRIER then return end
    local parts = { { media_type = "application/vnd.3gpp.mcdata-signalling", span = span:sub(2) } }
    pinfo.cols.protocol:set("MCData")
    summaries[#summaries + 1] = message.show(root, { span = span, parts = parts, cut = pinfo.caplen < pinfo.len }, pinfo)
end

function proto.init()
    for _, module in ipairs({ Parties, links, msrp, sip }) do
        module.reset()
    end
end

function proto.dissector(_, pinfo, root)
    local summaries = {}
    if decrypted.frame ~= pinfo.number and decrypted[1] then decrypted = {} end
    -- An ICMP error only quotes a packet.
    if not pinfo.in_error_pkt then
        show_sip(root, pinfo, summaries)
        show_http(root, pinfo, summaries)
        show_msrp(root, pinfo, summaries)
        if pinfo.dst_port == OFF_NETWORK_PORT then show_off_network(root, pinfo, summaries) end
    end
    if decrypted[1] then decrypted = {} end
    local labels = comments() and show_verdicts(root, { comments() })
    if not (summaries[1] or labels) or not proto.prefs.info_column then return end
    local words = { labels and labels[1] and "[" .. table.concat(labels, ", ") .. "]" or nil }
    for _, summary in ipairs(summaries) do
        words[#words + 1] = summary ~= "" and summary or nil
    end
    if words[1] then pinfo.cols.info:prepend(table.concat(words, " ") .. " | ") end
end

-- Only looks on: it claims no record, so other dissectors still get their turn.
proto:register_heuristic("tls", function(tvb, pinfo)
    if decrypted.frame ~= pinfo.number then decrypted = { frame = pinfo.number } end
    if tvb:len() > 0 and (decrypted[1] or msrp.wants(direction(pinfo), tvb:raw(0, math.min(5, tvb:len())))) then
        table.insert(decrypted, tvb:raw())
    end
    return false
end)

fields.register()
register_postdissector(proto)
