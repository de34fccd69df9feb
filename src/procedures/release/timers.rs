//! Timer TDC3, the time that a client has to ask for an extension.

use crate::content::binary::Binary;
use crate::procedures::common::steps::*;
use crate::procedures::common::timers::{Bound, earlier, runs, timer};

/// The 200 with which a client took note of the controlling function's intent to release, if it asked for no extension.
fn intent_noted<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let is_release = case.message.signalling().and_then(|it| it.named(Ie::TerminationInformation)) == Some("TRANSMISSION STOPPED");
    if !is_release && case.exchange.method() != Some(Method::Bye) {
        return None;
    }
    let verb = |it: &Binary| it.named(Ie::ReleaseInformation).or(it.named(Ie::TerminationInformation));
    let (intent, signalling) = earlier(case, |it| it.hop() != Terminating).find(|(_, it)| verb(it).is_some())?;
    // A BYE from the sender's side ends the communication whatever the timer says.
    let was_left = case
        .flow
        .exchanges()
        .any(|it| it.method() == Some(Method::Bye) && it.hop() != Controlling && it.request.moment() < case.message.moment());
    let applies = !was_left && intent.hop() == Controlling && intent.is_accepted();
    let is_intent = verb(signalling).is_some_and(|verb| verb.starts_with("INTENT TO RELEASE"));
    if applies && is_intent { intent.response() } else { None }
}

pub fn procedures() -> Vec<Procedure> {
    vec![
        procedure(
            "timer-release",
            "13.2.4.4.1",
            "the controlling function releases after its warning",
            Controlling.sends([Kind::MediaSds, Kind::SdsSession, Kind::MediaFd, Kind::FdTermination]).or_within(),
        )
        .rows([should(
            "",
            "tdc3",
            runs("the client is given TDC3 to ask for an extension", timer!("TDC3", tdc3), Bound::NotBefore, intent_noted),
        )]),
    ]
}
