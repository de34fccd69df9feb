//! Runs the real program as a user does.

#[path = "../builder/mod.rs"]
mod builder;
#[path = "../../benches/check/load.rs"]
mod load;
mod support;

mod commands;
mod configuration;
mod field;
mod figures;
mod flows;
mod keys;
mod layers;
mod manual;
mod outcomes;
mod plugin;
mod reference;
mod reports;
mod samples;
mod sharing;
mod state;
mod terminal;
mod transfers;
