-- Shows the XML bodies: mcdata-info (TS 24.282 D.1), PIDF (8.4.1, 22.3.1), resource lists, location (D.4) and affiliation commands (D.3).

local fields = require("fields")
local geo = require("geo")
local secrets = require("secrets")
local tables = require("tables")
local xml = require("xml")
local xml_forms = require("xml_forms")

-- The elements of mcdata-info. Each is the field `mcxray.info.<name>`, in lower case, with `_` for `-` and no leading `mcdata-`.
local INFO_FIELDS = {}
for _, name in ipairs(tables.info_elements) do
    INFO_FIELDS[name] = "info." .. name:lower():gsub("^mcdata%-", ""):gsub("%-", "_")
    fields.define(INFO_FIELDS[name], "string", name)
end
-- Releases 14 and 15 use this name.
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
-- The indicators of an emergency, and the word that each one puts into the summary.
local INDICATORS = { ["emergency-ind"] = "emergency", ["imminentperil-ind"] = "imminent peril", ["alert-ind"] = "alert" }
local INDICATORS_BY_PRIORITY = { "emergency-ind", "imminentperil-ind", "alert-ind" }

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

-- XML can write a boolean as a word or as a digit. Fields always hold the word.
local BOOLEAN_WORDS = { ["1"] = "true", ["0"] = "false" }

local function is_true(value)
    return value == "true" or value == "1"
end

-- Adds a field that highlights an element. It does nothing if the value is nil.
local function add(tree, document, name, element, value)
    if not (value and fields.are_any_used) then return nil end
    local from, to = xml_forms.position(document, element)
    return fields.add(tree, name, document.span, from, to, value)
end

-- One function for each kind of document. It adds the fields, and stores the summary and the parties in the context.
local views = {}

-- The elements of mcdata-info that are shown. The list depends only on their names, so it is valid for every document of a form.
local function list_parameters(document)
    local parameters = {}
    for _, element in ipairs(document) do
        local name, parent = element.name, element.parent and element.parent.name
        if INFO_FIELDS[name] or name ~= "anyExt" and (parent == "mcdata-Params" or parent == "anyExt") then
            local filter = secrets.is_token_element(name) and secrets.filter_token or secrets.filter_text
            table.insert(parameters, { element = element, filter = filter })
            if INDICATORS[name] then parameters.has_indicator = true end
        end
    end
    return parameters
end

function views.info(tree, document, context)
    document.parameters = document.parameters or list_parameters(document)
    local info, parameters = context.info, document.parameters
    for index = 1, #parameters do
        local element = parameters[index].element
        local name, value = element.name, parameters[index].filter(xml.value(element))
        if fields.are_any_used then
            local shown = not value and "encrypted" or INFO_BOOLEANS[name] and BOOLEAN_WORDS[value] or value
            add(tree, document, INFO_FIELDS[name] or "info.other", element, INFO_FIELDS[name] and shown or name .. "=" .. shown)
        end
        info[name] = info[name] or value
        if INFO_PARTIES[name] then context.parties:add(INFO_PARTIES[name], value) end
    end
    if parameters.has_indicator then
        for _, name in ipairs(INDICATORS_BY_PRIORITY) do
            if is_true(info[name]) then context.urgency = context.urgency or INDICATORS[name] end
        end
    end
    context.purpose = info["mcdata-communication-state"] or info["request-type"] or info["mcdata-access-token"] and "service authorisation"
end

function views.resource_lists(tree, document, context)
    for _, element in ipairs(document) do
        if element.name == "entry" and element.attributes.uri then
            local uri = secrets.filter_text(element.attributes.uri)
            add(tree, document, "target", element, uri)
            table.insert(context.targets, uri)
        end
    end
end

local PIDF_TEXTS = { ["p-id"] = "pidf.id", ["p-id-fa"] = "pidf.id", ["take-over"] = "pidf.take_over" }
-- For each element: the kind of party, and the attribute that names it.
local PIDF_ITEMS = { functionalAlias = { "alias", "functionalAliasID" }, affiliation = { "group", "group" } }

function views.pidf(tree, document, context)
    local entity, tuple, captions = document[1].attributes.entity, nil, {}
    add(tree, document, "pidf.entity", document[1], entity)
    for _, element in ipairs(document) do
        local attributes, item_names = element.attributes, PIDF_ITEMS[element.name]
        if element.name == "tuple" then
            tuple = attributes.id
            add(tree, document, "pidf.tuple", element, tuple)
        elseif PIDF_TEXTS[element.name] then
            local value = element.name == "take-over" and BOOLEAN_WORDS[element.text] or element.text
            add(tree, document, PIDF_TEXTS[element.name], element, value)
        elseif item_names then
            -- If the element names no group or alias, the whole document is about one (its entity), and each tuple is a user.
            local kind, named = item_names[1], attributes[item_names[2]]
            local subject = named or entity or ""
            local item = add(tree, document, "pidf." .. kind, element, subject)
            add(item, document, "pidf.status", element, attributes.status)
            add(item, document, "pidf.expires", element, attributes.expires)
            add(item, document, "pidf.client", element, attributes.client or attributes.user)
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

function views.location(tree, document, context)
    for _, element in ipairs(document) do
        local name, attributes = element.name, element.attributes
        if element.parent == document[1] and not element.is_foreign then
            add(tree, document, "location.kind", element, name)
            add(tree, document, "location.report_type", element, attributes.ReportType)
            add(tree, document, "location.id", element, attributes.RequestId or attributes.ReportID or attributes.ReportId)
            context.detail = context.detail or "location " .. name:lower()
        elseif LOCATION_TEXTS[name] then
            add(tree, document, LOCATION_TEXTS[name], element, element.text)
        elseif COORDINATES[name] then
            local coded = tonumber((element.child or element).text:match("^%d+$") or "")
            add(tree, document, name, element, coded and coded < COORDINATES[name] and geo[name](coded) or nil)
        end
    end
end

local COMMANDS = { affiliate = "command.affiliate", ["de-affiliate"] = "command.deaffiliate" }

function views.affiliation_command(tree, document, context)
    for _, element in ipairs(document) do
        local field = element.name == "group" and element.parent and COMMANDS[element.parent.name]
        if field then
            add(tree, document, field, element, element.text)
            context.parties:add("group", element.text)
            context.detail = context.detail or element.parent.name .. " " .. element.text
        end
    end
end

local xml_view = {}

-- Returns the function that shows a MIME part with the view of this name.
function xml_view.of(name)
    local view = views[name]
    return function(tree, part, context)
        local document = xml_forms.read(part)
        if document[1] then view(tree, document, context) end
        if document.flaw then context:report_flaw(tree, "the XML cannot be read to its end: " .. document.flaw) end
    end
end

-- Adds the targets and mcdata-request-uri to the parties. Call it after all bodies are read: mcdata-info tells whether they are users,
-- groups or aliases, and it may come after the resource list.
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
end

return xml_view
