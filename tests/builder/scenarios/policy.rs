//! Requests that configuration bars (11.1) or allows, and the timers of annex F.

use super::presence::authorisation::log_on;
use super::presence::commands::ask_to_bind;
use super::presence::lists::{self, AFFILIATIONS};
use super::sds::{self, DELIVERED, Sds};
use super::services::regroup;
use super::sessions::{self, Call, ad_hoc};
use super::{files, security, transfers};
use crate::builder::prelude::*;

/// The setting that bars a request of five octets from the dispatcher, by the name that rules give it, and whether it is a group's.
pub fn barring(name: &str) -> (String, bool) {
    let user = |id: &str, setting: &str| (format!("[[users]]\nid = '{id}'\n{setting}"), false);
    let group = |setting: &str| (format!("[[groups]]\nid = '{GROUP}'\n{setting}"), true);
    let service = |setting: &str| (format!("[service]\n{setting} = 4"), false);
    match name {
        "transmit" => user(DISPATCHER.id, "allow-transmit-data = false"),
        "contact" => user(DISPATCHER.id, "may-contact = ['sip:unit9@mc.example']"),
        "incoming" => user(UNIT7.id, "may-be-contacted-by = ['sip:unit9@mc.example']"),
        "user-size" => user(DISPATCHER.id, "max-data-one-to-one-megabytes = 0"),
        "plane-size" => service("max-payload-size-sds-cplane-bytes"),
        "sds-size" => service("max-data-size-sds-bytes"),
        "fd-size" => service("max-data-size-fd-bytes"),
        "group-sds-size" => group("max-data-size-sds = 4"),
        "group-fd-size" => group("max-data-size-fd = 4"),
        "member-size" => group("max-data-in-single-request = 4"),
        "group-transmit" => group("allow-transmit-data = false"),
        "exists" => group("exists = false"),
        "regrouped" => group("regrouped = true"),
        "disabled" => group("disabled = true"),
        "preconfigured" => group("preconfigured-group-use-only = true"),
        "member" => group("members = ['sip:unit9@mc.example']"),
        "sds-allowed" => group("allow-short-data-service = false"),
        "fd-allowed" => group("allow-file-distribution = false"),
        "sds-supported" | "fd-supported" => group("supported-services = []"),
        "enhanced-status" => group("allow-enhanced-status = true\nenhanced-statuses = ['1']"),
        _ => panic!("no setting {name}"),
    }
}

/// Settings under which nothing of these scenarios is barred, each limit being just the size that is sent.
pub const ALLOWING: &str = "
    [service]
    max-payload-size-sds-cplane-bytes = 5
    max-data-size-sds-bytes = 5
    max-data-size-fd-bytes = 5
    max-data-size-auto-recv-bytes = 5
    [[users]]
    id = 'sip:dispatcher@mc.example'
    allow-transmit-data = true
    may-contact = ['sip:unit7@mc.example']
    max-data-one-to-one-megabytes = 1
    [[groups]]
    id = 'sip:north@mc.example'
    allow-transmit-data = true
    allow-short-data-service = true
    allow-file-distribution = true
    preconfigured-group-use-only = false
    allow-enhanced-status = true
    enhanced-statuses = ['31337']
    max-data-size-sds = 5
    max-data-size-fd = 5
    max-data-in-single-request = 5";

/// The dispatcher's request for a service as it goes to the server of a role, with five octets of content. It has what
/// transmission control looks at and little else, so it is marked as faulty. An earlier message shows who is who.
pub fn request(s: &mut Scenario, service: &str, role: &str, to_group: bool) -> Sent {
    let (method, icsi, suffix) = match service {
        "sds" => ("MESSAGE", SDS, "sds"),
        "sds-media" => ("INVITE", SDS, "sds"),
        "sds-session" => ("INVITE", SDS, "sds-session"),
        "fd" | "discovery" => ("MESSAGE", FD, "fd"),
        "fd-media" => ("INVITE", FD, "fd"),
        _ => ("INVITE", "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn", "ipconn"),
    };
    let kind =
        if service == "discovery" { "msf-disc-req".into() } else { format!("{}-{suffix}", if to_group { "group" } else { "one-to-one" }) };
    let (ends, mut about) = match role {
        "originating" => ((DISPATCHER, PF1), vec![]),
        "controlling" => ((PF1, CF), vec![("mcdata-calling-user-id", DISPATCHER.id)]),
        "non-controlling" => ((PF1, CF), vec![("mcdata-calling-user-id", DISPATCHER.id), ("associated-group-id", GROUP)]),
        _ => ((CF, PF2), vec![("mcdata-calling-user-id", DISPATCHER.id), ("mcdata-request-uri", UNIT7.id)]),
    };
    about.push(("request-type", &kind));
    about.extend(to_group.then_some((if service == "discovery" { "mcdata-calling-group-id" } else { "mcdata-request-uri" }, GROUP)));
    let selector = "file-selector:name:\"a.txt\" size:5";
    let content = match service {
        "sds" => vec![s.signalling(1), data_payload(&[(if to_group { 6 } else { 1 }, b"31337")])],
        "fd" => vec![s.signalling(2).with(payload_ie(4, b"http://content.mc.example/1")).with(long_ie(
            "Metadata",
            Some(0x79),
            selector.as_bytes(),
        ))],
        "fd-media" => {
            vec![Part::new("application/sdp", Content::Text(format!("v=0\r\nm=message 9 TCP/MSRP *\r\na={selector}\r\n"))), s.signalling(2)]
        }
        _ => vec![],
    };
    let list = (!to_group && role != "terminating" && service != "discovery").then(|| resource_list(&[UNIT7.id]));
    let parts = content.into_iter().chain([info(&about)]).chain(list).collect();
    if ends.0 == DISPATCHER {
        let earlier =
            info(&[("request-type", "one-to-one-sds"), ("mcdata-request-uri", DISPATCHER.id), ("mcdata-calling-user-id", UNIT9.id)]);
        let parts = vec![earlier, s.signalling(1), text_payload("Hi")];
        s.request(
            "earlier",
            (PF1, DISPATCHER),
            "MESSAGE",
            &(accept_contact(SDS) + &asserted(PF1, SDS) + "P-Called-Party-ID: <sip:+15550101@ims.example>"),
            parts,
        );
    }
    if ends.0 == CF {
        Sds::to_user(s, UNIT9, DISPATCHER.id, "Hi").submit(s);
    }
    let own = if ends.0 == DISPATCHER { preferred(DISPATCHER, icsi) } else { asserted(ends.0, icsi) };
    let sent = s.request("request", ends, method, &(accept_contact(icsi) + &own), parts);
    s[sent].faulty = true;
    sent
}

/// A setting and its warning.
type Refusal = (&'static str, u16);

/// Service, the role that refuses, and its refusals, from the "shall reject" steps of each procedure.
#[rustfmt::skip]
const REFUSALS: &[(&str, &str, &[Refusal])] = &[
    ("sds", "originating", &[("transmit", 200), ("user-size", 202), ("contact", 229), ("plane-size", 203)]),
    ("sds", "non-controlling", &[("sds-allowed", 206), ("sds-supported", 207), ("group-transmit", 201), ("member-size", 208), ("group-sds-size", 217)]),
    ("sds", "controlling", &[("sds-size", 218), ("regrouped", 148), ("sds-allowed", 206), ("sds-supported", 207), ("group-transmit", 201), ("member-size", 208), ("group-sds-size", 217)]),
    ("sds-media", "originating", &[("transmit", 200), ("contact", 229)]),
    ("sds-media", "controlling", &[("sds-allowed", 206), ("sds-supported", 207), ("group-transmit", 201)]),
    ("sds-session", "originating", &[("transmit", 221), ("contact", 229)]),
    ("sds-session", "controlling", &[("sds-allowed", 206), ("sds-supported", 207), ("group-transmit", 222)]),
    ("discovery", "originating", &[("transmit", 200)]),
    ("discovery", "controlling", &[("fd-allowed", 213), ("fd-supported", 214), ("group-transmit", 201)]),
    ("fd", "originating", &[("transmit", 200), ("user-size", 202), ("contact", 229)]),
    ("fd", "controlling", &[("fd-allowed", 213), ("fd-supported", 214), ("group-transmit", 201), ("member-size", 208), ("group-fd-size", 208)]),
    ("fd-media", "originating", &[("transmit", 200), ("user-size", 202), ("contact", 229)]),
    ("fd-media", "controlling", &[("fd-size", 220), ("fd-allowed", 213), ("fd-supported", 214), ("group-transmit", 201), ("member-size", 208), ("group-fd-size", 219)]),
    ("ip", "originating", &[("transmit", 200)]),
];

pub fn refusal(service: &str, role: &str, setting: &str, code: u16) -> Scenario {
    Scenario::new(format!("{service} refused by the {role} function for {setting}").leak(), |s| {
        let to_group;
        (s.config, to_group) = barring(setting);
        let sent = request(s, service, role, to_group);
        let status = match code {
            113 => 404,
            207 | 214 => 488,
            _ => 403,
        };
        s.respond(sent, status, &warning(&format!("{code} refused")), vec![]);
    })
}

fn refusals() -> Vec<Scenario> {
    let mut scenarios = Vec::new();
    for &(service, role, own) in REFUSALS {
        let of_any_group: &[_] = if role.ends_with("controlling") {
            &[("exists", 113), ("disabled", 115), ("preconfigured", 167), ("member", 116)]
        } else {
            &[]
        };
        scenarios.extend(own.iter().chain(of_any_group).map(|&(setting, code)| refusal(service, role, setting, code)));
        scenarios.extend((role == "controlling" && service != "discovery").then(|| refusal(service, "terminating", "incoming", 230)));
    }
    scenarios
}

/// What the dispatcher's client sends, under these settings.
pub fn sent_under(config: &str, service: &str, to_group: bool) -> Scenario {
    Scenario::new("a client's request", |s| {
        s.config = config.into();
        request(s, service, "originating", to_group);
    })
}

/// The dispatcher uploads five octets.
pub fn uploaded_under(config: &str, to_group: bool, status: u16) -> Scenario {
    Scenario::new("an upload", |s| {
        s.config = config.into();
        let (kind, group) = if to_group { ("group-fd", GROUP) } else { ("one-to-one-fd", "") };
        let about = info(&[("request-type", kind), ("mcdata-request-uri", group), ("mcdata-calling-user-id", DISPATCHER.id)]);
        let parts = vec![about, Part { fields: "Content-Length: 5".into(), ..files::octet_stream(b"31337") }];
        let sent = files::http(s, "request", (DISPATCHER, CONTENT_SERVER), "POST", "http://content.mc.example/files", parts);
        s.respond(sent, status, "Location: http://content.mc.example/files/1", vec![]);
    })
}

fn refused_upload(setting: &str) -> Scenario {
    let (config, to_group) = barring(setting);
    uploaded_under(&config, to_group, if setting.ends_with("size") { 413 } else { 403 })
}

/// TS 24.582 6.3.1.3.
fn refused_send(setting: &str) -> Scenario {
    Scenario::new("an SDS in MSRP is too large", |s| {
        let to_group;
        (s.config, to_group) = barring(setting);
        let sdp = |path| Part::new("application/sdp", Content::Text(format!("v=0\r\nm=message 2855 TCP/MSRP *\r\na=path:{path}\r\n")));
        let (near, far) = ("msrp://192.0.2.10:2855/near;tcp", "msrp://192.0.2.30:2855/far;tcp");
        let invite = request(s, "sds-media", "controlling", to_group);
        s[invite].parts.insert(0, sdp(near));
        s.respond(invite, 200, "", vec![sdp(far)]);
        let (fields, parts) = (format!("To-Path: {far}\nFrom-Path: {near}\nMessage-ID: first"), vec![text_payload("31337")]);
        let send = s.push("send", (PF1, CF), Carrier::Msrp { ports: (2855, 2855), flag: '$' }, "MSRP abcd1234 SEND".into(), &fields, parts);
        s.drafts.iter_mut().for_each(|draft| draft.faulty = true);
        s.answer(send, 403);
    })
}

/// Unit 7 logs on, and asks to bind an alias under this setting.
pub fn bound_under(is_allowed: bool) -> Scenario {
    Scenario::new("a binding that needs permission", |s| {
        s.config = format!("[[users]]\nid = '{}'\nallow-functional-alias-binding-with-group = {is_allowed}", UNIT7.id);
        log_on(s, UNIT7);
        let [first, _] = ask_to_bind(s, true, ALIAS, "");
        s.drafts.pop();
        if !is_allowed {
            s[first].faulty = true;
            s.respond(first, 403, &warning("176 user not authorized"), vec![]);
        }
    })
}

fn regroup_refused(action: &'static str, members: &'static str, code: u16) -> Scenario {
    Scenario::new("a regroup without permission", |s| {
        s.config = format!("[[users]]\nid = '{}'\nallow-regroup = false", DISPATCHER.id);
        log_on(s, DISPATCHER);
        let [first, _] = regroup::ask(s, action, members);
        s.drafts.pop();
        s.respond(first, 403, &warning(&format!("{code} user not authorised")), vec![]);
    })
}

fn stranger_subscribes() -> Scenario {
    let mut scenario = configured(lists::steady(AFFILIATIONS, true), &barring("member").0);
    scenario.drafts.truncate(1);
    scenario.answer(Sent(0), 403);
    scenario
}

fn stranger_affiliates() -> Scenario {
    Scenario::new("an affiliation from outside the group", |s| {
        s.config = barring("member").0;
        let sent = AFFILIATIONS.tell_owner(s, UNIT7, GROUP, true, &[("p-id", "first")]);
        s.answer(sent, 403);
    })
}

fn small_file() -> Scenario {
    Scenario::new("a small file is made mandatory", |s| {
        s.config = ALLOWING.into();
        let sent = request(s, "fd", "terminating", false);
        s[sent].part("signalling").ies().insert(4, ("Mandatory download", vec![0xa1]));
    })
}

fn stranger_reports() -> Scenario {
    Scenario::new("a notification from outside the group", |s| {
        s.config = barring("member").0;
        let signalling = s.signalling(1);
        let notification = s.notification(&signalling, DELIVERED);
        let hops = sds::originate_report(s, UNIT7, DISPATCHER, Some(GROUP), notification);
        sds::answer_back(s, hops, 403, &warning("116 user is not part of the MCData group"), vec![]);
    })
}

pub const PROTECTING: &str = "[service]\nconfidentiality-protection = true\nintegrity-protection = true";

fn protected() -> Scenario {
    let mut scenario = Scenario { config: PROTECTING.into(), ..security::protected(true) };
    for label in ["sds.client", "sds.terminating"] {
        let sent = scenario.find(label);
        security::sign(&mut scenario[sent]);
    }
    scenario
}

const TIMERS: &str = "[timers]\ntdu1 = 120\ntdu2 = 60000\ntdc2 = 60000\ntdc2-max = 90000\ntdp1 = 60000\ntdc1 = 5000\ntdc3 = 15000\ntfs1 = 40\ntfs2 = 40\ntfs3 = 120\ntfe2 = 5000\ncfs1 = 2\ncfs2 = 2";

/// Each wait is the default of annex F, times `percent`.
pub fn timed(percent: u64) -> Scenario {
    Scenario::new("timers of SDS", |s| {
        s.config = TIMERS.into();
        let mut sds = Sds::to_group(s, DISPATCHER, "Timed");
        sds.signalling.ies()[4].1 = vec![0x83];
        let copy = sds.distribute(s, UNIT7);
        sds::deliver(s, "first", copy, UNIT7, 200, "");
        let notification = s.notification(&sds.signalling, 1);
        let undelivered = sds::submit_report(s, UNIT7, DISPATCHER, Some(GROUP), notification);
        s.answer(undelivered, 200);
        s.wait_millis(600 * percent);
        let first = s[s.find("first")].clone();
        s.request("again", (PF2, UNIT7), "MESSAGE", &(accept_contact(SDS) + &asserted(PF2, SDS)), first.parts);
        s.wait_millis(120);
        let notifications = [UNIT7, UNIT9].map(|user| s.notification(&sds.signalling, DELIVERED).with(sender_ie(user)));
        for (user, notification) in [UNIT7, UNIT9].into_iter().zip(notifications.clone()) {
            sds::originate_report(s, user, DISPATCHER, Some(GROUP), notification);
        }
        s.wait_millis(50 * percent);
        let parts =
            [vec![info(&[("mcdata-request-uri", DISPATCHER.id), ("mcdata-calling-group-id", GROUP)])], notifications.into()].concat();
        s.request("aggregate", (CF, PF1), "MESSAGE", &(accept_contact(SDS) + &asserted(CF, SDS)), parts);
    })
}

pub fn delivered_after(millis: u64) -> Scenario {
    Scenario::new("DELIVERED after TDU1", |s| {
        s.config = TIMERS.into();
        let mut sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Timed");
        sds.signalling.ies()[4].1 = vec![0x83];
        let copy = sds.distribute(s, UNIT7);
        sds::deliver(s, "sds.terminating", copy, UNIT7, 200, "");
        s.wait_millis(millis);
        let notification = s.notification(&sds.signalling, DELIVERED);
        sds::submit_report(s, UNIT7, DISPATCHER, None, notification);
    })
}

/// An intent to release and the BYE, with only the fields that the timer needs.
pub fn released_after(millis: u64) -> Scenario {
    Scenario::new("release after TDC3", |s| {
        s.config = TIMERS.into();
        let invite = request(s, "sds-session", "controlling", true);
        s.answer(invite, 200);
        let intent = s.within("intent", invite, CF, "INFO", "", vec![binary(10).with(("Comm release information type", vec![1]))]);
        s.answer(intent, 200);
        s.wait_millis(millis);
        s.within("release", invite, CF, "BYE", "", vec![]);
        s.drafts.iter_mut().for_each(|draft| draft.faulty = true);
    })
}

/// Copies of an SDS, its notification and an alert, each wait being the default of annex F times `percent`.
pub fn off_network(copies: usize, percent: u64) -> Scenario {
    Scenario::new("off-network repeats", |s| {
        s.config = TIMERS.into();
        let id = |name, node: Node| long_ie(name, None, node.id.as_bytes());
        let ids = [("Conversation ID", s.uuid()), ("Message ID", s.uuid())];
        let sds = ids
            .iter()
            .cloned()
            .fold(binary(7).with(s.date_ie()).with(("Number of payloads", vec![1])), Part::with)
            .with(id("Sender MCData user ID", UNIT7));
        let sds = sds.with(("SDS disposition request type", vec![0x83])).with(long_ie(
            "Recipient MCData user ID",
            Some(0x7c),
            UNIT9.id.as_bytes(),
        ));
        let report = ids.into_iter().fold(binary(8).with(("SDS disposition notification type", vec![2])).with(s.date_ie()), Part::with);
        let alert = binary(0x11).with(long_ie("MCData group ID", None, GROUP.as_bytes())).with(id("Originating MCData user ID", UNIT7));
        let messages = [
            ("sds", (UNIT7, UNIT9), sds.with(payload_ie(1, b"Hi")), 40),
            ("report", (UNIT9, UNIT7), report.with(id("Sender MCData user ID", UNIT7)), 40),
            ("alert", (UNIT7, UNIT9), alert, 5_000),
        ];
        for (label, ends, part, millis) in messages {
            for _ in 0..copies {
                let sent = s.push(label, ends, Carrier::OffNetwork { ttl: 255 }, String::new(), "", vec![part.clone()]);
                s[sent].faulty = true;
                s.micros = s.micros - 14_000 + millis * percent * 10;
            }
            s.wait_millis(percent);
        }
    })
}

/// The recipient of a file defers it after this time.
pub fn deferred_after(millis: u64) -> Scenario {
    Scenario::new("a deferral within TDU2", |s| {
        s.config = TIMERS.into();
        let fd = files::Fd::small(s);
        fd.offer(s, UNIT7, 200);
        s.wait_millis(millis);
        fd.submit_report(s, UNIT7, files::DEFERRED);
    })
    .seen_at(UNIT7)
}

/// A file expires after this time. Its Metadata asks for an hour, which is more than the maximum.
pub fn expired_after(millis: u64, has_metadata: bool) -> Scenario {
    Scenario::new("a file expires with TDC2", |s| {
        s.config = TIMERS.into();
        let mut fd = files::Fd::small(s);
        fd.signalling.ies().retain(|ie| has_metadata || ie.0 != "Metadata");
        fd.send(s, &[UNIT7]);
        s.wait_millis(millis);
        fd.notify(s, UNIT7, 1);
    })
    .seen_at(CF)
}

pub fn configured(scenario: Scenario, config: &str) -> Scenario {
    Scenario { config: config.into(), ..scenario }
}

pub fn profile(user: Node, settings: &str) -> String {
    format!("[[users]]\nid = '{}'\n{settings}\n", user.id)
}

/// The hops of every service, in a system whose servers' identities are known.
fn identified() -> Vec<Scenario> {
    let config = format!("[servers]\nparticipating = ['{}', '{}']\ncontrolling = ['{}']", PF1.uri, PF2.uri, CF.uri);
    let calls = [Call::standalone(DISPATCHER, UNIT7.id), Call::session(DISPATCHER, UNIT7.id), transfers::call(), sessions::tunnel()];
    let mut scenarios = Vec::from(calls.map(|call| Scenario::new("a call", |s| drop(call.establish(s, &[UNIT7])))));
    scenarios.extend([
        Scenario::new("a call is released", |s| transfers::call().establish(s, &[UNIT7]).release(s, DISPATCHER, "")),
        Scenario::new("an SDS and its notification", |s| {
            let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
            sds.send(s, &[UNIT7]);
            sds.report(s, UNIT7, DELIVERED);
        }),
        Scenario::new("a discovery", |s| files::Fd::small(s).discover(s)),
        files::release::withdrawn().seen_at(CF),
        files::store::control(),
        Scenario::new("an ad hoc group is extended", |s| {
            let call = Call { answer_fields: "Supported: tdialog, norefersub\n".into(), ..ad_hoc::call(s, SDS) };
            let session = call.establish(s, &[UNIT7]);
            ad_hoc::modify(s, &session, 200);
        }),
    ]);
    scenarios.into_iter().map(|scenario| configured(scenario, &config)).collect()
}

/// 9.2.4.3.3 and 10.2.5.3.3, steps 7A and 7B.
pub fn priority_refused(service: &str, indicator: &str, code: u16) -> Scenario {
    Scenario::new("a priority without permission", |s| {
        s.config = profile(DISPATCHER, "allow-emergency-group-call = false\nallow-imminent-peril-call = false");
        let sent = request(s, service, "originating", true);
        s[sent].replace("</mcdata-Params>", &format!("<anyExt><{indicator}>true</{indicator}></anyExt></mcdata-Params>"));
        s.respond(sent, 403, &warning(&format!("{code} user not authorised")), vec![]);
    })
}

/// 21.3.3.2 step 4: unit 7 asks to store what these settings say, and is answered `status`.
pub fn storage_under(settings: &str, asked: &[(&str, &str)], list: Option<&str>, status: u16) -> Scenario {
    Scenario::new("a request to control storage", |s| {
        s.config = profile(UNIT7, settings);
        log_on(s, UNIT7);
        let sent = files::store::request_storage(s, asked, list);
        s[sent].faulty = settings.contains("allow-store-comms-in-msgstore = false");
        let fields = if status == 200 { format!("P-Asserted-Identity: <{}>", PF2.uri) } else { warning("234 user not authorized") };
        s.respond(sent, status, &fields, vec![]);
    })
}

pub const ALL_PRIVATE: &[(&str, &str)] = &[("store-all-private-comms-in-msgstore", "true")];

fn storage() -> Vec<Scenario> {
    let (listed, list) = ([("store-specific-group-comms-in-msgstore", "enable")], format!("<enable><group>{GROUP}</group></enable>"));
    vec![
        storage_under("allow-store-comms-in-msgstore = true", ALL_PRIVATE, None, 200),
        storage_under("allow-store-comms-in-msgstore = false", ALL_PRIVATE, None, 403),
        storage_under("allow-store-private-comms-in-msgstore = false", ALL_PRIVATE, None, 403),
        storage_under("groups-allowed-in-msgstore = []", &[("store-all-group-comms-in-msgstore", "true")], None, 403),
        storage_under("groups-allowed-in-msgstore = ['sip:south@mc.example']", &listed, Some(&list), 403),
        storage_under(&format!("groups-allowed-in-msgstore = ['{GROUP}']"), &listed, Some(&list), 200),
        configured(files::store::channel(), &profile(UNIT7, "message-store-hostname = 'store.mc.example'")),
        uploaded_under(&profile(DISPATCHER, "content-server-uri = 'https://content.mc.example/files'"), false, 201),
    ]
}

pub const AD_HOC_SUPPORTED: &str = "[service]\nallow-adhoc-group-data-comn-support = true";

/// Clause 24: each server refuses what its steps bar.
fn ad_hoc_groups() -> Vec<Scenario> {
    let no_groups = profile(DISPATCHER, "allow-adhoc-group-data-comn = false");
    let by_controlling = |config: &str, text: &str| {
        let scenario =
            Scenario::new("an ad hoc group is refused", |s| _ = ad_hoc::call(s, SDS).originate(s).refuse(s, 403, &warning(text), vec![]));
        configured(scenario.seen_at(CF), config)
    };
    let by_participating = Scenario::new("a caller may not use ad hoc groups", |s| {
        log_on(s, DISPATCHER);
        let invite = ad_hoc::call(s, SDS).invite(s, "client", (DISPATCHER, PF1), "", &[]).invite;
        s.respond(invite, 403, &warning("238 user not authorised"), vec![]);
        let session_type = info(&[("session-type", "adhoc-group-sds-session")]);
        let refer = ad_hoc::refer(s, SDS, &ad_hoc::uri_with_request("sip:session-1@192.0.2.10", "", &[session_type]), "", vec![]);
        s.respond(refer, 403, &warning("238 user not authorised"), vec![]);
    });
    let not_invited = Scenario::new("a user may not take part in ad hoc groups", |s| {
        let call = ad_hoc::call(s, SDS);
        call.originate(s);
        let invite = call.invite(s, "controlling", (CF, PF2), "", &call.addressed(UNIT7)).invite;
        s.respond(invite, 403, &warning("188 user is not allowed to participate"), vec![]);
    });
    // The set-up is within the limit. The change then invites two users.
    let changed = |config: &str| {
        let scenario = Scenario::new("a change of an ad hoc group is refused", |s| {
            let session = ad_hoc::call(s, SDS).establish(s, &[UNIT7]);
            for request in ad_hoc::modify(s, &session, 403) {
                s[request].replace("</list>", "<entry uri=\"sip:unit11@mc.example;method=INVITE\"/></list>");
            }
        });
        configured(scenario.seen_at(CF), config)
    };
    vec![
        configured(by_participating, &format!("{no_groups}{AD_HOC_SUPPORTED}")),
        by_controlling(&no_groups, "238 user not authorised"),
        by_controlling("[service]\nallow-adhoc-group-data-comn-support = false", "239 not supported"),
        by_controlling("[service]\nmax-no-participants = 0", "242 too many participants"),
        configured(not_invited, &profile(UNIT7, "allow-adhoc-group-data-comn-participation = false")),
        changed(&profile(DISPATCHER, "allow-adhoc-group-data-comn-modify = false")),
        changed("[service]\nmax-no-participants = 1"),
    ]
}

/// 13.2.5 and 13.2.6: the controlling function refuses a release by a user who is not authorised.
fn unauthorised_releases() -> Vec<Scenario> {
    let config = profile(UNIT7, "allow-release = false");
    let on_media_plane = Scenario::new("releases by a user who is not authorised", |s| {
        let session = transfers::call().establish(s, &[UNIT7]);
        for verb in [4, 1] {
            let parts = vec![transfers::release_message(verb, &[]), info(&[("mcdata-client-id", UNIT7.client_id)])];
            transfers::inform(s, "request", (session.branch(UNIT7), true), "", parts, 403);
        }
    });
    let over_http = Scenario::new("releases of a file by a user who is not authorised", |s| {
        let fd = files::Fd::small(s);
        fd.send(s, &[]);
        for stage in [files::release::AUTHORISED, files::release::INTENT] {
            fd.ask(s, "release", UNIT7, stage, vec![], "");
            let answer = Sent(s.drafts.len() - 2);
            s[answer].replace("200 OK", "403 Forbidden");
        }
    });
    [on_media_plane, over_http].map(|scenario| configured(scenario.seen_at(CF), &config)).into()
}

/// [`sds::regrouped`], with the documents of its groups.
pub fn regrouped() -> Scenario {
    let constituents = "constituents = ['sip:east-crews@mc.example', 'sip:west-crews@mc.example']";
    let others = ["east", "west", "other"].map(|name| format!("[[groups]]\nid = 'sip:{name}-crews@mc.example'\n"));
    configured(sds::regrouped(), &format!("{}[[groups]]\nid = '{GROUP}'\n{constituents}", others.concat()))
}

/// 9.2.2.4.2 step 6j: the group of the non-controlling function is not part of the regroup.
fn foreign_constituent() -> Scenario {
    let mut scenario = regrouped();
    scenario.config = scenario.config.replace("['sip:east-crews@mc.example', ", "[");
    let (first, third) = (scenario.find("sds.client"), scenario.find("sds.non-controlling"));
    scenario[first].faulty = true;
    scenario.drafts.truncate(third.0 + 1);
    scenario.respond(third, 403, &warning("120 user is not affiliated to this group"), vec![]);
    scenario
}

/// 11.2: a file of 200 octets stays optional under a lower limit.
fn large_file() -> Scenario {
    Scenario::new("a large file stays optional", |s| {
        s.config = "[service]\nmax-data-size-auto-recv-bytes = 199".into();
        files::Fd::small(s).send(s, &[UNIT7]);
    })
    .seen_at(CF)
}

/// 9.2.1.1: a payload of 17 octets goes over the media plane under this limit.
pub fn in_msrp_under(limit: u32) -> Scenario {
    configured(sessions::standalone().seen_at(DISPATCHER), &format!("[service]\nmax-payload-size-sds-cplane-bytes = {limit}"))
}

pub fn all() -> Vec<Scenario> {
    let allowed = ["sds", "sds-media", "sds-session", "fd", "fd-media"]
        .into_iter()
        .flat_map(|service| [false, true].map(|to_group| sent_under(ALLOWING, service, to_group)));
    let others =
        [small_file(), stranger_reports(), protected(), timed(100), delivered_after(120), released_after(15_000), off_network(2, 100)];
    let uploads = ["transmit", "group-transmit", "fd-size", "group-fd-size"].map(refused_upload);
    let sends = ["sds-size", "member-size", "group-sds-size"].map(refused_send);
    let more = [
        uploaded_under(ALLOWING, true, 201),
        stranger_affiliates(),
        bound_under(true),
        bound_under(false),
        regroup_refused("create", regroup::GROUPS, 160),
        regroup_refused("create", regroup::USERS, 160),
        stranger_subscribes(),
        regroup_refused("remove", "", 161),
    ];
    let mut all: Vec<_> = refusals().into_iter().chain(allowed).chain(others).chain(uploads).chain(sends).chain(more).collect();
    for service in ["sds-session", "fd-media"] {
        all.extend([priority_refused(service, "emergency-ind", 233), priority_refused(service, "imminentperil-ind", 236)]);
    }
    all.extend([identified(), storage(), ad_hoc_groups(), unauthorised_releases()].into_iter().flatten());
    all.extend([regrouped(), foreign_constituent(), large_file(), in_msrp_under(16)]);
    all.extend([deferred_after(50_000), expired_after(60_000, false), expired_after(90_000, true)]);
    all
}
