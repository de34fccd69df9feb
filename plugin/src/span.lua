-- Some octets: a Lua string for parsing, and their position in a Tvb for highlighting.
-- Positions are those of Lua strings: they count from 1 and include both ends.

local fields = require("fields")

local Span = {}
Span.__index = Span

local function new(octets, tvb, offset)
    return setmetatable({ octets = octets, tvb = tvb, offset = offset }, Span)
end

-- The captured octets of a field of another dissector, or only the first `most` of them.
-- The second result is true if the field is longer than the span.
function Span.of_field(field, most)
    local tvb, offset, stated = field.source, field.offset, field.len
    local length = tvb and tvb:len() - offset or 0
    if length > stated then length = stated end
    if most and length > most then length = most end
    return new(length > 0 and tvb:raw(offset, length) or "", tvb, offset), length < stated
end

-- Octets that are not in the packet in this form, such as decoded base64. They get their own tab in the bytes pane.
function Span.derived(octets, name)
    return new(octets, fields.is_used and #octets > 0 and ByteArray.new(octets, true):tvb(name) or nil, 0)
end

function Span:sub(from, to)
    return new(self.octets:sub(from, to), self.tvb, self.offset + from - 1)
end

-- The TvbRange of these octets, or nil if there are none. Call it only if `fields.is_used`.
function Span:range(from, to)
    from, to = from or 1, to or #self.octets
    return from <= to and self.tvb:range(self.offset + from - 1, to - from + 1) or nil
end

-- The TvbRange of the whole span. If the span has no Tvb, this makes one with the given name.
function Span:whole_range(name)
    return self.tvb and self:range() or ByteArray.new(self.octets, true):tvb(name):range()
end

-- Uncompresses gzip or deflate. Returns nil if the data is damaged.
function Span:inflated()
    -- Wireshark 4.4 renamed the method, and a look-up of a missing method raises an error.
    for _, method in ipairs({ "uncompress_zlib", "uncompress" }) do
        local done, tvb = pcall(function()
            local range = self:whole_range("Compressed MCData body")
            return range[method](range, "Uncompressed MCData body"):tvb()
        end)
        if done then return new(tvb:raw(), tvb, 0) end
    end
end

return Span
