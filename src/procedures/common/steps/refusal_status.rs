//! The check for a step that refuses a request with a status and no warning.

use super::*;

/// The request is refused with `status_code`. A status of an earlier step of the clause passes too, and so does a refusal
/// that need not come from the procedure: one of SIP's own, a redirection, one with a warning, or one behind a SIP proxy.
pub fn is_refused_with(status_code: u16, earlier: &[u16]) -> Check {
    let statuses = std::iter::once(status_code).chain(earlier.iter().copied());
    let has_other_source = fact("it is a redirection, or a refusal with a warning or from behind a SIP proxy", |case| {
        let may_be_proxy = !case.exchange.request.is_proxied() && case.exchange.request_as_received().head.has("Route");
        let status = case.message.status().unwrap_or_default();
        // A SIP stack gives 413 to 421, and a 5xx, before any procedure runs.
        matches!(status, 300..=399 | 413..=421 | 500..=599)
            || status >= 400 && (may_be_proxy || case.message.warnings().any(|it| it.code.is_some()))
    });
    status()
        .is_one_of(statuses)
        .or(is_sip_matter())
        .or(has_other_source)
        .worded(format!("the request is refused with {status_code}").leak())
}
