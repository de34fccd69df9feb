//! Runs the rules over flows. Like messages are taken together, rule by rule, which keeps a rule's code and data at hand.

use super::blame::Blame;
use super::trigger::Class;
use super::{Carried, Case, Counts, Finding, Registry, Rule, Tally, Verdict};
use crate::mcdata::{Message, prefetch};
use crate::track::{Exchange, Flow, Sighting, State, Step};

/// How many messages of one class are taken together.
const GROUP: usize = 32;

/// The places of a flow and of one of its steps.
type Position = (usize, usize);

/// One message of a group.
struct Member<'a> {
    position: Position,
    step: &'a Step,
    case: Case<'a>,
    carried: Carried,
}

/// A member that a procedure applies to.
struct Trial<'a> {
    place: usize,
    member: &'a Member<'a>,
    /// Why it is not sure that the procedure applies.
    doubt: Option<&'static str>,
    counts: Counts,
}

struct Judge<'a> {
    registry: &'static Registry,
    enabled: &'a [bool],
    tally: &'a mut Tally,
    /// Each with the index of its rule.
    failures: Vec<(Position, usize)>,
    /// For each member of the group, the verdicts of each procedure.
    verdicts: [Vec<(usize, Counts)>; GROUP],
}

/// Why nothing can be said of an exchange, if its request or the set-up of its dialog is not whole.
fn missing_basis(exchange: &Exchange) -> Option<&'static str> {
    let is_cut = |dialog: &Exchange| !dialog.request.is_whole() || dialog.response().is_some_and(|response| !response.is_whole());
    match exchange.request.is_whole() {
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
        let judged = flow.steps.iter().enumerate().filter(|(_, step)| step.sighting == Sighting::First && step.message.is_whole());
        steps.extend(judged.map(|(at, step)| (Class::of(step).index(), (place, at))));
    }
    steps.sort_by_key(|(class, _)| *class);
    let mut judge = Judge { registry, enabled, tally, failures: Vec::new(), verdicts: Default::default() };
    for group in steps.chunk_by(|one, other| one.0 == other.0).flat_map(|alike| alike.chunks(GROUP)) {
        let steps = group.iter().map(|&(_, (place, at))| ((place, at), &flows[place].steps[at]));
        prefetch(steps.clone().map(|(_, step)| &*step.message));
        let members = steps.map(|(position, step)| Member {
            position,
            step,
            case: case(flows[position.0], step, state),
            carried: Carried::by(&step.message),
        });
        judge.group(&members.collect::<Vec<_>>());
    }
    judge.findings(flows, state)
}

impl Judge<'_> {
    /// `members` are of one class, and are not none.
    fn group(&mut self, members: &[Member]) {
        let (registry, mut trials) = (self.registry, Vec::with_capacity(members.len()));
        let carried = members.iter().fold(Carried::default(), |all, member| all.with(member.carried));
        for &procedure in registry.procedures_for(Class::of(members[0].step)) {
            let trigger = &registry.procedures[procedure].trigger;
            if !carried.includes(trigger.needs) {
                continue;
            }
            for (place, member) in members.iter().enumerate().filter(|(_, member)| trigger.admits(member.step, member.carried)) {
                let doubt = match trigger.condition.as_ref().map(|condition| condition.run(&member.case)) {
                    None | Some(Verdict::Pass) => missing_basis(&member.step.exchange),
                    Some(Verdict::Inconclusive(why)) => Some(why),
                    Some(_) => continue,
                };
                trials.push(Trial { place, member, doubt, counts: Counts::default() });
            }
            if !trials.is_empty() {
                registry
                    .rules_of(procedure)
                    .iter()
                    .filter(|rule| carried.includes(rule.row.needs))
                    .for_each(|rule| self.rule(rule, &mut trials));
                let decided = trials.drain(..).filter(|trial| trial.counts != Counts::default());
                decided.for_each(|trial| self.verdicts[trial.place].push((procedure, trial.counts)));
            }
        }
        members.iter().zip(&mut self.verdicts).for_each(|(member, verdicts)| self.tally.credit(member.step.author(), verdicts.drain(..)));
    }

    fn rule(&mut self, rule: &Rule, trials: &mut [Trial]) {
        let (is_enabled, total) = (self.enabled[rule.index], &mut self.tally.rules[rule.index]);
        // Like messages mostly have the very same feature tags, and those are slow to parse.
        let (header, mut passed) = (rule.row.check.deciding_header(), None::<&Message>);
        for trial in trials.iter_mut().filter(|trial| trial.member.carried.includes(rule.row.needs)) {
            let case = &trial.member.case;
            let is_as_before = || header.zip(passed).is_some_and(|(name, passed)| passed.head.all(name).eq(case.message.head.all(name)));
            let run = || if is_as_before() { Verdict::Pass } else { rule.row.check.run(case) };
            match trial.doubt.map_or_else(run, Verdict::Inconclusive) {
                Verdict::Fail(_) => self.failures.push((trial.member.position, rule.index)),
                Verdict::Pass if is_enabled => {
                    passed = Some(case.message);
                    trial.counts.passed += 1;
                    total.passed += 1;
                    #[cfg(test)]
                    self.tally.passes.push((rule.index, trial.member.step.message.frame()));
                }
                Verdict::Inconclusive(why) if is_enabled => {
                    trial.counts.inconclusive += 1;
                    total.inconclusive += 1;
                    self.tally.reasons[rule.index].get_or_insert(why);
                }
                _ => {}
            }
        }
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
