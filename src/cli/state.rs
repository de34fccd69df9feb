//! `mcxray state`.

use std::io::Write;
use std::sync::Arc;

use super::input::Input;
use super::{CommandResult, Format};
use crate::analysis::{Judged, Observer};
use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::Message;
use crate::report::json_document;
use crate::report::state::{StateLog, Until};
use crate::track::Observation;

const DAY: i64 = Duration::seconds(86_400).0;

/// Show who held which alias and affiliation, who reported which disposition, and who was in an emergency
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray state lab.pcap\n  mcxray state lab.pcap --at 09:14:02")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Show the state after this frame (60), or at this time (09:14:02 or 2026-01-05T09:14:02Z)
    #[arg(long, value_name = "FRAME|TIME", value_parser = At::parse)]
    at: Option<At>,
}

#[derive(Clone, Copy)]
enum At {
    Frame(FrameNumber),
    Time(Timestamp),
    /// A time of day, as the time since midnight.
    Clock(Duration),
}

impl At {
    fn parse(text: &str) -> Result<Self, &'static str> {
        if let Ok(frame) = text.parse() {
            return Ok(Self::Frame(frame));
        }
        if let Some(time) = Timestamp::parse(text) {
            return Ok(Self::Time(time));
        }
        let is_only_a_time = text.bytes().all(|octet| matches!(octet, b'0'..=b'9' | b':' | b'.'));
        if is_only_a_time && let Ok(time) = text.parse::<jiff::civil::Time>() {
            let since_midnight = time.duration_since(jiff::civil::Time::midnight());
            return Ok(Self::Clock(Duration(since_midnight.as_nanos() as i64)));
        }
        Err("give a frame number, a time such as 2026-01-05T09:14:02Z, or a time of day such as 09:14:02")
    }

    /// A time of day means the first day on which the capture covers it. If there is none, the day nearest to the capture is used.
    fn until(self, (first, last): (Timestamp, Timestamp)) -> Until {
        match self {
            Self::Frame(frame) => Until::Frame(frame),
            Self::Time(time) => Until::Time(time),
            Self::Clock(clock) => {
                let next = first + Duration((clock.0 - first.on_wall_clock().0.rem_euclid(DAY)).rem_euclid(DAY));
                let previous = next + Duration(-DAY);
                Until::Time(if next - last <= first - previous { next } else { previous })
            }
        }
    }
}

#[derive(Default)]
struct StateCollector {
    log: StateLog,
    /// The times of the earliest and the latest message.
    period: Option<(Timestamp, Timestamp)>,
}

impl Observer for StateCollector {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        let time = message.time();
        self.period = Some(self.period.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
        self.log.message(message, observation);
    }

    fn flow(&mut self, judged: Judged) {
        self.log.flow(judged);
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let mut collector = StateCollector::default();
    let exit = args.input.analyze(&mut collector)?;
    let report = collector.log.report(args.at.map(|at| at.until(collector.period.unwrap_or_default())));
    match args.format {
        Format::Text => report.write(out)?,
        Format::Json => json_document(out, &report)?,
    }
    Ok(exit)
}
