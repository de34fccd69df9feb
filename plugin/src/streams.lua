-- Recognises a TCP stream of SIP or MSRP by its first line, puts its segments in order, and passes them to a framer.
-- A framer has `is_start(octets)`, `find_start(octets)`, `new()`, which makes its state, and `feed(state, octets, done)`.

local msrp = require("msrp")
local sip_framer = require("sip_framer")

local streams = {}

local MAX_SEGMENTS_AHEAD = 64
local MAX_FIRST_LINE = 8192
local WRAP = 4294967296

-- One stream for each direction of a connection. A stream has no `framer` until its first line is complete.
local by_key = {}
-- By frame number: the messages that it completes. After the first pass, Wireshark dissects frames again in any order.
local completed = {}

function streams.reset()
    by_key, completed = {}, {}
end

-- Collects octets until the first line is complete. Then it chooses the framer and returns all collected octets.
local function recognise(stream, data)
    local start = (stream.start .. data):gsub("^[\r\n]+", "")
    if not start:find("\n", 1, true) then
        stream.start, stream.is_other = start, #start > MAX_FIRST_LINE
        return nil
    end
    stream.start, stream.framer = nil, msrp.is_start(start) and msrp or sip_framer.is_start(start) and sip_framer or nil
    stream.is_other = not stream.framer
    stream.state = stream.framer and stream.framer.new()
    return start
end

local function feed(stream, data, done)
    if stream.is_other then return end
    if not stream.framer then data = recognise(stream, data) end
    if stream.framer then stream.framer.feed(stream.state, data, done) end
end

-- How far a sequence number is ahead of the next expected one. It is negative for a retransmission.
local function lead(stream, sequence)
    return (sequence - stream.next + 0x80000000) % WRAP - 0x80000000
end

-- Adds a segment to the waiting ones, and passes all that are now in order to the framer.
local function put_in_order(stream, sequence, data, done)
    local ahead = stream.ahead
    if #ahead < MAX_SEGMENTS_AHEAD or lead(stream, sequence) <= 0 then ahead[#ahead + 1] = { sequence = sequence, data = data } end
    local index = #ahead
    while index > 0 do
        local segment = ahead[index]
        local repeated = -lead(stream, segment.sequence)
        if repeated >= 0 then
            table.remove(ahead, index)
            if repeated < #segment.data then
                stream.next = (segment.sequence + #segment.data) % WRAP
                feed(stream, segment.data:sub(repeated + 1), done)
            end
        end
        index = repeated >= 0 and #ahead or index - 1
    end
end

-- Continues at a message that starts after a gap. The old state is kept as `earlier`, because the missing segment may still arrive.
local function skip_gap(stream, sequence)
    local earlier = { framer = stream.framer, state = stream.state, next = stream.next, ahead = {}, limit = sequence }
    local waiting = stream.ahead
    stream.earlier, stream.state, stream.next, stream.ahead = earlier, stream.framer.new(stream.state), sequence, {}
    return waiting
end

local function feed_segment(stream, sequence, data, done)
    if sequence == stream.next and not stream.ahead[1] then
        stream.next = (sequence + #data) % WRAP
        return feed(stream, data, done)
    end
    local segments, is_full = {}, #stream.ahead >= MAX_SEGMENTS_AHEAD
    if lead(stream, sequence) > 0 and not stream.framer then
        stream.is_other = is_full
    elseif lead(stream, sequence) > 0 then
        local start = stream.framer.find_start(data) or is_full and 1
        if start then segments = skip_gap(stream, (sequence + start - 1) % WRAP) end
    end
    segments[#segments + 1] = { sequence = sequence, data = data }
    for _, segment in ipairs(segments) do
        local earlier = stream.earlier
        local room = earlier and lead(earlier, earlier.limit) - lead(earlier, segment.sequence) or 0
        if room > 0 then put_in_order(earlier, segment.sequence, segment.data:sub(1, math.floor(room)), done) end
        put_in_order(stream, segment.sequence, segment.data, done)
    end
end

-- Whether the first few octets of a segment may start a message: a word in capitals, or the start of one.
function streams.may_start(start)
    return (start:find("^[\r\n]*%u%u%u+[ /]") or start:find("^[\r\n]*%u+$")) ~= nil
end

function streams.is_known(key)
    return by_key[key] ~= nil
end

function streams.is_idle()
    return next(by_key) == nil
end

-- Returns the messages that a frame completes, and their framer. `sequence` is nil for octets that TLS has already put in order.
function streams.messages(key, frame, data, sequence)
    local stream = by_key[key] or { start = "", next = sequence, ahead = {}, first_frame = frame, frame = 0 }
    if frame > stream.frame then
        local done = {}
        if sequence then feed_segment(stream, sequence, data, done) else feed(stream, data, done) end
        stream.frame, completed[frame] = frame, done[1] and done
        by_key[key] = not stream.is_other and stream or nil
    end
    if frame < stream.first_frame then return {}, nil end
    return completed[frame] or {}, stream.framer
end

-- Frees the stored messages of a frame. Call it if Wireshark finds the same messages itself.
function streams.leave_to_wireshark(frame)
    completed[frame] = { is_left = true }
end

return streams
