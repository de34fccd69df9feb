//! Registration, service authorisation and settings (7), and migration (7A).

use MediaType::{Info, Mikey, Settings};

use super::logons::{Access, Logons, PROFILE_INDEX, applicant, client_request, profile_index};
use super::tracking::{PARTNER_ID, is_migration};
use crate::content::protection::Purpose;
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::presence::pidf::is_withdrawal;
use crate::procedures::common::presence::steps::{
    PublishAcceptance, accepts_subscription, event, expires, is_bare_refresh, notifies, refuses_other_user, withdraws,
};
use crate::procedures::common::steps::*;
use crate::procedures::protection::mikey::{key_in_body, refuses_foreign_key};
use crate::protocol::value;
use crate::track::registrant;

const PACKAGE: &str = "poc-settings";
const WITHOUT_PROTECTION: &str = "for mcdata-info without protection";
const WITH_PROTECTION: &str = "with protection";
const MULTIPLE_DEVICES: &str = "multiple-devices-ind";

const INNER: &Source = &Source {
    name: "the client's REGISTER inside it",
    find: |case| Some(client_request(&case.exchange.request)),
    missing: "the client's REGISTER was not captured whole",
};

pub fn procedures() -> Vec<Procedure> {
    [registration(), migration(), settings(), key_download()].into_iter().flatten().collect()
}

fn migrates() -> Check {
    // The REGISTER that gets the challenge may have no body.
    fact("the client registers to migrate", |case| {
        let registers = case.flow.exchanges().take(8).filter(|it| it.method() == Some(Method::Register));
        registers.map(|it| client_request(&it.request)).any(|it| it.has_body(Info) && is_migration(it))
    })
}

fn registers() -> Check {
    fact("it does not deregister", |case| {
        let request = client_request(case.message);
        !is_withdrawal(request) && !request.head.list("Contact").all(|it| it == "*" || value::parameter(it, "expires") == Some("0"))
    })
}

/// A service that the client supports is named both ways in Contact.
fn offers(step: &'static str, name: &'static str, service: Service, at: fn(Field) -> Field) -> Row {
    let (tag, icsi) = (at(feature_tag("Contact", service)), at(icsi_ref("Contact", service)));
    shall(step, name, tag.is_present().when(icsi.is_present()).and(icsi.is_present().when(tag.is_present())))
}

/// With protection, the request that asks for authorisation brings the key.
fn brings_key(step: &'static str) -> [Row; 2] {
    let has_key = custom("a protected request for authorisation has an application/mikey body", |case| {
        let request = client_request(case.message);
        let is_protected = request.has_body(MediaType::Signature) || request.body(Info).is_some_and(|body| !body.seals.is_empty());
        match is_protected && request.has_info(ACCESS_TOKEN) && request.has_all_bodies() {
            true => case.require(request.has_body(Mikey), || "it is protected and has none"),
            false => Verdict::NotApplicable,
        }
    });
    [shall(step, "key", has_key.about(body(Mikey))), shall(step, "key-purpose", is_csk())]
}

fn is_csk() -> Check {
    custom("the MIKEY message carries a CSK", |case| {
        let request = client_request(&case.exchange.request);
        let Some(key) = request.mikey().and_then(|mikey| mikey.key()) else { return Verdict::NotApplicable };
        case.require(key.purpose() == Purpose::Csk, || format!("it carries key {key}"))
    })
}

fn register_rows(at: fn(Field) -> Field) -> impl Iterator<Item = Row> {
    let has_info = || at(body(Info)).is_present();
    let rows = [
        shall("1", "icsi", at(icsi_ref("Contact", Service::General)).is_present())
            .because("The SIP core uses it to route MCData requests."),
        offers("2", "sds", Service::Sds, at),
        offers("3", "fd", Service::Fd, at),
        shall("1", "token", at(info(ACCESS_TOKEN)).is_present().when(has_info())).in_list(WITHOUT_PROTECTION),
        shall("2", "client-id", at(info(CLIENT_ID)).is_present().when(at(info(ACCESS_TOKEN)).is_present())).in_list(WITHOUT_PROTECTION),
    ];
    rows.into_iter().chain(brings_key("1").map(|row| row.in_list(WITH_PROTECTION)))
}

fn registration() -> Vec<Procedure> {
    let has_info = || body(Info).is_present();
    let client = || Client.sends(Kind::Registration).when(registers()).when(!migrates());
    let stands_alone = fact("the client's own REGISTER was not captured", |case| case.flow.kind() == Kind::ThirdPartyRegistration);
    let core = || Hop::Core.sends(Kind::ThirdPartyRegistration);
    vec![
        procedure("register", "7.2.1", "a client registers and asks for service authorisation", client().when(has_info()))
            .rows(register_rows(|field| field)),
        procedure("register-plain", "7.2.1AA", "a client registers without service authorisation", client().when(!has_info()))
            .rows(register_rows(|field| field).take(3)),
        procedure(
            "register-inner",
            "7.2.1",
            "the SIP core passes a client's REGISTER on",
            core().when(stands_alone).when(registers()).when(!migrates()),
        )
        .rows(register_rows(|field| field.of(INNER)).map(Row::passed_on)),
        procedure("register-answer", "7.3.2", "the server answers a third-party REGISTER", core().accepted())
            .rows(tells_of_other_devices("6")),
    ]
}

fn tells_of_other_devices(step: &'static str) -> [Row; 2] {
    let check = custom("<multiple-devices-ind> is true while the user is authorised at another client", |case| {
        let request = client_request(&case.exchange.request);
        let asks = request.has_info(ACCESS_TOKEN) && !is_withdrawal(&case.exchange.request);
        if !asks {
            return Verdict::NotApplicable;
        }
        let Some((user, client)) = request.info(CLIENT_ID).and_then(|client| Some((applicant(request)?, client))) else {
            return Verdict::NotApplicable;
        };
        let Some(other) = case.state.of::<Logons>().elsewhere(&user, client, case.exchange.request.moment()) else {
            return Verdict::NotApplicable;
        };
        case.require(case.message.has_info(MULTIPLE_DEVICES), || {
            Failure::with(format!("it is missing, and no log-off of {user} at the other client is in this capture"), [other.at.frame])
        })
    });
    let indication = info(MULTIPLE_DEVICES);
    [
        should(step, "other-devices", check.about(indication).when(is_success())),
        should(step, "devices-value", indication.is(true).when(indication.is_present()))
            .because("If the user has only one client, the element is left out."),
    ]
    .map(|row| row.since(16))
}

fn migration() -> Vec<Procedure> {
    let inner_register = &Source {
        name: "the client's REGISTER",
        find: |case| case.flow.exchanges().rfind(|it| it.kind == Kind::ThirdPartyRegistration).map(|it| client_request(&it.request)),
        missing: "the third-party REGISTER was not captured",
    };
    let names_migrant = custom("<partner-mcdata-id> is the MCData ID in the access token", move |case| {
        let Some(register) = (inner_register.find)(case) else { return Verdict::Inconclusive(inner_register.missing) };
        let Some((user, named)) = applicant(register).zip(case.message.info(PARTNER_ID)) else { return Verdict::NotApplicable };
        case.require(value::same_identity(&user, named), || {
            Failure::with(format!("it is {named}, and the token is for {user}"), [register.frame()])
        })
    });
    let with_info = |name| info(name).is_present().when(body(Info).is_present());
    let client = Client.sends(Kind::Registration).when(registers()).when(migrates());
    vec![
        procedure("migration-register", "7A.2.1", "a client registers with a partner system", client)
            .rows([
                shall("1", "feature-tag", feature_tag("Contact", Service::General).is_present()),
                offers("2", "sds", Service::Sds, |field| field),
                offers("3", "fd", Service::Fd, |field| field),
                offers("4", "ip-connectivity", Service::IpConnectivity, |field| field),
            ])
            .list(
                WITHOUT_PROTECTION,
                [
                    shall("1", "token", with_info(ACCESS_TOKEN)),
                    shall("2", "primary-id", with_info(REQUEST_URI)),
                    shall("3", "profile", with_info(PROFILE_INDEX)),
                ],
            )
            .list(WITH_PROTECTION, brings_key("1"))
            .since(18),
        procedure("migration-request", "7A.3.3", "a partner system asks to take a user in", Hop::Forwarding.sends(Kind::Migration))
            .rows([
                shall("2c", "primary-id", info(REQUEST_URI).is_present()).passed_on(),
                shall("2c", "partner-id", info(PARTNER_ID).is_present().and(names_migrant)).passed_on(),
                shall(
                    "2c",
                    "profile",
                    info(PROFILE_INDEX).is_present().and(info(PROFILE_INDEX).agrees_with(info(PROFILE_INDEX).of(inner_register))),
                )
                .passed_on(),
            ])
            .since(18),
    ]
}

fn settings() -> Vec<Procedure> {
    let publishes = || Client.sends(Kind::Settings);
    let authorises = || {
        fact("it has an access token, or was treated as a request that needs one", |case| {
            let (request, response) = (&case.exchange.request, case.exchange.response());
            request.has_info(ACCESS_TOKEN) || !request.has_info(REQUEST_URI) && response.is_some_and(|it| it.has_warning(101))
        })
    };
    let has_settings = |step: &'static str| {
        let index_step = format!("{step}a").leak();
        let is_kept = || !withdraws();
        [
            shall(step, "settings", body(Settings).is_present().when(is_kept())),
            shall(index_step, "profile", element(Settings, PROFILE_INDEX).is_present().when(body(Settings).is_present().and(is_kept()))),
        ]
    };
    let answers = || publishes().final_response();
    let subscribes = || Client.sends(Kind::SettingsSubscription);
    let accepts = |step| shall(step, "accept", header("Accept").lists(Settings.name()));
    vec![
        procedure("settings-publish", "7.2.1A", "a client publishes its service settings", publishes()).rows([
            to_server("1"),
            names_service("2", Service::General),
            event("3", PACKAGE),
            expires("4"),
        ]),
        procedure("authorisation", "7.2.2", "a client asks for service authorisation with its settings", publishes().when(authorises()))
            .rows(brings_key("3"))
            .rows([shall("5a", "token", info(ACCESS_TOKEN).is_present()), shall("5b", "client-id", info(CLIENT_ID).is_present())])
            .rows(has_settings("6")),
        procedure("settings-only", "7.2.3", "a client changes its settings", publishes().when(!authorises()).when(!is_bare_refresh()))
            .rows([shall("3a", "user", info(REQUEST_URI).is_present()), shall("3b", "client-id", info(CLIENT_ID).is_present())])
            .rows(has_settings("4")),
        procedure(
            "authorisation-answer",
            "7.3.3",
            "the server answers a request for authorisation",
            answers().when(authorises()).when(!withdraws()),
        )
        .rows([should("6", "reason", warning().is_present().when(status().is_one_of([403, 486])))
            .because("Each refusal that the clause lists has a warning.")])
        .rows(PublishAcceptance { status: "9", expires: "7" }.rows_for_publishing())
        .rows(tells_of_other_devices("9a"))
        .rows([refuses_half_protected(ACCESS_TOKEN)]),
        procedure("settings-answer", "7.3.4", "the server answers a change of settings", answers().when(!authorises()).when(!withdraws()))
            .rows([refuses_other_user("6"), should("6", "logged-off", refuses_logged_off()), refuses_half_protected(REQUEST_URI)])
            .rows(PublishAcceptance { status: "9", expires: "7" }.rows_for_publishing()),
        procedure("log-off-answer", "7.3.5", "the server answers a log-off", answers().when(withdraws()))
            .rows(PublishAcceptance { status: "5", expires: "2" }.rows_for_withdrawing()),
        procedure("settings-subscribe", "7.2.4", "a client subscribes to its settings", subscribes()).rows([
            to_server("1"),
            shall("2", "user", info(REQUEST_URI).is_present()),
            // 7.3.6.1 expects the ICSI of SDS.
            shall("3", "service", service().lists(Service::General.icsi()).or(service().lists(Service::Sds.icsi()))),
            event("4", PACKAGE),
            accepts("5"),
            expires("6"),
        ]),
        procedure(
            "settings-resubscribe",
            "7.2.4",
            "a client renews or ends its subscription to settings",
            subscribes().within(Method::Subscribe),
        )
        .rows([event("1", PACKAGE), accepts("2"), expires("3")]),
        procedure("settings-subscribe-answer", "7.3.6.1", "the server answers a subscription to settings", subscribes().final_response())
            .rows([refuses_other_user("3")])
            .rows(accepts_subscription("4")),
        procedure(
            "settings-notify",
            "7.3.6.2",
            "the server notifies a user's settings",
            Terminating.sends(Kind::SettingsSubscription).within(Method::Notify),
        )
        .rows(notifies("2", PACKAGE, Settings))
        .rows([
            shall("1a", "profile", element(Settings, PROFILE_INDEX).is_present().when(element(Settings, "entity").is_present())),
            should("1a", "active-profile", names_selected_profile()),
        ]),
    ]
}

/// The capture may have missed a later change of settings.
fn names_selected_profile() -> Check {
    let check = custom("each client's profile is the one that it last selected", |case| {
        let Some(user) = (DIALOG.find)(case).and_then(|it| it.info(REQUEST_URI)) else { return Verdict::Inconclusive(DIALOG.missing) };
        let mut verdict = Verdict::NotApplicable;
        for entity in case.message.xml(Settings).into_iter().flat_map(|document| document.all("entity")) {
            let logon = entity.attribute("id").and_then(|client| case.state.of::<Logons>().last_at(user, client, case.message.moment()));
            let Some((logon, notified)) = logon.zip(profile_index(entity)) else { continue };
            match logon.profile {
                Some(selected) if selected != notified => {
                    return case.fail(|| Failure::with(format!("it is {notified}, and the client selected {selected}"), [logon.at.frame]));
                }
                Some(_) => verdict = Verdict::Pass,
                None => {}
            }
        }
        verdict
    });
    check.about(element(Settings, "user-profile-index"))
}

/// 7.3.1A: an element and the client ID are both encrypted, or neither is. After decryption with a key, this can no longer be seen.
fn refuses_half_protected(element: &'static str) -> Row {
    let is_half = custom(format!("only one of <{element}> and <{CLIENT_ID}> is encrypted").leak(), move |case| {
        let is_encrypted = |name| case.exchange.request.info_element(name).map(|it| it.is_encrypted());
        case.require(is_encrypted(element).zip(is_encrypted(CLIENT_ID)).is_some_and(|(one, other)| one != other), || "")
    });
    shall("3", "half-protected", refuses(403, 140, is_half))
}

fn refuses_logged_off() -> Check {
    custom("settings are refused with 404 once the client has logged off", |case| {
        let request = &case.exchange.request;
        let Some(logon) = registrant(request).and_then(|public| case.state.of::<Logons>().last(public, request.moment())) else {
            return Verdict::NotApplicable;
        };
        case.require(logon.access != Access::Ended || case.exchange.is_refused(), || {
            Failure::with("they were accepted, and no authorisation since the log-off is in this capture", [logon.at.frame])
        })
    })
}

/// Keys for multicast signalling are downloaded in the same way, under other clauses.
fn key_download() -> Vec<Procedure> {
    let downloads = || Terminating.sends(Kind::KeyDownload).when(is_csk());
    let has_reason = status().is(488).when(warning().lists(136)).and(warning().lists(136).when(status().is(488)));
    // The client compares with its configured identity, which may differ from the asserted one.
    let knows_servers =
        fact("the participating functions are configured", |case| !case.state.of::<Policy>().servers.participating.is_empty());
    let refuses_stranger = custom("a key whose initiator is not the participating function is refused", |case| {
        let request = &case.exchange.request;
        let mikey = request.mikey();
        let initiator = mikey.as_ref().and_then(|mikey| mikey.initiator()).filter(|uri| uri.starts_with("sip"));
        let Some((initiator, server)) = initiator.zip(request.address("P-Asserted-Identity")) else { return Verdict::NotApplicable };
        case.require(value::same_identity(initiator, server) || case.exchange.is_refused(), || {
            Failure::with(format!("a key from {initiator} was accepted from {server}"), [request.frame()])
        })
    });
    vec![
        procedure("key-download", "7.3.7", "a participating function sends a client a new CSK", downloads())
            .rows([requires_icsi("3", Service::General), names_service("4", Service::General)]),
        procedure("key-download-answer", "7.2.5", "a client answers a new CSK", downloads().final_response()).rows([
            shall("1", "refusal", has_reason),
            should("1a", "initiator", refuses_stranger.unless(knows_servers)),
            refuses_foreign_key("1a", key_in_body),
        ]),
    ]
}
