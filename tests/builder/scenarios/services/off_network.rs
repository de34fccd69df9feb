//! Off-network SDS (9.3), notifications (12.3), enhanced status (14.3) and emergency alerts (16.3).

use std::net::{IpAddr, Ipv4Addr};

use crate::builder::prelude::*;

/// The multicast address of the group.
pub const EVERYONE: Node = Node { address: IpAddr::V4(Ipv4Addr::new(233, 252, 0, 17)), uri: "", id: "", client_id: "" };

fn send(s: &mut Scenario, label: &str, ends: (Node, Node), message: Part) {
    s.push(label, ends, Carrier::OffNetwork { ttl: 255 }, String::new(), "", vec![message]);
}

/// Sends a message, repeats it as it is, and repeats it with an optional IE at its end left out.
fn repeat(s: &mut Scenario, label: &str, ends: (Node, Node), message: Part, optional: (&'static str, Vec<u8>)) {
    for copy in [message.clone().with(optional.clone()), message.clone().with(optional), message] {
        send(s, label, ends, copy);
        s.wait_millis(26);
    }
}

fn user_ie(name: &'static str, user: Node) -> (&'static str, Vec<u8>) {
    long_ie(name, None, user.id.as_bytes())
}

/// 9.3.2.2 step 11, up to the optional IEs.
fn message(s: &mut Scenario, sender: Node) -> Part {
    let ies = [s.date_ie(), ("Number of payloads", vec![1]), ("Conversation ID", s.uuid()), ("Message ID", s.uuid())];
    ies.into_iter().fold(binary(7), Part::with).with(user_ie("Sender MCData user ID", sender))
}

/// 12.3.2 to 12.3.4.
fn notification(s: &Scenario, original: &Part, user: Node, disposition: u8) -> Part {
    let ids = ["Conversation ID", "Message ID"].map(|id| (id, original.ie(id)));
    let start = binary(8).with(("SDS disposition notification type", vec![disposition])).with(s.date_ie());
    ids.into_iter().fold(start, Part::with).with(user_ie("Sender MCData user ID", user))
}

fn application(is_extended: bool) -> (&'static str, Vec<u8>) {
    if is_extended { long_ie("Extended application ID", Some(0x7d), b"\x01avl") } else { ("Application ID", vec![0x22, 17]) }
}

fn location() -> (&'static str, Vec<u8>) {
    long_ie("User location", Some(0x7e), b"gate 2")
}

/// One reader is slow and reports twice; the other reports once.
pub fn to_group(is_extended: bool) -> Scenario {
    Scenario::new("off-network status to a group", |s| {
        let ies = [
            application(is_extended),
            ("SDS disposition request type", vec![0x83]),
            long_ie("MCData group ID", Some(0x7b), GROUP.as_bytes()),
            payload_ie(6, b"3"),
        ];
        let sds = ies.into_iter().fold(message(s, DISPATCHER), Part::with);
        repeat(s, "sds", (DISPATCHER, EVERYONE), sds.clone(), location());
        for (label, user, disposition) in [("delivered", UNIT7, 2), ("both", UNIT9, 4), ("read", UNIT7, 3)] {
            let report = notification(s, &sds, user, disposition).with(application(is_extended));
            send(s, label, (user, DISPATCHER), report.clone());
            // Timer TFS2 has no maximum.
            s.wait_millis(11_000);
            send(s, label, (user, DISPATCHER), report);
        }
    })
}

pub fn one_to_one() -> Scenario {
    Scenario::new("off-network SDS and a reply", |s| {
        let to = |user: Node| long_ie("Recipient MCData user ID", Some(0x7c), user.id.as_bytes());
        let sds =
            message(s, DISPATCHER).with(("SDS disposition request type", vec![0x81])).with(to(UNIT7)).with(payload_ie(1, b"Road closed"));
        repeat(s, "sds", (DISPATCHER, UNIT7), sds.clone(), location());
        let report = notification(s, &sds, UNIT7, 2);
        (0..3).for_each(|_| send(s, "delivered", (UNIT7, DISPATCHER), report.clone()));
        let earlier = ("InReplyTo message ID", [vec![0x21], sds.ie("Message ID")].concat());
        let mut reply = message(s, UNIT7).with(earlier).with(to(DISPATCHER)).with(payload_ie(1, b"Understood"));
        reply.ies()[3].1 = sds.ie("Conversation ID");
        repeat(s, "reply", (UNIT7, DISPATCHER), reply, location());
    })
}

/// An alert of unit 7, sent again after each of these numbers of seconds, and then cancelled.
pub fn raise(s: &mut Scenario, intervals: &[u64]) {
    let of = |message_type| {
        binary(message_type).with(long_ie("MCData group ID", None, GROUP.as_bytes())).with(user_ie("Originating MCData user ID", UNIT7))
    };
    let answered = |s: &mut Scenario, label: &str, message_type| {
        send(s, label, (UNIT7, EVERYONE), of(message_type));
        for user in [DISPATCHER, UNIT9] {
            send(s, &format!("{label}.ack"), (user, EVERYONE), of(message_type + 1).with(user_ie("Sending MCData user ID", user)));
        }
    };
    answered(s, "alert", 0x11);
    for seconds in intervals {
        s.wait_millis(seconds * 1_000);
        send(s, "alert", (UNIT7, EVERYONE), of(0x11));
    }
    answered(s, "cancel", 0x13);
}

pub fn alerts() -> Scenario {
    Scenario::new("two off-network alerts of one user", |s| {
        raise(s, &[8, 8, 8]);
        s.wait_millis(3_000);
        raise(s, &[5]);
    })
}

/// The scenario in a system that allows all of it, but for the text of one setting that is replaced.
pub fn configured(scenario: Scenario, old: &str, new: &str) -> Scenario {
    let group = format!(
        "id = '{GROUP}'\nallow-short-data-service = true\nallow-enhanced-status = true\nmulticast-address = '{}'",
        EVERYONE.address
    );
    let user = format!("id = '{}'\nallow-activate-emergency-alert = true\nallow-cancel-emergency-alert = true", UNIT7.id);
    Scenario { config: format!("[[groups]]\n{group}\n[[users]]\n{user}").replace(old, new), ..scenario }
}

pub fn all() -> Vec<Scenario> {
    vec![configured(to_group(false), "", ""), to_group(true), one_to_one(), configured(alerts(), "", "")]
}
