-- The protocol, its preferences, its fields and its expert infos.
-- Adding a field to Wireshark's tree is slow, so a field is added only if a filter, a column or a view uses it.

local tables = require("tables")

local proto = Proto("mcxray", "Mission Critical Data (mcxray)")
proto.prefs.show_secrets = Pref.bool("Show access tokens and keys", false, "Put credentials into fields instead of " .. tables.mask)
proto.prefs.info_column = Pref.bool("Summarise in the Info column", true, "Start the Info column with what the MCData content means")

local IS_INTERACTIVE = gui_enabled()

-- These are set for each frame:
-- `is_used`: something uses the protocol or one of its fields.
-- `are_any_used`: a field may be in use. It is false for the filter `mcxray`, which uses only the protocol.
-- `needs_history`: the parties and the links of each message must be worked out and remembered.
local fields = { proto = proto, is_used = false, are_any_used = false, needs_history = true }

local NONE = {}
local by_name, all_fields, all_experts = {}, {}, {}

-- The fields whose values depend on other frames.
local HISTORY_FIELDS = { "user", "group", "alias", "message_in", "disposition_in", "sent_again_in", "disposition_delay" }

-- Takes the place of an item that is not added to the tree.
local SKIPPED = { append_text = function() end }

-- The root of the current frame's tree, and the protocol item that was last added to it.
local root, protocol_item
-- The ProtoField of each field that is in use, by name.
local used = NONE

-- The same as `used`, but it asks Wireshark at each look-up.
local ASK_WIRESHARK = setmetatable({}, {
    __index = function(_, name) return root:referenced(by_name[name]) and by_name[name] end,
})

local dissector, has_columns, last_frame, is_use_fixed

function fields.reset()
    last_frame, is_use_fixed = math.huge, false
end

local function list_used_fields()
    local list = {}
    for name in pairs(by_name) do
        list[name] = ASK_WIRESHARK[name] or nil
    end
    return next(list) and list or NONE
end

local function uses_history_field()
    for _, name in ipairs(HISTORY_FIELDS) do
        if used[name] then return true end
    end
    return false
end

-- Call this at the start of each frame. It finds out which fields are in use.
function fields.begin_frame(tree, pinfo, frame)
    -- The filters and columns of tshark cannot change during its first pass, so Wireshark is asked only once in that pass.
    local is_first_batch_pass = not (IS_INTERACTIVE or pinfo.visited)
    local is_new_pass = frame <= last_frame
    root, protocol_item, last_frame = tree, nil, frame
    if is_first_batch_pass and is_use_fixed then return end
    is_use_fixed = is_first_batch_pass

    if is_new_pass then dissector, has_columns = Dissector.get("mcxray"), tostring(pinfo.cols.info) ~= "(info)" end
    fields.is_used = root:referenced(dissector)
    if not fields.is_used then
        used = NONE
    elseif root.visible then
        used = by_name
    else
        used = is_use_fixed and list_used_fields() or ASK_WIRESHARK
    end
    fields.are_any_used = used ~= NONE
    -- A later pass may use other fields. In tshark, a pass that has columns is always the last.
    local may_have_later_pass = IS_INTERACTIVE or not has_columns
    fields.needs_history = may_have_later_pass or uses_history_field()
end

-- Adds the protocol item, even if nothing uses it. `range` may be nil.
function fields.add_protocol_item(range)
    protocol_item = range and root:add(proto, range) or root:add(proto)
    return protocol_item
end

-- Adds the protocol item of one message.
function fields.add_message(span)
    return fields.is_used and fields.add_protocol_item(span:range()) or SKIPPED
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
    return function(item, message)
        if item == SKIPPED then item = protocol_item or fields.add_protocol_item() end
        item:add_proto_expert_info(info, message or summary)
    end
end

function fields.register()
    proto.fields, proto.experts = all_fields, all_experts
end

-- Adds a field that highlights the octets `from` to `to` of a span. If `value` is nil, Wireshark reads it from these octets.
function fields.add(tree, name, span, from, to, value)
    local field = used[name]
    if not field then return SKIPPED end
    if tree == SKIPPED then tree = protocol_item end
    local range = span:range(from, to)
    if range and value ~= nil then return tree:add(field, range, value) end
    if range or value ~= nil then return tree:add(field, range or value) end
    return tree:add(field)
end

-- Adds a field whose value is not in the packet. Wireshark shows it in square brackets.
function fields.add_generated(tree, name, value)
    local field = used[name]
    if not field then return SKIPPED end
    if tree == SKIPPED then tree = protocol_item end
    local item = tree:add(field, value)
    item:set_generated()
    return item
end

fields.malformed = fields.expert("malformed", "Malformed MCData content", "MALFORMED", "WARN")
fields.cut = fields.expert("cut", "The capture holds only a part of this message", "UNDECODED", "NOTE")

return fields
