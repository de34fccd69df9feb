//! The recipes of the generated captures in `samples/`, and what each is there to show.

use crate::builder::prelude::*;
use crate::builder::scenarios::emergency::alerts::Alert;
use crate::builder::scenarios::emergency::communications::{ENDED, WITHOUT_ALERT, change, group_session, raised};
use crate::builder::scenarios::files::{ACCEPTED, Fd, photo};
use crate::builder::scenarios::presence::authorisation::{ask_to_log_on, log_on};
use crate::builder::scenarios::presence::lists::{AFFILIATIONS, Fate, List, activate_alias, call_alias};
use crate::builder::scenarios::sds::{self, DELIVERED, Sds};
use crate::support::{Sandbox, assert_current};

const UNIT12: Node =
    crate::builder::cast::client(12, "sip:+15550112@ims.example", "sip:unit12@mc.example", "urn:uuid:7d1e0c52-3a41-4b6f-9c01-0a1b2c3d4e12");

fn conforming() -> Scenario {
    Scenario::new("conforming", |s| {
        let first = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed at the north gate");
        first.send(s, &[UNIT7]);
        first.report(s, UNIT7, DELIVERED);
        s.wait_millis(12_000);
        let second = Sds::to_group(s, DISPATCHER, "All units: use the south gate");
        second.send(s, &[UNIT7, UNIT9]);
        [UNIT7, UNIT9].into_iter().for_each(|unit| second.report(s, unit, DELIVERED));
        s.wait_millis(20_000);
        sds::send_to_alias(s, DISPATCHER, UNIT7, "Hold at signal 12").report(s, UNIT7, DELIVERED);
    })
}

/// A unit holds an alias, gets a message to it, and gives it up just before the next.
fn alias_failure() -> Scenario {
    Scenario::new("alias-failure", |s| {
        let mut aliases = activate_alias(s, UNIT7);
        s.wait_millis(8_000);
        sds::send_to_alias(s, DISPATCHER, UNIT7, "Proceed to platform 2").report(s, UNIT7, DELIVERED);
        s.wait_millis(15_000);
        let all = Sds::to_group(s, DISPATCHER, "Track work from 09:30");
        all.send(s, &[UNIT7, UNIT9]);
        [UNIT7, UNIT9].into_iter().for_each(|unit| all.report(s, unit, DELIVERED));
        s.wait_millis(17_000);
        aliases.leave(s, ALIAS);
        s.wait_millis(3_900);
        call_alias(s, DISPATCHER, None, "Hold at signal 12");
    })
}

/// A SIP registration with the core. 0 seconds ends it.
fn register(s: &mut Scenario, user: Node, seconds: u32, status: u16) {
    let fields = format!("Contact: <sip:{}:5060>\nExpires: {seconds}", user.address);
    let request = s.request("register", (user, CORE), "REGISTER", &fields, vec![]);
    s[request].set("To", &format!("<{}>", user.uri));
    s.answer(request, status);
}

/// Of three members, only unit 7 gets a message. Unit 9 is no longer registered, and unit 12 is no longer affiliated.
fn missed_members() -> Scenario {
    Scenario::new("missed-members", |s| {
        let mut groups = List::subscribe(s, AFFILIATIONS, UNIT12);
        groups.join(s, GROUP, Fate::Granted);
        s.wait_millis(10_000);
        groups.leave(s, GROUP);
        s.wait_millis(10_000);
        register(s, UNIT9, 0, 200);
        s.wait_millis(20_000);
        let message = Sds::to_group(s, DISPATCHER, "Evacuate the depot");
        message.send(s, &[UNIT7]);
        let copy = message.distribute(s, UNIT9);
        sds::deliver(s, "sds.terminating", copy, UNIT9, 480, "");
        message.report(s, UNIT7, DELIVERED);
    })
}

/// Unit 7 logs on. The server refuses the access token of unit 9, and then its message.
fn logon_failure() -> Scenario {
    Scenario::new("logon-failure", |s| {
        register(s, UNIT7, 600_000, 200);
        log_on(s, UNIT7);
        s.wait_millis(5_000);
        register(s, UNIT9, 600_000, 200);
        let logon = ask_to_log_on(s, UNIT9);
        s.respond(logon, 403, &warning("101 service authorisation failed"), vec![]);
        s.wait_millis(12_000);
        let message = Sds::to_user(s, UNIT9, DISPATCHER.id, "Ready to depart").submit(s);
        s.respond(message, 404, &warning("141 user unknown to the participating function"), vec![]);
    })
}

/// One vendor's client leaves out its client ID, and another's server drops the Warning of a refusal.
fn vendor_dispute() -> Scenario {
    Scenario::new("vendor-dispute", |s| {
        Sds::to_group(s, UNIT7, "On scene").with("mcdata-client-id", "").send(s, &[DISPATCHER]);
        s.wait_millis(9_000);
        Sds::to_group(s, UNIT9, "Leaving the depot").refuse(s, 403, "120 user is not affiliated to this group");
        s.drafts.last_mut().unwrap().remove("Warning");
    })
}

/// One photo arrives. The server has lost the second by the time that its recipient asks for it.
fn file_transfer() -> Scenario {
    Scenario::new("file-transfer", |s| {
        s.sip_over_tcp = true;
        let first = Fd::to_user(s, DISPATCHER, UNIT7.id, "north-gate.jpg", photo(6_000));
        first.discover(s);
        first.transfer(s, &[UNIT7]);
        s.wait_millis(30_000);
        let second = Fd::to_user(s, DISPATCHER, UNIT9.id, "detour.jpg", photo(3_000));
        second.upload(s);
        second.send(s, &[UNIT9]);
        second.report(s, UNIT9, ACCEPTED);
        second.download(s, UNIT9, 404);
    })
}

/// A unit raises an alert and opens an emergency session with its group. Then it ends the emergency and cancels the alert.
fn emergency() -> Scenario {
    Scenario::new("emergency", |s| {
        let members = [DISPATCHER, UNIT9];
        Alert::raise(UNIT7).send(s, &members);
        s.wait_millis(6_000);
        let session = raised(group_session(UNIT7), WITHOUT_ALERT).connect(s, &members);
        let message = vec![s.signalling(1).with(sender_ie(UNIT7)), text_payload("Trapped on the second floor")];
        session.send(s, "sds", UNIT7, message);
        s.wait_millis(45_000);
        change(s, &session, ENDED, "");
        s.wait_millis(3_000);
        session.release(s, UNIT7, "");
        s.wait_millis(5_000);
        Alert::cancel(UNIT7).send(s, &members);
    })
}

/// A control room writes to its units and its medics. At 09:14 the server of the units begins to refuse everything.
pub fn outage() -> Scenario {
    let user = |(host, name): (u8, &str)| {
        let (uri, id) = (format!("sip:+155501{host}@ims.example").leak(), format!("sip:{name}@mc.example").leak());
        crate::builder::cast::client(host, uri, id, "")
    };
    let units = [UNIT7, user((12, "unit12")), UNIT9, user((15, "unit15"))];
    let medics = [(21, "medic1"), (22, "medic2"), (23, "medic3")].map(user);
    Scenario::new("outage", |s| {
        let breakdown = s.micros;
        s.micros -= 6 * 60_000_000;
        activate_alias(s, UNIT7);
        for turn in 0..28 {
            s.wait_millis(22_000);
            let recipient = [units[0], medics[0], units[1], medics[1], units[2], medics[2], units[3]][turn % 7];
            let mut sds = Sds::to_user(s, DISPATCHER, recipient.id, "Report your status");
            // It asks for no disposition.
            sds.signalling.ies().pop();
            let first = s.drafts.len();
            if s.micros < breakdown || medics.contains(&recipient) {
                sds.send(s, &[recipient]);
            } else {
                let (hops, copy) = (sds.originate(s), sds.distribute(s, recipient));
                sds::answer_back(s, hops, 202, "", vec![]);
                s.answer(copy, 503);
            }
            if medics.contains(&recipient) {
                s.drafts[first..].iter_mut().for_each(move_to_the_third_server);
            }
        }
    })
}

/// Lets another participating function take the place of that of the units.
fn move_to_the_third_server(draft: &mut Draft) {
    let third = crate::builder::cast::server(60, "sip:south@mc.example");
    for end in [&mut draft.from, &mut draft.to].into_iter().filter(|end| **end == PF2) {
        *end = third;
    }
    for text in draft.fields.iter_mut().map(|(_, value)| value).chain([&mut draft.first_line]) {
        *text = text.replace(PF2.uri, third.uri).replace(&PF2.address.to_string(), &third.address.to_string());
    }
}

#[test]
fn samples_are_current_and_show_what_their_names_say() {
    let cases = [
        (outage(), vec![], vec!["failed"; 7]),
        (conforming(), vec![], vec![]),
        (emergency(), vec![], vec![]),
        (alias_failure(), vec![], vec!["failed"]),
        (missed_members(), vec![], vec!["failed"]),
        (logon_failure(), vec![], vec!["failed", "failed"]),
        (file_transfer(), vec![], vec!["failed"]),
        (vendor_dispute(), vec!["sds-client-client-id", "sds-originating-answer-warning"], vec!["incomplete", "failed"]),
    ];
    for (scenario, rules, failures) in cases {
        assert_current(&format!("samples/{}.pcap", scenario.name), scenario.pcap());
        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", scenario.pcap());
        let report = sandbox.run(&["check", "a.pcap", "--format", "json"]).json();
        let found: Vec<_> = report["captures"][0]["findings"].as_array().unwrap().iter().map(|it| it["rule"].clone()).collect();
        assert_eq!(found, rules, "{}", scenario.name);
        let flows = sandbox.run(&["flows", "a.pcap", "--format", "json"]).json_lines();
        let outcomes: Vec<_> = flows.iter().map(|flow| flow["outcome"].clone()).filter(|outcome| outcome != "succeeded").collect();
        assert_eq!(outcomes, failures, "{}", scenario.name);
    }
}
