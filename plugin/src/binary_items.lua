-- Turns a binary message into a list of tree items, with one field for each IE. binary_view.lua adds them to the tree.
--
-- An item has the `name` of a field, the positions `from` and `to`, and its child items as an array.
-- It may have a `value`, a `suffix` for its label, and the flag `is_generated`.

local add_payload = require("payload")
local binary = require("binary")
local fields = require("fields")
local tables = require("tables")
local text = require("text")

local MAX_NESTING = 2
local HOLDS_CONTENT = { payload = true, protected = true, nested = true }
local PARTIES = {
    group_id = "group", sender_id = "user", recipient_id = "user", originating_user_id = "user", sending_user_id = "user",
}
-- If a message has one of these IEs, its value is the headline, such as "DELIVERED".
local HEADLINE_IES = { "sds_disposition", "fd_disposition", "notification_type", "release_information", "termination_information" }
-- The messages that a disposition can report on, and their headlines.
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

local function append(items, name, from, to, value)
    local item = { name = name, from = from, to = to, value = value }
    items[#items + 1] = item
    return item
end

local add_message

-- In these functions, `offset` is the number of octets before a nested message. It is 0 for the outer message.
local function add_content(result, item, element, offset, depth)
    local coding, from, to = element.ie.coding, offset + element.value_from, offset + element.to
    if coding == "protected" or element.is_ciphertext then result.content = result.content or "(protected)" end
    if element.is_ciphertext then
        if from <= to then append(item, "ciphertext", from, to) end
    elseif coding == "protected" then
        add_message(result, item, binary.decode_protected(element.value), from - 1, depth + 1)
    elseif coding == "nested" and depth < MAX_NESTING then
        add_message(result, item, binary.decode(element.value), from - 1, depth + 1)
    elseif coding == "payload" and from <= to then
        local caption = add_payload(item, element.value, from)
        item.suffix, result.content = ": " .. caption, result.content or caption
    end
end

local function add_element(result, items, element, offset, depth)
    local ie, value, from, to = element.ie, element.value, offset + element.value_from, offset + element.to
    if not ie then
        append(items, "unknown", offset + element.from, to)
    elseif ie.coding == "time" then
        append(items, ie.key, from, to, NSTime.new(text.number(value), 0))
    elseif ie.coding == "text" then
        value = text.utf8(value)
        append(items, ie.key, from, to, value)
        if PARTIES[ie.key] then
            result.parties = result.parties or {}
            table.insert(result.parties, PARTIES[ie.key])
            table.insert(result.parties, value)
        end
    elseif ie.coding == "location" then
        append(items, ie.key, from, to, text.text_or_hex(value))
    elseif ie.coding == "extended_application" then
        local item = append(items, ie.key, from, to, text.utf8(value:sub(2)))
        if from <= to then append(item, "extended_application_id.type", from, from) end
    elseif HOLDS_CONTENT[ie.coding] then
        add_content(result, append(items, ie.key, offset + element.from, to), element, offset, depth)
    elseif from <= to then
        append(items, ie.key, from, to)
    end
end

function add_message(result, parent, message, offset, depth)
    if message.spec then
        local first = offset + 1
        parent.suffix = ": " .. message.spec.name
        append(parent, "message_type", first, first)
        if message.protected then append(parent, "protected", first, first) end
        if message.authenticated then append(parent, "authenticated", first, first) end
    end
    for _, element in ipairs(message.elements) do
        add_element(result, parent, element, offset, depth)
    end
    for _, flaw in ipairs(message.flaws) do
        append(parent, "flaw", offset + flaw.from, offset + flaw.to, flaw.description)
        result.has_flaws = true
    end
end

local function headline(message)
    local name = message.spec.name
    if name == "DATA PAYLOAD" then return nil end
    if ORIGINALS[name] then return ORIGINALS[name] end
    for _, key in ipairs(HEADLINE_IES) do
        local element = message.first[key]
        if element then return element.ie.names[binary.number(element)] or name end
    end
    return name
end

-- Returns the items of a message as an array. The result may also have:
-- `suffix`: the text to append to the label of the body.
-- `headline` and `content`: the two parts of the summary, such as "SDS" and "'Hello'".
-- `parties`: a kind and a URI for each user or group that the message names.
-- `message_id`, or `reported_id` if the message is a disposition.
-- `decoded_base64`: the octets that the positions refer to, if the message was sent as base64 text.
-- `has_flaws`.
return function(octets)
    local from_base64 = binary.decode_undeclared_base64(octets)
    local message = from_base64 or binary.decode(octets)
    local result = { decoded_base64 = from_base64 and from_base64.octets }
    add_message(result, result, message, 0, 0)
    if not message.spec then return result end
    if message.protected or message.authenticated then result.content = result.content or "(protected)" end
    result.headline = headline(message)
    local id = message.first.message_id
    if id and ORIGINALS[message.spec.name] then
        result.message_id = id.value
    elseif id and (message.first.sds_disposition or message.first.fd_disposition) then
        result.reported_id = id.value
    end
    return result
end
