//! Times `mcxray check` on generated load. Beside it are `mcxray messages`, the terminal UI's loading, tshark listing the messages,
//! and the cost of only reading the file.
//!
//! `cargo bench` uses 10,000 flows; `cargo bench -- 100000` uses that many.

#[path = "../../tests/builder/mod.rs"]
mod builder;
mod load;
mod terminal;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

const PROGRAM: &str = env!("CARGO_BIN_EXE_mcxray");
/// The tools take turns, so that a slow spell of the machine falls on all of them.
const ROUNDS: usize = 7;

fn seconds(run: impl FnOnce() -> io::Result<()>) -> io::Result<f64> {
    let start = Instant::now();
    run().map(|()| start.elapsed().as_secs_f64())
}

/// The median, then the range.
fn spread(values: impl IntoIterator<Item = f64>, decimals: usize) -> String {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    let [median, least, most] = [values.len() / 2, 0, values.len() - 1].map(|at| values[at]);
    format!("{median:6.decimals$} ({least:.decimals$} to {most:.decimals$})")
}

fn run(program: &str, before: &[&str], capture: &Path) -> io::Result<()> {
    let status = Command::new(program).args(before).arg(capture).stdout(Stdio::null()).stderr(Stdio::null()).status()?;
    if status.success() { Ok(()) } else { Err(io::Error::other(format!("{program} ended with {status} on a conforming load"))) }
}

/// Peak resident size in MiB, where GNU time is installed.
fn peak_memory(capture: &Path) -> Option<f64> {
    let output = Command::new("time").args(["-f", "%M", PROGRAM, "check", "--format", "json"]).arg(capture).output().ok()?;
    Some(String::from_utf8(output.stderr).ok()?.lines().last()?.parse::<f64>().ok()? / 1024.0)
}

/// Prints the times of a tool, and how many times as long as `check` it took in the same round.
fn print_beside_check(name: &str, times: &[f64], check: &[f64]) {
    println!("  {:26}{}", format!("{name}, s"), spread(times.iter().copied(), 2));
    println!("  {:26}{}", format!("{name} / check"), spread(times.iter().zip(check).map(|(time, check)| time / check), 1));
}

fn compare(capture: &Path) -> io::Result<()> {
    let listing = ["-n", "-Y", "sip||msrp", "-T", "fields", "-e", "sip.Call-ID", "-e", "msrp.transaction.id", "-r"];
    let (mut reading, mut check, mut messages, mut ui, mut tshark) = (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        reading.push(seconds(|| io::copy(&mut io::BufReader::with_capacity(1 << 17, File::open(capture)?), &mut io::sink()).map(drop))?);
        check.push(seconds(|| run(PROGRAM, &["check", "--format", "json"], capture))?);
        messages.push(seconds(|| run(PROGRAM, &["messages", "--format", "json"], capture))?);
        ui.push(terminal::load(PROGRAM, capture));
        tshark.push(seconds(|| run("tshark", &listing, capture)));
    }
    println!("  {:26}{}", "reading the file, s", spread(reading, 2));
    println!("  {:26}{}", "check, s", spread(check.clone(), 2));
    if let Some(peak) = peak_memory(capture) {
        println!("  {:26}{peak:6.0}", "check, MiB");
    }
    print_beside_check("messages", &messages, &check);
    match ui.into_iter().collect::<io::Result<Vec<_>>>() {
        Ok(ui) => {
            print_beside_check("terminal UI", &ui.iter().map(|loading| loading.seconds).collect::<Vec<_>>(), &check);
            if let Some(peaks) = ui.iter().map(|loading| loading.peak_mib).collect::<Option<Vec<_>>>() {
                println!("  {:26}{}", "terminal UI, MiB", spread(peaks, 0));
            }
        }
        Err(error) => println!("  the terminal UI was not timed; it needs tmux: {error}"),
    }
    match tshark.into_iter().collect::<io::Result<Vec<f64>>>() {
        Ok(tshark) => print_beside_check("tshark", &tshark, &check),
        Err(error) => println!("  tshark was not timed: {error}"),
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let flows: u64 = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(10_000);
    for (name, flows, voice) in [("signalling", flows, 0), ("90% RTP", flows * 3 / 10, 9)] {
        let file = tempfile::NamedTempFile::new()?;
        let mut out = BufWriter::new(file.as_file());
        let packets = load::write(&mut out, flows, voice)?;
        out.flush()?;
        let path = file.path();
        println!("{name}: {flows} flows, {packets} packets, {} MB", path.metadata()?.len() / 1_000_000);
        compare(path)?;
    }
    Ok(())
}
