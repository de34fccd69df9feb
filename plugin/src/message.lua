-- Shows one message of any carrier: its bodies, its warnings and whom it is about.

local Parties = require("parties")
local fields = require("fields")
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

local function summary(context)
    local words = { context.urgency }
    words[#words + 1] = context.headline or not context.content and (context.detail or context.purpose or context.other_body) or nil
    words[#words + 1] = context.content
    words[#words + 1] = context.is_malformed and "(malformed)" or nil
    return text.brief(table.concat(words, " "), 200)
end

-- `found` has `span` and `parts`, and may have `cut`, `status`, `warnings` and the parties of its `request`.
-- Gives its summary, which may be empty, and its parties.
function message.show(root, found, pinfo)
    local range = found.span:range()
    local tree = range and root:add(fields.proto, range) or root:add(fields.proto)
    local context = { pinfo = pinfo, status = found.status, parties = Parties.new(pinfo.number), info = {}, targets = {} }
    -- What the capture cut off is no fault of the sender.
    function context.flawed(item, description)
        if found.cut then return end
        fields.malformed(item, description)
        context.is_malformed = true
    end
    for _, warning in ipairs(found.warnings or {}) do
        show_warning(tree, warning, context)
    end
    for _, part in ipairs(found.parts) do
        local view = VIEWS[part.media_type]
        if view or is_mcdata(part) then
            local item = fields.add(tree, "body", part.span:range(), text.utf8(part.media_type))
            if view then view(item, part, context) else context.other_body = text.utf8(part.media_type:match("mcdata%-([^+]*)")) end
            if part.base64 and view == show_binary then in_base64(item) end
        end
    end
    if found.parts.flaw then context.flawed(tree, found.parts.flaw) end
    if found.cut then fields.cut(tree) end
    xml_view.add_addressees(context)
    context.parties:inherit(found.request or {})
    context.parties:show(tree)
    local words = summary(context)
    if words ~= "" then
        tree:append_text(": " .. words)
        fields.infer(tree, "summary", words)
    end
    return words, context.parties
end

return message
