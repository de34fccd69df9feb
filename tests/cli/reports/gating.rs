//! What makes a run fail: selection, waivers, baselines and bounds.

use super::*;

#[test]
fn rules_are_chosen_by_id_prefix_or_clause() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", faulty(&[DISPATCHER]));
    for (choice, status) in [(RULE, 1), ("sds-client", 1), ("9.2.2", 1), ("12.2", 0)] {
        assert_eq!(run(&sandbox, &format!("check a.pcap --select {choice}")).status, status, "{choice}");
        // Ignoring the client's fault does not move it to the servers that pass it on.
        assert_eq!(run(&sandbox, &format!("check a.pcap --ignore {choice}")).status, 1 - status, "{choice}");
    }
    assert!(run(&sandbox, "check a.pcap --ignore sds-client-request-typo").stderr.contains(&format!("did you mean {RULE}?")));
    sandbox.write("mcxray.toml", "select = ['12.2']");
    assert_eq!((run(&sandbox, "check a.pcap").status, run(&sandbox, "check a.pcap --select 9").status), (0, 1));
}

#[test]
fn an_older_release_runs_fewer_rules() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", clean(&[DISPATCHER]));
    let rules = |release| run(&sandbox, &format!("check a.pcap --format json --release {release}")).json()["selections"][0].clone();
    let (old, new) = (rules(14), rules(18));
    assert!(old["rules_run"].as_u64() < new["rules_run"].as_u64() && new["rules_run"] == new["rules_known"]);
}

#[test]
fn fail_on_sets_the_threshold() {
    let sandbox = Sandbox::new();
    let mut late = with_request_type("one-to-one-sds", &[DISPATCHER]);
    late.drafts.iter_mut().for_each(|draft| draft.micros += 3_600_000_000);
    sandbox.write("a.pcap", late.pcap());
    assert_eq!((run(&sandbox, "check a.pcap").status, run(&sandbox, "check a.pcap --fail-on note").status), (0, 1));
    sandbox.write("mcxray.toml", "fail-on = 'note'");
    assert_eq!((run(&sandbox, "check a.pcap").status, run(&sandbox, "check a.pcap --fail-on error").status), (1, 0));
}

#[test]
fn a_waiver_excuses_one_party_and_shows_its_reason() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", faulty(&[DISPATCHER]));
    sandbox.write("b.pcap", faulty(&[UNIT7]));
    let host = format!("[[hosts]]\naddress = '{}'\nname = 'Console'\nrole = 'client'\n", DISPATCHER.address);
    sandbox.write("mcxray.toml", format!("{host}[[waivers]]\nrule = '{RULE}'\nparty = 'Console'\nreason = 'Mended in 4.2'"));
    for format in FORMATS {
        let output = run(&sandbox, &format!("check a.pcap --format {format}"));
        assert!(output.status == 0 && output.stdout.contains("Mended in 4.2") && output.stdout.contains("Console"), "{}", output.stdout);
    }
    assert_eq!(run(&sandbox, "check b.pcap").status, 1);
}

#[test]
fn a_baseline_matches_by_rule_and_party_and_only_a_retest_is_a_fix() {
    let sandbox = with_one_rule();
    sandbox.write("old.pcap", faulty(&[DISPATCHER]));
    run(&sandbox, "check old.pcap -o old.json");
    let tonight = |capture| {
        sandbox.write("new.pcap", capture);
        let output = run(&sandbox, "check new.pcap --baseline old.json --format json");
        let (report, status) = (output.json(), output.status);
        let gone: Vec<bool> = items(&report["baseline"]["gone"]).iter().map(|gone| gone["fixed"] == true).collect();
        (status, report["summary"]["known"].as_u64().unwrap(), gone)
    };
    assert_eq!(tonight(faulty(&[DISPATCHER, DISPATCHER])), (0, 2, vec![]));
    assert_eq!(tonight(faulty(&[UNIT7, DISPATCHER])), (1, 1, vec![]));
    assert_eq!(tonight(clean(&[UNIT7])), (0, 0, vec![false]));
    assert_eq!(tonight(clean(&[DISPATCHER])), (0, 0, vec![true]));
    assert!(run(&sandbox, "check new.pcap --baseline old.json").stdout.contains(&format!("fixed: {RULE}, {}", DISPATCHER.address)));
}

#[test]
fn counts_stay_exact_when_few_findings_are_listed() {
    let sandbox = with_one_rule();
    sandbox.write("a.pcap", faulty(&[&[DISPATCHER; 9][..], &[UNIT7]].concat()));
    let report = run(&sandbox, "check a.pcap --max-findings 3 --format json").json();
    assert_eq!((&report["summary"]["errors"], &report["captures"][0]["rules"][RULE]["failed"]), (&10.into(), &10.into()));
    let findings = items(&report["captures"][0]["findings"]);
    assert!(findings.len() == 4 && findings[3]["party"] == UNIT7.address.to_string());
    let text = |format| run(&sandbox, &format!("check a.pcap --max-findings 3 --format {format}")).stdout;
    assert!(text("csv").contains("4 of 10 findings listed") && text("text").contains("9 times in all") && text("html").contains("9 times"));
}

#[test]
fn a_server_is_not_accused_of_what_it_may_only_have_passed_on() {
    let sandbox = Sandbox::new();
    let mut scenario = Scenario::new("relayed", |s| Sds::to_user(s, DISPATCHER, UNIT7.id, "Hello").send(s, &[UNIT7])).seen_at(UNIT7);
    scenario.drafts[0].part("mcdata-payload").ies()[1].1 = vec![2];
    sandbox.write("a.pcap", scenario.pcap());
    let text = |format| run(&sandbox, &format!("check a.pcap --format {format}"));
    let capture = &text("json").json()["captures"][0];
    assert!(capture["findings"][0]["passed_on"] == true && capture["findings"][0]["party"] == PF2.address.to_string());
    let mut cells = items(&capture["parties"]).iter().flat_map(|party| party["procedures"].as_object().unwrap().values());
    assert!(cells.all(|cell| cell["failed"] == 0));
    for format in ["text", "junit", "html", "csv"] {
        assert!(text(format).stdout.contains("author unknown, seen leaving participating function"), "{format}");
    }
    let page = text("html").stdout;
    assert!(page.contains(">passed on†<") && !page.contains(">failed</td>") && !page.contains("id=\"accused\""));
}

#[test]
fn a_party_is_known_by_its_subnet_its_user_or_its_user_agent() {
    let (sandbox, mut scenario) = (Sandbox::new(), with_request_type("one-to-one", &[UNIT7]));
    scenario.drafts[0].add("User-Agent: Acme Cab/4.1\n");
    sandbox.write("a.pcap", scenario.pcap());
    let status = |config: String| {
        sandbox.write("mcxray.toml", format!("select = ['{RULE}']\n{config}"));
        run(&sandbox, "check a.pcap").status
    };
    let waiver = |party: &str| format!("[[waivers]]\nrule = '{RULE}'\nreason = 'Known'\n{party}\n");
    for (party, expected) in [
        ("party = '198.51.100.0/24'", 0),
        ("party = '198.51.101.0/24'", 1),
        ("party = 'sip:unit7@mc.example'", 0),
        ("party = 'sip:unit9@mc.example'", 1),
        ("user-agent = 'acme cab/4'", 0),
        ("user-agent = 'acme cab/5'", 1),
        ("user-agent = ''", 2),
    ] {
        assert_eq!(status(waiver(party)), expected, "{party}");
    }
    for key in ["address = '198.51.100.0/29'", "user = 'sip:unit7@mc.example'", "user-agent = 'Acme'"] {
        assert_eq!(status(format!("[[hosts]]\n{key}\nname = 'Cab'\n{}", waiver("party = 'Cab'"))), 0, "{key}");
        assert!(run(&sandbox, "check a.pcap").stdout.contains("Cab (198.51.100.7)"), "{key}");
    }
}

#[test]
fn a_baseline_follows_a_client_to_its_new_address() {
    let (sandbox, moved) = (with_one_rule(), Node { address: [203, 0, 113, 1].into(), ..UNIT7 });
    sandbox.write("old.pcap", faulty(&[UNIT7]));
    // The first release wrote neither the User-Agent nor the user of a party.
    let mut old = run(&sandbox, "check old.pcap --format json").json();
    old["captures"][0].as_object_mut().unwrap().remove("parties");
    sandbox.write("old.json", old.to_string());
    for (capture, status, fixed) in [(faulty(&[moved]), 0, false), (faulty(&[DISPATCHER]), 1, false), (clean(&[moved]), 0, true)] {
        sandbox.write("new.pcap", capture);
        let output = run(&sandbox, "check new.pcap --baseline old.json --format json");
        assert_eq!((output.status, output.json()["baseline"]["gone"][0]["fixed"] == true), (status, fixed));
    }
}

#[test]
fn a_lost_message_fails_the_run_when_that_is_asked_for() {
    let sandbox = Sandbox::new();
    let refused =
        Scenario::new("refused", |s| _ = Sds::to_group(s, UNIT9, "Hi").refuse(s, 403, "120 user is not affiliated to this group"));
    sandbox.write("failed.pcap", refused.pcap());
    sandbox.write("open.pcap", Scenario::new("open", |s| _ = Sds::to_group(s, UNIT9, "Hi").submit(s)).pcap());
    sandbox.write("fine.pcap", clean(&[DISPATCHER]));
    let statuses = |option: &str| ["failed", "open", "fine"].map(|name| run(&sandbox, &format!("check {name}.pcap{option}")).status);
    assert_eq!(statuses(""), [0, 0, 0]);
    assert_eq!((statuses(" --fail-on-outcome failed"), statuses(" --fail-on-outcome incomplete")), ([1, 0, 0], [1, 1, 0]));
    run(&sandbox, "check failed.pcap -o saved.json");
    assert_eq!(run(&sandbox, "report saved.json --fail-on-outcome failed").status, 1);
    sandbox.write("mcxray.toml", "fail-on-outcome = 'failed'");
    assert_eq!(statuses(""), [1, 0, 0]);
    let junit = run(&sandbox, "check failed.pcap --format junit").stdout;
    assert!(junit.contains(r#"<failure type="outcome" message="1 flow failed">not-affiliated: 1 flow"#), "{junit}");
}
