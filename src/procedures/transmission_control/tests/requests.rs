//! The requests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios::policy::*;
use crate::builder::scenarios::sds::Sds;
use crate::builder::scenarios::sessions::ad_hoc;
use crate::builder::scenarios::{files, sds, sessions};
use crate::conformance::{Violation, analyze, as_it_is, violation};

/// The participating function passes on what it must refuse, and then relays the controlling function's refusal.
fn passed_on_and_refused() -> Scenario {
    Scenario::new("a barred SDS is passed on", |s| {
        s.config = barring("transmit").0;
        Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed").refuse(s, 403, "218 user not authorised");
    })
}

#[test]
fn an_invited_user_is_not_held_to_the_limits_of_the_caller() {
    let document = format!(
        "<mcdata-user-profile XUI-URI=\"{}\"><allow-transmit-data>true</allow-transmit-data><MaxData1To1>0</MaxData1To1></mcdata-user-profile>",
        DISPATCHER.id
    );
    let mut scenario = Scenario::new("a profile is fetched", |s| fetch(s, "org.3gpp.mcdata.user-profile", &document));
    scenario.drafts.extend(sessions::conversation().drafts);
    let findings = analyze(scenario.pcap()).findings;
    let accused: Vec<_> = findings.iter().map(|finding| (finding.rule.id.as_str(), finding.party.address)).collect();
    assert_eq!(accused, [("control-client-sds-user-size", DISPATCHER.address)]);
}

pub fn violations() -> Vec<Violation> {
    let clients: [(&str, &str, &[&str]); 9] = [
        ("group-sds-media", "sds-media", &["preconfigured", "sds-allowed"]),
        ("group-sds-session", "sds-session", &["preconfigured"]),
        ("group-fd", "fd", &["preconfigured", "fd-allowed"]),
        ("group-fd-media", "fd-media", &["preconfigured", "fd-allowed"]),
        ("client", "sds", &["transmit", "contact", "group-transmit"]),
        ("client-sds", "sds", &["sds-size", "group-sds-size", "user-size", "member-size"]),
        ("client-message", "sds", &["plane-size", "sds-allowed", "enhanced-status"]),
        ("client-fd", "fd", &["fd-size", "group-fd-size", "user-size", "member-size"]),
        ("client-session", "sds-session", &["sds-allowed"]),
    ];
    let barred = clients.into_iter().flat_map(|(procedure, service, settings)| {
        settings.iter().map(move |setting| {
            let (config, to_group) = barring(setting);
            as_it_is(format!("control-{procedure}-{setting}"), sent_under(&config, service, to_group), "request")
        })
    });
    let unsupported = |scenario| configured(scenario, &AD_HOC_SUPPORTED.replace("true", "false"));
    let others = [
        as_it_is("control-client-binding-permitted", bound_under(false), "binding"),
        as_it_is("control-group-upload-preconfigured", uploaded_under(&barring("preconfigured").0, true, 403), "request"),
        as_it_is(
            "control-client-store-permitted",
            storage_under("allow-store-comms-in-msgstore = false", ALL_PRIVATE, None, 403),
            "control",
        ),
        as_it_is("control-client-adhoc-supported", unsupported(ad_hoc::life_cycle(SDS)), "invite.client"),
        as_it_is("control-client-adhoc-refer-supported", unsupported(ad_hoc::referred(SDS)), "refer"),
        as_it_is("control-client-media-plane-size", in_msrp_under(17), "sds.client"),
        as_it_is("control-sds-originating-transmit", passed_on_and_refused(), "sds.client.response"),
        violation("control-upload-fd-size", uploaded_under(&barring("fd-size").0, false, 413), "request.response", |s, at| {
            _ = s[at].replace("413", "400")
        }),
    ];
    barred.chain(others).collect()
}

fn fetch(s: &mut Scenario, path: &str, document: &str) {
    let get = s.push(
        "get",
        (PF1, CONTENT_SERVER),
        Carrier::Http { ports: (40_000, 80) },
        format!("GET /{path}/global/a.xml HTTP/1.1"),
        "Host: cms.mc.example",
        vec![],
    );
    s.respond(get, 200, "", vec![xml("application/xml", document)]);
}

/// The rules broken when a document is fetched, and the dispatcher's SDS of 11 octets is then accepted.
fn broken_under(path: &str, document: &str, to_group: bool) -> Vec<String> {
    let scenario = Scenario::new("document", |s| {
        fetch(s, path, document);
        let sds = if to_group { Sds::to_group(s, DISPATCHER, "Road closed") } else { Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed") };
        sds.send(s, &[UNIT7]);
    });
    analyze(scenario.pcap()).findings.iter().map(|finding| finding.rule.id.clone()).collect()
}

#[test]
fn limits_come_from_documents_in_the_capture() {
    let service = |limit: u32| {
        format!(
            "<service-configuration-info xmlns=\"urn:3gpp:ns:mcdataServiceConfig:1.0\"><service-configuration-params><on-network><tx-and-rx-control>\
             <max-data-size-sds-bytes>{limit}</max-data-size-sds-bytes></tx-and-rx-control></on-network></service-configuration-params></service-configuration-info>"
        )
    };
    assert_eq!(broken_under("org.3gpp.mcdata.service-config", &service(11), false), [""; 0]);
    assert_eq!(
        broken_under("org.3gpp.mcdata.service-config", &service(10), false),
        ["control-client-sds-sds-size", "control-sds-controlling-sds-size"]
    );
    let group = format!(
        "<group xmlns=\"urn:oma:xml:poc:list-service\"><list-service uri=\"{GROUP}\"><list><entry uri=\"{}\"/></list>\
         <ruleset><rule><actions><mcdata-allow-transmit-data-in-this-group>true</mcdata-allow-transmit-data-in-this-group></actions></rule></ruleset>\
         <supported-services><service enabler=\"{SDS}\"/></supported-services></list-service></group>",
        UNIT7.id
    );
    assert_eq!(broken_under("org.openmobilealliance.groups", &group, true), ["control-sds-controlling-member"]);
    let profile = format!(
        "<mcdata-user-profile><Common><MCDataUserID><uri-entry>{}</uri-entry></MCDataUserID></Common></mcdata-user-profile>",
        DISPATCHER.id
    );
    assert_eq!(
        broken_under("org.3gpp.mcdata.user-profile", &profile, false),
        ["control-client-transmit", "control-sds-originating-transmit"]
    );
}

#[test]
fn a_client_is_known_by_the_profile_that_it_fetches_unless_its_address_is_shared() {
    let broken = |has_neighbour: bool| {
        let scenario = Scenario::new("a profile is fetched, and storage is asked for", |s| {
            let get =
                files::http(s, "get", (UNIT7, CONTENT_SERVER), "GET", "http://cms.mc.example/org.3gpp.mcdata.user-profile/a.xml", vec![]);
            s.respond(get, 200, "", vec![xml("application/xml", &format!("<mcdata-user-profile XUI-URI=\"{}\"/>", UNIT7.id))]);
            let request = files::store::request_storage(s, ALL_PRIVATE, None);
            s.respond(request, 403, &warning("234 user not authorized"), vec![]);
            if has_neighbour {
                let other = files::store::request_storage(s, ALL_PRIVATE, None);
                s[other].replace(UNIT7.uri, UNIT9.uri);
            }
        });
        analyze(scenario.pcap()).findings.iter().map(|finding| finding.rule.id.clone()).collect::<Vec<_>>()
    };
    assert_eq!(broken(false), ["control-client-store-permitted"]);
    assert_eq!(broken(true), [""; 0]);
}

#[test]
fn without_a_limit_the_check_names_its_setting() {
    let rule = crate::procedures::registry().rule("control-client-message-plane-size").unwrap();
    let tally = analyze(sds::one_to_one().pcap()).totals.tally;
    assert!(tally.reasons[rule.index].unwrap().contains("max-payload-size-sds-cplane-bytes"));
}
