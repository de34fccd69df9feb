-- The protocol, its preferences, and the registry of its fields and expert infos.

local tables = require("tables")

local proto = Proto("mcxray", "Mission Critical Data (mcxray)")
proto.prefs.show_secrets = Pref.bool("Show access tokens and keys", false, "Put credentials into fields instead of " .. tables.mask)
proto.prefs.info_column = Pref.bool("Summarise in the Info column", true, "Start the Info column with what the MCData content means")

local IS_INTERACTIVE = gui_enabled()

local fields = { proto = proto }
local by_name, all_fields, all_experts = {}, {}, {}

-- Stands for every item of a tree that no view, filter or column reads. Building that tree would take most of the plugin's time.
local unseen = { append_text = function() end }
local handle, has_columns
local last_frame = math.huge

-- Call it at the start of each frame. Where tshark only lists a frame, nothing but its summary and its expert info is needed.
-- In Wireshark, and in the first of two passes, which has no columns, what other frames need of it is still worked out.
function fields.begin_frame(root, pinfo)
    local frame = pinfo.number
    if frame <= last_frame then handle, has_columns = Dissector.get("mcxray"), tostring(pinfo.cols.info) ~= "(info)" end
    last_frame, fields.are_read, unseen.root = frame, root:referenced(handle), root
    fields.summary_only = has_columns and not fields.are_read and not IS_INTERACTIVE
end

-- The protocol's item for one message.
function fields.tree(root, span)
    if not fields.are_read then return unseen end
    local range = span:range()
    return range and root:add(proto, range) or root:add(proto)
end

-- Defines `mcxray.<name>`. `kind` names a constructor of ProtoField, which also gets the further arguments.
function fields.define(name, kind, label, ...)
    by_name[name] = ProtoField[kind]("mcxray." .. name, label, ...)
    all_fields[#all_fields + 1] = by_name[name]
end

-- Defines the expert info `mcxray.<name>`, and returns the function that adds it to an item.
function fields.expert(name, summary, group, severity)
    local info = ProtoExpert.new("mcxray." .. name, summary, expert.group[group], expert.severity[severity])
    all_experts[#all_experts + 1] = info
    return function(item, message) (item == unseen and unseen.root:add(proto) or item):add_proto_expert_info(info, message or summary) end
end

function fields.register()
    proto.fields, proto.experts = all_fields, all_experts
end

-- Adds a field. Without a value it is read from the range; without a range nothing is highlighted.
function fields.add(tree, name, range, value)
    if tree == unseen then return unseen end
    if range and value ~= nil then return tree:add(by_name[name], range, value) end
    if range or value ~= nil then return tree:add(by_name[name], range or value) end
    return tree:add(by_name[name])
end

-- Adds a field whose value is worked out, not read.
function fields.infer(tree, name, value)
    if tree == unseen then return unseen end
    local item = tree:add(by_name[name], value)
    item:set_generated()
    return item
end

fields.malformed = fields.expert("malformed", "Malformed MCData content", "MALFORMED", "WARN")
fields.cut = fields.expert("cut", "The capture holds only a part of this message", "UNDECODED", "NOTE")

return fields
