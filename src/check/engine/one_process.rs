//! Judges a server that is several functions in one process, with the rules for those functions.
//!
//! Such a server receives a client's request and sends the delivery itself. The requests between its functions never
//! reach the network, but their rules still say something about the delivery, because most steps only copy.
//!
//! For example, the controlling function must set `<mcdata-request-uri>` to the target in the resource list that it
//! received. The function before it must copy the resource list, and the function after it must copy
//! `<mcdata-request-uri>`. So the rule can read the target from the client's request and the element from the delivery.
//! A rule that needs anything that another function may change is left out.

use super::case::Inside;
use super::copies::{Copies, Duty, weakest_duty};
use super::inner_hops::Passage;
use super::order::verdict_on_failure;
use super::trigger::Class;
use super::{CAUSE, Case, Check, Place, Registry, Rule, Severity, Test, Verdict};
use crate::protocol::Method;
use crate::track::{Exchange, Hop};

/// One request as it passes through such a server.
pub struct OneProcess<'a> {
    registry: &'static Registry,
    /// The judged message: the request that the server sent, or its response to the one that it received.
    case: Case<'a>,
    passage: Passage<'a>,
    /// For each function in turn, what it copies.
    copies: Vec<Copies>,
    functions: Vec<Function>,
}

struct Function {
    /// The hop on which it receives the request.
    hop_before: Hop,
    /// The indices of the procedures that apply to the judged message.
    procedures: Vec<usize>,
}

/// The verdict of one rule of one function.
pub struct Judged {
    pub rule: &'static Rule,
    /// The position of the function in the server.
    pub function: usize,
    pub verdict: Verdict,
    /// The index of the rule to report a failure under. That is another rule where only a "should" asks for the copy.
    pub reported_as: usize,
}

impl<'a> OneProcess<'a> {
    /// `None` unless the message of `case` comes from such a server.
    #[inline]
    pub fn of(registry: &'static Registry, case: &Case<'a>, is_response: bool) -> Option<Self> {
        let exchange = case.exchange;
        let passage = match (exchange.hop(), is_response) {
            (Hop::Controlling | Hop::Terminating, false) => Passage::ending_in(exchange)?,
            // The server has passed the request on, so its answer is that of its controlling function. It answers a REFER itself.
            (Hop::Client, true) if exchange.method() != Some(Method::Refer) => {
                case.flow.sequels(exchange).filter_map(Passage::ending_in).find(|passage| passage.received.is(exchange))?
            }
            _ => return None,
        };
        Some(Self::new(registry, *case, passage))
    }

    fn new(registry: &'static Registry, case: Case<'a>, passage: Passage<'a>) -> Self {
        let mut server = Self { registry, case, passage, copies: Vec::new(), functions: Vec::new() };
        let Passage { received, sent } = passage;
        let mut hop_before = received.hop();
        for hop in passage.hops() {
            let inside = Inside { received, hop_before, before: &[], after: &[], shows_cause: true };
            let request = Case { message: &sent.request, exchange: sent, inside: Some(&inside), explain: false, ..case };
            let procedures = server.procedures_on(hop, &request);
            if procedures.is_empty() && hop == Hop::NonControlling {
                // This service has no such function.
                continue;
            }
            let mut copies = Copies::default();
            for rule in procedures.iter().flat_map(|&procedure| registry.rules_of(procedure)) {
                find_copies(&rule.row.check, rule, &request, &mut copies);
            }
            server.copies.push(copies);
            if case.message.status().is_some() {
                // The controlling function answers the request of the first function.
                let procedures = server.procedures_on(hop, &Case { inside: Some(&inside), explain: false, ..case });
                server.functions.push(Function { hop_before, procedures });
                break;
            }
            server.functions.push(Function { hop_before, procedures });
            hop_before = hop;
        }
        server
    }

    /// The procedures that would apply to the message of `case` if it were on this hop.
    fn procedures_on(&self, hop: Hop, case: &Case) -> Vec<usize> {
        let status = case.message.status();
        let mut found = Vec::new();
        for &(index, _) in self.registry.procedures_for(self.passage.class_on(hop, status.is_some(), case.state)) {
            let trigger = &self.registry.procedures[index].trigger;
            if !trigger.is_for_any_hop()
                && trigger.admits(case.message.content_flags(), case.exchange.method(), status)
                && trigger.condition.as_ref().is_none_or(|condition| matches!(condition.run(case), Verdict::Pass))
            {
                found.push(index);
            }
        }
        found
    }

    /// The verdicts of the rules that can be judged from outside the server, but not from the judged message alone.
    pub fn judge(&self) -> Vec<Judged> {
        let own_class = Class::on(self.case.exchange.hop(), self.case.exchange, self.case.message.status().is_some());
        let mut verdicts = Vec::new();
        for (function, Function { procedures, .. }) in self.functions.iter().enumerate() {
            for &procedure in procedures {
                let has_been_run = self.registry.procedures[procedure].trigger.covers(own_class);
                let is_last_function = function + 1 == self.functions.len();
                if has_been_run && !is_last_function {
                    continue;
                }
                for rule in self.registry.rules_of(procedure) {
                    let verdict = self.run(rule, function, false);
                    let is_decided = |verdict: &Verdict| matches!(verdict, Verdict::Pass | Verdict::Fail(_));
                    if !is_decided(&verdict) || has_been_run && is_decided(&rule.row.check.run(&self.case)) {
                        continue;
                    }
                    let reported_as = match (&verdict, self.duty_if_dropped(rule, function)) {
                        (Verdict::Fail(_), Duty::MayDrop) => continue,
                        (Verdict::Fail(_), Duty::Should(other)) if rule.row.severity == Severity::Error => other,
                        _ => rule.index,
                    };
                    verdicts.push(Judged { rule, function, verdict, reported_as });
                }
            }
        }
        verdicts
    }

    /// What the functions before and after this one copy.
    fn around(&self, function: usize) -> (&[Copies], &[Copies]) {
        match self.case.message.status() {
            Some(_) => (&self.copies, &[]),
            None => (&self.copies[..function], &self.copies[function + 1..]),
        }
    }

    /// Runs a rule of one of the functions.
    pub fn run(&self, rule: &Rule, function: usize, explain: bool) -> Verdict {
        let (before, after) = self.around(function);
        let Some(field) = rule.row.check.field().filter(|field| field.source.is_none()) else { return Verdict::NotApplicable };
        let item = field.place.body_item();
        let reaches_the_network = match self.case.message.status() {
            // A participating function passes on the outcome and the Warning of every response.
            Some(_) => matches!(field.place, Place::Status | Place::Warning),
            None => item.is_some() && weakest_duty(after, item).is_some(),
        };
        if !reaches_the_network || !self.case.message.content_flags().includes(rule.row.needs) {
            return Verdict::NotApplicable;
        }
        let hop_before = self.functions[function].hop_before;
        let inside = Inside { received: self.received(), hop_before, before, after, shows_cause: weakest_duty(before, item).is_some() };
        let case = Case { inside: Some(&inside), explain, ..self.case };
        match rule.row.check.run(&case) {
            Verdict::Fail(None) => verdict_on_failure(self.registry.earlier_ends_of(rule), &case),
            verdict => verdict,
        }
    }

    /// Where the field of a rule is missing, another function may have dropped it. This is how strictly they must not.
    fn duty_if_dropped(&self, rule: &Rule, function: usize) -> Duty {
        let Some(place) = rule.row.check.field().map(|field| field.place).filter(|place| place.body_item().is_some()) else {
            return Duty::Shall;
        };
        let is_in = |message| place.read(&self.case, message).is_ok_and(|values| !values.is_empty());
        if is_in(self.case.message) {
            return Duty::Shall;
        }
        let (before, after) = self.around(function);
        let earlier = if is_in(&self.received().request) { weakest_duty(before, place.body_item()) } else { None };
        earlier.max(weakest_duty(after, place.body_item())).unwrap_or(Duty::Shall)
    }

    pub fn received(&self) -> &'a Exchange {
        self.passage.received
    }

    /// Whether one of the functions may be another host after all: the two requests were seen at different addresses,
    /// or the flow shows this host on one of the hops that should be inside it.
    pub fn may_be_several_hosts(&self) -> bool {
        let Passage { received, sent } = self.passage;
        let (host, hops) = (sent.sender().address, self.passage.chain());
        let (first_inside, last_inside) = (hops[0], hops[hops.len() - 2]);
        let leaves_the_host = |other: &Exchange| {
            let (from, to) = (other.sender().address, other.receiver().address);
            self.passage.is_like(other)
                && from != to
                && (other.hop() == first_inside && from == host || other.hop() == last_inside && to == host)
        };
        received.receiver().address != host || self.case.flow.exchanges().any(leaves_the_host)
    }
}

/// Adds what a check requires to be copied from the request received, where its conditions hold.
fn find_copies(check: &Check, rule: &Rule, case: &Case, copies: &mut Copies) {
    let duty = match rule.row.severity {
        Severity::Error => Duty::Shall,
        Severity::Warning => Duty::Should(rule.index),
        Severity::Note => return,
    };
    match check {
        Check::Field(field, test @ (Test::Includes(other) | Test::Within(other))) => {
            if field.source.is_none() && **other == field.of(CAUSE) {
                let duty = if matches!(test, Test::Within(_)) { Duty::MayDrop } else { duty };
                copies.0.extend(field.place.body_item().map(|item| (item, duty)));
            }
        }
        Check::Copying(item, _) => copies.0.push((*item, duty)),
        Check::All(parts) => parts.iter().for_each(|part| find_copies(part, rule, case, copies)),
        Check::About(_, inner) | Check::Worded(_, inner) => find_copies(inner, rule, case, copies),
        Check::When(pair) => {
            let [condition, inner] = &**pair;
            let count = copies.0.len();
            find_copies(inner, rule, case, copies);
            if copies.0.len() > count && !matches!(condition.run(case), Verdict::Pass) {
                copies.0.truncate(count);
            }
        }
        Check::Field(..) | Check::Any(_) | Check::Not(_) | Check::Custom(..) => {}
    }
}
