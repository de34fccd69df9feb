//! Outcomes, recipients and causes: a message that did not arrive never "succeeded", and a hole in the capture never "failed".

mod broken_deliveries;
mod causes;
mod load;
mod network;

use super::analyze;
use crate::analysis::FlowSummary;
use crate::builder::scenarios;
use crate::builder::wire::{self, Packet};
use crate::check::Outcome;

fn flows(packets: &[Packet]) -> Vec<FlowSummary> {
    analyze(wire::pcap(packets)).flows
}

#[test]
fn one_lost_packet_never_makes_a_flow_fail() {
    let mut problems = Vec::new();
    for scenario in scenarios::all() {
        let (mut packets, _) = scenario.packets();
        // Time to wait for an answer must not turn its loss into a timeout.
        packets.push(network::minute_after(&packets));
        let whole = flows(&packets);
        for lost in 0..packets.len() - 1 {
            let kept = [&packets[..lost], &packets[lost + 1..]].concat();
            for flow in flows(&kept).iter().filter(|it| it.outcome == Outcome::Failed) {
                let frames: Vec<u64> = flow.frames.iter().map(|frame| frame + u64::from(*frame > lost as u64)).collect();
                let before: Vec<_> = whole.iter().filter(|it| it.frames.iter().any(|frame| frames.contains(frame))).collect();
                // A refused request that the loss cuts off from its flow is a flow of its own, and is still refused.
                let diagnosis = flow.diagnosis.as_ref().unwrap();
                let is_cut_off = diagnosis.status.is_some()
                    && before.iter().all(|it| it.frames[0] != frames[0] && it.kind != flow.kind || it.frames[1] < frames[0]);
                if !is_cut_off && before.iter().all(|it| it.outcome != Outcome::Failed) {
                    problems.push(format!("{} without frame {}: {}", scenario.name, lost + 1, diagnosis.cause));
                }
            }
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}
