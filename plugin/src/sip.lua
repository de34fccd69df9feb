-- Finds the MCData in a message that has been framed as SIP.

local fields = require("fields")
local headers = require("headers")
local message = require("message")
local mime = require("mime")
local secrets = require("secrets")
local tables = require("tables")
local text = require("text")

local sip = {}

local find, match = string.find, string.match

local NONE = {}

-- The parties of each MCData request, by Call-ID and CSeq. A response seldom has a body, so it shows the parties of its request.
local requests = {}

function sip.reset()
    requests = {}
end

-- Returns the warnings whose text starts with a code (TS 24.282 4.9), and whether one has the exact text of an MCData warning.
local function read_warnings(head)
    local found, is_mcdata = {}, false
    for _, field in ipairs(headers.all(head, "warning")) do
        for quoted in field.value:gmatch('"([^"]*)"') do
            local words = text.trim(quoted)
            local code = tonumber((words .. " "):match("^(%d%d%d) ") or "")
            if code then
                table.insert(found, { code = code, text = secrets.filter_text(text.utf8(words)), from = field.from, to = field.to })
            end
            is_mcdata = is_mcdata or code and code >= 198 and words:sub(5) == tables.warning_texts[code]
        end
    end
    return found, is_mcdata
end

-- A fast test for the most common message: a response with no body and no Warning.
local function has_no_summary(octets)
    if not find(octets, "^SIP/") then return false end
    local _, head_end = find(octets, "\n\r\n", 1, true)
    return head_end == #octets and not (find(octets, "\nW", 1, true) or find(octets, "\nw", 1, true))
end

-- Returns the parts of the body, and whether the body is shorter than its Content-Length.
local function read_body(span, head, body_at)
    local held = #span.octets - body_at + 1
    local length = tonumber(match(headers.get(head, "content-length"), "^%d+$") or "") or held
    if held == 0 or length == 0 then return NONE, length > held end
    if length < held then span = span:sub(1, body_at + length - 1) end
    return mime.parts(mime.format_of(head), span, body_at), length > held
end

-- Shows a message. Returns its summary and its parts, or nil if it is not MCData.
function sip.show(span, is_cut, pinfo)
    local octets = span.octets
    if not (fields.is_used or fields.needs_history or is_cut) and has_no_summary(octets) then return nil end
    local head, body_at = headers.read(octets)
    local lower = head.lower
    local status = match(lower, "^sip/2%.0 (%d%d%d)")
    -- If Wireshark has missed the start of a message, it still calls the rest SIP.
    if not (status or find(lower, "^%a+ %S+ sip/2%.0")) then return nil end
    local has_warning = find(lower, "\nwarning", 1, true)
    local names_mcdata = find(lower, "mcdata", 1, true) or body_at <= #octets and find(octets:lower(), "mcdata", body_at, true)
    local may_answer_mcdata = status and (next(requests) or has_warning)
    if not (names_mcdata or may_answer_mcdata or find(lower, "\ncontent-encoding", 1, true) or find(lower, "\ne:", 1, true)) then
        return nil
    end

    local key = headers.get(head, "call-id") .. headers.get(head, "cseq")
    local request = status and requests[key]
    local parts, is_short = read_body(span, head, body_at)
    if request and parts == NONE and not (has_warning or is_cut or is_short) then return message.show_empty_response(span, request) end

    local found = { span = span, parts = parts, cut = is_cut or is_short, request = request }
    if status then found.status = tonumber(status) end
    local has_mcdata_warning
    if has_warning then found.warnings, has_mcdata_warning = read_warnings(head) end
    if not (names_mcdata or request or has_mcdata_warning or message.has_mcdata(parts)) then return nil end

    local summary, parties = message.show(found, pinfo)
    if not status and (requests[key] or NONE) == NONE then requests[key] = parties or NONE end
    return summary, parts
end

return sip
