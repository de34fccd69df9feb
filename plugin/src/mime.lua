-- Reads header fields, and splits a body into its MIME parts (RFC 2045, RFC 2046).

local Span = require("span")
local text = require("text")

local mime = {}

local MAX_DEPTH, MAX_PARTS, MAX_FIELDS = 8, 1024, 1024
-- The fields that the plugin reads, under their compact names too.
local WANTED = { c = "content-type", e = "content-encoding", i = "call-id", l = "content-length" }
for name in ([[
    content-type content-encoding content-transfer-encoding content-length call-id cseq warning to-path from-path message-id byte-range
]]):gmatch("%S+") do
    WANTED[name] = name
end

-- The wanted fields up to the first empty line, and where the body starts. Each name has a list of values and their places.
function mime.head(octets)
    local head, at, last = {}, 1, nil
    for _ = 1, MAX_FIELDS do
        local line_end = octets:find("\n", at, true) or #octets + 1
        local name, value_at = octets:match("^([^:%s]+)[ \t]*:()", at)
        if name then
            name = WANTED[name:lower()]
            last = name and { value = octets:sub(value_at, line_end - 1), from = at, to = line_end - 1 }
            if name then
                head[name] = head[name] or {}
                table.insert(head[name], last)
            end
        elseif line_end <= at or line_end == at + 1 and octets:byte(at) == 13 then
            return head, math.min(line_end, #octets) + 1
        elseif last and octets:find("^[ \t]", at) then
            last.value, last.to = text.trim(last.value) .. " " .. text.trim(octets:sub(at, line_end - 1)), line_end - 1
        end
        at = line_end + 1
    end
    return head, #octets + 1
end

-- The value of the first field of this name, or "".
function mime.get(head, name)
    return head[name] and text.trim(head[name][1].value) or ""
end

local function parameter(value, name)
    local at = value:lower():match(";%s*" .. name .. "%s*=%s*()")
    return at and (value:match('^"([^"]*)"', at) or value:match("^[^;%s]+", at))
end

function mime.media_type(content_type)
    return content_type:match("^[^;%s]*"):lower()
end

local add

local function add_part(result, part, depth)
    local head, body_at = mime.head(part.octets)
    add(result, mime.get(head, "content-type"), mime.get(head, "content-transfer-encoding"), part:sub(body_at), depth + 1)
end

local function add_multipart(result, content_type, body, depth)
    local octets, boundary = body.octets, parameter(content_type, "boundary")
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
        if from == 1 or octets:byte(from - 1) == 10 then
            local is_final, line_end = octets:sub(at, at + 1) == "--", octets:match("^[ \t\r]*()", at)
            if is_final or (octets:byte(line_end) or 10) == 10 then
                -- Exactly one line end belongs to the delimiter: binary content may end in CR or LF.
                if open then add_part(result, body:sub(open, from - (crlf and octets:byte(from - 2) == 13 and 3 or 2)), depth) end
                if is_final then return end
                open, crlf = line_end + 1, octets:byte(line_end - 1) == 13
            end
        end
    end
    result.flaw = #result >= MAX_PARTS and "the multipart has too many parts"
        or open and "the multipart has no final delimiter"
        or "the multipart does not hold its boundary"
    local last = #octets - (octets:sub(-2) == "\r\n" and 2 or 0)
    if open and open <= last then add_part(result, body:sub(open, last), depth) end
end

function add(result, content_type, transfer_encoding, body, depth)
    local media_type = mime.media_type(content_type)
    if depth > MAX_DEPTH then
        result.flaw = "the multiparts are nested too deeply"
    elseif media_type:find("^multipart/") then
        add_multipart(result, content_type, body, depth)
    else
        local part = { media_type = media_type, charset = parameter(content_type, "charset"), span = body }
        if transfer_encoding:lower() == "base64" then
            local plain = text.base64(body.octets)
            if not plain then
                result.flaw = "a part is not valid base64"
                return
            end
            part.span, part.base64 = Span.derived(plain, "MCData body from base64"), true
        end
        result[#result + 1] = part
    end
end

-- The parts of a body, nested multiparts flattened and base64 undone. `flaw` says what was wrong, if anything.
function mime.parts(content_type, transfer_encoding, body)
    local result = {}
    if #body.octets > 0 then add(result, content_type, transfer_encoding, body, 0) end
    return result
end

return mime
