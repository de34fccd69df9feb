-- Links a disposition to the frame of its message, and back, by Message ID.
-- A message that is sent again after a 300 may get a new ID. The dispositions for the new ID also count for the first attempt.

local fields = require("fields")

fields.define("message_in", "framenum", "Message in frame", base.NONE, frametype.REQUEST)
fields.define("disposition_in", "framenum", "Disposition in frame", base.NONE, frametype.RESPONSE)
fields.define("sent_again_in", "framenum", "Sent again in frame", base.NONE)
fields.define("disposition_delay", "double", "Seconds since the message")

local links = {}

local MAX_DISPOSITIONS = 256
-- A request counts as a second attempt only within this many seconds after the 300.
local MAX_RETRY_DELAY = 32
local by_id = {}
-- By the new target and then the sender's address: the message that a 300 has redirected, and when.
local redirected = {}

function links.reset()
    by_id, redirected = {}, {}
end

-- Records a message and shows its links. If it crosses several hops, the links point to its first frame.
function links.message(tree, id, pinfo)
    by_id[id] = by_id[id] or { frame = pinfo.number, time = pinfo.abs_ts }
    local attempt = by_id[id]
    if attempt.retry then fields.add_generated(tree, "sent_again_in", attempt.retry.frame) end
    while attempt do
        for _, frame in ipairs(attempt) do
            fields.add_generated(tree, "disposition_in", frame)
        end
        attempt = attempt.retry
    end
end

-- Records a 300 that answers the message with this ID.
function links.redirection(id, target, pinfo)
    redirected[target] = redirected[target] or {}
    redirected[target][tostring(pinfo.dst)] = { message = by_id[id], frame = pinfo.number, time = pinfo.abs_ts }
end

-- Records a request, which may be the second attempt after a 300.
function links.request(id, target, pinfo)
    local earlier, message = redirected[target] and redirected[target][tostring(pinfo.src)], by_id[id]
    if not earlier or earlier.message.retry then return end
    if message.frame > earlier.frame and message.time - earlier.time < MAX_RETRY_DELAY then earlier.message.retry = message end
end

function links.disposition(tree, id, pinfo)
    local message = by_id[id]
    if not message or message.frame > pinfo.number then return end
    if #message < MAX_DISPOSITIONS and pinfo.number > (message[#message] or 0) then table.insert(message, pinfo.number) end
    fields.add_generated(tree, "message_in", message.frame)
    fields.add_generated(tree, "disposition_delay", math.floor((pinfo.abs_ts - message.time) * 1e6 + 0.5) / 1e6)
end

return links
