//! Writes the messages to the store and sorts them into dialogs. It has a thread of its own, between the analysis and the index.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender};

use foldhash::HashMap;

use super::dialog::{Dialog, Event};
use super::flow::{FlowMessage, MessageAddress, Part};
use super::store::{StoreOffset, Writer};
use super::track::{StateBar, StateChange};
use crate::analysis::Totals;
use crate::capture::Timestamp;
use crate::content::Message;
use crate::protocol::Protocol;
use crate::track::{BoundedMap, FlowId, Key};

/// A Call-ID is remembered until at least this many others have been seen after its last message.
const CALL_IDS: usize = 220_000;

/// What the analysis sends to the recorder.
pub enum Task {
    Message(Arc<Message>, Option<FlowId>),
    /// It comes after each of its messages.
    Part(Box<Part>, Vec<FlowMessage<MessageAddress>>),
    PassOn(Update),
}

/// What the recorder sends to the index.
pub enum Update {
    Flow(Box<Part>),
    Dialog(usize, Box<Dialog>),
    InDialog(usize, Event),
    StateChange(Box<(StateBar, StateChange)>),
    /// Every emergency state anew, since a flow may change what those of others come to.
    Emergencies(Vec<(StateBar, Vec<StateChange>)>),
    Period(Option<(Timestamp, Timestamp)>),
    Failure(String),
    Done(Box<Totals>),
}

pub struct Recorder {
    writer: Writer,
    /// Where the messages of open flows are in the store.
    offsets: HashMap<MessageAddress, StoreOffset>,
    /// The number of each dialog, by its Call-ID.
    dialogs: BoundedMap<Key, usize>,
    dialog_count: usize,
    /// Set when the store cannot be written. The analysis then stops reading.
    has_failed: Arc<AtomicBool>,
}

impl Recorder {
    pub fn new(writer: Writer, has_failed: Arc<AtomicBool>) -> Self {
        Self { writer, offsets: HashMap::default(), dialogs: BoundedMap::new(CALL_IDS), dialog_count: 0, has_failed }
    }

    /// Runs until the analysis ends or the index is gone.
    pub fn run(mut self, batches: Receiver<Vec<Task>>, index: SyncSender<Vec<Update>>) {
        for batch in batches {
            let updates = batch.into_iter().filter_map(|task| match task {
                Task::Message(message, flow) => self.message(&message, flow),
                Task::Part(part, messages) => Some(self.part(part, messages)),
                Task::PassOn(update) => Some(update),
            });
            if index.send(updates.collect()).is_err() {
                return;
            }
        }
    }

    fn message(&mut self, message: &Arc<Message>, flow: Option<FlowId>) -> Option<Update> {
        let is_in_dialog = message.protocol == Protocol::Sip && !message.origin.duplicate;
        let call_id = if is_in_dialog { message.call_id() } else { None };
        if flow.is_none() && call_id.is_none() {
            return None;
        }
        let offset = match self.writer.keep(message) {
            Ok(offset) => offset,
            Err(error) => {
                // An earlier message may have had this address.
                self.offsets.remove(&MessageAddress::of(message));
                self.has_failed.store(true, Ordering::Relaxed);
                return Some(Update::Failure(error.to_string()));
            }
        };
        if flow.is_some() {
            self.offsets.insert(MessageAddress::of(message), offset);
        }
        let number = *self.dialogs.entry(Key::of(call_id?), || self.dialog_count);
        if number < self.dialog_count {
            return Some(Update::InDialog(number, Event::of(message, offset)));
        }
        self.dialog_count += 1;
        Some(Update::Dialog(number, Dialog::new(message, offset, flow).into()))
    }

    fn part(&mut self, mut part: Box<Part>, messages: Vec<FlowMessage<MessageAddress>>) -> Update {
        let addresses: Vec<_> = messages.iter().map(|message| message.offset).collect();
        for FlowMessage { offset: address, context, previous } in messages {
            if let Some(&offset) = self.offsets.get(&address) {
                let previous = previous.and_then(|address| self.offsets.get(&address).copied());
                part.add(&FlowMessage { offset, context, previous });
            }
        }
        if !part.is_open {
            for address in addresses {
                self.offsets.remove(&address);
            }
        }
        Update::Flow(part)
    }
}
