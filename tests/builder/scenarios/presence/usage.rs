//! Requests of other procedures between two notifications of who holds an alias and who is affiliated.

use super::authorisation::{after_log_on, log_off, log_on};
use super::commands::{ask_to_bind, negotiated};
use super::lists::{AFFILIATIONS, ALIASES};
use super::{FOREVER, Watch};
use crate::builder::prelude::*;
use crate::builder::scenarios::emergency::alerts::{self, Alert};
use crate::builder::scenarios::sds::{Sds, answer_back};
use crate::builder::scenarios::services::{broadcast, location};
use crate::builder::scenarios::sessions::{self, Call};
use crate::builder::scenarios::transfers;

/// The word for it in rule ids, its method, its ICSI, and its `request-type` for a group and for one user.
#[rustfmt::skip]
pub const REQUESTS: [(&str, &str, &str, [&str; 2]); 11] = [
    ("sds", "MESSAGE", SDS, ["group-sds", "one-to-one-sds"]),
    ("sds-media", "INVITE", SDS, ["group-sds", "one-to-one-sds"]),
    ("sds-session", "INVITE", SDS, ["group-sds-session", "one-to-one-sds-session"]),
    ("fd", "MESSAGE", FD, ["group-fd", "one-to-one-fd"]),
    ("fd-media", "INVITE", FD, ["group-fd", "one-to-one-fd"]),
    ("ip", "INVITE", "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn", ["one-to-one-ipconn", "one-to-one-ipconn"]),
    ("alert", "MESSAGE", MCDATA, ["", ""]),
    ("ad-hoc", "INVITE", SDS, ["adhoc-group-sds-session", ""]),
    ("reinvite", "INVITE", SDS, ["group-sds-session", ""]),
    ("binding", "MESSAGE", MCDATA, ["", ""]),
    ("discovery", "MESSAGE", FD, ["msf-disc-req", ""]),
];

/// What the notifications around the requests say.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notified {
    Held,
    /// Not held, before and after.
    Gone,
    /// Not held before, and the capture ends.
    GoneBefore,
}

/// Runs `script` while both servers' lists of aliases, and the owner's of affiliations, are watched.
fn between_notifications(told: Notified, script: impl FnOnce(&mut Scenario)) -> Scenario {
    Scenario::new("requests under an alias, to an alias and to a group", |s| {
        let holds = told == Notified::Held;
        let mut watches: Vec<(Watch, Part)> = [(ALIASES, UNIT7), (AFFILIATIONS, UNIT7), (AFFILIATIONS, UNIT9)]
            .map(|(words, user)| {
                (words.watch_owner(s, user, words.subjects[0], FOREVER), words.of_subject(words.subjects[0], user, holds, ""))
            })
            .into();
        watches.push((ALIASES.watch(s, UNIT7, false), ALIASES.of_user(UNIT7, if holds { &[(ALIAS, "activated")] } else { &[] }, "")));
        let notify = |s: &mut Scenario| {
            for (watch, document) in &watches {
                watch.notify(s, document.clone());
                // Its 200 adds nothing here.
                s.drafts.pop();
            }
        };
        notify(s);
        s.wait_millis(1_000);
        script(s);
        if told != Notified::GoneBefore {
            notify(s);
        }
    })
}

/// Unit 7 sends to the group under its alias, and the dispatcher sends to that alias.
pub fn requests(name: &str, told: Notified) -> Scenario {
    let (_, method, icsi, [for_group, for_user]) = REQUESTS.into_iter().find(|it| it.0 == name).unwrap();
    between_notifications(told, |s| {
        let start = s.drafts.len();
        let redirect = |s: &mut Scenario, request| _ = s.respond(request, 300, "", vec![info(&[("mcdata-request-uri", UNIT7.id)])]);
        match name {
            "binding" => return ask_to_bind(s, false, ALIAS, ALIAS).into_iter().rev().for_each(|request| _ = s.answer(request, 500)),
            "sds" => {
                let sds = Sds::to_group(s, UNIT7, "On scene").with("functional-alias-URI", ALIAS);
                let [_, request] = sds.originate(s);
                sds.distribute(s, UNIT9);
                s.answer(request, 202);
                let [_, request] = Sds::to_user(s, DISPATCHER, ALIAS, "Hold").with("call-to-functional-alias-ind", "true").originate(s);
                return redirect(s, request);
            }
            _ => {}
        }
        let signalling: Vec<Part> = (name == "fd").then(|| s.signalling(2)).into_iter().collect();
        let mut hops =
            [((UNIT7, PF2), preferred(UNIT7, icsi), ""), ((PF2, CF), asserted(PF2, icsi), UNIT7.id)].map(|(ends, fields, caller)| {
                let (target, alert) = (if name == "ip" { "" } else { GROUP }, if name == "alert" { "true" } else { "" });
                let about =
                    [("request-type", for_group), ("mcdata-request-uri", target), ("alert-ind", alert), ("mcdata-calling-user-id", caller)];
                let own = [("mcdata-client-id", UNIT7.client_id), ("functional-alias-URI", ALIAS)];
                let for_discovery = [("mcdata-request-uri", ""), ("mcdata-calling-group-id", GROUP)];
                let about = info(&[&about[..], &own[..], if name == "discovery" { &for_discovery[..] } else { &[] }].concat());
                s.request("use", ends, method, &(accept_contact(icsi) + &fields), [vec![about], signalling.clone()].concat())
            });
        s.answer(hops[1], 200);
        if name == "alert" {
            Alert::raise(UNIT7).notify(s, UNIT9, 200);
        }
        if name == "reinvite" {
            s.answer(hops[0], 200);
            hops = hops.map(|first| s.within("again", first, s[first].from, "INVITE", "", s[first].parts.clone()));
            s.answer(hops[1], 200);
        }
        if !for_user.is_empty() {
            let about =
                info(&[("request-type", for_user), ("mcdata-calling-user-id", DISPATCHER.id), ("call-to-functional-alias-ind", "true")]);
            let parts = [resource_list(&[ALIAS]), about].into_iter().chain((name == "fd").then(|| s.signalling(2))).collect();
            let request = s.request("call", (PF1, CF), method, &(accept_contact(icsi) + &asserted(PF1, icsi)), parts);
            redirect(s, request);
        }
        // These have only what the steps on aliases and affiliation read, and so break those of their own clauses.
        s.drafts[start..].iter_mut().for_each(|draft| draft.faulty = true);
    })
}

/// The requests whose participating function names the user who was authorised.
pub const FROM_AUTHORISED: [&str; 11] =
    ["sds", "sds-media", "sds-session", "fd", "fd-media", "ip", "disposition", "discovery", "ad-hoc", "binding", "alert"];

/// The dispatcher logs on and sends a request, to the alias if it is for a user. The request reaches the controlling function.
pub fn authorised(name: &str, logs_off: bool) -> Scenario {
    let (_, method, icsi, [for_group, for_user]) = REQUESTS.into_iter().find(|it| it.0 == name).unwrap_or(REQUESTS[0]);
    let elements = match name {
        "disposition" => vec![],
        "binding" => vec![("request-type", "fa-group-binding-req")],
        "alert" => vec![("mcdata-request-uri", GROUP), ("alert-ind", "true")],
        "discovery" | "ad-hoc" => vec![("request-type", for_group)],
        _ => vec![("request-type", for_user), ("call-to-functional-alias-ind", "true")],
    };
    Scenario::new("a request of an authorised user", |s| {
        ALIASES.watch(s, UNIT7, false).notify(s, ALIASES.of_user(UNIT7, &[(ALIAS, "activated")], ""));
        log_on(s, DISPATCHER);
        if logs_off {
            log_off(s, DISPATCHER);
        }
        let mut signalling: Vec<Part> = (name == "fd").then(|| s.signalling(2)).into_iter().collect();
        if name == "disposition" {
            let original = s.signalling(1);
            signalling.push(s.notification(&original, 2));
        }
        let hops = [
            ("client", (DISPATCHER, PF1), preferred(DISPATCHER, icsi), ""),
            ("originating", (PF1, CF), asserted(PF1, icsi), DISPATCHER.id),
        ];
        for (label, ends, fields, caller) in hops {
            let about = info(&[&elements[..], &[("mcdata-calling-user-id", caller)]].concat());
            let parts = [vec![resource_list(&[ALIAS]), about], signalling.clone()].concat();
            let sent = s.request(label, ends, method, &(accept_contact(icsi) + &fields), parts);
            s[sent].faulty = true;
        }
    })
}

fn delivered_to_authorised() -> Scenario {
    Scenario::new("an SDS for an authorised user", |s| {
        log_on(s, UNIT7);
        Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed").send(s, &[UNIT7]);
    })
}

/// The controlling function sends a group's request to a member who has logged on.
pub fn to_authorised_member(name: &str) -> Scenario {
    let (_, method, icsi, [for_group, _]) = REQUESTS.into_iter().find(|it| it.0 == name).unwrap();
    Scenario::new("a request for an authorised member", |s| {
        log_on(s, UNIT7);
        let about = [
            ("request-type", for_group),
            ("mcdata-request-uri", UNIT7.id),
            ("mcdata-calling-user-id", DISPATCHER.id),
            ("mcdata-calling-group-id", GROUP),
        ];
        let mut parts = vec![info(&about)];
        if method == "MESSAGE" {
            parts.push(s.signalling(if icsi == FD { 2 } else { 1 }));
        }
        let sent = s.request("controlling", (CF, PF2), method, &(accept_contact(icsi) + &asserted(CF, icsi)), parts);
        s[sent].faulty = true;
    })
}

/// The other requests that a participating function sends to the client of an authorised user.
fn other_deliveries() -> Vec<Scenario> {
    let invite = |call: Call| Scenario::new("an INVITE for an authorised user", |s| _ = call.distribute(s, UNIT7));
    let calls = [Call::standalone(DISPATCHER, UNIT7.id), Call::session(DISPATCHER, UNIT7.id), transfers::call(), sessions::tunnel()];
    let messages = [negotiated(), alerts::raised_and_cancelled(), alerts::areas(), location::requested(), broadcast::bearer(false)];
    calls.map(invite).into_iter().chain(messages).map(|it| after_log_on(UNIT7, it.seen_at(UNIT7))).collect()
}

/// 19.2.4, condition 1.
fn report_after_log_off() -> Scenario {
    Scenario::new("an MBMS report of a client that has logged off", |s| {
        log_on(s, UNIT7);
        log_off(s, UNIT7);
        let bearer = broadcast::bearer(false);
        let parts = bearer[bearer.find("listening")].parts.clone();
        let report = s.request("listening", (UNIT7, PF2), "MESSAGE", &(accept_contact(MCDATA) + &preferred(UNIT7, MCDATA)), parts);
        s.answer(report, 403);
    })
}

pub fn refused_as_unaffiliated(told: Notified) -> Scenario {
    between_notifications(told, |s| {
        let hops = Sds::to_group(s, UNIT9, "On scene").originate(s);
        answer_back(s, hops, 403, &warning("120 user is not affiliated to this group"), vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    let authorised = FROM_AUTHORISED.map(|name| authorised(name, false));
    REQUESTS
        .iter()
        .map(|it| requests(it.0, Notified::Held))
        .chain(authorised)
        .chain(other_deliveries())
        .chain(REQUESTS[..5].iter().map(|it| to_authorised_member(it.0)))
        .chain([refused_as_unaffiliated(Notified::Gone), delivered_to_authorised(), report_after_log_off()])
        .collect()
}
