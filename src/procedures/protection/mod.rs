//! Protected content (6.5, 6.6), and the MIKEY-SAKKE messages that deliver its keys.

pub mod confidentiality;
pub mod configured;
pub mod integrity;
pub mod mikey;
#[cfg(test)]
pub mod tests;

use crate::check::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "protection",
    title: "Protected content",
    priority: Chapter::CONFIGURATION,
    tracking: &[],
    procedures: &[confidentiality::procedures, integrity::procedures, mikey::procedures, configured::procedures],
    outcome: &[],
    ledger: include_str!("ledger.tsv"),
};
