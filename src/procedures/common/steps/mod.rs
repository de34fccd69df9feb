//! The steps that many clauses repeat, each named once, and the vocabulary. A file of rules imports all of it.

mod addressing;
mod file;
mod general;
mod invitation;
mod offer;
mod referral;
mod refusal_status;
mod transfer;
mod twins;

pub use addressing::*;
pub use file::*;
pub use general::Basis::{Implied, Stated};
pub use general::*;
pub use invitation::*;
pub use offer::*;
pub use referral::*;
pub use refusal_status::*;
pub use transfer::*;
pub(crate) use twins::step;

pub use crate::check::vocabulary::*;
