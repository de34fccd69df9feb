//! Generates a capture of interleaved, conforming flows among many users.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};

use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{self, DELIVERED, Sds};
use crate::builder::scenarios::sessions::{Call, SUCCEEDED};
use crate::builder::wire::{self, Packet, Wire};

const USERS: u16 = 2_000;
const FLOWS_PER_SECOND: u64 = 40;

fn user(number: u16) -> Node {
    let [high, low] = number.to_be_bytes();
    Node {
        address: IpAddr::from([10, 1, high, low]),
        uri: format!("sip:+1555{number:07}@ims.example").leak(),
        id: format!("sip:user{number}@mc.example").leak(),
        client_id: format!("urn:uuid:7d1e0c52-3a41-4b6f-9c01-{number:012}").leak(),
    }
}

/// Of 20 flows, 14 are one-to-one SDS, 3 go to a group, 1 goes to an alias and 2 use MSRP. Each is confirmed.
fn flow(s: &mut Scenario, number: u64, [sender, others @ ..]: [Node; 4]) {
    let (text, recipient) = ("Crew 2 arriving at the north gate", others[0]);
    match number % 20 {
        0..14 => {
            let sds = Sds::to_user(s, sender, recipient.id, text);
            sds.send(s, &[recipient]);
            s.wait_millis(500);
            sds.report(s, recipient, DELIVERED);
        }
        14..17 => {
            let sds = Sds::to_group(s, sender, text);
            sds.send(s, &others);
            others.into_iter().for_each(|member| sds.report(s, member, DELIVERED));
        }
        17 => sds::send_to_alias(s, sender, recipient, text).report(s, recipient, DELIVERED),
        _ => {
            let session = Call::standalone(sender, recipient.id).connect(s, &[recipient]);
            let signalling = s.signalling(1).with(("SDS disposition request type", vec![0x81])).with(sender_ie(sender));
            session.send(s, "sds", sender, vec![signalling.clone(), data_payload(&[(2, &[0x55; 1_800])])]);
            session.release(s, sender, SUCCEEDED);
            let notification = s.notification(&signalling, DELIVERED);
            sds::report(s, recipient, sender, None, notification);
        }
    }
}

/// Writes a pcap file with `voice` unrelated RTP packets after each packet of signalling. Returns the number of packets.
pub fn write(out: &mut impl Write, flows: u64, voice: usize) -> io::Result<u64> {
    let users: Vec<Node> = (0..USERS).map(user).collect();
    let (phone, gateway) = (SocketAddr::from(([203, 0, 113, 9], 20_000)), SocketAddr::from(([203, 0, 113, 1], 10_000)));
    let rtp = wire::udp(phone, gateway, 64, &[&[0x80, 8][..], &[0x55; 170]].concat());
    let (mut waiting, mut wire, mut packets) = (BTreeMap::new(), Wire::default(), 0);
    out.write_all(&wire::pcap_header(1))?;
    for number in 0..=flows {
        let mut begins = u64::MAX;
        if number < flows {
            let scenario = Scenario::new("load", |s| {
                (s.micros, s.serial) = (s.micros + number * 1_000_000 / FLOWS_PER_SECOND, number << 12);
                begins = s.micros;
                flow(s, number, [0, 1, 2, 3].map(|place| users[(number as usize * 7 + place * 501) % users.len()]));
            });
            waiting.extend(scenario.drafts.into_iter().enumerate().map(|(place, draft)| ((draft.micros, number, place), draft)));
        }
        while let Some(due) = waiting.first_entry().filter(|entry| entry.key().0 < begins) {
            wire.send(&due.remove(), false);
            for packet in wire.packets.drain(..) {
                out.write_all(&wire::pcap_record(&packet))?;
                out.write_all(&wire::pcap_record(&Packet { micros: packet.micros, data: rtp.clone() }).repeat(voice))?;
                packets += 1 + voice as u64;
            }
        }
    }
    Ok(packets)
}
