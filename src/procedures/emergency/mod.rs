//! Emergency and imminent peril communications (6.2.7, 6.2.8, 6.3.7) and emergency alerts (16.2).

mod alerts;
mod changes;
mod group_state;
mod origination;
mod outcome;
mod pending;
pub(super) mod permissions;
pub(super) mod steps;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "emergency",
    title: "Emergencies and alerts",
    procedures: || {
        [
            origination::procedures(),
            changes::procedures(),
            pending::procedures(),
            alerts::procedures(),
            permissions::procedures(),
            group_state::procedures(),
        ]
        .into_iter()
        .flatten()
        .collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
