//! Requests that configuration bars (11.1) or allows, and the timers of annex F.

use super::presence::authorisation::log_on;
use super::presence::commands::ask_to_bind;
use super::presence::lists::AFFILIATIONS;
use super::sds::{self, DELIVERED, Sds};
use super::services::regroup;
use super::{files, security};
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
    ("sds", "controlling", &[("sds-size", 218), ("sds-allowed", 206), ("sds-supported", 207), ("group-transmit", 201), ("member-size", 208), ("group-sds-size", 217)]),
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
        s.respond(sent, if matches!(code, 207 | 214) { 488 } else { 403 }, &warning(&format!("{code} refused")), vec![]);
    })
}

fn refusals() -> Vec<Scenario> {
    let mut scenarios = Vec::new();
    for &(service, role, own) in REFUSALS {
        let of_any_group: &[_] = if role == "controlling" { &[("disabled", 115), ("preconfigured", 167), ("member", 116)] } else { &[] };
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

fn regroup_refused(action: &'static str, code: u16) -> Scenario {
    Scenario::new("a regroup without permission", |s| {
        s.config = format!("[[users]]\nid = '{}'\nallow-regroup = false", DISPATCHER.id);
        log_on(s, DISPATCHER);
        let [first, _] = regroup::ask(s, action, if action == "create" { regroup::GROUPS } else { "" });
        s.drafts.pop();
        s.respond(first, 403, &warning(&format!("{code} user not authorised")), vec![]);
    })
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

const TIMERS: &str =
    "[timers]\ntdu1 = 120\ntdp1 = 60000\ntdc1 = 5000\ntdc3 = 15000\ntfs1 = 40\ntfs2 = 40\ntfs3 = 120\ntfe2 = 5000\ncfs1 = 2\ncfs2 = 2";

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
        regroup_refused("create", 160),
        regroup_refused("remove", 161),
    ];
    refusals().into_iter().chain(allowed).chain(others).chain(uploads).chain(sends).chain(more).collect()
}
