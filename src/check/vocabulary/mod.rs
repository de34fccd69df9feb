//! The vocabulary that procedures are written in. It knows no procedure.

mod fields;
mod msrp;
mod reasons;
mod sources;

pub use fields::*;
pub use msrp::*;
pub use reasons::*;
pub use sources::*;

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
