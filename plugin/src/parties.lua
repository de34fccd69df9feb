-- The users, groups and functional aliases that one message is about, from all its bodies.

local fields = require("fields")

fields.define("user", "string", "User")
fields.define("group", "string", "Group")
fields.define("alias", "string", "Functional alias")

local Parties = {}
Parties.__index = Parties

-- The URIs that are known to be a group or an alias: the `kind`, and the first `frame` that showed it.
local known = {}
-- By kind and then by URI: the number of the last list that it was added to. This keeps duplicates out of a list.
local last_list, list_count

function Parties.reset()
    known, last_list, list_count = {}, { user = {}, group = {}, alias = {} }, 0
end

local function ignore() end
local IGNORED = { add = ignore, add_unsure = ignore }

-- Starts the list of one message. Its array holds a kind and a URI for each party. Only the newest list can be added to.
function Parties.new(pinfo)
    if not fields.needs_history then return IGNORED end
    list_count = list_count + 1
    return setmetatable({ frame = pinfo.number, message_id = nil }, Parties)
end

-- `kind` is "user", "group" or "alias".
function Parties:add(kind, uri)
    if not uri or uri == "" or last_list[kind][uri] == list_count then return end
    last_list[kind][uri] = list_count
    local length = #self
    self[length + 1] = kind
    self[length + 2] = uri
    if kind ~= "user" and not known[uri] then known[uri] = { kind = kind, frame = self.frame } end
end

-- Adds a URI whose kind the message does not tell. It counts as a user, unless the capture has already shown another kind.
function Parties:add_unsure(uri)
    local earlier = known[uri]
    self:add(earlier and earlier.frame <= self.frame and earlier.kind or "user", uri)
end

-- `other` is an array with a kind and a URI for each party.
function Parties:add_all(other)
    for index = 1, #other, 2 do
        self:add(other[index], other[index + 1])
    end
end

function Parties:show(tree)
    for index = 1, #self, 2 do
        fields.add_generated(tree, self[index], self[index + 1])
    end
end

return Parties
