//! Warning 149, and the INFO that then says which part of a request was not granted (6.3.7.1.10).

use super::steps::{SESSIONS, asks, earlier_in_dialog, names_indicator, says};
use super::tracking::{INFO_PENDING, has_indicator, is_upward};
use crate::capture::Duration;
use crate::check::since;
use crate::procedures::common::steps::*;

const PACKAGE: &str = "g.3gpp.mcdata-info";
/// An INFO that comes later than this may answer a request that was not captured.
const AT_ONCE: Duration = Duration::seconds(2);

/// The request whose 200 promised the judged INFO.
const PROMISE: &Source = &Source {
    name: "the request that drew warning 149",
    find: |case| {
        let is_request = |it: &Exchange| it.method() == Some(Method::Invite) && is_upward(it) && has_indicator(&it.request);
        let last = earlier_in_dialog(case).find(|it| is_request(it) || it.method() == Some(Method::Info) && !is_upward(it))?;
        last.response()?.has_warning(INFO_PENDING).then_some(&*last.request)
    },
    missing: "the response with warning 149 was not captured",
};

/// Other procedures send INFO too, with a package and a body of their own.
fn is_promised(case: &Case) -> bool {
    let request = &case.exchange.request;
    let is_foreign = request.signalling().is_some() || request.head.get("Info-Package").is_some_and(|it| !it.starts_with(PACKAGE));
    has_indicator(request) || !is_foreign && (PROMISE.find)(case).is_some()
}

/// A 200 has warning 149 where the INFO that follows it at once shows that a part of the request was withheld.
pub fn announces_info(step: &'static str) -> Row {
    let is_withheld = fact("an INFO then denies a part of the request", |case| {
        let (root, request) = (case.exchange.dialog().unwrap_or(case.exchange), &*case.exchange.request);
        let is_later = |it: &&Exchange| it.request.moment() > case.message.moment() && it.dialog().is_some_and(|it| it.is(root));
        let next = case.flow.exchanges().filter(is_later).find(|it| has_indicator(&it.request));
        let is_prompt = |it: &&Exchange| it.method() == Some(Method::Info) && it.request.time() - case.message.time() < AT_ONCE;
        next.filter(is_prompt).is_some_and(|info| {
            let denies = |indicator, wanted| request.flag(indicator) == Some(wanted) && info.request.flag(indicator) == Some(!wanted);
            denies(ALERT, true) || denies(IMMINENT_PERIL, true) || denies(ALERT, false) && request.flag(EMERGENCY) == Some(false)
        })
    });
    shall(step, "pending", warning().lists(INFO_PENDING).when(is_success().and(is_withheld)))
        .because("Without the warning, the client believes that the 200 grants everything.")
}

/// The promised INFO is sent. It counts as missing only when the dialog has ended, because until then it may still come.
fn is_kept() -> Check {
    custom("an INFO follows in the dialog", |case| {
        let root = case.exchange.dialog().unwrap_or(case.exchange);
        let is_later = |it: &&Exchange| it.request.moment() > case.exchange.request.moment() && it.dialog().is_some_and(|it| it.is(root));
        let find = |method| case.flow.exchanges().filter(is_later).find(|it| it.method() == Some(method));
        match (find(Method::Info), find(Method::Bye)) {
            (Some(_), _) => Verdict::Pass,
            (None, Some(bye)) => case.fail(|| Failure::with("the session ends, and no INFO is in this capture", [bye.request.frame()])),
            (None, None) => Verdict::Inconclusive("the capture ends before the session does"),
        }
    })
}

pub fn procedures() -> Vec<Procedure> {
    let promised = |indicator, value| info(indicator).of(PROMISE).is(value);
    let sent = |trigger: Trigger| trigger.sends(SESSIONS).within(Method::Info).when(fact("it is about a priority request", is_promised));
    let cancels_alert = || asks(ALERT, false).and(asks(EMERGENCY, false));
    let promises = Originating.sends(SESSIONS).or_within().accepted().when(warning().lists(INFO_PENDING));
    let is_taken = status().is(200).unless(status().is_one_of([401, 407, 408, 481]));
    let procedures = [
        procedure("priority-pending", "6.3.7.1.10", "the controlling function promises an INFO", promises).rows([
            should("3", "reason", asks(ALERT, true).or(cancels_alert()).or(asks(IMMINENT_PERIL, true)))
                .because("Only an alert, its cancellation or an imminent peril can be withheld."),
            should("4", "info", is_kept()).because("Until the INFO comes, the user does not know whether the alert went out."),
        ]),
        procedure("priority-info", "6.3.7.1.10", "a server says what it did not grant", sent(hops([Controlling, Terminating]))).rows(
            [
                shall("2", "package", header("Info-Package").is(PACKAGE)),
                shall("3", "body", body(MediaType::Info).is_present()),
                shall("3a", "alert-denied", says(ALERT, false).and(says(EMERGENCY, true)).when(promised(ALERT, true))),
                shall("3b", "alert-stays", says(ALERT, true).when(promised(ALERT, false).and(promised(EMERGENCY, false)))),
                shall("3c", "peril-denied", says(IMMINENT_PERIL, false).and(says(EMERGENCY, true)).when(promised(IMMINENT_PERIL, true))),
            ]
            .map(Row::passed_on),
        ),
        procedure("priority-info-recipient", "6.2.8.1.13", "a client answers the INFO", sent(hops([Terminating])).final_response())
            .rows([shall("1", "ok", is_taken.when(header("Info-Package").of(REQUEST).is(PACKAGE).and(names_indicator())))]),
    ];
    since(17, procedures)
}
