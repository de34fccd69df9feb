//! How a SIP message carries its bodies (6.4, annex E).

use crate::procedures::common::steps::*;
use crate::protocol::mime::Anomaly;
use crate::protocol::sdp::Media;
use crate::protocol::{Protocol, value};

fn lacks(anomaly: Anomaly, expects: &'static str, seen: &'static str) -> Check {
    custom(expects, move |case| case.require(!case.message.anomalies.contains(&anomaly), || seen))
}

pub fn procedures() -> Vec<Procedure> {
    let everything = || any_hop().or_within().or_response();
    // The SIP core's own requests follow TS 24.229, not this clause.
    let is_ours = fact("its sender is not the SIP core", |case| case.exchange.hop() != Hop::Core);
    let has_one_body = fact("it is a SIP message with one body", |case| {
        case.message.protocol == Protocol::Sip
            && !case.message.body.is_empty()
            && case.message.bodies.len() <= 1
            && case.exchange.hop() != Hop::Core
    });
    let typed = custom("every part has a Content-Type", |case| {
        let untyped = case.message.bodies.iter().position(|body| !case.message.head_of(body).has("Content-Type"));
        case.require(untyped.is_none(), || format!("part {} has no Content-Type", untyped.unwrap_or_default() + 1))
    });
    let sdp_first =
        custom("the SDP is the first part", |case| match case.message.bodies.iter().position(|body| body.media_type == MediaType::Sdp) {
            Some(place) => case.require(place == 0, || format!("the SDP is part {} of {}", place + 1, case.message.bodies.len())),
            None => Verdict::NotApplicable,
        });
    let several = custom("a multipart holds more than one body", |case| {
        case.require(case.message.bodies.len() != 1 || !case.message.anomalies.is_empty(), || "the multipart has a single part")
    });
    let raw = custom("binary bodies are sent as raw octets", |case| {
        let encoded = case.message.bodies.iter().find(|body| body.binary().is_some() && body.part.base64);
        case.require(encoded.is_none(), || format!("the {} body is in base64", encoded.map_or("", |body| body.media_type.short_name())))
    });
    let registered = custom("each MCData body has its registered media type", |case| {
        let written = |body| case.message.head_of(body).get("Content-Type").map_or("", value::bare);
        let mut known = case.message.bodies.iter().filter(|body| matches!(body.media_type, MediaType::Info | MediaType::ResourceLists));
        let slip = known.find(|body| !written(body).eq_ignore_ascii_case(body.media_type.name()));
        case.require(slip.is_none(), || format!("{} lacks +xml", slip.map_or("", written)))
    });
    let own = custom("a request for MCData has MCData's bodies", |case| {
        case.require(!case.message.is_mcptt(), || "it has an mcptt-info body and none of MCData")
    });
    let media_line = custom("each m= line has a media type, a port, a protocol and a format", |case| {
        let Some(sdp) = case.message.sdp() else { return Verdict::NotApplicable };
        let has_port = |media: &Media| media.word(1).is_some_and(|port| port.starts_with(|first: char| first.is_ascii_digit()));
        let malformed = sdp.media().find(|media| !has_port(media) || media.word(3).is_none());
        case.require(malformed.is_none(), || {
            format!("the line m={} is malformed", malformed.and_then(|it| it.line('m')).unwrap_or_default())
        })
    });
    vec![
        procedure("sdp", "RFC 4566 5.14", "a message has an SDP", everything().carrying(MediaType::Sdp)).rows([shall(
            "",
            "media-line",
            media_line.about(media_word(1)),
        )
        .passed_on()]),
        procedure("multipart", "6.4", "a SIP message has several bodies", everything().carrying(ContentFlags::SIP_MULTIPART).when(is_ours))
            .rows([
                shall("1", "mixed", header("Content-Type").is("multipart/mixed")).about_irregularity(),
                shall(
                    "1",
                    "boundary",
                    lacks(Anomaly::NoBoundary, "Content-Type has a boundary parameter", "Content-Type has no boundary parameter"),
                )
                .about_irregularity(),
                shall("2a", "delimiter", lacks(Anomaly::NoDelimiter, "each part follows a delimiter", "the body never has its boundary"))
                    .about_irregularity(),
                shall("2b", "part-type", typed).about_irregularity(),
                shall(
                    "3",
                    "final-delimiter",
                    lacks(Anomaly::NoFinalDelimiter, "a final delimiter ends the body", "the final delimiter is missing"),
                )
                .about_irregularity(),
                shall("4", "sdp-first", sdp_first)
                    .carrying(MediaType::Sdp)
                    .because("A SIP core that does not know multiparts reads only the first part."),
                shall("", "several-parts", several),
            ]),
        procedure("single-body", "6.4", "a SIP message has a body", everything().carrying(ContentFlags::BODY).when(has_one_body))
            .rows([shall("1", "type", header("Content-Type").is_present()).in_list("for a single body")]),
        procedure("body", "E.1", "a message has MCData bodies", everything().carrying(ContentFlags::BODY)).rows(
            [
                should("", "raw-binary", raw)
                    .passed_on()
                    .because("Base64 is valid MIME, but the types are registered as binary and some receivers do not decode it."),
                note("media-type", registered)
                    .citing("D.1")
                    .passed_on()
                    .because("The specification itself leaves +xml out in places, but a receiver may not know that name."),
                note("other-service", own).citing("D.1").passed_on().because("No procedure of TS 24.282 applies to it."),
            ]
            .map(Row::about_irregularity),
        ),
    ]
}
