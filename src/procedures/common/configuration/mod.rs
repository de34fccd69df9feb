//! The service configuration, group documents and user profiles (TS 24.481, TS 24.484), which rules of many chapters read.

mod devices;
mod documents;
mod policy;
mod settings;

pub use policy::{LoadedPolicy, Policy};
pub use settings::*;
