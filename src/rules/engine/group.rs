//! Runs the rules over a group of like messages, rule by rule, which keeps a rule's code and data at hand.

use smallvec::SmallVec;

use super::order::verdict_on_failure;
use super::registry::Brief;
use super::trigger::Class;
use super::{Case, Counts, Registry, Tally, Verdict};
use crate::mcdata::{ContentFlags, Message, prefetch_data};
use crate::track::{Exchange, Party, Step};

/// How many messages of one class are taken together.
pub const GROUP: usize = 64;

/// The places of a flow and of one of its steps.
pub type Position = (u32, u32);

/// One message of a group.
struct Member<'a> {
    position: Position,
    case: Case<'a>,
    carried: ContentFlags,
    status: Option<u16>,
    /// Why nothing can be said of it.
    doubt: Option<&'static str>,
    /// Its author's place in [`Outcome::authors`].
    author: usize,
}

/// A member that a procedure applies to.
struct Trial<'a> {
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
pub struct Outcome {
    /// Each with the index of its rule.
    pub failures: Vec<(Position, usize)>,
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
    let is_cut = |dialog: &Exchange| !dialog.has_whole_request || dialog.response().is_some_and(|response| !response.is_whole());
    match exchange.has_whole_request {
        true => exchange.dialog().is_some_and(is_cut).then_some("the start of the session was not captured whole"),
        false => Some("the request was not captured whole"),
    }
}

impl Outcome {
    /// Judges steps of one class. `enabled` says, by their index, which rules to count.
    pub fn of<'a>(
        registry: &Registry,
        enabled: &[bool],
        class: Class,
        steps: impl Iterator<Item = (Position, &'a Step, Case<'a>)>,
    ) -> Self {
        let mut outcome = Self { rules: Vec::with_capacity(32), ..Self::default() };
        let mut members = SmallVec::<[_; GROUP]>::new();
        steps.for_each(|(position, step, case)| members.push(outcome.member(position, step, case)));
        outcome.scores.reserve(16 * outcome.authors.len());
        let carried = members.iter().fold(ContentFlags::default(), |all, member| all.with(member.carried));
        let mut trials = SmallVec::<[_; GROUP]>::new();
        for &(procedure, _) in registry.procedures_for(class).iter().filter(|(_, needs)| carried.includes(*needs)) {
            let (trigger, briefs) = (&registry.procedures[procedure].trigger, registry.briefs(procedure));
            prefetch_data(briefs);
            trials.clear();
            for member in members.iter().filter(|it| trigger.admits(it.carried, it.case.exchange.method(), it.status)) {
                let doubt = match trigger.condition.as_ref().map(|condition| condition.run(&member.case)) {
                    None | Some(Verdict::Pass) => member.doubt,
                    Some(Verdict::Inconclusive(why)) => Some(why),
                    Some(_) => continue,
                };
                trials.push(Trial { member, doubt, score: Score::default() });
            }
            if !trials.is_empty() {
                outcome.procedure(procedure, briefs.iter().filter(|it| carried.includes(it.needs)), enabled, &mut trials);
            }
        }
        outcome
    }

    fn member<'a>(&mut self, position: Position, step: &Step, case: Case<'a>) -> Member<'a> {
        let party = step.author();
        // Most groups come from a few servers, whose verdicts are added up before they go into the tally.
        let author = self.authors.iter().take(4).position(|known| *known == party).unwrap_or_else(|| {
            self.authors.push(party);
            self.authors.len() - 1
        });
        Member { position, case, carried: step.message.content_flags(), status: step.status, doubt: missing_basis(&step.exchange), author }
    }

    fn procedure<'a>(&mut self, procedure: usize, rules: impl Iterator<Item = &'a Brief>, enabled: &[bool], trials: &mut [Trial]) {
        let is_ordinary = trials.iter().all(|trial| trial.doubt.is_none() && !trial.member.carried.includes(ContentFlags::IRREGULAR));
        let mut passed_by_all = 0;
        for rule in rules {
            let is_enabled = enabled[rule.index];
            if !(is_ordinary && rule.is_about_irregularity && trials.iter().all(|trial| trial.member.carried.includes(rule.needs))) {
                self.rule(rule, is_enabled, trials);
            } else if is_enabled {
                debug_assert!(trials.iter().all(|trial| rule.passes(&trial.member.case)), "rule {} is taken to pass", rule.index);
                #[cfg(test)]
                self.passes.extend(trials.iter().map(|trial| (rule.index, trial.member.case.message.frame())));
                self.rules.push((rule.index, Score { passed: trials.len() as u32, inconclusive: 0 }, None));
                passed_by_all += 1;
            }
        }
        let row = self.scores.len();
        self.procedures.push(procedure as u16);
        self.scores.resize(row + self.authors.len(), Score::default());
        for trial in trials {
            let sum = &mut self.scores[row + trial.member.author];
            sum.passed += trial.score.passed + passed_by_all;
            sum.inconclusive += trial.score.inconclusive;
        }
    }

    fn rule(&mut self, rule: &Brief, is_enabled: bool, trials: &mut [Trial]) {
        // Like messages mostly have the very same feature tags, and those are slow to parse.
        let (header, mut passed) = (rule.check.deciding_header(), None::<&Message>);
        let (mut total, mut reason) = (Score::default(), None);
        for trial in trials.iter_mut().filter(|trial| trial.member.carried.includes(rule.needs)) {
            let Member { case, position, .. } = trial.member;
            let verdict = match trial.doubt {
                Some(why) => Verdict::Inconclusive(why),
                None if header.zip(passed).is_some_and(|(name, passed)| passed.head.agrees_with(&case.message.head, name)) => {
                    debug_assert!(rule.passes(case), "rule {} is taken to pass", rule.index);
                    Verdict::Pass
                }
                None => match rule.check.run(case) {
                    Verdict::Fail(_) => verdict_on_failure(&rule.earlier_ends, case),
                    verdict => verdict,
                },
            };
            match verdict {
                Verdict::Fail(_) => self.failures.push((*position, rule.index)),
                Verdict::Pass if is_enabled => {
                    passed = Some(case.message);
                    trial.score.passed += 1;
                    total.passed += 1;
                    #[cfg(test)]
                    self.passes.push((rule.index, case.message.frame()));
                }
                Verdict::Inconclusive(why) if is_enabled => {
                    trial.score.inconclusive += 1;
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
                .map(|(place, row)| (usize::from(*place), row[column]));
            tally.credit(*author, scores.filter(|(_, score)| *score != Score::default()).map(|(place, score)| (place, score.into())));
        }
        #[cfg(test)]
        tally.passes.extend(&self.passes);
    }
}
