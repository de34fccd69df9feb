-- The users, groups and functional aliases that one message is about, whichever body names them.

local fields = require("fields")

fields.define("user", "string", "User")
fields.define("group", "string", "Group")
fields.define("alias", "string", "Functional alias")

local Parties = {}
Parties.__index = Parties

-- What earlier messages showed a URI to be, and in which frame.
local known = {}

function Parties.reset()
    known = {}
end

local function ignore() end
local IGNORED = { add = ignore, add_unsure = ignore }

function Parties.new(pinfo)
    if fields.summary_only then return IGNORED end
    return setmetatable({ frame = pinfo.number, seen = {} }, Parties)
end

-- `kind` is "user", "group" or "alias".
function Parties:add(kind, uri)
    if not uri or uri == "" or self.seen[kind .. uri] then return end
    self.seen[kind .. uri] = true
    self[#self + 1] = kind
    self[#self + 1] = uri
    if kind ~= "user" and not known[uri] then known[uri] = { kind = kind, frame = self.frame } end
end

-- For a URI that may be any of the three: a user, unless the capture has shown otherwise by now.
function Parties:add_unsure(uri)
    local earlier = known[uri]
    self:add(earlier and earlier.frame <= self.frame and earlier.kind or "user", uri)
end

-- Adds those of another message.
function Parties:inherit(other)
    for index = 1, #other, 2 do
        self:add(other[index], other[index + 1])
    end
end

-- Nothing can be added after this.
function Parties:show(tree)
    self.seen = nil
    for index = 1, #self, 2 do
        fields.infer(tree, self[index], self[index + 1])
    end
end

return Parties
