//! The arguments that every command that reads captures shares.

use std::path::{Path, PathBuf};

use super::{Error, Exit, print_diagnostic};
use crate::analysis::{Observer, Settings, Totals, analyze};
use crate::capture::{Capture, Trouble};
use crate::config::{Config, read_text};
use crate::content::Secrets;
use crate::content::protection::Keys;
use crate::net::{Associations, KeyLog, read_sa_file};

/// How many bad lines of a key file are named.
const LISTED_LINES: usize = 10;

#[derive(clap::Args)]
pub struct Input {
    /// Captures in pcap or pcapng, or text logs of SIP; plain, gzip or zstd; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Settings in TOML [default: mcxray.toml in the working folder, if there is one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// TLS secrets, as a client or server writes them to SSLKEYLOGFILE
    #[arg(long, value_name = "FILE")]
    keylog: Vec<PathBuf>,
    /// IPsec keys, as in Wireshark's esp_sa file
    #[arg(long, value_name = "FILE")]
    esp_sa: Vec<PathBuf>,
    /// MCData keys, one on each line: key id (8 hex digits), key (32 hex digits)
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
}

impl Input {
    pub fn config(&self) -> Result<Config, Error> {
        Config::load(self.config.as_deref()).map_err(Error::Usage)
    }

    pub fn settings(&self) -> Result<Settings, Error> {
        self.settings_from(&self.config()?)
    }

    /// The settings of a configuration, with what the other arguments add.
    pub fn settings_from(&self, config: &Config) -> Result<Settings, Error> {
        let mut settings = config.settings();
        if let Some(path) = &self.keys {
            let keys = Keys::parse(&read_text(path).map_err(Error::Usage)?);
            let keys = keys.and_then(|keys| if keys.is_empty() { Err("it holds no keys".into()) } else { Ok(keys) });
            settings.keys = keys.map_err(|why| Error::Usage(format!("{}: {why}", path.display())))?;
        }
        let mut key_log = KeyLog::default();
        self.keylog.iter().try_for_each(|path| read_key_log(path, &mut key_log))?;
        settings.key_log = key_log.into();
        let mut associations = Associations::default();
        for path in &self.esp_sa {
            let (text, name) = (read_text(path).map_err(Error::Usage)?, path.display());
            let skipped = read_sa_file(&text, &mut associations).map_err(|why| Error::Usage(format!("{name}: {why}")))?;
            for why in skipped.iter().take(LISTED_LINES) {
                print_diagnostic("warning", &format!("{name}: {why}; the line is skipped"));
            }
        }
        settings.esp_associations = associations.into();
        settings.second_thread = cores() > 1 && self.files.iter().all(|file| file.is_file());
        Ok(settings)
    }

    /// Reads the files as one capture, merged by time, and prints what could not be read.
    pub fn analyze(&self, observer: &mut dyn Observer) -> Result<Exit, Error> {
        let totals = analyze(Capture::open(&self.files), &self.settings()?, observer);
        Ok(print_input_errors(&totals))
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn read_key_log(path: &Path, key_log: &mut KeyLog) -> Result<(), Error> {
    let text = read_text(path).map_err(Error::Usage)?;
    let (reading, name) = (key_log.add(&text), path.display());
    if let Some(line) = reading.malformed {
        print_diagnostic(
            "warning",
            &format!("{name}: line {line} is not a label, a client random and a secret in hex; such lines are skipped"),
        );
    }
    if reading.dropped > 0 {
        print_diagnostic(
            "warning",
            &format!("{name}: its last {} secrets are above the limit; give only the key log of this capture", reading.dropped),
        );
    } else if text.contains("PRIVATE KEY-----") {
        return Err(Error::Usage(format!("{name}: this is a private key; --keylog takes the session secrets that SSLKEYLOGFILE collects")));
    } else if reading.secrets == 0 {
        return Err(Error::Usage(format!(
            "{name}: no TLS secrets; its lines should begin with a label such as CLIENT_RANDOM or CLIENT_TRAFFIC_SECRET_0"
        )));
    }
    Ok(())
}

pub fn print_input_errors(totals: &Totals) -> Exit {
    for (trouble, occurrences) in totals.health.iter() {
        if matches!(trouble, Trouble::WrongKey | Trouble::TlsWrongKey | Trouble::EspWrongKey | Trouble::OutOfOrder) {
            print_diagnostic("warning", &trouble.note(occurrences));
        }
    }
    for error in &totals.errors {
        print_diagnostic(if error.is_fatal() { "error" } else { "warning" }, error);
    }
    if totals.errors.iter().any(|error| error.is_fatal()) { Exit::Trouble } else { Exit::Done }
}

#[derive(clap::Args)]
pub struct Masking {
    /// Show access tokens and credentials
    #[arg(long)]
    show_secrets: bool,
}

impl Masking {
    pub fn secrets(&self) -> Secrets {
        if self.show_secrets { Secrets::Shown } else { Secrets::Masked }
    }
}
