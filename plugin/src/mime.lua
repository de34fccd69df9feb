-- Splits a body into its MIME parts (RFC 2045, RFC 2046).
-- A part is a Span that also has a `format`: its `media_type`, its `charset`, and whether it `is_base64`.

local Span = require("span")
local headers = require("headers")
local text = require("text")

local mime = {}

local byte, find, match, sub = string.byte, string.find, string.match, string.sub

local MAX_DEPTH, MAX_PARTS, MAX_DECODED = 8, 1024, 16 * 1024 * 1024
local LF, CR, HYPHEN = ("\n\r-"):byte(1, 3)
local COMPRESSIONS = { gzip = true, ["x-gzip"] = true, deflate = true }

local function parameter(value, name)
    local at = value:lower():match(";%s*" .. name .. "%s*=%s*()")
    return at and (value:match('^"([^"]*)"', at) or value:match("^[^;%s]+", at))
end

-- A header value in lower case, without its parameters, comments and white space.
local function bare(value)
    return (value:sub(1, 256):gsub("%b()", ""):match("^[^;]*"):gsub("%s*/%s*", "/"):match("%S+") or ""):lower()
end

local function read_format(content_type, transfer_encoding, content_encoding)
    local media_type = bare(content_type:find("(", 1, true) and content_type or content_type:match("^[^;]*"))
    local format = { media_type = media_type }
    if media_type:find("^multipart/") then
        format.is_multipart, format.boundary = true, parameter(content_type, "boundary")
    else
        local encoding = bare(transfer_encoding)
        format.charset = parameter(content_type, "charset")
        format.is_base64, format.is_quoted_printable = encoding == "base64", encoding == "quoted-printable"
    end
    for coding in content_encoding:lower():gmatch("[%w-]+") do
        if COMPRESSIONS[coding] then format.is_compressed = true end
    end
    format.is_encoded = format.is_base64 or format.is_quoted_printable or format.is_compressed
    return format
end

local cached_format = text.cached(function(content_type) return read_format(content_type, "", "") end)

-- The format that the values of Content-Type, Content-Transfer-Encoding and Content-Encoding give. A missing value is "".
function mime.format(content_type, transfer_encoding, content_encoding)
    if transfer_encoding ~= "" or content_encoding ~= "" then return read_format(content_type, transfer_encoding, content_encoding) end
    -- Most senders choose a new boundary for each message, so the cache would not help.
    local boundary = match(content_type, "^multipart/mixed; ?boundary=([a-z0-9A-Z_.-]+)$")
    if boundary then return { media_type = "multipart/mixed", is_multipart = true, boundary = boundary } end
    return cached_format(content_type)
end

-- The format of the body that follows these header fields.
function mime.format_of(head)
    local content_type = headers.get(head, "content-type")
    if not headers.may_have_encoding(head) then return mime.format(content_type, "", "") end
    return mime.format(content_type, headers.get(head, "content-transfer-encoding"), headers.get(head, "content-encoding"))
end

-- The `format` of a part that starts with these octets, and the `length` of its header fields.
local read_part_head = text.cached(function(start)
    -- A part has no start line, so it gets an empty one.
    local head, body_at = headers.read("\n" .. start)
    return { format = mime.format_of(head), length = body_at - 2 }
end)

local add_content

local function add_part(parts, body, from, to, depth)
    local _, head_end = find(body.octets, "\n\r\n", from, true)
    local head = read_part_head(sub(body.octets, from, head_end and head_end < to and head_end or to))
    add_content(parts, head.format, body:sub(from + head.length, to), depth + 1)
end

-- Reads the rest of a delimiter line, from the position after the boundary.
-- Returns whether it is the final delimiter, where the next line starts, and whether the line ends with CRLF.
local function read_delimiter_end(octets, at)
    local first, second = byte(octets, at, at + 1)
    if first == CR and second == LF then return false, at + 2, true end
    if first == HYPHEN and second == HYPHEN then return true end
    local next_line = match(octets, "^[ \t\r]*\n()", at) or match(octets, "^[ \t\r]*()$", at)
    return false, next_line, next_line and byte(octets, next_line - 2) == CR
end

-- The multipart is the octets of `body` from the position `start`.
local function add_multipart(parts, boundary, body, start, depth)
    local octets = body.octets
    if not boundary or boundary == "" then
        parts.flaw = "the multipart has no boundary parameter"
        boundary = text.trim(match(octets, "^%s*%-%-([^\n]*)", start) or "")
    end
    local delimiter, at = "--" .. boundary, start
    -- Where the current part starts, and whether its delimiter line ended with CRLF.
    local part_at, uses_crlf
    while #parts < MAX_PARTS do
        local from, to = find(octets, delimiter, at, true)
        if not from then break end
        at = to + 1
        local second_last, last
        if from > start then second_last, last = byte(octets, from - 2, from - 1) end
        if from == start or (last or second_last) == LF then
            local is_final, next_line, has_cr = read_delimiter_end(octets, at)
            if is_final or next_line then
                -- Exactly one line end belongs to the delimiter, because binary content may end with CR or LF.
                if part_at then add_part(parts, body, part_at, from - (uses_crlf and second_last == CR and 3 or 2), depth) end
                if is_final then return end
                part_at, uses_crlf = next_line, has_cr
            end
        end
    end
    parts.flaw = #parts >= MAX_PARTS and "the multipart has too many parts"
        or part_at and "the multipart has no final delimiter"
        or "the multipart does not hold its boundary"
    local last = #octets - (sub(octets, -2) == "\r\n" and 2 or 0)
    if part_at and part_at <= last then add_part(parts, body, part_at, last, depth) end
end

-- Returns the decoded content, or nil and what is wrong.
local function decode(format, body)
    if format.is_base64 then
        local plain = text.base64(body.octets)
        if not plain then return nil, "a part is not valid base64" end
        body = Span.derived(plain, "MCData body from base64")
    elseif format.is_quoted_printable then
        body = Span.derived(text.quoted_printable(body.octets), "MCData body from quoted-printable")
    end
    if not format.is_compressed or body.octets == "" then return body end
    -- Only one layer of compression is removed, because each layer can multiply the size by a thousand.
    return body:inflated(), "the body cannot be uncompressed"
end

function add_content(parts, format, body, depth)
    if depth > MAX_DEPTH or (parts.decoded_size or 0) > MAX_DECODED then
        parts.flaw = depth > MAX_DEPTH and "the multiparts are nested too deeply" or "the parts are too large"
        return
    end
    if format.is_encoded then
        local decoded, flaw = decode(format, body)
        if not decoded then
            parts.flaw = flaw
            return
        end
        body, parts.decoded_size = decoded, (parts.decoded_size or 0) + #decoded.octets
    end
    if format.is_multipart then return add_multipart(parts, format.boundary, body, 1, depth) end
    body.format = format
    parts[#parts + 1] = body
end

-- Returns the decoded parts of the body that starts at `from` and ends with the span. Nested multiparts become one flat list.
-- The list has a `flaw` if something is wrong.
function mime.parts(format, span, from)
    -- The nils reserve room for the usual number of parts, because a table is slow to grow.
    local parts = { nil, nil, nil, nil }
    if from > #span.octets then return parts end
    if format.is_multipart and not format.is_encoded then
        add_multipart(parts, format.boundary, span, from, 0)
    else
        add_content(parts, format, span:sub(from), 0)
    end
    return parts
end

return mime
