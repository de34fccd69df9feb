//! The flows or dialogs that the user has selected, and their ladder.

use std::sync::Arc;

use crate::analysis::FlowSummary;
use crate::capture::FrameNumber;
use crate::report::ladder::{Folding, Ladder, LadderInput, LadderMessage, MessageContext};
use crate::track::FlowId;
use crate::tui::data::{Dialog, Entry, FlowMessage, Index};

/// Never empty.
#[derive(Clone)]
pub enum Selection {
    Flows(Vec<FlowId>),
    Dialogs(Vec<usize>),
}

/// The ladder of a selection, and where its messages are.
pub struct Drawing {
    pub ladder: Ladder,
    /// One for each message of the ladder.
    pub messages: Vec<FlowMessage>,
}

impl Selection {
    pub fn entries(&self, index: &Index) -> Vec<Arc<Entry>> {
        if let Self::Flows(ids) = self { ids.iter().filter_map(|&id| index.flow(id)).collect() } else { Vec::new() }
    }

    pub fn dialogs(&self, index: &Index) -> Vec<Arc<Dialog>> {
        if let Self::Dialogs(rows) = self { rows.iter().filter_map(|&row| index.dialogs.get(row)).collect() } else { Vec::new() }
    }

    pub fn summaries(&self, index: &Index) -> Vec<FlowSummary> {
        self.entries(index).iter().map(|entry| entry.summary().clone()).collect()
    }

    pub fn frames(&self, index: &Index) -> Vec<FrameNumber> {
        match self {
            Self::Flows(_) => self.summaries(index).into_iter().flat_map(|flow| flow.frames).collect(),
            Self::Dialogs(_) => self.dialogs(index).iter().flat_map(|dialog| &dialog.messages).map(|(frame, _)| *frame).collect(),
        }
    }

    /// Changes whenever its content does.
    pub fn revision(&self, index: &Index) -> usize {
        match self {
            Self::Flows(_) => self.entries(index).iter().map(|entry| entry.revision as usize + 1).sum(),
            Self::Dialogs(_) => self.dialogs(index).iter().map(|dialog| dialog.messages.len()).sum(),
        }
    }

    /// Its messages, each with its flow. The messages of a dialog get their roles and findings from that flow.
    fn messages(&self, index: &Index) -> Vec<(Option<Arc<Entry>>, FlowMessage)> {
        let mut messages = Vec::new();
        for entry in self.entries(index) {
            messages.extend(entry.messages().into_iter().map(|listed| (Some(entry.clone()), listed)));
        }
        for dialog in self.dialogs(index) {
            let entry = dialog.flow_id().and_then(|id| index.flow(id));
            let of_flow = entry.as_ref().map(|entry| entry.messages()).unwrap_or_default();
            for &(_, offset) in &dialog.messages {
                let listed = match of_flow.binary_search_by_key(&offset, |listed| listed.offset) {
                    Ok(position) => of_flow[position].clone(),
                    Err(_) => FlowMessage { offset, context: MessageContext::UNKNOWN, previous: None },
                };
                messages.push((entry.clone(), listed));
            }
        }
        messages
    }

    pub fn draw(&self, index: &Index, folding: Folding) -> Drawing {
        let (mut input, mut messages, mut seen) = (LadderInput::default(), Vec::new(), std::collections::BTreeSet::new());
        for (entry, listed) in self.messages(index) {
            let Some(stored) = index.store.fetch(listed.offset) else { continue };
            let flow = entry.as_deref().map(Entry::summary);
            input.messages.push(LadderMessage::new(&stored.message, stored.caption, flow.map(|flow| flow.id), listed.context.clone()));
            messages.push(listed);
            if let Some(flow) = flow
                && seen.insert(flow.id)
            {
                input.findings.extend_from_slice(index.findings_of(flow.id));
                input.evidence.extend(flow.diagnosis.iter().flat_map(|diagnosis| &diagnosis.frames));
            }
        }
        Drawing { ladder: Ladder::new(&input, folding, &index.source.settings.host_names), messages }
    }
}
