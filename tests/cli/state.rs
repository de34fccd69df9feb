//! `mcxray state`.

use serde_json::{Value, json};

use crate::builder::prelude::*;
use crate::builder::scenarios::emergency::{alerts, communications};
use crate::builder::scenarios::preestablished;
use crate::builder::scenarios::presence::authorisation::log_off;
use crate::builder::scenarios::presence::lists::{self, AFFILIATIONS, ALIASES, Fate, List};
use crate::builder::scenarios::sds;
use crate::support::{Output, Sandbox};

fn state(scenario: &Scenario, options: &[&str]) -> Output {
    Sandbox::new().pipe(&[&["state", "-"], options].concat(), scenario.pcap())
}

fn column(rows: &Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

#[test]
fn a_take_over_is_in_the_history_of_both_users() {
    let aliases = &state(&lists::taken_over(), &["--format", "json"]).json()["aliases"];
    assert_eq!((column(aliases, "user"), column(aliases, "state")), (json!([UNIT7.id, UNIT9.id]), json!(["deactivated", "activated"])));
    let (loser, taker) = (&aliases[0]["history"], &aliases[1]["history"]);
    assert_eq!(column(taker, "state"), json!(["activating", "take-over-possible", "activating", "activated"]));
    assert_eq!((&taker[3]["reason"], &loser[2]["reason"], &loser[2]["by"]), (&json!("take-over"), &json!("taken-over"), &json!(UNIT9.id)));
}

#[test]
fn at_takes_a_frame_a_time_or_a_time_of_day() {
    let scenario = Scenario::new("held for ten seconds", |s| {
        let mut list = lists::activate_alias(s, UNIT7);
        s.wait_millis(10_000);
        list.leave(s, ALIAS);
    });
    let states = |at: &str| column(&state(&scenario, &["--format", "json", "--at", at]).json()["aliases"], "state");
    let asked = scenario.packets().1[scenario.find("client.notify#2").0];
    assert_eq!((states(&(asked - 1).to_string()), states(&asked.to_string())), (json!([]), json!(["activating"])));
    for (at, expected) in [("09:14:05", "activated"), ("2026-01-05T10:14:05+01:00", "activated"), ("09:15", "deactivated")] {
        assert_eq!(states(at), json!([expected]), "{at}");
    }
    assert_eq!(states("09:00:00"), json!([]));
    let refusal = state(&scenario, &["--at", "teatime"]);
    assert!(refusal.status == 2 && refusal.stderr.contains("give a frame number"));
}

#[test]
fn logging_off_ends_affiliations() {
    let scenario = Scenario::new("log-off", |s| {
        List::subscribe(s, AFFILIATIONS, UNIT7).join(s, GROUP, Fate::Granted);
        log_off(s, UNIT7);
    });
    let affiliation = &state(&scenario, &["--format", "json"]).json()["affiliations"][0];
    assert_eq!((&affiliation["group"], &affiliation["state"]), (&json!(GROUP), &json!("deaffiliated")));
    assert_eq!(column(&affiliation["history"], "reason"), json!(["requested", "requested", "log-off"]));
}

#[test]
fn text_is_the_default_and_escapes_what_was_captured() {
    let scenario = Scenario::new("text", |s| {
        List::subscribe(s, ALIASES, UNIT7).join(s, "sip:\u{9b}2J@mc.example", Fate::Granted);
        let sds = sds::Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.send(s, &[UNIT7]);
        sds.report(s, UNIT7, sds::DELIVERED);
    });
    let text = state(&scenario, &[]).stdout;
    for line in
        [r"  sip:\u{9b}2J@mc.example  sip:unit7@mc.example  activated", "Affiliations: none seen", "DELIVERED  sip:unit7@mc.example"]
    {
        assert!(text.contains(line), "{text}");
    }
}

/// The values that one emergency state has had; `null` while it is unknown.
fn emergency(scenario: &Scenario, options: &[&str], variable: &str, user: Option<Node>) -> Value {
    let report = state(scenario, &[&["--format", "json"], options].concat()).json();
    let is_wanted = |it: &&Value| it["variable"] == variable && it["user"] == json!(user.map(|user| user.id));
    report["emergencies"].as_array().unwrap().iter().find(is_wanted).map_or(Value::Null, |it| column(&it["history"], "state"))
}

#[test]
fn an_alert_goes_through_the_states_of_annex_g() {
    let (pending, initiated) = ("emergency-alert-confirm-pending", "emergency-alert-initiated");
    for scenario in [alerts::raised_and_cancelled(), alerts::raised_and_cancelled().seen_at(UNIT7)] {
        assert_eq!(
            emergency(&scenario, &[], "MDEA", Some(UNIT7)),
            json!([pending, initiated, "emergency-alert-cancel-pending", "no-alert"])
        );
        assert_eq!(emergency(&scenario, &[], "user", Some(UNIT7)), json!(["set", "clear"]));
        assert_eq!(emergency(&scenario, &["--at", "1"], "MDEA", Some(UNIT7)), json!([pending]));
    }
    let by_another = alerts::cancelled_by_another();
    assert_eq!(emergency(&by_another, &[], "MDEA", Some(UNIT7)), json!([pending, initiated, "no-alert"]));
    assert_eq!(emergency(&by_another, &[], "MDEA", Some(DISPATCHER)), Value::Null);
    assert_eq!(emergency(&communications::alert_withheld(), &[], "MDEA", Some(DISPATCHER)), json!([pending, "no-alert"]));
    assert!(
        state(&by_another, &["--at", "09:14:05"]).stdout.contains("sip:unit7@mc.example  emergency alert state: emergency-alert-initiated")
    );
}

#[test]
fn an_upgrade_and_its_end_change_the_group_and_each_view_of_it() {
    let scenario = communications::group_emergency();
    assert_eq!(emergency(&scenario, &["--at", "09:14:05"], "group", None), Value::Null);
    assert_eq!(emergency(&scenario, &[], "group", None), json!(["true", "false"]));
    assert_eq!(
        emergency(&scenario, &[], "MDEG", Some(DISPATCHER)),
        json!(["confirm-pending", "in-progress", "cancel-pending", "no-emergency"])
    );
    assert_eq!(emergency(&scenario, &[], "MDEG", Some(UNIT7)), json!(["in-progress", "no-emergency"]));
    assert_eq!(emergency(&communications::group_peril(), &[], "MDIG", Some(UNIT7)), json!(["in-progress", "no-imminent-peril"]));
    let refused = emergency(&communications::changes_refused(), &["--at", "09:14:12"], "MDEPC", Some(DISPATCHER));
    assert_eq!(refused, json!(["emergency-pc-requested", "emergency-pc-capable"]));
}

#[test]
fn an_emergency_by_refer_is_granted_by_the_reinvite() {
    for scenario in [preestablished::alert_withheld(), preestablished::alert_withheld().seen_at(DISPATCHER)] {
        let user =
            scenario.drafts.iter().any(|draft| draft.to == CF).then_some(DISPATCHER).or(Some(Node { id: DISPATCHER.uri, ..DISPATCHER }));
        let own = json!(["emergency-pc-requested", "emergency-pc-granted", "emergency-pc-capable"]);
        assert_eq!(emergency(&scenario, &[], "MDEPC", user), own);
        assert_eq!(emergency(&scenario, &["--at", "4"], "MDEPC", user), json!(["emergency-pc-requested"]));
        assert_eq!(emergency(&scenario, &[], "MDPEA", user), json!(["emergency-alert-confirm-pending", "no-alert"]));
    }
    let upgraded = emergency(&preestablished::upgraded(), &[], "MDEPP", Some(DISPATCHER));
    assert_eq!(upgraded, json!(["confirm-pending", "in-progress", "cancel-pending", "no-emergency"]));
}
