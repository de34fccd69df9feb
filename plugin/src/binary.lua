-- Decodes a binary message with the table of its IEs (TS 24.282 15.1, 15.2.1; TS 24.379 annex I).
-- A message has `spec`, `elements`, `flaws`, and `first`, which holds the first element of each IE.
-- An element has `ie` (nil if the IE is unknown), `from`, `value_from`, `to` and `value`.

local tables = require("tables")
local text = require("text")

local binary = {}

local IES = tables.ies
local MAX_ELEMENTS = 1024
local SHORT_LENGTH, LONG_LENGTH = "short", "long"

-- These IEs do not follow the rule for skipping an unknown IE. So their own format is used, even in a message that does not list them.
local IRREGULAR = {}
for _, ie in pairs(IES) do
    if ie.iei and (ie.iei >= 0x21 and ie.iei <= 0x23 or ie.iei >= 0x51 and ie.iei <= 0x53) then IRREGULAR[ie.iei] = ie end
end

for _, spec in pairs(tables.messages) do
    spec.by_octet, spec.may_repeat = {}, {}
    for _, key in ipairs(spec.optional) do
        for low = 0, IES[key].half and 15 or 0 do
            spec.by_octet[IES[key].iei + low] = IES[key]
        end
    end
    for _, key in ipairs(spec.repeatable) do
        spec.may_repeat[key] = true
    end
end

local function note(message, description, from, to)
    table.insert(message.flaws, { description = description, from = from, to = to or #message.octets })
end

function binary.number(element)
    return element.ie.half and element.value:byte() % 16 or text.number(element.value)
end

local function check_value(message, element)
    local ie = element.ie
    if element.value == "" then
        note(message, ie.name .. " is empty", element.from, element.to)
    elseif ie.names and not ie.names[ie.coding == "named" and binary.number(element) or element.value:byte()] then
        note(message, ie.name .. " has a reserved value", element.from, element.to)
    end
end

-- Reads an IE that starts at `from` and whose length or value starts at `at`. Returns where the next starts, or nil if it is cut.
local function read(message, ie, from, at, format)
    local octets, length = message.octets, format
    if format == SHORT_LENGTH or format == LONG_LENGTH then
        local size = format == SHORT_LENGTH and 1 or 2
        length, at = text.number(octets:sub(at, at + size - 1)), at + size
    end
    local to = at + length - 1
    if to > #octets then
        note(message, ie and "the message ends inside its " .. ie.name or "the message ends too early", from)
        return nil
    end
    local element = { ie = ie, from = from, value_from = at, to = to, value = octets:sub(at, to) }
    table.insert(message.elements, element)
    if ie then
        message.first[ie.key] = message.first[ie.key] or element
        -- After Security parameters, a Payload is ciphertext.
        element.is_ciphertext = ie.key == "payload" and message.first.security_parameters ~= nil
        if not element.is_ciphertext then check_value(message, element) end
    end
    return to + 1
end

local function read_mandatory(message, keys, at)
    for _, key in ipairs(keys) do
        at = at and read(message, IES[key], at, at, IES[key].size or LONG_LENGTH)
    end
    return at
end

local function read_plain(message, spec)
    local at = read_mandatory(message, spec.mandatory, 2)
    while at and at <= #message.octets and #message.elements < MAX_ELEMENTS do
        local from, octet = at, message.octets:byte(at)
        local listed = spec.by_octet[octet]
        local ie = listed or IRREGULAR[octet]
        local flaw = ie and (not listed and " does not belong in this message"
            or message.first[ie.key] and not spec.may_repeat[ie.key] and " is repeated")
        if octet >= 0x80 then
            at = read(message, ie, from, from, 1)
        else
            at = read(message, ie, from, from + 1, ie and ie.size or (ie or octet >= 0x78) and LONG_LENGTH or SHORT_LENGTH)
        end
        if at and flaw then note(message, ie.name .. flaw, from, at - 1) end
    end
end

-- No flag tells whether the optional Signalling algorithm is present (TS 33.180 8.5.4.1).
-- It is taken as present if the length of the ciphertext is right only with it.
local function read_protected(message)
    local octets = message.octets
    local function fits(at) return at + 2 + text.number(octets:sub(at + 1, at + 2)) == #octets end
    local at = 2
    for _, key in ipairs(tables.protected_header) do
        local has_second_algorithm = key == "algorithm" and not fits(33) and fits(34)
        at = read_mandatory(message, { key, has_second_algorithm and "signalling_algorithm" or nil }, at)
    end
    if at then read(message, IES.ciphertext, at, at + 1, LONG_LENGTH) end
end

local function new(octets)
    return { octets = octets, elements = {}, first = {}, flaws = {} }
end

function binary.decode(octets)
    local message, octet = new(octets), octets:byte()
    if not octet then
        note(message, "the message ends too early", 1)
    elseif octets:find("^[ \t\n\f\r]*<") and (not tables.messages[octet % 64] or text.utf8(octets) == octets) then
        note(message, "this is XML, not a binary message", 1)
    elseif not tables.messages[octet % 64] then
        note(message, "the message type is reserved", 1, 1)
    else
        message.spec, message.authenticated, message.protected = tables.messages[octet % 64], octet >= 128, octet % 128 >= 64
        -- The fields of an authenticated message have no assigned IEIs, so they cannot be read.
        if not message.authenticated then (message.protected and read_protected or read_plain)(message, message.spec) end
    end
    return message
end

-- Decodes a binary message that was sent as base64 text with no Content-Transfer-Encoding. Returns nil for anything else.
-- An ASCII letter has the "protected" bit set, so without this the text would look like a protected message.
function binary.decode_undeclared_base64(coded)
    local SHORTEST = 8
    local plain = #coded >= SHORTEST and coded:match("^[A-Za-z0-9+/=%s]*()") > #coded and text.base64(coded)
    local message = plain and binary.decode(plain)
    if not (message and message.spec) then return nil end
    table.insert(message.flaws, 1, { description = "it was sent as base64 text with no Content-Transfer-Encoding", from = 1, to = 0 })
    return message
end

-- Decodes the value of a Security parameters and Payload IE. Its first octet, the message type, is ignored.
function binary.decode_protected(octets)
    local message = new(octets)
    read_protected(message)
    return message
end

return binary
