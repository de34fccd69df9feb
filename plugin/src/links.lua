-- Links a disposition to the frame of its message, and back, by Message ID.

local fields = require("fields")

fields.define("message_in", "framenum", "Message in frame", base.NONE, frametype.REQUEST)
fields.define("disposition_in", "framenum", "Disposition in frame", base.NONE, frametype.RESPONSE)
fields.define("disposition_delay", "double", "Seconds since the message")

local links = {}

local MAX_DISPOSITIONS = 256
local by_id = {}

function links.reset()
    by_id = {}
end

-- A message that crosses several hops is known by its first frame.
function links.message(tree, id, pinfo)
    by_id[id] = by_id[id] or { frame = pinfo.number, time = pinfo.abs_ts }
    for _, frame in ipairs(by_id[id]) do
        fields.infer(tree, "disposition_in", frame)
    end
end

function links.disposition(tree, id, pinfo)
    local message = by_id[id]
    if not message or message.frame > pinfo.number then return end
    if #message < MAX_DISPOSITIONS and pinfo.number > (message[#message] or 0) then table.insert(message, pinfo.number) end
    fields.infer(tree, "message_in", message.frame)
    fields.infer(tree, "disposition_delay", math.floor((pinfo.abs_ts - message.time) * 1e6 + 0.5) / 1e6)
end

return links
