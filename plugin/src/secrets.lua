-- Masks the credentials of every service, unless the preference asks for them.

local fields = require("fields")
local tables = require("tables")

local secrets = {}

local PARAMETERS = {}
for _, name in ipairs(tables.secret_parameters) do
    PARAMETERS[name] = true
end

-- Masks the values of secret parameters, as in `ck="..."` and `?access_token=...`.
local function mask_parameters(value)
    local pieces, copied, at = {}, 1, 1
    while true do
        local _, _, name, from = value:find("%f[%w_-]([%w_-]+) *= *()", at)
        if not name then break end
        at = from
        if PARAMETERS[name:lower()] then
            at = value:match('^"[^"]*"?()', from) or value:match("^[^&,;<>%s]*()", from)
            pieces[#pieces + 1], copied = value:sub(copied, from - 1) .. tables.mask, at
        end
    end
    return table.concat(pieces) .. value:sub(copied)
end

-- Any text, as it may be shown. The URI in a REFER can hold a whole escaped body, with its token element.
function secrets.filter_text(value)
    if not value or not value:find("=", 1, true) or fields.proto.prefs.show_secrets then return value end
    return mask_parameters((value:gsub("(access%-token).+", "%1 " .. tables.mask)))
end

-- The value of an XML element, as it may be shown: `mcdata-access-token`, `mcptt-access-token` and their like are masked.
function secrets.filter_element(name, value)
    local is_token = name:sub(-#"access-token"):lower() == "access-token"
    return value and is_token and not fields.proto.prefs.show_secrets and tables.mask or secrets.filter_text(value)
end

return secrets
