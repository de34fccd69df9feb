//! What came of a registration, a change of aliases or affiliations, or a subscription to them.

use super::evidence;
use crate::capture::FrameNumber;
use crate::mcdata::{MediaType, info};
use crate::protocol::{Method, value};
use crate::rules::story::{Outcome, Story, describe};
use crate::track::family::presence::*;
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// The most groups or aliases that a line names.
const NAMED: usize = 4;

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    let first = flow.first();
    match first.kind {
        Kind::Registration | Kind::ThirdPartyRegistration | Kind::Settings => logon(flow, state, story),
        Kind::Affiliation | Kind::Alias => publication(flow, state, story),
        Kind::AffiliationSubscription | Kind::AliasSubscription | Kind::AliasResolution | Kind::SettingsSubscription => {
            subscription(flow, story);
        }
        Kind::AliasBinding => {
            let (request, groups) = (&first.request, list(first.request.targets()));
            let bound = request.info(BIND).map(|alias| format!("bind {alias}"));
            story.content = bound.or_else(|| request.info(UNBIND).map(|alias| format!("unbind {alias}")));
            story.to = groups.or(story.to.take());
        }
        Kind::AffiliationCommand => {
            let commands =
                first.request.xml(MediaType::AffiliationCommand).and_then(|it| it.root()).into_iter().flat_map(|it| it.children());
            let worded = commands.filter_map(|it| Some(format!("{} {}", it.name(), list(it.children().map(|group| group.text()))?)));
            story.content = Some(worded.take(2).collect::<Vec<_>>().join("; "));
        }
        Kind::KeyDownload => story.content = first.request.mikey().and_then(|it| it.key()).map(|key| format!("key {key}")),
        Kind::Migration => story.content = first.request.info(PARTNER_ID).map(|id| format!("migrate as {id}")),
        _ => {}
    }
    if let Some(diagnosis) = story.diagnosis.as_mut().filter(|_| story.outcome == Outcome::Failed) {
        evidence::add(flow, state, diagnosis);
    }
}

fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut names = names.into_iter();
    let (named, more) = (names.by_ref().take(NAMED).collect::<Vec<_>>().join(", "), names.count());
    (!named.is_empty()).then(|| if more > 0 { format!("{named} and {more} more") } else { named })
}

fn logon(flow: &Flow, state: &State, story: &mut Story) {
    let Some(last) = flow.exchanges().rfind(|it| it.kind == flow.kind()) else { return };
    let (request, is_settings) = (client_request(&last.request), last.kind == Kind::Settings);
    let known = || registrant(request).map(|public| state.directory.mcdata_id(public).unwrap_or(value::identity(public)).into());
    story.from = applicant(request).map(|user| user.to_string()).or_else(known);
    story.to = flow.exchanges().next_back().and_then(|it| it.request.request_uri()).map(Into::into);
    let content = match () {
        _ if is_withdrawal(&last.request) => {
            if is_settings {
                "log off"
            } else {
                "deregister"
            }
        }
        _ if !is_settings && request.has_body(MediaType::Info) && is_migration(request) => "migrate",
        _ if request.has_info(info::ACCESS_TOKEN) => "log on",
        _ => {
            if is_settings {
                "change settings"
            } else {
                "register"
            }
        }
    };
    story.content = Some(content.into());
    let refused = flow.exchanges().find(|it| it.kind != flow.kind() && it.is_refused());
    if let Some(refused) = refused.filter(|_| story.outcome == Outcome::Succeeded) {
        story.refusal(refused, &[]);
    }
    if is_settings && last.status() == Some(404) && story.diagnosis.as_ref().is_some_and(|it| it.warning.is_none()) {
        let cause = format!("the settings were refused: the user is not authorised there (404 from {})", describe(last.receiver()));
        story.fail(cause, last.response().map(|it| vec![it.frame()]).unwrap_or_default());
    }
}

fn subscription(flow: &Flow, story: &mut Story) {
    let (first, notifications) = (flow.first(), || flow.exchanges().filter(|it| it.method() == Some(Method::Notify)));
    if first.method() == Some(Method::Notify) {
        story.to = Pidf::of(&first.request, first.kind).and_then(|pidf| pidf.entity()).map(Into::into).or(story.to.take());
    }
    if first.kind == Kind::AliasResolution {
        let holders = notifications().next_back().and_then(|it| Pidf::of(&it.request, it.kind));
        story.content =
            holders.map(|pidf| format!("held by {}", list(pidf.items().filter_map(|item| item.tuple)).unwrap_or("nobody".into())));
    } else if first.is_initial() {
        story.content = Some(if is_withdrawal(&first.request) { "asks once" } else { "asks for changes" }.into());
    }
    if story.outcome == Outcome::Failed {
        return;
    }
    let ended_by_server = notifications().find_map(|it| {
        let reason = value::parameter(it.request.head.get("Subscription-State")?, "reason")?;
        matches!(reason, "rejected" | "noresource").then(|| (it, reason))
    });
    if let Some((notify, reason)) = ended_by_server {
        story.fail(format!("{} ended the subscription with the reason '{reason}'", describe(notify.sender())), [notify.request.frame()]);
    } else if let Some(refused) = flow.exchanges().find(|it| !it.is_initial() && it.is_refused() && flow.retry(it).is_none()) {
        story.refusal(refused, &[]);
    } else if notifications().next().is_some() {
        story.succeed();
    } else if first.is_initial() && first.is_accepted() {
        story.leave_open(format!("{} accepted it, but no NOTIFY is in this capture", describe(first.receiver())), [first.request.frame()]);
    }
}

fn publication(flow: &Flow, state: &State, story: &mut Story) {
    let first = flow.first();
    let Some(last) =
        flow.exchanges().rfind(|it| it.kind == first.kind && it.hop() == first.hop() && (it.is(first) || it.retry_of.is_some()))
    else {
        return;
    };
    let Some(pidf) = Pidf::of(&last.request, last.kind).filter(Pidf::is_legible) else {
        story.content = is_withdrawal(&last.request).then(|| "withdraw".into());
        return;
    };
    let (topic, is_for_owner) = (pidf.topic, view_of(last, &pidf) == View::Owning);
    let Some(user) = user_of(last, &pidf) else { return };
    let named: Vec<&str> = if is_for_owner { pidf.entity().into_iter().collect() } else { pidf.subjects().collect() };
    let asked = Reason::Asked(Moment::of(&last.request));
    let changes = || state.presence.holdings.changes(topic, user).filter(|it| it.reason == asked);
    let mut dropped: Vec<&str> = changes().filter(|it| it.standing <= Standing::Leaving).map(|it| &*it.subject).collect();
    let wanted = if is_withdrawal(&last.request) {
        dropped.extend(named);
        Vec::new()
    } else {
        named
    };
    let to_owner = || flow.exchanges().filter(|it| it.kind == first.kind && it.hop() == Hop::Originating);
    dropped.extend(to_owner().filter(|it| is_withdrawal(&it.request)).filter_map(|it| it.request.info(info::REQUEST_URI)));
    dropped.sort_unstable();
    dropped.dedup();
    let (join, leave) =
        topic.pick(("affiliate", "deaffiliate"), (if pidf.asks_take_over() { "take over" } else { "activate" }, "deactivate"));
    (story.to, story.content) = match (list(wanted.iter().copied()), list(dropped)) {
        (Some(wanted), Some(dropped)) => (Some(wanted), Some(format!("{join}; {leave} {dropped}"))),
        (Some(wanted), None) => (Some(wanted), Some(join.into())),
        (None, Some(dropped)) => (Some(dropped), Some(leave.into())),
        (None, None) => (last.request.request_uri().map(Into::into), Some(format!("{leave} all"))),
    };
    let sender =
        last.request.caller().or_else(|| state.directory.mcdata_id(registrant(&last.request).filter(|_| last.hop() == Hop::Client)?));
    story.from = Some(sender.unwrap_or(user).into());
    if sender.is_some_and(|sender| !value::same_identity(sender, user)) {
        story.content = story.content.take().map(|content| format!("{content} for {user}"));
    }
    let granted = topic.status(Standing::Held);
    if let Some((refused, response)) =
        flow.exchanges().filter(|it| it.kind == first.kind).find_map(|it| Some((it, it.response().filter(|it| it.status() == Some(403))?)))
    {
        if !response.head.has("Warning") {
            story.fail(forbidden(topic, refused), [response.frame()]);
        }
        return;
    }
    if story.outcome == Outcome::Failed || is_for_owner {
        return;
    }
    let is_notice = |it: &&Exchange| it.method() == Some(Method::Notify) && matches!(it.hop(), Hop::Terminating | Hop::Forwarding);
    let notice = flow.exchanges().filter(is_notice).rev().find_map(|it| Some((it.request.frame(), Pidf::of(&it.request, it.kind)?)));
    let standing = |subject: &str| -> Option<(Standing, FrameNumber)> {
        let is_same = |it: &str| value::same_identity(it, subject);
        let notified = notice.map(|(frame, pidf)| {
            let listed = pidf.items().filter(|item| item.named(View::Serving).is_some_and(is_same)).filter_map(|item| item.standing());
            (listed.max().unwrap_or(Standing::Gone), frame)
        });
        // The NOTIFY that settles it may be the first of a new subscription, or the owner's.
        let later = changes().rfind(|it| is_same(&it.subject) && it.standing == Standing::Held).map(|it| (it.standing, it.at.frame));
        later.or(notified)
    };
    let worst = wanted.iter().map(|subject| (standing(subject), subject)).min_by_key(|(it, _)| it.map_or(Standing::Joining, |it| it.0));
    match worst {
        Some((Some((Standing::Held, _)), _)) => story.succeed(),
        Some((Some((Standing::Contested, frame)), alias)) => {
            story.fail(format!("{alias} was not activated: another user holds it, and take-over is possible"), [frame]);
        }
        Some((Some((Standing::Joining, frame)), subject)) => {
            let pending = topic.status(Standing::Joining);
            story.leave_open(format!("{subject} is still {pending}; no confirmation from its owner is in this capture"), [frame]);
        }
        Some((Some((_, frame)), subject)) => {
            let why = topic
                .pick("its owner refused or did not answer, or the user has too many affiliations", "its owner refused or did not answer");
            story.fail(format!("{subject} was not {granted}: the server took the request and then left it out; {why}"), [frame]);
        }
        Some((None, _)) if last.is_accepted() => {
            let cause = format!("{} took the request, but no NOTIFY with the result is in this capture", describe(last.receiver()));
            story.leave_open(cause, [last.request.frame()]);
        }
        _ => {}
    }
}

/// These procedures refuse with a bare 403, so the reasons that the clause gives are all there is to tell.
fn forbidden(topic: Topic, refused: &Exchange) -> String {
    let (target, party) = (refused.request.info(info::REQUEST_URI).unwrap_or("it"), describe(refused.receiver()));
    let takes_over = Pidf::of(&refused.request, refused.kind).is_some_and(|pidf| pidf.asks_take_over());
    let cause = match (refused.hop(), topic) {
        (Hop::Originating, Topic::Affiliation) => {
            format!("the owner of {target} refused: the group does not exist, or the user is not a member")
        }
        (Hop::Originating, _) if takes_over => format!("the owner of {target} refused: the user may not take it over"),
        (Hop::Originating, _) => {
            format!("the owner of {target} refused: the alias does not exist, is not for this user, or has all the users that it may")
        }
        _ => format!("it was refused: the sender may not change the {} of {target}", topic.pick("affiliations", "aliases")),
    };
    format!("{cause} (403 from {party})")
}
