//! Builds captures for the tests, the samples and the benchmark. It shares no code with the analyzer, and its
//! scenarios are written from the clauses, not from the rules.

// Several test programs include it, and each uses a part.
#![allow(dead_code)]

pub mod bodies;
pub mod carriers;
pub mod cast;
pub mod deployments;
pub mod draft;
pub mod http2;
pub mod ipsec;
pub mod logs;
pub mod scenario;
pub mod scenarios;
pub mod wire;

/// What a file of scenarios needs.
pub mod prelude {
    pub use super::bodies::*;
    pub use super::cast::*;
    pub use super::draft::*;
    pub use super::scenario::*;
}
