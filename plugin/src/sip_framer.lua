-- Cuts a TCP stream into SIP messages (RFC 3261 18.3).

local headers = require("headers")

local sip_framer = {}

local MAX_HEAD, MAX_MESSAGE = 256 * 1024, 16 * 1024 * 1024
local STATUS_LINE, REQUEST_LINE = "^SIP/2%.0 +%d%d%d[ \r\n]", "^%u+ %S+ +SIP/2%.0\r?\n"
local METHODS = "MESSAGE INVITE ACK BYE CANCEL REGISTER PUBLISH SUBSCRIBE NOTIFY REFER INFO UPDATE PRACK OPTIONS"
-- While the framer searches for the start of a message, it keeps this many octets, because a start line may be incomplete.
local KEPT = 512

function sip_framer.is_start(octets, at)
    return (octets:find(STATUS_LINE, at) or octets:find(REQUEST_LINE, at)) ~= nil
end

-- Finds the start of a message from `at`. It may be in the middle of a line, because a body does not always end with a line end.
function sip_framer.find_start(octets, at)
    at = at or 1
    local from = at
    while true do
        local version = octets:find("SIP/2.0", from, true)
        if not version then return nil end
        if octets:find(STATUS_LINE, version) then return version end
        if octets:find("^\r?\n", version + #"SIP/2.0") then
            local window = math.max(at, version - KEPT)
            for method in METHODS:gmatch("%u+") do
                local start = octets:sub(window, version):match("^.*()" .. method .. " %S+ +S$")
                local is_end_of_prack = start and method == "ACK" and octets:sub(window + start - 3, window + start - 2) == "PR"
                if start and not is_end_of_prack then return window + start - 1 end
            end
        end
        from = version + 1
    end
end

function sip_framer.new()
    return { held = {}, size = 0, needed = 0 }
end

-- The length of the message that starts at `at`, or nil if its header fields are not complete yet.
local function length_at(octets, at)
    local _, head_end = octets:find("\n\r\n", at, true)
    if not head_end and not octets:find("\n\n", at, true) then return nil end
    local head, body_at = headers.read(octets:sub(at, head_end or at + MAX_HEAD))
    local length = headers.get(head, "content-length")
    return body_at - 1 + (#length <= 12 and tonumber(length:match("^%d+$") or "") or 0)
end

-- Adds the octets of each message that `data` completes to `done`.
function sip_framer.feed(state, data, done)
    state.held[#state.held + 1], state.size = data, state.size + #data
    if state.size < state.needed then return end
    local octets, at = state.held[2] and table.concat(state.held) or data, 1
    state.needed = 0
    while at <= #octets do
        at = octets:match("^[\r\n]*()", at)
        local start = sip_framer.is_start(octets, at) and at or sip_framer.find_start(octets, at)
        if not start then
            at = math.max(at, #octets - (octets:find("\n", at, true) and KEPT or MAX_HEAD))
            break
        end
        local length = length_at(octets, start)
        if (length or 0) > MAX_MESSAGE or not length and #octets - start > MAX_HEAD then
            at = octets:find("\n", start, true) + 1
        elseif length and start + length - 1 <= #octets then
            done[#done + 1], at = octets:sub(start, start + length - 1), start + length
        else
            state.needed, at = length or 0, start
            break
        end
    end
    state.held = { at <= #octets and octets:sub(at) or nil }
    state.size = math.max(#octets - at + 1, 0)
end

return sip_framer
