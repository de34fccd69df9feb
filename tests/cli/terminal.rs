//! The terminal UI, driven through tmux.

#![cfg(unix)]

use std::io::Write;
use std::time::Duration;

use crate::builder::prelude::*;
use crate::builder::scenarios::presence::lists::{deactivated_then_called, taken_over};
use crate::builder::scenarios::sds::{self, Sds};
use crate::builder::wire::{pcap, pcap_record};
use crate::support::{PROGRAM, Sandbox, assert_current, have};

/// A tmux server of its own, with one window.
struct Window(Sandbox);

impl Window {
    /// `script` is run by the shell, in which `mcxray` leaves its process id in the file `pid`.
    fn open(sandbox: Sandbox, (width, height): (u16, u16), script: &str) -> Self {
        let function = r#"mcxray() { sh -c 'echo $$ > pid; exec "$PROGRAM" "$@"' sh "$@"; }"#;
        let ending = r#"status=$?; [ "$(stty -g)" = "$modes" ] && echo "same modes, status $status"; read -r line"#;
        sandbox.write("run.sh", format!("{function}\nmodes=$(stty -g)\n{script}\n{ending}\n"));
        let window = Self(sandbox);
        window.tmux(&["new-session", "-d", "-x", &width.to_string(), "-y", &height.to_string(), "sh run.sh"]);
        window
    }

    fn on(scenario: &Scenario, size: (u16, u16)) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", scenario.pcap());
        let window = Self::open(sandbox, size, "mcxray a.pcap");
        window.until(|screen| screen.contains("Enter ladder") && !screen.contains("reading") && screen.contains("flow 1:"));
        window
    }

    fn tmux(&self, arguments: &[&str]) -> String {
        let mut command = self.0.command("tmux");
        command.env("PROGRAM", PROGRAM).env("SHELL", "/bin/sh").env_remove("TMUX").args(["-u", "-f", "/dev/null", "-S"]);
        String::from_utf8_lossy(&command.arg(self.0.path().join("socket")).args(arguments).output().unwrap().stdout).into()
    }

    /// The screen, once it is as wanted and at rest.
    fn until(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let mut last = String::new();
        for _ in 0..2_000 {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if is_wanted(&screen) && screen == last {
                return screen;
            }
            last = screen;
            std::thread::sleep(Duration::from_millis(15));
        }
        panic!("the screen never became what was awaited:\n{last}");
    }

    /// Presses keys, named as tmux names them, and waits for a text.
    fn press(&self, keys: &[&str], awaited: &str) -> String {
        self.tmux(&[&["send-keys"], keys].concat());
        self.until(|screen| screen.contains(awaited))
    }

    fn assert_restored(&self) {
        self.press(&[], "same modes, status 0");
        assert_eq!(self.tmux(&["display-message", "-p", "#{alternate_on} #{mouse_any_flag} #{cursor_flag}"]).trim(), "0 0 1");
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

/// An SDS that arrives, one with a reserved value in an IE, and one that is refused.
fn morning() -> Scenario {
    Scenario::new("a morning", |s| {
        sds::send_to_alias(s, DISPATCHER, UNIT7, "Road closed").report(s, UNIT7, sds::DELIVERED);
        s.wait_millis(20_000);
        let mut faulty = Sds::to_user(s, UNIT7, DISPATCHER.id, "道路封鎖\x1b[2J");
        faulty.signalling.ies()[4].1 = vec![0x8f];
        faulty.send(s, &[DISPATCHER]);
        s.wait_millis(45_000);
        Sds::to_group(s, UNIT9, "On scene").refuse(s, 403, "120 user is not affiliated to this group");
    })
}

#[test]
fn the_readme_shows_a_real_screen() {
    if have("tmux") {
        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", include_bytes!("../../samples/outage.pcap"));
        let window = Window::open(sandbox, (80, 20), "mcxray a.pcap");
        window.until(|screen| screen.contains("flow 1:") && !screen.contains("reading"));
        let screen = window.press(&["5"], "+ zoom");
        assert!(include_str!("../../README.md").contains(&format!("```text\n{screen}```")), "{screen}");
    }
}

fn snapshots(size: (u16, u16)) {
    let shoot = |name: &str, screen: String| assert_current(&format!("tests/snapshots/{name}-{}x{}.txt", size.0, size.1), screen);
    let window = Window::on(&morning(), size);
    shoot("flows", window.press(&["G"], "flow 3:"));
    shoot("ladder", window.press(&["g", "Enter"], "Enter message"));
    shoot("compare", window.press(&["j", "d"], "the hop before"));
    shoot("findings", window.press(&["2", "l"], "1/2"));
    shoot("message", window.press(&["Enter"], "x hex"));
    shoot("dialogs", window.press(&["4"], "Call-ID"));
    let window = Window::on(&crate::samples::outage(), size);
    shoot("timeline", window.press(&["5"], "+ zoom"));
    shoot("recipients", window.press(&["r"], "recipient  "));
    shoot("aliases", Window::on(&taken_over(), size).press(&["3"], "takes over"));
}

#[test]
fn each_view_in_a_small_window() {
    if have("tmux") {
        snapshots((80, 24));
    }
}

#[test]
fn each_view_in_a_large_window() {
    if have("tmux") {
        snapshots((160, 48));
    }
}

#[test]
fn from_the_list_to_the_octets_of_a_finding_and_out() {
    if !have("tmux") {
        return;
    }
    let window = Window::on(&morning(), (80, 24));
    window.press(&["n"], r"道路封鎖\u{1b}[2J");
    window.press(&["Enter"], ">E");
    assert!(window.press(&["Enter"], "[8f]").contains(">E   SDS disposition request type"));
    assert!(window.press(&["x"], "the octets of application/vnd.3gpp.mcdata-signalling").contains("[8f]"));
    window.press(&["Escape"], "Enter message");
    window.press(&["q"], "Enter ladder");
    window.tmux(&["send-keys", "q"]);
    window.assert_restored();
}

#[test]
fn the_timeline_zooms_pans_filters_and_opens_a_flow() {
    if !have("tmux") {
        return;
    }
    let window = Window::on(&morning(), (80, 24));
    // It opens on the first failure, which is at 09:15:05.
    assert!(window.press(&["5"], "flow 3:").contains("09:14:15"));
    assert!(!window.press(&["+", "+", "+"], "09:15:00").contains("09:14:15"));
    window.press(&["<"], "09:14:54");
    window.press(&["0", "b", "b"], "192.0.2.10");
    window.press(&["/", "status:300", "Enter"], "flow 1:");
    window.press(&["Enter"], "Enter message");
}

#[test]
fn a_capture_that_spans_days_shows_dates() {
    if have("tmux") {
        let scenario = Scenario::new("two days", |s| {
            sds::send_to_alias(s, DISPATCHER, UNIT7, "Monday");
            s.wait_millis(86_400_000);
            sds::send_to_alias(s, DISPATCHER, UNIT7, "Tuesday");
        });
        let window = Window::on(&scenario, (80, 24));
        assert!(window.press(&[], "01-06 09:14:00").contains("01-05 09:14:00"));
        window.press(&["5"], "Jan 06");
    }
}

#[test]
fn from_a_complaint_to_the_message_that_caused_it() {
    if !have("tmux") {
        return;
    }
    let window = Window::on(&deactivated_then_called(), (100, 30));
    window.press(&["/", "driver 101 outcome:fail", "Enter"], "1/1 ─");
    window.press(&["e"], "PUBLISH");
    window.press(&["3", "/", "C-u", "Enter"], "deactivated");
    window.press(&["Enter"], "PUBLISH sip:");
}

#[test]
fn an_emergency_is_one_screen_and_its_states_lead_to_their_messages() {
    if !have("tmux") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", include_bytes!("../../samples/emergency.pcap"));
    let window = Window::open(sandbox, (80, 24), "mcxray a.pcap");
    window.until(|screen| screen.contains("flow 1:") && !screen.contains("reading"));
    assert_current("tests/snapshots/alert-80x24.txt", window.press(&["Enter"], "Enter message"));
    assert_current("tests/snapshots/emergencies-80x24.txt", window.press(&["3"], "emergency group state of"));
    window.press(&["/", "kind:MDEA", "Enter"], "emergency alert state of sip:unit7@mc.example");
    assert!(window.press(&["h", "h", "h", "Enter"], "x hex").contains("frame 1"));
}

#[test]
fn ctrl_c_and_sigterm_give_the_terminal_back() {
    if !have("tmux") {
        return;
    }
    let window = Window::on(&morning(), (80, 24));
    window.tmux(&["send-keys", "/", "C-c"]);
    window.assert_restored();
    let window = Window::on(&morning(), (80, 24));
    window.0.command("sh").args(["-c", "kill -TERM $(cat pid)"]).status().unwrap();
    window.assert_restored();
}

#[test]
fn it_ends_with_its_terminal_even_if_hang_ups_are_ignored() {
    if !have("tmux") {
        return;
    }
    let window = Window::open(Sandbox::new(), (80, 24), "trap '' HUP; mcxray demo; : > ended");
    window.press(&[], "flow 1:");
    window.tmux(&["kill-server"]);
    window.until(|_| window.0.path().join("ended").exists());
}

#[test]
fn the_mouse_selects_and_every_view_survives_resizing() {
    if !have("tmux") {
        return;
    }
    let window = Window::on(&morning(), (80, 24));
    window.press(&["-l", "\x1b[<0;10;4M\x1b[<0;10;4m"], "flow 2:");
    window.press(&["-l", "\x1b[<65;10;4M"], "flow 3:");
    for key in ["Enter", "Enter", "r", "x", "?", "2", "3", "4"] {
        for (width, height, awaited) in [("2", "2", "Th"), ("50", "12", "? help")] {
            window.tmux(&["resize-window", "-x", width, "-y", height]);
            window.press(&[], awaited);
        }
        window.tmux(&["send-keys", key]);
    }
    window.tmux(&["send-keys", "q"]);
    window.assert_restored();
}

#[test]
fn live_input_is_shown_as_it_comes_and_can_be_saved() {
    if !have("tmux") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.command("mkfifo").arg("wire").status().unwrap();
    let window = Window::open(sandbox, (80, 24), "cat wire | mcxray -");
    let (packets, _) = sds::to_alias().packets();
    let mut wire = std::fs::File::options().write(true).open(window.0.path().join("wire")).unwrap();
    wire.write_all(&pcap(&packets[..1])).unwrap();
    assert!(window.press(&[], "1 flow, 1 incomplete").contains(" live "));
    window.press(&["Enter"], "1/1 ─");
    wire.write_all(&packets[1..].iter().flat_map(pcap_record).collect::<Vec<_>>()).unwrap();
    window.press(&[], &format!("1/{} ─", packets.len()));
    window.press(&["s", "Enter"], "Saved flow-1.pcapng");
    window.press(&["s", "Enter"], "this file exists");
    window.press(&["Tab", "Tab", "Enter"], "Saved flow-1.mmd");
    let diagram = window.0.run(&["flows", "flow-1.pcapng", "--format", "mermaid"]).stdout;
    assert!(diagram.contains("flow 1 incomplete"), "its sender asked for a notification that never comes: {diagram}");
    assert_eq!(std::fs::read_to_string(window.0.path().join("flow-1.mmd")).unwrap(), diagram);
}

#[test]
fn tokens_are_masked_in_every_mode() {
    if !have("tmux") {
        return;
    }
    let scenario = Scenario::new("a token", |s| {
        let request = Sds::to_user(s, DISPATCHER, UNIT7.id, "Hello").with("mcdata-access-token", &*"Z".repeat(64).leak()).submit(s);
        s[request].add(&format!("Authorization: {}\n", "Z".repeat(40)));
    });
    let window = Window::on(&scenario, (160, 100));
    for (keys, awaited) in
        [(&["Enter", "Enter", "g", "j", "j", "j", "j", "j", "j"][..], "(masked)"), (&["x"], "2a 2a 2a"), (&["r"], "Authorization: ***")]
    {
        assert!(!window.press(keys, awaited).contains("ZZZ"));
    }
}
