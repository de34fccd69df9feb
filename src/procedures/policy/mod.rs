//! Transmission and reception control (11), and the other steps that depend on configuration: permissions, identities and timers.

mod bars;
mod clients;
mod constituents;
mod control;
mod protection;
mod reception;
mod restrictions;
mod servers;
mod timers;

use crate::check::engine::Chapter;
use crate::check::outcome::OutcomeHooks;

pub const CHAPTER: Chapter = Chapter {
    name: "policy",
    title: "Transmission control and timers",
    procedures: || {
        let parts = [
            clients::procedures,
            control::procedures,
            constituents::procedures,
            reception::procedures,
            protection::procedures,
            servers::procedures,
            timers::procedures,
        ];
        parts.into_iter().flat_map(|procedures| procedures()).collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: OutcomeHooks { explain: bars::explain, ..OutcomeHooks::NONE },
};
