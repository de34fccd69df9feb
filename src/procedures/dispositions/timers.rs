//! The timers and counters for notifications.

use crate::capture::{Duration, Timestamp};
use crate::content::binary::Binary;
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::off_network::sent;
use crate::procedures::common::steps::*;
use crate::procedures::common::timers::{
    Bound, compare, counted, earlier, is_about_same_message, repeats_after, runs, timer, waits_for_read,
};
use crate::procedures::fd::http_request::file_availability;

fn undelivered<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let from_recipient =
        |it: &Exchange| it.hop() == Client && it.sender().address == case.exchange.receiver().address && !it.request.is_proxied();
    let report = earlier(case, from_recipient).find(|(_, signalling)| is_about_same_message(case, signalling))?;
    (report.1.disposition() == Some("UNDELIVERED") && !case.exchange.ancestors().any(|it| it.request.moment() > report.0.request.moment()))
        .then_some(&report.0.request)
}

/// The first of the notifications that an aggregate holds.
fn first_aggregated<'a>(case: &Case<'a>) -> Option<&'a Message> {
    case.message.binaries().nth(1)?;
    let is_held = |signalling: &Binary| case.message.binaries().any(|held| held.octets == signalling.octets);
    let has_been_sent = earlier(case, |it| it.kind == case.exchange.kind && it.hop() == Controlling).next().is_some();
    earlier(case, |it| it.hop() == Originating)
        .filter(|(_, it)| is_held(it) && !has_been_sent)
        .last()
        .map(|(exchange, _)| &*exchange.request)
}

/// TDC2 runs for the default availability if the FD request has no Metadata. If Metadata gives an availability, it runs until
/// then, but no longer than the maximum (10.2.4.4.2 step 9).
fn expires_in_time() -> Check {
    custom("the file expires when TDC2 does", |case| {
        let is_received = |it: &Exchange| it.kind == Kind::Fd && it.hop() == Originating && it.status() == Some(202);
        let Some((received, signalling)) = earlier(case, is_received).find(|(_, it)| is_about_same_message(case, it)) else {
            return Verdict::Inconclusive("the FD request was not captured on its way to the controlling function");
        };
        let (request, timers) = (&*received.request, &case.state.of::<Policy>().timers);
        if received.response().is_some_and(|response| response.has_warning(215)) {
            return Verdict::NotApplicable;
        }
        let millis = if signalling.has(Ie::Metadata) {
            let Some(Ok(until)) = file_availability(request) else { return Verdict::NotApplicable };
            let Some(longest) = timers.tdc2_max else { return Verdict::Inconclusive("it needs tdc2-max under [timers] in --config") };
            if request.origin.log_line.is_some() {
                return Verdict::Inconclusive("a log's clock may lack its date or its zone");
            }
            let asked = (Timestamp::from_seconds(until.as_second()) - request.time()).0 / Duration::millis(1).0;
            asked.clamp(0, i64::from(longest))
        } else {
            let Some(default) = timers.tdc2 else { return Verdict::Inconclusive("it needs tdc2 under [timers] in --config") };
            i64::from(default)
        };
        match compare(case, "TDC2", millis, Bound::NotBefore, request, case.message) {
            Verdict::Pass => compare(case, "TDC2", millis, Bound::NotAfter, request, case.message),
            early => early,
        }
    })
}

pub fn procedures() -> Vec<Procedure> {
    vec![
        procedure(
            "timer-expiry",
            "12.4.2.2",
            "the controlling function lets a file expire",
            Controlling.sends(Kind::FdNetworkNotification).when(ie(Ie::NotificationType).is("FILE EXPIRED UNAVAILABLE TO DOWNLOAD")),
        )
        .rows([should("", "tdc2", expires_in_time())]),
        procedure("timer-participating", "12.2.2.1", "a participating function delivers an SDS again", Terminating.sends(Kind::Sds)).rows(
            [should(
                "5",
                "tdp1",
                runs("it is delivered again only after TDP1 has expired", timer!("TDP1", tdp1), Bound::NotBefore, undelivered),
            )],
        ),
        procedure(
            "timer-aggregate",
            "12.2.3",
            "the controlling function sends an aggregate",
            Controlling.sends([Kind::SdsDisposition, Kind::FdDisposition]),
        )
        .rows([shall(
            "15c",
            "tdc1",
            runs("it is sent no later than TDC1 expires", timer!("TDC1", tdc1), Bound::NotAfter, first_aggregated),
        )]),
        procedure(
            "timer-offnet-notification",
            "12.3.5",
            "a client times and counts the copies of an off-network notification",
            sent(Kind::OffNetworkSds, MessageType::SdsOffNetworkNotification),
        )
        .rows([
            should("", "tfs2", repeats_after(timer!("TFS2", tfs2))),
            shall("", "cfs2", counted("no more copies are sent than CFS2 allows", timer!("CFS2", cfs2))),
            should("", "tfs3", waits_for_read(timer!("TFS3", tfs3))).citing("9.3.2.6"),
        ]),
    ]
}
