//! IP connectivity between two clients (20), with the SDP of TS 24.582 clause 13.

use Service::IpConnectivity;

use crate::check::since;
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    since(16, [client(), participating(), controlling()].into_iter().flatten())
}

fn on(hop: Hop) -> Trigger {
    hop.sends(Kind::IpConnectivity)
}

/// `action` is followed by what is being set up.
fn of(id: &str, clause: &'static str, action: &str, trigger: Trigger) -> Procedure {
    procedure(format!("ipconn-{id}"), clause, format!("{action} an IP connectivity session"), trigger)
}

fn has_tunnel() -> Check {
    media_word(0).is("application")
}

fn answers_tunnel() -> Check {
    has_tunnel().when(media_word(0).of(REQUEST).is("application"))
}

/// The media section that describes the tunnel.
struct Tunnel {
    /// The `c=` line.
    address: &'static str,
    /// The port of the `m=` line.
    port: &'static str,
    /// `a=fmtp`.
    fmtp: &'static str,
}

impl Tunnel {
    fn rows(self) -> [Row; 6] {
        let Self { address, port, fmtp } = self;
        let has_address = custom("the SDP has a c= line", |case| {
            case.require(case.message.media().is_some_and(|media| media.line('c').is_some()), || "the SDP has no c= line")
        });
        // The clause's syntax, its prose and its example each spell the parameter differently.
        let is_known_form = |value: &str| match value.split_ascii_whitespace().nth(1).map(|it| it.split_once('=').unwrap_or((it, ""))) {
            Some(("mcdata-ipconn-s-port" | "mcdata-ipconn-sport", port)) => port.parse::<u16>().is_ok(),
            other => other == Some(("mcdata-ipconn", "")),
        };
        let attribute = || sdp_attribute("fmtp");
        [
            shall(address, "address", has_address),
            shall(port, "port", has_port()),
            shall("", "protocol", media_word(2).is("udp")).citing("TS 24.582 13.5.2.1"),
            shall("", "format", media_word(3).is("MCDATA")).citing("TS 24.582 13.5.2.1"),
            shall(fmtp, "fmtp", attribute().is_present()),
            shall(
                "",
                "source-port",
                attribute().satisfies("is MCDATA mcdata-ipconn-s-port= and a port", is_known_form).when(attribute().is_present()),
            )
            .citing("TS 24.582 13.6.2.3"),
        ]
    }
}

fn client() -> Vec<Procedure> {
    let lost_bearer = header("Reason").lists("FAILURE_CAUSE").and(parameter("Reason", "cause").lists(1));
    let accepted = || on(Terminating).accepted();
    vec![
        of("client", "20.2.1", "a client asks for", on(Client)).rows(ClientInvite::STEPS_1_TO_6.rows(IpConnectivity)).rows([
            shall("7", "target", one_target()),
            shall("8a", "request-type", info(REQUEST_TYPE).is("one-to-one-ipconn")),
            to_server("9"),
            shall("11", "sdp", has_tunnel()),
            acknowledges("1"),
        ]),
        of("client-offer", "20.2.0a", "a client offers media for", on(Client).when(has_tunnel()))
            .rows([shall("", "one-section", has_one_section())])
            .rows(Tunnel { address: "1", port: "2a", fmtp: "2b" }.rows()),
        of("redirected", "20.2.1", "after a 300 a client asks again for", on(Client).when(follows_redirection()))
            .rows(redirected_request()),
        of("failure", "20.2.1", "a client gives up", on(Client).within(Method::Bye).when(from_inviter()).when(lost_bearer)).rows([
            shall("1c", "text", parameter("Reason", "text").lists("Media bearer or QoS lost")),
            shall("2", "session-identity", addresses_session()),
        ]),
        of("recipient", "20.2.2", "a client accepts", accepted())
            .rows(InviteeAcceptance { require: "5", expires: "6", feature_tag: "7", icsi: "8" }.rows(IpConnectivity))
            .rows([shall("9", "sdp", answers_tunnel())]),
        of("recipient-sdp", "20.2.0b", "a client accepts media for", accepted().when(has_tunnel()))
            .rows(Tunnel { address: "2", port: "3a", fmtp: "3b" }.rows()),
    ]
}

/// A server's offer is the one received, at most with another address and port.
fn passed_on_offer() -> [Row; 2] {
    let keeps_attribute = sdp_attribute("fmtp").is_present().when(sdp_attribute("fmtp").of(CAUSE).is_present());
    [shall("1", "one-section", has_one_section()), shall("1", "fmtp", keeps_attribute)]
}

fn participating() -> Vec<Procedure> {
    let caller = |id, action: &str, trigger| of(id, "20.3.1", &format!("the caller's participating function {action}"), trigger);
    let invited = |id, action: &str, trigger| of(id, "20.3.2", &format!("the invited user's participating function {action}"), trigger);
    let offers = hops([Originating, Terminating]).sends(Kind::IpConnectivity).when(has_tunnel());
    let answers = hops([Client, Controlling]).sends(Kind::IpConnectivity).accepted().when(has_tunnel());
    vec![
        caller("originating", "passes on the request for", on(Originating))
            .rows(
                OriginatingInvite {
                    supported: "9",
                    expires: "10",
                    info: Implied,
                    calling_user: "12",
                    alias: "16",
                    service: "13",
                    asserted_identity: "14",
                }
                .rows(IpConnectivity),
            )
            .rows([shall("15", "sdp", has_tunnel())]),
        caller("originating-answer", "answers the request for", on(Client).final_response())
            .rows(relays_invite_outcome())
            .rows([relays_refusal_status(), relays_holder()]),
        caller("originating-accept", "accepts", on(Client).accepted())
            .rows(TimerGrant { require: "2", expires: "3" }.rows("uac"))
            .rows(OriginatingAcceptance { contact: "4", warning: "5", info: "7", asserted_identity: "8" }.rows(IpConnectivity))
            .rows([shall("10", "sdp", answers_tunnel())]),
        invited("terminating", "passes on the request for", on(Terminating))
            .rows(TerminatingInvite::STEPS_6_TO_12.rows(IpConnectivity))
            .rows([keeps_recipient("11"), shall("13", "sdp", has_tunnel())]),
        invited("terminating-answer", "answers the request for", on(Controlling).final_response())
            .rows([refuses_without_focus("2")])
            .rows(relays_invite_outcome())
            .rows([relays_refusal_status()]),
        invited("terminating-accept", "accepts", on(Controlling).accepted())
            .rows(
                TerminatingAcceptance { require: "2", expires: "3", contact: "4", info: "5", asserted_identity: "6" }.rows(IpConnectivity),
            )
            .rows([shall("9", "sdp", answers_tunnel())]),
        of("relayed-offer", "20.3.0a", "a participating function passes on the offer for", offers).rows(passed_on_offer()),
        of("relayed-answer", "20.3.0b", "a participating function passes on the answer for", answers)
            .rows(Tunnel { address: "1", port: "1", fmtp: "2" }.rows()),
    ]
}

fn controlling() -> Vec<Procedure> {
    let of = |id, clause, action: &str, trigger| of(id, clause, &format!("the controlling function {action}"), trigger);
    let accepted = || on(Originating).accepted();
    vec![
        of("controlling", "20.4.1", "invites a user to", on(Controlling))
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
                .rows(IpConnectivity),
            )
            .rows([controlling_names_invitee("8a"), controlling_names_caller(Implied)])
            .rows([shall("12", "sdp", has_tunnel())]),
        of("controlling-offer", "20.4.0a", "offers media for", on(Controlling).when(has_tunnel())).rows(passed_on_offer()),
        of("controlling-answer", "20.4.2", "answers the request for", on(Originating).final_response())
            .ends_at("2", is_bare_403().and(lacks_tags(IpConnectivity)))
            .rows([refuses_without_tags("2", IpConnectivity), accepts_only_with_invitee()])
            .rows(TargetResolution { no_target: "5a", warning: 227, alias: "5a1" }.rows())
            .rows([redirection_names_session("5a1")]),
        of("controlling-accept", "20.4.2", "accepts", accepted())
            .rows(controlling_accepts(IpConnectivity))
            .rows(controlling_relays_acceptance())
            .rows([shall("7", "sdp", answers_tunnel()).citing("6.3.7.1.23")]),
        of("controlling-answer-sdp", "20.4.0b", "accepts media for", accepted().when(has_tunnel()))
            .rows(Tunnel { address: "1a", port: "1a", fmtp: "1b" }.rows()),
    ]
}
