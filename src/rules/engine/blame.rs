//! Decides who is to blame for a failed check, and writes the finding.

use std::ops::Range;

use super::{Case, Excerpt, Rule, Verdict};
use crate::capture::{FrameNumber, Timestamp};
use crate::mcdata::Message;
use crate::track::{Exchange, Flow, FlowId, Hop, Party, Role, Step};

/// A broken rule.
#[derive(Clone)]
pub struct Finding {
    pub rule: &'static Rule,
    pub flow: FlowId,
    /// The frame of the offending message.
    pub frame: FrameNumber,
    pub time: Timestamp,
    pub related: Vec<FrameNumber>,
    pub party: Party,
    /// The party may only have passed the fault on, from a hop that was not captured.
    pub passed_on: bool,
    /// The user, where the party is a client.
    pub user: Option<String>,
    pub expected: String,
    pub seen: String,
    pub excerpt: Option<Excerpt>,
    /// The offending octets: the index of a body, and a range within its content.
    pub octets: Option<(usize, Range<usize>)>,
}

/// The message that this one was made of: the request on the hop before, or the response from the hop after.
fn origins<'a>(flow: &'a Flow, step: &'a Step) -> Vec<(&'a Exchange, &'a Message)> {
    if step.status.is_none() {
        return step.exchange.ancestors().map(|earlier| (earlier, &*earlier.request)).collect();
    }
    let later = flow.exchanges().filter(|later| later.ancestors().any(|earlier| earlier.is(&step.exchange)));
    later.filter_map(|later| Some((later, later.response()?))).filter(|(_, response)| response.frame() <= step.message.frame()).collect()
}

/// What a rule is about, by which one fault is known on several hops.
fn topic(rule: &Rule) -> String {
    rule.row.check.field().map_or_else(|| rule.row.name.into(), |field| field.name())
}

/// The faults of one flow, which are taken in the order of their messages.
#[derive(Default)]
pub(super) struct Blame {
    pub findings: Vec<Finding>,
    /// The frame and field of every failure, reported or not.
    faults: Vec<(FrameNumber, String)>,
}

impl Blame {
    /// An ignored fault is still its author's, not that of the server that passes it on.
    pub fn ignore(&mut self, rule: &Rule, step: &Step) {
        self.faults.push((step.message.frame(), topic(rule)));
    }

    /// Writes the finding, unless the fault was already there in the message that this one was made of.
    pub fn charge(&mut self, rule: &'static Rule, step: &Step, case: &Case) -> bool {
        let (check, message) = (&rule.row.check, case.message);
        let topic = topic(rule);
        let origins = origins(case.flow, step);
        let is_inherited = origins.iter().any(|&(exchange, origin)| {
            self.faults.iter().any(|(frame, field)| *frame == origin.frame() && *field == topic)
                || rule.row.passed_on && matches!(check.run(&Case { message: origin, exchange, ..*case }), Verdict::Fail(_))
        });
        self.faults.push((message.frame(), topic));
        let Verdict::Fail(Some(failure)) = check.run(&Case { explain: true, ..*case }) else { return false };
        if is_inherited {
            return false;
        }
        let party = step.author();
        let makes_its_own = party.role == Role::Client || message.status().is_some() && step.exchange.hop() == Hop::Originating;
        let mut related = failure.related;
        related.retain(|frame| *frame != message.frame());
        related.sort_unstable();
        related.dedup();
        self.findings.push(Finding {
            rule,
            flow: case.flow.id,
            frame: message.frame(),
            time: message.time(),
            related,
            party,
            passed_on: rule.row.passed_on && (origins.is_empty() || origins.iter().any(|(_, origin)| !origin.is_whole())) && !makes_its_own,
            user: case.state.directory.user(&step.exchange).filter(|_| party.role == Role::Client).map(Into::into),
            expected: failure.expected.unwrap_or_else(|| check.expects()),
            seen: failure.seen,
            excerpt: failure.excerpt,
            octets: failure.octets,
        });
        true
    }
}
