//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::security::{i_message, mikey_part};
use crate::builder::scenarios::services::*;
use crate::conformance::{Violation, replaced, violation};
use crate::procedures::location::tests::stories;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::services::broadcast::all()
}

fn broadcast_violations(is_5g: bool) -> Vec<Violation> {
    use broadcast::*;
    let rule = |name| format!("{}-{name}", if is_5g { "mbs" } else { "mbms" });
    let announcing = |name, old: &str, new: &str| replaced(rule(name), bearer(is_5g), "announcement", old, new);
    let key = key_attribute(MSCCK, PF2.uri);
    let second = if is_5g {
        format!("<mbs-session-info><mbs-session-id>{ID}</mbs-session-id></mbs-session-info>")
    } else {
        format!("<TMGI>{ID}</TMGI>")
    };
    vec![
        announcing("announcement-unique-id", "<version>", &format!("<announcement>{second}</announcement><version>")),
        announcing("subchannels-media-address", "0.0.0.0", "192.0.2.20"),
        announcing("subchannels-general-purpose", "m=application", "m=audio"),
        announcing("subchannels-multicast-address", "233.252.0.17/64", "192.0.2.20"),
        announcing("subchannels-port", "21722", "0"),
        announcing("subchannels-key", &key, "a=key-mgmt:other AAAA"),
        announcing("subchannels-key-purpose", &key, &key_attribute(MUSIK, PF2.uri)),
        announcing("subchannels-key-initiator", &key, &key_attribute(MSCCK, UNIT7.id)),
        violation(rule("musik-key-purpose"), keys(is_5g), "musik", |s, at| {
            *s[at].part("mikey") = mikey_part(i_message(MSCCK, PF2.uri, UNIT7.id))
        }),
    ]
}

pub fn violations() -> Vec<Violation> {
    [false, true].into_iter().flat_map(broadcast_violations).collect()
}

#[test]
fn a_client_that_stops_listening_is_explained() {
    let told = stories(&broadcast::bearer(false));
    assert_eq!(told.last().unwrap().0, "MBMS not-listening 00000100f110, after its cancellation");
}
