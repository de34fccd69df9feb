-- The protocol, its preferences, and the registry of its fields and expert infos.

local tables = require("tables")

local proto = Proto("mcxray", "Mission Critical Data (mcxray)")
proto.prefs.show_secrets = Pref.bool("Show access tokens", false, "Put access tokens into fields instead of " .. tables.mask)
proto.prefs.info_column = Pref.bool("Summarise in the Info column", true, "Start the Info column with what the MCData content means")

local fields = { proto = proto }
local by_name, all_fields, all_experts = {}, {}, {}

-- Defines `mcxray.<name>`. `kind` names a constructor of ProtoField, which also gets the further arguments.
function fields.define(name, kind, label, ...)
    by_name[name] = ProtoField[kind]("mcxray." .. name, label, ...)
    all_fields[#all_fields + 1] = by_name[name]
end

-- Defines the expert info `mcxray.<name>`, and returns the function that adds it to an item.
function fields.expert(name, summary, group, severity)
    local info = ProtoExpert.new("mcxray." .. name, summary, expert.group[group], expert.severity[severity])
    all_experts[#all_experts + 1] = info
    return function(item, message) item:add_proto_expert_info(info, message or summary) end
end

function fields.register()
    proto.fields, proto.experts = all_fields, all_experts
end

-- Adds a field. Without a value it is read from the range; without a range nothing is highlighted.
function fields.add(tree, name, range, value)
    if range and value ~= nil then return tree:add(by_name[name], range, value) end
    if range or value ~= nil then return tree:add(by_name[name], range or value) end
    return tree:add(by_name[name])
end

-- Adds a field whose value is worked out, not read.
function fields.infer(tree, name, value)
    local item = tree:add(by_name[name], value)
    item:set_generated()
    return item
end

fields.malformed = fields.expert("malformed", "Malformed MCData content", "MALFORMED", "WARN")
fields.cut = fields.expert("cut", "The capture holds only a part of this message", "UNDECODED", "NOTE")

return fields
