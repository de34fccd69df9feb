-- A run of octets, as a Lua string for parsing and as a place in a Tvb for highlighting.
-- Positions are those of Lua strings: they count from 1 and include both ends.

local fields = require("fields")

local Span = {}
Span.__index = Span

-- Stands for the Tvb where no tree is built, and so nothing is highlighted. Each range is then only `true`.
local NOWHERE = { range = function() return true end }

local function captured_octets(field)
    return field.range:raw()
end

local function new(octets, tvb, offset)
    return setmetatable({ octets = octets, tvb = tvb, offset = offset }, Span)
end

-- As much of a dissected field as was captured, or its first `most` octets. Also gives whether that is less than the field.
function Span.of_field(field, most)
    if not (fields.are_read or most) then
        -- This way is quicker, but fails on a field that is cut.
        local is_whole, octets = pcall(captured_octets, field)
        if is_whole then return new(octets, NOWHERE, 0), false end
    end
    local tvb, offset, stated = field.source, field.offset, field.len
    local length = tvb and math.min(stated, tvb:len() - offset, most or stated) or 0
    return new(length > 0 and tvb:raw(offset, length) or "", tvb, offset), length < stated
end

-- Octets that are not in the packet as they stand. They get a tab of their own in the bytes pane.
function Span.derived(octets, name)
    if not fields.are_read then return new(octets, NOWHERE, 0) end
    return new(octets, #octets > 0 and ByteArray.new(octets, true):tvb(name) or nil, 0)
end

function Span:sub(from, to)
    return new(self.octets:sub(from, to), self.tvb, self.offset + from - 1)
end

-- Gives nil for no octets.
function Span:range(from, to)
    from, to = from or 1, to or #self.octets
    return from <= to and self.tvb:range(self.offset + from - 1, to - from + 1) or nil
end

-- A range for another dissector, which needs one also where no tree is built.
function Span:real_range(name)
    return self.tvb == NOWHERE and ByteArray.new(self.octets, true):tvb(name):range() or self:range()
end

-- Undoes gzip or deflate. Gives nil if the data is damaged.
function Span:inflated()
    -- Wireshark 4.4 renamed the method, and asking for one that does not exist is an error.
    for _, method in ipairs({ "uncompress_zlib", "uncompress" }) do
        local done, tvb = pcall(function()
            local range = self:real_range("Compressed MCData body")
            return range[method](range, "Uncompressed MCData body"):tvb()
        end)
        if done then return new(tvb:raw(), tvb, 0) end
    end
end

return Span
