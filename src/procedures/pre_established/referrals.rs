//! The REFER that starts a communication, and the INVITE that the participating function makes of it (9.2.5.1.1, 9.2.5.2, 9.2.5.3).

use MediaType::{Info, ResourceLists};
use Service::Sds;

use super::steps::{Audience, ReferAcceptance, SessionReference, communication_type, is_ad_hoc, is_told, refers};
use crate::content::referral::Progress;
use crate::procedures::common::steps::*;
use crate::procedures::emergency::permissions::{GROUP_EMERGENCY, PERIL, PRIVATE_EMERGENCY, RAISE_ALERT, is_template, profile};
use crate::procedures::emergency::steps::{location_is_copied, names_indicator, priority, says, validates_indicators};
use crate::procedures::protection::mikey::delivers_pck;
use crate::procedures::sds::media_plane::Form;
use crate::protocol::value;
use crate::track::Exchange;

const CLIENT: [&str; 2] = ["9.2.5.2.1.1", "9.2.5.3.1.1"];
const SERVER: [&str; 2] = ["9.2.5.2.2.1", "9.2.5.3.2.1"];
/// What describes the escaped body, and what RFC 3261 19.1.5 and TS 24.229 do not let a URI set.
#[rustfmt::skip]
const NOT_HONOURED: [&str; 19] = [
    "Content-", "MIME-Version", "P-Preferred-", "P-Asserted-", "From", "To", "Call-ID", "CSeq", "Via", "Max-Forwards", "Record-Route", "Route",
    "Accept-Encoding", "Accept-Language", "Allow", "Contact", "Organization", "Supported", "User-Agent",
];

pub fn procedures() -> Vec<Procedure> {
    let by_audience = Audience::ALL.into_iter().flat_map(|it| [client(it), answer(it)]);
    by_audience.chain(Form::ALL.map(offer)).chain([redirected(), key(), invitation()]).collect()
}

/// Where the list is encrypted, only the service shows that an ad hoc group is asked for a file.
fn hides_file(refer: &Exchange) -> bool {
    communication_type(refer).is_empty() && refer.request.service() == Some(Service::Fd)
}

fn starts() -> Trigger {
    refers("it starts a communication", |it| !it.request.is_leave() && !is_ad_hoc(it) && !hides_file(it))
}

/// The numbers of the steps with which a client fills its REFER.
struct ReferSteps {
    refer_to: &'static str,
    /// The one entry of the resource list.
    entry: &'static str,
    /// The SDP and the mcdata-info in the entry's URI.
    escaped_body: &'static str,
    service: &'static str,
    refer_sub: &'static str,
    supported: &'static str,
    target_dialog: &'static str,
    contact: &'static str,
}

fn client(audience: Audience) -> Procedure {
    let ReferSteps { refer_to, entry, escaped_body, service, refer_sub, supported, target_dialog, contact } = audience.pick(
        ReferSteps {
            refer_to: "2",
            entry: "4",
            escaped_body: "4a",
            service: "5",
            refer_sub: "7b",
            supported: "7a",
            target_dialog: "8",
            contact: "9",
        },
        ReferSteps {
            refer_to: "2",
            entry: "3",
            escaped_body: "3a",
            service: "4",
            refer_sub: "6b",
            supported: "6a",
            target_dialog: "7",
            contact: "8",
        },
    );
    let types = audience.pick(["one-to-one-sds", "one-to-one-sds-session"], ["group-sds", "group-sds-session"]);
    let is_escaped = custom("the entry's URI has the request in its \"body\" header", |case| {
        case.require(case.message.referred.iter().any(|it| !it.body.is_empty()), || "the entry's URI has no body")
    });
    let has_body = || fact("the entry's URI has a body", |case| case.message.referred.first().is_some_and(|it| !it.body.is_empty()));
    let escaped = |check| in_referral(check).when(has_body());
    let entries = derived("the entry of the resource list", |_, message| Ok(message.request_uri().map(Into::into).into_iter().collect()));
    let group = info(REQUEST_URI).is_present().and(info(REQUEST_URI).agrees_with(entries));
    audience
        .procedure("refer", CLIENT, "a client asks in its pre-established session for", starts())
        .rows(SessionReference { outside_dialog: "", request_uri: "1", target_dialog }.rows())
        .rows([
            shall(refer_to, "refer-to", points_at_body()).because("The server must refuse it with warning 145."),
            shall(entry, "target", one_target()),
            shall(escaped_body, "sdp", escaped(has_msrp_media())),
            shall(escaped_body, "request-type", escaped(info(REQUEST_TYPE).is_one_of(types))),
            shall(escaped_body, "client-id", escaped(info(CLIENT_ID).is_present())),
        ])
        // Without its body, nothing shows that a REFER is for a group.
        .rows([audience.pick(
            shall(escaped_body, "body", is_escaped.about(targets()).when(targets().is_present().and(referral_is_readable()))),
            shall(escaped_body, "group", escaped(group)),
        )])
        .rows([names_service(service, Sds), shall(contact, "contact-feature-tag", feature_tag("Contact", Sds).is_present())])
        .rows(NoSubscription { refer_sub, supported }.rows())
        .rows((audience == Audience::Group).then(|| shall("", "preconfigured", (!is_template()).when(info(REQUEST_TYPE).is(types[1])))))
}

fn offer(form: Form) -> Procedure {
    let is_own = match form {
        Form::Standalone => fact("it is for a standalone SDS", |case| communication_type(case.exchange).ends_with("-sds")),
        Form::Session => fact("it is for an SDS session", |case| communication_type(case.exchange).ends_with("-sds-session")),
    };
    let trigger = starts().when(is_own).when(in_referral(has_msrp_media()));
    form.procedure("refer-offer", ["9.2.3.2.1", "9.2.4.2.1"], "a client's REFER offers media for", trigger)
        .rows(form.offer().into_iter().map(|row| Row { check: in_referral(row.check), ..row }))
}

fn redirected() -> Procedure {
    procedure(
        "pre-refer-redirected",
        CLIENT[0],
        "after a 300 a client sends its REFER again",
        starts().when(follows_redirection()).when(referral_is_readable()),
    )
    .rows(redirected_request())
}

fn key() -> Procedure {
    delivers_pck("pre-refer", CLIENT[0], Kind::Refer)
}

fn answer(audience: Audience) -> Procedure {
    let has_list = body(ResourceLists).of(REQUEST).is_present().and(points_at_body());
    let reports = custom("a re-INVITE then tells whether the communication was set up", |case| {
        is_told(case, case.exchange, &[Progress::Established, Progress::Failed])
    });
    let is_validated = || names_indicator().and(referral_is_readable());
    let validation =
        validates_indicators().map(|row| Row { step: "6A", citation: None, check: row.check.when(is_validated()), ..row }.since(17));
    let may_not_send = custom("the user's profile does not allow sending data", |case| {
        match profile(case).and_then(|(user, _)| user.allow_transmit_data) {
            Some(is_allowed) => case.require(!is_allowed, || "it does"),
            None => Verdict::Inconclusive("it needs the user's allow-transmit-data in --config, or the user profile in the capture"),
        }
    });
    let permissions = match audience {
        Audience::User => vec![
            shall("4i", "transmit", refuses(403, 200, may_not_send)),
            shall("4ii", "emergency", refuses(403, 233, PRIVATE_EMERGENCY.is_lacking())).since(17),
            shall("4iii", "peril", refuses(403, 236, PERIL.is_lacking())).since(17),
        ],
        Audience::Group => [GROUP_EMERGENCY, RAISE_ALERT, PERIL].map(|it| it.row("6B", is_refused_with(403, &[])).since(17)).into(),
    };
    audience
        .procedure("refer-answer", SERVER, "a participating function answers a REFER for", starts().final_response())
        .rows(permissions)
        .rows([shall("5", "missing-target", refuses(403, 145, !has_list))])
        .rows(validation.into_iter().filter(|_| audience == Audience::Group))
        .rows(ReferAcceptance { status: "9", refer_sub: "8" }.rows())
        .rows([should("", "report", reports.when(is_success().and(referral_is_readable())))
            .because("Until then the client does not know whether it may send.")])
}

/// Whether an item of a header field has the value and the parameters of another, however they are spaced, quoted or escaped.
fn covers(sent: &str, asked: &str) -> bool {
    let plain = |piece| value::unescape(piece).replace([' ', '"'], "");
    value::split(asked, b';')
        .all(|wanted| value::split(sent, b';').any(|piece| piece == wanted || plain(piece).eq_ignore_ascii_case(&plain(wanted))))
}

fn has_referred_fields() -> Check {
    custom("every header field in the entry's URI is in the INVITE", |case| {
        let Some(refer) = (CAUSE.find)(case) else { return Verdict::Inconclusive(CAUSE.missing) };
        let Some(asked) = refer.referred.first() else { return Verdict::NotApplicable };
        let is_honoured = |name: &str| {
            !name.eq_ignore_ascii_case("Accept")
                && !NOT_HONOURED.iter().any(|it| name.get(..it.len()).is_some_and(|start| start.eq_ignore_ascii_case(it)))
        };
        let is_sent = |name, item| case.message.head.list(name).any(|sent| covers(sent, item));
        let mut fields = asked.head.fields().filter(|(name, _)| name.len() > 1 && is_honoured(name));
        let lost = fields.find(|&(name, written)| !value::split(written, b',').all(|item| is_sent(name, item)));
        lost.map_or(Verdict::Pass, |(name, written)| {
            case.fail(|| Failure::with(format!("{name}: {written} is not passed on"), [refer.frame()]))
        })
    })
}

fn invitation() -> Procedure {
    let trigger = Originating.sends([Kind::MediaSds, Kind::SdsSession, Kind::AdHocGroup]).when(!is_on_demand());
    let [timer, expires, _] = TimerRequest { supported: "3", expires: "2" }.rows(Originating);
    let asked = |field: Field| field.of(RECEIVED_REFERRAL);
    // 24.3.2.2.1 has its own steps for the service and the bodies.
    let for_sds = |row: Row| Row {
        check: row.check.when(fact("it is not for an ad hoc group", |case| case.exchange.kind != Kind::AdHocGroup)),
        ..row
    };
    let alias_not_added = info(OWN_ALIAS).is_absent().when(info(OWN_ALIAS).of(CAUSE).is_absent().and(asked(body(Info)).is_present()));
    let is_listed = fact("the escaped request has a resource list", |case| {
        (CAUSE.find)(case).and_then(|it| it.referred.first()).is_some_and(|it| it.has_body(ResourceLists))
    });
    let is_typed = || asked(body(Info)).is_present();
    procedure("pre-invite", "9.2.5.1.1", "a participating function makes an INVITE of a REFER", trigger)
        .rows([shall("1", "fields", has_referred_fields().about(header("Accept-Contact"))), expires, timer])
        .rows(asserts_own_identity("4"))
        .rows(contact_tags("5", Sds).map(for_sds))
        .rows([
            for_sds(names_service("6", Sds)),
            shall("7", "tdialog", header("Supported").lists("tdialog")),
            shall("8", "sdp", has_msrp_media().and(has_msrp_path())),
            shall("8", "one-section", has_one_section()),
            shall("8b", "key", sdp_attribute("key-mgmt").repeats(asked(sdp_attribute("key-mgmt"))))
                .because("Without the MIKEY message the recipient cannot decrypt."),
            shall("9", "info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
            shall("9A", "alias", info(OWN_ALIAS).agrees_with(info(OWN_ALIAS).of(CAUSE)).and(alias_not_added)),
            shall("10", "list", targets().repeats(asked(targets())).when(is_listed)),
        ])
        .rows(
            [
                should("", "target", targets().is_copied().when(is_one_to_one().and(is_typed())))
                    .because("The controlling function finds the invited user only there."),
                should("", "calling-user", info(CALLING_USER).is_present())
                    .because("Nothing else tells the controlling function who the caller is."),
                should("", "priority", priority().is_copied()).because("The communication gets only a normal bearer.").since(17),
                should("", "location", location_is_copied().when(says(ALERT, true)))
                    .because("The alert reaches the others without a position.")
                    .since(17),
            ]
            .map(for_sds),
        )
}
