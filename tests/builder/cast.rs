//! The hosts and users of the generated captures.

use std::net::{IpAddr, Ipv4Addr};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub address: IpAddr,
    /// A client's public user identity, or a server's public service identity.
    pub uri: &'static str,
    /// The MCData ID of a client's user; empty for a server.
    pub id: &'static str,
    pub client_id: &'static str,
}

pub const fn server(host: u8, uri: &'static str) -> Node {
    Node { address: IpAddr::V4(Ipv4Addr::new(192, 0, 2, host)), uri, id: "", client_id: "" }
}

pub const fn client(host: u8, uri: &'static str, id: &'static str, client_id: &'static str) -> Node {
    Node { address: IpAddr::V4(Ipv4Addr::new(198, 51, 100, host)), uri, id, client_id }
}

pub const CORE: Node = server(1, "sip:scscf.ims.example");
/// The participating function of the dispatcher.
pub const PF1: Node = server(10, "sip:east@mc.example");
/// The participating function of the units.
pub const PF2: Node = server(20, "sip:west@mc.example");
pub const CF: Node = server(30, "sip:control@mc.example");
/// The server that owns the functional aliases.
pub const ALIAS_OWNER: Node = server(40, "sip:aliases@mc.example");
pub const CONTENT_SERVER: Node = server(50, "http://content.mc.example");

pub const DISPATCHER: Node =
    client(1, "sip:+15550101@ims.example", "sip:dispatcher@mc.example", "urn:uuid:7d1e0c52-3a41-4b6f-9c01-0a1b2c3d4e01");
pub const UNIT7: Node = client(7, "sip:+15550107@ims.example", "sip:unit7@mc.example", "urn:uuid:7d1e0c52-3a41-4b6f-9c01-0a1b2c3d4e07");
pub const UNIT9: Node = client(9, "sip:+15550109@ims.example", "sip:unit9@mc.example", "urn:uuid:7d1e0c52-3a41-4b6f-9c01-0a1b2c3d4e09");

pub const GROUP: &str = "sip:north@mc.example";
pub const ALIAS: &str = "sip:driver.101@mc.example";

impl Node {
    pub fn is_client(&self) -> bool {
        !self.id.is_empty()
    }

    /// The participating function that serves this client.
    pub fn server(&self) -> Node {
        if self.id == DISPATCHER.id { PF1 } else { PF2 }
    }
}
