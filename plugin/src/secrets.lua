-- Masks the credentials of every service, unless the preference `show_secrets` is on.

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

-- Returns a text with its secrets masked. The URI in a REFER can hold a whole escaped body, which may have a token element.
function secrets.filter_text(value)
    if not value or not value:find("=", 1, true) or fields.proto.prefs.show_secrets then return value end
    return mask_parameters((value:gsub("(access%-token).+", "%1 " .. tables.mask)))
end

-- Whether an XML element holds a token, as `mcdata-access-token` and `mcptt-access-token` do.
function secrets.is_token_element(name)
    return name:sub(-#"access-token"):lower() == "access-token"
end

-- Returns the mask instead of a token.
function secrets.filter_token(value)
    return value and not fields.proto.prefs.show_secrets and tables.mask or value
end

return secrets
