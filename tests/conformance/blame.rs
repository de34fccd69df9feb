//! One fault has one author, and a step that its procedure never reached is not held against anybody.

use super::harness::findings_of;
use crate::builder::prelude::*;
use crate::builder::scenarios::{files, sds};
use crate::check::Severity;

#[test]
fn a_fault_in_a_fan_out_has_one_author_though_a_branch_is_missing() {
    let mut scenario = Scenario::new("a group SDS", |s| sds::Sds::to_group(s, DISPATCHER, "Hold").send(s, &[UNIT7, UNIT9]));
    for draft in scenario.drafts.iter_mut().filter(|draft| ["sds.controlling", "sds.terminating"].contains(&draft.label.as_str())) {
        draft.part("signalling").ies().push(("", vec![0x82]));
    }
    scenario.drafts.remove(scenario.find("sds.controlling#2").0);
    let authors: Vec<_> =
        findings_of(&scenario).iter().filter(|it| it.rule.id == "coding-repeated-ie").map(|it| it.party.address).collect();
    assert_eq!(authors, [CF.address]);
}

#[test]
fn no_later_step_applies_after_the_procedure_has_ended() {
    let errors = |warning_field: &str| {
        let mut scenario = files::one_to_one();
        let response = scenario.find("fd.originating.response");
        scenario[response].replace("202 Accepted", "200 OK").add(warning_field);
        let findings = findings_of(&scenario);
        findings.iter().filter(|it| it.rule.row.severity == Severity::Error && it.rule.id == "fd-controlling-answer-accepted").count()
    };
    assert_eq!(errors(""), 1);
    assert_eq!(errors(&warning("215 request to transmit is queued by the server")), 0);
}
