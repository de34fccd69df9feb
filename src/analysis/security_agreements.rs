//! Finds the IPsec keys of an IMS registration (TS 33.203 7.2) in a capture that has both sides of the P-CSCF.
//!
//! Three messages of one transaction are needed. The client's REGISTER has its SPIs in Security-Client. The core's 401
//! has the keys, as `ck` and `ik`. The P-CSCF takes those out, and adds its own SPIs and the cipher in Security-Server.

use std::net::IpAddr;

use foldhash::HashMap;

use crate::capture::FrameNumber;
use crate::content::Message;
use crate::net::{Association, EspKey, Hosts, fingerprint, hex_octets};
use crate::protocol::{Method, Protocol, value};

/// The most registrations that wait for one of their three messages.
const MAX_PENDING: usize = 16_384;
/// The most mechanisms that are read from one header field, and the most frames that an agreement lists.
const MAX_MECHANISMS: usize = 32;
const MAX_FRAMES: usize = 256;
const UNAUTHORIZED: u16 = 401;

/// The security associations between a client and its P-CSCF.
pub struct Agreement {
    pub client: IpAddr,
    pub associations: Vec<Association>,
    /// The frames that show them.
    pub frames: Vec<FrameNumber>,
}

#[derive(Default)]
struct Pending {
    client_spis: Vec<u32>,
    keys: Option<[[u8; 16]; 2]>,
    /// The client's address, and what the P-CSCF told it.
    offer: Option<(IpAddr, Offer)>,
    frames: Vec<FrameNumber>,
}

#[derive(Default)]
struct Offer {
    spis: Vec<u32>,
    ciphers: Vec<String>,
}

impl Offer {
    fn in_field(message: &Message, field: &str) -> Self {
        let mut offer = Self::default();
        for mechanism in message.head.list(field).take(MAX_MECHANISMS) {
            offer.spis.extend(["spi-c", "spi-s"].iter().filter_map(|name| value::parameter(mechanism, name)?.parse::<u32>().ok()));
            offer.ciphers.extend(value::parameter(mechanism, "ealg").map(|name| name.chars().take(16).collect()));
        }
        offer.spis.sort_unstable();
        offer.spis.dedup();
        offer.ciphers.sort();
        offer.ciphers.dedup();
        offer
    }
}

fn challenge_key(message: &Message, name: &str) -> Option<[u8; 16]> {
    let mut parameters = message.head.list("WWW-Authenticate").filter_map(|parameter| parameter.split_once('='));
    // The first parameter has the scheme before it.
    let (_, hex) = parameters.find(|(words, _)| words.split_whitespace().last().is_some_and(|word| word.eq_ignore_ascii_case(name)))?;
    hex_octets(value::unquote(hex.trim()))?.try_into().ok()
}

#[derive(Default)]
pub struct SecurityAgreements {
    /// By Call-ID and CSeq.
    pending: HashMap<u64, Pending>,
}

impl SecurityAgreements {
    /// Gives the agreement that this message completes.
    #[inline]
    pub fn message(&mut self, message: &Message) -> Option<Agreement> {
        let may_count = message.method() == Some(Method::Register) || message.status() == Some(UNAUTHORIZED);
        if may_count && message.protocol == Protocol::Sip { self.registration(message) } else { None }
    }

    fn registration(&mut self, message: &Message) -> Option<Agreement> {
        let keys = challenge_key(message, "ck").zip(challenge_key(message, "ik"));
        let (client, server) = (Offer::in_field(message, "Security-Client"), Offer::in_field(message, "Security-Server"));
        if keys.is_none() && client.spis.is_empty() && server.spis.is_empty() {
            return None;
        }
        if self.pending.len() >= MAX_PENDING {
            self.pending.clear();
        }
        let transaction = fingerprint((message.call_id(), message.cseq()));
        let pending = self.pending.entry(transaction).or_default();
        pending.frames.extend(message.origin.frames.iter().take(MAX_FRAMES - pending.frames.len()));
        pending.keys = keys.map(<[_; 2]>::from).or(pending.keys);
        if !client.spis.is_empty() {
            pending.client_spis = client.spis;
        }
        if !server.spis.is_empty() {
            pending.offer = Some((message.origin.dst.ip(), server));
        }
        let ([ck, ik], (client, offer)) = pending.keys.zip(pending.offer.as_ref())?;
        // Each side chooses the SPIs of what it receives.
        let to_client = pending.client_spis.iter().map(|spi| (Hosts::Any, Hosts::One(*client), *spi));
        let from_client = offer.spis.iter().map(|spi| (Hosts::One(*client), Hosts::Any, *spi));
        let keys: Vec<EspKey> = offer.ciphers.iter().flat_map(|cipher| EspKey::of_ims(cipher, &ck, &ik)).collect();
        let mut associations = Vec::new();
        for (src, dst, spi) in to_client.chain(from_client) {
            associations.extend(keys.iter().map(|key| Association { src, dst, spi, spi_mask: u32::MAX, key: key.clone() }));
        }
        let client = *client;
        Some(Agreement { client, associations, frames: self.pending.remove(&transaction)?.frames })
    }
}
