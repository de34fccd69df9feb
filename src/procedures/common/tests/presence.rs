//! What affiliation and functional aliases share.

use crate::analysis::FlowSummary;
use crate::builder::prelude::*;
use crate::builder::scenarios::presence::authorisation::*;
use crate::builder::scenarios::presence::lists::*;
use crate::builder::scenarios::presence::usage::Notified;
use crate::builder::scenarios::presence::{FOREVER, commands, usage};
use crate::builder::scenarios::sds::Sds;
use crate::check::Outcome;
use crate::check::Outcome::{Failed, Incomplete, Succeeded};
use crate::conformance::{Violation, analyze, as_it_is, replaced, violation};
use crate::procedures::registry;

/// The message with this label, and all after it, come three seconds later.
fn late(mut scenario: Scenario, label: &str) -> Scenario {
    let first = scenario.find(label);
    scenario.drafts[first.0..].iter_mut().for_each(|draft| draft.micros += 3_000_000);
    scenario
}

fn p_id(words: Words, draft: &mut Draft) -> String {
    let document = String::from_utf8(draft.part("pidf").octets()).unwrap();
    document.split_once(&format!("{}>", words.p_id)).unwrap().1[..16].into()
}

fn of_lists(words: Words) -> Vec<Violation> {
    let (id, [asked, granted, leaving]) = (|rule: &str| format!("{}-{rule}", words.name), words.statuses);
    let reuses = |rule, label: &'static str| {
        violation(id(rule), joined_and_left(words), &format!("{label}#2"), |s, at| {
            let first = s.find(label);
            let (old, new) = (p_id(words, &mut s[at]), p_id(words, &mut s[first]));
            s[at].replace(&old, &new);
        })
    };
    let unechoed = |rule: &str, label| {
        violation(id(&format!("{rule}-{}-unseen", words.p_id)), joined_and_left(words), label, |s, at| {
            let old = p_id(words, &mut s[at]);
            s[at].replace(&old, "other");
        })
    };
    let about_another = |rule, request: &str, attribute: &str, accused| {
        violation(id(rule), joined(words), accused, |s, _| {
            let request = s.find(request);
            s[request].replace(&format!("{attribute}=\"{}", UNIT7.id), &format!("{attribute}=\"{}", UNIT9.id));
        })
    };
    let mut violations = vec![
        reuses("publish-unique", "client.publish"),
        reuses("server-publish-unique", "server.publish"),
        unechoed("notify", "client.notify#2"),
        unechoed("owner-notify", "server.notify#2"),
        replaced(id("publish-request-uri"), joined(words), "client.publish", PF2.uri, UNIT7.id),
        replaced(id("subscribe-request-uri"), joined(words), "client.subscribe", PF2.uri, UNIT7.id),
        replaced(id("server-subscribe-filter-user"), joined(words), "server.subscribe", "@id=\"sip:unit7", "@id=\"sip:unit9"),
        replaced(id("server-publish-opposite"), joined(words), "server.publish", FOREVER, "0"),
        violation(id("server-publish-opposite"), joined_and_left(words), "server.publish#3", |s, at| {
            s[at].parts = s[s.find("server.publish")].parts.clone();
            s[at].set("Expires", FOREVER);
        }),
        replaced(id("server-publish-as-asked"), late(joined(words), "server.publish"), "server.publish", FOREVER, "0"),
        replaced(id("notify-before-owner"), joined(words), "client.notify#2", asked, granted),
        violation(id("notify-likely-before-owner"), joined(words), "client.notify#2", |s, at| {
            s[at].parts = vec![words.of_user(UNIT7, &[(words.subjects[0], granted)], "")];
        }),
        replaced(id("notify-granted-by-owner"), late(joined(words), "client.notify#3"), "client.notify#3", granted, asked),
        violation(id("notify-forwarded"), forwarded(words), "other.notify#2", |s, at| {
            s[at].parts = vec![words.of_user(UNIT7, &[(words.subjects[0], granted)], "")];
        }),
        about_another("notify-ignored-request", "client.publish", "entity", "client.notify#2"),
        about_another("server-publish-ignored-request", "client.publish", "entity", "server.publish"),
        about_another("owner-notify-ignored-request", "server.publish", "tuple id", "server.notify#2"),
        replaced(id("notify-expired"), joined(words), "client.notify#3", "2162", "2025"),
        replaced(id("notify-withdrawn"), joined_and_left(words), "client.notify#6", leaving, granted),
        replaced(id("notify-refused"), joined_and_left(words), "client.notify#5", words.subjects[0], words.subjects[1]),
        replaced(id("owner-notify-granted"), joined(words), "server.notify#2", &format!(":{} ", words.item), ":other "),
        as_it_is(id("notify-ended-by-owner"), steady(words, false), "client.notify"),
        violation(id("owner-notify-withdrawn"), joined_and_left(words), "server.notify#3", |s, at| {
            let granting = s.find("server.notify#2");
            let (old, new) = (p_id(words, &mut s[granting]), p_id(words, &mut s[at]));
            s[at].parts = s[granting].clone().replace(&old, &new).parts.clone();
        }),
    ];
    for status in ["302 Moved Temporarily", "404 Not Found", "500 Server Internal Error", "603 Decline"] {
        violations.push(violation(id("notify-refused"), joined_and_left(words), "client.notify#5", |s, at| {
            let refusal = s.find("server.publish.response#2");
            s[refusal].replace("403 Forbidden", status);
            s[at].replace(words.subjects[0], words.subjects[1]);
        }));
    }
    let documents = [
        ("publish", "client.publish"),
        ("server-publish", "server.publish"),
        ("notify", "client.notify#2"),
        ("owner-notify", "server.notify#2"),
    ];
    let resolution = (words == ALIASES).then(|| ("resolution-notify", "resolution.notify", resolved(Some(UNIT7))));
    for (rule, label, scenario) in documents.map(|(rule, label)| (rule, label, joined(words))).into_iter().chain(resolution) {
        violations.push(replaced(id(&format!("{rule}-placement")), scenario.clone(), label, "status>", "note>"));
        violations.push(replaced(id(&format!("{rule}-namespace")), scenario, label, ":1.0\" entity", ":2.0\" entity"));
    }
    violations
}

fn of_usage() -> Vec<Violation> {
    let mut violations = vec![replaced("authorised-key-delivery-client", second_client(), "key", TABLET.uri, TABLET.id)];
    for (name, ..) in &usage::REQUESTS[..5] {
        let rule = format!("authorised-{name}-recipient-id");
        violations.push(replaced(rule, usage::to_authorised_member(name), "controlling", UNIT7.id, UNIT7.uri));
    }
    for name in usage::FROM_AUTHORISED {
        let rule = |row| format!("authorised-{name}-{row}");
        if name != "disposition" {
            violations.push(replaced(rule("mcdata-id"), usage::authorised(name, false), "originating", DISPATCHER.id, DISPATCHER.uri));
        }
        if name != "alert" {
            violations.push(as_it_is(rule("logged-off"), usage::authorised(name, true), "originating"));
        }
    }
    for ((name, ..), (told, doubt)) in
        usage::REQUESTS.iter().flat_map(|it| [(Notified::Gone, ""), (Notified::GoneBefore, "likely-")].map(|told| (it, told)))
    {
        let [passed_on, accepted, redirected] = match *name {
            "sds" => ["sds.originating", "sds.originating.response", "sds.originating.response#2"],
            "binding" => ["binding#2", "", ""],
            "reinvite" => ["again#2", "", ""],
            _ => ["use#2", "use.response", "call.response"],
        };
        let rules = [
            (format!("alias-sender-{name}-{doubt}activated"), passed_on),
            (format!("affiliated-{name}-{doubt}sender"), accepted),
            (format!("alias-redirect-{name}-{doubt}holder"), redirected),
        ];
        let known = rules.into_iter().filter(|(rule, _)| registry().rule(rule).is_some());
        violations.extend(known.map(|(rule, label)| as_it_is(rule, usage::requests(name, told), label)));
    }
    violations
}

pub fn flows(scenario: &Scenario, kind: &str) -> Vec<FlowSummary> {
    analyze(scenario.pcap()).flows.into_iter().filter(|flow| flow.kind == kind).collect()
}

pub fn verdict(flow: &FlowSummary) -> (Outcome, &str) {
    (flow.outcome, flow.diagnosis.as_ref().map_or("", |it| &it.cause))
}

pub fn frame(scenario: &Scenario, label: &str) -> u64 {
    scenario.packets().1[scenario.find(label).0]
}

pub fn violations() -> Vec<Violation> {
    [of_lists(AFFILIATIONS), of_lists(ALIASES), of_usage()].into_iter().flatten().collect()
}

#[test]
fn a_change_gathers_both_publications_and_the_notifications_that_it_causes() {
    for words in [AFFILIATIONS, ALIASES] {
        let scenario = joined(words);
        let [change] = &flows(&scenario, words.name)[..] else { panic!("not one flow") };
        let labels = ["client.publish", "client.notify#2", "server.publish", "server.notify#2", "client.notify#3"];
        assert!(labels.iter().all(|label| change.frames.contains(&frame(&scenario, label))));
        assert_eq!((change.frames.len(), change.outcome), (2 * labels.len(), Succeeded));
        assert_eq!((change.from.as_deref(), change.to.as_deref()), (Some(UNIT7.id), Some(words.subjects[0])));
        assert_eq!(flows(&scenario, &format!("{}-subscription", words.name)).len(), 2);
    }
}

#[test]
fn a_change_that_the_owner_does_not_grant_fails_though_the_client_got_a_200() {
    let scenario = joined_and_left(ALIASES);
    let at_server = flows(&scenario, "alias");
    assert_eq!(at_server.iter().map(|flow| flow.outcome).collect::<Vec<_>>(), [Succeeded, Failed, Succeeded]);
    assert!(verdict(&at_server[1]).1.starts_with("the owner of sip:guard.101@mc.example refused"));
    assert_eq!((at_server[2].content.as_deref(), at_server[2].to.as_deref()), (Some("deactivate"), Some(ALIAS)));
    assert!(verdict(&flows(&scenario.seen_at(UNIT7), "alias")[1]).1.starts_with("sip:guard.101@mc.example was not activated"));
    assert!(verdict(&flows(&taken_over(), "alias")[1]).1.ends_with("take-over is possible"));
    let mut cut = joined(AFFILIATIONS);
    cut.drafts.truncate(cut.find("server.subscribe").0);
    assert_eq!(flows(&cut, "affiliation")[0].outcome, Incomplete);
}

#[test]
fn other_refusals_name_their_earlier_cause() {
    let scenario = Scenario::new("refusals", |s| {
        log_on(s, UNIT7);
        let mut list = List::subscribe(s, AFFILIATIONS, UNIT7);
        list.join(s, GROUP, Fate::Granted);
        list.leave(s, GROUP);
        Sds::to_group(s, UNIT7, "On scene").refuse(s, 403, "120 user is not affiliated to this group");
        Sds::to_group(s, DISPATCHER, "Anyone?").refuse(s, 403, "198 no users are affiliated to this group");
        log_off(s, UNIT7);
        let request = Sds::to_user(s, UNIT7, DISPATCHER.id, "Hello").submit(s);
        s.respond(request, 404, &warning("141 user unknown to the participating function"), vec![]);
    });
    let left = format!("; {} left the group in frame {}", UNIT7.id, frame(&scenario, "client.publish#2"));
    let logged_off = format!("; {} logged off in frame {}", UNIT7.id, frame(&scenario, "settings.response"));
    let refused = flows(&scenario, "sds");
    assert_eq!(refused.len(), 3);
    for (flow, evidence) in refused.iter().zip([&left, &left, &logged_off]) {
        assert!(verdict(flow).1.contains(evidence), "{:?}", flow.diagnosis);
    }
}

#[test]
fn a_missed_notify_turns_the_error_into_a_warning() {
    let rules = |scenario: &Scenario| -> Vec<String> {
        analyze(scenario.pcap()).findings.iter().map(|it| it.rule.id.clone()).filter(|id| id.starts_with("alias-sender")).collect()
    };
    let mut scenario = usage::requests("sds", Notified::Gone);
    assert_eq!(rules(&scenario), ["alias-sender-sds-activated"]);
    let next = scenario.find("client.notify#2");
    scenario[next].set("CSeq", "3 NOTIFY");
    assert_eq!(rules(&scenario), ["alias-sender-sds-likely-activated"]);
}

#[test]
fn an_early_fault_is_still_proven_after_many_later_changes() {
    let mut scenario = Scenario::new("ten shifts", |s| {
        let mut list = List::subscribe(s, ALIASES, UNIT7);
        for _ in 0..10 {
            list.join(s, ALIAS, Fate::Granted);
            list.leave(s, ALIAS);
        }
        list.unsubscribe(s);
    });
    let first = scenario.find("client.notify#2");
    let echoed = p_id(ALIASES, &mut scenario[first]);
    scenario[first].replace(&echoed, "other");
    let found: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| (it.rule.id.as_str(), it.frame)).collect();
    assert_eq!(found, [("alias-notify-p-id-fa", frame(&scenario, "client.notify#2"))]);
}

#[test]
fn presence_and_registration_of_other_services_are_left_alone() {
    let scenario = Scenario::new("MCPTT", |s| {
        let item = "<affiliation xmlns=\"urn:3gpp:ns:mcpttPresInfo:1.0\" group=\"sip:g@mc.example\"/>";
        let document = xml(
            "application/pidf+xml",
            &format!("<presence entity=\"sip:u@mc.example\"><tuple id=\"t\"><status>{item}</status></tuple></presence>"),
        );
        s.request("register", (UNIT7, CORE), "REGISTER", "Contact: <sip:u@198.51.100.7>;+g.3gpp.mcptt", vec![]);
        s.request("publish", (UNIT7, PF2), "PUBLISH", "Event: presence", vec![document.clone()]);
        let watch = s.request("subscribe", (UNIT7, PF2), "SUBSCRIBE", "Event: presence\nAccept: application/pidf+xml", vec![]);
        s.within("notify", watch, PF2, "NOTIFY", "Event: presence", vec![document]);
    });
    assert!(analyze(scenario.pcap()).flows.is_empty());
}

#[test]
fn behind_a_sip_core_the_client_is_still_the_client() {
    for words in [AFFILIATIONS, ALIASES] {
        let mut scenario = joined(words).seen_at(PF2);
        for draft in scenario.drafts.iter_mut().filter(|draft| draft.from == UNIT7 && !draft.first_line.starts_with("SIP/")) {
            draft.fields.iter_mut().for_each(|field| field.0 = field.0.replace("P-Preferred", "P-Asserted"));
            draft.fields.insert(0, ("Via".into(), format!("SIP/2.0/UDP {};branch=z9hG4bK{}", CORE.address, draft.micros)));
            draft.from = CORE;
        }
        let publish = scenario.find("client.publish");
        scenario[publish].remove("P-Asserted-Service");
        let accused: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| (it.rule.id.clone(), it.party.address)).collect();
        assert_eq!(accused, [(format!("{}-publish-service", words.name), UNIT7.address)]);
    }
}

#[test]
fn a_request_is_not_compared_with_one_from_seconds_before() {
    let mut scenario = commands::binding();
    let (first, second) = (scenario.find("binding"), scenario.find("binding#4"));
    scenario.drafts = vec![scenario[first].clone(), scenario[second].clone()];
    assert_eq!(analyze(scenario.pcap()).findings.len(), 0);
}

#[test]
fn every_change_of_a_long_list_is_kept() {
    let aliases: Vec<_> = (0..200).map(|number| format!("sip:driver.{number}@mc.example")).collect();
    let scenario = many_at_once(&aliases.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(flows(&scenario, "alias").iter().map(|flow| flow.outcome).collect::<Vec<_>>(), [Succeeded]);
}
