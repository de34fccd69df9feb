//! Bodies, warnings and the coding of binary messages.

use crate::builder::prelude::*;
use crate::builder::scenarios::common::*;
use crate::conformance::{Violation, violation};
use crate::content::binary::MessageType;

fn with_text(octets: Vec<u8>, old: &str, new: &str) -> Vec<u8> {
    String::from_utf8(octets).unwrap().replacen(old, new, 1).into()
}

pub fn violations() -> Vec<Violation> {
    let body = |rule, change: fn(&mut Draft)| violation(rule, with_sdp(), "options", |s, at| change(&mut s[at]));
    let coded = |rule: &str, place: usize, change: fn(&mut Part)| {
        violation(rule, every_binary(), &format!("binary.{place}"), |s, at| change(&mut s[at].parts[0]))
    };
    let refusal = |rule, old, new| violation(rule, refused(), "sds.originating.response", |s, at| _ = s[at].replace(old, new));
    let layouts = MessageType::ALL.iter().filter(|kind| **kind != MessageType::DeferredListRequest).enumerate().map(|(place, kind)| {
        coded(&format!("layout-{}", kind.spec().name.to_lowercase().replace(' ', "-")), place, |part| {
            _ = part.ies().last_mut().unwrap().1.pop()
        })
    });
    let others = [
        body("multipart-boundary", |draft| _ = draft.set("Content-Type", "multipart/mixed")),
        body("multipart-delimiter", |draft| {
            _ = draft.set("Content-Type", "multipart/mixed;boundary=other").add(&asserted(PF1, SDS)).replace("OPTIONS", "MESSAGE")
        }),
        body("multipart-part-type", |draft| {
            _ = draft.rewrite_body(|octets| with_text(octets, "Content-Type: application/sdp", "Subject: none"))
        }),
        body("multipart-final-delimiter", |draft| _ = draft.rewrite_body(|octets| with_text(octets, "--mcx-boundary--", ""))),
        body("single-body-type", |draft| {
            draft.add(&asserted(PF1, SDS)).replace("OPTIONS", "MESSAGE").parts.clear();
            draft.fields.push(("Content-Length".into(), "4\r\n\r\nbare".into()));
        }),
        body("multipart-sdp-first", |draft| draft.parts.reverse()),
        body("multipart-several-parts", |draft| _ = draft.rewrite_body(|octets| with_text(octets, "--mcx-boundary", "preamble"))),
        body("body-other-service", |draft| {
            draft.add(&asserted(PF1, MCDATA)).replace("OPTIONS", "MESSAGE").parts[1].media_type =
                "application/vnd.3gpp.mcptt-info+xml".into()
        }),
        body("body-media-type", |draft| draft.parts[1].media_type = "application/vnd.3gpp.mcdata-info".into()),
        coded("body-raw-binary", 2, |part| {
            (part.fields, part.content) = ("Content-Transfer-Encoding: base64".into(), Content::Text("AwF4AAMBSGk=".into()))
        }),
        coded("coding-base64", 2, |part| part.content = Content::Text("AwF4AAMBSGk=".into())),
        coded("coding-binary", 0, |part| part.content = Content::Text("<sds/>".into())),
        coded("coding-message-type", 0, |part| part.ies()[0].1 = vec![4]),
        coded("coding-reserved-value", 0, |part| part.ies().push(("", vec![0x84]))),
        coded("coding-repeated-ie", 0, |part| part.ies().push(("", vec![0x81, 0x82]))),
        coded("coding-unlisted-ie", 2, |part| part.ies().push(sender_ie(UNIT7))),
        coded("coding-payload-count", 2, |part| part.ies()[1].1 = vec![3]),
        coded("coding-payload-length", 2, |part| part.ies()[3] = payload_ie(5, &[1, 2, 3])),
        coded("coding-later-payload-type", 2, |part| part.ies()[2] = payload_ie(10, b"\x00\x6aHi")),
        coded("coding-file-selector", 1, |part| part.ies()[5] = long_ie("", Some(0x79), b"name:\"a.jpg\" size:4092")),
        coded("coding-metadata-container", 0, |part| part.ies()[4] = long_ie("", Some(0x53), b"unit=E7")),
        violation("client-form-feature-tags", refused(), "sds.client", |s, at| _ = s[at].replace("+g.3gpp", "g.3gpp")),
        refusal("warning-service", "\"120 ", "\"213 "),
        refusal("warning-grounds", "\"120 ", "\"199 "),
        refusal("warning-warn-code", "399 mc.example", "120 mc.example"),
    ];
    layouts.chain(others).collect()
}
