//! Protected content (6.5, 6.6), MIKEY-SAKKE, and the XML schemas of annex D.

mod integrity;
pub(super) mod mikey;
mod protection;
mod schemas;

use crate::check::engine::Chapter;
use crate::check::outcome::OutcomeHooks;

pub const CHAPTER: Chapter = Chapter {
    name: "security",
    title: "Protected content and XML schemas",
    procedures: || {
        [protection::procedures(), integrity::procedures(), mikey::procedures(), schemas::procedures()].into_iter().flatten().collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: OutcomeHooks::NONE,
};
