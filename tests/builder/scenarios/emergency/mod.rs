//! Emergency and imminent peril communications (6.2.7, 6.2.8, 6.3.7) and emergency alerts (16.2).

pub mod alerts;
pub mod communications;
pub mod permissions;

use super::services::location::{HERE, location_info};
use crate::builder::prelude::*;

pub const ORGANISATION: (&str, &str) = ("mc-org", "North Fire Service");

/// 6.2.5.1 step 3.
pub fn position() -> Part {
    location_info(&format!("<Report ReportType=\"Emergency\">{HERE}</Report>"))
}

pub fn all() -> Vec<Scenario> {
    [alerts::all(), communications::all(), permissions::all()].concat()
}
