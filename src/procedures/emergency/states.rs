//! The states of annex G, as the messages of a flow set them. Until one does, a state is unknown.

use std::sync::Arc;

use Phase::{Cancelling, Off, On, Requested};

use super::tracking::{INFO_PENDING, alerted_group, has_indicator, is_upward};
use crate::content::Message;
use crate::content::info::{ALERT, EMERGENCY, IMMINENT_PERIL, ORIGINATED_BY, REQUEST_URI};
use crate::content::referral::Progress;
use crate::net::Moment;
use crate::procedures::pre_established::tracking::{report_of, server_leg, starts_communication};
use crate::protocol::Method;
use crate::track::{Directory, Exchange, Flow, FlowId, Hop, Kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Off,
    Requested,
    On,
    Cancelling,
}

macro_rules! variables {
    ($($variant:ident $code:literal $name:literal $values:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Variable { $($variant,)* }

        impl Variable {
            /// Its abbreviation in annex G, or a word where it has none.
            pub fn code(self) -> &'static str {
                match self { $(Self::$variant => $code,)* }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What annex G calls a value.
            pub fn value(self, phase: Phase) -> &'static str {
                let values: &[&'static str] = match self { $(Self::$variant => &$values,)* };
                values.get(phase as usize).unwrap_or(&values[0])
            }
        }
    };
}

const ALERT_VALUES: [&str; 4] =
    ["no-alert", "emergency-alert-confirm-pending", "emergency-alert-initiated", "emergency-alert-cancel-pending"];
const PRIORITY_VALUES: [&str; 4] = ["no-emergency", "confirm-pending", "in-progress", "cancel-pending"];
const TRUTH: [&str; 3] = ["false", "false", "true"];

variables! {
    GroupInEmergency "group" "in-progress emergency group state" TRUTH,
    GroupInPeril "peril" "in-progress imminent peril group state" TRUTH,
    PairInEmergency "pair" "in-progress emergency private communication state" TRUTH,
    UserInEmergency "user" "emergency state" ["clear", "clear", "set"],
    Alert "MDEA" "emergency alert state" ALERT_VALUES,
    PrivateAlert "MDPEA" "private emergency alert state" ALERT_VALUES,
    Group "MDEG" "emergency group state" PRIORITY_VALUES,
    GroupCommunication "MDEGC" "emergency group communication state"
        ["emergency-gc-capable", "emergency-communication-requested", "emergency-communication-granted"],
    Peril "MDIG" "imminent peril group state" ["no-imminent-peril", "confirm-pending", "in-progress", "cancel-pending"],
    PerilCommunication "MDIGC" "imminent peril group communication state"
        ["imminent-peril-gc-capable", "imminent-peril-communication-requested", "imminent-peril-communication-granted"],
    Private "MDEPP" "emergency private priority state" PRIORITY_VALUES,
    PrivateCommunication "MDEPC" "emergency private communication state" ["emergency-pc-capable", "emergency-pc-requested", "emergency-pc-granted"],
}

/// When a step sets a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    Always,
    If(Phase),
    Unless(Phase),
    /// The user has no alert outstanding.
    WithoutAlert,
}

/// What one step of a procedure does to one state.
#[derive(Clone)]
pub struct Assignment {
    pub variable: Variable,
    /// `None` for what the controlling function holds of a group.
    pub user: Option<Arc<str>>,
    /// The group or the other user; `None` for the user's own emergency state.
    pub subject: Option<Arc<str>>,
    pub phase: Phase,
    pub guard: Guard,
    pub at: Moment,
    pub flow: FlowId,
    /// `requested`, `accepted`, `refused`, `notified` or `released`.
    pub reason: &'static str,
}

/// The states that one indicator drives: the client's view, the client's own communication, and the controlling function's.
struct Condition(&'static str, [Variable; 3]);

const OF_GROUP: &[Condition] = &[
    Condition(EMERGENCY, [Variable::Group, Variable::GroupCommunication, Variable::GroupInEmergency]),
    Condition(IMMINENT_PERIL, [Variable::Peril, Variable::PerilCommunication, Variable::GroupInPeril]),
];
const OF_PAIR: &[Condition] = &[Condition(EMERGENCY, [Variable::Private, Variable::PrivateCommunication, Variable::PairInEmergency])];

/// One request, from the side of the user at its end.
struct Side<'a> {
    exchange: &'a Exchange,
    /// What answers the request, and whether it refuses.
    answer: Option<(&'a Message, bool)>,
    user: &'a str,
    subject: &'a str,
    is_group: bool,
    assignments: &'a mut Vec<Assignment>,
}

/// A message that sets states, and why.
type Cause<'a> = (&'a Message, &'static str);

impl Side<'_> {
    fn conditions(&self) -> &'static [Condition] {
        if self.is_group { OF_GROUP } else { OF_PAIR }
    }

    fn alert(&self) -> Variable {
        if self.is_group { Variable::Alert } else { Variable::PrivateAlert }
    }

    fn set_for(&mut self, user: &str, (message, reason): Cause, variable: Variable, phase: Phase, guard: Guard) {
        let user = (!matches!(variable, Variable::GroupInEmergency | Variable::GroupInPeril)).then(|| user.into());
        // A private alert is kept with the other user, whichever of the two raised it.
        let subject = if !self.is_group && user.as_deref() == Some(self.subject) { self.user } else { self.subject };
        let subject = (variable != Variable::UserInEmergency).then(|| subject.into());
        self.assignments.push(Assignment { variable, user, subject, phase, guard, at: message.moment(), flow: self.exchange.flow, reason });
    }

    fn set(&mut self, cause: Cause, variable: Variable, phase: Phase, guard: Guard) {
        self.set_for(self.user, cause, variable, phase, guard);
    }

    /// An alert's state, with the emergency state that goes with it (G.4.1).
    fn set_alert(&mut self, user: &str, cause: Cause, phase: Phase, guard: Guard) {
        self.set_for(user, cause, self.alert(), phase, guard);
        match phase {
            Requested | On => self.set_for(user, cause, Variable::UserInEmergency, On, Guard::Always),
            Cancelling | Off => self.set_for(user, cause, Variable::UserInEmergency, Off, Guard::WithoutAlert),
        }
    }

    /// An emergency takes the place of an imminent peril.
    fn end_peril(&mut self, cause: Cause) {
        OF_GROUP[1].1.into_iter().for_each(|variable| self.set(cause, variable, Off, Guard::If(On)));
    }

    /// 6.2.7 and 6.2.8: an INVITE, a re-INVITE or a REFER of the user, and its answer.
    fn ask_priority(&mut self) {
        let exchange = self.exchange;
        let asked = (&*exchange.request, "requested");
        for &Condition(indicator, [view, own, held]) in self.conditions() {
            let Some(wanted) = asked.0.flag(indicator).filter(|wanted| *wanted || !exchange.is_initial()) else { continue };
            if wanted {
                [view, own].into_iter().for_each(|variable| self.set(asked, variable, Requested, Guard::Unless(On)));
            } else {
                self.set(asked, view, Cancelling, Guard::Always);
            }
            if indicator == EMERGENCY {
                let (phase, guard) = if wanted { (On, Guard::Always) } else { (Off, Guard::WithoutAlert) };
                self.set(asked, Variable::UserInEmergency, phase, guard);
            }
            match self.answer {
                Some((response, true)) if wanted => {
                    [view, own].into_iter().for_each(|variable| self.set((response, "refused"), variable, Off, Guard::If(Requested)));
                }
                Some((response, true)) => self.set((response, "refused"), view, On, Guard::Always),
                Some((response, _)) if indicator == EMERGENCY || !wanted || !withholds(response, indicator) => {
                    let phase = if wanted { On } else { Off };
                    [view, own, held].into_iter().for_each(|variable| self.set((response, "accepted"), variable, phase, Guard::Always));
                    if wanted && indicator == EMERGENCY && self.is_group {
                        self.end_peril((response, "accepted"));
                    }
                }
                _ => {}
            }
        }
    }

    /// The user's request about an alert, alone or with a communication, and its answer.
    fn ask_alert(&mut self) {
        let (exchange, request) = (self.exchange, &*self.exchange.request);
        let Some(raised) = alert_indication(exchange) else { return };
        let owner = if raised { None } else { request.info(ORIGINATED_BY) };
        if owner.is_none() {
            self.set_alert(self.user, (request, "requested"), if raised { Requested } else { Cancelling }, Guard::Always);
        }
        let Some((response, is_refused)) = self.answer else { return };
        // A cancellation that comes with that of the emergency may be granted in part, and its receipt says how.
        let awaits_receipt = exchange.kind == Kind::Alert && !raised && (owner.is_none() || request.has_info(EMERGENCY));
        match (is_refused, raised) {
            // The user stays in the emergency state (16.2.1.1).
            (true, true) => self.set((response, "refused"), self.alert(), Off, Guard::Always),
            (true, false) if owner.is_none() => self.set_alert(self.user, (response, "refused"), On, Guard::Always),
            (false, _) if !awaits_receipt && !withholds(response, ALERT) => {
                self.set_alert(owner.unwrap_or(self.user), (response, "accepted"), if raised { On } else { Off }, Guard::Always);
            }
            _ => {}
        }
    }

    /// Applies a request from the server to the user. `asked` is the user's request that a receipt answers.
    fn apply_notification(&mut self, asked: Option<&Message>) {
        let (exchange, request) = (self.exchange, &*self.exchange.request);
        let told = (request, "notified");
        let is_info = exchange.method() == Some(Method::Info) || request.progress() == Some(Progress::Established);
        for &Condition(indicator, [view, own, held]) in self.conditions() {
            let Some(on) = request.flag(indicator) else { continue };
            let phase = if on { On } else { Off };
            self.set(told, view, phase, Guard::Always);
            if self.is_group {
                self.set(told, held, phase, Guard::Always);
            }
            match on {
                false => self.set(told, own, Off, Guard::If(if is_info { Requested } else { On })),
                true if indicator == EMERGENCY && self.is_group => self.end_peril(told),
                true => {}
            }
        }
        let phase = |raised| if raised { On } else { Off };
        match request.flag(ALERT) {
            Some(raised) if is_info => self.set(told, self.alert(), phase(raised), Guard::If(if raised { Cancelling } else { Requested })),
            Some(raised) if exchange.kind == Kind::AlertReceipt => {
                self.set_alert(asked.and_then(|it| it.info(ORIGINATED_BY)).unwrap_or(self.user), told, phase(raised), Guard::Always);
            }
            _ => {
                // The sender's own states wait for the sender's own answer.
                if let Some((raised, owner)) = alert_indication(exchange).zip(request.info(ORIGINATED_BY).or(request.caller())) {
                    self.set_alert(owner, told, phase(raised), Guard::Unless(if raised { Requested } else { Cancelling }));
                }
            }
        }
    }

    fn release(&mut self) {
        let bye = (&*self.exchange.request, "released");
        self.conditions().iter().for_each(|condition| self.set(bye, condition.1[1], Off, Guard::If(On)));
    }
}

/// Whether an acceptance leaves a part of the request to an INFO, or is a re-INVITE that denies it (6.2.8.1.16).
fn withholds(answer: &Message, indicator: &str) -> bool {
    answer.has_warning(INFO_PENDING) || answer.progress().is_some() && answer.flag(indicator) == Some(false)
}

/// A REFER is accepted before the communication is, so what answers it is the re-INVITE, or else the controlling function.
fn answer<'a>(flow: &'a Flow, exchange: &'a Exchange) -> Option<(&'a Message, bool)> {
    let response = |it: &'a Exchange| Some((it.response()?, it.is_refused()));
    if exchange.method() != Some(Method::Refer) || exchange.is_refused() {
        return response(exchange);
    }
    let report = report_of(flow, exchange).map(|it| (&*it.request, it.request.progress() == Some(Progress::Failed)));
    report.or_else(|| response(server_leg(flow, exchange)?))
}

fn is_release(exchange: &Exchange) -> bool {
    exchange.method() == Some(Method::Bye) || matches!(exchange.request.progress(), Some(Progress::Ending | Progress::Ended))
}

/// Whether a request raises an alert or cancels one. Beside an emergency that begins, `false` only says that there is none.
fn alert_indication(exchange: &Exchange) -> Option<bool> {
    let cancels = || match exchange.request.flag(EMERGENCY) {
        Some(true) => false,
        Some(false) if !exchange.is_initial() && !starts_communication(exchange) => true,
        _ => exchange.kind == Kind::Alert,
    };
    exchange.request.flag(ALERT).filter(|raised| *raised || cancels())
}

/// The user whom the leg of a request serves, the group or other user that it is with, and whether that is a group.
fn parties<'a>(flow: &'a Flow, exchange: &'a Exchange, directory: &'a Directory) -> Option<(&'a str, &'a str, bool)> {
    let root = exchange.beginning();
    let request = &*root.request;
    let (user, peer) = match root.hop() {
        Hop::Client | Hop::Originating => {
            (request.caller().or_else(|| flow.onward(root).find_map(|it| it.request.caller())).or(directory.user(root)), request.subject())
        }
        Hop::Controlling | Hop::Terminating => (request.info(REQUEST_URI).or(directory.user(root)), request.caller()),
        _ => return None,
    };
    let group = match root.kind {
        Kind::Alert | Kind::AlertReceipt => Some(alerted_group(&flow.exchanges().find(|it| it.kind == Kind::Alert)?.request)?),
        _ => request.group(),
    };
    Some((user?, group.or(peer)?, group.is_some()))
}

/// What the messages of a flow do to the states. Of the hops of one request, the one nearest to the client counts.
pub fn assignments(flow: &Flow, directory: &Directory) -> Vec<Assignment> {
    let mut assignments = Vec::new();
    let is_marked = |it: &Exchange| has_indicator(&it.request);
    if !flow.exchanges().any(is_marked) {
        return assignments;
    }
    for exchange in flow.exchanges().filter(|it| is_marked(it) || is_release(it)) {
        let Some((user, subject, is_group)) = parties(flow, exchange, directory) else { continue };
        let mut side = Side { exchange, answer: answer(flow, exchange), user, subject, is_group, assignments: &mut assignments };
        let is_repeated =
            || exchange.ancestors().any(|it| is_marked(it) && (it.method() == exchange.method() || it.method() == Some(Method::Refer)));
        let is_delivered = || match exchange.hop() {
            Hop::Terminating => !exchange.is_refused(),
            _ => exchange.is_accepted() && flow.onward(exchange).next().is_none(),
        };
        match exchange.method() {
            _ if is_release(exchange) => side.release(),
            _ if exchange.request.progress() == Some(Progress::Failed) => {}
            Some(Method::Invite | Method::Refer) if is_upward(exchange) && !is_repeated() => {
                side.ask_alert();
                side.ask_priority();
            }
            Some(Method::Message) if is_upward(exchange) && !is_repeated() => side.ask_alert(),
            Some(Method::Invite | Method::Message | Method::Info) if !is_upward(exchange) && is_delivered() => {
                let first = flow.first();
                side.apply_notification(is_upward(first).then_some(&*first.request));
            }
            _ => {}
        }
    }
    assignments
}
