//! The tracker alone: SIP messages go in, and the graph of each flow is examined.

use std::net::SocketAddr;
use std::sync::Arc;

use super::{Exchange, Flow, Hop, Party, Role, Sighting, Tracker};
use crate::builder::deployments::{self, BORDER, Deployment, PROXY, STANDBY};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::Sds;
use crate::capture::Timestamp;
use crate::content::Message;

/// The flows of some SIP messages. Each message is one frame.
fn track(drafts: &[Draft]) -> Vec<Flow> {
    let mut tracker = Tracker::new(crate::procedures::registry().new_state());
    for (frame, draft) in (1..).zip(drafts) {
        let mut framed = crate::protocol::sip::parse(&draft.octets()).unwrap();
        framed.origin.frame = frame;
        framed.origin.time = Timestamp(draft.micros as i64 * 1_000);
        framed.origin.src = SocketAddr::new(draft.from.address, 5060);
        framed.origin.dst = SocketAddr::new(draft.to.address, 5060);
        tracker.message(Arc::new(Message::decode(framed)), |_, _| {});
    }
    tracker.finish();
    tracker.take_retired()
}

fn one_flow(drafts: &[Draft]) -> Flow {
    let mut flows = track(drafts);
    assert_eq!(flows.len(), 1);
    flows.remove(0)
}

fn drafts(script: impl FnOnce(&mut Scenario)) -> Vec<Draft> {
    Scenario::new("test", script).drafts
}

/// One SDS over all four hops.
fn sds_to(recipients: &[Node]) -> Vec<Draft> {
    drafts(|s| {
        let sds = if let [one] = recipients { Sds::to_user(s, DISPATCHER, one.id, "Hold") } else { Sds::to_group(s, DISPATCHER, "Hold") };
        sds.send(s, recipients);
    })
}

fn carried(deployment: Deployment, drafts: &[Draft]) -> Vec<Draft> {
    drafts.iter().map(|draft| deployment.messages(draft)).flat_map(|(before, own)| before.into_iter().chain(own)).collect()
}

fn hops(flow: &Flow) -> Vec<Hop> {
    flow.exchanges().map(Exchange::hop).collect()
}

fn is_proven(exchange: &Exchange) -> bool {
    exchange.upstream.as_ref().is_some_and(|link| link.certain)
}

/// An INVITE that has no Message ID. Only its group and its caller tie its hops together.
fn invite(s: &mut Scenario, ends: (Node, Node), elements: &[(&str, &str)]) -> Sent {
    let identity = if ends.0.is_client() { preferred(ends.0, SDS) } else { asserted(ends.0, SDS) };
    let elements = [&[("request-type", "group-sds-session"), ("mcdata-request-uri", GROUP)], elements].concat();
    s.request("invite", ends, "INVITE", &(accept_contact(SDS) + &identity), vec![info(&elements)])
}

fn invite_member(s: &mut Scenario, ends: (Node, Node), member: Node) -> Sent {
    invite(s, ends, &[("mcdata-request-uri", member.id), ("mcdata-calling-user-id", DISPATCHER.id), ("mcdata-calling-group-id", GROUP)])
}

#[test]
fn each_hop_has_the_one_before_as_its_cause() {
    let flow = one_flow(&sds_to(&[UNIT7]));
    assert_eq!(hops(&flow), Hop::CHAIN);
    assert!(flow.exchanges.windows(2).all(|pair| pair[1].cause().is_some_and(|cause| cause.is(&pair[0]))));
}

#[test]
fn the_copies_of_a_border_element_are_one_exchange() {
    let flow = one_flow(&carried(Deployment::BorderElement, &sds_to(&[UNIT7])));
    assert_eq!(hops(&flow), Hop::CHAIN);
    let first = flow.first();
    assert_eq!(first.requests().map(|copy| copy.origin.src.ip()).collect::<Vec<_>>(), [DISPATCHER.address, BORDER.address]);
    assert_ne!(first.request.call_id(), first.request_as_received().call_id());
    assert_eq!(first.answerer(), Party { address: PF1.address, role: Role::Participating });
}

#[test]
fn a_border_element_may_have_an_address_on_each_side() {
    let mut messages = carried(Deployment::BorderElement, &sds_to(&[UNIT7]));
    for draft in messages.iter_mut().filter(|draft| !draft.from.is_client() && !draft.to.is_client()) {
        for node in [&mut draft.from, &mut draft.to].into_iter().filter(|node| **node == BORDER) {
            *node = server(71, "");
        }
    }
    assert_eq!(hops(&one_flow(&messages)), Hop::CHAIN);
}

#[test]
fn of_a_fork_the_answer_that_went_upstream_counts() {
    let flow = one_flow(&carried(Deployment::Fork, &sds_to(&[UNIT7])));
    let delivery = &flow.exchanges[3];
    assert_eq!((delivery.status(), delivery.answerer()), (Some(200), Party { address: UNIT7.address, role: Role::Client }));
    let answers = flow
        .observations
        .iter()
        .filter(|observation| observation.exchange.is(delivery))
        .filter_map(|observation| Some((observation.status()?, observation.sighting)));
    assert_eq!(answers.collect::<Vec<_>>(), [(480, Sighting::Discarded), (200, Sighting::First), (200, Sighting::Relayed)]);
}

#[test]
fn a_refusal_on_one_branch_is_no_answer_while_another_is_open() {
    let mut messages = carried(Deployment::Fork, &sds_to(&[UNIT7]));
    messages.truncate(messages.iter().position(|draft| draft.first_line.contains("480")).unwrap() + 1);
    assert!(one_flow(&messages).exchanges[3].is_unanswered());
}

#[test]
fn an_answer_that_a_proxy_made_is_the_proxys() {
    let request = drafts(|s| _ = Sds::to_user(s, DISPATCHER, UNIT7.id, "Hold").submit(s)).remove(0);
    let [inward, onward] = deployments::through_proxy(&request);
    let timeout = deployments::refusal(&inward, "408 Request Timeout").remove(0);
    let flow = one_flow(&[inward.clone(), onward, timeout.clone()]);
    assert_eq!(flow.first().answerer(), Party { address: PROXY.address, role: Role::Core });
    assert!(!flow.observations[2].is_judged());
    // At the client, the capture cannot tell the proxy's 408 from the server's.
    assert_eq!(one_flow(&[inward, timeout]).first().answerer().role, Role::Unknown);
}

#[test]
fn a_failover_is_two_attempts_with_one_cause() {
    let flow = one_flow(&carried(Deployment::Failover, &sds_to(&[UNIT7])));
    let at_standby: Vec<_> = flow.exchanges().filter(|it| it.receiver().address == STANDBY.address).collect();
    assert_eq!(at_standby.len(), 3);
    assert!(at_standby.iter().all(|it| it.status() == Some(503) && flow.retry(it).is_some_and(Exchange::is_accepted)));
    let accepted = flow.retry(flow.first()).unwrap();
    assert_eq!(flow.onward(accepted).map(|it| it.receiver().address).collect::<Vec<_>>(), [CF.address]);
}

#[test]
fn silence_and_another_try_are_one_action() {
    let mut messages = carried(Deployment::Failover, &sds_to(&[UNIT7]));
    messages.retain(|draft| draft.from.address != STANDBY.address);
    let flow = one_flow(&messages);
    assert_eq!(flow.exchanges().filter(|it| it.is_unanswered() && flow.retry(it).is_some()).count(), 3);
}

#[test]
fn the_request_to_one_member_is_no_retry_of_that_to_another() {
    let flow = one_flow(&drafts(|s| {
        let sds = Sds::to_group(s, DISPATCHER, "Hold");
        let first = sds.distribute(s, UNIT7);
        s.answer(first, 503);
        sds.distribute(s, UNIT9);
    }));
    assert!(flow.exchanges().all(|it| it.retry_of.is_none()));
}

#[test]
fn two_redirections_may_be_pending_at_once() {
    let calls = [("sip:driver.1@mc.example", UNIT7), ("sip:driver.2@mc.example", UNIT9)];
    let flows = track(&drafts(|s| {
        let first =
            calls.map(|(alias, _)| Sds::to_user(s, DISPATCHER, alias, "Stop").with("call-to-functional-alias-ind", "true").submit(s));
        for (sent, (_, holder)) in first.into_iter().zip(calls) {
            s.respond(sent, 300, "", vec![info(&[("mcdata-request-uri", holder.id)])]);
        }
        for (alias, holder) in calls.into_iter().rev() {
            Sds::to_user(s, DISPATCHER, holder.id, "Stop").with("called-functional-alias-URI", alias).submit(s);
        }
    }));
    let targets = |flow: &Flow| flow.exchanges().filter_map(|it| it.request.subject().map(String::from)).collect::<Vec<_>>();
    assert_eq!(flows.iter().map(targets).collect::<Vec<_>>(), calls.map(|(alias, holder)| [alias, holder.id]));
}

#[test]
fn one_process_delivers_to_each_member_with_a_proven_link() {
    let by_message = carried(Deployment::OneProcess, &sds_to(&[UNIT7, UNIT9]));
    let by_invite = drafts(|s| {
        invite(s, (DISPATCHER, PF1), &[]);
        for member in [UNIT7, UNIT9] {
            invite_member(s, (PF1, member), member);
        }
    });
    for flow in [one_flow(&by_message), one_flow(&by_invite)] {
        assert_eq!(hops(&flow), [Hop::Client, Hop::Terminating, Hop::Terminating]);
        assert_eq!(flow.branches(flow.first()).filter(|it| is_proven(it)).count(), 2);
    }
}

#[test]
fn equal_requests_at_once_give_only_likely_links() {
    let flows = track(&drafts(|s| {
        (0..2).for_each(|_| _ = invite(s, (DISPATCHER, PF1), &[]));
        (0..2).for_each(|_| _ = invite(s, (PF1, CF), &[("mcdata-calling-user-id", DISPATCHER.id)]));
    }));
    assert_eq!(flows.iter().map(hops).collect::<Vec<_>>(), [[Hop::Client, Hop::Originating]; 2]);
    assert!(flows.iter().all(|flow| flow.exchanges[1].cause().is_none()));
}

#[test]
fn a_request_whose_cause_is_missing_is_not_tied_to_that_of_a_sibling() {
    let flows = track(&drafts(|s| {
        invite_member(s, (CF, PF2), UNIT7);
        invite_member(s, (PF2, UNIT9), UNIT9);
    }));
    assert!(flows.iter().flat_map(Flow::exchanges).all(|it| it.upstream.is_none()));
}

#[test]
fn both_legs_at_a_proxy_are_one_flow_with_a_likely_link() {
    let messages = drafts(|s| {
        invite(s, (DISPATCHER, PF1), &[]);
        invite_member(s, (PF2, UNIT7), UNIT7);
    });
    let flow = one_flow(&carried(Deployment::SipCore, &messages));
    assert_eq!(hops(&flow), [Hop::Client, Hop::Terminating]);
    assert!(!is_proven(&flow.exchanges[1]));
}

#[test]
fn every_member_of_a_large_group_has_its_own_branch() {
    let member = |number: u32| {
        let (uri, id) = (format!("sip:+1555{number:04}@ims.example").leak(), format!("sip:unit{number}@mc.example").leak());
        Node { uri, id, ..UNIT7 }
    };
    let members: Vec<Node> = (100..300).map(member).collect();
    let flow = one_flow(&sds_to(&members));
    let deliveries: Vec<_> = flow.exchanges().filter(|it| it.hop() == Hop::Terminating).collect();
    assert_eq!(deliveries.len(), members.len());
    for (delivery, member) in deliveries.into_iter().zip(members) {
        let cause = delivery.cause().unwrap();
        assert_eq!(cause.request.info("mcdata-request-uri"), Some(member.id));
        assert_eq!(cause.cause().map(Exchange::hop), Some(Hop::Originating));
    }
}

#[test]
fn a_registered_host_stays_a_client_whatever_it_sends() {
    let flows = track(&drafts(|s| {
        let register = s.request("register", (DISPATCHER, CORE), "REGISTER", "", vec![]);
        s[register].set("To", &format!("<{}>", DISPATCHER.uri));
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Hold").with("mcdata-calling-user-id", DISPATCHER.id);
        let sent = sds.with("mcdata-request-uri", UNIT7.id).submit(s);
        s[sent].add(&format!("P-Called-Party-ID: <{}>", UNIT7.uri));
    }));
    assert_eq!(hops(flows.last().unwrap()), [Hop::Client]);
}

#[test]
fn a_registered_host_that_answers_a_client_is_a_client_too() {
    let flows = track(&drafts(|s| {
        let register = s.request("register", (UNIT7, CORE), "REGISTER", "", vec![]);
        s[register].set("To", &format!("<{}>", UNIT7.uri));
        let sent = invite(s, (DISPATCHER, UNIT7), &[]);
        s.answer(sent, 200);
        s.within("bye", sent, UNIT7, "BYE", "", vec![]);
    }));
    let flow = flows.last().unwrap();
    assert_eq!(flow.first().answerer(), Party { address: UNIT7.address, role: Role::Client });
    assert_eq!(hops(flow), [Hop::Client, Hop::Client]);
}

#[test]
fn a_request_from_another_host_is_not_taken_for_the_next_hop() {
    // The capture lacks the request of the controlling function. One domain has the users and the servers, so it tells nothing.
    let unit = Node { uri: "sip:anna@mc.example", ..UNIT7 };
    let flow = one_flow(&drafts(|s| {
        invite(s, (DISPATCHER, PF1), &[]);
        invite(s, (PF1, CF), &[("mcdata-calling-user-id", DISPATCHER.id)]);
        invite_member(s, (PF2, unit), unit);
    }));
    assert_eq!(hops(&flow), [Hop::Client, Hop::Originating, Hop::Unknown]);
}

#[test]
fn a_request_that_leaves_the_domain_of_the_system_is_a_delivery() {
    for uri in ["sip:+15550107@ims.example", "sip:anna@ims.example", "sip:mcdata-pf@ims.example", "sip:unit7@mc.example"] {
        let unit = Node { uri, ..UNIT7 };
        assert_eq!(hops(&one_flow(&drafts(|s| _ = invite_member(s, (PF2, unit), unit)))), [Hop::Terminating], "{uri}");
    }
}

/// The same messages, in which users have names like those of servers, and servers have numbers.
fn with_misleading_names(drafts: &[Draft]) -> Vec<Draft> {
    let names = [("+155501", "mcdata-pf-part"), ("sip:east@", "sip:4001@"), ("sip:west@", "sip:4002@"), ("sip:control@", "sip:4003@")];
    let rename = |text: &mut String| names.iter().for_each(|(old, new)| *text = text.replace(old, new));
    let mut renamed = drafts.to_vec();
    for draft in &mut renamed {
        rename(&mut draft.first_line);
        draft.fields.iter_mut().for_each(|(_, value)| rename(value));
    }
    renamed
}

#[test]
fn the_spelling_of_names_decides_no_hop() {
    for scenario in crate::builder::scenarios::all() {
        for host in [DISPATCHER, PF1, CF, PF2, UNIT7] {
            let mut seen = scenario.clone().seen_at(host).drafts;
            seen.retain(|draft| draft.carrier == Carrier::Sip && !draft.parts.iter().any(|part| part.media_type == "message/sip"));
            let all_hops = |drafts: &[Draft]| track(drafts).iter().map(hops).collect::<Vec<_>>();
            assert_eq!(all_hops(&with_misleading_names(&seen)), all_hops(&seen), "{} at {}", scenario.name, host.uri);
        }
    }
}

#[test]
fn the_hops_of_a_regroup_are_known_at_each_server() {
    use crate::builder::scenarios::services::regroup::{DISTRICT, of_groups};
    let hops_at = |host| hops(&one_flow(&of_groups("create").seen_at(host).drafts));
    assert_eq!(hops_at(PF1), [Hop::Client, Hop::Originating]);
    assert_eq!(hops_at(CF), [Hop::Originating, Hop::Controlling]);
    assert_eq!(hops_at(DISTRICT), [Hop::Controlling, Hop::NonControlling]);
    assert_eq!(hops_at(UNIT7), [Hop::Terminating]);
}

#[test]
fn one_process_that_adds_a_constituent_group_still_delivers() {
    let flow = one_flow(&drafts(|s| {
        let sds = Sds::to_group(s, DISPATCHER, "Hold");
        sds.submit(s);
        let to_member = sds.with("associated-group-id", "sip:crews@mc.example").distribute(s, UNIT7);
        s[to_member].first_line = format!("MESSAGE {} SIP/2.0", UNIT7.uri);
        (s[to_member].from, s[to_member].to) = (PF1, UNIT7);
    }));
    assert_eq!(hops(&flow), [Hop::Client, Hop::Terminating]);
}

#[test]
fn a_controlling_function_may_also_serve_the_recipient() {
    let flow = one_flow(&drafts(|s| {
        invite(s, (DISPATCHER, PF1), &[]);
        invite(s, (PF1, CF), &[("mcdata-calling-user-id", DISPATCHER.id)]);
        invite_member(s, (Node { address: CF.address, ..PF2 }, UNIT7), UNIT7);
    }));
    assert_eq!(hops(&flow), [Hop::Client, Hop::Originating, Hop::Terminating]);
}
