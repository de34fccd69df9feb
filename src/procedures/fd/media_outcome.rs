//! The outcome of a file distribution on the media plane.

use crate::check::outcome::{ContentPath, DeliveryModel, Description, OutcomeHooks, transferred};
use crate::procedures::common::steps::carries_content;
use crate::procedures::pre_established::tracking::starts_communication;
use crate::track::{Exchange, Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, describe, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<DeliveryModel> {
    (flow.kind() == Kind::MediaFd)
        .then(|| DeliveryModel { is_offer: starts_communication, ..DeliveryModel::new(Kind::MediaFd, ContentPath::File) })
}

/// Says how much of the file moved, and how fast.
fn describe(flow: &Flow, _: &State, description: &mut Description) {
    if flow.kind() != Kind::MediaFd {
        return;
    }
    // A session carries one file, so the last chunk on the first leg tells how far it got.
    let leg = flow.exchanges().find(|it| carries_content(it)).and_then(Exchange::dialog);
    let last = leg.and_then(|leg| flow.exchanges().rfind(|it| carries_content(it) && it.dialog().is_some_and(|own| own.is(leg))));
    let name = flow.first().request.file_selector().and_then(|selector| selector.caption());
    let parts = [name, last.and_then(|send| transferred(&send.request))];
    description.content = parts.into_iter().flatten().reduce(|name, moved| format!("{name}: {moved}")).or(description.content.take());
}
