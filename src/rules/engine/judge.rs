//! Runs the rules over flows. Like messages are taken together, rule by rule, which keeps a rule's code and data at hand.

use super::blame::Blame;
use super::trigger::Class;
use super::{Case, Counts, Finding, Registry, Rule, Tally, Verdict};
use crate::mcdata::{Carried, LEAD, Message, prefetch, prefetch_data};
use crate::protocol::Method;
use crate::track::{Exchange, Flow, Party, Sighting, State, Step};

/// How many messages of one class are taken together.
const GROUP: usize = 64;

/// The places of a flow and of one of its steps.
type Position = (usize, usize);

/// One message of a group.
struct Member<'a> {
    position: Position,
    case: Case<'a>,
    carried: Carried,
    method: Option<Method>,
    status: Option<u16>,
    /// Why nothing can be said of it.
    doubt: Option<&'static str>,
    /// Its author's place in [`Judge::authors`].
    author: usize,
}

/// A member that a procedure applies to.
struct Trial<'a> {
    member: &'a Member<'a>,
    /// Why it is not sure that the procedure applies.
    doubt: Option<&'static str>,
    passed: u32,
    inconclusive: u32,
}

struct Judge<'a> {
    registry: &'static Registry,
    enabled: &'a [bool],
    tally: &'a mut Tally,
    /// Each with the index of its rule.
    failures: Vec<(Position, usize)>,
    /// The authors of the group, and for each the verdicts of each procedure.
    authors: Vec<Party>,
    verdicts: [Vec<(usize, Counts)>; GROUP],
}

/// Why nothing can be said of an exchange, if its request or the set-up of its dialog is not whole.
fn missing_basis(exchange: &Exchange) -> Option<&'static str> {
    let is_cut = |dialog: &Exchange| !dialog.has_whole_request || dialog.response().is_some_and(|response| !response.is_whole());
    match exchange.has_whole_request {
        true => exchange.dialog().is_some_and(is_cut).then_some("the start of the session was not captured whole"),
        false => Some("the request was not captured whole"),
    }
}

fn case<'a>(flow: &'a Flow, step: &'a Step, state: &'a State) -> Case<'a> {
    Case { message: &step.message, exchange: &step.exchange, flow, state, explain: false }
}

/// The findings of each flow. `enabled` says, by [`Rule::index`], which rules to report.
pub fn judge(registry: &'static Registry, flows: &[&Flow], state: &State, enabled: &[bool], tally: &mut Tally) -> Vec<Vec<Finding>> {
    let mut steps: Vec<(usize, Position)> = Vec::new();
    for (place, flow) in flows.iter().enumerate() {
        let judged = flow.steps.iter().enumerate().filter(|(_, step)| step.sighting == Sighting::First && step.is_whole);
        steps.extend(judged.map(|(at, step)| (Class::of(step).index(), (place, at))));
    }
    steps.sort_by_key(|(class, _)| *class);
    let mut judge = Judge { registry, enabled, tally, failures: Vec::new(), authors: Vec::new(), verdicts: [const { Vec::new() }; _] };
    let groups = steps.chunk_by(|one, other| one.0 == other.0).flat_map(|alike| alike.chunks(GROUP));
    // The first turns only fetch.
    let turns: Vec<&[_]> = std::iter::repeat_n(&[][..], LEAD).chain(groups).collect();
    let steps =
        |turn: usize| turns.get(turn).copied().unwrap_or_default().iter().map(|&(_, (place, at))| ((place, at), &flows[place].steps[at]));
    for turn in 0..turns.len() {
        prefetch(|later| steps(turn + later).map(|(_, step)| &*step.message));
        steps(turn + 1).for_each(|(_, step)| prefetch_data(&*step.exchange));
        let Some((_, first)) = steps(turn).next() else { continue };
        let members: Vec<_> =
            steps(turn).map(|(position, step)| judge.member(position, step, case(flows[position.0], step, state))).collect();
        judge.group(Class::of(first), &members);
    }
    judge.findings(flows, state)
}

impl Judge<'_> {
    fn member<'a>(&mut self, position: Position, step: &Step, case: Case<'a>) -> Member<'a> {
        let party = step.author();
        // Most groups come from a few servers, whose verdicts are added up before they go into the tally.
        let author = self.authors.iter().take(4).position(|known| *known == party).unwrap_or_else(|| {
            self.authors.push(party);
            self.authors.len() - 1
        });
        let (carried, method, doubt) = (step.message.carried(), step.exchange.method(), missing_basis(&step.exchange));
        Member { position, case, carried, method, status: step.status, doubt, author }
    }

    fn group(&mut self, class: Class, members: &[Member]) {
        let (registry, mut trials) = (self.registry, Vec::with_capacity(members.len()));
        self.authors.iter().for_each(|author| self.tally.expect(*author));
        let carried = members.iter().fold(Carried::default(), |all, member| all.with(member.carried));
        for &(procedure, needs) in registry.procedures_for(class) {
            if !carried.includes(needs) {
                continue;
            }
            let trigger = &registry.procedures[procedure].trigger;
            for member in members.iter().filter(|it| trigger.admits(it.carried, it.method, it.status)) {
                let doubt = match trigger.condition.as_ref().map(|condition| condition.run(&member.case)) {
                    None | Some(Verdict::Pass) => member.doubt,
                    Some(Verdict::Inconclusive(why)) => Some(why),
                    Some(_) => continue,
                };
                trials.push(Trial { member, doubt, passed: 0, inconclusive: 0 });
            }
            if trials.is_empty() {
                continue;
            }
            for rule in registry.rules_of(procedure).iter().filter(|rule| carried.includes(rule.row.needs)) {
                self.rule(rule, &mut trials);
            }
            for trial in trials.drain(..).filter(|trial| trial.passed + trial.inconclusive > 0) {
                let counts = Counts { passed: trial.passed.into(), failed: 0, inconclusive: trial.inconclusive.into() };
                let verdicts = &mut self.verdicts[trial.member.author];
                match verdicts.last_mut() {
                    Some((last, sum)) if *last == procedure => *sum += counts,
                    _ => verdicts.push((procedure, counts)),
                }
            }
        }
        self.authors.drain(..).zip(&mut self.verdicts).for_each(|(author, verdicts)| self.tally.credit(author, verdicts.drain(..)));
    }

    fn rule(&mut self, rule: &Rule, trials: &mut [Trial]) {
        let (row, is_enabled) = (&rule.row, self.enabled[rule.index]);
        // Like messages mostly have the very same feature tags, and those are slow to parse.
        let (header, mut passed) = (row.check.deciding_header(), None::<&Message>);
        let mut total = Counts::default();
        for trial in trials.iter_mut().filter(|trial| trial.member.carried.includes(row.needs)) {
            let Member { case, carried, position, .. } = trial.member;
            let is_as_before = || header.zip(passed).is_some_and(|(name, passed)| passed.head.all(name).eq(case.message.head.all(name)));
            let verdict = match trial.doubt {
                Some(why) => Verdict::Inconclusive(why),
                None if row.is_about_oddity && !carried.includes(Carried::ODDITY) || is_as_before() => {
                    debug_assert!(matches!(row.check.run(case), Verdict::Pass), "{} is taken to pass", rule.id);
                    Verdict::Pass
                }
                None => row.check.run(case),
            };
            match verdict {
                Verdict::Fail(_) => self.failures.push((*position, rule.index)),
                Verdict::Pass if is_enabled => {
                    passed = Some(case.message);
                    trial.passed += 1;
                    total.passed += 1;
                    #[cfg(test)]
                    self.tally.passes.push((rule.index, case.message.frame()));
                }
                Verdict::Inconclusive(why) if is_enabled => {
                    trial.inconclusive += 1;
                    total.inconclusive += 1;
                    self.tally.reasons[rule.index].get_or_insert(why);
                }
                _ => {}
            }
        }
        self.tally.rules[rule.index] += total;
    }

    fn findings(mut self, flows: &[&Flow], state: &State) -> Vec<Vec<Finding>> {
        let mut blames: Vec<Blame> = flows.iter().map(|_| Blame::default()).collect();
        self.failures.sort_unstable();
        for ((place, at), index) in self.failures {
            let (rule, step) = (&self.registry.rules[index], &flows[place].steps[at]);
            if !self.enabled[index] {
                blames[place].ignore(rule, step);
            } else if blames[place].charge(rule, step, &case(flows[place], step, state)) {
                let counts = Counts { failed: 1, ..Counts::default() };
                self.tally.rules[index] += counts;
                self.tally.credit(step.author(), [(rule.procedure, counts)].into_iter());
            }
        }
        blames.into_iter().map(|blame| blame.findings).collect()
    }
}
