-- Shows a binary message, and links it to its dispositions or to the message that it reports on.

local Span = require("span")
local binary_items = require("binary_items")
local fields = require("fields")
local links = require("links")
local text = require("text")

-- Every hop of a flow carries the same octets, so they are decoded only once.
local cached_items = text.cached(binary_items)

local function add_items(tree, items, span, context)
    if items.suffix then tree:append_text(items.suffix) end
    for index = 1, #items do
        local item = items[index]
        if item.is_generated then
            fields.add_generated(tree, item.name, item.value)
        else
            local added = fields.add(tree, item.name, span, item.from, item.to, item.value)
            if item.name == "flaw" then context:report_flaw(added, item.value) end
            if item[1] or item.suffix then add_items(added, item, span, context) end
        end
    end
end

-- Adds the fields of the message in a MIME part, and stores its summary and its parties in the context.
return function(tree, part, context)
    local span = part
    local message = cached_items(span.octets)
    if message.decoded_base64 then span = Span.derived(message.decoded_base64, "MCData body from base64") end
    if fields.are_any_used or message.has_flaws then add_items(tree, message, span, context) end
    context.headline, context.content = context.headline or message.headline, context.content or message.content
    if not fields.needs_history then return end
    if message.parties then context.parties:add_all(message.parties) end
    if message.message_id then
        context.message_id = context.message_id or message.message_id
        links.message(tree, message.message_id, context.pinfo)
    elseif message.reported_id then
        links.disposition(tree, message.reported_id, context.pinfo)
    end
end
