//! The library's public face. It copies out of the internal types, so that those stay free to change.

use std::io::{self, Read};
use std::net::IpAddr;

use crate::analysis::{FlowList, FlowSummary, Judged, Observer, Settings, analyze};
use crate::capture::Capture;
use crate::check::{Outcome, Severity};

/// What [`check`] found in one capture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// In the order in which they began. Empty if the capture holds no MCData.
    pub flows: Vec<Flow>,
    /// In the order of their frames.
    pub findings: Vec<Finding>,
    /// Why the capture was not read to its end, if it was not.
    pub damage: Option<String>,
}

/// What a person did, over all its hops.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Flow {
    /// As `mcxray flows` names it: `sds`, `fd`, `alias` and so on.
    pub kind: &'static str,
    /// The frames that complete its messages, counted from 1.
    pub frames: Vec<u64>,
    /// How it ended. A correct refusal is a failure too.
    pub outcome: Outcome,
    /// The cause in plain words, unless it succeeded.
    pub diagnosis: Option<String>,
    /// The code of that cause, as `no-answer`.
    pub code: Option<&'static str>,
    /// Those that the capture names, for a flow that carries content or an alert.
    pub recipients: Vec<Recipient>,
}

/// What one user got.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recipient {
    /// The MCData ID.
    pub user: String,
    /// `confirmed`, `accepted`, `declined`, `not-reached` or `unknown`.
    pub result: &'static str,
    /// The frames that show it.
    pub frames: Vec<u64>,
    /// From the sender's first request to the acceptance or the confirmation.
    pub delay_ms: Option<u64>,
}

/// A broken rule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The id that `mcxray rules` explains.
    pub rule: &'static str,
    /// How sure and how grave it is.
    pub severity: Severity,
    /// The document and clause, as `TS 24.282 9.2.2.2.1`.
    pub citation: String,
    /// The frame of the offending message.
    pub frame: u64,
    /// Who made the fault. `None` where a server may only have passed it on, from a hop that was not captured.
    pub party: Option<IpAddr>,
    /// What conforming traffic looks like.
    pub expected: String,
    /// What the capture shows. It quotes captured text, which is not escaped.
    pub seen: String,
}

impl From<FlowSummary> for Flow {
    fn from(flow: FlowSummary) -> Self {
        let recipient =
            |it: crate::check::Recipient| Recipient { user: it.user, result: it.result.name(), frames: it.frames, delay_ms: it.delay_ms };
        Self {
            kind: flow.kind,
            frames: flow.frames,
            outcome: flow.outcome,
            code: flow.diagnosis.as_ref().map(|diagnosis| diagnosis.code.name()),
            diagnosis: flow.diagnosis.map(|diagnosis| diagnosis.cause),
            recipients: flow.recipients.into_iter().map(recipient).collect(),
        }
    }
}

impl From<crate::check::Finding> for Finding {
    fn from(finding: crate::check::Finding) -> Self {
        Self {
            rule: &finding.rule.id,
            severity: finding.rule.row.severity,
            citation: finding.rule.citation.to_string(),
            frame: finding.frame,
            party: (!finding.passed_on).then_some(finding.party.address),
            expected: finding.expected,
            seen: finding.seen,
        }
    }
}

#[derive(Default)]
struct Gathered(FlowList, Vec<Finding>);

impl Observer for Gathered {
    fn flow(&mut self, judged: Judged) {
        self.1.extend(judged.findings.iter().cloned().map(Finding::from));
        self.0.flow(judged);
    }
}

/// Reads a pcap or pcapng capture, plain or compressed, and judges it by every rule.
///
/// The result holds each flow and finding. For a capture too large for that, run `mcxray check`, whose memory is bounded.
///
/// # Errors
///
/// If not one packet can be read. The error names the cause.
pub fn check(capture: impl Read + Send + 'static) -> io::Result<Analysis> {
    let mut gathered = Gathered::default();
    let totals = analyze(Capture::from_reader("capture", capture), &Settings::default(), &mut gathered);
    let Gathered(FlowList(flows), mut findings) = gathered;
    findings.sort_by_key(|finding| finding.frame);
    match totals.errors.into_iter().next() {
        Some(error) if totals.packets == 0 && error.is_fatal() => Err(io::Error::new(io::ErrorKind::InvalidData, error.to_string())),
        damage => Ok(Analysis { flows: flows.into_values().map(Flow::from).collect(), findings, damage: damage.map(|it| it.to_string()) }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &[u8] = include_bytes!("../samples/vendor-dispute.pcap");

    #[test]
    fn what_is_no_capture_is_an_error_and_a_cut_one_is_read_up_to_the_cut() {
        assert!(check(&b"some notes, and no capture at all"[..]).unwrap_err().to_string().contains("not a pcap"));
        let cut = check(&SAMPLE[..SAMPLE.len() - 10]).unwrap();
        assert!(cut.damage.unwrap().contains("cut short"));
        assert_eq!(cut.findings[0].rule, "sds-client-client-id");
        assert_eq!(check(SAMPLE).unwrap().damage, None);
    }
}
