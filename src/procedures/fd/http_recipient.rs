//! What a recipient reports of a file that it was offered (10.2.1.2).

use super::http_request::{is_single, payload_type};
use crate::net::Moment;
use crate::procedures::common::steps::*;

pub const ACCEPTED: &str = "FILE DOWNLOAD REQUEST ACCEPTED";
pub const REJECTED: &str = "FILE DOWNLOAD REQUEST REJECTED";
pub const COMPLETED: &str = "FILE DOWNLOAD COMPLETED";
pub const DEFERRED: &str = "FILE DOWNLOAD DEFERRED";

/// The FD request as the reporting client got it.
const OFFER: &Source = &Source {
    name: "the FD request",
    find: |case| {
        let is_delivery = |it: &&Exchange| {
            it.kind == Kind::Fd
                && it.hop() == Terminating
                && it.request.message_id() == case.message.message_id()
                && is_for_reporter(it, case)
        };
        earlier(case).filter(is_delivery).last().map(|it| &*it.request)
    },
    missing: "the delivery of the FD request to this client was not captured",
};

fn earlier<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a Exchange> {
    case.flow.exchanges().take_while(|it| !it.is(case.exchange))
}

fn is_for_reporter(delivery: &Exchange, case: &Case) -> bool {
    let directory = &case.state.directory;
    let users = directory.user(delivery).zip(directory.user(case.exchange));
    users.is_some_and(|(one, other)| Value::from(one).is(other))
}

/// When the same client has already reported this.
fn has_reported(case: &Case, disposition: &str) -> Option<Moment> {
    let is_own = |it: &&Exchange| {
        it.hop() == Client && it.sender() == case.exchange.sender() && it.request.address("From") == case.message.address("From")
    };
    let says = |it: &&Exchange| it.request.signalling().and_then(|signalling| signalling.disposition()) == Some(disposition);
    earlier(case).filter(is_own).filter(says).find(|it| it.request.message_id() == case.message.message_id()).map(|it| it.request.moment())
}

/// The steps that lead to the report of a completed download.
struct Completion {
    /// The notification of acceptance, which comes first.
    acceptance: &'static str,
    report: &'static str,
    /// A report that the sender did not ask for names no target.
    without_target: &'static str,
}

pub fn procedures() -> Vec<Procedure> {
    let reports = |disposition| ie(Ie::FdDisposition).is(disposition);
    let is_mandatory = || ie(Ie::MandatoryDownload).of(OFFER).is_present();
    let asked = || ie(Ie::FdDispositionRequest).of(OFFER).is_present();
    let is_valid = is_single("it has one Payload IE", ie(Ie::Payload).of(OFFER)).and(payload_type().of(OFFER).is("FILEURL"));
    let after_acceptance = custom("the client has reported its acceptance", |case| {
        case.require(has_reported(case, ACCEPTED).is_some(), || "no acceptance from this client is in this capture")
    });
    let is_final = custom("the client has not rejected the file", |case| {
        let since_offer = |at: &Moment| (OFFER.find)(case).is_some_and(|offer| offer.moment() < *at);
        let rejection = has_reported(case, REJECTED).filter(since_offer).map(|at| at.frame);
        case.require(rejection.is_none(), || Failure::with("the client goes on with a file that it has rejected", rejection))
    });
    let was_downloaded = custom("the client's download of the file succeeded", |case| {
        let is_own = |it: &&Exchange| it.method() == Some(Method::Get) && it.sender().address == case.exchange.sender().address;
        let Some(answer) = earlier(case).filter(is_own).last().and_then(Exchange::response) else { return Verdict::NotApplicable };
        case.require(answer.status() < Some(400), || {
            Failure::with(format!("its last GET was answered {}", answer.status_line().unwrap_or_default()), [answer.frame()])
        })
    });
    let over_http = fact("the file is distributed over HTTP", |case| case.flow.exchanges().any(|it| it.kind == Kind::Fd));
    let completion = |steps: Completion| {
        let rows = [
            should(steps.acceptance, "accepted-first", after_acceptance.clone().when(ie(Ie::MessageId).of(OFFER).is_present())),
            should(steps.report, "downloaded", was_downloaded.clone()),
            shall(steps.report, "completion-target", targets().is_present().when(asked()))
                .because("Without a target the sender is never told."),
            should(steps.without_target, "no-completion-target", targets().is_absent().unless(asked())),
        ];
        rows.map(|row| row.when(reports(COMPLETED)))
    };
    let is_optional = || {
        fact("the download is not mandatory", |case| {
            let offer = (OFFER.find)(case).and_then(Message::signalling);
            offer.is_some_and(|it| !it.is_sealed() && !it.has(Ie::MandatoryDownload))
        })
    };
    let is_users_choice = reports(REJECTED).or(reports(DEFERRED));
    let notifications = Client.sends(Kind::FdDisposition).when(over_http);
    vec![
        procedure("fd-reception", "10.2.1.2.2", "a recipient reports on a file", notifications.clone())
            .rows([
                shall("3", "discarded", is_valid).citing("10.2.1.2.1").because("A client takes no action on such a request."),
                shall(
                    "7",
                    "mandatory",
                    (!is_users_choice).worded("a mandatory download is neither rejected nor deferred").when(is_mandatory()),
                )
                .because("The user has no choice about a mandatory download."),
                shall("7", "rejection-is-final", is_final.unless(reports(REJECTED))).citing("10.2.1.2.3"),
            ])
            .rows(completion(Completion { acceptance: "7", report: "9", without_target: "9a" }).map(|row| row.unless(is_optional()))),
        procedure(
            "fd-optional-reception",
            "10.2.1.2.3",
            "a recipient reports on a file that its user chose to take",
            notifications.when(is_optional()),
        )
        .rows(completion(Completion { acceptance: "8a", report: "8f", without_target: "8f" })),
    ]
}
