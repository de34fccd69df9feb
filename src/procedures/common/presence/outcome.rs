//! The outcome of a change of aliases or affiliations, or of a subscription to them.

use super::holdings::{Change, Reason, user_of};
use super::pidf::{Pidf, Standing, View, is_withdrawal, view_of};
use super::tracking::Presence;
use crate::capture::FrameNumber;
use crate::check::outcome::{Cause, Code, Description, Evidence, OutcomeHooks, describe as party};
use crate::content::info;
use crate::protocol::{Method, value};
use crate::track::{Exchange, Flow, Hop, Kind, State, registrant};

pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 80, excuses, causes, explain, describe, ..OutcomeHooks::NONE };

/// The most groups or aliases that a line names.
const NAMED: usize = 4;

fn is_subscription(kind: Kind) -> bool {
    matches!(kind, Kind::AffiliationSubscription | Kind::AliasSubscription | Kind::AliasResolution | Kind::SettingsSubscription)
}

fn notifications(flow: &Flow) -> impl DoubleEndedIterator<Item = &Exchange> {
    flow.exchanges().filter(|it| it.method() == Some(Method::Notify))
}

fn excuses(evidence: &Evidence, exchange: &Exchange) -> bool {
    let flow = evidence.flow;
    match exchange.kind {
        // A NOTIFY shows that the request arrived.
        kind if is_subscription(kind) => exchange.is_unanswered() && notifications(flow).next().is_some(),
        Kind::Affiliation | Kind::Alias if exchange.is_unanswered() => Publication::of(flow, evidence.state)
            .and_then(|it| it.worst(flow, evidence.state))
            .is_some_and(|(standing, _)| standing.is_some()),
        _ => false,
    }
}

pub fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    let flow = evidence.flow;
    match flow.kind() {
        // The NOTIFY that leaves a refused group out says nothing new.
        Kind::Affiliation | Kind::Alias if !causes.iter().any(Cause::is_failure) => {
            causes.extend(Publication::of(flow, evidence.state).and_then(|it| it.cause(flow, evidence.state)));
        }
        kind if is_subscription(kind) => {
            causes.extend(evidence.refusals(|it| !it.is_initial()));
            causes.extend(subscription_cause(flow));
        }
        _ => {}
    }
}

fn subscription_cause(flow: &Flow) -> Option<Cause> {
    for notify in notifications(flow) {
        let reason = notify.request.head.get("Subscription-State").and_then(|state| value::parameter(state, "reason"));
        if let Some(reason @ ("rejected" | "noresource")) = reason {
            let text = format!("{} ended the subscription with the reason '{reason}'", party(notify.sender()));
            return Some(Cause::failed(Code::Refused, text, &[&notify.request]));
        }
    }
    if notifications(flow).next().is_some() {
        return None;
    }
    let accepted = flow.exchanges().find(|it| it.is_initial() && it.is_accepted())?;
    let text = format!("{} accepted it, but no NOTIFY is in this capture", party(accepted.receiver()));
    Some(Cause::open(Code::NotConfirmed, text, &[&accepted.request]))
}

fn explain(_: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let is_bare = refused.response().is_some_and(|it| !it.head.has("Warning"));
    if matches!(refused.kind, Kind::Affiliation | Kind::Alias) && refused.status() == Some(403) && is_bare {
        forbidden(refused, cause);
    }
}

/// These procedures refuse with a 403 that has no Warning. So the diagnosis lists the possible reasons from the clause.
fn forbidden(refused: &Exchange, cause: &mut Cause) {
    let (target, is_alias) = (refused.request.info(info::REQUEST_URI).unwrap_or("it"), refused.kind == Kind::Alias);
    let takes_over = Pidf::of(&refused.request, refused.kind).is_some_and(|pidf| pidf.asks_take_over());
    let reasons = match refused.hop() {
        Hop::Originating if !is_alias => "the group does not exist, or the user is not a member".into(),
        Hop::Originating if takes_over => "the user may not take it over".into(),
        Hop::Originating => "the alias does not exist, is not for this user, or already has its maximum number of users".into(),
        _ => format!("the sender may not change the {} of {target}", if is_alias { "aliases" } else { "affiliations" }),
    };
    if refused.hop() == Hop::Originating {
        cause.effect = Some(format!("the owner of {target} refused"));
    }
    // A reason phrase of the server's own may name another reason.
    if refused.response().and_then(|it| it.status_line()).is_some_and(|line| line.trim_end().eq_ignore_ascii_case("403 Forbidden")) {
        cause.code = Code::NotAuthorised;
        cause.means(reasons);
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    let first = flow.first();
    match first.kind {
        Kind::Affiliation | Kind::Alias => match Publication::of(flow, state) {
            Some(publication) => publication.describe(state, description),
            None => description.content = is_withdrawal(&first.request).then(|| "withdraw".into()),
        },
        Kind::AffiliationSubscription | Kind::AliasSubscription | Kind::AliasResolution | Kind::SettingsSubscription => {
            subscription(flow, description);
        }
        _ => {}
    }
}

pub fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut names = names.into_iter();
    let (named, more) = (names.by_ref().take(NAMED).collect::<Vec<_>>().join(", "), names.count());
    (!named.is_empty()).then(|| if more > 0 { format!("{named} and {more} more") } else { named })
}

fn subscription(flow: &Flow, description: &mut Description) {
    let first = flow.first();
    if first.method() == Some(Method::Notify) {
        description.to = Pidf::of(&first.request, first.kind).and_then(|pidf| pidf.entity()).map(Into::into).or(description.to.take());
    }
    if first.kind == Kind::AliasResolution {
        let holders = notifications(flow).next_back().and_then(|it| Pidf::of(&it.request, it.kind));
        description.content =
            holders.map(|pidf| format!("held by {}", list(pidf.items().filter_map(|item| item.tuple)).unwrap_or("nobody".into())));
    } else if first.is_initial() {
        description.content = Some(if is_withdrawal(&first.request) { "asks once" } else { "asks for changes" }.into());
    }
}

/// The last attempt of a PUBLISH of affiliations or aliases.
struct Publication<'a> {
    exchange: &'a Exchange,
    pidf: Pidf<'a>,
    user: &'a str,
    /// The groups or aliases that it asks for, and those that it gives up.
    wanted: Vec<&'a str>,
    dropped: Vec<&'a str>,
}

/// The state that was notified for a group or an alias, and the frame that shows it.
type Notified = Option<(Standing, FrameNumber)>;

impl<'a> Publication<'a> {
    fn last_attempt(flow: &Flow) -> Option<&Exchange> {
        let first = flow.first();
        flow.exchanges().rfind(|it| it.kind == first.kind && it.hop() == first.hop() && (it.is(first) || it.retry_of.is_some()))
    }

    fn of(flow: &'a Flow, state: &'a State) -> Option<Self> {
        let exchange = Self::last_attempt(flow)?;
        let pidf = Pidf::of(&exchange.request, exchange.kind).filter(Pidf::is_legible)?;
        let user = user_of(exchange, &pidf)?;
        let mut wanted: Vec<&str> =
            if view_of(exchange, &pidf) == View::Owning { pidf.entity().into_iter().collect() } else { pidf.subjects().collect() };
        let mut publication = Self { exchange, pidf, user, wanted: Vec::new(), dropped: Vec::new() };
        let mut dropped: Vec<&str> =
            publication.changes(state).filter(|it| it.standing <= Standing::Deactivating).map(|it| &*it.subject).collect();
        if is_withdrawal(&exchange.request) {
            dropped.append(&mut wanted);
        }
        let to_owner = flow.exchanges().filter(|it| it.kind == exchange.kind && it.hop() == Hop::Originating && is_withdrawal(&it.request));
        dropped.extend(to_owner.filter_map(|it| it.request.info(info::REQUEST_URI)));
        dropped.sort_unstable();
        dropped.dedup();
        (publication.wanted, publication.dropped) = (wanted, dropped);
        Some(publication)
    }

    /// The changes of state that it caused.
    fn changes(&self, state: &'a State) -> impl DoubleEndedIterator<Item = &'a Change> + use<'a> {
        let asked = Reason::Asked(self.exchange.request.moment());
        state.of::<Presence>().holdings.changes(self.pidf.topic, self.user).filter(move |it| it.reason == asked)
    }

    fn describe(&self, state: &State, description: &mut Description) {
        let (request, user) = (&self.exchange.request, self.user);
        let activate = if self.pidf.asks_take_over() { "take over" } else { "activate" };
        let (join, leave) = self.pidf.topic.pick(("affiliate", "deaffiliate"), (activate, "deactivate"));
        let (to, mut content) = match (list(self.wanted.iter().copied()), list(self.dropped.iter().copied())) {
            (Some(wanted), Some(dropped)) => (Some(wanted), format!("{join}; {leave} {dropped}")),
            (Some(wanted), None) => (Some(wanted), join.into()),
            (None, Some(dropped)) => (Some(dropped), leave.into()),
            (None, None) => (request.request_uri().map(Into::into), format!("{leave} all")),
        };
        let client = if self.exchange.hop() == Hop::Client { registrant(request) } else { None };
        let sender = request.caller().or_else(|| state.directory.mcdata_id(client?)).unwrap_or(user);
        if !value::same_identity(sender, user) {
            content += &format!(" for {user}");
        }
        *description = Description { from: Some(sender.into()), to, content: Some(content) };
    }

    /// The requested group or alias whose state is furthest from granted, and what was notified about it.
    fn worst(&self, flow: &Flow, state: &'a State) -> Option<(Notified, &'a str)> {
        let mut notices = notifications(flow).filter(|it| matches!(it.hop(), Hop::Terminating | Hop::Forwarding)).rev();
        let notice = notices.find_map(|it| Some((it.request.frame(), Pidf::of(&it.request, it.kind)?)));
        let notified = |subject: &str| -> Notified {
            let is_same = |it: &str| value::same_identity(it, subject);
            // The NOTIFY that settles it may be the first of a new subscription, or the owner's.
            if let Some(later) = self.changes(state).rfind(|it| is_same(&it.subject) && it.standing == Standing::Activated) {
                return Some((later.standing, later.at.frame));
            }
            let (frame, pidf) = notice?;
            let listed = pidf.items().filter(|item| item.named(View::Serving).is_some_and(is_same)).filter_map(|item| item.standing());
            Some((listed.max().unwrap_or(Standing::Deactivated), frame))
        };
        self.wanted.iter().map(|subject| (notified(subject), *subject)).min_by_key(|(it, _)| it.map_or(Standing::Activating, |it| it.0))
    }

    fn cause(&self, flow: &Flow, state: &'a State) -> Option<Cause> {
        let (exchange, topic) = (self.exchange, self.pidf.topic);
        if view_of(exchange, &self.pidf) == View::Owning {
            return None;
        }
        let unconfirmed = || {
            let text = format!("{} accepted the request, but no NOTIFY with the result is in this capture", party(exchange.receiver()));
            exchange.is_accepted().then(|| Cause::open(Code::NotConfirmed, text, &[&exchange.request]))
        };
        let Some((notified, subject)) = self.worst(flow, state) else {
            // The PUBLISH only ends affiliations or aliases. A client that has a subscription gets a NOTIFY for that too.
            let is_due =
                exchange.hop() == Hop::Client && notifications(flow).next().is_none() && state.of::<Presence>().owes_notification(flow);
            return if is_due { unconfirmed() } else { None };
        };
        let Some((standing, frame)) = notified else { return unconfirmed() };
        let mut cause = match standing {
            Standing::Activated => return None,
            Standing::TakeOverPossible => {
                Cause::failed(Code::Refused, format!("{subject} was not activated: another user holds it, and take-over is possible"), &[])
            }
            Standing::Activating => {
                let text =
                    format!("{subject} is still {}; no confirmation from its owner is in this capture", topic.status(Standing::Activating));
                Cause::open(Code::NotConfirmed, text, &[])
            }
            Standing::Deactivating | Standing::Deactivated => {
                let why = topic.pick(
                    "its owner refused or did not answer, or the user has too many affiliations",
                    "its owner refused or did not answer",
                );
                let text = format!(
                    "{subject} was not {}: the server accepted the request, but then left it out of its NOTIFY; {why}",
                    topic.status(Standing::Activated)
                );
                Cause::failed(Code::Refused, text, &[])
            }
        };
        cause.frames.push(frame);
        Some(cause)
    }
}
