//! Priority requests under a user profile and a service configuration (6.2.8.1, 6.3.7.1.4, 6.3.7.2).

use super::ORGANISATION;
use super::alerts::{Alert, cancelled_by_another};
use super::communications::*;
use crate::builder::prelude::*;
use crate::builder::scenarios::sessions::Call;

pub const PERMISSIONS: [&str; 9] = [
    "activate-emergency-alert",
    "cancel-emergency-alert",
    "emergency-group-call",
    "emergency-private-call",
    "cancel-private-emergency-call",
    "imminent-peril-call",
    "cancel-imminent-peril",
    "cancel-emergency-alert-any-user",
    "cancel-group-emergency",
];

/// The scenario in a system where the dispatcher has every permission but these, and its messages that ask for one are marked.
pub fn lacking(mut scenario: Scenario, denied: &[&str]) -> Scenario {
    let values =
        "emergency-resource-priority = 'mcpttp.15'\nimminent-peril-resource-priority = 'mcpttp.12'\nnormal-resource-priority = 'mcpttp.4'";
    let settings: String = PERMISSIONS.iter().map(|name| format!("allow-{name} = {}\n", !denied.contains(name))).collect();
    scenario.config = format!("[service]\n{values}\n[[users]]\nid = '{}'\norganization = '{}'\n{settings}", DISPATCHER.id, ORGANISATION.1);
    let is_request = |draft: &&mut Draft| draft.from == DISPATCHER && !draft.first_line.starts_with("SIP/") && !draft.parts.is_empty();
    scenario.drafts.iter_mut().filter(is_request).for_each(|draft| draft.faulty |= !denied.is_empty());
    // The participating function must refuse these itself, and passes them on only to show the controlling function's answer.
    let answers = scenario.drafts.iter_mut().filter(|draft| draft.label == "invite.client.response");
    answers.for_each(|draft| draft.faulty |= denied.contains(&"imminent-peril-call"));
    scenario
}

pub fn private() -> Call {
    Call::session(DISPATCHER, UNIT7.id)
}

/// The dispatcher's alert or cancellation draws this answer. 16.2.3.1 step 4a, 16.2.3.2 step 1a, 6.3.7.2.1.
fn refused_alerts(s: &mut Scenario, alerts: &[(Alert, &str, Indicators)]) {
    for (alert, fields, told) in alerts {
        let [near, far] = alert.ask(s);
        let response = s.respond(far, 403, fields, told.first().map(|_| info(told)).into_iter().collect());
        s.relay(near, response);
        s.wait_millis(40_000);
    }
}

pub fn alerts_denied() -> Scenario {
    let denials =
        [(Alert::raise(DISPATCHER), "", &[("alert-ind", "false")][..]), (Alert::cancel(DISPATCHER), "", &[("alert-ind", "true")])];
    lacking(Scenario::new("alerts that the profile does not allow", |s| refused_alerts(s, &denials)), &PERMISSIONS[..2])
}

pub fn alert_barred_by_group() -> Scenario {
    let denial = [(Alert::raise(DISPATCHER), "", &[("alert-ind", "false")][..])];
    let scenario = Scenario::new("an alert that the group does not allow", |s| refused_alerts(s, &denial));
    Scenario { config: format!("[[groups]]\nid = '{GROUP}'\nallow-emergency-alert = false"), ..scenario }
}

pub fn on_template() -> Scenario {
    Scenario::new("an alert to a group that is only a template", |s| {
        s.config = format!("[[groups]]\nid = '{GROUP}'\npreconfigured-group-use-only = true");
        refused_alerts(s, &[(Alert::raise(DISPATCHER), &warning("168 alert is not allowed on the preconfigured group"), &[])]);
        s[Sent(0)].faulty = true;
    })
}

/// 16.2.3.1 step 4b.
fn alert_of_a_stranger() -> Scenario {
    Scenario::new("an alert of a user who is no member", |s| {
        s.config = format!("[[groups]]\nid = '{GROUP}'\npreconfigured-group-use-only = false\nmembers = ['{}']", UNIT7.id);
        refused_alerts(s, &[(Alert::raise(DISPATCHER), &warning("120 user is not affiliated to this group"), &[])]);
    })
}

/// The scenario where the dispatcher has every permission, and these further lines of configuration.
pub fn configured(scenario: Scenario, lines: &str) -> Scenario {
    let scenario = lacking(scenario, &[]);
    Scenario { config: format!("{}{lines}\n", scenario.config), ..scenario }
}

/// 6.3.7.1.20 step 4.
pub fn cancelled_at_emergency_priority() -> Scenario {
    let mut scenario = lacking(changes_refused(), &[]);
    for label in ["change.client#2", "change.originating#2"] {
        let request = scenario.find(label);
        scenario[request].set("Resource-Priority", "mcpttp.15").faulty = true;
    }
    scenario
}

pub fn all() -> Vec<Scenario> {
    vec![
        configured(group_emergency(), &format!("emergency-group = '{GROUP}'\nalert-group = 'any'")),
        lacking(cancelled_by_another().seen_at(PF1), &[]),
        lacking(cancellation_refused(), &[PERMISSIONS[1], PERMISSIONS[4]]),
        lacking(unfounded_priorities(private()), &[]),
        lacking(unfounded_priorities(crate::builder::scenarios::transfers::call()), &[]),
        alert_of_a_stranger(),
        lacking(group_peril().seen_at(PF1), &[]),
        lacking(private_emergency(private()), &[]),
        lacking(private_withheld(private()), &PERMISSIONS[..2]),
        lacking(changes_refused(), &PERMISSIONS[3..5]),
        lacking(refusals(group_session(DISPATCHER)), &PERMISSIONS),
        lacking(refusals(private()), &PERMISSIONS),
        lacking(upgrade_withheld(), &PERMISSIONS[..1]),
        alerts_denied(),
        alert_barred_by_group(),
        on_template(),
        cancelled_at_emergency_priority(),
    ]
}
