-- Finds the MCData in a message that has been framed as SIP.

local fields = require("fields")
local message = require("message")
local mime = require("mime")
local secrets = require("secrets")
local tables = require("tables")
local text = require("text")

local sip = {}

local NONE = {}

-- The parties of each MCData request, so that its responses, which seldom have a body, are found by the same filters.
local requests = {}

function sip.reset()
    requests = {}
end

-- The warnings whose text starts with a code (TS 24.282 4.9), and whether one of them is word for word an MCData warning.
local function warnings(head, span)
    local found, is_mcdata = {}, false
    for _, field in ipairs(mime.all(head, "warning")) do
        for quoted in field.value:gmatch('"([^"]*)"') do
            local words = text.trim(quoted)
            local code = tonumber((words .. " "):match("^(%d%d%d) ") or "")
            if code then
                table.insert(found, { code = code, text = secrets.filter_text(text.utf8(words)), range = span:range(field.from, field.to) })
            end
            is_mcdata = is_mcdata or code and code >= 198 and words:sub(5) == tables.warning_texts[code]
        end
    end
    return found, is_mcdata
end

-- A quick test for the commonest message: a response with no body and no Warning.
local function has_no_summary(octets)
    if not octets:find("^SIP/") or select(2, octets:find("\n\r\n", 1, true)) ~= #octets then return false end
    return not (octets:find("\nW", 1, true) or octets:find("\nw", 1, true))
end

-- Gives the summary of the message and its parts, or nil if it is not MCData.
function sip.show(root, span, is_cut, pinfo)
    local octets = span.octets
    if fields.summary_only and not is_cut and has_no_summary(octets) then return nil end
    local head, body_at = mime.head(octets)
    local lower = head.lower
    local status = tonumber(lower:match("^\nsip/2%.0 (%d%d%d)") or "")
    -- Wireshark also calls the rest of a message SIP when it has missed the start.
    if not (status or lower:find("^\n%a+ %S+ sip/2%.0")) then return nil end
    local has_warning = lower:find("\nwarning", 1, true)
    local names_mcdata = lower:find("mcdata", 1, true) or body_at <= #octets and octets:lower():find("mcdata", body_at, true)
    local may_answer = status and (next(requests) or has_warning)
    if not (names_mcdata or may_answer or lower:find("\ncontent-encoding", 1, true) or lower:find("\ne:", 1, true)) then return nil end

    local length, key = tonumber(mime.get(head, "content-length"):match("^%d+$") or ""), mime.get(head, "call-id") .. mime.get(head, "cseq")
    local held = #octets - body_at + 1
    local size = math.min(length or held, held)
    local found = { span = span, status = status, request = status and requests[key], cut = is_cut or length and length > held }
    found.parts = size > 0 and mime.parts(mime.describe(head), span:sub(body_at, body_at + size - 1)) or NONE
    local has_mcdata_warning
    if has_warning then found.warnings, has_mcdata_warning = warnings(head, span) end
    if not (names_mcdata or found.request or has_mcdata_warning or message.has_mcdata(found.parts)) then return nil end

    local summary, parties = message.show(root, found, pinfo)
    if not status and (requests[key] or NONE) == NONE then requests[key] = parties or NONE end
    return summary, found.parts
end

return sip
