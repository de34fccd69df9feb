-- Only what Lua 5.1 to 5.4 all have, and Wireshark's API.
std = "min"
max_line_length = 140
read_globals = {
    "ByteArray", "Dissector", "Field", "NSTime", "Pref", "Proto", "ProtoExpert", "ProtoField",
    "base", "expert", "frametype", "gui_enabled", "register_postdissector", "set_plugin_info",
}

-- The rows of its generated tables are long.
files["plugin/mcxray.lua"] = { max_line_length = false }
