//! For a standalone SDS.

use crate::builder::prelude::*;
use crate::builder::scenarios::sds::*;
use crate::conformance::{Violation, violation};

pub fn violations() -> Vec<Violation> {
    let asserts_user =
        |rule, scenario, label, user: Node| violation(rule, scenario, label, |s, at| _ = s[at].set("P-Asserted-Identity", user.uri));
    vec![
        asserts_user("sds-disposition-originating-own-identity", one_to_one(), "report.originating", UNIT7),
        asserts_user("fd-disposition-originating-own-identity", fd_reports(), "report.originating", UNIT7),
        violation("fd-disposition-originating-kept-back", fd_reports(), "report.originating#2", |s, at| {
            [Sent(at.0 - 1), at].into_iter().for_each(|hop| drop(s[hop].parts.remove(0)));
        }),
        violation("sds-disposition-client-discarded", one_to_one().seen_at(UNIT7), "report.client", |s, _| {
            s[Sent(0)].part("signalling").ies()[4].1 = vec![0x87];
        }),
    ]
}
