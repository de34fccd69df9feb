//! Pre-established sessions (18) and the communications that they carry (9.2.5).

mod standing;

use base64::prelude::*;
pub use standing::Standing;

use super::emergency::communications::{ENDED, IN_PERIL, WITH_ALERT, WITHOUT_ALERT, group_session, raised};
use super::emergency::permissions::{PERMISSIONS, lacking};
use super::emergency::position;
use super::security::{PCK, i_message};
use super::sessions::{Call, Leg, ad_hoc, short_data};
use crate::builder::prelude::*;
use crate::builder::scenarios::presence::authorisation::after_log_on;

pub fn one_to_one() -> Call {
    Call::session(DISPATCHER, UNIT7.id)
}

pub fn standalone() -> Call {
    Call::standalone(DISPATCHER, UNIT7.id)
}

pub fn to_group() -> Call {
    group_session(DISPATCHER)
}

/// A scenario in the dispatcher's session, which the dispatcher releases at its end.
pub fn in_session(name: &'static str, script: impl FnOnce(&mut Scenario, &Standing)) -> Scenario {
    Scenario::new(name, |s| {
        let session = Standing::set_up(s, DISPATCHER);
        script(s, &session);
        session.release(s, DISPATCHER);
    })
}

/// 18.3.4.
pub fn modified() -> Scenario {
    Scenario::new("a pre-established session is changed by both sides and released by the server", |s| {
        let session = Standing::set_up(s, DISPATCHER);
        let update = session.offer(s, ("update", "UPDATE"), DISPATCHER, "", vec![]);
        session.accept(s, update);
        session.release(s, PF1);
        let session = Standing::set_up(s, DISPATCHER);
        let update = session.offer(s, ("update.server", "UPDATE"), PF1, "", vec![]);
        session.accept(s, update);
    })
}

pub fn unusable_offers() -> Scenario {
    in_session("offers without an MSRP URI are refused", |s, session| {
        let offers = [DISPATCHER, PF1].map(|from| session.offer(s, ("update", "UPDATE"), from, "", vec![]));
        for offer in offers.into_iter().chain([Standing::request(s, UNIT7).leg.invite]) {
            s[offer].replace("a=path:", "a=way:").faulty = true;
            s.answer(offer, 488);
        }
    })
}

pub fn unsupported() -> Scenario {
    Scenario::new("the server has no pre-established sessions", |s| {
        let invite = Standing::request(s, DISPATCHER).leg.invite;
        s.respond(invite, 403, &warning("226 function not allowed due to pre-established session not supported"), vec![]);
    })
}

/// A communication that the dispatcher starts and leaves.
pub fn referred(call: Call) -> Scenario {
    in_session("a communication is started and left by REFER", |s, session| {
        let leg = session.establish(s, &call);
        session.leave(s, &leg);
    })
}

/// A communication that is offered to unit 7 and released by the other side.
pub fn invited(call: Call) -> Scenario {
    Scenario::new("a communication is offered in a re-INVITE", |s| {
        let session = Standing::set_up(s, UNIT7);
        let leg = session.receive(s, &call);
        session.be_released(s, &leg);
        session.release(s, UNIT7);
    })
}

/// Both users have a session, and each message takes all four hops.
pub fn conversation(s: &mut Scenario, [near, far]: &[Standing; 2], text: &str) {
    let call = one_to_one();
    let mut up = near.start(s, &call);
    let down = far.receive(s, &call);
    near.grant(s, &call, &mut up);
    near.tell(s, "establish-success", "", &[]);
    let message = short_data(s, DISPATCHER, text);
    near.send(s, &up, true, Vec::new());
    far.send(s, &down, true, Vec::new());
    near.send(s, &up, true, message.clone());
    far.send(s, &down, false, message);
    near.leave(s, &up);
    far.be_released(s, &down);
}

pub fn end_to_end() -> Scenario {
    Scenario::new("a communication between two pre-established sessions", |s| {
        let sessions = [DISPATCHER, UNIT7].map(|user| Standing::set_up(s, user));
        conversation(s, &sessions, "Hydrant 14 is dry");
    })
}

pub fn not_affiliated() -> Scenario {
    in_session("the controlling function refuses a referred communication", |s, session| {
        let leg = session.start(s, &to_group());
        s.respond(leg.invite, 403, &warning("120 user is not affiliated to this group"), vec![]);
        session.tell(s, "establish-fail", "", &[]);
    })
}

/// 9.2.5.2.2.1 step 5, and 9.2.5.3.2.1 steps 5 and 6A.
pub fn refused_refers() -> Scenario {
    in_session("faulty REFERs are refused", |s, session| {
        for call in [one_to_one(), to_group()] {
            let refer = session.ask(s, &call);
            s[refer].set("Refer-To", "<cid:other@mc.example>").faulty = true;
            s.respond(refer, 403, &warning("145 unable to determine called party"), vec![]);
        }
        let refer = session.ask(s, &raised(to_group(), &WITH_ALERT[..1]));
        s[refer].faulty = true;
        s.respond(refer, 403, &warning("150 invalid combinations of data received in MIME body"), vec![]);
    })
}

/// 9.2.5.2.2.1 step 4 and 9.2.5.3.2.1 step 6B. An earlier communication shows who the user is.
pub fn unauthorised() -> Scenario {
    let scenario = in_session("REFERs that the profile does not allow are refused", |s, session| {
        let leg = session.establish(s, &to_group());
        session.leave(s, &leg);
        let refusals = [
            (one_to_one(), warning("200 user not authorised to transmit data")),
            (raised(one_to_one(), WITHOUT_ALERT), warning("233 user not authorised to initiate emergency communication")),
            (raised(one_to_one(), IN_PERIL), warning("236 user not authorised to initiate imminent peril communication")),
            (raised(to_group(), WITH_ALERT), String::new()),
            (raised(to_group(), IN_PERIL), String::new()),
        ];
        for (call, fields) in refusals {
            let refer = session.ask(s, &call);
            s.respond(refer, 403, &fields, vec![]);
        }
    });
    let scenario = lacking(scenario, &PERMISSIONS);
    Scenario { config: scenario.config.clone() + "allow-transmit-data = false", ..scenario }
}

/// A refused group communication in a system where the group is only a template for regroups, or is not.
pub fn on_template(is_template: bool) -> Scenario {
    Scenario { config: format!("[[groups]]\nid = '{GROUP}'\npreconfigured-group-use-only = {is_template}"), ..not_affiliated() }
}

pub fn redirected() -> Scenario {
    in_session("a REFER for a functional alias is redirected", |s, session| {
        let refer = session.ask(s, &Call::session(DISPATCHER, ALIAS).with("call-to-functional-alias-ind", "true"));
        s.respond(refer, 300, "", vec![info(&[("mcdata-request-uri", UNIT7.id)])]);
        let leg = session.establish(s, &one_to_one().with("called-functional-alias-URI", ALIAS));
        session.leave(s, &leg);
    })
}

/// A call that delivers a one-to-one key in this I_MESSAGE.
pub fn with_key(i_message: &[u8]) -> Call {
    let call = one_to_one().with("functional-alias-URI", ALIAS);
    Call { offer: format!("{}a=key-mgmt:mikey {}\n", call.offer, BASE64_STANDARD.encode(i_message)), ..call }
}

/// 9.2.5.2.2.1 step 3.
pub fn alert_withheld() -> Scenario {
    in_session("the alert of a referred emergency is not authorised", |s, session| {
        let call = Call { answer_fields: warning("149 SIP INFO request pending"), ..raised(one_to_one(), WITH_ALERT) };
        let mut leg = session.start(s, &call);
        session.grant(s, &call, &mut leg);
        let request = s.within("info", leg.invite, CF, "INFO", "Info-Package: g.3gpp.mcdata-info\n", vec![info(WITHOUT_ALERT)]);
        s.answer(request, 200);
        session.tell(s, "establish-success", &call.fields, WITHOUT_ALERT);
        session.leave(s, &leg);
    })
}

/// 6.2.8.4.3, 6.2.8.4.4 and 6.3.7.1.18: the dispatcher's re-INVITE, and the one that its server makes of it.
fn change(s: &mut Scenario, session: &Standing, leg: &Leg, indicators: &[(&str, &str)], priority: &str) {
    let (call, field) = (one_to_one(), format!("Resource-Priority: {priority}\n"));
    s.wait_millis(8_000);
    let near = session.offer(s, ("change.client", "INVITE"), DISPATCHER, &field, vec![info(indicators), position()]);
    let about = info(&[indicators, &[("mcdata-calling-user-id", DISPATCHER.id)]].concat());
    let parts = vec![call.sdp(PF1, &leg.paths[0], "actpass"), about, position()];
    let far = s.within("change.originating", leg.invite, PF1, "INVITE", &field, parts);
    call.ok(s, far, &leg.paths[1], true);
    session.accept(s, near);
}

pub fn upgraded() -> Scenario {
    in_session("a referred communication becomes an emergency, which ends", |s, session| {
        let leg = session.establish(s, &one_to_one());
        change(s, session, &leg, WITHOUT_ALERT, "mcpttp.15");
        change(s, session, &leg, ENDED, "mcpttp.4");
        session.leave(s, &leg);
    })
}

/// 6.3.7.1.17 and 6.2.8.4.2.
pub fn upgraded_by_caller() -> Scenario {
    Scenario::new("an offered communication becomes an emergency", |s| {
        let (session, call, field) = (Standing::set_up(s, UNIT7), one_to_one(), "Resource-Priority: mcpttp.15\n");
        let leg = session.receive(s, &call);
        s.wait_millis(8_000);
        let about = info(&[WITHOUT_ALERT, &call.addressed(UNIT7)].concat());
        let parts = vec![call.sdp(CF, &leg.paths[0], "actpass"), about.clone()];
        let far = s.within("change.controlling", leg.invite, CF, "INVITE", field, parts);
        let near = session.offer(s, ("change.terminating", "INVITE"), PF2, field, vec![about]);
        session.accept(s, near);
        call.ok(s, far, &leg.paths[1], false);
    })
}

/// 18.3.3.2.1 step 1a.
pub fn released_in_use() -> Scenario {
    Scenario::new("a session is released during a communication", |s| {
        let session = Standing::set_up(s, DISPATCHER);
        let leg = session.establish(s, &one_to_one());
        s.wait_millis(8_000);
        let release = s.within("release", session.leg.invite, DISPATCHER, "BYE", "", vec![]);
        let bye = s.within("bye.originating", leg.invite, PF1, "BYE", &format!("P-Asserted-Identity: <{}>\n", PF1.uri), vec![]);
        s.answer(bye, 200);
        s.answer(release, 200);
    })
}

/// 24.2.2.2.1, 24.2.4.2.1 and 24.3.3.2.1.
pub fn ad_hoc_left() -> Scenario {
    in_session("an ad hoc group is left by REFER", |s, session| {
        let call = ad_hoc::call(s, SDS);
        let mut leg = session.start(s, &call);
        let (refer, ok) = (s.find("refer"), s.find("refer.response"));
        s[refer].add("Require: multiple-refer").replace(";+g.3gpp.mcdata.sds", ";+g.3gpp.mcdata;+g.3gpp.mcdata.sds");
        s[ok].add(&call.contact(PF1, true)).parts = call.answer_parts.clone();
        session.grant(s, &call, &mut leg);
        session.quit(s, &leg);
    })
}

pub fn all() -> Vec<Scenario> {
    let keyed = || Call { fields: "Resource-Priority: mcpttp.4\n".into(), ..with_key(&i_message(PCK, DISPATCHER.id, UNIT7.id)) };
    let listed = Call { parts: vec![resource_list(&[UNIT9.id])], ..standalone().into_group("group-sds") };
    vec![
        modified(),
        unusable_offers(),
        unsupported(),
        end_to_end(),
        after_log_on(DISPATCHER, referred(keyed())),
        referred(listed),
        referred(raised(to_group(), WITH_ALERT)).seen_at(DISPATCHER),
        referred(raised(standalone(), WITHOUT_ALERT)),
        invited(keyed()),
        invited(standalone().into_group("group-sds")),
        on_template(false),
        refused_refers(),
        unauthorised(),
        redirected(),
        alert_withheld(),
        upgraded(),
        upgraded_by_caller(),
        released_in_use(),
        ad_hoc_left(),
    ]
}
