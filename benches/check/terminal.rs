//! Loads a capture in the terminal UI, inside tmux.

use std::io;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

/// How often the screen is looked at. The measured time is too long by at most this much.
const POLL: Duration = Duration::from_millis(50);
/// The shell runs the UI under GNU time, if that is installed, which writes the peak memory to the file `peak`.
const SCRIPT: &str = r#"if env time -f %M true; then env time -f %M -o peak "$PROGRAM" "$CAPTURE"; else "$PROGRAM" "$CAPTURE"; fi"#;

pub struct Loading {
    pub seconds: f64,
    pub peak_mib: Option<f64>,
}

/// Measures from the start of the program until the progress bar is gone.
pub fn load(program: &str, capture: &Path) -> io::Result<Loading> {
    let folder = tempfile::tempdir()?;
    let tmux = |arguments: &[&str]| {
        let mut command = Command::new("tmux");
        command.current_dir(&folder).env("PROGRAM", program).env("CAPTURE", capture).env("SHELL", "/bin/sh").env_remove("TMUX");
        let output = command.args(["-u", "-f", "/dev/null", "-S"]).arg(folder.path().join("socket")).args(arguments).output()?;
        if output.status.success() {
            Ok(String::from_utf8_lossy(&output.stdout).into_owned())
        } else {
            Err(io::Error::other(format!("tmux: {}", String::from_utf8_lossy(&output.stderr).trim())))
        }
    };
    tmux(&["new-session", "-d", "-x", "120", "-y", "40", SCRIPT])?;
    let start = Instant::now();
    loop {
        let screen = tmux(&["capture-pane", "-p"])?;
        if screen.contains("flow 1:") && !screen.contains(" reading ") {
            break;
        }
        std::thread::sleep(POLL);
    }
    let seconds = start.elapsed().as_secs_f64();
    tmux(&["send-keys", "q"])?;
    while tmux(&["has-session"]).is_ok() {
        std::thread::sleep(POLL);
    }
    let peak_kib = std::fs::read_to_string(folder.path().join("peak")).ok().and_then(|text| text.trim().parse::<f64>().ok());
    Ok(Loading { seconds, peak_mib: peak_kib.map(|kib| kib / 1024.0) })
}
