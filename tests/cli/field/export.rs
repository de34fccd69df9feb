//! `export` takes along all that its messages need: fragments, handshakes, and chunks that no flow lists.

use super::*;
use crate::builder::prelude::*;
use crate::builder::scenarios::sessions::{Call, Chunk, short_data};

/// Exports the flow with this id from `a.pcap` to `out.pcapng`, and gives the summary of that.
pub fn export(sandbox: &Sandbox, flow: u32, options: &[&str]) -> Value {
    let run = |arguments: &[&str]| sandbox.run(&[arguments, options].concat());
    let output = run(&["export", "a.pcap", "--filter", &format!("flow:{flow}"), "--output", "out.pcapng"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    run(&["summary", "out.pcapng", "--format", "json"]).json()
}

/// The calls and the number of packets in an export of the second flow.
fn second_of(packets: impl IntoIterator<Item = Vec<u8>>) -> (String, u64) {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", raw(packets));
    let count = export(&sandbox, 2, &[])["packets"].as_u64().unwrap();
    (calls_of(&messages(&std::fs::read(sandbox.path().join("out.pcapng")).unwrap())), count)
}

#[test]
fn fragments_inside_and_outside_a_tunnel() {
    let pieces = |call, id: u16| {
        let inner = fragments(&datagram(UP, &request(call)), id, 256);
        inner.iter().zip(id..).flat_map(|(piece, id)| fragments(&gtp(piece), id, 160)).collect::<Vec<_>>()
    };
    assert_eq!(second_of([pieces("a", 10), pieces("b", 20), pieces("c", 30)].concat()), ("b".into(), pieces("b", 0).len() as u64));
}

#[test]
fn a_websocket_from_its_upgrade_though_that_is_in_fragments() {
    let upgrade = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n".to_vec();
    let mut sequence = 0;
    let segments = [upgrade, websocket(&request("b")), websocket(&request("c"))].map(|data| {
        sequence += data.len() as u32;
        ipv4(UP, TCP, &tcp(0, sequence - data.len() as u32, 0, &data))
    });
    let pieces = fragments(&gtp(&segments[0]), 1, 32);
    let packets = [&[datagram(UP, &request("a"))][..], &pieces, &segments[1..]].concat();
    assert_eq!(second_of(packets), ("- b".into(), pieces.len() as u64 + 1));
}

#[test]
fn every_chunk_of_a_long_transfer() {
    let scenario = Scenario::new("more chunks than a flow lists", |s| {
        let session = Call::standalone(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let message = short_data(s, DISPATCHER, &"x".repeat(1_000));
        for chunk in Chunk::split(s, &message, 1) {
            let send = session.branches[0].legs[0].msrp(s, "chunk", DISPATCHER, "SEND", &chunk);
            s.answer(send, 200);
        }
    });
    let (sandbox, scenario) = (Sandbox::new(), scenario.seen_at(DISPATCHER));
    sandbox.write("a.pcap", scenario.pcap());
    let listed = sandbox.run(&["flows", "a.pcap", "--format", "json"]).json()["frames"].as_array().unwrap().len();
    assert!(listed < scenario.drafts.len());
    let exported = export(&sandbox, 1, &[]);
    assert_eq!((&exported["packets"], troubles_of(&exported).as_str()), (&scenario.packets().0.len().into(), ""));
}
