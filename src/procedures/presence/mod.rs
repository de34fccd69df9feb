//! Service authorisation (7), migration (7A), affiliation (8) and functional aliases (22).

mod authorisation;
mod changes;
mod commands;
mod evidence;
mod identities;
mod implicit;
mod notification;
mod outcome;
mod permissions;
mod publication;
mod steps;
mod subscription;
mod usage;

use crate::check::engine::{Chapter, Procedure};
use crate::track::family::presence::Topic;

pub const CHAPTER: Chapter = Chapter {
    name: "presence",
    title: "Authorisation, affiliation and functional aliases",
    procedures,
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};

fn procedures() -> Vec<Procedure> {
    let twins = Topic::ALL.into_iter().flat_map(|topic| {
        let procedures =
            [publication::procedures, subscription::procedures, notification::procedures].into_iter().flat_map(move |of| of(topic));
        procedures.map(move |procedure| procedure.since(topic.pick(14, 16)))
    });
    let resolution = subscription::resolution().into_iter().chain([notification::resolution()]).map(|procedure| procedure.since(17));
    authorisation::procedures()
        .into_iter()
        .chain(twins)
        .chain(resolution)
        .chain(commands::procedures())
        .chain(usage::procedures())
        .chain(identities::procedures())
        .chain(permissions::procedures())
        .chain(implicit::procedures())
        .collect()
}
