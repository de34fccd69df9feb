-- Finds the MCData in a message that Wireshark has framed as SIP.

local message = require("message")
local mime = require("mime")
local tables = require("tables")
local text = require("text")

local sip = {}

local COMPRESSIONS = { gzip = true, ["x-gzip"] = true, deflate = true }

-- The parties of each MCData request, so that its responses, which seldom have a body, are found by the same filters.
local requests = {}

function sip.reset()
    requests = {}
end

-- The warnings whose text starts with a code (TS 24.282 4.9), and whether one of them is word for word an MCData warning.
local function warnings(head, span)
    local found, is_mcdata = {}, false
    for _, field in ipairs(head.warning or {}) do
        for quoted in field.value:gmatch('"([^"]*)"') do
            local words = text.trim(quoted)
            local code = tonumber((words .. " "):match("^(%d%d%d) ") or "")
            if code then table.insert(found, { code = code, text = text.utf8(words), range = span:range(field.from, field.to) }) end
            is_mcdata = is_mcdata or code and code >= 198 and words:sub(5) == tables.warning_texts[code]
        end
    end
    return found, is_mcdata
end

local function parts(head, body)
    if COMPRESSIONS[mime.get(head, "content-encoding"):lower()] and #body.octets > 0 then
        body = body:inflated()
        if not body then return { flaw = "the body cannot be uncompressed" } end
    end
    return mime.parts(mime.get(head, "content-type"), mime.get(head, "content-transfer-encoding"), body)
end

-- Gives the summary of the message, or nil if it is not MCData.
function sip.show(root, span, is_cut, pinfo)
    local lower = span.octets:lower()
    local status, names_mcdata = tonumber(lower:match("^sip/2%.0 (%d%d%d)") or ""), lower:find("mcdata", 1, true)
    -- Wireshark also calls the rest of a message SIP when it has missed the start.
    if not (status or lower:find("^%a+ %S+ sip/2%.0")) then return nil end
    local may_answer = status and (next(requests) or lower:find("\nwarning", 1, true))
    if not (names_mcdata or may_answer or lower:find("\ncontent-encoding", 1, true) or lower:find("\ne:", 1, true)) then return nil end

    local head, body_at = mime.head(span.octets)
    local length, key = tonumber(mime.get(head, "content-length"):match("^%d+$") or ""), mime.get(head, "call-id") .. mime.get(head, "cseq")
    local held = #span.octets - body_at + 1
    local found = { span = span, status = status, request = status and requests[key], cut = is_cut or length and length > held }
    found.parts = parts(head, span:sub(body_at, body_at + math.min(length or held, held) - 1))
    local has_mcdata_warning
    found.warnings, has_mcdata_warning = warnings(head, span)
    if not (names_mcdata or found.request or has_mcdata_warning or message.has_mcdata(found.parts)) then return nil end

    local summary, parties = message.show(root, found, pinfo)
    if not status then requests[key] = requests[key] or parties end
    return summary
end

return sip
