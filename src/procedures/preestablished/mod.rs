//! Pre-established sessions (18) and the communications that they carry (9.2.5).

mod leaving;
mod offers;
mod outcome;
mod referrals;
mod reports;
mod session;
mod steps;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "preestablished",
    title: "Pre-established sessions",
    procedures: || {
        let all = [session::procedures(), referrals::procedures(), reports::procedures(), offers::procedures(), leaving::procedures()];
        all.into_iter().flatten().map(|it| it.since(16)).collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
