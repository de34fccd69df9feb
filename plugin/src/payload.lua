-- Shows the value of a Payload IE (TS 24.282 15.2.13).

local fields = require("fields")
local geo = require("geo")
local tables = require("tables")
local text = require("text")

fields.define("payload.type", "uint8", "Content type", base.DEC, tables.ies.payload.names)
fields.define("payload.size", "uint32", "Size", base.DEC)
fields.define("payload.text", "string", "Text")
fields.define("payload.status", "string", "Enhanced status")
fields.define("payload.data", "bytes", "Data")

local QUOTED = 60
-- By IANA MIBenum.
local ENCODINGS = { [4] = "windows-1252", [1000] = "utf-16be", [1013] = "utf-16be", [1014] = "utf-16le", [1015] = "utf-16be" }

local function show_text(tree, data, value)
    fields.add(tree, "payload.text", data:range(), value)
    return "'" .. text.brief(value, QUOTED) .. "'"
end

local function plain_text(tree, data)
    return show_text(tree, data, text.utf8(data.octets))
end

-- Each gives a caption, or nil if the data does not have the form of its type.
local BY_TYPE = { TEXT = plain_text, HYPERLINKS = plain_text, FILEURL = plain_text }

function BY_TYPE.LOCATION(tree, data)
    if #data.octets ~= 6 then return nil end
    local latitude, longitude = geo.latitude(text.number(data.octets:sub(1, 3))), geo.longitude(text.number(data.octets:sub(4)))
    fields.add(tree, "latitude", data:range(1, 3), latitude)
    fields.add(tree, "longitude", data:range(4, 6), longitude)
    return ("location %.5f, %.5f"):format(latitude, longitude)
end

-- Its coding is not stated: some send the id as text, some as a number.
BY_TYPE["ENHANCED STATUS"] = function(tree, data)
    local is_number = #data.octets <= 2 and data.octets:find("[^0-9]")
    local status = is_number and ("%d"):format(text.number(data.octets)) or text.text_or_hex(data.octets)
    fields.add(tree, "payload.status", data:range(), status)
    return "status " .. text.brief(status, QUOTED)
end

BY_TYPE["LOCATION ALTITUDE"] = function(tree, data)
    if #data.octets ~= 2 then return nil end
    local metres = geo.altitude(text.number(data.octets))
    fields.add(tree, "altitude", data:range(), metres)
    return ("altitude %d m"):format(metres)
end

BY_TYPE["LOCATION TIMESTAMP"] = function(tree, data)
    return #data.octets >= 1 and plain_text(tree, data:sub(2)) or nil
end

BY_TYPE["CODED TEXT"] = function(tree, data)
    if #data.octets < 2 then return nil end
    return show_text(tree, data:sub(3), text.decode(data.octets:sub(3), ENCODINGS[text.number(data.octets:sub(1, 2))]))
end

-- Adds the fields of a value that is not empty, and gives its caption.
return function(tree, value)
    local data, show = value:sub(2), BY_TYPE[tables.ies.payload.names[value.octets:byte()]]
    fields.add(tree, "payload.type", value:range(1, 1))
    fields.infer(tree, "payload.size", #data.octets)
    local caption = show and show(tree, data)
    if not caption and #data.octets > 0 then fields.add(tree, "payload.data", data:range()) end
    return caption or #data.octets .. " octets"
end
