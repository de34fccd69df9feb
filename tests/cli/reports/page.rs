//! The HTML report in a real browser.

use super::*;
use crate::support::have;

const MARKUP: &str = "</title><script>document.title=1</script><img src=x.png>\u{1b}[2J";

/// Loads the report into a frame, works its filters as a person would, and writes down what it sees.
const DRIVER: &str = r##"<iframe src="report.html" onload="drive(this.contentWindow)"></iframe><pre></pre><script>
function drive(page) {
  const all = selector => [...page.document.querySelectorAll(selector)];
  const shown = (id, value) => {
    const control = page.document.getElementById(id);
    control.value = value;
    control.dispatchEvent(new page.Event("input", { bubbles: true }));
    return all("article").filter(card => card.offsetHeight > 0).length;
  };
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.document.title,
    active: all("script, img, link, iframe, object, [src], [href]:not([href^='#'])").length,
    fetched: page.performance.getEntriesByType("resource").length,
    quoted: all(".ladder").some(ladder => ladder.textContent.includes("<script>document.title=1")),
    shown: [shown("search", ""), shown("party", "198.51.100.7"), shown("severity", "note"), shown("search", "absent words"),
      shown("party", ""), shown("severity", ""), shown("search", "9.2.2.2.1 DISPATCHER")],
  });
}
</script>"##;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", faulty(&[DISPATCHER, UNIT7]));
    let refused = Scenario::new("markup", |s| _ = Sds::to_user(s, UNIT9, UNIT7.id, MARKUP).refuse(s, 500, ""));
    sandbox.write("b.pcap", refused.pcap());
    run(&sandbox, "check a.pcap b.pcap --select sds-client -o report.html");
    sandbox
}

#[test]
fn the_matrix_tells_failed_from_passed_from_not_exercised() {
    let page = read(&sandbox(), "report.html");
    let row = page.lines().find(|line| line.contains("title=\"sds-client\"")).unwrap();
    assert_eq!((row.matches(">failed<").count(), row.matches(">passed").count()), (2, 1), "{row}");
    let sandbox = with_samples();
    for scenario in crate::builder::scenarios::presence::all() {
        sandbox.write(&format!("samples/presence-{}.pcap", scenario.name), scenario.pcap());
    }
    let page = run(&sandbox, "check samples --format html").stdout;
    assert!([">not exercised</td>", "Not exercised by any party", "data-state=\"activated\" style"].iter().all(|text| page.contains(text)));
}

#[test]
fn it_filters_loads_nothing_and_runs_nothing_captured() {
    if !have("chromium") {
        return;
    }
    let sandbox = sandbox();
    let (driver, mut chromium) = (sandbox.write("driver.html", DRIVER), sandbox.command("chromium"));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update \
        --disable-sync --user-data-dir=profile --allow-file-access-from-files --dump-dom";
    chromium.args(flags.split(' '));
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&driver.metadata().unwrap()) == 0 {
        // Chromium does not start as root without it.
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(driver).output().unwrap();
    let page = String::from_utf8_lossy(&output.stdout);
    let seen = page.split_once("<pre>").and_then(|(_, rest)| serde_json::from_str::<Value>(rest.split_once("</pre>")?.0).ok());
    let expected = serde_json::json!({
        "title": "MCData compliance report: 2 captures", "active": 1, "fetched": 0, "quoted": true, "shown": [3, 2, 1, 0, 0, 0, 1],
    });
    assert_eq!(seen, Some(expected), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn it_opens_with_the_causes_and_a_chart_and_the_matrix_comes_after_the_findings() {
    let sandbox = Sandbox::new();
    let scenario = Scenario::new("three refusals", |s| {
        Sds::to_user(s, UNIT9, UNIT7.id, "One").refuse(s, 500, "");
        (0..2).for_each(|_| _ = Sds::to_group(s, UNIT9, "Two").refuse(s, 403, "120 user is not affiliated to this group"));
    });
    sandbox.write("a.pcap", scenario.pcap());
    let page = run(&sandbox, "check a.pcap --format html").stdout;
    let in_order =
        ["<code>not-affiliated</code>", "<b>2</b></div>", "<code>refused</code>", "09:14:00: 3 lost", "id=\"findings\"", "id=\"coverage\""];
    assert!(in_order.map(|text| page.find(text).expect(text)).is_sorted());
}
