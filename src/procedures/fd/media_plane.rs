//! The SIP side of file distribution on the media plane (10.2.5).

use MediaType::Signalling;
use Service::Fd;

use super::http_request::media_file_signalling;
use crate::content::MediaType;
use crate::procedures::common::steps::*;

const DEFERRAL: &str = "on a 480 with warning 231";
const ACCEPTED_TYPES: &[MediaType] = &[Signalling];

pub fn procedures() -> Vec<Procedure> {
    [client(), participating(), controlling()].into_iter().flatten().collect()
}

fn on(hop: Hop) -> Trigger {
    hop.sends(Kind::MediaFd)
}

fn of(id: &str, clause: &'static str, action: &str, trigger: Trigger) -> Procedure {
    procedure(format!("fd-media-{id}"), clause, format!("{action} a file on the media plane"), trigger)
}

fn offer() -> Vec<Row> {
    let mut rows = MsrpMedia::WITHOUT_FORMAT.offer(sdp_direction().is("sendonly"), ACCEPTED_TYPES);
    rows.extend([
        selects_file("1g"),
        shall("1h", "date", sdp_attribute("file-date").is_present()),
        shall("1i", "description", sdp_attribute("file-description").is_present()).since(17),
    ]);
    rows
}

/// The selectors are demanded of an answer only if the offer had them, since the answerer has no other source.
fn answer(media: MsrpMedia, selects: &'static str, roles: &[&'static str]) -> Vec<Row> {
    let mut rows = media.answer(answers_direction("sendonly", "recvonly"), roles, ACCEPTED_TYPES);
    let (named, offered) =
        (selects_file(selects), sdp_attribute("file-selector").of(REQUEST).satisfies("has a hash", |text| text.contains("hash:")));
    rows.extend([named.when(offered), same_file(selects, REQUEST)]);
    rows
}

fn client() -> Vec<Procedure> {
    let accepted = || on(Terminating).accepted();
    vec![
        of("client", "10.2.5.2.3", "a client offers", on(Client))
            .rows(ClientInvite::STEPS_1_TO_6.rows(Fd))
            .rows([shall("7", "signalling", message_type(Signalling).is("FD SIGNALLING PAYLOAD"))])
            .rows(ClientAddressing { target: "8a", one_to_one: "8b", group: "9b" }.rows("fd"))
            .rows([
                to_server("10"),
                shall("12", "sdp", has_msrp_media()),
                acknowledges("2"),
                should("", "no-url", ie(Ie::Payload).is_absent())
                    .citing("6.2.2.3")
                    .because("On the media plane the SDP describes the file."),
            ])
            .rows(media_file_signalling()),
        of("client-offer", "10.2.5.2.1", "a client describes", on(Client).when(has_msrp_media())).rows(offer()),
        of("redirected", "10.2.5.2.3", "after a 300 a client again offers", on(Client).when(follows_redirection()))
            .rows(redirected_request()),
        of("recipient-refusal", "10.2.5.2.4", "a client refuses", on(Terminating).refused())
            .rows([refuses_key("3d", "key", 488), takes_mandatory_download("6")]),
        of("recipient", "10.2.5.2.4", "a client accepts", accepted())
            .rows(InviteeAcceptance { require: "6b", expires: "6c", feature_tag: "6d", icsi: "6e" }.rows(Fd))
            .rows([shall("6f", "sdp", answers_msrp())]),
        of("recipient-sdp", "10.2.5.2.2", "a client accepts media for", accepted().when(has_live_msrp_media())).rows(answer(
            MsrpMedia::WITHOUT_FORMAT,
            "1g",
            &["active", "passive"],
        )),
    ]
}

fn participating() -> Vec<Procedure> {
    let of_caller = |id, action: &str, trigger| of(id, "10.2.5.3.3", &format!("the sender's participating function {action}"), trigger);
    let of_invited = |id, action: &str, trigger| of(id, "10.2.5.3.4", &format!("the recipient's participating function {action}"), trigger);

    let offers = hops([Originating, Terminating]).sends(Kind::MediaFd).when(has_msrp_media()).when(is_on_demand());
    let was_accepted = status().of(ONWARD_RESPONSE).is(200);
    let answers = hops([Client, Controlling])
        .sends(Kind::MediaFd)
        .accepted()
        .when(has_live_msrp_media())
        .when(was_accepted)
        .when(onward_is_initial());
    let was_not_offered = fact("the client was not invited", |case| case.flow.onward(case.exchange).next().is_none());
    let was_deferred = warning().of(ONWARD_RESPONSE).lists(231);
    vec![
        of_caller("originating", "passes on the offer of", on(Originating).when(is_on_demand()))
            .rows(
                OriginatingInvite {
                    supported: "9",
                    expires: "10",
                    info: Stated("11A"),
                    calling_user: "12",
                    alias: "12A",
                    service: "14",
                    asserted_identity: "15",
                }
                .rows(Fd),
            )
            .rows([shall("13", "signalling", body(Signalling).is_copied()), shall("16", "sdp", has_msrp_media())]),
        of_caller("originating-answer", "answers the offer of", on(Client).final_response())
            .rows(relays_invite_outcome())
            .rows([relays_refusal_status(), relays_holder()]),
        of_caller("originating-accept", "accepts", on(Client).accepted())
            .rows([shall("2", "sdp", answers_msrp())])
            .rows(TimerGrant { require: "3", expires: "4" }.rows("uac"))
            .rows(OriginatingAcceptance { contact: "5", warning: "6", info: "8", asserted_identity: "9" }.rows(Fd)),
        of_invited("terminating", "passes on the offer of", on(Terminating)).rows(TerminatingInvite::STEPS_6_TO_12.rows(Fd)).rows([
            shall("11", "signalling", body(Signalling).is_copied()),
            delivers_to_recipient("11"),
            shall("13", "sdp", has_msrp_media()),
        ]),
        of_invited("terminating-answer", "answers the offer of", on(Controlling).final_response())
            .ends_at("3B", is_success().and(is_stored()).and(was_not_offered))
            .rows([
                refuses_without_focus("2"),
                shall("2f", "stored", is_stored().when(is_success().and(was_deferred))).in_list(DEFERRAL).since(17),
            ])
            .rows(relays_invite_outcome())
            .rows([relays_refusal_status()]),
        of_invited("terminating-accept", "accepts", on(Controlling).accepted().when(!is_stored()))
            .rows([shall("2", "sdp", answers_msrp())])
            .rows(TerminatingAcceptance::STEPS_3_TO_7.rows(Fd)),
        of_invited("stored", "takes for later delivery", on(Controlling).accepted().when(is_stored()))
            .list(DEFERRAL, stores_file(InviteeAcceptance { require: "2b", expires: "2c", feature_tag: "2d", icsi: "2d" }, "2a"))
            .since(17),
        of("relayed-offer", "10.2.5.3.1", "a participating function passes on the description of", offers)
            .rows(relayed_offer())
            .rows([same_file("1", CAUSE)]),
        of("relayed-answer", "10.2.5.3.2", "a participating function passes on the answer for", answers).rows(relayed_answer()),
    ]
}

fn controlling() -> Vec<Procedure> {
    let of = |id, clause, action: &str, trigger| of(id, clause, &format!("the controlling function {action}"), trigger);
    let accepted = || on(Originating).accepted();
    vec![
        of("controlling", "10.2.5.4.3", "offers a user", on(Controlling))
            .rows(
                ControllingInvite {
                    supported: "2",
                    expires: "3",
                    feature_tag: "4",
                    icsi: "5",
                    referred_by: "6",
                    contact: "7",
                    asserted_identity: "11",
                    service: "12",
                }
                .rows(Fd),
            )
            .rows([controlling_names_invitee("8a"), controlling_names_caller(Stated("8c"))])
            .rows([
                controlling_names_group("8b"),
                shall(
                    "9",
                    "signalling",
                    body(Signalling)
                        .is_present()
                        .unless(body(Signalling).of(CAUSE).is_absent())
                        .and(keeps_every_ie().about(ie(Ie::DateAndTime))),
                ),
                shall("13", "sdp", has_msrp_media()),
            ]),
        of("controlling-offer", "10.2.5.4.1", "describes", on(Controlling).when(has_msrp_media()))
            .rows(offer())
            .rows([anchors_media("1d", CAUSE), same_file("1g", CAUSE)]),
        ends_at_priority_checks(of("controlling-answer", "10.2.5.4.4", "answers the offer of", on(Originating).final_response()))
            .ends_at("4", is_rejection().and(lacks_file_signalling()))
            .ends_at("5", is_bare_403().and(lacks_tags(Fd)))
            .rows([
                refuses_without_path("3"),
                shall("4", "missing-signalling", is_refusal().when(lacks_file_signalling())),
                refuses_without_tags("5", Fd),
                accepts_only_with_invitee(),
            ])
            .rows(TargetResolution { no_target: "8b", warning: 205, alias: "8a1" }.rows())
            .rows([redirection_names_session("8a1")]),
        of("controlling-accept", "10.2.5.4.4", "accepts", accepted())
            .rows(controlling_accepts(Fd))
            .rows(controlling_relays_acceptance())
            .rows([shall("7", "sdp", answers_msrp()).citing("6.3.7.1.23")]),
        of("controlling-answer-sdp", "10.2.5.4.2", "accepts media for", accepted().when(has_live_msrp_media()))
            .rows(answer(MsrpMedia::WITH_FORMAT, "1h", &["passive"]))
            .rows([anchors_media("1e", ONWARD_RESPONSE)]),
    ]
}
