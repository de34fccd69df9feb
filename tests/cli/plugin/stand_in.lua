-- Loads mcxray.lua with a stand-in for Wireshark's API, gives it each line of messages.hex as a frame, and prints what it adds.

local function nothing() end
local function first(value) return value end
local function any(value) return setmetatable({}, { __index = function() return value end }) end

local function tvb_of(octets)
    local function range(_, offset, length)
        assert(offset >= 0 and offset + length <= #octets, "a range is out of bounds")
        return ("%d+%d"):format(offset, length)
    end
    local function raw(_, offset, length) return octets:sub(offset + 1, offset + length) end
    return { len = function() return #octets end, range = range, raw = raw }
end

local tree = { referenced = first, set_generated = nothing, append_text = nothing, add_proto_expert_info = nothing }
function tree.add(_, field, ...)
    local values = { ... }
    local value = values[#values]
    if type(field) == "string" then print(field .. "=" .. (type(value) == "number" and ("%.14g"):format(value) or value or "")) end
    return tree
end

local proto, present = { prefs = {}, register_heuristic = nothing }, {}
local api = {
    base = any(0), frametype = any(0), expert = any(any(0)), set_plugin_info = nothing, register_postdissector = nothing,
    gui_enabled = nothing, Dissector = any(first),
    Proto = function() return proto end, Pref = any(first), ProtoField = any(first), ProtoExpert = any(first), NSTime = any(first),
    ByteArray = any(function(octets) return { tvb = function() return tvb_of(octets) end } end),
    Field = any(function(name) return function() return present[name] end end),
}
for name, value in pairs(api) do
    rawset(_G, name, value)
end
dofile("mcxray.lua")

proto.init()
local pinfo = { number = 0, abs_ts = 0, caplen = 0, len = 0, src_port = 1, dst_port = 2, cols = { info = { prepend = function(_, words) print(words) end } } }
for line in io.lines("messages.hex") do
    local octets = line:gsub("..", function(digits) return string.char(tonumber(digits, 16)) end)
    local field = { source = tvb_of(octets), offset = 0, len = #octets }
    present = octets:find("^MSRP") and { ["tcp.payload"] = field, ["tcp.stream"] = { value = 0 }, ["tcp.seq_raw"] = { value = 4294967290 } }
        or { sip = field }
    pinfo.number = pinfo.number + 1
    proto.dissector(nil, pinfo, tree)
end
