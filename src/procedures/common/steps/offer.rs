//! SDP offers and answers for MSRP, as clients and servers make them and as participating functions pass them on.

use super::*;
use crate::content::file::FileSelector;
use crate::protocol::sdp::Media;

/// The media types that an SDS session accepts.
pub const SDS_TYPES: &[MediaType] = &[MediaType::Signalling, MediaType::Payload];

/// The message has an SDP with an `m=message` section.
pub fn has_msrp_media() -> Check {
    media_word(0).is("message")
}

/// The SDP has an `m=message` section that is not declined with port 0.
pub fn has_live_msrp_media() -> Check {
    has_msrp_media().and(!media_word(1).is(0))
}

/// The response has an `m=message` section where the request has one.
pub fn answers_msrp() -> Check {
    has_msrp_media().when(media_word(0).of(REQUEST).is("message"))
}

/// The next hop was not reached through a pre-established session, whose media were agreed on before.
pub fn onward_is_initial() -> Check {
    fact("the next hop is set up on demand", |case| onward(case).is_none_or(Exchange::is_initial))
}

pub fn has_port() -> Check {
    media_word(1).satisfies("is a port number", |port| port.parse::<u16>().is_ok_and(|port| port > 0))
}

fn is_msrp_path(path: &str) -> bool {
    let is_uri = |uri: &str| {
        let is_msrp = |scheme: &str| scheme.eq_ignore_ascii_case("msrp") || scheme.eq_ignore_ascii_case("msrps");
        uri.split_once("://").is_some_and(|(scheme, rest)| is_msrp(scheme) && rest.contains(';'))
    };
    !path.is_empty() && path.split_ascii_whitespace().all(is_uri)
}

pub fn has_msrp_path() -> Check {
    sdp_attribute("path").satisfies("holds an MSRP URI", is_msrp_path)
}

fn accepts_types(wanted: &'static [MediaType]) -> Check {
    let check = custom("a=accept-types lists the MCData media types of the service", move |case| {
        let listed = || case.message.media().into_iter().flat_map(|media| media.attributes("accept-types")).flat_map(str::split_whitespace);
        let is_listed = |it: &MediaType| listed().any(|name| name.eq_ignore_ascii_case(it.name()) || matches!(name, "*" | "application/*"));
        let missing = wanted.iter().find(|it| !is_listed(it));
        case.require(missing.is_none(), || format!("a=accept-types lacks {}", missing.map_or("", |it| it.name())))
    });
    check.about(sdp_attribute("accept-types"))
}

/// The `m=message` section of an SDP offer or answer.
pub struct MsrpMedia {
    /// The port of the `m=` line.
    pub port: &'static str,
    /// The protocol of the `m=` line.
    pub protocol: &'static str,
    /// The format of the `m=` line; `None` where the clause leaves it to RFC 4975.
    pub format: Option<&'static str>,
    /// `a=sendonly`, `a=recvonly` or `a=sendrecv`.
    pub direction: &'static str,
    /// `a=path`.
    pub path: &'static str,
    /// `a=accept-types`.
    pub accept_types: &'static str,
    /// `a=setup`.
    pub setup: &'static str,
}

impl MsrpMedia {
    /// The numbers of the clauses that list the format, such as 9.2.3.2.1.
    pub const WITH_FORMAT: Self =
        Self { port: "1a", protocol: "1b", format: Some("1c"), direction: "1d", path: "1e", accept_types: "1f", setup: "1g" };
    /// The numbers of the clauses that do not, such as 9.2.4.2.1.
    pub const WITHOUT_FORMAT: Self =
        Self { port: "1a", protocol: "1b", format: None, direction: "1c", path: "1d", accept_types: "1e", setup: "1f" };

    /// For a clause that has the whole section inside one step, or that refers to another clause in that step.
    pub fn all_in(step: &'static str) -> Self {
        Self { port: step, protocol: step, format: None, direction: step, path: step, accept_types: step, setup: step }
    }

    /// An offer with this direction that accepts these media types.
    pub fn offer(self, direction: Check, wanted: &'static [MediaType]) -> Vec<Row> {
        vec![
            shall(self.port, "port", has_port()),
            shall(self.protocol, "protocol", media_word(2).is_one_of(["TCP/MSRP", "TCP/TLS/MSRP"])),
            shall(self.direction, "direction", direction),
            shall(self.setup, "setup", sdp_attribute("setup").is("actpass")),
            self.format_row(),
            shall(self.path, "path", has_msrp_path()),
            shall(self.accept_types, "accept-types", accepts_types(wanted)),
        ]
    }

    /// An answer that may take these roles in `a=setup`. `direction` is made with [`answers_direction`].
    pub fn answer(self, direction: Check, roles: &[&'static str], wanted: &'static [MediaType]) -> Vec<Row> {
        // If the offer has already chosen a role, RFC 6135 leaves the answerer no choice.
        let has_choice = sdp_attribute("setup").of(REQUEST).is("actpass");
        vec![
            shall(self.protocol, "protocol", media_word(2).repeats(media_word(2).of(REQUEST))),
            shall(self.direction, "direction", direction),
            shall(self.setup, "setup", sdp_attribute("setup").is_one_of(roles).when(has_choice)),
            self.format_row(),
            shall(self.path, "path", has_msrp_path().and(has_own_path(REQUEST))),
            shall(self.accept_types, "accept-types", accepts_types(wanted)),
        ]
    }

    fn format_row(&self) -> Row {
        let is_any = media_word(3).is("*");
        match self.format {
            Some(step) => shall(step, "format", is_any),
            None => shall("", "format", is_any).citing("RFC 4975 8.1"),
        }
    }
}

/// If the offer has the direction `offered`, the answer has `answered`. The answer to a faulty offer is not checked.
pub fn answers_direction(offered: &'static str, answered: &'static str) -> Check {
    sdp_direction().is(answered).when(sdp_direction().of(REQUEST).is(offered))
}

/// The controlling function ends the MSRP session, so its path is not the one of `received`.
pub fn anchors_media(step: &'static str, received: &'static Source) -> Row {
    shall(step, "own-path", has_own_path(received))
}

/// The path does not end with the same URI as the path of `received`.
fn has_own_path(received: &'static Source) -> Check {
    fn end(message: &Message) -> Option<&str> {
        message.media()?.path().next_back()
    }
    custom("a=path ends with its sender's own MSRP URI", move |case| {
        let Some(other) = (received.find)(case) else { return Verdict::Inconclusive(received.missing) };
        let Some((own, far)) = end(case.message).zip(end(other)) else { return Verdict::NotApplicable };
        case.require(own != far, || Failure::with(format!("a=path ends with {own}, as in {}", received.name), [other.frame()]))
    })
}

/// The SDP has no more than one media section of the type that MCData uses.
pub fn has_one_section() -> Check {
    custom("the SDP has one media section for MCData", |case| {
        let Some((sdp, used)) = case.message.sdp().zip(case.message.media()) else { return Verdict::NotApplicable };
        let count = sdp.media().filter(|media| media.word(0) == used.word(0)).count();
        case.require(count == 1, || format!("the SDP has {count} m={} sections", used.word(0).unwrap_or_default()))
    })
}

/// A participating function that puts itself in the media path puts its URI before those of `received`.
pub fn extends_path(step: &'static str, received: &'static Source) -> Row {
    let check = custom("a=path is the path received, after the function's own URI if it replaces the address", move |case| {
        let Some(original) = (received.find)(case).filter(|it| it.has_all_bodies()) else { return Verdict::Inconclusive(received.missing) };
        let Some((sent, before)) = case.message.media().zip(original.media()).filter(|(_, it)| it.path().next().is_some()) else {
            return Verdict::NotApplicable;
        };
        let extends = |before: Media| {
            let (length, earlier) = (sent.path().count(), before.path().count());
            let keeps = length >= earlier && sent.path().rev().zip(before.path().rev()).all(|(one, other)| one.eq_ignore_ascii_case(other));
            keeps && (length > earlier || sent.line('c') == before.line('c'))
        };
        // A border element may have changed the SDP between its author and this function.
        let extends_copy = || {
            let Some(source) = case.flow.observations.iter().find(|observation| std::ptr::eq(&*observation.message, original)) else {
                return false;
            };
            let copies = case
                .flow
                .observations
                .iter()
                .filter(|observation| observation.exchange.is(&source.exchange) && observation.status() == source.status());
            copies.filter_map(|observation| observation.message.media()).any(extends)
        };
        let holds = extends(before) || extends_copy();
        case.require(holds, || {
            let path = |media: Media<'_>| media.attribute("path").unwrap_or("missing").to_owned();
            Failure::with(format!("a=path is {}; the path received is {}", path(sent), path(before)), [original.frame()])
        })
    });
    shall(step, "path", check.about(sdp_attribute("path")))
}

/// The media parameters that a participating function has no reason to change.
fn keeps_media(received: &'static Source) -> Row {
    let kept = sdp_direction().repeats(sdp_direction().of(received));
    shall("", "direction", kept).because("The SDP that it sends is the one received, with only the address and the path changed.")
}

/// The offer that a participating function passes on; its steps are numbered alike in every clause.
pub fn relayed_offer() -> [Row; 4] {
    [
        shall("1", "one-section", has_one_section()).in_first_list(),
        keeps_media(CAUSE),
        shall("2", "key", sdp_attribute("key-mgmt").is_copied()).because("Without the MIKEY message the recipient cannot decrypt."),
        extends_path("2", CAUSE).in_list("when composing the offer"),
    ]
}

/// The answer that a participating function passes on.
pub fn relayed_answer() -> [Row; 2] {
    [keeps_media(ONWARD_RESPONSE), extends_path("2", ONWARD_RESPONSE)]
}

/// A server refuses an offer that has no MSRP URI.
pub fn refuses_without_path(step: &'static str) -> Row {
    // Without Accept-Contact a server cannot tell which procedure an initial INVITE is for, and answers 403.
    let is_of_no_class = fact("it is a 403 to an initial request with no Accept-Contact", |case| {
        case.message.status() == Some(403) && case.exchange.is_initial() && !case.exchange.request.head.has("Accept-Contact")
    });
    let is_refused = is_refused_with(488, &[]).or(is_of_no_class).and(!status().is(300)).worded("the request is refused with 488");
    shall(step, "missing-path", is_refused.when(sdp_attribute("path").of(REQUEST).is_absent()))
}

/// The four selectors of RFC 5547 that every description of a file has.
pub fn selects_file(step: &'static str) -> Row {
    let check = custom("a=file-selector has a name, a type, a size and a hash", |case| {
        let Some(text) = case.message.media().and_then(|media| media.attribute("file-selector")) else {
            return sdp_attribute("file-selector").is_present().run(case);
        };
        let FileSelector { name, size, media_type, hash } = FileSelector::parse(text);
        let given = [("name", name.is_some()), ("type", media_type.is_some()), ("size", size.is_some()), ("hash", hash.is_some())];
        let missing = given.into_iter().find(|(_, is_given)| !is_given);
        missing.map_or(Verdict::Pass, |(selector, _)| case.fail(|| format!("a=file-selector has no {selector}")))
    });
    shall(step, "selector", check.about(sdp_attribute("file-selector")))
}

/// The selectors that this SDP and the SDP of `other` both give are the same.
pub fn same_file(step: &'static str, other: &'static Source) -> Row {
    let check = custom("a=file-selector describes the same file as the SDP that it is based on", move |case| {
        let Some(message) = (other.find)(case) else { return Verdict::Inconclusive(other.missing) };
        let Some((own, base)) = case.message.file_selector().zip(message.file_selector()) else { return Verdict::NotApplicable };
        let hashes = own.hash.as_ref().zip(base.hash.as_ref()).filter(|(own, base)| own.0.eq_ignore_ascii_case(base.0));
        let differences = [
            ("name", own.name.as_ref().zip(base.name.as_ref()).is_some_and(|(own, base)| own != base)),
            ("size", own.size.zip(base.size).is_some_and(|(own, base)| own != base)),
            ("hash", hashes.is_some_and(|(own, base)| own.1 != base.1)),
        ];
        let differing = differences.into_iter().find(|(_, differs)| *differs).map(|(name, _)| name);
        case.require(differing.is_none(), || {
            Failure::with(format!("its {} selector differs", differing.unwrap_or_default()), [message.frame()])
        })
    });
    shall(step, "same-file", check)
}
