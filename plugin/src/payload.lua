-- Lists the fields of the value of a Payload IE (TS 24.282 15.2.13).

local fields = require("fields")
local geo = require("geo")
local tables = require("tables")
local text = require("text")

fields.define("payload.type", "uint8", "Content type", base.DEC, tables.ies.payload.names)
fields.define("payload.size", "uint32", "Size", base.DEC)
fields.define("payload.text", "string", "Text")
fields.define("payload.status", "string", "Enhanced status")
fields.define("payload.data", "bytes", "Data")

local MAX_CAPTION = 60
-- The character sets of coded text, by their IANA MIBenum.
local ENCODINGS = { [4] = "windows-1252", [1000] = "utf-16be", [1013] = "utf-16be", [1014] = "utf-16le", [1015] = "utf-16be" }

local function add_text(add, from, to, value)
    add("payload.text", from, to, value)
    return "'" .. text.brief(value, MAX_CAPTION) .. "'"
end

local function plain_text(add, data)
    return add_text(add, 1, #data, text.utf8(data))
end

-- One function for each content type. It gets the data, and `add(field name, from, to, value)` with positions in the data.
-- It returns a caption, or nil if the data does not have the form of its type.
local BY_TYPE = { TEXT = plain_text, HYPERLINKS = plain_text, FILEURL = plain_text }

function BY_TYPE.LOCATION(add, data)
    if #data ~= 6 then return nil end
    local latitude, longitude = geo.latitude(text.number(data:sub(1, 3))), geo.longitude(text.number(data:sub(4)))
    add("latitude", 1, 3, latitude)
    add("longitude", 4, 6, longitude)
    return ("location %.5f, %.5f"):format(latitude, longitude)
end

-- The specification does not give the coding. Some senders write the ID as text, and others as a number.
BY_TYPE["ENHANCED STATUS"] = function(add, data)
    local is_number = #data <= 2 and data:find("[^0-9]")
    local status = is_number and ("%d"):format(text.number(data)) or text.text_or_hex(data)
    add("payload.status", 1, #data, status)
    return "status " .. text.brief(status, MAX_CAPTION)
end

BY_TYPE["LOCATION ALTITUDE"] = function(add, data)
    if #data ~= 2 then return nil end
    local metres = geo.altitude(text.number(data))
    add("altitude", 1, 2, metres)
    return ("altitude %d m"):format(metres)
end

BY_TYPE["LOCATION TIMESTAMP"] = function(add, data)
    if #data < 1 then return nil end
    return add_text(add, 2, #data, text.utf8(data:sub(2)))
end

BY_TYPE["CODED TEXT"] = function(add, data)
    if #data < 2 then return nil end
    return add_text(add, 3, #data, text.decode(data:sub(3), ENCODINGS[text.number(data:sub(1, 2))]))
end

-- Appends the fields of a value to `items` (see binary_items.lua), and returns its caption.
-- The value must not be empty. `type_at` is the position of its first octet, which is the content type.
return function(items, value, type_at)
    local function add(name, from, to, field_value)
        items[#items + 1] = { name = name, from = type_at + from, to = type_at + to, value = field_value }
    end
    local data, add_data = value:sub(2), BY_TYPE[tables.ies.payload.names[value:byte()]]
    items[#items + 1] = { name = "payload.type", from = type_at, to = type_at }
    items[#items + 1] = { name = "payload.size", value = #data, is_generated = true }
    local caption = add_data and add_data(add, data)
    if not caption and #data > 0 then add("payload.data", 1, #data) end
    return caption or #data .. " octets"
end
