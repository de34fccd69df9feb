//! Every rule, once. Ids, help, reference pages and the ledger all come from here.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use super::procedure::SPECIFICATION;
use super::trigger::Class;
use super::wording::with_warning_meanings;
use super::{Chapter, Check, Citation, Procedure, Row, cite_step, current_id, retired};
use crate::check::outcome::OutcomeHooks;
use crate::content::ContentFlags;
use crate::track::{Kind, State};

pub struct Rule {
    pub id: String,
    /// Its index in [`Registry::rules`].
    pub index: usize,
    /// The index of its procedure in [`Registry::procedures`].
    pub procedure: usize,
    pub chapter: &'static Chapter,
    pub citation: Citation,
    /// Which numbered list of the clause has its step, as "on a 200 OK". Empty for the first or only list.
    pub list: String,
    pub row: Row,
    /// See [`Registry::earlier_ends_of`]. They are listed when the rule first fails.
    earlier_ends: OnceLock<Box<[Check]>>,
}

impl Rule {
    /// What conforming traffic looks like.
    pub fn expects(&self) -> String {
        with_warning_meanings(&self.row.check.expects())
    }

    /// As "TS 24.282 9.2.2.3.1, on a 200 OK, step 2".
    pub fn cite(&self) -> String {
        format!("{}{}", self.citation, cite_step(&self.list, self.row.step))
    }
}

pub struct Registry {
    /// By priority.
    pub chapters: Vec<&'static Chapter>,
    /// By priority.
    pub outcome_hooks: Vec<OutcomeHooks>,
    /// Their rows have moved to `rules`.
    pub procedures: Vec<Procedure>,
    pub rules: Vec<Rule>,
    rules_of: Vec<Range<usize>>,
    /// For each kind that a trigger names.
    by_kind: HashMap<Kind, ProceduresByClass>,
    /// For all other kinds.
    for_other_kinds: ProceduresByClass,
}

/// For each class of one kind: the procedures that cover it, and what they need it to carry. Listed when it is first met.
type ProceduresByClass = [OnceLock<Vec<(usize, ContentFlags)>>; Class::PER_KIND];

impl Registry {
    pub fn new(chapters: &'static [Chapter]) -> Self {
        let mut chapters: Vec<&Chapter> = chapters.iter().collect();
        chapters.sort_by_key(|chapter| (chapter.priority, chapter.name));
        let mut outcome_hooks: Vec<OutcomeHooks> = chapters.iter().flat_map(|chapter| chapter.outcome).copied().collect();
        outcome_hooks.sort_by_key(|hooks| hooks.priority);

        let listed = chapters
            .iter()
            .flat_map(|&chapter| chapter.procedures.iter().flat_map(|list| list()).map(move |procedure| (chapter, procedure)));
        let mut listed: Vec<_> = listed.collect();
        listed.sort_by_key(|(chapter, procedure)| procedure.priority.unwrap_or(chapter.priority));
        let (owners, mut procedures): (Vec<_>, Vec<Procedure>) = listed.into_iter().unzip();
        let (mut rules, mut rules_of) = (Vec::with_capacity(procedures.iter().map(|it| it.rows.len()).sum()), Vec::new());
        for (index, procedure) in procedures.iter_mut().enumerate() {
            let first = rules.len();
            for row in std::mem::take(&mut procedure.rows) {
                let (id, citation) = (format!("{}-{}", procedure.id, row.name), row.citation.unwrap_or(procedure.citation));
                rules.push(Rule {
                    id,
                    index: rules.len(),
                    procedure: index,
                    chapter: owners[index],
                    citation,
                    list: String::new(),
                    row,
                    earlier_ends: OnceLock::new(),
                });
            }
            rules_of.push(first..rules.len());
        }
        name_lists(&procedures, &mut rules);
        let unlisted = || std::array::from_fn(|_| OnceLock::new());
        let kinds: HashSet<Kind> = procedures.iter().flat_map(|procedure| procedure.trigger.named_kinds()).copied().collect();
        Self {
            chapters,
            outcome_hooks,
            procedures,
            rules,
            rules_of,
            by_kind: kinds.into_iter().map(|kind| (kind, unlisted())).collect(),
            for_other_kinds: unlisted(),
        }
    }

    /// The state of every chapter, as it is before a capture starts.
    pub fn new_state(&self) -> State {
        State::new(self.chapters.iter().flat_map(|chapter| chapter.tracking).copied())
    }

    /// How many different things these rules expect. Many procedures repeat a step, so this is far below their number.
    pub fn distinct_checks<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> usize {
        rules.into_iter().map(|rule| rule.row.check.expects()).collect::<HashSet<_>>().len()
    }

    pub fn rule(&self, id: &str) -> Option<&Rule> {
        self.rules.iter().find(|rule| rule.id == id)
    }

    /// The rule with this id, or else those whose ids start with it or that check this clause or a subclause of it.
    /// The id of a withdrawn rule picks nothing. The error suggests the nearest id.
    pub fn select(&self, pattern: &str) -> Result<Vec<&Rule>, String> {
        if let Some(rule) = self.rule(current_id(pattern)) {
            return Ok(vec![rule]);
        }
        let wanted = if pattern.contains(' ') { pattern.into() } else { format!("{SPECIFICATION} {pattern}") };
        let cites = |citation: Citation| {
            citation.to_string().strip_prefix(&wanted).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
        };
        let further = self.further_rules(pattern.strip_prefix(SPECIFICATION).unwrap_or(pattern).trim_start());
        let picks = |rule: &&Rule| {
            rule.id.starts_with(pattern)
                || cites(rule.citation)
                || cites(self.procedures[rule.procedure].citation)
                || further.iter().any(|prefix| rule.id.starts_with(prefix))
        };
        let chosen: Vec<&Rule> = self.rules.iter().filter(picks).collect();
        let is_retired = retired().any(|old| old.id.starts_with(pattern));
        if !pattern.is_empty() && (!chosen.is_empty() || is_retired) {
            return Ok(chosen);
        }
        let nearest = self.rules.iter().min_by_key(|rule| strsim::levenshtein(&rule.id, pattern)).map_or("", |rule| &rule.id);
        Err(format!("no rule, prefix or clause '{pattern}'; did you mean {nearest}?"))
    }

    pub fn rules_of(&self, procedure: usize) -> &[Rule] {
        &self.rules[self.rules_of[procedure].clone()]
    }

    /// How to recognise each response that ends the clause before it reaches this rule's step.
    pub(super) fn earlier_ends_of<'a>(&self, rule: &'a Rule) -> &'a [Check] {
        rule.earlier_ends.get_or_init(|| self.earlier_ends(rule))
    }

    fn earlier_ends(&self, rule: &Rule) -> Box<[Check]> {
        let (row, own_clause) = (&rule.row, self.procedures[rule.procedure].citation);
        let is_in_later_list = row.list.is_some_and(|list| !list.is_empty());
        let mut ends = Vec::new();
        for procedure in self.procedures.iter().filter(|procedure| !procedure.early_ends.is_empty()) {
            let step = if procedure.citation == rule.citation {
                if is_in_later_list { "" } else { row.step }
            } else if procedure.citation == own_clause {
                row.called_at.unwrap_or_default()
            } else {
                continue;
            };
            ends.extend(procedure.early_ends.iter().filter(|end| end.precedes(step)).map(|end| end.response.clone()));
        }
        ends.into()
    }

    pub(super) fn procedures_for(&self, class: Class) -> &[(usize, ContentFlags)] {
        let covering = self.procedures.iter().enumerate().filter(|(_, procedure)| procedure.trigger.covers(class));
        let by_class = self.by_kind.get(&class.kind).unwrap_or(&self.for_other_kinds);
        by_class[class.index_in_kind()].get_or_init(|| covering.map(|(index, procedure)| (index, procedure.trigger.needs)).collect())
    }
}

/// Says for each numbered step which list it is in. The trigger names the list only where the steps of one clause are
/// about different messages.
fn name_lists(procedures: &[Procedure], rules: &mut [Rule]) {
    let derived: Vec<Option<String>> = procedures.iter().map(|procedure| procedure.trigger.list()).collect();
    let mut lists_by_clause: HashMap<Citation, HashSet<&Option<String>>> = HashMap::default();
    let is_derived = |rule: &Rule| !rule.row.step.is_empty() && rule.citation == procedures[rule.procedure].citation;
    for rule in rules.iter().filter(|rule| is_derived(rule)) {
        lists_by_clause.entry(rule.citation).or_default().insert(&derived[rule.procedure]);
    }
    for rule in rules {
        if let Some(list) = rule.row.list {
            rule.list = list.into();
        } else if let Some(list) = &derived[rule.procedure]
            && is_derived(rule)
            && lists_by_clause[&rule.citation].len() > 1
        {
            rule.list = list.clone();
        }
    }
}
