//! Timer TDU2, which limits how late a file may be deferred.

use crate::procedures::common::steps::*;
use crate::procedures::common::timers::{Bound, earlier, is_about_same_message, runs, timer};

/// The delivery of the FD request that a client defers with the judged notification.
fn deferred_offer<'a>(case: &Case<'a>) -> Option<&'a Message> {
    if case.message.signalling()?.disposition() != Some("FILE DOWNLOAD DEFERRED") {
        return None;
    }
    let reached = |it: &Exchange| it.kind == Kind::Fd && it.hop() == Terminating && it.receiver().address == case.exchange.sender().address;
    let (offer, _) = earlier(case, reached).find(|(_, signalling)| is_about_same_message(case, signalling))?;
    Some(&offer.request)
}

pub fn procedures() -> Vec<Procedure> {
    vec![procedure("timer-deferral", "10.2.1.2.3", "a client defers a file", Client.sends(Kind::FdDisposition)).rows([should(
        "6",
        "tdu2",
        runs("a file is deferred only while TDU2 runs", timer!("TDU2", tdu2), Bound::NotAfter, deferred_offer),
    )])]
}
