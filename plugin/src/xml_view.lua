-- Shows the XML bodies: mcdata-info (TS 24.282 D.1), PIDF (8.4.1, 22.3.1), resource lists, location (D.4) and affiliation commands (D.3).

local fields = require("fields")
local geo = require("geo")
local secrets = require("secrets")
local tables = require("tables")
local text = require("text")
local xml = require("xml")
local xml_forms = require("xml_forms")

-- The elements of mcdata-info. Each is the field `mcxray.info.<name>`, in lower case, with `_` for `-` and no leading `mcdata-`.
local INFO_FIELDS = {}
for _, name in ipairs(tables.info_elements) do
    INFO_FIELDS[name] = "info." .. name:lower():gsub("^mcdata%-", ""):gsub("%-", "_")
    fields.define(INFO_FIELDS[name], "string", name)
end
-- The name of Release 14 and 15.
INFO_FIELDS["mcdata-calling-user-identity"] = INFO_FIELDS["mcdata-calling-user-id"]

local INFO_BOOLEANS = {}
for _, name in ipairs(tables.info_booleans) do
    INFO_BOOLEANS[name] = true
end

local INFO_PARTIES = {
    ["mcdata-calling-user-id"] = "user", ["mcdata-calling-user-identity"] = "user", ["mcdata-called-party-id"] = "user",
    ["originated-by"] = "user", ["partner-mcdata-id"] = "user",
    ["mcdata-calling-group-id"] = "group", ["associated-group-id"] = "group", ["preconfigured-group-id"] = "group",
    ["functional-alias-URI"] = "alias", ["called-functional-alias-URI"] = "alias",
    ["binding-fa-uri"] = "alias", ["unbinding-fa-uri"] = "alias",
}
local INDICATORS = { { "emergency-ind", "emergency" }, { "imminentperil-ind", "imminent peril" }, { "alert-ind", "alert" } }

for _, field in ipairs({
    { "info.other", "Other element" }, { "target", "Target" },
    { "pidf.entity", "Entity" }, { "pidf.tuple", "Tuple" }, { "pidf.id", "Publication ID" }, { "pidf.take_over", "Take over" },
    { "pidf.alias", "Functional alias" }, { "pidf.group", "Affiliation" }, { "pidf.status", "Status" }, { "pidf.expires", "Expires" },
    { "pidf.client", "Client" },
    { "location.kind", "Kind" }, { "location.report_type", "Report type" }, { "location.id", "Request or report ID" },
    { "location.trigger", "Trigger" }, { "location.ecgi", "ECGI" }, { "location.timestamp", "Timestamp" },
    { "command.affiliate", "Affiliate to" }, { "command.deaffiliate", "De-affiliate from" },
}) do
    fields.define(field[1], "string", field[2])
end

-- XML has two spellings of each boolean value. Fields hold the words.
local BOOLEAN_WORDS = { ["1"] = "true", ["0"] = "false" }

local function is_true(value)
    return value == "true" or value == "1"
end

-- Each view gets `add(field, element, value, parent item)`, which does nothing for a value of nil.
local views = {}

function views.info(document, add, context)
    local info = context.info
    for _, element in ipairs(document) do
        local name, holder = element.name, element.parent and element.parent.name
        if INFO_FIELDS[name] or name ~= "anyExt" and (holder == "mcdata-Params" or holder == "anyExt") then
            local value = secrets.filter_element(name, xml.value(element))
            local shown = not value and "encrypted" or INFO_BOOLEANS[name] and BOOLEAN_WORDS[value] or value
            add(INFO_FIELDS[name] or "info.other", element, INFO_FIELDS[name] and shown or name .. "=" .. shown)
            info[name] = info[name] or value
            if INFO_PARTIES[name] then context.parties:add(INFO_PARTIES[name], value) end
        end
    end
    for _, indicator in ipairs(INDICATORS) do
        if is_true(info[indicator[1]]) then context.urgency = context.urgency or indicator[2] end
    end
    context.purpose = info["mcdata-communication-state"] or info["request-type"] or info["mcdata-access-token"] and "service authorisation"
end

function views.resource_lists(document, add, context)
    for _, element in ipairs(document) do
        if element.name == "entry" and element.attributes.uri then
            local uri = secrets.filter_text(element.attributes.uri)
            add("target", element, uri)
            table.insert(context.targets, uri)
        end
    end
end

local PIDF_TEXTS = { ["p-id"] = "pidf.id", ["p-id-fa"] = "pidf.id", ["take-over"] = "pidf.take_over" }
local PIDF_ITEMS = { functionalAlias = { "alias", "functionalAliasID" }, affiliation = { "group", "group" } }

function views.pidf(document, add, context)
    local entity, tuple, captions = document[1].attributes.entity, nil, {}
    add("pidf.entity", document[1], entity)
    for _, element in ipairs(document) do
        local attributes, form = element.attributes, PIDF_ITEMS[element.name]
        if element.name == "tuple" then
            tuple = attributes.id
            add("pidf.tuple", element, tuple)
        elseif PIDF_TEXTS[element.name] then
            add(PIDF_TEXTS[element.name], element, element.name == "take-over" and BOOLEAN_WORDS[element.text] or element.text)
        elseif form then
            -- An item that does not name its group or alias is in a document about that one, with a tuple for each user.
            local kind, named = form[1], attributes[form[2]]
            local subject = named or entity or ""
            local item = add("pidf." .. kind, element, subject)
            add("pidf.status", element, attributes.status, item)
            add("pidf.expires", element, attributes.expires, item)
            add("pidf.client", element, attributes.client or attributes.user, item)
            context.parties:add(kind, subject)
            if not named then context.parties:add("user", tuple) end
            if #captions < 4 then table.insert(captions, subject .. (attributes.status and " " .. attributes.status or "")) end
        end
    end
    context.parties:add_unsure(entity)
    context.detail = #captions > 0 and table.concat(captions, ", ") or nil
end

local LOCATION_TEXTS = { TriggerId = "location.trigger", Ecgi = "location.ecgi", locTimestamp = "location.timestamp" }
local COORDINATES = { latitude = 0x1000000, longitude = 0x1000000, altitude = 0x10000 }

function views.location(document, add, context)
    for _, element in ipairs(document) do
        local name, attributes = element.name, element.attributes
        if element.parent == document[1] and not element.is_foreign then
            add("location.kind", element, name)
            add("location.report_type", element, attributes.ReportType)
            add("location.id", element, attributes.RequestId or attributes.ReportID or attributes.ReportId)
            context.detail = context.detail or "location " .. name:lower()
        elseif LOCATION_TEXTS[name] then
            add(LOCATION_TEXTS[name], element, element.text)
        elseif COORDINATES[name] then
            local coded = tonumber((element.child or element).text:match("^%d+$") or "")
            add(name, element, coded and coded < COORDINATES[name] and geo[name](coded) or nil)
        end
    end
end

local COMMANDS = { affiliate = "command.affiliate", ["de-affiliate"] = "command.deaffiliate" }

function views.affiliation_command(document, add, context)
    for _, element in ipairs(document) do
        local field = element.name == "group" and element.parent and COMMANDS[element.parent.name]
        if field then
            add(field, element, element.text)
            context.parties:add("group", element.text)
            context.detail = context.detail or element.parent.name .. " " .. element.text
        end
    end
end

local xml_view = {}

-- The function that shows a part by the view of this name.
function xml_view.of(name)
    return function(tree, part, context)
        local document = xml.parse(part)
        local function add(field, element, value, parent)
            return value and fields.add(parent or tree, field, document.span:range(element.from, element.to), value)
        end
        if document[1] then views[name](document, add, context) end
        if document.flaw then context.flawed(tree, "the XML cannot be read to its end: " .. document.flaw) end
    end
end

-- Whether a part is well-formed and has no indicator of an emergency. It is seldom parsed to find that out.
xml_view.is_plain = xml_forms.new(function(document)
    for _, element in ipairs(document) do
        for _, indicator in ipairs(INDICATORS) do
            if element.name == indicator[1] then return false end
        end
    end
    return true
end)

-- What a target or mcdata-request-uri stands for depends on mcdata-info, which may come after the resource list.
function xml_view.add_addressees(context)
    local info, parties = context.info, context.parties
    local request_type, request_uri = info["request-type"], info["mcdata-request-uri"]
    local to_alias = is_true(info["call-to-functional-alias-ind"])
    for _, target in ipairs(context.targets) do
        if to_alias then parties:add("alias", target) else parties:add_unsure(target) end
    end
    local is_for_group = request_type and request_type:find("group%-[sf]") or not request_type and info["alert-ind"]
    if is_for_group and not info["mcdata-calling-group-id"] then
        parties:add("group", request_uri)
    else
        parties:add_unsure(request_uri)
    end
    if context.status == 300 and request_uri then context.detail = "redirected to " .. text.brief(request_uri, 80) end
end

return xml_view
