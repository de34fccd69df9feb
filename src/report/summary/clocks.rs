//! How the clocks of several taps compare.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::capture::Duration;
use crate::report::style::count;
use crate::track::{Basis, Clock, Clocks};

#[derive(Serialize)]
pub struct TapClock {
    /// `None` for a capture that is one file.
    file: Option<String>,
    interface: u32,
    basis: Basis,
    /// How far it is ahead of the reference; `None` if that is not known.
    offset_ms: Option<f64>,
    #[serde(skip)]
    clock: Clock,
}

pub fn of_taps(clocks: &Clocks, files: &[PathBuf]) -> Vec<TapClock> {
    let describe = |clock: &Clock| {
        let (input, interface) = clock.tap;
        let file = if files.len() > 1 { files.get(input).map(|file| file.display().to_string()) } else { None };
        let offset_ms = (clock.basis != Basis::Unknown).then(|| clock.offset.0 as f64 / 1e6);
        TapClock { file, interface, basis: clock.basis, offset_ms, clock: *clock }
    };
    if clocks.taps.len() > 1 { clocks.taps.iter().map(describe).collect() } else { Vec::new() }
}

impl fmt::Display for TapClock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}, ")?;
        }
        write!(f, "interface {}: ", self.interface)?;
        let offset = match self.clock.offset.0 {
            0 => "no offset".into(),
            ahead @ 1.. => format!("{} ahead, and corrected", Duration(ahead)),
            behind => format!("{} behind, and corrected", Duration(behind.saturating_neg())),
        };
        let messages = self.clock.messages as u64;
        match self.basis {
            Basis::Reference => write!(f, "the reference"),
            Basis::SameLink => write!(f, "{offset}; it continues the capture of another tap"),
            Basis::Measured => write!(f, "{offset}; measured on {} that two taps saw", count(messages, "message")),
            Basis::Estimated => write!(f, "{offset}; estimated from {} that a server passed on", count(messages, "request")),
            Basis::Unknown => {
                write!(f, "offset not known, so no finding depends on whether its packets came before or after those of another tap")
            }
        }
    }
}
