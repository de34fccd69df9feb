//! A packet analyzer for 3GPP Mission Critical Data (TS 24.282).
//!
//! Most of it is reached through the `mcxray` program, whose JSON is the interface for other tools. The library has one
//! function beside [`main`], for a test bench that is written in Rust:
//!
//! ```
//! use mcxray::{Outcome, Severity};
//!
//! let analysis = mcxray::check(std::fs::File::open("samples/vendor-dispute.pcap")?)?;
//! for finding in analysis.findings.iter().filter(|finding| finding.severity == Severity::Error) {
//!     println!("frame {}: {} ({})", finding.frame, finding.seen, finding.citation);
//! }
//! assert_eq!(analysis.findings[0].rule, "sds-client-client-id");
//! assert_eq!(analysis.flows[1].outcome, Outcome::Failed);
//! # Ok::<(), std::io::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Data flows down this list, and a module imports only from those above it.
mod capture;

mod net;

mod protocol;

mod content;

mod track;

mod check;

mod procedures;

mod analysis;

mod config;

mod report;

mod plugin;

mod tui;

mod cli;

mod api;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;

#[cfg(test)]
#[path = "../tests/builder/mod.rs"]
mod builder;
#[cfg(test)]
#[path = "../tests/conformance/mod.rs"]
mod conformance;

pub use api::{Analysis, Finding, Flow, Recipient, check};
pub use check::{Outcome, Severity};
pub use cli::main;
