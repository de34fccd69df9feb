-- Shows one message of any carrier: its bodies, its warnings and whom it is about.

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
-- The summaries of recent messages, by their binary parts. Every hop of a flow has the same ones.
local MAX_SUMMARIES, MAX_SUMMARY_KEY = 1024, 4096
local summaries, summary_count = {}, 0

local function is_mcdata(part)
    return part.media_type:find("^application/vnd%.3gpp%.mcdata%-")
end

function message.has_mcdata(parts)
    for _, part in ipairs(parts) do
        if is_mcdata(part) then return true end
    end
    return false
end

local function show_warning(tree, warning, context)
    local item, meaning = fields.add(tree, "warning.code", warning.range, warning.code), tables.warning_meanings[warning.code]
    fields.add(item, "warning.text", warning.range, warning.text)
    if meaning then fields.infer(item, "warning.meaning", meaning) end
    warned(item, "Warning " .. warning.code .. (meaning and ": " .. meaning or ""))
    context.headline = context.headline or "warning " .. warning.text
end

local function show_part(tree, part, view, context)
    local item = fields.add(tree, "body", part.span:range(), view and part.media_type or text.utf8(part.media_type))
    if view then view(item, part, context) else context.other_body = text.utf8(part.media_type:match("mcdata%-([^+]*)")) end
    if part.base64 and view == show_binary then in_base64(item) end
end

-- The binary parts, and their octets as one text, if nothing else in a message can change a summary that they give.
local function deciding_parts(found)
    if found.warnings or found.cut or found.parts.flaw then return nil end
    local binaries, key = {}, ""
    -- The binary parts are usually the last, and without one the XML need not be looked at.
    for index = #found.parts, 1, -1 do
        local part = found.parts[index]
        local view = VIEWS[part.media_type]
        if view == show_binary and not part.base64 and #key + #part.span.octets < MAX_SUMMARY_KEY then
            table.insert(binaries, 1, part)
            key = key .. string.char(#part.span.octets % 256) .. part.span.octets
        elseif view == show_binary or view and not (binaries[1] and xml_view.is_plain(part)) then
            return nil
        end
    end
    return binaries[1] and binaries, key
end

local function link_attempts(context, request)
    local new_target = context.status == 300 and context.info["mcdata-request-uri"]
    if new_target and request and request.message_id then
        links.redirection(request.message_id, new_target, context.pinfo)
    elseif context.message_id and context.targets[1] then
        links.request(context.message_id, context.targets[1], context.pinfo)
    end
end

local function summary(context)
    local words = { context.urgency }
    words[#words + 1] = context.headline or not context.content and (context.detail or context.purpose or context.other_body) or nil
    words[#words + 1] = context.content
    words[#words + 1] = context.is_malformed and "(malformed)" or nil
    return text.brief(table.concat(words, " "), 200)
end

local function new_context(found, pinfo)
    local context = { pinfo = pinfo, status = found.status, parties = Parties.new(pinfo), info = {}, targets = {} }
    -- What the capture cut off is no fault of the sender.
    function context.flawed(item, description)
        if found.cut then return end
        fields.malformed(item, description)
        context.is_malformed = true
    end
    return context
end

-- The summary of an ordinary message, without parsing its XML. Gives nil for any other message.
local function quick_summary(tree, found, pinfo)
    local binaries, key = deciding_parts(found)
    if not binaries then return nil end
    if summaries[key] then return summaries[key] end
    local context = new_context(found, pinfo)
    function context.flawed() context.is_malformed = true end
    for _, part in ipairs(binaries) do
        show_part(tree, part, show_binary, context)
    end
    if context.is_malformed or not context.headline then return nil end
    if summary_count == MAX_SUMMARIES then summaries, summary_count = {}, 0 end
    summaries[key], summary_count = summary(context), summary_count + 1
    return summaries[key]
end

-- `found` has `span` and `parts`, and may have `cut`, `status`, `warnings` and the parties of its `request`, with that `message_id`.
-- Gives its summary, which may be empty, and its parties unless only the summary is needed.
function message.show(root, found, pinfo)
    local tree = fields.tree(root, found.span)
    local quick = fields.summary_only and quick_summary(tree, found, pinfo)
    if quick then return quick end
    local context = new_context(found, pinfo)
    for _, warning in ipairs(found.warnings or NONE) do
        show_warning(tree, warning, context)
    end
    for _, part in ipairs(found.parts) do
        local view = VIEWS[part.media_type]
        if view or is_mcdata(part) then show_part(tree, part, view, context) end
    end
    if found.parts.flaw then context.flawed(tree, found.parts.flaw) end
    if found.cut then fields.cut(tree) end
    xml_view.add_addressees(context)
    if fields.summary_only then return summary(context) end
    link_attempts(context, found.request)
    context.parties.message_id = context.message_id
    if found.request then context.parties:inherit(found.request) end
    context.parties:show(tree)
    local words = summary(context)
    if words ~= "" then
        tree:append_text(": " .. words)
        fields.infer(tree, "summary", words)
    end
    return words, context.parties
end

return message
