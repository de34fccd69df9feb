//! How products in the field depart from TS 24.282, or only from its habits. Each way decodes, and draws the findings named here.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::*;
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{self, DELIVERED, Sds};
use crate::builder::scenarios::sessions::{Call, Chunk, short_data};

const TEXT: &str = "Road closed";

fn run(command: &str, scenario: &Scenario) -> crate::support::Output {
    Sandbox::new().pipe(&[command, "-", "--format", "json"], scenario.pcap())
}

/// `findings` are severities and rules, each once and in alphabetical order.
#[track_caller]
fn assert_judged(scenario: &Scenario, shown: &str, findings: &[&str]) {
    let decoded: String = run("messages", scenario).json_lines().iter().map(|message| message["decoded"].to_string()).collect();
    assert!(decoded.contains(shown), "{shown} is not in {decoded}");
    let report = run("check", scenario).json();
    let name = |it: &Value| format!("{} {}", it["severity"].as_str().unwrap(), it["rule"].as_str().unwrap());
    let found: std::collections::BTreeSet<String> = report["captures"][0]["findings"].as_array().unwrap().iter().map(name).collect();
    assert_eq!(Vec::from_iter(found), findings);
}

/// An SDS at its sender, accepted.
fn sent(make: impl FnOnce(&mut Scenario) -> Sds, change: impl FnOnce(&mut Draft)) -> Scenario {
    Scenario::new("an SDS", |s| {
        let request = make(s).submit(s);
        change(&mut s[request]);
        s.answer(request, 202);
    })
}

fn to_user(s: &mut Scenario) -> Sds {
    Sds::to_user(s, DISPATCHER, UNIT7.id, TEXT)
}

fn to_group(s: &mut Scenario) -> Sds {
    Sds::to_group(s, DISPATCHER, TEXT)
}

fn in_base64(part: &mut Part) {
    (part.content, part.fields) = (Content::Text(BASE64_STANDARD.encode(part.octets())), "Content-Transfer-Encoding: base64".into());
}

#[test]
fn binary_parts_in_base64() {
    assert_judged(&sent(to_user, |it| it.parts[2..].iter_mut().for_each(in_base64)), TEXT, &["warning body-raw-binary"]);
}

#[test]
fn tel_identities_and_a_conversation_id_that_is_a_hash_of_them() {
    let scenario = Scenario::new("three spellings", |s| {
        for target in ["tel:g001", "tel:123", "tel:+123", "tel:+123"] {
            let mut sds = Sds::to_user(s, DISPATCHER, target, TEXT);
            sds.signalling.ies()[2].1 = [&[target.len() as u8; 6][..], &[0x30, 0, 0x80], &[0; 7]].concat();
            let request = sds.submit(s);
            s.answer(request, 200);
        }
    });
    assert_judged(&scenario, "tel:g001", &[]);
    let targets: Vec<Value> = run("flows", &scenario).json_lines().iter().map(|flow| flow["to"].clone()).collect();
    assert_eq!(targets, ["tel:g001", "tel:123", "tel:+123", "tel:+123"]);
}

#[test]
fn parts_with_lengths_in_any_order_and_a_boundary_that_ends_in_a_dot() {
    for turns in 0..4 {
        let change = |it: &mut Draft| {
            it.replace("<entry ", "<entry xmlns:cp=\"urn:ietf:params:xml:ns:copycontrol\" cp:copyControl=\"to\" ");
            it.replace("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n", "");
            it.parts.iter_mut().for_each(|part| part.fields = format!("Content-Length: {:5}", part.octets().len()));
            it.parts.rotate_left(turns);
            it.rewrite_body(|octets| replaced(&octets, "mcx-boundary", "1.2.")).set("Content-Type", "multipart/mixed;boundary=1.2.");
        };
        assert_judged(&sent(to_user, change), TEXT, &[]);
    }
}

fn replaced(octets: &[u8], old: &str, new: &str) -> Vec<u8> {
    octets.iter().copied().map(char::from).collect::<String>().replace(old, new).chars().map(|letter| letter as u8).collect()
}

#[test]
fn a_binary_part_that_ends_in_line_ends() {
    assert_judged(&sent(to_user, |it| *it.part("payload") = text_payload("End\r\n\r\n")), r#"End\r\n\r\n""#, &[]);
}

#[test]
fn a_multipart_with_no_boundary_parameter() {
    assert_judged(&sent(to_user, |it| _ = it.set("Content-Type", "multipart/mixed")), TEXT, &["error multipart-boundary"]);
}

#[test]
fn mcdata_info_with_no_namespace_and_its_own_wrapping() {
    let change = |it: &mut Draft| {
        it.replace(" xmlns=\"urn:3gpp:ns:mcdataInfo:1.0\"", "").replace("<mcdataURI>", "").replace("</mcdataURI>", "");
        it.replace("group-sds", "<mcdataString>group-sds</mcdataString>");
    };
    assert_judged(&sent(to_group, change), GROUP, &["warning xml-info-namespace", "warning xml-info-wrapping"]);
}

#[test]
fn xml_in_other_encodings() {
    let alias = "sip:équipe.101@mc.example";
    type Encode = fn(&str) -> Vec<u8>;
    let encodings: [(&str, Encode); 5] = [
        ("UTF-8", |text| format!("\u{feff}{text}").into()),
        ("UTF-16", |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("ISO-8859-1", |text| text.chars().map(|letter| letter as u8).collect()),
        ("EUC-KR", |text| replaced(text.as_bytes(), "Ã©", "\u{b0}\u{a1}")),
    ];
    for (label, encode) in encodings {
        let change = |it: &mut Draft| {
            let part = it.replace("UTF-8", label).part("mcdata-info");
            part.content = Content::Raw(encode(&String::from_utf8(part.octets()).unwrap()));
        };
        let shown = if label == "EUC-KR" { "sip:가quipe.101" } else { alias };
        assert_judged(&sent(|s| to_user(s).with("functional-alias-URI", alias), change), shown, &[]);
    }
}

#[test]
fn file_metadata_with_no_prefix_or_hash() {
    let scenario = Scenario::new("an FD request", |s| {
        let url = payload_ie(4, b"http://content.mc.example/files/1");
        let signalling = s.signalling(2).with(url).with(long_ie("Metadata", Some(0x79), b"name:\"plan.png\" size:4092 type:image/png"));
        let parts = vec![resource_list(&[UNIT7.id]), info(&[("request-type", "one-to-one-fd")]), signalling];
        s.request("fd", (DISPATCHER, PF1), "MESSAGE", &(accept_contact(FD) + &preferred(DISPATCHER, FD)), parts);
    });
    assert_judged(&scenario, "plan.png", &["warning coding-file-selector"]);
}

#[test]
fn xml_in_place_of_the_binary_parts() {
    let change = |it: &mut Draft| it.parts[2..].iter_mut().for_each(|part| part.content = Content::Text(format!("<sds>{TEXT}</sds>")));
    assert_judged(&sent(to_user, change), TEXT, &["error coding-binary"]);
}

#[test]
fn pidf_with_other_prefixes_and_its_id_first() {
    let pidf = format!(
        "<p:presence xmlns:p=\"urn:ietf:params:xml:ns:pidf\" xmlns:f=\"urn:3gpp:ns:mcdataPresInfoFA:1.0\" entity=\"{}\">\
         <f:p-id-fa>7</f:p-id-fa><p:tuple id=\"{}\"><p:status><f:functionalAlias functionalAliasID=\"{ALIAS}\"/></p:status></p:tuple>\
         </p:presence>",
        UNIT7.id, UNIT7.client_id
    );
    let scenario = Scenario::new("an alias is activated", |s| {
        let parts = vec![info(&[("mcdata-request-uri", UNIT7.id)]), xml("application/pidf+xml", &pidf)];
        s.request("publish", (UNIT7, PF2), "PUBLISH", &(preferred(UNIT7, MCDATA) + "Event: presence\nExpires: 4294967295\n"), parts);
    });
    assert_judged(&scenario, ALIAS, &[]);
    assert_eq!(run("flows", &scenario).json()["to"], ALIAS);
}

#[test]
fn a_lone_signalling_body_that_was_sent_as_text() {
    let change = |it: &mut Draft| {
        let signalling = binary(1).with(("Date and IDs", vec![0x11; 37])).with(long_ie("", Some(0x51), &[b'u'; 200]));
        let as_text = signalling.octets().into_iter().map(char::from).collect();
        it.parts = vec![Part { content: Content::Text(as_text), ..signalling }];
    };
    let report = run("check", &sent(to_user, change)).stdout;
    assert!(report.contains("\"layout-sds-signalling-payload\""), "{report}");
    assert!(run("messages", &sent(to_user, change)).stdout.contains("11111111-1111-1111-1111-111111111111"));
}

#[test]
fn a_target_in_mcdata_info_in_place_of_a_resource_list() {
    let scenario = sent(|s| Sds { target: None, ..to_user(s).with("mcdata-request-uri", UNIT7.id) }, |_| {});
    assert_judged(&scenario, TEXT, &["error sds-client-target"]);
    assert_eq!(run("flows", &scenario).json()["to"], UNIT7.id);
}

#[test]
fn a_group_sds_with_no_client_id() {
    assert_judged(&sent(|s| to_group(s).with("mcdata-client-id", ""), |_| {}), TEXT, &["error sds-client-client-id"]);
}

#[test]
fn a_notification_that_goes_straight_to_the_sender() {
    let scenario = Scenario::new("a bare notification", |s| {
        let sds = to_user(s);
        sds.send(s, &[UNIT7]);
        let notification = s.notification(&sds.signalling, DELIVERED);
        let request = sds::submit_report(s, UNIT7, DISPATCHER, None, notification);
        let list = s[request].parts[0].octets().len();
        let delimiter = |octets: &[u8]| list + memchr::memmem::find(&octets[list..], b"--mcx").unwrap();
        s[request].rewrite_body(|octets| octets[delimiter(&octets)..].into()).replace(PF2.uri, DISPATCHER.id);
    });
    assert_judged(&scenario, "DELIVERED", &["error multipart-several-parts", "error sds-disposition-client-target"]);
    assert_eq!(run("state", &scenario).json()["dispositions"][0]["message_frame"], 1);
}

#[test]
fn a_server_that_forwards_the_bodies_untouched() {
    let scenario = Scenario::new("no calling user", |s| {
        let [first, second] = to_user(s).originate(s);
        s[second].parts = s[first].parts.clone();
    });
    assert_judged(&scenario, TEXT, &["error sds-originating-calling-user"]);
    let untagged = sent(to_user, |it| _ = it.remove("Accept-Contact").remove("P-Preferred-Service").remove("P-Preferred-Identity"));
    let flow = run("flows", &untagged).json();
    assert_eq!((&flow["kind"], &flow["from"]), (&"sds".into(), &DISPATCHER.uri.into()));
}

#[test]
fn a_challenge_and_then_the_same_message_with_either_answer() {
    for (challenge, answer) in [(401, 200), (407, 202)] {
        let scenario = Scenario::new("a challenge", |s| {
            let sds = to_user(s);
            for status in [challenge, answer] {
                let request = sds.submit(s);
                s.answer(request, status);
            }
        });
        assert_judged(&scenario, TEXT, &[]);
        assert_eq!(run("flows", &scenario).json()["frames"], serde_json::json!([1, 2, 3, 4]));
    }
}

#[test]
fn a_notification_with_extras_and_a_refusal_with_no_warning() {
    let scenario = Scenario::new("extras", |s| {
        let sds = to_user(s);
        sds.send(s, &[UNIT7]);
        let notification = s.notification(&sds.signalling, DELIVERED).with(sender_ie(UNIT7));
        let request = sds::submit_report(s, UNIT7, DISPATCHER, None, notification);
        s[request].parts.insert(0, info(&[]));
    });
    assert_judged(&scenario, "DELIVERED", &[]);
    let mut refused = sds::sds_reports_refused().seen_at(CF);
    let answer = refused.find("report.originating.response#2");
    refused[answer].remove("Warning");
    assert!(run("check", &refused).json()["captures"][0]["findings"].as_array().unwrap().iter().any(|finding| {
        finding["severity"] == "error" && finding["clause"] == "12.2.3" && finding["frames"] == serde_json::json!([answer.0 + 1])
    }));
}

#[test]
fn items_of_later_releases() {
    let coded = |it: &mut Draft| *it.part("payload") = data_payload(&[(10, b"\x00\x6aCoded")]);
    assert_judged(&sent(to_user, coded), "Coded", &["note coding-later-payload-type"]);
    assert_judged(&sent(|s| to_user(s).with("used-priority", "3"), |_| {}), TEXT, &["note xml-baseline-known"]);
    assert_judged(&sent(|s| to_user(s).with("request-type", "ad-hoc-group-sds"), |_| {}), TEXT, &["note xml-baseline-known"]);
}

#[test]
fn warnings_with_any_agent_or_with_the_code_first() {
    let refused = |value: &str| {
        let mut scenario = sent(to_group, |_| {});
        scenario[Sent(1)].replace("202 Accepted", "403 Forbidden").set("Warning", value);
        scenario
    };
    assert_judged(&refused("399 server \"120 user is not affiliated to this group\""), TEXT, &[]);
    assert_judged(&refused("120 server \"Not a member\""), TEXT, &["error warning-warn-code"]);
}

#[test]
fn the_general_tag_with_the_bodies_of_mcptt() {
    let scenario = Scenario::new("not TS 24.282", |s| {
        let sdp = Part::new("application/sdp", Content::Text("v=0\r\nm=application 20032 udp MCPTT\r\n".into()));
        let mcptt = xml("application/vnd.3gpp.mcptt-info+xml", "<mcpttinfo><session-type>private</session-type></mcpttinfo>");
        s.request("invite", (DISPATCHER, PF1), "INVITE", "Accept-Contact: *;+g.3gpp.mcdata;require;explicit\n", vec![sdp, mcptt]);
    });
    assert_judged(&scenario, "private", &["note body-other-service"]);
}

/// A standalone SDS on the media plane at its sender, with signalling and payload in two SENDs.
fn over_msrp(change: impl FnOnce(&mut Scenario)) -> Scenario {
    let scenario = Scenario::new("two SENDs", |s| {
        let session = Call::standalone(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        for part in short_data(s, DISPATCHER, TEXT) {
            let chunk = Chunk::whole(s, vec![part]);
            session.branches[0].send_up(s, "sds", &chunk, 200);
        }
        session.release(s, DISPATCHER, crate::builder::scenarios::sessions::SUCCEEDED);
    });
    let mut scenario = scenario.seen_at(DISPATCHER);
    change(&mut scenario);
    scenario
}

fn draft<'a>(s: &'a mut Scenario, label: &str) -> &'a mut Draft {
    let sent = s.find(label);
    &mut s[sent]
}

#[test]
fn signalling_and_payload_in_two_sends_with_short_ids() {
    assert_judged(&over_msrp(|_| {}), TEXT, &[]);
    let short_ids = |s: &mut Scenario| {
        draft(s, "sds.client").set("Message-ID", "m1");
        draft(s, "sds.client#2").set("Message-ID", "m2");
    };
    assert_judged(&over_msrp(short_ids), TEXT, &["warning msrp-send-identifier"]);
}

#[test]
fn no_binding_send_is_an_error_only_on_a_connection_that_is_all_there() {
    let unbound = over_msrp(|s| s.drafts.retain(|it| !it.label.starts_with("bind.")));
    assert_judged(&unbound, TEXT, &["error sds-msrp-caller-opening"]);
    assert_judged(&unbound.joined_late(), TEXT, &["warning sds-msrp-caller-binding"]);
    assert_judged(&over_msrp(|s| _ = draft(s, "sds.client").parts[0].ies().pop()), TEXT, &["error sds-msrp-message-sender"]);
}

#[test]
fn an_idle_audio_line_and_a_bye_with_no_reason() {
    let with_audio = |s: &mut Scenario| {
        for label in ["invite.client", "invite.client.response"] {
            draft(s, label).replace("m=message", "m=audio 0 RTP/AVP 0\r\na=inactive\r\nm=message");
            draft(s, label).replace("a=accept-types:", "a=accept-types:multipart/mixed ");
        }
    };
    assert_judged(&over_msrp(with_audio), TEXT, &["note sds-media-client-offer-other-media"]);
    assert_judged(&over_msrp(|s| _ = draft(s, "bye.client").remove("Reason")), TEXT, &["error sds-media-release-reason"]);
}
