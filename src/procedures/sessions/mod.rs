//! SDS on the media plane (9.2.3, 9.2.4), IP connectivity (20) and ad hoc groups (24).

mod ad_hoc;
mod ad_hoc_refer;
mod content;
mod ip_connectivity;
mod msrp;
mod outcome;
pub(super) mod setup;

pub(super) use ad_hoc::creates_ad_hoc_group;
pub(super) use ad_hoc_refer::is_ad_hoc_refer;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "sessions",
    title: "SDS sessions, IP connectivity and ad hoc groups",
    procedures: || {
        [
            setup::procedures(),
            content::procedures(),
            msrp::procedures(),
            ip_connectivity::procedures(),
            ad_hoc::procedures(),
            ad_hoc_refer::procedures(),
        ]
        .into_iter()
        .flatten()
        .collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
