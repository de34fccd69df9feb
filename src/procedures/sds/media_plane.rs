//! The SIP side of a standalone SDS on the media plane (9.2.3) and of an SDS session (9.2.4), which differ only in details.

use Service::Sds;

use self::Form::{Session, Standalone};
use crate::capture::Duration;
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let of = |form: Form| [form.client(), form.participating(), form.controlling()];
    Form::ALL.into_iter().flat_map(of).flatten().chain([release(), session_release()]).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Standalone,
    Session,
}

impl Form {
    pub const ALL: [Self; 2] = [Self::Standalone, Self::Session];

    /// What 9.2.3 has, or what 9.2.4 has.
    pub fn pick<T>(self, standalone: T, session: T) -> T {
        if self == Self::Standalone { standalone } else { session }
    }

    fn on(self, hop: Hop) -> Trigger {
        hop.sends(self.pick(Kind::MediaSds, Kind::SdsSession))
    }

    /// A procedure in its two clauses. `action` is followed by what is being set up.
    pub fn procedure(self, id: &str, [standalone, session]: [&'static str; 2], action: &str, trigger: Trigger) -> Procedure {
        let (prefix, subject) = self.pick(("sds-media", "a standalone SDS on the media plane"), ("sds-session", "an SDS session"));
        procedure(format!("{prefix}-{id}"), self.pick(standalone, session), format!("{action} {subject}"), trigger)
    }

    fn media(self) -> MsrpMedia {
        self.pick(MsrpMedia::WITH_FORMAT, MsrpMedia::WITHOUT_FORMAT)
    }

    pub fn offer(self) -> Vec<Row> {
        self.media().offer(sdp_direction().is(self.pick("sendonly", "sendrecv")), SDS_TYPES)
    }

    pub fn answer(self, roles: &[&'static str]) -> Vec<Row> {
        let (offered, answered) = self.pick(("sendonly", "recvonly"), ("sendrecv", "sendrecv"));
        self.media().answer(answers_direction(offered, answered), roles, SDS_TYPES)
    }

    /// An invited client's 200. The content of its SDP is in [`Self::answer`].
    pub fn acceptance(self) -> impl Iterator<Item = Row> {
        let fields = self.pick(
            InviteeAcceptance { require: "5", expires: "6", feature_tag: "7", icsi: "8" },
            InviteeAcceptance { require: "6", expires: "7", feature_tag: "8", icsi: "9" },
        );
        fields.rows(Sds).into_iter().chain([shall(step!(self, Standalone = "9", Session = "10"), "sdp", answers_msrp())])
    }

    fn client(self) -> Vec<Procedure> {
        let (inviting, invited) = (["9.2.3.2.3", "9.2.4.2.3"], ["9.2.3.2.4", "9.2.4.2.4"]);

        let is_only_medium = custom("the SDP has only the MSRP section", |case| {
            let count = case.message.sdp().map_or(0, |sdp| sdp.media().count());
            case.require(count == 1, || format!("the SDP has {count} media sections"))
        });
        let accepted = || self.on(Terminating).accepted();
        vec![
            self.procedure("client", inviting, "a client asks for", self.on(Client))
                .rows(ClientInvite::STEPS_1_TO_6.rows(Sds))
                .rows(ClientAddressing { target: "7a", one_to_one: "7b", group: "8b" }.rows(self.pick("sds", "sds-session")))
                .rows([to_server("9"), shall("11", "sdp", has_msrp_media()), acknowledges(step!(self, Standalone = "1", Session = "2"))]),
            self.procedure("client-offer", ["9.2.3.2.1", "9.2.4.2.1"], "a client offers media for", self.on(Client).when(has_msrp_media()))
                .rows(self.offer())
                .rows([note("other-media", is_only_medium).because("A participating function has to pass on only the MSRP section.")]),
            self.procedure("redirected", inviting, "after a 300 a client asks again for", self.on(Client).when(follows_redirection()))
                .rows(redirected_request()),
            self.procedure("recipient-refusal", invited, "a client refuses", self.on(Terminating).refused())
                .rows([refuses_key("3d", "key", 488)]),
            self.procedure("recipient", invited, "a client accepts", accepted()).rows(self.acceptance()),
            self.procedure(
                "recipient-sdp",
                ["9.2.3.2.2", "9.2.4.2.2"],
                "a client accepts media for",
                accepted().when(has_live_msrp_media()),
            )
            .rows(self.answer(&["active", "passive"])),
        ]
    }

    fn participating(self) -> Vec<Procedure> {
        let (originating, terminating) = (["9.2.3.3.3", "9.2.4.3.3"], ["9.2.3.3.4", "9.2.4.3.4"]);
        let of_caller =
            |id, action: &str, trigger| self.procedure(id, originating, &format!("the caller's participating function {action}"), trigger);
        let of_invited = |id, action: &str, trigger| {
            self.procedure(id, terminating, &format!("the invited user's participating function {action}"), trigger)
        };
        let kind = self.pick(Kind::MediaSds, Kind::SdsSession);
        let offers = hops([Originating, Terminating]).sends(kind).when(has_msrp_media()).when(is_on_demand());
        let answers = hops([Client, Controlling]).sends(kind).accepted().when(has_live_msrp_media()).when(onward_is_initial());
        vec![
            of_caller("originating", "passes on the request for", self.on(Originating).when(is_on_demand()))
                .rows(
                    OriginatingInvite {
                        supported: "9",
                        expires: "10",
                        info: self.pick(Implied, Stated("11a")),
                        calling_user: "12",
                        alias: "12A",
                        service: "13",
                        asserted_identity: "14",
                    }
                    .rows(Sds),
                )
                .rows([shall(step!(self, Standalone = "15", Session = "16"), "sdp", has_msrp_media())]),
            of_caller("originating-answer", "answers the request for", self.on(Client).final_response())
                .rows(relays_invite_outcome())
                .rows([relays_refusal_status(), relays_holder()]),
            of_caller("originating-accept", "accepts", self.on(Client).accepted())
                .rows([shall("2", "sdp", answers_msrp())])
                .rows(TimerGrant { require: "3", expires: "4" }.rows("uac"))
                .rows(OriginatingAcceptance { contact: "5", warning: "6", info: "8", asserted_identity: "9" }.rows(Sds)),
            of_invited("terminating", "passes on the request for", self.on(Terminating))
                .rows(TerminatingInvite::STEPS_6_TO_12.rows(Sds))
                .rows([keeps_recipient("11"), shall("13", "sdp", has_msrp_media())]),
            of_invited("terminating-answer", "answers the request for", self.on(Controlling).final_response())
                .rows([refuses_without_focus("2")])
                .rows(relays_invite_outcome())
                .rows([relays_refusal_status()]),
            of_invited("terminating-accept", "accepts", self.on(Controlling).accepted().when(onward_is_initial()))
                .rows([shall("2", "sdp", answers_msrp())])
                .rows(TerminatingAcceptance::STEPS_3_TO_7.rows(Sds)),
            self.procedure("relayed-offer", ["9.2.3.3.1", "9.2.4.3.1"], "a participating function passes on the offer for", offers)
                .rows(relayed_offer()),
            self.procedure("relayed-answer", ["9.2.3.3.2", "9.2.4.3.2"], "a participating function passes on the answer for", answers)
                .rows(relayed_answer()),
        ]
    }

    fn controlling(self) -> Vec<Procedure> {
        let (inviting, invited) = (["9.2.3.4.3", "9.2.4.4.3"], ["9.2.3.4.4", "9.2.4.4.4"]);
        let of = |id, clauses, action: &str, trigger| self.procedure(id, clauses, &format!("the controlling function {action}"), trigger);
        let accepted = || self.on(Originating).accepted();
        let mut answer = of("controlling-answer", invited, "answers the request for", self.on(Originating).final_response())
            .ends_at("3", is_bare_403().and(lacks_tags(Sds)));
        if self == Self::Session {
            answer = ends_at_priority_checks(answer);
        }
        vec![
            of("controlling", inviting, "invites a user to", self.on(Controlling))
                .rows(
                    ControllingInvite {
                        supported: "2",
                        expires: "3",
                        feature_tag: "4",
                        icsi: "5",
                        referred_by: "6",
                        contact: "7",
                        asserted_identity: "10",
                        service: "11",
                    }
                    .rows(Sds),
                )
                .rows([controlling_names_invitee("8a"), controlling_names_caller(self.pick(Implied, Stated("8c")))])
                .rows([controlling_names_group("8b"), shall("12", "sdp", has_msrp_media())]),
            of("controlling-offer", ["9.2.3.4.1", "9.2.4.4.1"], "offers media for", self.on(Controlling).when(has_msrp_media()))
                .rows(self.offer())
                .rows([anchors_media(step!(self, Standalone = "1e", Session = "1d"), CAUSE)]),
            answer
                .rows([refuses_without_path("2"), refuses_without_tags("3", Sds), accepts_only_with_invitee()])
                .rows(
                    TargetResolution {
                        no_target: step!(self, Standalone = "6a", Session = "7a"),
                        warning: 204,
                        alias: step!(self, Standalone = "6a1", Session = "7a1"),
                    }
                    .rows(),
                )
                .rows([redirection_names_session(step!(self, Standalone = "6a1", Session = "7a1"))]),
            of("controlling-accept", invited, "accepts", accepted())
                .rows(controlling_accepts(Sds))
                .rows(controlling_relays_acceptance())
                .rows([shall("7", "sdp", answers_msrp()).citing("6.3.7.1.23")]),
            of("controlling-answer-sdp", ["9.2.3.4.2", "9.2.4.4.2"], "accepts media for", accepted().when(has_live_msrp_media()))
                .rows(self.answer(&["passive"]))
                .rows([anchors_media(step!(self, Standalone = "1e", Session = "1d"), ONWARD_RESPONSE)]),
        ]
    }
}

/// The Reason is a "shall" only where the capture shows that the transfer had ended. A user may also release a transfer that is
/// still running (13.2), and the capture may lack the REPORT that told of a failure.
fn release() -> Procedure {
    let has_ended = || transfer_ended(true).or(transfer_ended(false));
    let reports = || {
        reports_success()
            .or(reports_failure())
            .worded(r#"Reason is SIP with cause 200 and text "transmission succeeded", or with 480 and "transmission failed""#)
    };
    let bye = Client.sends(Kind::MediaSds).within(Method::Bye).when(from_inviter());
    procedure("sds-media-release", "9.2.3.2.3", "a client ends a standalone SDS on the media plane", bye).rows([
        shall("1", "reason", reports().when(has_ended())).because("Nothing else tells the server how the transfer ended."),
        should("1", "unexplained", reports().unless(has_ended())),
        shall("1b", "failed", (!parameter("Reason", "cause").lists(200)).when(transfer_ended(false))),
        should("1b", "succeeded", (!parameter("Reason", "cause").lists(480)).when(transfer_ended(true))),
        shall("2", "session-identity", addresses_session()),
    ])
}

/// A user may go on with a session after a refused message, and end it later for another reason. So only a BYE that follows the
/// refusal at once counts as its result.
fn session_release() -> Procedure {
    let follows_refusal = fact("it follows the refusal at once", |case| {
        let refusal = case.exchange.dialog().and_then(|invite| on_leg(case, invite).rfind(|it| it.is_refused())?.response());
        refusal.is_some_and(|it| case.message.time() - it.time() < Duration::seconds(1))
    });
    let bye = Client.sends(Kind::SdsSession).within(Method::Bye).when(from_inviter()).when(transfer_ended(false)).when(follows_refusal);
    procedure("sds-session-release", "9.2.4.2.3", "a client ends an SDS session whose message failed", bye)
        .rows([shall("1", "reason", reports_failure()), shall("2", "session-identity", addresses_session())])
}
