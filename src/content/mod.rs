//! Turns message bodies into MCData content: binary messages, XML documents and session descriptions.

mod altered;
pub mod binary;
pub mod broadcast;
mod caption;
mod content_flags;
mod decode;
pub mod file;
pub mod geo;
pub mod info;
mod keys;
pub mod location;
mod media_type;
mod message;
pub mod mikey;
mod node;
pub mod position;
mod prefetch;
pub mod protection;
pub mod referral;
pub mod regroup;
pub mod schema;
mod seal;
mod secrets;
mod service;
pub mod store;
pub mod tree;
pub mod warning;
pub mod xml;

pub use content_flags::ContentFlags;
pub use decode::RecentBodies;
pub use media_type::MediaType;
pub use message::{Body, Content, Message};
pub use prefetch::{LEAD, prefetch, prefetch_data};
pub use secrets::{SECRET_PARAMETERS, Secrets};
pub use service::{Service, feature_tag, icsis, names_icsi};
