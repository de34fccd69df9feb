-- Reads an XML document without parsing it, if it has the same form as an earlier one.
--
-- A sender uses a few forms many times, and changes only the values. A form is a document cut into literals and values:
--
--     <entry uri="     sip:a@example     "/><p-id>     17          </p-id>
--     literal 1        value 1           literal 2     value 2     literal 3
--
-- A form keeps the elements of the document that it was made from. When another document has the same literals, its values are
-- written into those elements. So a result is valid only until the next document is read.
--
-- Forms often start with the same literals, so they are stored as a tree. A node has a `literal`, and then either the `pattern`
-- of the next value and an array of the nodes that can follow, or the `document` that ends there.

local xml = require("xml")

local xml_forms = {}

local find, match = string.find, string.match

local MAX_FORMS, MAX_LENGTH, MAX_VALUES = 64, 4096, 64

-- Each pattern matches an ASCII value in two captures. The second starts at the first `&` or white space, and is usually empty.
local TEXT = "^([=-~'-;!-%%]*)([\1-;=-\127]*)"
local ATTRIBUTE = {
    ['"'] = "^([?-~'-;=!#$%%]*)([\1-!#-;=?-\127]*)",
    ["'"] = '^([?-~(-;=!"#$%%]*)([\1-&(-;=?-\127]*)',
}

-- By media type: the root of the tree of forms, which also has their `count`.
local trees = {}
-- Of the current document: each value, and the position of each literal.
local values, literal_starts = {}, {}

-- Returns the document of the form that matches `source` from the position `at`, where literal number `number` starts.
local function find_form(parent, source, at, number)
    literal_starts[number] = at
    for index = 1, #parent do
        local node, document = parent[index], nil
        local from, to = find(source, node.literal, at, true)
        if from == at and node.pattern then
            local plain, rest = match(source, node.pattern, to + 1)
            values[number] = rest == "" and plain or xml.clean(plain .. rest)
            document = find_form(node, source, to + 1 + #plain + #rest, number + 1)
        elseif from == at and to == #source then
            document = node.document
        end
        if document then
            -- A node that is often used moves to the front.
            if index > 1 then parent[index - 1], parent[index] = node, parent[index - 1] end
            return document
        end
    end
end

-- Lists the values of a document in order. Each has its `pattern`, `from` and `to`, and is stored in `holder[key]`.
local function list_slots(document, source)
    local slots = {}
    for _, element in ipairs(document) do
        -- The parser shares this table between equal tags, so the form needs its own copy.
        local attributes, start = {}, element.from
        for key, value in pairs(element.attributes) do
            attributes[key] = value
        end
        element.attributes = attributes
        for _, value in ipairs(element.tag) do
            -- `type` is almost always "Normal", and a literal is faster than a value.
            if value.key ~= "type" then
                local from, to = start + value.from, start + value.to
                table.insert(slots, { holder = attributes, key = value.key, pattern = ATTRIBUTE[value.quote], from = from, to = to })
            end
        end
        if element.text ~= "" then
            local from = element.start_tag_to + 1
            table.insert(slots, { holder = element, key = "text", pattern = TEXT, from = from, to = find(source, "<", from, true) - 1 })
        end
    end
    return slots
end

-- Returns the number of the literal that holds a position, and the distance from the start of that literal.
local function locate(slots, position)
    local number = 1
    while slots[number] and slots[number].to < position do
        number = number + 1
    end
    return number, position - (number == 1 and 1 or slots[number - 1].to + 1)
end

local function child_node(parent, literal, pattern)
    for _, node in ipairs(parent) do
        if node.literal == literal and node.pattern == pattern then return node end
    end
    parent[#parent + 1] = { literal = literal, pattern = pattern }
    return parent[#parent]
end

local function add_form(media_type, document, source)
    -- A comment, a CDATA section or a processing instruction can split a text into several pieces.
    if find(source, "<!", 1, true) or find(source, "<?", 2, true) or find(source, "[^\1-\127]") then return end
    local slots = list_slots(document, source)
    if #slots > MAX_VALUES then return end
    if trees[media_type].count == MAX_FORMS then trees[media_type] = { count = 0 } end
    local node, at = trees[media_type], 1
    node.count = node.count + 1
    for _, slot in ipairs(slots) do
        node, at = child_node(node, source:sub(at, slot.from - 1), slot.pattern), slot.to + 1
    end
    for _, element in ipairs(document) do
        element.from_literal, element.from_distance = locate(slots, element.from)
        element.to_literal, element.to_distance = locate(slots, element.to)
    end
    document.slots = slots
    child_node(node, source:sub(at), nil).document = document
end

-- Returns the same as `xml.parse`, except that the position of an element must be taken from `xml_forms.position`.
function xml_forms.read(part)
    local source, media_type = part.octets, part.format.media_type
    if #source > MAX_LENGTH then return xml.parse(part) end
    trees[media_type] = trees[media_type] or { count = 0 }
    local document = find_form(trees[media_type], source, 1, 1)
    if not document then
        document = xml.parse(part)
        if not document.flaw then add_form(media_type, document, source) end
        return document
    end
    local slots = document.slots
    for number = 1, #slots do
        local slot = slots[number]
        slot.holder[slot.key] = values[number]
    end
    document.span, document.is_reused = part, true
    return document
end

-- The first and the last position of an element in `document.span`.
function xml_forms.position(document, element)
    if not document.is_reused then return element.from, element.to end
    return literal_starts[element.from_literal] + element.from_distance, literal_starts[element.to_literal] + element.to_distance
end

return xml_forms
