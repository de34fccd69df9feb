//! Location (17), MBMS (19, 19A), off-network messages (9.3, 12.3, 16.3), regroup (23) and gateways (6.8).

pub mod broadcast;
pub mod location;
pub mod off_network;
pub mod regroup;

use super::sds::{self, Sds};
use crate::builder::prelude::*;

fn icsi_only() -> String {
    format!("Accept-Contact: *;{};require;explicit\n", tags(MCDATA)[1])
}

/// A participating function tells its client something, and the client accepts it.
fn tell(s: &mut Scenario, label: &str, user: Node, parts: Vec<Part>) -> Sent {
    let request = s.request(label, (user.server(), user), "MESSAGE", &(icsi_only() + &asserted(user.server(), MCDATA)), parts);
    s.answer(request, 200);
    request
}

fn for_user(user: Node) -> Part {
    info(&[("mcdata-request-uri", user.id)])
}

pub fn gateways() -> Scenario {
    Scenario::new("gateways refuse an SDS", |s| {
        for text in ["179 service not authorized with the interconnected system", "180 service not authorized by the interconnected system"]
        {
            Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed").refuse(s, 403, text);
        }
    })
}

/// 6.8.2: an exit gateway hides the topology of its system.
pub fn through_gateway() -> Scenario {
    Scenario::new("an SDS through a gateway", |s| {
        let gateway = server(60, "sip:border@mc.example");
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        let [first, second] = sds.originate(s);
        s[second].replace(CF.uri, gateway.uri).to = gateway;
        let third =
            s.request("sds.gateway", (gateway, CF), "MESSAGE", &(accept_contact(SDS) + &asserted(gateway, SDS)), s[second].parts.clone());
        s[third].set("From", &format!("<{}>;tag=hidden", PF1.uri));
        let copy = sds.distribute(s, UNIT7);
        let response = s.answer(third, 202);
        let response = s.relay(second, response);
        s.relay(first, response);
        sds::deliver(s, "sds.terminating", copy, UNIT7, 200, "");
    })
}

/// 12.2.2.3: a participating function that has stored a file reports for its user.
pub fn server_notifications() -> Scenario {
    Scenario { name: "FD notifications that a participating function makes", ..sds::fd_reports().seen_at(CF) }
}

pub fn all() -> Vec<Scenario> {
    [location::all(), broadcast::all(), off_network::all(), regroup::all(), vec![gateways(), through_gateway(), server_notifications()]]
        .concat()
}
