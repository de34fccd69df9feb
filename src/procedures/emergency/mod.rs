//! Emergency and imminent peril communications (6.2.7, 6.2.8, 6.3.7) and emergency alerts (16).

pub mod alerts;
pub mod changes;
pub mod conditions;
pub mod group_state;
pub mod off_network_alerts;
pub mod off_network_outcome;
pub mod off_network_permissions;
pub mod off_network_tracking;
pub mod origination;
pub mod outcome;
pub mod pending;
pub mod permissions;
pub mod states;
pub mod steps;
#[cfg(test)]
pub mod tests;
pub mod timers;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    Alert "alert",
    AlertReceipt "alert-receipt",
    /// Tells a client that it entered or left an emergency alert area or a group's area.
    AreaNotification "area-notification",
    OffNetworkAlert "off-network-alert",
}

pub const CHAPTER: Chapter = Chapter {
    name: "emergency",
    title: "Emergencies and alerts",
    priority: Chapter::ADDITION,
    tracking: &[tracked::<tracking::Emergencies>, tracked::<off_network_tracking::Alerts>],
    procedures: &[
        off_network_permissions::procedures,
        off_network_alerts::procedures,
        origination::procedures,
        changes::procedures,
        pending::procedures,
        alerts::procedures,
        permissions::procedures,
        group_state::procedures,
        timers::procedures,
    ],
    outcome: &[outcome::HOOKS, off_network_outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
