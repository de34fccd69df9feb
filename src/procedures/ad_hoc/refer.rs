//! Ad hoc group communications that a client asks for with a REFER in its pre-established session (24.2.2.2, 24.3.2.2).

use MediaType::{ResourceLists, Signalling};

use crate::content::Service::{Fd, Sds};
use crate::procedures::common::media_plane::tracking::{referred_type, refers_to_ad_hoc_group};
use crate::procedures::common::steps::*;
use crate::protocol::value;

pub fn procedures() -> Vec<Procedure> {
    [client(), vec![client_of(Service::Sds), client_of(Service::Fd)], participating()]
        .into_iter()
        .flatten()
        .map(|it| it.since(18))
        .collect()
}

/// The REFER asks to set up or rejoin an ad hoc group.
pub fn is_ad_hoc_refer() -> Check {
    fact("it is for an ad hoc group", |case| refers_to_ad_hoc_group(&case.exchange.request))
}

fn refer() -> Trigger {
    Client.sends(Kind::Refer).when(is_ad_hoc_refer())
}

/// In a rejoin, Refer-To names the session. In a first request it points at a body.
fn is_rejoin() -> Check {
    header("Refer-To").satisfies("is a SIP URI", |uri| uri.starts_with("sip"))
}

fn client() -> Vec<Procedure> {
    let each_described = custom("every entry of the resource list carries the request in its URI", |case| {
        let bare = case.message.targets().find(|uri| !uri.contains("body=") && !is_encrypted_uri(uri));
        case.require(bare.is_none(), || format!("the entry {} has no body", value::identity(bare.unwrap_or_default())))
    });
    let session_type = derived("the session type", |_, message| Ok(referred_type(message).map(Into::into).into_iter().collect()));
    let is_known_type = || session_type.is_one_of(["adhoc-group-sds-session", "adhoc-group-fd-session"]);
    vec![
        procedure("adhoc-refer", "24.2.2.2.1", "a client asks for an ad hoc group by REFER", refer())
            .rows(NoSubscription { refer_sub: "2", supported: "3" }.rows())
            .rows([
                shall("4", "multiple-refer", header("Require").lists("multiple-refer")),
                shall("11", "target-dialog", header("Target-Dialog").is_present()),
            ]),
        procedure("adhoc-refer-set-up", "24.2.2.2.1", "a client sets up an ad hoc group by REFER", refer().when(!is_rejoin())).rows([
            shall("8a", "refer-to", points_at_body()),
            shall("8b", "entries", each_described.about(targets()).when(body(ResourceLists).is_present())),
            shall("8b", "session-type", is_known_type()),
            shall("8b", "client-id", in_referral(info(CLIENT_ID).is_present())),
            shall("8b", "sdp", in_referral(has_msrp_media())),
            shall("8b", "path", in_referral(sdp_attribute("path").is_present().when(has_msrp_media()))),
            should("12", "general-tag", feature_tag("Contact", Service::General).is_present()),
        ]),
        procedure("adhoc-refer-rejoin", "24.2.5.2.1", "a client rejoins an ad hoc group by REFER", refer().when(is_rejoin()))
            .rows([shall("2", "session-type", is_known_type())]),
    ]
}

fn client_of(service: Service) -> Procedure {
    let is_file = || fact("it is for a file", |case| referred_type(case.message).is_some_and(|kind| kind.contains("-fd")));
    let (name, applies) = if service == Service::Fd { ("fd", is_file()) } else { ("sds", !is_file()) };
    let preferences = [("feature-tag", feature_tag("Accept-Contact", service)), ("icsi-ref", icsi_ref("Accept-Contact", service))];
    let signalling = in_referral(message_type(Signalling).is("FD SIGNALLING PAYLOAD")).unless(is_rejoin());
    let title = format!("a client names {} in a REFER for an ad hoc group", name.to_uppercase());
    procedure(format!("adhoc-refer-{name}"), "24.2.2.2.1", title, refer().when(applies))
        .rows(contact_tags(step!(service, Sds = "6a", Fd = "7a"), service))
        .rows([names_service(step!(service, Sds = "6b", Fd = "7b"), service)])
        .rows(preferences.map(|(name, field)| shall("8b", name, in_referral(field.is_present()).unless(is_rejoin()))))
        .rows((service == Service::Fd).then(|| shall("8b", "signalling", signalling)))
        .rows(offer(service))
}

/// The SDP offer in the request that the REFER asks for. Its path has a rule of its own.
fn offer(service: Service) -> Vec<Row> {
    let media = MsrpMedia::all_in("8b");
    let mut rows;
    if service == Service::Fd {
        rows = media.offer(sdp_direction().is("sendonly"), &[Signalling]);
        rows.extend([
            selects_file("8b"),
            shall("8b", "date", sdp_attribute("file-date").is_present()),
            shall("8b", "description", sdp_attribute("file-description").is_present()),
        ]);
    } else {
        rows = media.offer(sdp_direction().is_one_of(["sendonly", "sendrecv"]), SDS_TYPES);
    }
    rows.retain(|row| row.name != "path");
    rows.into_iter().map(|row| Row { check: in_referral(row.check.when(has_msrp_media())), ..row }).collect()
}

fn participating() -> Vec<Procedure> {
    let follows_alert = || info("adhoc-grp-emg-alert-grp-ind").of(RECEIVED_REFERRAL).is(true);
    let names_group = info(REQUEST_URI).repeats(targets().of(CAUSE)).and(body(ResourceLists).is_absent());
    // 9.2.5.1.1 knows only SDS, and the clause leaves the values for a file to a later version.
    let is_file = fact("it is for a file", |case| {
        case.exchange.ancestors().any(|it| referred_type(&it.request).is_some_and(|kind| kind.contains("-fd")))
    });
    let names_sds = feature_tag("Contact", Service::Sds).is_present().and(icsi_ref("Contact", Service::Sds).is_present());
    let invite = Originating.sends(Kind::AdHocGroup).when(!is_on_demand());
    vec![
        procedure(
            "adhoc-refer-originating",
            "24.3.2.2.1",
            "a participating function makes an INVITE of a REFER for an ad hoc group",
            invite,
        )
        .rows([
            shall("11", "service", service().lists(Service::Sds.icsi()).unless(is_file.clone())),
            shall("11", "contact", names_sds.unless(is_file)),
            shall("11a", "alert-group", names_group.when(follows_alert())),
            shall("13", "priority", header("Resource-Priority").is_copied()),
            shall("14", "calling-user", info(CALLING_USER).is_present()),
        ]),
        procedure(
            "adhoc-refer-answer",
            "24.3.2.2.1",
            "a participating function answers a REFER for an ad hoc group",
            refer().final_response(),
        )
        .rows(relays_invite_outcome().into_iter().take(1))
        .rows([relays_info("2", 200).in_list("on a 200 OK")]),
    ]
}
