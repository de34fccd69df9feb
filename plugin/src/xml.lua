-- A tolerant XML parser. It uses the local names of elements and attributes, and does not expand entities that a document declares.
-- An element of a vendor's extension keeps a prefix in its name, so it is never confused with an element of the specification.

local Span = require("span")
local text = require("text")

local xml = {}

local MAX_ELEMENTS, MAX_SCOPES, MAX_PIECED_TEXT = 10000, 64, 65536
local EXCLAMATION_MARK, QUESTION_MARK, SLASH = ("!?/"):byte(1, 3)
local ENTITIES = { lt = "<", gt = ">", amp = "&", quot = '"', apos = "'" }
local WRAPPERS = { mcdataURI = true, mcdataString = true, mcdataBoolean = true }

local function entity(name)
    local code = #name <= 8 and tonumber(name:match("^#(%d+)$") or name:gsub("^#x(%x+)$", "0x%1"):match("^0x%x+$") or "")
    return code and text.character(code) or ENTITIES[name]
end

local function unescape(value)
    return value:find("&", 1, true) and (value:gsub("&(#?%w+);", entity)) or value
end

-- A text or the value of an attribute, with its entities replaced and no white space around it.
function xml.clean(value)
    return text.trim(unescape(value))
end

local STANDARD_NAMESPACES = { "urn:3gpp:", "urn:ietf:", "urn:oma:", "http://www.w3.org/" }

-- Whether a namespace is a vendor's extension. The rule is the same as in src/content/xml/namespaces.rs.
local function is_foreign(namespace, root)
    if not namespace or namespace == "" or namespace == root then return false end
    local is_of_other_service = namespace:find("mcptt", 1, true) or namespace:find("mcvideo", 1, true)
    if is_of_other_service and root and root:find("mcdata", 1, true) then return true end
    for _, start in ipairs(STANDARD_NAMESPACES) do
        if namespace:sub(1, #start) == start then return false end
    end
    return true
end

local function as_utf8(span, charset)
    local octets = span.octets
    if octets:match("^[\1-\127]*()") > #octets then return span end
    local label = (charset or octets:sub(1, 100):match("^<%?xml[^>]-encoding%s*=%s*[\"']([%w-]+)") or ""):lower()
    local encoding = octets:byte(1) == 0 and "utf-16be" or octets:byte(2) == 0 and "utf-16le"
        or (label == "iso-8859-1" or label == "windows-1252") and "windows-1252"
    local converted = text.decode(octets, encoding)
    return converted == octets and span or Span.derived(converted, "MCData XML in UTF-8")
end

-- Reads the text between `<` and `>`. Returns false if that is not a whole start tag or end tag.
-- The array of a start tag has the `key`, `quote`, `from` and `to` of the value of each attribute that has no prefix.
local read_tag = text.cached(function(inside)
    local closed = inside:match("^/([^%s>]+)%s*$")
    if closed then return { closes = closed } end
    local qualified, after = inside:match("^([^%s/<>!?][^%s/<>]*)()")
    if not qualified then return false end
    local prefix, name = qualified:match("^([^:]*):(.*)")
    local tag = { qualified = qualified, prefix = prefix or "", name = name or qualified, attributes = {} }
    while true do
        local slash = inside:match("^%s*(/?)$", after)
        tag.is_empty = slash == "/"
        if slash then return tag end
        local key, quote, from = inside:match("^%s*([^%s=/<>]+)%s*=%s*([\"'])()", after)
        local to = key and inside:find(quote, from, true)
        if not to then return false end
        local value, declared = xml.clean(inside:sub(from, to - 1)), key == "xmlns" and "" or key:match("^xmlns:(.*)")
        if declared then
            tag.namespaces = tag.namespaces or {}
            tag.namespaces[declared] = value
        else
            -- An attribute with no prefix wins over one of the same local name.
            local local_name = key:match("^[^:]*:(.*)")
            tag.attributes[local_name or key] = local_name and tag.attributes[local_name] or value
            if not local_name then tag[#tag + 1] = { key = key, quote = quote, from = from, to = to - 1 } end
        end
        after = to + 1
    end
end)

-- Reads a tag that has `>` inside the value of an attribute. Returns the tag and the position after it.
local function read_tag_with_quotes(source, from)
    local at = from
    while true do
        local found, _, sign = source:find("([\"'>])", at)
        if sign == ">" then return read_tag(source:sub(from + 1, found - 1)), found + 1 end
        at = found and source:find(sign, found + 1, true)
        if not at then return false end
        at = at + 1
    end
end

local function namespace_of(element, prefix)
    local scope = element.scope
    while scope and not scope.namespaces[prefix] do
        scope = scope.outer
    end
    return scope and scope.namespaces[prefix]
end

local function new_element(tag, parent, root, from, to)
    local scope = parent and parent.scope
    if tag.namespaces and (not scope or scope.depth < MAX_SCOPES) then
        scope = { namespaces = tag.namespaces, outer = scope, depth = scope and scope.depth + 1 or 1 }
    end
    local element = {
        name = tag.name, tag = tag, text = "", attributes = tag.attributes, parent = parent, scope = scope,
        from = from, start_tag_to = to, to = to,
    }
    if not parent then return element end
    -- Most elements are in the namespace of their parent.
    local is_like_parent = not tag.namespaces and tag.prefix == parent.tag.prefix
    if parent.is_foreign or not is_like_parent and is_foreign(namespace_of(element, tag.prefix), namespace_of(root, root.tag.prefix)) then
        element.is_foreign, element.name = true, (tag.prefix ~= "" and tag.prefix or "extension") .. ":" .. tag.name
    elseif not parent.child then
        parent.child = element
    end
    return element
end

-- Returns the elements in document order, and what is wrong with the document, if anything.
local function read(source)
    -- Only the text before an element's first child is kept. `pieces` collects it, and is nil after that child.
    local elements, count, open, at, pieces = {}, 0, nil, 1, nil
    while count < MAX_ELEMENTS do
        local from = source:find("<", at, true)
        if not from then return elements, open and "an element is not closed" or count == 0 and "it has no root element" or nil end
        if pieces and from > at then pieces = pieces .. unescape(source:sub(at, from - 1)) end
        local to, sign = source:find(">", from, true), source:byte(from + 1)
        if sign == EXCLAMATION_MARK or sign == QUESTION_MARK then
            local ending = source:find("^<!%-%-", from) and "-->" or source:find("^<!%[CDATA%[", from) and "]]>" or ">"
            local first, last = source:find(ending, from, true)
            if not first then return elements, "it ends inside markup" end
            if pieces and ending == "]]>" then pieces = pieces .. source:sub(from + 9, first - 1) end
            if pieces and #pieces > MAX_PIECED_TEXT then open.text, pieces = text.trim(pieces), nil end
            at = last + 1
        else
            local tag, after = to and read_tag(source:sub(from + 1, to - 1)), to and to + 1
            if not tag then tag, after = read_tag_with_quotes(source, from) end
            if not tag then return elements, sign == SLASH and "an end tag does not match" or "a tag cannot be read" end
            if tag.closes and not (open and open.tag.qualified == tag.closes) then return elements, "an end tag does not match" end
            if pieces and pieces ~= "" then open.text = text.trim(pieces) end
            pieces, at = nil, after
            if tag.closes then
                open.to, open = after - 1, open.parent
            else
                count = count + 1
                elements[count] = new_element(tag, open, elements[1], from, after - 1)
                if not tag.is_empty then open, pieces = elements[count], "" end
            end
        end
    end
    return elements, "it has too many elements"
end

-- Returns the elements of a MIME part as an array. It also has the `span` that their positions refer to, and may have a `flaw`.
function xml.parse(part)
    local span = as_utf8(part, part.format.charset)
    local document, flaw = read(span.octets)
    document.span, document.flaw = span, flaw
    return document
end

-- The text of an element, or of a child such as mcdataURI (TS 24.282 D.1). Returns nil if it is encrypted.
function xml.value(element)
    local child = element.child
    if child and child.name == "EncryptedData" then return nil end
    return child and WRAPPERS[child.name] and child.text or element.text
end

return xml
