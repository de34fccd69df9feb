-- Reads header fields, and splits a body into its MIME parts (RFC 2045, RFC 2046).

local Span = require("span")
local text = require("text")

local mime = {}

local MAX_DEPTH, MAX_PARTS, MAX_FIELDS = 8, 1024, 1024
local MAX_VALUE, MAX_DECODED = 65536, 16 * 1024 * 1024
local LF, CR, SPACE = 10, 13, 32
local COMPACT_NAMES = { ["content-type"] = "\nc", ["content-encoding"] = "\ne", ["call-id"] = "\ni", ["content-length"] = "\nl" }
local COMPRESSIONS = { gzip = true, ["x-gzip"] = true, deflate = true }

-- The fields up to the first empty line, and where the body starts. `lower` has a line feed before each field.
function mime.head(octets)
    local _, last = octets:find("\n\r\n", 1, true)
    local lower = "\n" .. octets:sub(1, last):lower()
    -- The empty line may come earlier: with no CR, or as the first line.
    local _, earlier = lower:find("^\n\r?\n")
    if not earlier then _, earlier = lower:find("\n\n", 1, true) end
    if earlier then lower, last = lower:sub(1, earlier), earlier - 1 end
    return { octets = octets, lower = lower }, (last or #octets) + 1
end

-- The next field from `at` whose line starts like this: its unfolded value, and where it starts and ends.
local function find_field(head, line_start, at)
    while true do
        -- Each position in `lower` is one more than in the octets.
        local from, after_name = head.lower:find(line_start, at, true)
        if not from then return nil end
        local value, after, next_start = head.octets:match("^[ \t]*:[ \t]*([^\r\n]*)()\r?\n?(.?)", after_name)
        if value then
            while (next_start == " " or next_start == "\t") and after < #head.lower and #value < MAX_VALUE do
                local more
                more, after, next_start = head.octets:match("^\r?\n?[ \t]*([^\r\n]*)()\r?\n?(.?)", after)
                value = value == "" and more or value .. " " .. more
            end
            return (value:byte(-1) or 0) <= SPACE and text.trim(value) or value, from, after - 1
        end
        at = after_name
    end
end

-- The value of the first field of this name, or "".
function mime.get(head, name)
    local compact = COMPACT_NAMES[name]
    return find_field(head, "\n" .. name, 1) or compact and find_field(head, compact, 1) or ""
end

-- Each field of this name, with its `value`, `from` and `to`.
function mime.all(head, name)
    local found, value, from, to = {}, find_field(head, "\n" .. name, 1)
    while value and #found < MAX_FIELDS do
        found[#found + 1] = { value = value, from = from, to = to }
        value, from, to = find_field(head, "\n" .. name, to)
    end
    return found
end

local function parameter(value, name)
    local at = value:lower():match(";%s*" .. name .. "%s*=%s*()")
    return at and (value:match('^"([^"]*)"', at) or value:match("^[^;%s]+", at))
end

-- A value without its parameters, comments and white space, in lower case.
local function bare(value)
    return (value:sub(1, 256):gsub("%b()", ""):match("^[^;]*"):gsub("%s*/%s*", "/"):match("%S+") or ""):lower()
end

local read_media_type = text.remembering(bare)

local read_any_content_type = text.remembering(function(value)
    local media_type = read_media_type(value:find("(", 1, true) and value or value:match("^[^;]*"))
    if media_type:find("^multipart/") then
        return { media_type = media_type, is_multipart = true, boundary = parameter(value, "boundary") }
    end
    return { media_type = media_type, charset = parameter(value, "charset") }
end)

-- The usual multipart has a boundary that no other message has, so it is not worth remembering.
local function read_content_type(value)
    local boundary = value:match("^multipart/mixed; ?boundary=([%w_.-]+)$")
    return boundary and { media_type = "multipart/mixed", is_multipart = true, boundary = boundary } or read_any_content_type(value)
end

function mime.media_type(content_type)
    return read_content_type(content_type).media_type
end

-- What the fields of a message or a part say of its content.
function mime.describe(head)
    local has_encoding = head.lower:find("-encoding", 1, true)
    return {
        content_type = mime.get(head, "content-type"),
        transfer_encoding = has_encoding and mime.get(head, "content-transfer-encoding") or "",
        content_encoding = (has_encoding or head.lower:find("\ne", 1, true)) and mime.get(head, "content-encoding") or "",
    }
end

local describe_part = text.remembering(function(start)
    local head, body_at = mime.head(start)
    local described = mime.describe(head)
    described.head_length, described.read_type = body_at - 1, read_content_type(described.content_type)
    return described
end)

local add

local function add_part(result, body, from, to, depth)
    local _, head_end = body.octets:find("\n\r\n", from, true)
    local described = describe_part(body.octets:sub(from, head_end and head_end < to and head_end or to))
    add(result, described, body:sub(from + described.head_length, to), depth + 1)
end

local function add_multipart(result, boundary, body, depth)
    local octets = body.octets
    if not boundary or boundary == "" then
        result.flaw = "the multipart has no boundary parameter"
        boundary = text.trim(octets:match("^%s*%-%-([^\n]*)") or "")
    end
    local delimiter, at = "--" .. boundary, 1
    -- Where the open part starts, and whether its delimiter line ended in CRLF.
    local open, crlf
    while #result < MAX_PARTS do
        local from, to = octets:find(delimiter, at, true)
        if not from then break end
        at = to + 1
        local second_last, last
        if from > 1 then second_last, last = octets:byte(from - 2, from - 1) end
        if from == 1 or (last or second_last) == LF then
            local is_final, line_end, has_cr = false, octets:match("^\r\n()", at), true
            if not line_end then
                is_final, line_end = octets:sub(at, at + 1) == "--", octets:match("^[ \t\r]*\n()", at) or octets:match("^[ \t\r]*()$", at)
                has_cr = line_end and octets:byte(line_end - 2) == CR
            end
            if is_final or line_end then
                -- Exactly one line end belongs to the delimiter: binary content may end in CR or LF.
                if open then add_part(result, body, open, from - (crlf and second_last == CR and 3 or 2), depth) end
                if is_final then return end
                open, crlf = line_end, has_cr
            end
        end
    end
    result.flaw = #result >= MAX_PARTS and "the multipart has too many parts"
        or open and "the multipart has no final delimiter"
        or "the multipart does not hold its boundary"
    local last = #octets - (octets:sub(-2) == "\r\n" and 2 or 0)
    if open and open <= last then add_part(result, body, open, last, depth) end
end

-- Gives the content with its encodings undone and whether one was base64, or nil and what is wrong.
local function decode(described, body, is_multipart)
    local encoding = described.transfer_encoding ~= "" and not is_multipart and bare(described.transfer_encoding)
    if encoding == "base64" then
        local plain = text.base64(body.octets)
        if not plain then return nil, "a part is not valid base64" end
        body = Span.derived(plain, "MCData body from base64")
    elseif encoding == "quoted-printable" then
        body = Span.derived(text.quoted_printable(body.octets), "MCData body from quoted-printable")
    end
    if described.content_encoding and described.content_encoding ~= "" and #body.octets > 0 then
        -- Only one coding is undone, because each can multiply the size by a thousand.
        for coding in described.content_encoding:lower():gmatch("[%w-]+") do
            if COMPRESSIONS[coding] then
                body = body:inflated()
                if not body then return nil, "the body cannot be uncompressed" end
                break
            end
        end
    end
    return body, encoding == "base64"
end

function add(result, described, coded, depth)
    local content_type = described.read_type or read_content_type(described.content_type)
    local is_multipart = content_type.is_multipart
    if depth > MAX_DEPTH or result.size > MAX_DECODED then
        result.flaw = depth > MAX_DEPTH and "the multiparts are nested too deeply" or "the parts are too large"
        return
    end
    local body, is_base64_or_flaw = decode(described, coded, is_multipart)
    if not body then
        result.flaw = is_base64_or_flaw
        return
    end
    if body ~= coded then result.size = result.size + #body.octets end
    if is_multipart then return add_multipart(result, content_type.boundary, body, depth) end
    result[#result + 1] = { media_type = content_type.media_type, charset = content_type.charset, span = body, base64 = is_base64_or_flaw }
end

-- The parts of a body, with nested multiparts flattened and encodings undone. `flaw` says what was wrong, if anything.
-- `described` has `content_type` and `transfer_encoding`, and may have `content_encoding`.
function mime.parts(described, body)
    local result = { size = 0 }
    if #body.octets > 0 then add(result, described, body, 0) end
    return result
end

return mime
