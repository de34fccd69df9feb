//! Turns message bodies into MCData content: binary messages, XML documents and session descriptions.

pub mod binary;
mod bodies;
mod body;
pub mod broadcast;
mod caption;
mod content_flags;
pub mod file;
pub mod geo;
pub mod info;
pub mod location;
mod message;
pub mod mikey;
pub mod position;
mod prefetch;
pub mod protection;
pub mod referral;
pub mod regroup;
pub mod schema;
mod secrets;
mod service;
mod starts;
pub mod store;
pub mod tree;
pub mod warning;
pub mod xml;

pub use bodies::{Bodies, RecentBodies};
pub use body::{Body, Content, MediaType};
pub use content_flags::ContentFlags;
pub use message::Message;
pub use prefetch::{LEAD, prefetch, prefetch_data};
pub use secrets::Secrets;
pub use service::{Service, feature_tag, icsis, names_icsi};
