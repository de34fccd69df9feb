-- Turns octets into numbers, and into text that Wireshark can hold: valid UTF-8 with no NUL.

local text = {}

local REPLACEMENT = "\239\191\189"
local ELLIPSIS = "\226\128\166"

-- Octets 128 to 159 of Windows-1252. The others are as in Unicode.
local WINDOWS_1252 = {
    0x20ac, 0x81, 0x201a, 0x192, 0x201e, 0x2026, 0x2020, 0x2021, 0x2c6, 0x2030, 0x160, 0x2039, 0x152, 0x8d, 0x17d, 0x8f,
    0x90, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014, 0x2dc, 0x2122, 0x161, 0x203a, 0x153, 0x9d, 0x17e, 0x178,
}

-- The lead octets whose second octet has a narrower range than 0x80 to 0xbf (RFC 3629 section 4).
local SECOND_AT_LEAST = { [0xe0] = 0xa0, [0xf0] = 0x90 }
local SECOND_AT_MOST = { [0xed] = 0x9f, [0xf4] = 0x8f }

function text.number(octets)
    local number = 0
    for index = 1, #octets do
        number = number * 256 + octets:byte(index)
    end
    return number
end

function text.hex(octets)
    return (octets:gsub(".", function(octet) return ("%02x"):format(octet:byte()) end))
end

function text.trim(value)
    local from = value:match("^[ \t\r\n]*()")
    return value:match("^.*[^ \t\r\n]", from) or ""
end

-- Adds a cache of recent results to a function of one string. The results are shared, so callers must not change them.
function text.cached(compute)
    local MAX_RESULTS, MAX_LENGTH = 256, 1024
    local results, count = {}, 0
    return function(key)
        local result = results[key]
        if result ~= nil then return result end
        result = compute(key)
        if count == MAX_RESULTS then results, count = {}, 0 end
        if #key <= MAX_LENGTH then results[key], count = result, count + 1 end
        return result
    end
end

-- One Unicode character in UTF-8.
function text.character(code)
    if code == 0 or code > 0x10ffff or (code >= 0xd800 and code < 0xe000) then return REPLACEMENT end
    if code < 0x80 then return string.char(code) end
    local tail, room = "", 0x40
    repeat
        tail, code, room = string.char(0x80 + code % 64) .. tail, math.floor(code / 64), math.floor(room / 2)
    until code < room
    return string.char(256 - 2 * room + code) .. tail
end

-- Replaces invalid UTF-8. `run` is a NUL or an octet above 127, with all the continuation octets that follow it.
local function repair(run)
    local lead, second = run:byte(1, 2)
    local length = lead > 0xf4 and 0 or lead >= 0xf0 and 4 or lead >= 0xe0 and 3 or lead >= 0xc2 and 2 or 0
    if length == 0 or not second or second < (SECOND_AT_LEAST[lead] or 0) or second > (SECOND_AT_MOST[lead] or 0xff) then
        return REPLACEMENT:rep(#run)
    end
    return #run < length and REPLACEMENT or run:sub(1, length) .. REPLACEMENT:rep(#run - length)
end

function text.utf8(octets)
    if octets:match("^[\1-\127]*()") > #octets then return octets end
    return (octets:gsub("[^\1-\127][\128-\191]*", repair))
end

local function utf16(octets, big_endian)
    local function unit(at)
        local first, second = octets:byte(at, at + 1)
        return second and (big_endian and first * 256 + second or second * 256 + first)
    end
    local pieces, at = {}, 1
    while at <= #octets do
        local code, low = unit(at) or 0, unit(at + 2)
        if code >= 0xd800 and code < 0xdc00 and (not low or low >= 0xdc00 and low < 0xe000) then
            code, at = low and 0x10000 + (code - 0xd800) * 1024 + low - 0xdc00 or 0, at + 2
        end
        pieces[#pieces + 1], at = text.character(code), at + 2
    end
    return table.concat(pieces)
end

local function from_windows_1252(octet)
    return text.character(WINDOWS_1252[octet:byte() - 127] or octet:byte())
end

-- `encoding` is "utf-16be", "utf-16le" or "windows-1252"; anything else is UTF-8. A byte order mark has priority.
function text.decode(octets, encoding)
    local mark = octets:sub(1, 2)
    if mark == "\254\255" or mark == "\255\254" then return utf16(octets:sub(3), mark == "\254\255") end
    if octets:sub(1, 3) == "\239\187\191" then return text.utf8(octets:sub(4)) end
    if encoding == "utf-16be" or encoding == "utf-16le" then return utf16(octets, encoding == "utf-16be") end
    if encoding == "windows-1252" then return (octets:gsub("[^\1-\127]", from_windows_1252)) end
    return text.utf8(octets)
end

-- For octets whose coding is not specified. Returns them as they are if they look like text, and otherwise in hexadecimal.
function text.text_or_hex(octets)
    local has_controls = octets:find("[^\t\n\f\r -~\128-\255]") or octets:find("\194[\128-\159]")
    return not has_controls and text.utf8(octets) == octets and octets or text.hex(octets)
end

-- Shortens UTF-8 text to about `most` octets. Control characters become spaces, because tshark would send them to the terminal.
function text.brief(value, most)
    if #value <= most and value:match("^[ -~]*()") > #value then return value end
    if #value > most then value = value:sub(1, most + 1):gsub("[^\128-\191][\128-\191]*$", "") .. ELLIPSIS end
    return (value:gsub("[^ -~\128-\255]", " "):gsub("\194[\128-\159]", " "))
end

local SEXTETS = { [("-"):byte()] = 62, [("_"):byte()] = 63 }
for value = 0, 63 do
    SEXTETS[("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"):byte(value + 1)] = value
end

-- Decodes base64 in either alphabet, with or without padding. Returns nil if it is damaged.
function text.base64(coded)
    coded = coded:gsub("[ \t\r\n]", ""):match("^([A-Za-z0-9+/_-]*)=?=?$")
    if not coded or #coded % 4 == 1 then return nil end
    return (coded:gsub("...?.?", function(group)
        local bits = 0
        for index = 1, 4 do
            bits = bits * 64 + (SEXTETS[group:byte(index)] or 0)
        end
        return string.char(math.floor(bits / 65536), math.floor(bits / 256) % 256, bits % 256):sub(1, #group - 1)
    end))
end

-- Decodes quoted-printable (RFC 2045 6.7).
function text.quoted_printable(coded)
    local joined = coded:gsub("%f[ \t][ \t]+(\r?\n)", "%1"):gsub("=\r?\n", ""):gsub("=$", "")
    return (joined:gsub("=(%x%x)", function(digits) return string.char(tonumber(digits, 16)) end))
end

return text
