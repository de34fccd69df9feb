//! The XML schemas.

use crate::builder::scenarios::security::*;
use crate::conformance::{Violation, violation};

/// For each document of `DOCUMENTS`: its name in rule ids, two neighbouring elements, the required one, and a typed value.
const EDITS: [(&str, [&str; 2], &str, &str); 11] = [
    ("info", ["request-type", "originated-by"], "", ">3<"),
    ("resource-lists", ["", ""], "", ""),
    ("pidf", ["", ""], "", ""),
    ("simple-filter", ["", ""], "", ""),
    ("poc-settings", ["", ""], "", ""),
    ("affiliation-command", ["affiliate", "de-affiliate"], "group", ""),
    ("location-info", ["longitude", "latitude"], "latitude", ">3<"),
    ("mbms-usage-info", ["TMGI", "GPMS"], "version", ">3<"),
    ("regroup", ["mcdata-regroup-uri", "regroup-action"], "regroup-action", ">remove<"),
    ("msgstore-ctrl-request", ["enable", "disable"], "", ""),
    ("mbs-usage-info", ["TMGI", "GPMS"], "version", ">3<"),
];

pub fn violations() -> Vec<Violation> {
    let mut violations = Vec::new();
    for (place, (name, [first, second], required, value)) in EDITS.into_iter().enumerate() {
        let (_, root, namespace, content) = DOCUMENTS[place];
        let whole = |name: &str| {
            content
                .find(&format!("<{name}"))
                .zip(content.rfind(&format!("</{name}>")))
                .map_or("", |(start, end)| &content[start..end + name.len() + 3])
        };
        let (first, second) = if first.is_empty() { ("", "") } else { (whole(first), whole(second)) };
        let mut edit = |aspect: &str, old: &str, new: &str| {
            if !old.is_empty() {
                violations
                    .push(violation(format!("xml-{name}-{aspect}"), document(place), "document", |s, at| _ = s[at].replace(old, new)));
            }
        };
        edit("well-formed", &format!("</{root}>"), "");
        edit("root", &format!("<{root} xmlns=\"{namespace}\">{content}</{root}>"), "<other/>");
        edit("namespace", namespace, "");
        edit("required", required, "other");
        edit("repeated", second, &second.repeat(2));
        edit("value", value, ">many<");
        edit("order", &format!("{first}{second}"), &format!("{second}{first}"));
        edit(
            "placement",
            if content.contains("anyExt") { &content[content.find("<anyExt>").unwrap()..] } else { "" },
            &content[content.find("<anyExt>").unwrap_or(0)..].replace("<anyExt>", "").replace("</anyExt>", ""),
        );
        edit("wrapping", if name == "info" { "<mcdataURI>sip:a@b</mcdataURI>" } else { "" }, "sip:a@b");
    }
    violations
}
