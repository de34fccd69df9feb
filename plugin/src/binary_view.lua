-- Shows a binary message: one field for each IE of the table.

local Span = require("span")
local binary = require("binary")
local fields = require("fields")
local links = require("links")
local show_payload = require("payload")
local tables = require("tables")
local text = require("text")

local MAX_NESTING = 2
local HOLDS_CONTENT = { payload = true, protected = true, nested = true }
local PARTIES = {
    group_id = "group", sender_id = "user", recipient_id = "user", originating_user_id = "user", sending_user_id = "user",
}
-- The IEs whose value says best what a message is.
local VERBS = { "sds_disposition", "fd_disposition", "notification_type", "release_information", "termination_information" }
-- The messages that dispositions report on.
local ORIGINALS = { ["SDS SIGNALLING PAYLOAD"] = "SDS", ["SDS OFF-NETWORK MESSAGE"] = "SDS", ["FD SIGNALLING PAYLOAD"] = "FD" }

local type_names = {}
for code, spec in pairs(tables.messages) do
    type_names[code] = spec.name
end
fields.define("message_type", "uint8", "Message type", base.DEC, type_names, 0x3f)
fields.define("protected", "bool", "Protected", 8, nil, 0x40)
fields.define("authenticated", "bool", "Authenticated", 8, nil, 0x80)
fields.define("unknown", "bytes", "Unknown IE")
fields.define("extended_application_id.type", "uint8", "Content type", base.DEC, tables.ies.extended_application_id.names)
fields.define("flaw", "string", "Flaw")

local KINDS = { uuid = "guid", text = "string", extended_application = "string", location = "string", opaque = "bytes" }
for _, key in ipairs(tables.ie_order) do
    local ie = tables.ies[key]
    if ie.coding == "named" or ie.coding == "number" then
        fields.define(key, ie.size == 1 and "uint8" or "uint32", ie.name, base.DEC, ie.names, ie.half and 0x0f or nil)
    elseif ie.coding == "time" then
        fields.define(key, "absolute_time", ie.name, base.UTC)
    else
        fields.define(key, KINDS[ie.coding] or "none", ie.name)
    end
end

local show_message

local function show_element(tree, element, span, context, depth)
    local ie, value, range = element.ie, element.value, span:range(element.value_from, element.to)
    if not ie then
        fields.add(tree, "unknown", span:range(element.from, element.to))
    elseif ie.coding == "time" then
        fields.add(tree, ie.key, range, NSTime.new(text.number(value), 0))
    elseif ie.coding == "text" then
        value = text.utf8(value)
        fields.add(tree, ie.key, range, value)
        if PARTIES[ie.key] then context.parties:add(PARTIES[ie.key], value) end
    elseif ie.coding == "location" then
        fields.add(tree, ie.key, range, text.text_or_hex(value))
    elseif ie.coding == "extended_application" then
        local item = fields.add(tree, ie.key, range, text.utf8(value:sub(2)))
        if range then fields.add(item, "extended_application_id.type", span:range(element.value_from, element.value_from)) end
    elseif HOLDS_CONTENT[ie.coding] then
        local item, inner = fields.add(tree, ie.key, span:range(element.from, element.to)), span:sub(element.value_from, element.to)
        if ie.coding == "protected" or element.is_ciphertext then context.content = context.content or "(protected)" end
        if element.is_ciphertext then
            if range then fields.add(item, "ciphertext", range) end
        elseif ie.coding == "protected" then
            show_message(item, binary.decode_protected(value), inner, context, depth + 1)
        elseif ie.coding == "nested" and depth < MAX_NESTING then
            show_message(item, binary.decode(value), inner, context, depth + 1)
        elseif ie.coding == "payload" and range then
            local caption = show_payload(item, inner)
            item:append_text(": " .. caption)
            context.content = context.content or caption
        end
    elseif range then
        fields.add(tree, ie.key, range)
    end
end

function show_message(tree, message, span, context, depth)
    if message.spec and fields.are_read then
        local range = span:range(1, 1)
        tree:append_text(": " .. message.spec.name)
        fields.add(tree, "message_type", range)
        if message.protected then fields.add(tree, "protected", range) end
        if message.authenticated then fields.add(tree, "authenticated", range) end
    end
    for _, element in ipairs(message.elements) do
        if not fields.summary_only or element.ie and HOLDS_CONTENT[element.ie.coding] then
            show_element(tree, element, span, context, depth)
        end
    end
    for _, flaw in ipairs(message.flaws) do
        context.flawed(fields.add(tree, "flaw", span:range(flaw.from, flaw.to), flaw.description), flaw.description)
    end
end

local function verb(message)
    for _, key in ipairs(VERBS) do
        local element = message.first[key]
        if element then return element.ie.names[binary.number(element)] end
    end
end

-- Adds the fields of the message in a part, and puts what it means into the context.
return function(tree, part, context)
    local message, span = binary.decode_undeclared_base64(part.span.octets), part.span
    if message then span = Span.derived(message.octets, "MCData body from base64") else message = binary.decode(span.octets) end
    show_message(tree, message, span, context, 0)
    if not message.spec then return end
    local name, id = message.spec.name, message.first.message_id
    if message.protected or message.authenticated then context.content = context.content or "(protected)" end
    if name ~= "DATA PAYLOAD" then context.headline = context.headline or ORIGINALS[name] or verb(message) or name end
    if fields.summary_only then return end
    if id and ORIGINALS[name] then
        context.message_id = context.message_id or id.value
        links.message(tree, id.value, context.pinfo)
    elseif id and (message.first.sds_disposition or message.first.fd_disposition) then
        links.disposition(tree, id.value, context.pinfo)
    end
end
