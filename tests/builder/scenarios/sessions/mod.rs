//! SDS on the media plane (9.2.3, 9.2.4 and TS 24.582 clause 6), IP connectivity (20) and ad hoc groups (24).

pub mod ad_hoc;
mod session;

pub use session::*;

use super::sds::DELIVERED;
use crate::builder::prelude::*;

/// The signalling and the payload of an SDS that asks for a delivery notification (TS 24.582 6.1.1.2.2).
pub fn short_data(s: &mut Scenario, sender: Node, text: &str) -> Vec<Part> {
    vec![s.signalling(1).with(("SDS disposition request type", vec![0x81])).with(sender_ie(sender)), text_payload(text)]
}

pub fn standalone() -> Scenario {
    Scenario::new("standalone SDS on the media plane", |s| {
        let session = Call::standalone(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let message = vec![s.signalling(1).with(sender_ie(DISPATCHER)), text_payload("Site plan follows")];
        session.send(s, "sds", DISPATCHER, message);
        session.release(s, DISPATCHER, SUCCEEDED);
    })
}

/// The controlling function refuses the second chunk.
pub fn stopped(call: Call) -> Scenario {
    let scenario = Scenario::new("a chunk is refused", |s| {
        let session = call.connect(s, &[UNIT7]);
        let message = short_data(s, DISPATCHER, "Site plan follows");
        let chunks = Chunk::split(s, &message, 100);
        session.branches[0].send_up(s, "sds", &chunks[0], 200);
        session.branches[0].send_up(s, "sds", &chunks[1], 403);
        session.branches[0].bye(s, true, FAILED, vec![]);
    });
    scenario.seen_at(PF1)
}

pub fn conversation() -> Scenario {
    Scenario::new("SDS session with a notification and a reply in two SENDs", |s| {
        let session = Call { invited_are_active: false, ..Call::session(DISPATCHER, UNIT7.id) }.connect(s, &[UNIT7]);
        let question = short_data(s, DISPATCHER, "Is the gas off?");
        session.send(s, "sds", DISPATCHER, question.clone());
        let notification = s.notification(&question[0], DELIVERED).with(sender_ie(UNIT7));
        let notification = Chunk::whole(s, vec![notification]);
        session.branch(UNIT7).send_up(s, "report", &notification, 200);
        let mut reply = short_data(s, UNIT7, "It is off");
        reply[0].ies()[2].1 = question[0].ie("Conversation ID");
        reply[0].ies()[4] = ("InReplyTo message ID", [vec![0x21], question[0].ie("Message ID")].concat());
        for part in reply {
            let half = Chunk::whole(s, vec![part]);
            session.branch(UNIT7).send_up(s, "reply", &half, 200);
        }
    })
}

/// A client's view of a standalone SDS whose sender asks for a REPORT.
pub fn reported() -> Scenario {
    let scenario = Scenario::new("a REPORT follows the SEND", |s| {
        let session = Call::standalone(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let (message, id) = (short_data(s, DISPATCHER, "Roster"), s.token());
        let range = format!("Message-ID: {id}\nByte-Range: 1-{0}/{0}\n", body(&message).unwrap().1.len());
        session.branches[0].send_up(s, "sds", &Chunk { fields: range.clone() + "Success-Report: yes\n", parts: message, flag: '$' }, 200);
        let report = Chunk { fields: range + "Status: 000 200 OK\n", parts: vec![], flag: '$' };
        session.branches[0].legs[0].msrp(s, "report", PF1, "REPORT", &report);
    });
    scenario.seen_at(DISPATCHER)
}

/// The side that is usually passive opens the connection to the caller.
pub fn passive_caller() -> Scenario {
    let scenario = Scenario::new("the caller is passive", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).establish(s, &[UNIT7]);
        let answer = s.find("invite.client.response");
        s[answer].replace("setup:passive", "setup:active");
        let (empty, message) = (Chunk::whole(s, vec![]), short_data(s, DISPATCHER, "Go"));
        session.branches[0].send_down(s, "bind", &empty);
        let message = Chunk::whole(s, message);
        session.branches[0].send_up(s, "sds", &message, 200);
    });
    scenario.seen_at(DISPATCHER)
}

/// Only the SIP of a call with everything that servers must pass on.
pub fn passed_on(call: Call) -> Scenario {
    Scenario::new("an alias, a key, a warning and mcdata-info are passed on", |s| {
        let answer_parts = vec![info(&[("mcdata-called-party-id", UNIT7.id)])];
        let mut call = Call { answer_fields: warning("114 unable to retrieve group document"), answer_parts, ..call };
        call.offer += "a=key-mgmt:mikey ARoAARAAACoAAQ==\n";
        let session = call.with("functional-alias-URI", ALIAS).with("mcdata-client-id", DISPATCHER.client_id).establish(s, &[UNIT7]);
        // Its MIKEY message is only a header.
        s[session.branches[0].legs[0].invite].faulty = true;
    })
}

/// 6.2.2.3: a file for an application, in reply to an SDS.
pub fn replying(mut call: Call) -> Scenario {
    Scenario::new("a file for an application replies to an SDS", |s| {
        let question = super::sds::Sds::to_user(s, UNIT7, DISPATCHER.id, "Send the plan");
        question.send(s, &[]);
        let ies = call.parts[0].ies();
        ies[2].1 = question.signalling.ie("Conversation ID");
        ies.extend([
            ("InReplyTo message ID", [vec![0x21], question.signalling.ie("Message ID")].concat()),
            ("Application ID", vec![0x22, 17]),
        ]);
        call.originate(s);
    })
}

/// A 300 for the alias, and the request that follows it, which the holder refuses.
pub fn redirected(call: Call) -> Scenario {
    Scenario::new("a call to an alias is redirected and then refused", |s| {
        let first = Call { targets: vec![ALIAS], ..call.clone() }.with("call-to-functional-alias-ind", "true").originate(s);
        first.refuse(s, 300, &call.contact(CF, true), vec![info(&[("mcdata-request-uri", UNIT7.id)])]);
        let call = call.with("called-functional-alias-URI", ALIAS);
        let (near, far) = (call.originate(s), call.distribute(s, UNIT7));
        let text = warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed");
        far.refuse(s, 488, &text, vec![]);
        near.refuse(s, 488, &text, vec![]);
    })
}

/// Faulty requests, each refused as its clause says. `untargeted` is the warning for a missing target.
pub fn refusals(call: Call, untargeted: &str) -> Scenario {
    Scenario::new("faulty INVITEs are refused", |s| {
        let lost = Call { targets: Vec::new(), ..call.clone() }.originate(s);
        s[lost.legs[0].invite].faulty = true;
        lost.refuse(s, 403, &warning(untargeted), vec![]);
        refuse_unusable(s, &call);
    })
}

/// INVITEs without Accept-Contact, without a path and without isfocus.
fn refuse_unusable(s: &mut Scenario, call: &Call) {
    for status in [403, 488].into_iter().take(if call.icsi == IP_CONNECTIVITY { 1 } else { 2 }) {
        s.wait_millis(5_000);
        let branch = call.originate(s);
        for leg in &branch.legs {
            let request = &mut s[leg.invite];
            if status == 403 { request.remove("Accept-Contact") } else { request.replace("a=path:", "a=way:") }.faulty = true;
        }
        branch.refuse(s, status, "", vec![]);
    }
    s.wait_millis(5_000);
    let unfocused = call.invite(s, "controlling", (CF, PF2), "", &call.addressed(UNIT7)).invite;
    s[unfocused].replace(";isfocus", "").faulty = true;
    s.respond(unfocused, 403, &warning("104 isfocus not assigned"), vec![]);
}

/// Only the SIP of a call to the group, whose caller releases it.
pub fn to_group(call: Call) -> Scenario {
    let scenario = Scenario::new("a call to a group", |s| call.establish(s, &[UNIT7, UNIT9]).branches[0].bye(s, true, SUCCEEDED, vec![]));
    Scenario { drafts: scenario.drafts.into_iter().filter(|draft| !draft.label.starts_with("ack.")).collect(), ..scenario }
}

/// 20.2.1: IP connectivity with one user.
pub fn tunnel() -> Call {
    let source_port = "a=fmtp:MCDATA mcdata-ipconn-s-port=20034\n";
    let call = Call { icsi: IP_CONNECTIVITY, offer: source_port.into(), answer: source_port.into(), ..Call::session(DISPATCHER, UNIT7.id) };
    call.with("request-type", "one-to-one-ipconn")
}

pub fn lost_bearer() -> Scenario {
    let reason = "Reason: FAILURE_CAUSE;cause=1;text=\"Media bearer or QoS lost\"\n";
    Scenario::new("IP connectivity loses its bearer", |s| tunnel().establish(s, &[UNIT7]).release(s, DISPATCHER, reason))
}

pub fn all() -> Vec<Scenario> {
    [of_sds(), tunnels(), ad_hoc::all()].concat()
}

pub fn of_sds() -> Vec<Scenario> {
    let mut all = vec![standalone(), conversation(), reported(), passive_caller()];
    all.extend([standalone().seen_at(UNIT7), standalone().seen_at(CF)]);
    for (call, group) in [(Call::standalone(DISPATCHER, UNIT7.id), "group-sds"), (Call::session(DISPATCHER, UNIT7.id), "group-sds-session")]
    {
        all.extend([stopped(call.clone()), passed_on(call.clone()), redirected(call.clone()), to_group(call.clone().into_group(group))]);
        all.push(refusals(call, "204 unable to determine targeted user for one-to-one SDS"));
    }
    all.push(lost_bearer());
    all
}

pub fn tunnels() -> Vec<Scenario> {
    let refused = refusals(tunnel(), "227 unable to determine targeted user for one-to-one IP Connectivity");
    vec![passed_on(tunnel()), redirected(tunnel()), refused]
}
