//! Communications that start with a priority, or whose priority changes (6.2.7, 6.2.8, 6.3.7).

use super::{ORGANISATION, position};
use crate::builder::prelude::*;
use crate::builder::scenarios::sessions::{Branch, Call, Session};
use crate::builder::scenarios::transfers;

const EMERGENCY: &str = "Resource-Priority: mcpttp.15\n";
const PERIL: &str = "Resource-Priority: mcpttp.12\n";
const NORMAL: &str = "Resource-Priority: mcpttp.4\n";
const PENDING: &str = "149 SIP INFO request pending";

pub const WITH_ALERT: &[(&str, &str)] = &[("emergency-ind", "true"), ("alert-ind", "true")];
pub const WITHOUT_ALERT: &[(&str, &str)] = &[("emergency-ind", "true"), ("alert-ind", "false")];
pub const ENDED: &[(&str, &str)] = &[("emergency-ind", "false")];
const BOTH_ENDED: &[(&str, &str)] = &[("emergency-ind", "false"), ("alert-ind", "false"), ("originated-by", UNIT7.id)];
pub const IN_PERIL: &[(&str, &str)] = &[("imminentperil-ind", "true")];

pub type Indicators = &'static [(&'static str, &'static str)];

fn priority(indicators: Indicators) -> &'static str {
    match indicators[0] {
        ("emergency-ind", "true") => EMERGENCY,
        ("imminentperil-ind", "true") => PERIL,
        _ => NORMAL,
    }
}

pub fn group_session(caller: Node) -> Call {
    Call::session(caller, "").into_group("group-sds-session")
}

/// The call with these indicators and what goes with them (6.2.8.1.1, 6.2.8.1.9, 6.2.8.3.2).
pub fn raised(mut call: Call, indicators: Indicators) -> Call {
    call.info.extend(indicators);
    call.parts.extend((indicators == WITH_ALERT).then(position));
    Call { fields: priority(indicators).into(), ..call }
}

/// Every hop of an INVITE whose alert is granted (6.3.7.1.3).
fn establish_with_alert(s: &mut Scenario, call: Call) -> Session {
    let call = raised(call, WITH_ALERT);
    let mut branches = vec![call.originate(s), call.clone().with(ORGANISATION.0, ORGANISATION.1).distribute(s, UNIT7)];
    branches.iter_mut().rev().for_each(|branch| call.accept(s, branch));
    Session { call, branches }
}

/// A re-INVITE from the caller to the others, labelled `change.` and the hop. The caller's 200 has the further fields.
pub fn change(s: &mut Scenario, session: &Session, indicators: Indicators, answer_fields: &str) {
    let call = &session.call;
    let mut sent = vec![reinvite(s, call, &session.branches[0], indicators)];
    sent.extend(session.branches[1..].iter().map(|branch| reinvite(s, call, branch, indicators)));
    for (place, requests) in sent.into_iter().enumerate().rev() {
        for (request, leg) in requests.into_iter().rev() {
            let leg = &session.branches[place].legs[leg];
            let ok = call.ok(s, request, &leg.paths[1], place == 0);
            name_general_service(&mut s[ok], call);
            s[ok].add(if place == 0 { answer_fields } else { "" });
            let sender = s[request].from;
            s.within("change.ack", leg.invite, sender, "ACK", "", vec![]);
        }
    }
}

/// 6.2.7.2 step 5, 6.2.7.4 steps 7 and 8, and 6.3.7.1.8 step 1 name MCData as a whole in Contact.
fn name_general_service(draft: &mut Draft, call: &Call) {
    let [tag, icsi] = tags(call.icsi);
    let both = format!("{},{}\"", icsi.trim_end_matches('"'), MCDATA.replace(':', "%3A"));
    draft.replace(&format!("{tag};{icsi}"), &format!("+g.3gpp.mcdata;{tag};{both}"));
}

/// The two re-INVITEs of a branch, each with the place of its leg.
fn reinvite(s: &mut Scenario, call: &Call, branch: &Branch, indicators: Indicators) -> [(Sent, usize); 2] {
    let from_client = branch.user == call.caller;
    let requests = branch.within(s, ("change", "INVITE"), from_client, |leg, from| {
        let mut about = indicators.to_vec();
        about.push(("mcdata-request-uri", if from_client { call.group } else { branch.user.id }));
        about.extend((!from.is_client()).then_some(("mcdata-calling-user-id", call.caller.id)));
        about.extend((!from_client && indicators == WITH_ALERT).then_some(ORGANISATION));
        about.extend((!from_client && indicators == [("imminentperil-ind", "false")]).then_some(ENDED[0]));
        let mut parts = vec![call.sdp(from, &leg.paths[0], "actpass"), info(&about)];
        parts.extend((!call.targets.is_empty()).then(|| resource_list(&call.targets)));
        parts.extend((priority(indicators) != NORMAL).then(position));
        (call.contact(from, !from_client) + "Supported: timer\nSession-Expires: 1800\n" + priority(indicators), parts)
    });
    requests.iter().for_each(|(request, _)| name_general_service(&mut s[*request], call));
    [(requests[0].0, usize::from(!from_client)), (requests[1].0, usize::from(from_client))]
}

/// 6.3.7.1.10, over both legs of the caller.
fn inform(s: &mut Scenario, caller: &Branch, indicators: &[(&str, &str)]) {
    let make = |_: &_, _| ("Info-Package: g.3gpp.mcdata-info\n".to_owned(), vec![info(indicators)]);
    for (request, _) in caller.within(s, ("info", "INFO"), false, make).into_iter().rev() {
        s.answer(request, 200);
    }
}

fn without_acks(scenario: Scenario) -> Scenario {
    let is_kept = |draft: &Draft| !draft.first_line.starts_with("ACK");
    Scenario { drafts: scenario.drafts.into_iter().filter(is_kept).collect(), ..scenario }
}

/// A session that goes through these changes, eight seconds apart.
fn changing(name: &'static str, call: Call, changes: &[Indicators]) -> Scenario {
    without_acks(Scenario::new(name, |s| {
        let session = call.establish(s, &[UNIT7]);
        for indicators in changes {
            s.wait_millis(8_000);
            change(s, &session, indicators, "");
        }
    }))
}

pub fn group_emergency() -> Scenario {
    changing("a group session becomes an emergency, which ends", group_session(DISPATCHER), &[WITH_ALERT, BOTH_ENDED])
}

pub fn group_peril() -> Scenario {
    changing("a group session is in imminent peril for a while", group_session(DISPATCHER), &[IN_PERIL, &[("imminentperil-ind", "false")]])
}

/// 6.3.7.1.1 step 3d.
pub fn peril_becomes_emergency() -> Scenario {
    let mut scenario = changing("an imminent peril becomes an emergency", group_session(DISPATCHER), &[IN_PERIL, WITHOUT_ALERT]);
    for label in ["change.controlling#2", "change.terminating#2"] {
        let request = scenario.find(label);
        scenario[request].replace("</anyExt>", "<imminentperil-ind>false</imminentperil-ind></anyExt>");
    }
    scenario.seen_at(PF2)
}

/// The invited client's Warning and mcdata-info are passed back.
pub fn private_emergency(call: Call) -> Scenario {
    let answer_parts = vec![info(&[("mcdata-called-party-id", UNIT7.id)])];
    let call = Call { answer_fields: warning("114 unable to retrieve group document"), answer_parts, ..call };
    changing("a one-to-one session becomes an emergency, which ends", call, &[WITH_ALERT, BOTH_ENDED])
}

/// The caller's side of a request of which a part is not granted.
fn withheld(s: &mut Scenario, call: Call, told: &[(&str, &str)]) -> Branch {
    let call = Call { answer_fields: warning(PENDING), ..call };
    let mut caller = call.originate(s);
    call.accept(s, &mut caller);
    inform(s, &caller, told);
    caller
}

pub fn alert_withheld() -> Scenario {
    Scenario::new("the alert of an emergency is not authorised", |s| {
        withheld(s, raised(group_session(DISPATCHER), WITH_ALERT), WITHOUT_ALERT).bye(s, true, "", vec![]);
    })
}

fn others_withheld() -> Scenario {
    without_acks(Scenario::new("an imminent peril and the end of an alert are not granted", |s| {
        let call = raised(group_session(DISPATCHER), IN_PERIL);
        let caller = withheld(s, call.clone(), &[("imminentperil-ind", "false"), ("emergency-ind", "true")]);
        s.wait_millis(8_000);
        let session = Session { call, branches: vec![caller] };
        change(s, &session, &BOTH_ENDED[..2], &warning(PENDING));
        inform(s, &session.branches[0], &[("alert-ind", "true")]);
    }))
}

/// 6.3.7.1.20: the emergency begins and ends as asked, and its alert does not.
pub fn private_withheld(call: Call) -> Scenario {
    without_acks(Scenario::new("the alerts of a one-to-one emergency are not authorised", |s| {
        let call = raised(call, WITH_ALERT);
        let session = Session { branches: vec![withheld(s, call.clone(), WITHOUT_ALERT)], call };
        s.wait_millis(8_000);
        change(s, &session, &BOTH_ENDED[..2], &warning(PENDING));
        inform(s, &session.branches[0], &[("alert-ind", "true")]);
    }))
}

/// 6.3.7.1.19: an upgrade is granted, and its alert is not.
pub fn upgrade_withheld() -> Scenario {
    without_acks(Scenario::new("the alert of an upgrade is not authorised", |s| {
        let call = Call::session(DISPATCHER, UNIT7.id);
        let mut caller = call.originate(s);
        call.accept(s, &mut caller);
        s.wait_millis(8_000);
        let session = Session { call, branches: vec![caller] };
        change(s, &session, WITH_ALERT, &warning(PENDING));
        inform(s, &session.branches[0], WITHOUT_ALERT);
    }))
}

/// 6.3.7.1.19 step 1.
fn unusable_upgrade() -> Scenario {
    let scenario = Scenario::new("an upgrade has no MSRP URI", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).establish(s, &[UNIT7]);
        let requests = reinvite(s, &session.call, &session.branches[0], WITHOUT_ALERT);
        for (request, _) in requests.into_iter().rev() {
            s[request].replace("a=path:", "a=way:").faulty = true;
            s.answer(request, 488);
        }
    });
    without_acks(scenario.seen_at(PF1))
}

/// 6.3.7.2.7, 9.2.4.4.4 step 3C and 6.3.7.1.9.
pub fn refusals(call: Call) -> Scenario {
    Scenario::new("priority requests are refused", |s| {
        let denials: [(Indicators, Indicators); 2] = [(WITHOUT_ALERT, &BOTH_ENDED[..2]), (IN_PERIL, &[("imminentperil-ind", "false")])];
        for (asked, told) in denials {
            raised(call.clone(), asked).originate(s).refuse(s, 403, "", vec![info(told)]);
            s.wait_millis(8_000);
        }
        let invalid = raised(call, &WITH_ALERT[..1]).originate(s);
        s[invalid.legs[0].invite].faulty = true;
        invalid.refuse(s, 403, &warning("150 invalid combinations of data received in MIME body"), vec![]);
    })
}

/// 6.3.7.1.19 steps 2 and 3, and 6.3.7.1.20 step 2.
pub fn changes_refused() -> Scenario {
    let scenario = Scenario::new("changes of priority are refused", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).establish(s, &[UNIT7]);
        let denials: [(Indicators, Indicators); 3] =
            [(WITHOUT_ALERT, &BOTH_ENDED[..2]), (ENDED, &WITH_ALERT[..1]), (&WITH_ALERT[..1], &[])];
        for (asked, told) in denials {
            s.wait_millis(8_000);
            let [(near, _), (far, _)] = reinvite(s, &session.call, &session.branches[0], asked);
            s[near].faulty = told.is_empty();
            let response = match told {
                [] => s.respond(far, 403, &warning("150 invalid combinations of data received in MIME body"), vec![]),
                _ => s.respond(far, 403, "", vec![info(told)]),
            };
            s.relay(near, response);
        }
    });
    without_acks(scenario.seen_at(PF1))
}

/// 6.3.7.1.20 step 2c.
pub fn cancellation_refused() -> Scenario {
    let scenario = Scenario::new("neither the emergency nor the alert may be ended", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).establish(s, &[UNIT7]);
        let [(near, _), (far, _)] = reinvite(s, &session.call, &session.branches[0], &BOTH_ENDED[..2]);
        let response = s.respond(far, 403, "", vec![info(WITH_ALERT)]);
        s.relay(near, response);
    });
    without_acks(scenario.seen_at(PF1))
}

/// The one-to-one call as a call to the group.
pub fn to_group(call: Call) -> Call {
    let request_type = if call.icsi == FD { "group-fd" } else { "group-sds-session" };
    call.into_group(request_type)
}

/// Step 3D of 9.2.4.4.4 and 10.2.5.4.4.
pub fn unfounded_priorities(call: Call) -> Scenario {
    without_acks(Scenario::new("a priority with no emergency and no imminent peril is refused", |s| {
        for call in [call.clone(), to_group(call)] {
            for fields in [EMERGENCY, PERIL] {
                Call { fields: fields.into(), ..call.clone() }.originate(s).refuse(s, 403, "", vec![]);
                s.wait_millis(40_000);
            }
        }
    }))
}

/// The same step, broken: the call goes through with this Resource-Priority.
pub fn unfounded_priority_accepted(call: Call) -> Scenario {
    Scenario::new("a priority with no emergency is accepted", |s| _ = Call { fields: EMERGENCY.into(), ..call }.establish(s, &[UNIT7]))
}

/// 6.2.8.1.2, 6.2.8.1.12 and 6.3.7.1.11: a second communication in a group that the first has put in this condition.
fn ongoing(call: Call, condition: Indicators) -> Scenario {
    without_acks(Scenario::new("a communication in a group that has a priority already", |s| {
        let marked = raised(call.clone(), condition);
        marked.establish(s, &[UNIT7]);
        s.wait_millis(40_000);
        let plain = Call { fields: priority(condition).into(), ..call.clone() };
        let (mut caller, mut invited) = (plain.originate(s), marked.distribute(s, UNIT7));
        marked.accept(s, &mut invited);
        plain.accept(s, &mut caller);
        if condition != IN_PERIL {
            s.wait_millis(40_000);
            withheld(s, raised(call, IN_PERIL), &[("imminentperil-ind", "false"), ("emergency-ind", "true")]);
        }
    }))
}

/// 6.3.7.1.12.
fn corrected() -> Scenario {
    Scenario::new("the controlling function supplies a missing priority", |s| {
        let call = Call { fields: String::new(), ..raised(group_session(DISPATCHER), WITHOUT_ALERT) };
        let [near, far] = call.originate(s).legs;
        s[near.invite].faulty = true;
        let path = "msrp://192.0.2.30:2855/5f0c2a9d41e7b388;tcp";
        s.respond(far.invite, 183, &(call.contact(CF, true) + "Require: 100rel\nRSeq: 1\n"), vec![call.sdp(CF, path, "passive")]);
        let prack = s.within("prack", far.invite, PF1, "PRACK", "RAck: 1 1 INVITE\n", vec![]);
        s.answer(prack, 200);
        s.within("update", far.invite, CF, "UPDATE", EMERGENCY, vec![call.sdp(CF, path, "actpass")]);
    })
}

/// 6.2.8.4.1, as the invited client sees it.
fn cancelled_and_ended() -> Scenario {
    let scenario = Scenario::new("an INVITE is cancelled, and the next one ended", |s| {
        let call = raised(Call::session(DISPATCHER, UNIT7.id), WITHOUT_ALERT);
        let invite = call.distribute(s, UNIT7).legs[0].invite;
        let fields = s[invite].lines(&["Via", "From", "To", "Call-ID"]) + "CSeq: 1 CANCEL\n";
        let cancel = s.push("cancel", (PF2, UNIT7), Carrier::Sip, format!("CANCEL {} SIP/2.0", UNIT7.uri), &fields, vec![]);
        s.answer(cancel, 200);
        s.answer(invite, 487);
        s.wait_millis(8_000);
        call.establish(s, &[UNIT7]).release(s, DISPATCHER, "");
    });
    scenario.seen_at(UNIT7)
}

pub fn all() -> Vec<Scenario> {
    let mut all = vec![group_emergency(), group_peril(), alert_withheld(), others_withheld(), changes_refused(), corrected()];
    all.extend([
        cancelled_and_ended(),
        unusable_upgrade(),
        peril_becomes_emergency(),
        group_emergency().seen_at(DISPATCHER),
        group_emergency().seen_at(UNIT7),
    ]);
    all.push(without_acks(Scenario::new("an emergency with an alert, to a group", |s| {
        _ = establish_with_alert(s, group_session(DISPATCHER))
    })));
    for call in [Call::session(DISPATCHER, UNIT7.id), transfers::call()] {
        let to_group = to_group(call.clone());
        all.push(without_acks(Scenario::new("an emergency with an alert", |s| _ = establish_with_alert(s, call.clone()))));
        all.extend([IN_PERIL, WITHOUT_ALERT].map(|condition| ongoing(to_group.clone(), condition)));
        all.extend([private_withheld(call.clone()), private_emergency(call), refusals(to_group)]);
    }
    all
}
