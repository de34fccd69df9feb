//! Describes a request to the message store.

use super::tracking::MessageStore;
use crate::check::outcome::{Description, OutcomeHooks};
use crate::content::info;
use crate::track::{Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { describe, ..OutcomeHooks::NONE };

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    let request = &flow.first().request;
    match flow.kind() {
        Kind::MessageStore => {
            description.from = request.token_user().or(description.from.take());
            description.to = request.url().map(|url| url.authority.into());
            description.content = state.of::<MessageStore>().operation(request).map(|operation| operation.purpose.into());
        }
        Kind::StoreControl => {
            let setting = |place: usize, what| match request.flag(info::STORE_ALL[place]) {
                Some(keeps) => Some(format!("{} all {what}", if keeps { "enable" } else { "disable" })),
                None => Some(format!("{} listed {what}", request.info(info::STORE_LISTED[place])?)),
            };
            description.content =
                [setting(0, "private"), setting(1, "group")].into_iter().flatten().reduce(|one, other| format!("{one}, {other}"));
        }
        _ => {}
    }
}
