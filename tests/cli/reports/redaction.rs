//! `--redact`.

use std::collections::BTreeSet;

use super::*;
use crate::builder::scenarios::{files, presence, sds, services, sessions};

/// The addresses, identities and quoted texts in captures, taken from the commands that show them.
fn identities(sandbox: &Sandbox, capture: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::from([capture.to_owned()]);
    for message in run(sandbox, &format!("messages {capture} --format json")).json_lines() {
        found.extend(["src", "dst"].map(|end| message[end].as_str().unwrap().parse::<std::net::SocketAddr>().unwrap().ip().to_string()));
        let text = message.to_string();
        let words = text.split(|letter: char| !letter.is_alphanumeric() && !"@.+-_".contains(letter));
        for word in
            words.filter(|word| word.contains('@') || word.ends_with(".example") || word.len() == 36 && word.matches('-').count() == 4)
        {
            found.extend(word.split('@').filter(|part| part.len() > 4 && part.contains(|it: char| !it.is_alphabetic())).map(String::from));
            found.extend((word.len() > 4).then(|| word.into()));
        }
    }
    let flows = run(sandbox, &format!("flows {capture} --format json")).json_lines();
    let quoted = |flow: &Value| Some(format!(" {}", flow["content"].as_str()?).split_once(" '")?.1.split('\'').next()?.to_owned());
    found.extend(flows.iter().filter_map(quoted).filter(|text| text.contains(' ')));
    found
}

#[test]
fn no_identity_of_any_sample_survives() {
    let sandbox = with_samples();
    // Every scenario too, without a field that its rules ask for, so that its flows are drawn.
    let chapters = [sds::all, files::all, presence::all, services::all, sessions::all];
    for mut scenario in chapters.into_iter().flat_map(|all| all()).chain([with_request_type("sip:mole@secret.example", &[UNIT7])]) {
        scenario.drafts.iter_mut().for_each(|draft| _ = draft.remove("Accept-Contact"));
        sandbox.write(&format!("samples/scenario-{}.pcap", scenario.name.replace(' ', "-")), scenario.pcap());
    }
    sandbox.write(
        "mcxray.toml",
        format!("[[hosts]]\naddress = '{}'\nname = 'Acme server'\n[[waivers]]\nrule = '{RULE}'\nreason = 'Ask Acme'", CF.address),
    );
    run(&sandbox, "check samples gone.pcap -o plain.json");
    let plain = read(&sandbox, "plain.json");
    let captures = serde_json::from_str::<Value>(&plain).unwrap()["captures"].take();
    let files: Vec<&str> = items(&captures).iter().map(|capture| capture["file"].as_str().unwrap()).collect();
    let mut secrets = identities(&sandbox, &files.join(" "));
    secrets.extend(["Acme", "gone.pcap", "samples", "scenario-", "mole"].map(String::from));
    secrets.retain(|secret| plain.contains(secret));
    assert!(
        [UNIT7.id, ALIAS, GROUP].iter().all(|id| secrets.contains(&id[4..])) && secrets.iter().any(|secret| secret.contains(' ')),
        "{secrets:?}"
    );
    run(&sandbox, "report plain.json --redact -o r.txt -o r.json -o r.xml -o r.html -o r.csv");
    for file in ["r.txt", "r.json", "r.xml", "r.html", "r.csv"] {
        let report = read(&sandbox, file);
        let survivors: Vec<_> = secrets.iter().filter(|secret| report.contains(*secret)).collect();
        assert!(survivors.is_empty() && report.contains(RULE) && report.contains("host-1"), "{file}: {survivors:?}");
    }
}

#[test]
fn a_key_makes_pseudonyms_the_same_in_every_report() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", faulty(&[DISPATCHER]));
    sandbox.write("b.pcap", faulty(&[UNIT7, DISPATCHER]));
    let redact = || ["a", "b"].map(|name| run(&sandbox, &format!("check {name}.pcap --redact -o {name}.json")).status);
    // Numbers mean other hosts in another report.
    assert_eq!(redact(), [1, 1]);
    assert!(run(&sandbox, "report a.json b.json").stderr.contains("use different pseudonyms"));
    assert_eq!(run(&sandbox, "check a.pcap --redact --baseline a.json").status, 2);
    let party = |key: &str| {
        sandbox.write("mcxray.toml", format!("redact-key = 'a long enough key {key}'"));
        redact();
        let captures = &run(&sandbox, "report a.json b.json --format json").json()["captures"];
        let parties = items(captures).iter().flat_map(|capture| items(&capture["findings"])).map(|finding| finding["party"].to_string());
        parties.collect::<BTreeSet<_>>()
    };
    let (one, other) = (party("one"), party("two"));
    assert!(one.len() == 2 && one.is_disjoint(&other));
    assert_eq!(run(&sandbox, "check a.pcap --redact --baseline b.json").status, 0);
}
