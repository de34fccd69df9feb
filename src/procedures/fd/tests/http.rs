//! File distribution over HTTP.

use crate::builder::prelude::*;
use crate::builder::scenarios::files::release::{announced, by_authorised_user, withdrawn};
use crate::builder::scenarios::files::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, replaced, violation};

/// The response with this label serves a request that has no token.
pub fn serves_anyone(rule: String, scenario: Scenario, label: &str) -> Violation {
    violation(rule, scenario, &format!("{label}.response"), |s, at| _ = s[Sent(at.0 - 1)].remove("Authorization"))
}

fn storage() -> Vec<Violation> {
    let another_file =
        |rule, scenario| violation(rule, scenario, "download.response", |s, at| s[at].parts = vec![octet_stream(&photo(201))]);
    let upload = |rule, change: fn(&mut Draft)| violation(rule, one_to_one(), "upload", |s, at| change(&mut s[at]));
    vec![
        replaced("fd-upload-method", one_to_one(), "upload", "POST", "PUT"),
        upload("fd-upload-file-length", |draft| draft.parts[1].fields = "Content-Length: 7".into()),
        upload("fd-upload-file", |draft| drop(draft.parts.pop())),
        upload("fd-upload-file-type", |draft| draft.parts[1].media_type = "image/jpeg".into()),
        upload("fd-upload-stored-file", |draft| draft.parts[1].media_type = "message/external-body;access-type=ftp".into()),
        another_file("fd-download-answer-file", one_to_one()),
        another_file("fd-download-answer-offered-file", mandatory()),
        another_file("fd-retrieval-answer-file", stored_file()),
        serves_anyone("fd-upload-answer-token-checked".into(), one_to_one(), "upload"),
        serves_anyone("fd-download-answer-token-checked".into(), one_to_one(), "download"),
        serves_anyone("fd-retrieval-answer-token-checked".into(), stored_file(), "download"),
        serves_anyone("fd-check-answer-token-checked".into(), one_to_one(), "check"),
    ]
}

fn signalling() -> Vec<Violation> {
    let asserts_user =
        |rule, scenario, label| violation(rule, scenario, label, |s, at| _ = s[at].set("P-Asserted-Identity", DISPATCHER.uri));
    let sets = |rule, scenario, label, name: &'static str, value: (&'static str, Vec<u8>)| {
        violation(rule, scenario, label, |s, at| *s[at].part("signalling").ies().iter_mut().find(|ie| ie.0 == name).unwrap() = value)
    };
    let metadata = |text: &str| long_ie("Metadata", Some(0x79), text.as_bytes());
    vec![
        asserts_user("fd-originating-own-identity", one_to_one(), "fd.originating"),
        asserts_user("fd-discovery-originating-own-identity", group(), "discovery.originating"),
        replaced("fd-discovery-originating-info", group(), "discovery.originating", GROUP, "sip:south@mc.example"),
        replaced("fd-controlling-member", group(), "fd.controlling", UNIT7.id, GROUP),
        sets("fd-client-metadata", one_to_one(), "fd.client", "Metadata", metadata("file-selector:size:7")),
        sets("fd-client-availability", one_to_one(), "fd.client", "Metadata", metadata("file-availability:2026-01-05")),
        sets("fd-client-absolute-url", one_to_one(), "fd.client", "Payload", payload_ie(4, b"/files/1")),
        violation("fd-client-one-signalling", one_to_one(), "fd.client", |s, at| s[at].parts.extend_from_within(2..)),
        violation("fd-client-new-message-id", expiry(), "fd.client#2", |s, at| {
            s[at].parts[2].ies()[3] = s[Sent(0)].parts[2].ies()[3].clone()
        }),
        violation("fd-controlling-answer-stored-file", one_to_one(), "fd.originating.response", |s, at| {
            s[at].replace("202 Accepted", "403 Forbidden").add(&warning("212 file referenced by file URL does not exist"));
        }),
        violation("fd-reception-discarded", mandatory(), "report.client", |s, _| s[Sent(0)].part("signalling").ies()[5].1[3] = 1),
        violation("fd-reception-rejection-is-final", mandatory(), "report.client#2", |s, _| {
            let first = s.find("report.client");
            s[first].part("signalling").ies()[1].1 = vec![REJECTED];
        }),
    ]
}

fn completion(procedure: &str, is_mandatory: bool) -> [Violation; 3] {
    let broken = |rule: &str, label, change: fn(&mut Scenario, Sent)| {
        violation(format!("{procedure}-{rule}"), received(Download { is_mandatory, completion_is_requested: false }), label, change)
    };
    [
        broken("accepted-first", "report.client", |s, at| s[at].part("signalling").ies()[1].1 = vec![COMPLETED]),
        broken("downloaded", "report.client#2", |s, _| {
            let answer = s.find("download.response");
            s[answer].replace("200 OK", "404 Not Found");
        }),
        broken("no-completion-target", "report.client#2", |s, at| s[at].parts.push(resource_list(&[DISPATCHER.id]))),
    ]
}

fn stories(scenario: Scenario) -> Vec<(Outcome, String)> {
    analyze(scenario.pcap()).flows.into_iter().map(|flow| (flow.outcome, flow.diagnosis.map(|it| it.cause).unwrap_or_default())).collect()
}

pub fn violations() -> Vec<Violation> {
    [storage(), signalling(), completion("fd-reception", true).into(), completion("fd-optional-reception", false).into()]
        .into_iter()
        .flatten()
        .collect()
}

#[test]
fn discovery_upload_request_and_downloads_are_one_flow() {
    let scenario = group();
    let flows = analyze(scenario.pcap()).flows;
    assert_eq!(flows.len(), 1);
    let flow = &flows[0];
    assert_eq!((flow.kind, flow.frames.len(), flow.content.as_deref()), ("fd", scenario.drafts.len(), Some("'plan.jpg' (300 octets)")));
    assert_eq!((flow.from.as_deref(), flow.to.as_deref()), (Some(DISPATCHER.id), Some(GROUP)));
}

#[test]
fn a_transfer_succeeds_wherever_it_is_captured() {
    for host in [DISPATCHER, PF1, CF, CONTENT_SERVER, PF2, UNIT7] {
        assert_eq!(stories(one_to_one().seen_at(host)), [(Outcome::Succeeded, String::new())], "at {}", host.uri);
    }
}

#[test]
fn the_diagnosis_says_where_a_file_stopped() {
    let download = |status, change: fn(&mut Draft)| {
        Scenario::new("download", |s| {
            let fd = Fd::small(s);
            fd.offer(s, UNIT7, 200);
            let response = fd.download(s, UNIT7, status);
            change(&mut s[response]);
        })
    };
    let cases = [
        (group(), 0, Outcome::Failed, "reached 1 of 2; unit9 declined it; sip:unit9@mc.example declined the file"),
        (expiry(), 0, Outcome::Failed, "the file expired before sip:unit7@mc.example downloaded it"),
        (deferred(), 0, Outcome::Failed, "sip:unit7@mc.example deferred the download"),
        (lost_file(), 0, Outcome::Failed, "the content server 192.0.2.50 says that the file is larger than it allows ('413"),
        (lost_file(), 1, Outcome::Failed, "answered its check with 404"),
        (lost_file(), 2, Outcome::Failed, "sip:unit7@mc.example was not reached"),
        (withdrawn(), 0, Outcome::Failed, "the sender withdrew the file"),
        (by_authorised_user(), 0, Outcome::Failed, "sip:unit9@mc.example stopped the distribution"),
        (announced().seen_at(CF), 0, Outcome::Failed, "stopped the distribution: data volume limit"),
        (download(404, |_| {}), 0, Outcome::Failed, "the download by sip:unit7@mc.example was refused"),
        (download(200, |it| _ = it.set("Content-Length", "900")), 0, Outcome::Incomplete, "stops after 200 of 900 octets"),
    ];
    for (scenario, place, outcome, cause) in cases {
        let told = stories(scenario).remove(place);
        assert!(told.0 == outcome && told.1.contains(cause), "{told:?} lacks {cause}");
    }
}

#[test]
fn other_http_is_listed_and_never_judged() {
    let scenario = Scenario::new("other HTTP", |s| {
        for (method, url) in [("GET", "http://www.example/files/1"), ("POST", "http://rcs.example/nms/v1/store/tel%3A1/objects")] {
            let request = http(s, "other", (UNIT7, CONTENT_SERVER), method, url, vec![octet_stream(b"x")]);
            s[request].remove("Authorization");
            s.answer(request, 200);
        }
    });
    let run = analyze(scenario.pcap());
    assert_eq!((run.totals.messages[&crate::protocol::Protocol::Http], run.flows.len()), (4, 0));
}

#[test]
fn a_refusal_with_no_reason_is_explained_by_the_fault_in_the_request() {
    let scenario = Scenario::new("faulty upload", |s| {
        let upload = Fd::small(s).post(s);
        s[upload].parts[1].fields = "Content-Length: 7".into();
        s.answer(upload, 400);
    });
    let cause = stories(scenario).remove(0).1;
    assert!(cause.contains("the request is faulty: Content-Length is 7, and the file has 200 octets"), "{cause}");
}
