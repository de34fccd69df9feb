-- Frames MSRP and joins its chunks (RFC 4975).
-- Wireshark's own dissector does not join chunks, and in 4.0 it reads only one message in each segment.

local headers = require("headers")
local mime = require("mime")

local msrp = {}

-- The limit in octets for an unfinished frame of a stream, and also for all its unfinished messages together.
local MAX_HELD = 16 * 1024 * 1024
-- Each chunk counts as this many extra octets, so that tiny chunks cannot use unlimited memory.
local CHUNK_COST = 128
local START_LINE = "MSRP ([%w.+%%=-]+) [%u%d]"

function msrp.find_start(octets)
    return (octets:find(START_LINE))
end

function msrp.is_start(octets)
    return octets:find("^" .. START_LINE) ~= nil
end

-- After a gap in the stream, the new state keeps the unfinished messages of the `earlier` state.
function msrp.new(earlier)
    return { held = {}, size = 0, messages = earlier and earlier.messages or { unfinished = {}, cost = 0 } }
end

local function may_hold_mcdata(content_type)
    local media_type = mime.format(content_type, "", "").media_type
    return media_type:find("^multipart/") or media_type:find("mcdata", 1, true) and not media_type:find("mcdata%-file$")
end

-- Stores a chunk. Returns the whole message if the chunk completes it.
local function join(messages, head, chunk, flag)
    local content_type, is_alone = headers.get(head, "content-type"), next(messages.unfinished) == nil
    if is_alone and not may_hold_mcdata(content_type) then return nil end
    local offset = math.max(tonumber(headers.get(head, "byte-range"):match("^%d+") or "1") - 1, 0)
    if is_alone and offset == 0 and flag == "$" then
        return { content_type = content_type, transfer_encoding = headers.get(head, "content-transfer-encoding"), octets = chunk }
    end
    local key = headers.get(head, "to-path") .. " " .. headers.get(head, "from-path") .. " " .. headers.get(head, "message-id")
    local message = messages.unfinished[key]
    if not message and not may_hold_mcdata(content_type) then return nil end
    message = message or { ahead = {}, pieces = {}, size = 0, cost = 0, content_type = content_type }
    message.transfer_encoding = message.transfer_encoding or headers.get(head, "content-transfer-encoding")
    messages.unfinished[key], messages.cost = nil, messages.cost - message.cost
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
    if messages.cost + message.cost > MAX_HELD then
        messages.unfinished, messages.cost = {}, 0
    else
        messages.unfinished[key], messages.cost = message, messages.cost + message.cost
    end
end

-- Finds the end-line. Returns the position of the line feed before it, its flag, and where the next frame starts.
local function end_line(octets, marker, at)
    while true do
        local from, to = octets:find(marker, at, true)
        if not from then return nil end
        local flag, after = octets:match("^([$+#])\r?\n()", to + 1)
        if flag then return from, flag, after end
        at = to + 1
    end
end

-- Adds each message that `data` completes to `done`, with its `content_type`, `transfer_encoding` and `octets`.
-- The octets are only collected until an end-line arrives.
function msrp.feed(stream, data, done)
    table.insert(stream.held, data)
    stream.size = stream.size + #data
    if stream.marker and stream.size <= MAX_HELD then
        local recent = stream.recent .. data
        stream.recent = recent:sub(-#stream.marker - 3)
        if not end_line(recent, stream.marker, 1) then return end
    end
    local octets, at = stream.held[2] and stream.size <= MAX_HELD and table.concat(stream.held) or data, 1
    stream.marker = nil
    while true do
        local from, _, identifier = octets:find(START_LINE, at)
        if not from then
            -- The last octets may be the first part of a start line.
            at = math.max(at, #octets - 80)
            break
        end
        local marker = "\n-------" .. identifier
        local last, flag, after = end_line(octets, marker, from)
        if not last then
            stream.marker, stream.recent, at = marker, octets:sub(-#marker - 3), from
            break
        end
        if octets:find("^MSRP %S+ SEND", from) then
            local frame = octets:sub(from, last)
            local head, body_at = headers.read(frame)
            done[#done + 1] = join(stream.messages, head, frame:sub(body_at, frame:sub(-2) == "\r\n" and -3 or -2), flag)
        end
        at = after
    end
    local rest = octets:sub(at)
    stream.held, stream.size = rest ~= "" and { rest } or {}, #rest
end

return msrp
