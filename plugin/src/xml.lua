-- A lenient XML reader. It knows elements and attributes by their local names, and expands no entity that a document declares.

local Span = require("span")
local text = require("text")

local xml = {}

local MAX_ELEMENTS = 10000
local ENTITIES = { lt = "<", gt = ">", amp = "&", quot = '"', apos = "'" }
local WRAPPERS = { mcdataURI = true, mcdataString = true, mcdataBoolean = true }

local function entity(name)
    local code = #name <= 8 and tonumber(name:match("^#(%d+)$") or name:gsub("^#x(%x+)$", "0x%1"):match("^0x%x+$") or "")
    return code and text.character(code) or ENTITIES[name]
end

local function unescape(value)
    return value:find("&", 1, true) and (value:gsub("&(#?%w+);", entity)) or value
end

local function local_name(name)
    return name:match("^[^:]*:(.*)") or name
end

local function as_utf8(span, charset)
    local octets = span.octets
    local label = (charset or octets:sub(1, 100):match("^<%?xml[^>]-encoding%s*=%s*[\"']([%w-]+)") or ""):lower()
    local encoding = octets:byte(1) == 0 and "utf-16be" or octets:byte(2) == 0 and "utf-16le"
        or (label == "iso-8859-1" or label == "windows-1252") and "windows-1252"
    local converted = text.decode(octets, encoding)
    return converted == octets and span or Span.derived(converted, "MCData XML in UTF-8")
end

-- Reads the start tag at `at`. Gives the element, where the tag ends, and whether it is also the end tag.
local function start_tag(source, at)
    local name, after = source:match("^<([^%s/<>]+)()", at)
    if not name then return nil end
    local element = { name = local_name(name), text = "", attributes = {}, from = at }
    while true do
        local slash, tag_end = source:match("^%s*(/?)>()", after)
        if slash then return element, tag_end, slash == "/" end
        local key, quote, from = source:match("^%s*([^%s=/<>]+)%s*=%s*([\"'])()", after)
        local to = key and source:find(quote, from, true)
        if not to then return nil end
        element.attributes[local_name(key)], after = text.trim(unescape(source:sub(from, to - 1))), to + 1
    end
end

-- Gives the elements in document order, and what is wrong with the document, if anything.
local function read(source)
    local elements, open, at, pieces = {}, nil, 1, {}
    -- Only the text before an element's first child is kept.
    local function keep_text()
        if not pieces[1] then return end
        if open and not open.child then open.text = text.trim(table.concat(pieces)) end
        pieces = {}
    end
    while #elements < MAX_ELEMENTS do
        local from = source:find("<", at, true)
        if not from then return elements, open and "an element is not closed" or #elements == 0 and "it has no root element" or nil end
        if from > at then pieces[#pieces + 1] = unescape(source:sub(at, from - 1)) end
        local sign = source:sub(from + 1, from + 1)
        if sign == "!" or sign == "?" then
            local ending = source:find("^<!%-%-", from) and "-->" or source:find("^<!%[CDATA%[", from) and "]]>" or ">"
            local first, last = source:find(ending, from, true)
            if not first then return elements, "it ends inside markup" end
            if ending == "]]>" then pieces[#pieces + 1] = source:sub(from + 9, first - 1) end
            at = last + 1
        elseif sign == "/" then
            local name, after = source:match("^</([^%s>]+)%s*>()", from)
            if not (name and open and open.name == local_name(name)) then return elements, "an end tag does not match" end
            keep_text()
            open.to, open, at = after - 1, open.parent, after
        else
            local element, after, is_empty = start_tag(source, from)
            if not element then return elements, "a tag cannot be read" end
            keep_text()
            if open then open.child = open.child or element end
            elements[#elements + 1], element.parent, element.to = element, open, after - 1
            open, at = is_empty and open or not is_empty and element or nil, after
        end
    end
    return elements, "it has too many elements"
end

-- The elements of a MIME part, with `span`, in which their positions count, and `flaw`.
function xml.parse(part)
    local span = as_utf8(part.span, part.charset)
    local document, flaw = read(span.octets)
    document.span, document.flaw = span, flaw
    return document
end

-- An element's text, plain or wrapped (TS 24.282 D.1). Gives nil if it is encrypted.
function xml.value(element)
    local child = element.child
    if child and child.name == "EncryptedData" then return nil end
    return child and WRAPPERS[child.name] and child.text or element.text
end

return xml
