//! Traffic for the rules that hold for every message.

use super::sds::{self, Sds};
use crate::builder::prelude::*;

/// One message of each type that has mandatory IEs, coded from the tables of 15.1.
pub fn binaries(s: &mut Scenario) -> Vec<Part> {
    let (sds, fd) = (s.signalling(1), s.signalling(2));
    let ids = |part: Part| part.with(("Conversation ID", sds.ie("Conversation ID"))).with(("Message ID", sds.ie("Message ID")));
    let identity = |name, id: &str| long_ie(name, None, id.as_bytes());
    let alert = |kind| binary(kind).with(identity("MCData group ID", GROUP)).with(identity("Originating MCData user ID", UNIT7.id));
    let (sender, sending) = (identity("Sender MCData user ID", UNIT7.id), identity("Sending MCData user ID", UNIT9.id));
    let (count, url) = (("Number of payloads", vec![1]), payload_ie(4, b"http://content.mc.example/files/1"));
    vec![
        sds.clone().with(long_ie("Application metadata container", Some(0x53), b"{}unit=E7;crew=4;")),
        fd.clone().with(url.clone()).with(long_ie("Metadata", Some(0x79), b"file-selector:name:\"a.jpg\" size:4092")),
        data_payload(&[(1, b"Hi"), (5, &[0x49, 0x3e, 0x94, 0xff, 0xe8, 0xb7])]),
        s.notification(&sds, 2),
        s.notification(&fd, 1),
        ids(binary(7).with(s.date_ie()).with(count.clone())).with(sender.clone()).with(payload_ie(1, b"Hi")),
        ids(binary(8).with(("SDS disposition notification type", vec![2])).with(s.date_ie())).with(sender),
        ids(binary(9).with(("Notification type", vec![1])).with(s.date_ie())),
        binary(10).with(("Comm release information type", vec![1])),
        binary(12).with(count).with(url),
        ids(binary(13)).with(("Termination information type", vec![1])),
        alert(0x11),
        alert(0x12).with(sending.clone()),
        alert(0x13),
        alert(0x14).with(sending),
    ]
}

/// Each of them in an OPTIONS request, which no procedure uses, so that only its coding is judged.
pub fn every_binary() -> Scenario {
    Scenario::new("every binary message", |s| {
        for (place, part) in binaries(s).into_iter().enumerate() {
            s.request(&format!("binary.{place}"), (PF1, CF), "OPTIONS", "", vec![part]);
        }
    })
}

pub fn with_sdp() -> Scenario {
    Scenario::new("an SDP among other bodies", |s| {
        let sdp = Part::new("application/sdp", Content::Text("v=0\r\nm=message 9 TCP/MSRP *\r\n".into()));
        s.request("options", (PF1, CF), "OPTIONS", "", vec![sdp, info(&[("mcdata-request-uri", GROUP)])]);
    })
}

pub fn refused() -> Scenario {
    Scenario::new("a refusal with a warning", |s| {
        Sds::to_group(s, UNIT9, "On scene").refuse(s, 403, "120 user is not affiliated to this group");
    })
}

fn unknown_alias() -> Scenario {
    Scenario::new("an SDS to an alias finds no controlling function", |s| {
        let request = Sds::to_user(s, UNIT9, ALIAS, "On scene").with("call-to-functional-alias-ind", "true").submit(s);
        s.respond(request, 404, &warning("142 unable to determine the controlling function"), vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    vec![sds::one_to_one().seen_at(DISPATCHER), every_binary(), with_sdp(), unknown_alias(), refused()]
}
