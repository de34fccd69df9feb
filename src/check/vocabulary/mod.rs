//! The vocabulary that procedures are written in. A file of rules imports all of it.

mod addressing;
mod fields;
mod file;
mod invitation;
mod offer;
mod reasons;
mod referral;
mod refusal_status;
mod sources;
mod steps;
mod transfer;

pub use addressing::*;
pub use fields::*;
pub use file::*;
pub use invitation::*;
pub use offer::*;
pub use reasons::*;
pub use referral::*;
pub use refusal_status::*;
pub use sources::*;
pub use steps::Basis::{Implied, Stated};
pub use steps::*;
pub use transfer::*;

pub use super::engine::{
    BodyItem, CAUSE, Case, Check, ENCRYPTED, Failure, Field, Item, Procedure, Reading, Row, Source, Trigger, Value, Verdict,
};
pub use super::engine::{any_hop, hops, note, procedure, shall, should};
pub use crate::content::binary::{Ie, MessageType};
pub use crate::content::info::*;
pub use crate::content::{ContentFlags, MediaType, Message, Service};
pub use crate::protocol::Method;
pub use crate::track::Hop::{Client, Controlling, NonControlling, Originating, Terminating};
pub use crate::track::{Exchange, Hop, Kind};
