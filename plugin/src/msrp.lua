-- Frames MSRP and joins its chunks (RFC 4975). Wireshark's own dissector joins no chunks and, in 4.0, reads one message a segment.

local mime = require("mime")

local msrp = {}

-- The most octets that one stream holds of an unfinished frame, and of unfinished messages.
local MAX_HELD = 16 * 1024 * 1024
local MAX_SEGMENTS_AHEAD = 64
local CHUNK_COST = 128
local WRAP = 4294967296
local START_LINE = "MSRP ([%w.+%%=-]+) [%u%d]"

local streams = {}
-- By frame number: the messages that it completes. Wireshark dissects a frame many times, and in any order after the first.
local completed = {}

function msrp.reset()
    streams, completed = {}, {}
end

local function may_hold_mcdata(content_type)
    local media_type = mime.media_type(content_type)
    return media_type:find("^multipart/") or media_type:find("mcdata", 1, true) and not media_type:find("mcdata%-file$")
end

-- Takes in a chunk, and gives the whole message if that completes it.
local function join(stream, head, chunk, flag)
    local offset = math.max(tonumber(mime.get(head, "byte-range"):match("^%d+") or "1") - 1, 0)
    local key = mime.get(head, "to-path") .. " " .. mime.get(head, "from-path") .. " " .. mime.get(head, "message-id")
    local content_type = mime.get(head, "content-type")
    local message = stream.unfinished[key]
    if not message and not may_hold_mcdata(content_type) then return nil end
    message = message or { ahead = {}, pieces = {}, size = 0, cost = 0, content_type = content_type }
    message.transfer_encoding = message.transfer_encoding or mime.get(head, "content-transfer-encoding")
    stream.unfinished[key], stream.cost = nil, stream.cost - message.cost
    message.cost = message.cost + #chunk + CHUNK_COST
    if offset < message.size then chunk, offset = chunk:sub(math.floor(message.size - offset) + 1), message.size end
    if flag == "$" then message.length = offset + #chunk end
    message.ahead[offset] = chunk
    while message.ahead[message.size] do
        local piece = message.ahead[message.size]
        message.ahead[message.size], message.size = nil, message.size + #piece
        table.insert(message.pieces, piece)
    end
    if flag == "#" then return nil end
    if message.length and message.size >= message.length then
        return { content_type = message.content_type, transfer_encoding = message.transfer_encoding, octets = table.concat(message.pieces) }
    end
    if stream.cost + message.cost > MAX_HELD then
        stream.unfinished, stream.cost = {}, 0
    else
        stream.unfinished[key], stream.cost = message, stream.cost + message.cost
    end
end

-- Finds the end-line. Gives the position of the line feed before it, its flag, and where the next frame starts.
local function end_line(octets, marker, at)
    while true do
        local from, to = octets:find(marker, at, true)
        if not from then return nil end
        local flag, after = octets:match("^([$+#])\r?\n()", to + 1)
        if flag then return from, flag, after end
        at = to + 1
    end
end

-- Takes the next octets of the stream. Until an end-line shows, they are only collected.
local function feed(stream, data, done)
    table.insert(stream.held, data)
    stream.size = stream.size + #data
    if stream.marker and stream.size <= MAX_HELD then
        local recent = stream.recent .. data
        stream.recent = recent:sub(-#stream.marker - 3)
        if not end_line(recent, stream.marker, 1) then return end
    end
    local octets, at = stream.size <= MAX_HELD and table.concat(stream.held) or data, 1
    stream.marker = nil
    while true do
        local from, _, identifier = octets:find(START_LINE, at)
        if not from then
            -- A start line may be on its way.
            at = math.max(at, #octets - 80)
            break
        end
        local marker = "\n-------" .. identifier
        local last, flag, after = end_line(octets, marker, from)
        if not last then
            stream.marker, stream.recent, at = marker, octets:sub(-#marker - 3), from
            break
        end
        local frame = octets:sub(from, last)
        if frame:find("^MSRP %S+ SEND") then
            local head, body_at = mime.head(frame)
            done[#done + 1] = join(stream, head, frame:sub(body_at, frame:sub(-2) == "\r\n" and -3 or -2), flag)
        end
        at = after
    end
    stream.held = { octets:sub(at) }
    stream.size = #stream.held[1]
end

local function restart(stream, sequence)
    stream.held, stream.size, stream.marker, stream.next, stream.ahead = {}, 0, nil, sequence, {}
end

-- How far a sequence number is past the one that is due.
local function lead(stream, sequence)
    return (sequence - stream.next + 0x80000000) % WRAP - 0x80000000
end

-- Puts TCP segments in order. A hole is given up when much has come after it, or a new frame starts after it.
local function feed_segment(stream, sequence, data, done)
    if lead(stream, sequence) > 0 and (#stream.ahead >= MAX_SEGMENTS_AHEAD or data:find("^" .. START_LINE)) then
        restart(stream, sequence)
    end
    table.insert(stream.ahead, { sequence = sequence, data = data })
    local index = #stream.ahead
    while index > 0 do
        local segment = stream.ahead[index]
        local repeated = -lead(stream, segment.sequence)
        if repeated >= 0 then
            table.remove(stream.ahead, index)
            if repeated < #segment.data then
                stream.next = (segment.sequence + #segment.data) % WRAP
                feed(stream, segment.data:sub(repeated + 1), done)
            end
        end
        index = repeated >= 0 and #stream.ahead or index - 1
    end
end

-- Whether octets of this direction of a connection, which start like this, are MSRP.
function msrp.wants(key, start)
    return streams[key] ~= nil or start:find("^MSRP ") ~= nil
end

function msrp.is_idle()
    return next(streams) == nil
end

-- The messages that a frame completes, each with `content_type`, `transfer_encoding` and `octets`.
-- `sequence` is nil for octets that TLS has already put in order.
function msrp.messages(key, frame, data, sequence)
    local stream = streams[key]
    if not stream then
        stream = { unfinished = {}, cost = 0, frame = 0 }
        streams[key] = stream
        restart(stream, sequence)
    end
    if frame > stream.frame then
        local done = {}
        if sequence then feed_segment(stream, sequence, data, done) else feed(stream, data, done) end
        stream.frame, completed[frame] = frame, done[1] and done
    end
    return completed[frame] or {}
end

return msrp
