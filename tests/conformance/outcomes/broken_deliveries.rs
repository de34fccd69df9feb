//! Breaks each delivery of each scenario in each way.

use super::{flows, network};
use crate::analysis::FlowSummary;
use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::wire::Packet;
use crate::check::{Code, Delivery, Outcome};

const STRANGER: Node = client(77, "sip:+15550177@ims.example", "sip:stranger@mc.example", "");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Break {
    Silence,
    Icmp,
    Reset,
    Refusal,
    ChangedContent,
    AnotherRecipient,
}

use Break::*;

/// Whether a request brings a client content, an alert or the offer of a file, or invites it.
fn is_delivery(draft: &Draft, flow: &FlowSummary) -> bool {
    let has = |media_type: &str| draft.parts.iter().any(|part| part.media_type.ends_with(media_type));
    let offers_file = draft.parts.iter().any(|part| matches!(&part.content, Content::Binary(ies) if ies[0].1 == [2]));
    let is_alert = flow.kind == "alert" && !String::from_utf8_lossy(&draft.octets()).contains("-rcvd");
    let is_invitation = draft.first_line.starts_with("INVITE") && !draft.get("To").unwrap().contains(";tag=");
    let is_chunk = draft.first_line.ends_with(" SEND") && (has("mcdata-payload") || flow.kind == "fd-media" && !draft.parts.is_empty());
    let is_message = draft.first_line.starts_with("MESSAGE") && (has("mcdata-payload") || offers_file || is_alert);
    draft.to.is_client() && !draft.from.is_client() && (is_message || is_invitation || is_chunk)
}

/// The capture in which a delivery is broken, and the frame of that delivery. `None` if it cannot be broken in this way.
fn broken(scenario: &Scenario, sent: Sent, how: Break, is_for_one: bool) -> Option<(Vec<Packet>, u64)> {
    let mut scenario = scenario.clone();
    let (draft, earlier) = (scenario[sent].clone(), &scenario.drafts[..sent.0]);
    match how {
        // Only the hop before shows what was sent, and for whom.
        ChangedContent => {
            let payload = draft.parts.iter().find(|part| part.media_type.ends_with("mcdata-payload") && part.octets()[0] == 3)?.octets();
            earlier.iter().find(|it| it.to == draft.from && it.parts.iter().any(|part| part.octets() == payload))?;
            let Content::Binary(ies) = &mut scenario[sent].parts.iter_mut().find(|part| part.octets() == payload)?.content else {
                return None;
            };
            *ies.last_mut()?.1.last_mut()? ^= 1;
        }
        AnotherRecipient => {
            let is_addressed = |it: &Draft| String::from_utf8_lossy(&it.octets()).contains(&format!(">{}<", draft.to.id));
            earlier.iter().find(|it| it.to == draft.from && is_addressed(it)).filter(|_| is_for_one && is_addressed(&draft))?;
            scenario[sent].replace(draft.to.id, STRANGER.id).set("To", &format!("<{}>", STRANGER.uri));
        }
        // The client is gone from here on.
        Silence | Icmp | Reset | Refusal => scenario.drafts.truncate(sent.0 + 1),
    }
    scenario.sip_over_tcp |= how == Reset;
    if how == Refusal {
        scenario.answer(sent, if draft.first_line.starts_with("MSRP") { 413 } else { 480 });
    }
    let (mut packets, frames) = scenario.packets();
    let last = packets.last()?.clone();
    match how {
        Silence => packets.extend(network::repeats(&last)),
        Icmp if network::is_tcp(&last) => {
            packets.extend(network::repeats(&last).into_iter().flat_map(|it| [it.clone(), network::icmp(&it, 1)]))
        }
        Icmp => packets.push(network::icmp(&last, 3)),
        Reset => packets.push(network::reset(&last)),
        _ => {}
    }
    packets.push(network::minute_after(&packets));
    Some((packets, frames[sent.0]))
}

#[test]
fn a_delivery_that_is_broken_in_any_way_fails_with_its_cause() {
    let (mut problems, mut tried) = (Vec::new(), std::collections::BTreeSet::new());
    for scenario in scenarios::all() {
        let (packets, frames) = scenario.packets();
        for flow in flows(&packets).iter().filter(|flow| flow.outcome == Outcome::Succeeded && !flow.recipients.is_empty()) {
            let deliveries =
                (0..frames.len()).map(Sent).filter(|sent| flow.frames.contains(&frames[sent.0]) && is_delivery(&scenario[*sent], flow));
            for (sent, how) in
                deliveries.flat_map(|sent| [Silence, Icmp, Reset, Refusal, ChangedContent, AnotherRecipient].map(|how| (sent, how)))
            {
                let is_for_one = flow.recipients.len() == 1 && flow.to.as_deref() != Some(GROUP) && flow.kind != "ad-hoc-group";
                let Some((packets, frame)) = broken(&scenario, sent, how, is_for_one) else { continue };
                tried.insert((how, flow.kind));
                let result = flows(&packets).into_iter().find(|it| it.id == flow.id).unwrap();
                // An INVITE has no Message ID, so one for another user may not be known as a part of this flow.
                if how == AnotherRecipient && !result.frames.contains(&frame) && result.outcome == Outcome::Incomplete {
                    continue;
                }
                let expected = match how {
                    Silence => Code::NoAnswer,
                    Icmp | Reset => Code::Unreachable,
                    Refusal => Code::Refused,
                    ChangedContent => Code::Altered,
                    AnotherRecipient => Code::Misdelivered,
                };
                let is_for_recipient = flow.recipients.iter().any(|it| it.user == scenario[sent].to.id);
                let is_named = result.recipients.iter().any(|it| it.user == scenario[sent].to.id && it.result == Delivery::NotReached);
                if result.outcome != Outcome::Failed || result.diagnosis.as_ref().unwrap().code != expected || is_for_recipient && !is_named
                {
                    problems.push(format!(
                        "{}, {} (frame {frame}), {how:?}: {:?} {:?}",
                        scenario.name, scenario[sent].label, result.outcome, result.diagnosis
                    ));
                }
            }
        }
    }
    assert!(problems.is_empty(), "{} problems:\n{}", problems.len(), problems.join("\n"));
    for kind in ["sds", "sds-media", "sds-session", "fd", "fd-media", "alert"] {
        assert!([Silence, Icmp, Reset, Refusal].iter().all(|how| tried.contains(&(*how, kind))), "{kind}");
    }
    assert!([ChangedContent, AnotherRecipient].iter().all(|how| tried.contains(&(*how, "sds")) && tried.contains(&(*how, "sds-media"))));
}
