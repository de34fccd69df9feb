//! Other traffic never changes a verdict, unless the report names a limit.

use super::{flows, network};
use crate::analysis::{self, FlowList, Settings};
use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::sds::{DELIVERED, Sds, answer_back, deliver};
use crate::builder::wire;
use crate::capture::{Capture, Trouble};
use crate::check::{Code, Delivery, Outcome};
use crate::conformance::harness::settings;
use crate::track::Budgets;

type Ending = (Outcome, Option<Code>);

/// The findings and the outcomes of a capture, and whether its report names the limit on open flows.
fn verdicts(pcap: &[u8], config: &str, budgets: Budgets) -> (Vec<String>, Vec<Ending>, bool) {
    let mut seen = (Vec::new(), FlowList::default());
    let capture = Capture::from_reader("test", std::io::Cursor::new(pcap.to_vec()));
    let totals = analysis::analyze(capture, &Settings { budgets, ..settings(config) }, &mut seen);
    let mut findings: Vec<_> = seen.0.iter().map(|it| format!("{} in frame {}", it.rule.id, it.frame)).collect();
    findings.sort();
    let outcomes = seen.1.0.values().map(|flow| (flow.outcome, flow.diagnosis.as_ref().map(|it| it.code))).collect();
    (findings, outcomes, totals.health.iter().any(|(trouble, _)| trouble == Trouble::FlowLimit))
}

/// A capture with a stranger's OPTIONS just before each message, so that the open flows are looked at then.
fn with_other_traffic(scenario: &Scenario) -> Vec<u8> {
    let options = "OPTIONS sip:other.example SIP/2.0\r\nCall-ID: other\r\nCSeq: 1 OPTIONS\r\n\r\n";
    let other = wire::udp("203.0.113.1:5060".parse().unwrap(), "203.0.113.2:5060".parse().unwrap(), 64, options.as_bytes());
    let packets: Vec<_> = scenario.packets().0.into_iter().flat_map(|packet| [network::later(&packet, 0, other.clone()), packet]).collect();
    wire::pcap(&packets)
}

#[test]
fn the_smallest_budgets_change_no_verdict_unless_the_report_says_so() {
    let (mut problems, mut limited) = (Vec::new(), 0);
    for scenario in scenarios::all() {
        let pcap = with_other_traffic(&scenario);
        let quiet = verdicts(&pcap, &scenario.config, Budgets::default());
        let busy = verdicts(&pcap, &scenario.config, Budgets { soft: 0, sweep: 0, ..Budgets::default() });
        if busy != quiet {
            problems.push(format!("{}: {quiet:?} became {busy:?}", scenario.name));
        }
        let full = verdicts(&pcap, &scenario.config, Budgets { soft: 0, hard: 0, sweep: 0 });
        limited += usize::from(full.2);
        if full != quiet && !full.2 {
            problems.push(format!("{}: {quiet:?} became {full:?} at the hard limit", scenario.name));
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
    assert!(limited > 0);
}

#[test]
fn a_flow_that_a_limit_cuts_short_is_incomplete_and_names_it() {
    let scenario = Scenario::new("", |s| {
        let hops = [(); 2].map(|()| Sds { signalling: s.signalling(1), ..Sds::to_user(s, DISPATCHER, UNIT7.id, "Go") }.submit(s));
        hops.into_iter().for_each(|request| _ = s.answer(request, 202));
    });
    let (_, outcomes, is_named) = verdicts(&scenario.pcap(), "", Budgets { soft: 0, hard: 0, sweep: 0 });
    assert!(is_named && outcomes.contains(&(Outcome::Incomplete, Some(Code::Limit))), "{outcomes:?}");
}

#[test]
fn a_report_that_comes_after_the_horizon_settles_only_its_own_member() {
    let flow = |reporters: &[Node]| {
        let scenario = Scenario::new("", |s| {
            let sds = Sds::to_group(s, DISPATCHER, "Briefing at 07:00");
            sds.send(s, &[UNIT7, UNIT9]);
            s.wait_millis(7_200_000);
            Sds { signalling: s.signalling(1), ..Sds::to_user(s, DISPATCHER, UNIT7.id, "Go") }.send(s, &[UNIT7]);
            reporters.iter().for_each(|user| sds.report(s, *user, DELIVERED));
        });
        let flow = flows(&scenario.packets().0).remove(0);
        (flow.outcome, flow.recipients.iter().map(|it| it.result).collect::<Vec<_>>())
    };
    assert_eq!(flow(&[UNIT7]), (Outcome::Incomplete, vec![Delivery::Confirmed, Delivery::Accepted]));
    assert_eq!(flow(&[UNIT7, UNIT9]), (Outcome::Succeeded, vec![Delivery::Confirmed; 2]));
}

#[test]
fn a_group_of_five_thousand_is_judged_whole() {
    let members: Vec<_> = (0..5_000)
        .map(|number| client(7, format!("sip:+1556{number:04}@ims.example").leak(), format!("sip:m{number}@mc.example").leak(), ""))
        .collect();
    let scenario = Scenario::new("", |s| {
        let sds = Sds { signalling: s.signalling(1), ..Sds::to_group(s, DISPATCHER, "Major incident") };
        let (hops, began) = (sds.originate(s), s.micros);
        answer_back(s, hops, 202, "", vec![]);
        for (place, member) in members.iter().enumerate() {
            let copy = sds.distribute(s, *member);
            if place == 4_998 {
                *s[copy].part("payload") = text_payload("Minor incident");
            }
            deliver(s, "delivery", copy, *member, if place == 4_999 { 480 } else { 200 }, "");
        }
        s.drafts.iter_mut().skip(2).enumerate().for_each(|(place, draft)| draft.micros = began + 100 * (1 + place as u64));
    });
    let run = super::analyze(scenario.pcap());
    let [flow] = &run.flows[..] else { panic!("{} flows", run.flows.len()) };
    assert!(flow.diagnosis.as_ref().unwrap().cause.starts_with("reached 4998 of 5000; m4998 got other content; m4999 refused it"));
    assert_eq!(run.findings.iter().map(|it| &*it.rule.id).collect::<Vec<_>>(), ["sds-controlling-payload"]);
}

/// A group SDS that asks for no report and succeeds. Each of the `later` events then resumes it, two hours after the one before.
fn resumed_flow(later: &[fn(&mut Scenario, &Sds)]) -> (Outcome, Vec<Delivery>) {
    let scenario = Scenario::new("", |s| {
        let sds = Sds { signalling: s.signalling(1), ..Sds::to_group(s, DISPATCHER, "Briefing at 07:00") };
        sds.send(s, &[UNIT7, UNIT9]);
        for event in later {
            s.wait_millis(7_200_000);
            Sds { signalling: s.signalling(1), ..Sds::to_user(s, DISPATCHER, UNIT7.id, "Go") }.send(s, &[UNIT7]);
            event(s, &sds);
        }
    });
    let flow = flows(&scenario.packets().0).remove(0);
    (flow.outcome, flow.recipients.iter().map(|it| it.result).collect())
}

#[test]
fn a_third_part_keeps_the_recipients_of_a_first_part_that_succeeded() {
    use Delivery::{Accepted, Confirmed, NotReached};
    const UNDELIVERED: u8 = 1;
    let lost: fn(&mut Scenario, &Sds) = |s, sds| sds.report(s, UNIT7, UNDELIVERED);
    let delivered: fn(&mut Scenario, &Sds) = |s, sds| sds.report(s, UNIT7, DELIVERED);
    let other_delivered: fn(&mut Scenario, &Sds) = |s, sds| sds.report(s, UNIT9, DELIVERED);
    assert_eq!(resumed_flow(&[]), (Outcome::Succeeded, vec![Accepted, Accepted]));
    assert_eq!(resumed_flow(&[lost]), (Outcome::Failed, vec![NotReached, Accepted]));
    assert_eq!(resumed_flow(&[lost, lost]), (Outcome::Failed, vec![NotReached, Accepted]));
    assert_eq!(resumed_flow(&[lost, delivered]), (Outcome::Succeeded, vec![Confirmed, Accepted]));
    assert_eq!(resumed_flow(&[lost, other_delivered]), (Outcome::Failed, vec![NotReached, Confirmed]));
    assert_eq!(resumed_flow(&[delivered, other_delivered]), (Outcome::Succeeded, vec![Confirmed, Confirmed]));
}
