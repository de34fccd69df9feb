//! A flow as it is written to the temporary file.
//!
//! The summary's own `Serialize` makes JSON, in which fields may be left out. Postcard needs every field, so they are listed here.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::flow::Entry;
use super::store::as_octets;
use super::table::Row;
use crate::analysis::{Extent, FlowFacts, FlowSummary, Texts};
use crate::capture::{FrameNumber, Timestamp};
use crate::check::{Code, Delivery, Diagnosis, Outcome, Recipient};
use crate::track::FlowId;

#[derive(Serialize, Deserialize)]
struct FlowRecord<'a> {
    id: u64,
    /// Its position among the kinds that the table keeps in memory.
    kind: usize,
    nanoseconds: [i64; 2],
    from: Option<&'a str>,
    to: Option<&'a str>,
    content: Option<&'a str>,
    carried_by: Vec<u64>,
    frames: Cow<'a, [FrameNumber]>,
    outcome: Outcome,
    proof: Option<&'a str>,
    recipients: Vec<RecipientRecord<'a>>,
    diagnosis: Option<DiagnosisRecord<'a>>,
    errors: usize,
    warnings: usize,
    extent: Extent,
    servers: Cow<'a, [IpAddr]>,
    texts: Cow<'a, Texts>,
    #[serde(serialize_with = "as_octets")]
    messages: &'a [u8],
    revision: u32,
}

/// The user, result, frames, delay and code.
type RecipientRecord<'a> = (&'a str, Delivery, Cow<'a, [FrameNumber]>, Option<u64>, Option<Code>);
/// The cause, frames, code, status and warning.
type DiagnosisRecord<'a> = (&'a str, Cow<'a, [FrameNumber]>, Code, Option<u16>, Option<u16>);

impl Row for Entry {
    /// The names of the kinds of flows.
    type Context = Vec<&'static str>;

    fn encode(&self, kinds: &mut Self::Context) -> Option<Vec<u8>> {
        if self.before_preview.is_some() {
            return None;
        }
        let flow = self.summary();
        if !kinds.contains(&flow.kind) {
            kinds.push(flow.kind);
        }
        let record = FlowRecord {
            id: flow.id.0,
            kind: kinds.iter().position(|kind| *kind == flow.kind)?,
            nanoseconds: [flow.time.0, flow.end.0],
            from: flow.from.as_deref(),
            to: flow.to.as_deref(),
            content: flow.content.as_deref(),
            carried_by: flow.carried_by.iter().map(|id| id.0).collect(),
            frames: Cow::Borrowed(&flow.frames),
            outcome: flow.outcome,
            proof: flow.proof.as_deref(),
            recipients: flow.recipients.iter().map(|it| (&*it.user, it.result, Cow::from(&it.frames), it.delay_ms, it.code)).collect(),
            diagnosis: flow.diagnosis.as_ref().map(|it| (&*it.cause, Cow::from(&it.frames), it.code, it.status, it.warning)),
            errors: flow.errors,
            warnings: flow.warnings,
            extent: flow.extent,
            servers: Cow::Borrowed(&self.facts.servers),
            texts: Cow::Borrowed(&self.facts.texts),
            messages: &self.messages,
            revision: self.revision,
        };
        postcard::to_stdvec(&record).ok()
    }

    fn decode(octets: &[u8], kinds: &Self::Context) -> Option<Self> {
        let record: FlowRecord = postcard::from_bytes(octets).ok()?;
        let recipient = |(user, result, frames, delay_ms, code): RecipientRecord| Recipient {
            user: user.into(),
            result,
            frames: frames.into(),
            delay_ms,
            code,
        };
        let diagnosis = |(cause, frames, code, status, warning): DiagnosisRecord| Diagnosis {
            cause: cause.into(),
            frames: frames.into(),
            code,
            status,
            warning,
        };
        let summary = FlowSummary {
            id: FlowId(record.id),
            kind: kinds.get(record.kind)?,
            time: Timestamp(record.nanoseconds[0]),
            end: Timestamp(record.nanoseconds[1]),
            from: record.from.map(String::from),
            to: record.to.map(String::from),
            content: record.content.map(String::from),
            carried_by: record.carried_by.into_iter().map(FlowId).collect(),
            frames: record.frames.into(),
            outcome: record.outcome,
            proof: record.proof.map(String::from),
            recipients: record.recipients.into_iter().map(recipient).collect(),
            diagnosis: record.diagnosis.map(diagnosis),
            errors: record.errors,
            warnings: record.warnings,
            extent: record.extent,
        };
        let facts = FlowFacts { summary, servers: record.servers.into(), texts: record.texts.into_owned() };
        Some(Self { facts, messages: record.messages.into(), revision: record.revision, before_preview: None })
    }
}

#[cfg(test)]
mod tests {
    use super::super::flow::{FlowMessage, Part};
    use super::super::store::Store;
    use super::*;
    use crate::analysis::{Field, Judged, Observer, Settings, analyze};
    use crate::builder::scenarios::{preestablished, sds};
    use crate::capture::{Capture, Spool};
    use crate::report::ladder::MessageContext;

    fn all_of(entry: &Entry) -> String {
        let texts: Vec<Vec<_>> = [Field::User, Field::Host, Field::Text].map(|field| entry.facts.texts(field).collect()).into();
        format!("{:?}", (entry.summary(), &entry.facts.servers, texts, &entry.messages, entry.revision))
    }

    impl Observer for Vec<Entry> {
        fn flow(&mut self, judged: Judged) {
            let mut writer = Store::new(Default::default(), Spool::default()).writer();
            let offsets: Vec<_> = judged.flow.observations.iter().map(|listed| writer.keep(&listed.message).unwrap()).collect();
            let mut part = Part::of(judged, false);
            for &offset in &offsets {
                part.add(&FlowMessage { offset, context: MessageContext::UNKNOWN, previous: None });
            }
            let entry = Entry::with(None, part, &mut Vec::new());
            assert!(entry.messages().iter().map(|listed| listed.offset).eq(offsets));
            self.push(entry);
        }
    }

    #[test]
    fn a_flow_is_read_back_as_it_was_and_only_from_a_whole_record() {
        let (mut entries, mut kinds) = (Vec::<Entry>::new(), Vec::new());
        for scenario in [sds::all(), preestablished::all()].concat() {
            analyze(Capture::from_reader(scenario.name, std::io::Cursor::new(scenario.pcap())), &Settings::default(), &mut entries);
        }
        assert!(entries.iter().any(|entry| entry.summary().diagnosis.is_some()));
        assert!(entries.iter().any(|entry| !entry.summary().carried_by.is_empty()));
        for entry in entries {
            let octets = entry.encode(&mut kinds).unwrap();
            assert_eq!(all_of(&Entry::decode(&octets, &kinds).unwrap()), all_of(&entry));
            assert!(Entry::decode(&octets[..octets.len() - 1], &kinds).is_none());
        }
    }
}
