//! Takes over the terminal, and restores it however the program ends.

use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crossterm::event::{DisableMouseCapture, EnableMouseCapture};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};
use crossterm::{cursor, execute};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use signal_hook::consts::TERM_SIGNALS;

pub struct Session {
    pub terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    /// Set by a signal, or by a panic on any thread.
    stopped: Arc<AtomicBool>,
}

static IS_TAKEN: AtomicBool = AtomicBool::new(false);
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

fn restore() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        // Nothing more can be done for a terminal that is gone.
        let _ = execute!(io::stdout(), DisableMouseCapture, LeaveAlternateScreen, cursor::Show);
        let _ = disable_raw_mode();
    }
}

/// Restores the terminal before a panic's message is printed, so that the message stays visible.
fn restore_on_panic() {
    IS_TAKEN.store(true, Ordering::SeqCst);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, Ordering::SeqCst);
        restore();
        report(panic);
    }));
}

/// Ends the program if its terminal is closed without a SIGHUP. Otherwise it would wait for a key for ever.
fn watch_for_hang_up() {
    thread::spawn(|| {
        while io::stdout().is_terminal() {
            thread::sleep(Duration::from_millis(250));
        }
        std::process::exit(1);
    });
}

impl Session {
    pub fn open() -> io::Result<Self> {
        let stopped = Arc::default();
        for &signal in TERM_SIGNALS {
            // A second signal ends the program even while it waits for a file to be saved.
            signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&stopped))?;
            signal_hook::flag::register(signal, Arc::clone(&stopped))?;
        }
        let session = Self { terminal: Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(64 << 10, io::stdout())))?, stopped };
        restore_on_panic();
        watch_for_hang_up();
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen, EnableMouseCapture)?;
        Ok(session)
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::SeqCst) || HAS_PANICKED.load(Ordering::SeqCst)
    }

    pub fn close(self) -> io::Result<()> {
        self.stopped.store(true, Ordering::SeqCst);
        if HAS_PANICKED.load(Ordering::SeqCst) { Err(io::Error::other("stopped by an internal fault")) } else { Ok(()) }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        restore();
    }
}

#[cfg(all(test, unix))]
mod tests {
    /// The test runs itself again, because the hook is for a whole process.
    #[test]
    fn a_panic_on_any_thread_gives_the_terminal_back() {
        if std::env::var_os("MCXRAY_TEST_CHILD").is_some() {
            super::restore_on_panic();
            return assert!(std::thread::spawn(|| panic!("on purpose")).join().is_err());
        }
        let name = std::thread::current().name().unwrap().to_owned();
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--exact", &name, "--nocapture"]).env("MCXRAY_TEST_CHILD", "1").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("\x1b[?1000l\x1b[?1049l\x1b[?25h"));
        assert!(String::from_utf8_lossy(&output.stderr).contains("on purpose"));
    }
}
