//! Runs the rules over a group of like messages, rule by rule, so that the code and data of a rule stay in the processor's cache.

use smallvec::SmallVec;

use super::one_process::OneProcess;
use super::order::verdict_on_failure;
use super::trigger::Class;
use super::{CAUSE, Case, Counts, Registry, Rule, Tally, Verdict, prefetch};
use crate::content::ContentFlags;
use crate::track::{Exchange, Observation, Party};

/// How many messages of one class are taken together.
pub const GROUP_SIZE: usize = 64;

/// The index of a flow, and of one of its observations.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub flow: u32,
    pub observation: u32,
}

/// A rule that a message breaks.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct FailedRule {
    pub position: Position,
    /// Its index in the registry.
    pub rule: usize,
    /// For a server that is one process: the position of the function in it, and the index of the rule whose check failed.
    pub inside: Option<(usize, usize)>,
}

/// One message of a group.
struct Member<'a> {
    position: Position,
    case: Case<'a>,
    flags: ContentFlags,
    status: Option<u16>,
    /// Why nothing can be said of it.
    doubt: Option<&'static str>,
    /// Its author's index in [`GroupVerdicts::authors`].
    author: usize,
    /// Its author is several functions in one process.
    is_from_one_process: bool,
}

/// A member that a procedure applies to.
struct Candidate<'a> {
    member: &'a Member<'a>,
    /// Why it is not sure that the procedure applies.
    doubt: Option<&'static str>,
    score: Score,
}

/// Verdicts that are not failures.
#[derive(Clone, Copy, Default, PartialEq)]
struct Score {
    passed: u32,
    inconclusive: u32,
}

impl From<Score> for Counts {
    fn from(score: Score) -> Self {
        Self { passed: score.passed.into(), failed: 0, inconclusive: score.inconclusive.into() }
    }
}

/// The verdicts on one group.
#[derive(Default)]
pub struct GroupVerdicts {
    pub failures: Vec<FailedRule>,
    /// The index of each rule, its score, and why it was first inconclusive.
    rules: Vec<(usize, Score, Option<&'static str>)>,
    pub authors: SmallVec<[Party; 4]>,
    procedures: SmallVec<[u16; 24]>,
    /// A row for each of `procedures`, and in it a score for each of `authors`.
    scores: Vec<Score>,
    #[cfg(test)]
    passes: Vec<(usize, crate::capture::FrameNumber)>,
}

/// Why nothing can be said of an exchange, if its request or the set-up of its dialog is not whole.
fn missing_basis(exchange: &Exchange) -> Option<&'static str> {
    let is_cut = |dialog: &Exchange| !dialog.has_whole_request() || dialog.response().is_some_and(|response| !response.is_whole());
    match exchange.has_whole_request() {
        true => exchange.dialog().is_some_and(is_cut).then_some("the start of the session was not captured whole"),
        false => Some("the request was not captured whole"),
    }
}

impl GroupVerdicts {
    /// Judges observations of one class. `enabled` says, by their index, which rules to count.
    pub fn of<'a>(
        registry: &'static Registry,
        enabled: &[bool],
        class: Class,
        observations: impl Iterator<Item = (Position, &'a Observation, Case<'a>)>,
    ) -> Self {
        let mut verdicts = Self { rules: Vec::with_capacity(32), ..Self::default() };
        let mut members = SmallVec::<[_; GROUP_SIZE]>::new();
        let mut one_process_servers = Vec::new();
        for (position, observation, case) in observations {
            let mut member = verdicts.member(position, observation, case);
            if member.doubt.is_none()
                && let Some(server) = OneProcess::of(registry, &case, observation.status().is_some())
            {
                member.is_from_one_process = true;
                one_process_servers.push((members.len(), server));
            }
            members.push(member);
        }
        verdicts.scores.reserve(16 * verdicts.authors.len());
        let flags = members.iter().fold(ContentFlags::default(), |all, member| all.with(member.flags));
        let mut candidates = SmallVec::<[_; GROUP_SIZE]>::new();
        for &(procedure, _) in registry.procedures_for(class).iter().filter(|(_, needs)| flags.includes(*needs)) {
            let (trigger, rules) = (&registry.procedures[procedure].trigger, registry.rules_of(procedure));
            prefetch::rules(rules);
            candidates.clear();
            for member in members.iter().filter(|it| trigger.admits(it.flags, it.case.exchange.method(), it.status)) {
                let doubt = match trigger.condition.as_ref().map(|condition| condition.run(&member.case)) {
                    None | Some(Verdict::Pass) => member.doubt,
                    Some(Verdict::Inconclusive(why)) => Some(why),
                    Some(_) => continue,
                };
                candidates.push(Candidate { member, doubt, score: Score::default() });
            }
            if !candidates.is_empty() {
                let rules = rules.iter().filter(|rule| flags.includes(rule.row.needs));
                verdicts.procedure(registry, procedure, rules, enabled, &mut candidates);
            }
        }
        for (index, server) in one_process_servers {
            verdicts.one_process(&server, &members[index], enabled);
        }
        verdicts
    }

    /// Adds the verdicts of the rules for the hops inside a server.
    fn one_process(&mut self, server: &OneProcess, member: &Member, enabled: &[bool]) {
        for judged in server.judge() {
            let rule = judged.rule;
            if let Verdict::Fail(_) = judged.verdict {
                let inside = Some((judged.function, rule.index));
                self.failures.push(FailedRule { position: member.position, rule: judged.reported_as, inside });
            } else if enabled[rule.index] {
                self.rules.push((rule.index, Score { passed: 1, inconclusive: 0 }, None));
                if self.procedures.last() != Some(&(rule.procedure as u16)) {
                    self.add_row(rule.procedure);
                }
                let row = self.scores.len() - self.authors.len();
                self.scores[row + member.author].passed += 1;
            }
        }
    }

    /// Adds a row to `scores`, and returns where it starts.
    fn add_row(&mut self, procedure: usize) -> usize {
        let row = self.scores.len();
        self.procedures.push(procedure as u16);
        self.scores.resize(row + self.authors.len(), Score::default());
        row
    }

    fn member<'a>(&mut self, position: Position, observation: &Observation, case: Case<'a>) -> Member<'a> {
        let party = observation.author();
        // Most groups come from a few servers, whose verdicts are added up before they go into the tally.
        let author = self.authors.iter().take(4).position(|known| *known == party).unwrap_or_else(|| {
            self.authors.push(party);
            self.authors.len() - 1
        });
        Member {
            position,
            case,
            flags: observation.message.content_flags(),
            status: observation.status(),
            doubt: missing_basis(&observation.exchange),
            author,
            is_from_one_process: false,
        }
    }

    fn procedure<'a>(
        &mut self,
        registry: &Registry,
        procedure: usize,
        rules: impl Iterator<Item = &'a Rule>,
        enabled: &[bool],
        candidates: &mut [Candidate],
    ) {
        let is_ordinary =
            candidates.iter().all(|candidate| candidate.doubt.is_none() && !candidate.member.flags.includes(ContentFlags::IRREGULAR));
        let mut passed_by_all = 0;
        for rule in rules {
            let is_enabled = enabled[rule.index];
            if !(is_ordinary
                && rule.row.is_about_irregularity
                && candidates.iter().all(|candidate| candidate.member.flags.includes(rule.row.needs)))
            {
                self.rule(registry, rule, is_enabled, candidates);
            } else if is_enabled {
                debug_assert!(
                    candidates.iter().all(|candidate| matches!(rule.row.check.run(&candidate.member.case), Verdict::Pass)),
                    "rule {} is taken to pass",
                    rule.index
                );
                #[cfg(test)]
                self.passes.extend(candidates.iter().map(|candidate| (rule.index, candidate.member.case.message.frame())));
                self.rules.push((rule.index, Score { passed: candidates.len() as u32, inconclusive: 0 }, None));
                passed_by_all += 1;
            }
        }
        let row = self.add_row(procedure);
        for candidate in candidates {
            let sum = &mut self.scores[row + candidate.member.author];
            sum.passed += candidate.score.passed + passed_by_all;
            sum.inconclusive += candidate.score.inconclusive;
        }
    }

    fn rule(&mut self, registry: &Registry, rule: &Rule, is_enabled: bool, candidates: &mut [Candidate]) {
        let (mut total, mut reason) = (Score::default(), None);
        for candidate in candidates.iter_mut().filter(|candidate| candidate.member.flags.includes(rule.row.needs)) {
            let Member { case, position, .. } = candidate.member;
            let verdict = match candidate.doubt {
                Some(why) => Verdict::Inconclusive(why),
                None => match rule.row.check.run(case) {
                    Verdict::Fail(_) => verdict_on_failure(registry.earlier_ends_of(rule), case),
                    verdict => verdict,
                },
            };
            match verdict {
                Verdict::Fail(_) => self.failures.push(FailedRule { position: *position, rule: rule.index, inside: None }),
                // The hop before is not missing from the capture. It is inside the server, which is judged as a whole.
                Verdict::Inconclusive(why) if candidate.member.is_from_one_process && why == CAUSE.missing => {}
                Verdict::Pass if is_enabled => {
                    candidate.score.passed += 1;
                    total.passed += 1;
                    #[cfg(test)]
                    self.passes.push((rule.index, case.message.frame()));
                }
                Verdict::Inconclusive(why) if is_enabled => {
                    candidate.score.inconclusive += 1;
                    total.inconclusive += 1;
                    reason.get_or_insert(why);
                }
                _ => {}
            }
        }
        if total != Score::default() {
            self.rules.push((rule.index, total, reason));
        }
    }

    /// Counts all but its failures, which are not yet known to be findings.
    pub fn add_to(&self, tally: &mut Tally) {
        for &(index, score, reason) in &self.rules {
            tally.rules[index] += score.into();
            if let Some(why) = reason {
                tally.reasons[index].get_or_insert(why);
            }
        }
        for (column, author) in self.authors.iter().enumerate() {
            let scores = self
                .procedures
                .iter()
                .zip(self.scores.chunks_exact(self.authors.len()))
                .map(|(index, row)| (usize::from(*index), row[column]));
            tally.add(*author, scores.filter(|(_, score)| *score != Score::default()).map(|(index, score)| (index, score.into())));
        }
        #[cfg(test)]
        tally.passes.extend(&self.passes);
    }
}
