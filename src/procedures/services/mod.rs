//! Location (17), MBMS (19, 19A), regroup (23), gateways (6.8) and off-network messages (9.3, 12.3, 16.3).

mod announcements;
mod bearer_reports;
mod location;
mod off_network_alerts;
mod off_network_policy;
mod off_network_sds;
mod outcome;
mod regroup;
mod servers;
mod steps;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "services",
    title: "Location, MBMS, regroup and off-network",
    procedures: || {
        let families = [
            location::procedures,
            announcements::procedures,
            bearer_reports::procedures,
            off_network_sds::procedures,
            off_network_policy::procedures,
            off_network_alerts::procedures,
            regroup::procedures,
            servers::procedures,
        ];
        families.into_iter().flat_map(|procedures| procedures()).collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
