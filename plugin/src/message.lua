-- Shows one SIP, MSRP, HTTP or off-network message: its bodies, its warnings and its parties.

local Parties = require("parties")
local fields = require("fields")
local links = require("links")
local show_binary = require("binary_view")
local tables = require("tables")
local text = require("text")
local xml_view = require("xml_view")

fields.define("body", "string", "Body")
fields.define("summary", "string", "Summary")
fields.define("warning.code", "uint16", "Warning", base.DEC, tables.warning_texts)
fields.define("warning.text", "string", "Text")
fields.define("warning.meaning", "string", "Meaning")
local warned = fields.expert("warning", "MCData warning", "RESPONSE_CODE", "NOTE")
local in_base64 = fields.expert("base64", "The body is in base64, where its media type is registered as binary", "PROTOCOL", "NOTE")

local VIEWS = {
    ["application/vnd.3gpp.mcdata-signalling"] = show_binary,
    ["application/vnd.3gpp.mcdata-payload"] = show_binary,
    ["application/vnd.3gpp.mcdata-info+xml"] = xml_view.of("info"),
    ["application/vnd.3gpp.mcdata-info"] = xml_view.of("info"),
    ["application/resource-lists+xml"] = xml_view.of("resource_lists"),
    ["application/resource-lists"] = xml_view.of("resource_lists"),
    ["application/pidf+xml"] = xml_view.of("pidf"),
    ["application/vnd.3gpp.mcdata-location-info+xml"] = xml_view.of("location"),
    ["application/vnd.3gpp.mcdata-affiliation-command+xml"] = xml_view.of("affiliation_command"),
}

local message = {}

local NONE = {}
local MAX_SUMMARY, MAX_URI = 200, 80

local function is_mcdata(part)
    return part.format.media_type:find("^application/vnd%.3gpp%.mcdata%-")
end

function message.has_mcdata(parts)
    for _, part in ipairs(parts) do
        if is_mcdata(part) then return true end
    end
    return false
end

-- What is collected about one message while its bodies are shown.
-- `info` has the values of mcdata-info by element name, and `targets` has the URIs of the resource lists.
local Context = {}
Context.__index = Context

local function new_context(found, pinfo)
    -- The nils reserve room, because a table is slow to grow.
    local context = {
        pinfo = pinfo, is_cut = found.cut, parties = Parties.new(pinfo), info = {}, targets = {},
        headline = nil, content = nil, purpose = nil,
    }
    return setmetatable(context, Context)
end

function Context:report_flaw(item, description)
    -- If the capture has cut the message, the sender is not at fault.
    if self.is_cut then return end
    fields.malformed(item, description)
    self.is_malformed = true
end

local function show_warning(tree, span, warning, context)
    local item = fields.add(tree, "warning.code", span, warning.from, warning.to, warning.code)
    local meaning = tables.warning_meanings[warning.code]
    fields.add(item, "warning.text", span, warning.from, warning.to, warning.text)
    if meaning then fields.add_generated(item, "warning.meaning", meaning) end
    warned(item, "Warning " .. warning.code .. (meaning and ": " .. meaning or ""))
    context.headline = context.headline or "warning " .. warning.text
end

local function show_part(tree, part, context)
    local view = VIEWS[part.format.media_type]
    if view then
        local item = fields.add(tree, "body", part, nil, nil, part.format.media_type)
        view(item, part, context)
        if part.format.is_base64 and view == show_binary then in_base64(item) end
    elseif is_mcdata(part) then
        fields.add(tree, "body", part, nil, nil, text.utf8(part.format.media_type))
        context.other_body = text.utf8(part.format.media_type:match("mcdata%-([^+]*)"))
    end
end

local function link_attempts(context, new_target, request)
    if new_target and request and request.message_id then
        links.redirection(request.message_id, new_target, context.pinfo)
    elseif context.message_id and context.targets[1] then
        links.request(context.message_id, context.targets[1], context.pinfo)
    end
end

local function join(words, more)
    return words and more and words .. " " .. more or words or more
end

local function summary(context)
    local words = join(context.headline, context.content) or context.detail or context.purpose or context.other_body
    words = join(context.urgency, words)
    if context.is_malformed then words = join(words, "(malformed)") end
    return words and text.brief(words, MAX_SUMMARY) or ""
end

-- Shows a response that has no body and no Warning. Returns its summary, which is empty.
function message.show_empty_response(span, request)
    Parties.show(request, fields.add_message(span))
    return ""
end

-- `found` has the `span` and the `parts` of the message. It may have `cut`, `status`, `warnings`, and `request`, which is the list of
-- parties of the request that it answers. Returns the summary, which may be empty, and the parties if `fields.needs_history`.
function message.show(found, pinfo)
    local tree, parts, request = fields.add_message(found.span), found.parts, found.request
    local context = new_context(found, pinfo)
    for _, warning in ipairs(found.warnings or NONE) do
        show_warning(tree, found.span, warning, context)
    end
    for index = 1, #parts do
        show_part(tree, parts[index], context)
    end
    if parts.flaw then context:report_flaw(tree, parts.flaw) end
    if found.cut then fields.cut(tree) end
    local new_target = found.status == 300 and context.info["mcdata-request-uri"]
    if new_target then context.detail = "redirected to " .. text.brief(new_target, MAX_URI) end

    local parties = fields.needs_history and context.parties
    if parties then
        xml_view.add_addressees(context)
        link_attempts(context, new_target, request)
        parties.message_id = context.message_id
        if request then parties:add_all(request) end
        parties:show(tree)
    end
    local words = summary(context)
    if words ~= "" and fields.is_used then
        tree:append_text(": " .. words)
        fields.add_generated(tree, "summary", words)
    end
    return words, parties
end

return message
