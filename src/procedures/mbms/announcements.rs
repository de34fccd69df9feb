//! What a participating function sends about MBMS bearers (19.2) and 5G MBS sessions (19A.3), and how clients answer.

use std::net::IpAddr;

use MediaType::{MbmsUsage, MbsUsage, Sdp};

use super::tracking::{Announced, Announcements, ClientBearers};
use crate::content::broadcast::Bearer;
use crate::content::mikey::Mikey;
use crate::content::protection::Purpose;
use crate::content::{MediaType, Message};
use crate::procedures::common::client_reports::{asserts_reply_address, names_user, request_has};
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::steps::*;
use crate::procedures::protection::mikey::{has_foreign_initiator, key_in_body, refuses_foreign_key};
use crate::protocol::sdp::Media;
use crate::protocol::value;

/// MBMS or 5G MBS. Clause 19A is clause 19 in other words (I.3.4).
#[derive(Clone, Copy)]
pub struct Generation(pub MediaType);

pub const GENERATIONS: [Generation; 2] = [Generation(MbmsUsage), Generation(MbsUsage)];

impl Generation {
    pub fn pick<T>(self, mbms: T, mbs: T) -> T {
        if self.0 == MbmsUsage { mbms } else { mbs }
    }

    /// A procedure with its clauses in 19 and in 19A. `{}` in the title stands for the generation.
    pub fn procedure(self, id: &str, [mbms, mbs]: [&'static str; 2], title: &str, trigger: Trigger) -> Procedure {
        let name = self.pick("MBMS", "MBS");
        procedure(format!("{}-{id}", name.to_lowercase()), self.pick(mbms, mbs), title.replace("{}", name), trigger)
    }

    /// The rows of a clause of 19. Clause 19A only refers to their steps, so for MBS each row says whose step it is.
    pub fn steps_of(self, clause: &str, rows: impl IntoIterator<Item = Row>) -> Vec<Row> {
        let list: &str = format!("as in {clause}").leak();
        rows.into_iter().map(|row| if self.0 == MbsUsage && row.citation.is_none() { row.in_list(list) } else { row }).collect()
    }

    pub fn sent(self, hop: Hop, description: &'static str, holds: impl Fn(&Message) -> bool + Send + Sync + 'static) -> Trigger {
        hop.sends(Kind::Broadcast).when(request_has(description, move |request| request.has_body(self.0) && holds(request)))
    }

    /// Clause 19A writes "mvdata" for "mcdata" in its ICSI and its mcdata-info, and either spelling is accepted.
    pub fn spelt(self, row: Row) -> Row {
        let as_written = fact("it is spelt mvdata", |case| {
            let is_in_body = case.message.bodies.iter().filter_map(|body| body.xml()).any(|it| it.find("mvdata-request-uri").is_some());
            is_in_body || case.message.head.text().contains("icsi.mvdata")
        });
        self.pick(row.clone(), row.unless(as_written))
    }

    pub fn version(self, step: &'static str) -> Row {
        shall(step, "version", element(self.0, "version").is(1))
    }
}

pub fn procedures() -> Vec<Procedure> {
    GENERATIONS.into_iter().flat_map(|it| [announcement(it), changes(it), keys(it)]).flatten().collect()
}

fn announces(request: &Message) -> bool {
    request.bearers().any(|bearer| !bearer.is_cancelled)
}

fn announcement(generation: Generation) -> Vec<Procedure> {
    let (clauses, usage) = (["19.2.2.2", "19A.3.2.2"], generation.0);
    let sent = || generation.sent(Terminating, "it has an announcement", Message::is_announcement);
    let has = |name, expects, applies: fn(&Bearer) -> bool| {
        let is_missing = move |it: Bearer| (applies(&it) && it.get(name).is_none()).then(|| format!("has no <{name}>"));
        each_bearer(expects, move |_, it| if it.is_cancelled { None } else { is_missing(it) }).about(element(usage, name))
    };
    let id = generation.pick("TMGI", "mbs-session-id");
    let session_rows = [
        shall("6a", "mode", element(usage, "mbs-session-mode").is_one_of(["multicast", "broadcast"]).when(element(usage, id).is_present())),
        shall("6a", "group", has("mc-service-group-id", "each session has its group", |it| it.is_session)),
        shall(
            "6a",
            "frequency-area",
            has("mbs-fsa-id", "each broadcast session has its frequency selection area", |it| {
                it.get("mbs-session-mode") == Some("broadcast")
            }),
        ),
    ];
    vec![
        generation
            .procedure("announcement", clauses, "a participating function sends an {} announcement", sent())
            .rows(generation.steps_of(
                "19.2.2.2",
                [
                    generation.spelt(requires_icsi("3", Service::General)),
                    generation.spelt(names_service("4", Service::General)),
                    shall("5", "sdp", body(Sdp).is_present().when(fact("it announces a bearer", |case| announces(case.message)))),
                    asserts_reply_address("7"),
                    generation.spelt(names_user("8")),
                ],
            ))
            .rows([
                generation.version("6"),
                shall(
                    "6a",
                    "id",
                    each_bearer("each bearer has its id", |_, it| it.id().is_none().then(|| "has no id".into())).about(element(usage, id)),
                ),
                shall("6a", "unique-id", ids_differ()),
                shall("6b", "qci", has("QCI", "each LTE bearer has its QCI", |it| !it.is_session)),
                shall(
                    step!(generation.0, MbmsUsage = "6d", MbsUsage = "6b"),
                    "service-area",
                    lists_areas().about(element(usage, "mbms-service-area-id")),
                ),
            ])
            .rows(session_rows.into_iter().filter(|_| usage == MbsUsage)),
        generation
            .procedure(
                "subchannels",
                clauses,
                "an {} announcement describes its subchannels",
                generation.sent(Terminating, "it announces a bearer and has SDP", |it| announces(it) && it.sdp().is_some()),
            )
            .rows(generation.steps_of("19.2.2.2", subchannels()))
            .rows([
                shall(
                    step!(generation.0, MbmsUsage = "6f", MbsUsage = "6a"),
                    "gpms",
                    gpms_is_application_line().about(element(usage, "GPMS")),
                )
                .because("The client listens to this line for the messages that map groups to bearers."),
                should(
                    step!(generation.0, MbmsUsage = "6f", MbsUsage = "6a"),
                    "has-gpms",
                    element(usage, "GPMS").is_present().unless(fact("an earlier announcement had one", had_gpms)),
                ),
            ]),
        generation
            .procedure("announcement-answer", ["19.3.2", "19A.2.2"], "a client answers an {} announcement", sent().final_response())
            .rows(generation.steps_of("19.3.2", [refuses_key("1f"), refuses_foreign_key("1f", general_purpose_key)])),
        generation
            .procedure(
                "foreign-announcement",
                ["19.2.4"; 2],
                "a participating function answers a client's {} announcement",
                generation
                    .sent(Client, "it has an announcement for a user", |it| it.is_announcement() && it.has_info(REQUEST_URI))
                    .final_response(),
            )
            .rows([shall("2", "refused", is_refused_with(403, &[]))
                .because("Only a user's own server announces bearers, and it refuses others with 403.")]),
    ]
}

fn changes(generation: Generation) -> Vec<Procedure> {
    let usage = generation.0;
    let cancels_only = || fact("it only cancels", |case| !announces(case.message));
    let same_sdp = of_update("an update has the media lines of the announcement", |case, _, earlier| {
        case.require(earlier.has_media_of(case.message), || Failure::with("the SDP has other m= or c= lines than before", [earlier.frame]))
    });
    let is_known = each_bearer("a cancellation names an announced bearer", |case, bearer| {
        let standing = standing(case).filter(|standing| bearer.is_cancelled && standing.identities.latest().is_some())?;
        standing.bearer(bearer.id()?).is_none().then(|| "is cancelled, and no announcement of it is in this capture".into())
    });
    let no_sdp = shall("4", "no-sdp", body(Sdp).is_absent().when(cancels_only()));
    vec![
        generation
            .procedure(
                "update",
                ["19.2.2.3", "19A.3.2.3"],
                "an {} announcement is updated",
                generation.sent(Terminating, "it announces a bearer", announces),
            )
            .rows(generation.steps_of(
                "19.2.2.3",
                [
                    shall(
                        "3",
                        "frequency",
                        keeps("an update keeps the frequency", "frequency", |it| it.frequency).about(element(usage, "frequency")),
                    ),
                    shall("6", "gpms", keeps("an update keeps the GPMS", "GPMS", |it| it.gpms).about(element(usage, "GPMS"))),
                    should("7", "sdp", same_sdp.about(media_word(1)).when(body(Sdp).is_present())),
                ],
            )),
        generation
            .procedure(
                "cancellation",
                ["19.2.2.4", "19A.3.2.4"],
                "an {} announcement is cancelled",
                generation.sent(Terminating, "an announcement has no service areas", |it| it.bearers().any(|bearer| bearer.is_cancelled)),
            )
            .rows(generation.steps_of(
                "19.2.2.4",
                [
                    should("1", "known", is_known.about(element(usage, generation.pick("TMGI", "mbs-session-id")))),
                    shall("3", "no-gpms", element(usage, "GPMS").is_absent().when(cancels_only())),
                ],
            ))
            .rows((usage == MbmsUsage).then_some(no_sdp)),
    ]
}

fn keys(generation: Generation) -> Vec<Procedure> {
    let sent = || generation.sent(Terminating, "it downloads a MuSiK", |it| it.musik_download().is_some());
    let is_explicit =
        fact("the download is explicit", |case| case.message.musik_download().is_some_and(|it| it.name().contains("explicit")));
    let is_musik = custom("the key id starts with 0110, which marks a MuSiK", |case| {
        has_purpose(case, case.message.mikey().as_deref(), Purpose::Musik)
    });
    vec![
        generation.procedure("musik", ["19.2.2.5", "19A.3.2.5"], "a participating function sends a MuSiK for {}", sent()).rows(
            generation.steps_of(
                "19.2.2.5",
                [
                    generation.spelt(requires_icsi("3", Service::General)),
                    generation.spelt(names_service("4", Service::General)),
                    generation.version("5"),
                    shall("5a", "group", element(generation.0, "group").is_present().when(is_explicit)),
                    shall("6", "key-purpose", is_musik),
                ],
            ),
        ),
        generation
            .procedure("musik-answer", ["19.3.4", "19A.2.4"], "a client answers a MuSiK download for {}", sent().final_response())
            .rows(generation.steps_of("19.3.4", [refuses_key("1"), refuses_foreign_key("1a", key_in_body), answers_ok("")])),
    ]
}

fn refuses_key(step: &'static str) -> Row {
    shall(step, "key-refusal", status().is(488).when(warning().lists(136)))
}

fn has_purpose(case: &Case, mikey: Option<&Mikey>, purpose: Purpose) -> Verdict {
    mikey
        .and_then(Mikey::key)
        .map_or(Verdict::NotApplicable, |key| case.require(key.purpose() == purpose, || format!("the key id is {key}")))
}

pub fn standing<'a>(case: &Case<'a>) -> Option<&'a ClientBearers> {
    case.state.of::<Announcements>().before(case.message)
}

fn had_gpms(case: &Case) -> bool {
    standing(case).is_some_and(ClientBearers::has_general_purpose)
}

/// `fault` continues the bearer's name: "has no <QCI>".
fn each_bearer(expects: &'static str, fault: impl Fn(&Case, Bearer) -> Option<String> + Send + Sync + 'static) -> Check {
    custom(expects, move |case| match case.message.bearers().find_map(|bearer| Some((bearer.id(), fault(case, bearer)?))) {
        Some((id, fault)) => case.fail(|| format!("{} {fault}", id.unwrap_or("a bearer"))),
        None => Verdict::Pass,
    })
}

fn ids_differ() -> Check {
    custom("no bearer is announced twice", |case| {
        let mut seen = foldhash::HashSet::default();
        let twice = case.message.bearers().filter_map(|it| Some((it.id()?, it.is_session))).find(|id| !seen.insert(*id));
        twice.map_or(Verdict::Pass, |(id, _)| case.fail(|| format!("{id} is in two announcements")))
    })
}

fn lists_areas() -> Check {
    each_bearer("a list of service areas is not empty", |_, bearer| {
        bearer.areas()?.children().all(|area| area.text().is_empty()).then(|| "lists no service area".into())
    })
}

fn gpms_is_application_line() -> Check {
    each_bearer("<GPMS> is the number of the m=application line", |case, bearer| {
        let (number, sdp) = (bearer.number("GPMS")?, case.message.sdp()?);
        match usize::try_from(number).ok().and_then(|number| sdp.media().nth(number.checked_sub(1)?)).and_then(|media| media.word(0)) {
            Some("application") => None,
            Some(other) => Some(format!("has GPMS {number}, which is an m={other} line")),
            None => Some(format!("has GPMS {number}, and the SDP has {} media lines", sdp.media().count())),
        }
    })
}

/// A check of each announced bearer against its previous announcement.
fn of_update(expects: &'static str, check: impl Fn(&Case, Bearer, &Announced) -> Verdict + Send + Sync + 'static) -> Check {
    custom(expects, move |case| {
        let updated = case.message.bearers().filter(|bearer| !bearer.is_cancelled);
        let pairs = updated.filter_map(|bearer| Some((bearer, standing(case)?.bearer(bearer.id()?).filter(|it| !it.is_cancelled)?)));
        let verdicts = pairs.map(|(bearer, earlier)| check(case, bearer, earlier));
        verdicts.max_by_key(|verdict| matches!(verdict, Verdict::Fail(_))).unwrap_or(Verdict::NotApplicable)
    })
}

fn keeps(expects: &'static str, name: &'static str, old: fn(&Announced) -> Option<u64>) -> Check {
    of_update(expects, move |case, bearer, earlier| match (old(earlier), bearer.number(name)) {
        (None, _) => Verdict::NotApplicable,
        (old, new) if old == new => Verdict::Pass,
        // A client that was listening would have reported a cancellation in between.
        _ if earlier.is_listening != Some(true) => Verdict::Inconclusive("the bearer may have been cancelled and announced anew"),
        (Some(old), _) => {
            case.fail(|| Failure::with(format!("<{name}> is {}, and it was {old}", bearer.get(name).unwrap_or("missing")), [earlier.frame]))
        }
    })
}

fn lines<'a>(case: &Case<'a>, kind: &'static str) -> impl Iterator<Item = Media<'a>> + use<'a> {
    case.message.sdp().into_iter().flat_map(|sdp| sdp.media()).filter(move |media| media.word(0) == Some(kind))
}

/// The address of a section's `c=` line, without its TTL.
fn address<'a>(media: &Media<'a>) -> Option<&'a str> {
    media.line('c')?.split_ascii_whitespace().nth(2)?.split('/').next()
}

/// A check of each media section of one type. `line` is the kind of line that it is about.
fn each_line(kind: &'static str, line: char, expects: &'static str, holds: fn(&Media) -> bool) -> Check {
    custom(expects, move |case| match lines(case, kind).find(|media| !holds(media)) {
        Some(media) => case.fail(|| format!("the m={kind} section has {line}={}", media.line(line).unwrap_or("nothing"))),
        None => lines(case, kind).next().map_or(Verdict::NotApplicable, |_| Verdict::Pass),
    })
}

/// The I_MESSAGE of the general purpose subchannel.
fn general_purpose_key(request: &Message) -> Option<Mikey> {
    let mut sections = request.sdp()?.media().filter(|media| media.word(0) == Some("application"));
    sections.find_map(|media| Mikey::from_attribute(media.attribute("key-mgmt")?))
}

fn subchannels() -> [Row; 11] {
    let renders = custom("the SDP has Content-Disposition: render", |case| {
        let given = case.message.body(Sdp).and_then(|sdp| case.message.head_of(sdp).get("Content-Disposition")).map(value::bare);
        case.require(given.is_some_and(|it| it.eq_ignore_ascii_case("render")), || {
            format!("its Content-Disposition is {}", given.unwrap_or("missing"))
        })
    });
    let has_media = custom("the SDP has an m=message line", |case| case.require(lines(case, "message").next().is_some(), || "it has none"));
    let unspecified = each_line("message", 'c', "an m=message line has the address 0.0.0.0, or a name in .invalid", |media| {
        address(media).is_some_and(|address| address == "0.0.0.0" || address.trim_end_matches('.').rsplit('.').next() == Some("invalid"))
    });
    let discard = each_line("message", 'm', "an m=message line has the port 9", |media| media.word(1) == Some("9"));
    let rtp = each_line("message", 'm', "an m=message line has RTP/AVP or RTP/SAVP", |media| {
        matches!(media.word(2), Some("RTP/AVP" | "RTP/SAVP"))
    });
    let one_general = custom("the SDP has one m=application line", |case| {
        let count = lines(case, "application").count();
        case.require(count == 1, || format!("it has {count} such lines"))
    });
    let multicast = each_line("application", 'c', "the m=application line has a multicast address", |media| {
        address(media).and_then(|address| address.parse::<IpAddr>().ok()).is_some_and(|address| address.is_multicast())
    });
    let port = each_line("application", 'm', "the m=application line has a port from 1 to 65535", |media| {
        media.word(1).and_then(|port| port.split('/').next()?.parse::<u16>().ok()).is_some_and(|port| port > 0)
    });
    let is_mikey = custom("a=key-mgmt is mikey with an I_MESSAGE in base64", |case| {
        if lines(case, "application").all(|media| media.attribute("key-mgmt").is_none()) {
            return Verdict::NotApplicable;
        }
        case.require(general_purpose_key(case.message).is_some(), || "a=key-mgmt has no I_MESSAGE")
    });
    let is_mscck = custom("the key id starts with 0101, which marks an MSCCK", |case| {
        has_purpose(case, general_purpose_key(case.message).as_ref(), Purpose::Mscck)
    });
    let knows_servers =
        fact("the participating functions are configured", |case| !case.state.of::<Policy>().servers.participating.is_empty());
    let is_from_server = custom("IDRi is an identity of the server, not the user's", |case| {
        let key = general_purpose_key(case.message);
        let Some((initiator, user)) = key.as_ref().and_then(Mikey::initiator).zip(case.message.info(REQUEST_URI)) else {
            return Verdict::NotApplicable;
        };
        case.require(!value::same_identity(initiator, user), || format!("IDRi is {initiator}"))
    });
    [
        shall("5a", "disposition", renders.about(header("Content-Disposition"))),
        should("5b", "media", has_media.about(media_word(0))),
        shall("5b", "media-address", unspecified),
        shall("5b", "media-port", discard.about(media_word(1))),
        shall("5b", "media-protocol", rtp.about(media_word(2))),
        shall("5c", "general-purpose", one_general),
        shall("5c", "multicast-address", multicast),
        shall("5c", "port", port),
        shall("5c", "key", is_mikey),
        shall("5c", "key-purpose", is_mscck),
        shall("5c", "key-initiator", is_from_server.and((!has_foreign_initiator(general_purpose_key)).when(knows_servers))),
    ]
}
