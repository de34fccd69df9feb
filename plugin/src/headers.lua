-- Reads the header fields of SIP, MSRP and MIME. It searches for the few fields that are needed, and does not parse the others.
-- A head has the `octets` of the message, and `lower`: the start line and the header fields in lower case.

local text = require("text")

local headers = {}

local find, lower, match, sub = string.find, string.lower, string.match, string.sub

local MAX_FIELDS, MAX_VALUE = 1024, 65536
local COMPACT_LINE_STARTS = { ["content-type"] = "\nc", ["content-encoding"] = "\ne", ["call-id"] = "\ni", ["content-length"] = "\nl" }

-- Returns the head of a message, which ends at the first empty line, and the position where the body starts.
function headers.read(octets)
    local _, last = find(octets, "\n\r\n", 1, true)
    local lower_case = lower(last and last < #octets and sub(octets, 1, last) or octets)
    -- Some senders end their lines without CR.
    local _, earlier = find(lower_case, "\n\n", 1, true)
    if earlier then lower_case = sub(lower_case, 1, earlier) end
    return { octets = octets, lower = lower_case }, #lower_case + 1
end

-- Reads a value in any form that the syntax allows: with extra white space, or folded over several lines.
-- `at` is the position after the name. Returns the value and the position after it, or nil if no colon follows.
local function read_any_value(head, at)
    local value, after, next_start = match(head.octets, "^[ \t]*:[ \t]*([^\r\n]*)()\r?\n?(.?)", at)
    if not value then return nil end
    while (next_start == " " or next_start == "\t") and after <= #head.lower and #value < MAX_VALUE do
        local more
        more, after, next_start = match(head.octets, "^\r?\n?[ \t]*([^\r\n]*)()\r?\n?(.?)", after)
        value = value == "" and more or value .. " " .. more
    end
    return text.trim(value), after
end

-- Finds the next field from `at` whose line starts with `line_start`. Returns its value, and the first and last position of the field.
local function find_field(head, line_start, at)
    while true do
        local line_feed, name_end = find(head.lower, line_start, at, true)
        if not line_feed then return nil end
        at = name_end + 1
        -- Try the usual form first: one space, and a value on one line with no white space at its ends.
        local value, after = match(head.octets, "^: ([!-~][ -~]*)%f[^!-~]()\r\n[!-~\r]", at)
        if not value then value, after = read_any_value(head, at) end
        if value then return value, line_feed + 1, after - 1 end
    end
end

-- The value of the first field with this name, or "". The name must be in lower case.
function headers.get(head, name)
    local value = find_field(head, "\n" .. name, 1)
    if not value and COMPACT_LINE_STARTS[name] then value = find_field(head, COMPACT_LINE_STARTS[name], 1) end
    return value or ""
end

-- Every field with this name, each with its `value`, `from` and `to`.
function headers.all(head, name)
    local found, value, from, to = {}, find_field(head, "\n" .. name, 1)
    while value and #found < MAX_FIELDS do
        found[#found + 1] = { value = value, from = from, to = to }
        value, from, to = find_field(head, "\n" .. name, to)
    end
    return found
end

-- A fast test. If it is false, there is no Content-Encoding and no Content-Transfer-Encoding.
function headers.may_have_encoding(head)
    return find(head.lower, "-encoding", 1, true) or find(head.lower, "\ne", 1, true)
end

return headers
