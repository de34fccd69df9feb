//! What RFC 4975 requires of MSRP, whichever service uses it.

use crate::procedures::common::steps::*;
use crate::protocol::Protocol;
use crate::protocol::msrp::Continuation;
use crate::track::session_id;

/// The lengths that the grammar allows an identifier (RFC 4975 9).
const IDENTIFIER: std::ops::RangeInclusive<usize> = 4..=32;

pub fn procedures() -> Vec<Procedure> {
    let kinds = [Kind::MediaSds, Kind::SdsSession, Kind::MediaFd, Kind::AdHocGroup, Kind::PreEstablished, Kind::Refer];
    let msrp = || any_hop().sends(kinds);
    let is_msrp = || fact("it is MSRP", |case| case.message.protocol == Protocol::Msrp);
    let paths_first = custom("To-Path and From-Path are the first two fields", |case| {
        let mut names = case.message.head.fields().map(|(name, _)| name);
        let holds = ["To-Path", "From-Path"].iter().all(|wanted| names.next().is_some_and(|name| name.eq_ignore_ascii_case(wanted)));
        case.require(holds, || "it does not begin with To-Path and then From-Path")
    });
    let transaction = custom("the transaction identifier has 4 to 32 characters", |case| {
        let id = case.message.transaction_id().unwrap_or_default();
        case.require(IDENTIFIER.contains(&id.len()), || format!("the transaction identifier is {id}"))
    });
    let has_body = fact("it has a body", |case| !case.message.body.is_empty());
    let has_id = || header("Message-ID").is_present();
    let long_enough = header("Message-ID").satisfies("has 4 to 32 characters", |id| IDENTIFIER.contains(&id.len()));
    let is_readable = custom("Byte-Range is first-last/total, counted from 1", |case| {
        let Some(written) = case.message.head.get("Byte-Range") else { return Verdict::NotApplicable };
        case.require(case.message.byte_range().is_some_and(|range| range.first > 0), || format!("Byte-Range is {written}"))
    });
    let status_form = header("Status").satisfies("is 000 and a status code", |status| {
        let mut words = status.split_ascii_whitespace();
        words.next() == Some("000") && words.next().is_some_and(|code| code.len() == 3 && code.parse::<u16>().is_ok())
    });
    vec![
        procedure("msrp", "RFC 4975 9", "an MSRP message is sent", msrp().or_within().or_response().when(is_msrp())).rows([shall(
            "",
            "paths",
            paths_first.about(header("From-Path")),
        )]),
        procedure("msrp-send", "RFC 4975 7.1.1", "a SEND is sent", msrp().within(Method::Send)).rows([
            should("", "transaction", transaction).citing("RFC 4975 9"),
            shall("", "message-id", has_id()).passed_on(),
            should("", "identifier", long_enough.when(has_id())).citing("RFC 4975 9").passed_on(),
            shall("", "content-type", header("Content-Type").is_present().when(has_body)).passed_on(),
            shall("", "byte-range", is_readable.about(header("Byte-Range"))).passed_on(),
            shall("", "length", fits_range().about(header("Byte-Range")))
                .passed_on()
                .because("The receiver uses these positions to join the chunks."),
        ]),
        procedure("msrp-report", "RFC 4975 7.1.2", "a REPORT is sent", msrp().within(Method::Report)).rows(
            [
                shall("", "message-id", has_id()),
                shall("", "status", status_form),
                shall("", "byte-range", header("Byte-Range").is_present()),
                shall("", "no-reports", header("Success-Report").is_absent().and(header("Failure-Report").is_absent())),
            ]
            .map(Row::passed_on),
        ),
        procedure("msrp-response", "RFC 4975 7.2", "an MSRP request is answered", msrp().or_within().final_response().when(is_msrp()))
            .rows([shall("", "to-path", returns_to_sender()), should("", "wanted", is_wanted())]),
    ]
}

/// A chunk may be interrupted, and is then shorter than its Byte-Range says; the last one ends at the total.
fn fits_range() -> Check {
    custom("the body fits Byte-Range", |case| {
        let (Some(range), Some(chunk)) = (case.message.byte_range(), &case.message.chunk) else { return Verdict::NotApplicable };
        let length = chunk.length;
        if length == 0 || range.first == 0 {
            return Verdict::NotApplicable;
        }
        let end = (range.first - 1).saturating_add(length);
        let fits = |limit: Option<u64>| limit.is_none_or(|limit| end == limit || end < limit && chunk.continuation != Continuation::Last);
        case.require(fits(range.last) && fits(range.total), || format!("the body has {length} octets and so ends at {end}"))
    })
}

fn returns_to_sender() -> Check {
    let check = custom("To-Path is the first URI in the From-Path of the request", |case| {
        let (Some(sender), Some(named)) = (case.exchange.request.path("From-Path").next(), case.message.path("To-Path").next()) else {
            return Verdict::NotApplicable;
        };
        case.require(sender == named || session_id(sender) == session_id(named), || {
            Failure::with(format!("To-Path is {named}, and the request came from {sender}"), [case.exchange.request.frame()])
        })
    });
    check.about(header("To-Path"))
}

fn is_wanted() -> Check {
    custom("a REPORT is not answered, and a SEND only as its Failure-Report allows", |case| {
        let request = &case.exchange.request;
        let unwanted = match request.head.get("Failure-Report").map(str::to_ascii_lowercase).as_deref() {
            _ if request.method() == Some(Method::Report) => Some("it answers a REPORT"),
            Some("no") => Some("it answers a request with Failure-Report: no"),
            Some("partial") if case.message.status() == Some(200) => Some("it answers 200 to a request with Failure-Report: partial"),
            _ => None,
        };
        case.require(unwanted.is_none(), || Failure::with(unwanted.unwrap_or_default(), [request.frame()]))
    })
}
