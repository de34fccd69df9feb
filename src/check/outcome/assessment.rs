//! The outcome of a flow. It follows from the results of its recipients and from the causes that concern them all.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::cause::{Cause, deepest};
use super::code::{Code, Delivery, Outcome};
use super::evidence::{ContentPath, Evidence};
use super::later_parts::merge_recipients;
use super::recipients::{Recipient, results};
use super::wording::short_name;
use crate::capture::FrameNumber;
use crate::protocol::Method;
use crate::track::Exchange;

/// How many members' frames a diagnosis cites. The recipients list them all.
const CITED_MEMBERS: usize = 16;

/// Why a flow did not succeed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    /// In plain words.
    pub cause: String,
    /// The evidence.
    pub frames: Vec<FrameNumber>,
    pub code: Code,
    /// The status and the MCData warning code of the refusal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning: Option<u16>,
}

impl Diagnosis {
    /// The diagnosis that one cause gives.
    pub fn of(cause: &Cause) -> Self {
        let mut frames = cause.frames.clone();
        frames.sort_unstable();
        frames.dedup();
        Self { cause: cause.to_string(), frames, code: cause.code, status: cause.refusal().map(|it| it.status), warning: cause.warning() }
    }
}

/// The cause and the frames that show it, as `nobody held the alias [frames 3, 12]`.
impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let frames: Vec<_> = self.frames.iter().map(u64::to_string).collect();
        match &frames[..] {
            [] => f.write_str(&self.cause),
            [frame] => write!(f, "{} [frame {frame}]", self.cause),
            _ => write!(f, "{} [frames {}]", self.cause, frames.join(", ")),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Assessment {
    /// As reports name it.
    pub kind: &'static str,
    /// `None` for a flow that is not meant to reach anybody.
    content: Option<ContentPath>,
    shows_media: bool,
    recipients: Vec<(Recipient, Option<Cause>)>,
    /// The deepest cause that concerns no single recipient.
    cause: Option<Cause>,
    /// Whether the sender made a new request for the content in this part of the flow.
    has_attempt: bool,
    /// Whether it covers the first part of the flow. If not, there may be more recipients than it lists.
    has_start: bool,
}

impl Assessment {
    pub fn new(evidence: &Evidence) -> Self {
        let (flow, hooks) = (evidence.flow, evidence.hooks);
        let service = hooks.iter().find_map(|hooks| (hooks.service)(flow));
        let (recipients, mut causes, shows_media) = match service {
            Some(service) => {
                let results = results(evidence, service);
                (results.recipients, results.causes, results.shows_media)
            }
            None => {
                let is_decisive = |it: &&Exchange| it.kind == flow.kind() && (it.is_initial() || it.method() == Some(Method::Send));
                (Vec::new(), evidence.causes_of(&flow.exchanges().filter(is_decisive).collect::<Vec<_>>()), false)
            }
        };
        let common = causes.len();
        hooks.iter().for_each(|hooks| (hooks.causes)(evidence, &mut causes));
        // A withdrawal that comes after everybody has the content takes nothing away.
        if !recipients.is_empty() && recipients.iter().all(|(recipient, _)| recipient.result == Delivery::Confirmed) {
            causes.extract_if(common.., |cause| cause.code == Code::Declined).for_each(drop);
        }
        Self {
            kind: service.map_or(flow.kind().name(), |service| service.name),
            content: service.map(|service| service.content),
            shows_media,
            recipients,
            cause: deepest(causes),
            has_start: !flow.resumed,
            has_attempt: flow.exchanges().any(|it| it.is_initial() && service.is_some_and(|service| service.kind == it.kind)),
        }
    }

    /// Marks a flow that a limit of the analyzer cut short. What it seems to have achieved proves nothing.
    pub fn cut_short(&mut self, frame: FrameNumber) {
        // A subscription or a pre-established session has done what was asked once it is set up.
        if self.content.is_none() && self.cause.is_none() {
            return;
        }
        let mut cause =
            Cause::open(Code::Limit, "it was not followed to its end, because the open flows reached their limit (flow-limit)", &[]);
        cause.frames.push(frame);
        self.cause = deepest(self.cause.take().into_iter().chain([cause]));
    }

    /// Takes in a later part of the same flow. The latest event decides.
    pub fn continue_with(&mut self, later: Self) {
        // The later part may not show the name by which the one recipient was known.
        let is_one_to_one = self.has_start && self.recipients.len() == 1 && later.recipients.len() == 1 && !later.has_attempt;
        let has_news = later.recipients.iter().any(|(it, _)| it.result != Delivery::Unknown);
        let is_settled = match &self.cause {
            Some(cause) if cause.code == Code::Limit => false,
            Some(cause) if cause.is_failure() => later.has_attempt && has_news,
            _ => has_news || later.shows_media || self.content.is_none(),
        };
        if let Some(settled) = self.cause.take_if(|_| is_settled) {
            let shares_it = |recipient: &Recipient| !recipient.result.is_reached() && recipient.code == Some(settled.code);
            for (recipient, cause) in self.recipients.iter_mut().filter(|(recipient, _)| shares_it(recipient)) {
                (recipient.result, recipient.code, *cause) = (Delivery::Unknown, None, None);
            }
        }
        merge_recipients(&mut self.recipients, later.recipients, is_one_to_one);
        let earlier = self.cause.take();
        // What a part without its start lacks may be in the earlier part.
        let later = later.cause.filter(|cause| cause.is_failure() || cause.code == Code::Limit || later.has_attempt);
        self.cause = deepest(earlier.into_iter().chain(later));
    }

    /// The deepest cause. `None` exactly when the flow succeeded.
    pub fn cause(&self) -> Option<&Cause> {
        self.cause.iter().chain(self.recipients.iter().filter_map(|(_, cause)| cause.as_ref())).min_by_key(|cause| cause.rank())
    }

    pub fn outcome(&self) -> Outcome {
        self.cause().map_or(Outcome::Succeeded, Cause::outcome)
    }

    pub fn recipients(&self) -> impl ExactSizeIterator<Item = &Recipient> {
        self.recipients.iter().map(|(recipient, _)| recipient)
    }

    pub fn diagnosis(&self) -> Option<Diagnosis> {
        let deepest = Diagnosis::of(self.cause()?);
        let (mut cause, mut frames) = (deepest.cause, deepest.frames);
        let mut missed: BTreeMap<Code, Vec<&str>> = BTreeMap::new();
        for (index, recipient) in self.recipients().filter(|it| it.code.is_some() && !it.result.is_reached()).enumerate() {
            missed.entry(recipient.code?).or_default().push(short_name(&recipient.user));
            if index < CITED_MEMBERS {
                frames.extend(&recipient.frames);
            }
        }
        if self.recipients.len() > 1 {
            let members: String = missed.iter().map(|(code, names)| format!("; {} {}", names.join(", "), code.of_members())).collect();
            cause = format!(
                "reached {} of {}{members}; {cause}",
                self.recipients().filter(|it| it.result.is_reached()).count(),
                self.recipients.len()
            );
        }
        frames.sort_unstable();
        frames.dedup();
        Some(Diagnosis { cause, frames, ..deepest })
    }

    /// How far the proof goes, for a flow that succeeded in delivering something.
    pub fn proof(&self) -> Option<String> {
        if self.cause().is_some() {
            return None;
        }
        let content = self.content?;
        let without_recipient = match content {
            ContentPath::Datagram => "sent; nothing in this capture confirms its arrival",
            ContentPath::InRequest => "accepted by the server; delivery is not in this capture",
            _ if self.shows_media => "accepted by the server; delivery is not in this capture",
            ContentPath::Download => "as far as its signalling shows; no download is in this capture",
            ContentPath::Opaque => "as far as its signalling shows; its traffic is not read",
            ContentPath::Message | ContentPath::Session | ContentPath::File => {
                "as far as its signalling shows; no content is in this capture"
            }
        };
        Some(proof_by(self.recipients()).unwrap_or_else(|| without_recipient.into()))
    }
}

/// How far the results of its recipients prove a success; `None` if the capture shows none of them reached.
pub fn proof_by<'a>(recipients: impl Iterator<Item = &'a Recipient>) -> Option<String> {
    let (mut all, mut reached, mut confirmed) = (0, 0, 0);
    for recipient in recipients {
        all += 1;
        reached += usize::from(recipient.result.is_reached());
        confirmed += usize::from(recipient.result == Delivery::Confirmed);
    }
    match (all, reached, confirmed) {
        (_, 0, _) => None,
        (1, _, 1) => Some("confirmed by the recipient".into()),
        (1, ..) => Some("accepted at the recipient's side; not confirmed".into()),
        _ => Some(format!("reached {reached} of {all}; {confirmed} confirmed")),
    }
}
