//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::sessions::*;
use crate::conformance::{Violation, violation};
use crate::procedures::sds::tests::media_plane::{adds_media, asserts_caller, calls_directly, unacknowledged};

pub fn scenarios() -> Vec<Scenario> {
    scenarios::sessions::tunnels()
}

pub fn violations() -> Vec<Violation> {
    let broken =
        |rule: &str, label: &str, change: &dyn Fn(&mut Scenario, Sent)| violation(format!("ipconn-{rule}"), lost_bearer(), label, change);
    let offers = [("client-offer", "client"), ("relayed-offer", "originating"), ("controlling-offer", "controlling")];
    let sections = offers
        .map(|(id, hop)| broken(&format!("{id}-one-section"), &format!("invite.{hop}"), &adds_media("m=application 9 udp MCDATA\r\n")));
    let described = [
        ("client-offer", "client"),
        ("recipient-sdp", "terminating.response"),
        ("relayed-answer", "client.response"),
        ("controlling-answer-sdp", "originating.response"),
    ];
    let addresses = described
        .map(|(id, label)| broken(&format!("{id}-address"), &format!("invite.{label}"), &|s, at| _ = s[at].replace("c=IN", "i=IN")));
    let identities = [
        broken("client-request-uri", "invite.client", &calls_directly),
        broken("originating-own-identity", "invite.originating", &asserts_caller),
    ];
    sections.into_iter().chain([unacknowledged("ipconn-client-ack".into(), &tunnel())]).chain(addresses).chain(identities).collect()
}
