//! What a request says about a transfer over MSRP. Rules and outcomes both read it.

use crate::content::Message;
use crate::protocol::{Method, value};
use crate::track::Exchange;

/// Whether an exchange is a SEND with content, and not the empty SEND that binds a connection.
pub fn carries_content(exchange: &Exchange) -> bool {
    exchange.method() == Some(Method::Send) && exchange.request.head.has("Content-Type")
}

/// The status that a REPORT gives, where it is not a success.
pub fn reported_failure(report: &Message) -> Option<u16> {
    if report.method() != Some(Method::Report) {
        return None;
    }
    let status = report.head.get("Status")?;
    status.split_ascii_whitespace().nth(1)?.parse().ok().filter(|status| *status >= 300)
}

/// The cause in the Reason of a BYE for this protocol, and its text.
pub fn release_cause<'a>(bye: &'a Message, protocol: &str) -> Option<(&'a str, &'a str)> {
    let reason = bye.head.list("Reason").find(|reason| value::bare(reason).eq_ignore_ascii_case(protocol))?;
    Some((value::parameter(reason, "cause")?, value::parameter(reason, "text").unwrap_or_default()))
}
