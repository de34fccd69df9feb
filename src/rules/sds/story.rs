//! Whether a short data message arrived, by its answers and its dispositions.

use crate::mcdata::binary::{Ie, Payload};
use crate::mcdata::info;
use crate::rules::story::{Outcome, Story, describe};
use crate::track::family::preestablished::communication_kind;
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    if !matches!(communication_kind(flow), Kind::Sds | Kind::MediaSds | Kind::SdsDisposition) {
        return;
    }
    let first = &flow.first().request;
    if first.payload().is_some_and(|data| data.payloads().any(|payload| payload.content_type == Payload::ENHANCED_STATUS)) {
        story.kind = "enhanced-status";
    }
    if let Some(alias) = first.info(info::CALLED_ALIAS) {
        story.to = Some(alias.into());
    }
    let notifications = || flow.exchanges().flat_map(|exchange| exchange.request.binaries()).filter(|it| it.has(Ie::MessageId));
    let reported = || notifications().filter_map(|notification| notification.disposition());
    if flow.kind() == Kind::SdsDisposition {
        story.content = reported().next().map(Into::into);
    }
    let is_negative = |name: &str| matches!(name, "UNDELIVERED" | "DISPOSITION PREVENTED BY SYSTEM");
    // Who reports is slow to work out, and seldom matters.
    let dispositions = if reported().any(is_negative) { state.dispositions(flow) } else { Vec::new() };
    let stands =
        |place: usize| !dispositions[place + 1..].iter().any(|later| later.user == dispositions[place].user && !is_negative(later.name));
    if let Some(lost) =
        (0..dispositions.len()).find(|&place| dispositions[place].name == "UNDELIVERED" && stands(place)).map(|place| &dispositions[place])
    {
        let user = lost.user.as_deref().unwrap_or("the recipient");
        return story.fail(
            format!("the client of {user} could not hand it over and reported UNDELIVERED; no later delivery is in this capture"),
            [lost.frame],
        );
    }
    let is_confirmed = reported().any(|name| !is_negative(name));
    if is_confirmed && story.outcome == Outcome::Incomplete {
        story.succeed();
    }
    if story.outcome != Outcome::Succeeded || flow.kind() == Kind::SdsDisposition {
        return;
    }
    let reports: Vec<&Exchange> = flow.exchanges().filter(|exchange| exchange.kind == Kind::SdsDisposition).collect();
    if let Some(refused) =
        reports.iter().filter(|it| it.is_refused() && flow.retry(it).is_none()).min_by_key(|it| it.response().map(|it| it.frame()))
    {
        story.refusal(refused, &[]);
        if let Some(diagnosis) = &mut story.diagnosis {
            diagnosis.cause = format!("the message arrived, but its notification did not reach the sender; {}", diagnosis.cause);
        }
        return;
    }
    let carriers = || flow.exchanges().filter(|exchange| exchange.request.signalling().is_some_and(|it| it.disposition().is_none()));
    let asked =
        carriers().find_map(|it| it.request.signalling()?.named(Ie::SdsDispositionRequest)).is_some_and(|asked| asked.contains("DELIVERY"));
    let was_delivered = carriers().any(|it| matches!(it.hop(), Hop::Controlling | Hop::Terminating) && it.is_accepted());
    if let Some(last) = carriers().next_back().filter(|_| asked && !is_confirmed && !was_delivered) {
        let cause =
            format!("{} accepted it, but the delivery notification that it asked for is not in this capture", describe(last.receiver()));
        story.leave_open(cause, [last.request.frame()]);
    }
}
