//! `mcxray flows -`: prints each flow of a live pipe once it is over.
//!
//! A pipe counts as live if the program mostly waits for it, and the times of its packets advance about as fast as real time.
//! `cat lab.pcap | mcxray flows -` is not live. Its flows are printed at the end, in the same order as for the file itself.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::analysis::{Analysis, Catalogue, Filter, FlowFacts, FlowSummary, Judged, LiveCapture, Next, Observer, Settings, Totals};
use crate::capture::{self, Capture, Item, Timestamp};
use crate::check::Outcome;
use crate::content::Message;
use crate::track::{FlowId, Observation};

const TICK: Duration = Duration::from_millis(250);
/// In one tick of a live pipe, the packets' times advance by at most this much. tcpdump may buffer packets for a second.
const LIVE_PACE: capture::Duration = capture::Duration::seconds(2);
/// A flow that is not incomplete is over when it has had no message for this long.
const QUIET: Duration = Duration::from_secs(2);
/// An incomplete flow gets this much more time, which is longer than the timeout of a SIP transaction.
const QUIET_WHILE_WAITING: Duration = Duration::from_secs(35);
/// The most printed flows that are remembered. An older one is printed again if more of it comes.
const MAX_PRINTED: usize = 1_000_000;

#[derive(Default)]
struct Flows {
    /// The retired parts of the flows whose present state has not been printed.
    retired: Catalogue,
    /// When to look at each flow that has changed, and whether that is the last look.
    due: BTreeMap<FlowId, (Instant, bool)>,
    /// The outcome with which each flow was printed.
    printed: BTreeMap<FlowId, Outcome>,
}

impl Observer for Flows {
    fn message(&mut self, _: &Arc<Message>, observation: Option<&Observation>) {
        self.due.extend(observation.map(|observation| (observation.exchange.flow, (Instant::now() + QUIET, false))));
    }

    fn flow(&mut self, judged: Judged) {
        self.due.entry(judged.flow.id).or_insert((Instant::now(), true));
        self.retired.flow(judged);
    }
}

impl Flows {
    /// Whether a flow is still to be printed: it has not been, or its outcome has changed since.
    fn needs_printing(&self, flow: &FlowSummary) -> bool {
        self.printed.get(&flow.id) != Some(&flow.outcome)
    }

    /// The flows that have come to their end since the last call.
    fn take_finished(&mut self, analysis: &Analysis) -> Vec<FlowFacts> {
        let now = Instant::now();
        let due: BTreeMap<_, _> = self.due.extract_if(.., |_, (time, _)| *time <= now).collect();
        let mut flows = Catalogue(due.keys().filter_map(|id| Some((*id, self.retired.0.get(id)?.clone()))).collect());
        analysis.follower().preview(|flow| due.contains_key(&flow.id), |judged| flows.flow(judged));
        let mut finished = Vec::new();
        for (id, flow) in flows.0 {
            let (_, is_last_look) = due[&id];
            if flow.summary.outcome == Outcome::Incomplete && !is_last_look {
                self.due.insert(id, (now + QUIET_WHILE_WAITING, true));
                continue;
            }
            self.retired.0.remove(&id);
            if self.needs_printing(&flow.summary) {
                self.printed.insert(id, flow.summary.outcome);
                finished.push(flow);
            }
        }
        while self.printed.len() > MAX_PRINTED {
            self.printed.pop_first();
        }
        finished
    }
}

/// Calls `print` with batches of the flows that match the filter. Returns the totals, and how many flows matched.
pub fn follow(
    capture: Capture,
    settings: &Settings,
    filter: &Filter,
    mut print: impl FnMut(&[&FlowSummary]) -> io::Result<()>,
) -> io::Result<(Totals, usize)> {
    let (mut capture, mut analysis, mut flows) = (LiveCapture::start(capture), Analysis::new(settings), Flows::default());
    let mut matched = 0;
    let mut print_matching = |flows: Vec<FlowFacts>| {
        let summaries: Vec<_> = flows.iter().filter(|flow| filter.matches(*flow)).map(|flow| &flow.summary).collect();
        matched += summaries.len();
        print(&summaries)
    };
    let (mut tick, mut waited, mut times) = (Instant::now(), Duration::ZERO, None::<(Timestamp, Timestamp)>);
    loop {
        let began_waiting = Instant::now();
        let next = capture.next(TICK);
        waited += began_waiting.elapsed();
        match next {
            Next::Item(item) => {
                if let Item::Frame(frame) = &item {
                    times = Some((times.map_or(frame.time, |(first, _)| first), frame.time));
                }
                analysis.item(&item, &mut flows);
            }
            Next::Silence => {}
            Next::End => break,
        }
        if tick.elapsed() >= TICK {
            let keeps_pace = times.take().is_none_or(|(first, last)| last - first <= LIVE_PACE);
            if keeps_pace && waited >= tick.elapsed() / 2 {
                print_matching(flows.take_finished(&analysis))?;
            }
            (tick, waited) = (Instant::now(), Duration::ZERO);
        }
    }
    let totals = Totals { errors: capture.into_errors(), ..analysis.finish(&mut flows) };
    let rest = std::mem::take(&mut flows.retired.0).into_values();
    print_matching(rest.filter(|flow| flows.needs_printing(&flow.summary)).collect())?;
    Ok((totals, matched))
}
