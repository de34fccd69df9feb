-- Turns the packet comments that `mcxray annotate` wrote into fields and expert info.

local fields = require("fields")
local tables = require("tables")
local text = require("text")

for _, field in ipairs({
    { "finding", "Finding" }, { "finding.severity", "Severity" }, { "finding.rule", "Rule" }, { "finding.document", "Document" },
    { "finding.clause", "Clause" }, { "finding.role", "Role" }, { "finding.party", "Party" },
    { "diagnosis", "Diagnosis" }, { "diagnosis.outcome", "Outcome" }, { "diagnosis.code", "Cause" },
    { "recipient", "Recipient" }, { "recipient.user", "User" }, { "recipient.result", "Result" }, { "recipient.code", "Cause" },
}) do
    fields.define(field[1], "string", field[2])
end
fields.define("flow", "uint32", "Flow", base.DEC)
fields.define("evidence_for", "framenum", "Evidence for the diagnosis in frame", base.NONE)
fields.define("evidence", "framenum", "See also frame", base.NONE)

local SEVERITIES = {
    error = fields.expert("verdict.error", "A requirement is broken", "PROTOCOL", "ERROR"),
    warning = fields.expert("verdict.warning", "A recommendation is not followed", "PROTOCOL", "WARN"),
    note = fields.expert("verdict.note", "Advice", "PROTOCOL", "NOTE"),
}
local OUTCOMES = {
    failed = fields.expert("verdict.failed", "The flow failed", "SEQUENCE", "WARN"),
    incomplete = fields.expert("verdict.incomplete", "The capture does not show how the flow ended", "SEQUENCE", "NOTE"),
}

local function add_number(tree, name, digits)
    if #digits <= 9 then fields.add_generated(tree, name, tonumber(digits)) end
end

local function add_evidence(item, heading)
    for digits in (heading:match("; see frames? ([%d, ]+)$") or ""):gmatch("%d+") do
        add_number(item, "evidence", digits)
    end
end

local function show_finding(tree, heading, words)
    local severity, rule, citation, role, party = heading:match("^(%a+) (%S+) %(([^)]*)%) by ([^;@]*) @ ([^;]+)")
    if not SEVERITIES[severity] then return nil end
    local item = fields.add_generated(tree, "finding", words)
    local document, clause = citation:match("^(%u+ [%d.]+) ?([^,]*)")
    fields.add_generated(item, "finding.severity", severity)
    fields.add_generated(item, "finding.rule", rule)
    if document then fields.add_generated(item, "finding.document", document) end
    if clause and clause ~= "" then fields.add_generated(item, "finding.clause", clause) end
    fields.add_generated(item, "finding.role", role)
    fields.add_generated(item, "finding.party", party)
    add_evidence(item, heading)
    SEVERITIES[severity](item, rule .. " (" .. citation .. "): " .. words)
    return severity .. " " .. rule
end

local function show_diagnosis(tree, heading, words)
    local outcome = heading:match("^%a+")
    if not OUTCOMES[outcome] then return nil end
    local item = fields.add_generated(tree, "diagnosis", words)
    fields.add_generated(item, "diagnosis.outcome", outcome)
    local code = heading:match("^%a+ %(([%w-]+)%)")
    if code then fields.add_generated(item, "diagnosis.code", code) end
    add_evidence(item, heading)
    OUTCOMES[outcome](item, words)
    return outcome
end

-- `heading` has the form `recipient not-reached (code)`, where the code is optional.
local function show_recipient(tree, heading, user)
    local result = heading:match("^recipient ([%w-]+)")
    if not result then return end
    local item, code = fields.add_generated(tree, "recipient", result .. " " .. user), heading:match(" %(([%w-]+)%)$")
    fields.add_generated(item, "recipient.user", user)
    fields.add_generated(item, "recipient.result", result)
    if code then fields.add_generated(item, "recipient.code", code) end
end

-- A comment starts with `<prefix>flow N`. For a verdict, `, <heading>: <words>` follows. Returns a short label for each verdict.
return function(comments)
    local tree, flows, labels = nil, {}, {}
    for _, comment in ipairs(comments) do
        local line = text.brief(text.utf8(comment.value), 4000)
        local is_ours = line:sub(1, #tables.comment_prefix) == tables.comment_prefix
        local flow, rest = line:match("^flow (%d+)(.*)", #tables.comment_prefix + 1)
        if is_ours and flow then
            tree = tree or fields.add_protocol_item():set_text("Verdicts (mcxray)")
            if not flows[flow] then add_number(tree, "flow", flow) end
            flows[flow] = true
            local heading, words = rest:match("^, (.-): (.*)")
            if heading then
                labels[#labels + 1] = show_finding(tree, heading, words) or show_diagnosis(tree, heading, words)
                show_recipient(tree, heading, words)
                local diagnosed = heading:match("^evidence for frame (%d+)$")
                if diagnosed then add_number(tree, "evidence_for", diagnosed) end
            end
        end
    end
    return labels
end
