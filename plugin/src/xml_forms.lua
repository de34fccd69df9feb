-- Senders use a few forms of XML again and again, with other values. A document is matched against recent forms in one step each.

local xml = require("xml")

local xml_forms = {}

local MAX_FORMS, MAX_LENGTH, MAX_VALUES = 24, 2048, 40

-- A Lua pattern for every document that differs from this one only in its texts and in the values of attributes, or nil.
local function pattern_of(source)
    if #source > MAX_LENGTH or source:find("<!", 1, true) or source:find("[^\1-\127]") then return nil end
    local values = 0
    local function blank(pattern)
        values = values + 1
        return pattern
    end
    local function piece(before, tag)
        local escaped = tag:gsub("[%^$().%[%]*+?%%-]", "%%%0"):gsub("([%w:%%-]+)=(%b\"\")", function(name)
            if not name:find("^xmlns") and not tag:find("^<%?") and not tag:find("'", 1, true) then return blank(name .. '="[^"<>]*"') end
        end)
        return (before:find("%S") and blank("[^<]*") or before) .. escaped
    end
    local body, rest = source:match("^(<.*>)(%s*)$")
    if not body or select(2, body:gsub("<", "")) ~= select(2, body:gsub(">", "")) then return nil end
    local pattern = "^" .. body:gsub("([^<]*)(<[^>]*>)", piece) .. rest .. "$"
    return values <= MAX_VALUES and pattern or nil
end

-- Makes a function that tells whether a MIME part is well-formed and passes `test`, which must look only at the names of elements.
function xml_forms.new(test)
    local by_type = {}
    return function(part)
        local source, forms = part.span.octets, by_type[part.media_type] or {}
        for index = 1, #forms do
            local form = forms[index]
            if source:find(form.pattern) then
                -- A form that is in use moves towards the front.
                if index > 1 then forms[index - 1], forms[index] = form, forms[index - 1] end
                return form.passes
            end
        end
        local document = xml.parse(part)
        if document.flaw then return false end
        local form = { pattern = pattern_of(source), passes = test(document) }
        if form.pattern then forms[math.min(#forms + 1, MAX_FORMS)], by_type[part.media_type] = form, forms end
        return form.passes
    end
end

return xml_forms
