//! Ad hoc group communications on demand (24), whose participants come from a list or from criteria.

use MediaType::{Info, ResourceLists, Signalling};

use crate::check::since;
use crate::content::Service::{Fd, Sds};
use crate::procedures::common::media_plane::tracking::{invited_service, referred_type};
use crate::procedures::common::steps::*;
use crate::procedures::fd::http_request::media_file_signalling;
use crate::protocol::value;
use crate::track::{Exchange, Kind};

const CRITERIA: &str = "comn-participants-criteria";
const KEY_GROUP: &str = "preconfigured-group-id";

/// The first INVITE that the controlling function sent to a participant for the request that it answers.
const INVITATION: &Source = &Source {
    name: "the INVITE to a participant",
    find: |case| Some(&case.flow.onward(case.exchange).next()?.request),
    missing: "no INVITE to a participant was captured",
};

pub fn procedures() -> Vec<Procedure> {
    let of = |it: AdHoc| [it.client(), it.participating(), it.controlling(), it.media(), it.modification()];
    let by_service = [AdHoc(Service::Sds), AdHoc(Service::Fd)].into_iter().flat_map(of);
    since(18, by_service.chain([files(), release()]).flatten())
}

/// Whether an ad hoc group exchange is part of a file distribution.
pub fn is_ad_hoc_file(exchange: &Exchange) -> bool {
    let invite = std::iter::successors(Some(exchange), |it| it.dialog()).last();
    let is_referred = exchange.kind == Kind::Refer && referred_type(&exchange.beginning().request).is_some_and(|kind| kind.contains("-fd"));
    is_referred || exchange.kind == Kind::AdHocGroup && invite.is_some_and(|it| invited_service(&it.request) == Some(Service::Fd))
}

/// The INVITE creates a group, and does not rejoin one (24.4.4). A rejoin is addressed to the session identity, which the 200
/// repeats in Contact.
pub fn creates_ad_hoc_group() -> Check {
    fact("the request creates an ad hoc group", |case| {
        let request = &case.exchange.request;
        let is_rejoin = request.request_uri() == case.message.address("Contact");
        (request.has_body(ResourceLists) || request.has_info(CRITERIA)) && !is_rejoin
    })
}

fn asks_for_security(source: &'static Source) -> Check {
    info("end-to-end-security").of(source).is(true)
}

#[derive(Clone, Copy)]
struct AdHoc(Service);

impl AdHoc {
    fn pick<T>(self, sds: T, fd: T) -> T {
        if self.0 == Service::Sds { sds } else { fd }
    }

    fn on(self, on: impl Into<Vec<Hop>>) -> Trigger {
        let is_file = || fact("it is for a file", |case| is_ad_hoc_file(case.exchange));
        hops(on).sends(Kind::AdHocGroup).when(self.pick(!is_file(), is_file()))
    }

    /// `action` is followed by what is being set up.
    fn procedure(self, id: &str, clause: &'static str, action: &str, trigger: Trigger) -> Procedure {
        let (name, subject) = self.pick(("sds", "short data"), ("fd", "a file"));
        procedure(format!("adhoc-{name}-{id}"), clause, format!("{action} an ad hoc group for {subject}"), trigger)
    }

    fn client(self) -> Vec<Procedure> {
        let step = step!(self.0, Sds = "5e", Fd = "6f");
        let request_type = info(REQUEST_TYPE).is(self.pick("adhoc-group-sds-session", "adhoc-group-fd-session"));
        let is_of_later_release = info(REQUEST_TYPE).satisfies("starts with ad-hoc-", |kind| kind.starts_with("ad-hoc-"));
        let fields = self.pick(
            ClientInvite { contact: "5a", feature_tag: "5b", icsi: "5c", service: "5d", supported: "2", expires: "3" },
            ClientInvite { contact: "6b", feature_tag: "6c", icsi: "6d", service: "6e", supported: "2", expires: "3" },
        );
        let acceptance =
            self.pick(InviteeAcceptance { require: "8b", expires: "8c", feature_tag: "8d", icsi: "8e" }, InviteeAcceptance::all_in("9a"));
        vec![
            self.procedure("client", "24.2.2.1.1", "a client sets up or rejoins", self.on([Client])).rows(fields.rows(self.0)).rows([
                to_server("1"),
                shall(step, "request-type", request_type.unless(is_of_later_release)),
                shall(step, "client-id", info(CLIENT_ID).is_present()),
                shall(step!(self.0, Sds = "5f", Fd = "6g"), "sdp", has_msrp_media()),
                should("8", "list-or-criteria", info(CRITERIA).is_absent().when(body(ResourceLists).is_present()))
                    .because("The controlling function must refuse a request that has both."),
                acknowledges("1"),
            ]),
            self.procedure("recipient", "24.2.2.1.2", "a client joins", self.on([Terminating]).accepted())
                .rows(acceptance.rows(self.0))
                .rows([shall(step!(self.0, Sds = "8f", Fd = "9a"), "sdp", answers_msrp())]),
        ]
    }

    fn participating(self) -> Vec<Procedure> {
        let caller =
            |id, action: &str, trigger| self.procedure(id, "24.3.2.1.1", &format!("the caller's participating function {action}"), trigger);
        let invited = |id, action: &str, trigger| {
            self.procedure(id, "24.3.2.1.2", &format!("the invited user's participating function {action}"), trigger)
        };
        vec![
            caller("originating", "passes on the request for", self.on([Originating]).when(is_on_demand()))
                .rows(
                    OriginatingInvite {
                        supported: "10",
                        expires: "11",
                        info: Stated("12"),
                        calling_user: "13",
                        alias: "14",
                        service: "15",
                        asserted_identity: "16",
                    }
                    .rows(self.0),
                )
                .rows([shall("17", "sdp", has_msrp_media()), shall("18", "priority", header("Resource-Priority").is_copied())]),
            caller("originating-answer", "answers the request for", self.on([Client]).final_response())
                .rows(relays_invite_outcome())
                .rows([relays_refusal_status()]),
            caller("originating-accept", "accepts", self.on([Client]).accepted())
                .rows([shall("2", "sdp", answers_msrp())])
                .rows(OriginatingAcceptance { contact: "4", warning: "3", info: "7", asserted_identity: "5" }.rows(self.0)),
            invited("terminating", "passes on the invitation to", self.on([Terminating]))
                .rows(
                    TerminatingInvite {
                        expires: "9",
                        supported: "10",
                        contact: "11",
                        preferences: Implied,
                        bodies: "11",
                        asserted_identity: "12",
                    }
                    .rows(self.0),
                )
                .rows([shall("13", "sdp", has_msrp_media())]),
            invited("terminating-answer", "answers the invitation to", self.on([Controlling]).final_response())
                .rows([refuses_without_focus("2")])
                .rows(relays_invite_outcome())
                .rows([relays_refusal_status()]),
            // Step 5e also names isfocus, which the same step of 9.2.3.3.4 and 10.2.5.3.4 does not, and this side is no focus.
            invited("terminating-accept", "accepts the invitation to", self.on([Controlling]).accepted().when(!is_stored()))
                .rows([shall("2", "sdp", answers_msrp())])
                .rows(TerminatingAcceptance::STEPS_3_TO_7.rows(self.0)),
        ]
    }

    fn controlling(self) -> Vec<Procedure> {
        let of = |id, clause, action: &str, trigger| self.procedure(id, clause, &format!("the controlling function {action}"), trigger);
        let has_list = || body(ResourceLists).of(REQUEST).is_present();
        let has_criteria = || info(CRITERIA).of(REQUEST).is_present();
        let was_changed = fact("a re-INVITE changes the participants", |case| {
            case.flow.exchanges().any(|it| !it.is_initial() && it.request.has_body(ResourceLists))
        });

        let fields = ControllingInvite {
            supported: "2",
            expires: "3",
            feature_tag: step!(self.0, Sds = "4b", Fd = "5b"),
            icsi: step!(self.0, Sds = "4a", Fd = "5a"),
            referred_by: "6",
            contact: step!(self.0, Sds = "4c", Fd = "5c"),
            asserted_identity: "9",
            service: step!(self.0, Sds = "4d", Fd = "5d"),
        };
        let names_group = info(CALLING_GROUP).is_present().and(info(CALLING_GROUP).agrees_with(info(CALLING_GROUP).of(INVITATION)));
        vec![
            of("controlling", "24.4.2.1.1", "invites a user to", self.on([Controlling])).rows(fields.rows(self.0)).rows([
                shall("7a", "recipient", info(REQUEST_URI).is_present()),
                should("15a", "listed", info(REQUEST_URI).agrees_with(targets().of(CAUSE)).unless(was_changed)).citing("24.4.2.2"),
                shall("7b", "group", info(CALLING_GROUP).is_present()),
                shall("7c", "calling-user", info(CALLING_USER).is_present().and(info(CALLING_USER).is_copied())),
                shall("7d", "key-group", info(KEY_GROUP).is_present().when(asks_for_security(CAUSE))),
                shall("10", "sdp", has_msrp_media()),
            ]),
            of("controlling-answer", "24.4.2.2", "answers the request for", self.on([Originating]).final_response())
                .ends_at("4", is_bare_403().and(lacks_tags(self.0)))
                .rows([
                    refuses_without_path("3"),
                    refuses_without_tags("4", self.0),
                    shall("9", "list-and-criteria", refuses(403, 240, has_list().and(has_criteria()).and(creates_ad_hoc_group()))),
                ]),
            of("controlling-accept", "24.4.2.2", "accepts", self.on([Originating]).accepted()).rows(controlling_accepts(self.0)).rows([
                shall("7", "sdp", answers_msrp()).citing("6.3.7.1.23"),
                shall("1a", "group", names_group.when(creates_ad_hoc_group())),
                shall("1a", "key-group", info(KEY_GROUP).is_present().when(asks_for_security(REQUEST).and(creates_ad_hoc_group()))),
            ]),
        ]
    }

    /// The SDP is that of 9.2.3, 9.2.4 or 10.2.5; for short data only its direction tells which.
    fn media(self) -> Vec<Procedure> {
        let types = self.pick(SDS_TYPES, &[Signalling]);
        let direction = || sdp_direction().is_one_of(self.pick(&["sendonly", "sendrecv"][..], &["sendonly"]));
        let mirrors = || answers_direction("sendonly", "recvonly").and(answers_direction("sendrecv", "sendrecv"));
        let offer = |step| MsrpMedia::all_in(step).offer(direction(), types);
        let answer = |step, roles| MsrpMedia::all_in(step).answer(mirrors(), roles, types);
        let unnumbered = |row| Row { step: "", ..row };
        let offering = |on: &[Hop]| self.on(on).when(has_msrp_media());
        let answering = |on: &[Hop]| self.on(on).accepted().when(has_live_msrp_media());
        vec![
            self.procedure("client-offer", "24.2.2.1.1", "a client offers media to", offering(&[Client])).rows(offer(step!(
                self.0,
                Sds = "5f",
                Fd = "6g"
            ))),
            self.procedure("recipient-sdp", "24.2.2.1.2", "a client accepts media from", answering(&[Terminating]))
                .rows(answer(step!(self.0, Sds = "8f", Fd = "9a"), &["active", "passive"])),
            self.procedure(
                "relayed-offer",
                "24.3.2.1.1",
                "a participating function passes on the offer for",
                offering(&[Originating, Terminating]).when(is_on_demand()),
            )
            .rows(relayed_offer().map(unnumbered).into_iter().filter(|row| row.name != "key")),
            self.procedure(
                "relayed-answer",
                "24.3.2.1.1",
                "a participating function passes on the answer for",
                answering(&[Client, Controlling]),
            )
            .rows(relayed_answer().map(unnumbered)),
            self.procedure("controlling-offer", "24.4.2.1.1", "the controlling function offers media to", offering(&[Controlling]))
                .rows(offer("10"))
                .rows([anchors_media("10", CAUSE)]),
            self.procedure("controlling-answer-sdp", "24.4.2.2", "the controlling function accepts media for", answering(&[Originating]))
                .rows(answer("1", &["passive"])),
        ]
    }

    /// A re-INVITE with a resource list adds and removes participants.
    fn modification(self) -> Vec<Procedure> {
        let on = |hop| self.on([hop]).within(Method::Invite).when(body(ResourceLists).of(REQUEST).is_present());
        let of = |id: &str, clause, action: &str, trigger| {
            self.procedure(&format!("modify-{id}"), clause, &format!("{action} the participants of"), trigger)
        };
        let names_method = |uri: &str| matches!(value::parameter(&uri[uri.find('@').unwrap_or(0)..], "method"), Some("INVITE" | "BYE"));
        let supports = |step, option| shall(step, option, header("Supported").lists(option));
        let (relaying, deciding) = ("24.3.5.1.1", "24.4.5.1.1");
        vec![
            of("client", "24.2.6.1.1", "a client changes", on(Client)).rows([
                shall(
                    "1",
                    "info",
                    body(Info).is_present().and(info(REQUEST_TYPE).repeats(info(REQUEST_TYPE).of(DIALOG)).when(from_inviter())),
                ),
                shall("2", "methods", targets().satisfies("has method=INVITE or method=BYE", names_method)),
                shall("3", "sdp", has_msrp_media()),
            ]),
            of("originating", relaying, "a participating function passes on a change of", on(Originating)).rows([
                shall("6", "info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
                shall("7", "calling-user", info(CALLING_USER).is_present()),
                shall("8", "sdp", has_msrp_media()),
                shall("9", "list", targets().is_copied()),
            ]),
            of("originating-answer", relaying, "a participating function answers a change of", on(Client).final_response())
                .rows([refuses_without_path("4"), relays_info("2", 403)])
                .rows(relays_invite_outcome()),
            of("originating-accept", relaying, "a participating function accepts a change of", on(Client).accepted())
                .rows([shall("2", "sdp", answers_msrp())])
                .rows(OriginatingAcceptance { contact: "4", warning: "3", info: "8", asserted_identity: "5" }.rows(self.0))
                .rows([supports("6", "tdialog"), supports("7", "norefersub")]),
            of("controlling-answer", deciding, "the controlling function answers a change of", on(Originating).final_response())
                .rows([refuses_without_path("2")]),
            of("controlling-accept", deciding, "the controlling function accepts a change of", on(Originating).accepted())
                .rows([shall("10", "sdp", answers_msrp()), answer_asserts_identity("13"), is_focus("14")])
                .rows([supports("12", "tdialog"), supports("11", "norefersub")])
                .rows(contact_tags("14", self.0)),
        ]
    }
}

/// What only a file adds.
fn files() -> Vec<Procedure> {
    let fd = AdHoc(Service::Fd);
    let describes = || message_type(Signalling).is("FD SIGNALLING PAYLOAD");
    let stored = || fd.on([Controlling]).accepted().when(is_stored());
    vec![
        fd.procedure("client-file", "24.2.2.1.1", "a client describes what it sends to", fd.on([Client]))
            .rows([
                shall("6a", "signalling", describes()),
                selects_file("6g"),
                shall("6g", "date", sdp_attribute("file-date").is_present()),
                shall("6g", "description", sdp_attribute("file-description").is_present()),
            ])
            .rows(media_file_signalling()),
        fd.procedure(
            "recipient-file",
            "24.2.2.1.2",
            "a client names what it accepts from",
            fd.on([Terminating]).accepted().when(has_live_msrp_media()),
        )
        .rows([selects_file("9a"), same_file("9a", REQUEST)]),
        fd.procedure("recipient-refusal", "24.2.2.1.2", "a client refuses", fd.on([Terminating]).refused())
            .rows([takes_mandatory_download("9a").in_first_list()]),
        fd.procedure("controlling-file", "24.4.2.1.1", "the controlling function describes what it sends to", fd.on([Controlling])).rows([
            shall("5e", "signalling", describes().and(keeps_every_ie())),
            selects_file("10"),
            same_file("10", CAUSE),
            shall("10", "date", sdp_attribute("file-date").is_present()),
            shall("10", "description", sdp_attribute("file-description").is_present()),
        ]),
        fd.procedure(
            "controlling-refusal",
            "24.4.2.2",
            "the controlling function checks the request for",
            fd.on([Originating]).final_response(),
        )
        .ends_at("5", is_rejection().and(lacks_file_signalling()))
        .rows([shall("5", "missing-signalling", is_refusal().when(lacks_file_signalling().and(creates_ad_hoc_group())))]),
        fd.procedure("stored", "24.3.2.1.2", "a participating function stores for later delivery what comes from", stored())
            .ends_at("7", is_success().and(is_stored()))
            .rows(stores_file(InviteeAcceptance::all_in("7a"), "7a").map(Row::in_first_list)),
        fd.procedure("terminating-file", "24.3.2.1.2", "a participating function describes what comes from", fd.on([Terminating]))
            .rows([shall("11", "signalling", body(Signalling).is_copied())]),
    ]
}

fn release() -> Vec<Procedure> {
    let bye = |hop: Hop| hop.sends(Kind::AdHocGroup).within(Method::Bye);
    let keeps_info = |step| shall(step, "info", keeps_info_body());
    let is_one_way = sdp_direction().of(DIALOG).is("sendonly");

    vec![
        procedure("adhoc-release-client", "24.2.3.1.1", "a client releases or leaves an ad hoc group", bye(Client)).rows([
            shall("3", "session-identity", addresses_session()),
            shall("1", "reason", reports_failure().when(from_inviter().and(is_one_way).and(transfer_ended(false)))).citing("24.2.2.1.1"),
        ]),
        procedure("adhoc-release-recipient", "24.2.3.1.2", "a client is released from an ad hoc group", bye(Terminating).final_response())
            .rows([never_refuses("1")]),
        procedure(
            "adhoc-release-originating",
            "24.3.3.1.1",
            "a participating function passes on its client's release of an ad hoc group",
            bye(Originating),
        )
        .rows([keeps_info("1")]),
        procedure(
            "adhoc-release-terminating",
            "24.3.3.1.2",
            "a participating function releases its client from an ad hoc group",
            bye(Terminating),
        )
        .rows([shall("1", "reason", keeps_reason(CAUSE)), keeps_info("2")]),
        procedure(
            "adhoc-release-controlling",
            "24.4.3.1.1.1",
            "the controlling function releases a participant of an ad hoc group",
            bye(Controlling),
        )
        .rows([shall("1", "reason", parameter("Reason", "text").is_present()).in_list("for clause 13.2.2.2.4.4")]),
        procedure(
            "adhoc-release-answer",
            "24.4.3.2",
            "the controlling function answers a BYE for an ad hoc group",
            bye(Originating).final_response(),
        )
        .rows([never_refuses("")]),
    ]
}
