//! `mcxray.toml`.

use crate::builder::scenarios::sds;
use crate::support::Sandbox;

#[test]
fn a_mistake_gets_its_line_and_a_suggestion() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    for (text, said) in [
        ("\nfail_on = 'note'", "line 2: unknown key `fail_on`; did you mean `fail-on`?"),
        ("fail-on = 'warnings'", "line 1: unknown value `warnings`; did you mean `warning`?"),
        (
            "ignore = [\n'9.2',\n'sds-client-request-typo']",
            "line 3: no rule, prefix or clause 'sds-client-request-typo'; did you mean sds-client-request-type?",
        ),
        ("select = ['99.1']", "line 1: no rule cites the clause '99.1'"),
        ("[timers]\ntdu_1 = 5", "line 2: unknown key `tdu_1`; did you mean `tdu1`?"),
        ("release = 13", "line 1: the release must be a number from 14 to 18"),
        ("[[hosts]]\naddress = '192.0.2.1'\nrol = 'client'", "line 3: unknown key `rol`; did you mean `role`?"),
        ("[[hosts]]\naddress = '192.0.2'", "line 2: invalid IP address"),
        ("[[hosts]]\naddress = '::1'\n[[hosts]]\naddress = '0::1'", "line 4: 0::1 is listed twice"),
        ("[[waivers]]\nrule = 'sds'", "line 1: missing key `reason`"),
        ("[[waivers]]\nrule = 'sds'\nreason = ' '", "line 3: a waiver needs a reason"),
        (
            "[[hosts]]\naddress = '::1'\nname = 'Cab radio'\n[[waivers]]\nrule = 'sds'\nreason = 'x'\nparty = 'cab radio'",
            "did you mean `Cab radio`?",
        ),
    ] {
        sandbox.write("mcxray.toml", text);
        let output = sandbox.run(&["flows", "a.pcap"]);
        assert!(
            output.status == 2 && output.stderr.contains("mcxray.toml, line") && output.stderr.contains(said),
            "{text}: {}",
            output.stderr
        );
    }
}

#[test]
fn a_named_file_replaces_the_default_and_must_exist() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    sandbox.write("mcxray.toml", "broken");
    sandbox.write("windows.toml", "\u{feff}release = 16\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(sandbox.run(&["check", "a.pcap", "--config", "windows.toml"]).status, 0);
    assert!(sandbox.run(&["check", "a.pcap", "--config", "gone.toml"]).stderr.contains("gone.toml: no such file"));
    assert!(sandbox.run(&["check", "a.pcap", "--config", "a.pcap"]).stderr.contains("a.pcap: this is not a text file"));
}

#[test]
fn the_example_of_the_manual_is_valid() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    sandbox.write("mcxray.toml", include_str!("../../docs/configuration.md").split("```").nth(1).unwrap().trim_start_matches("toml"));
    let output = sandbox.run(&["check", "a.pcap", "--format", "html"]);
    assert!(output.status == 0 && output.stdout.contains("Control room server"), "{}", output.stderr);
}

#[test]
fn a_pinned_role_overrules_the_inference() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    let roles = || {
        let report = sandbox.run(&["check", "a.pcap", "--format", "json"]).json();
        let parties = report["captures"][0]["parties"].as_array().unwrap().iter().filter(|party| party["party"] == "198.51.100.1");
        parties.map(|party| party["role"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(roles(), ["client"]);
    sandbox.write("mcxray.toml", "[[hosts]]\naddress = '198.51.100.1'\nrole = 'controlling'");
    assert_eq!(roles(), ["controlling function"]);
}

#[test]
fn a_configured_limit_reaches_the_rules() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    for (limit, status) in [(1000, 0), (4, 1)] {
        sandbox.write("mcxray.toml", format!("[service]\nmax-payload-size-sds-cplane-bytes = {limit}"));
        assert_eq!(sandbox.run(&["check", "a.pcap", "--select", "control"]).status, status);
    }
}
