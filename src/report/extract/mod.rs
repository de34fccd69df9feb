//! Writes the files and SDS payloads of a capture to a folder, with a manifest.

mod finds;
mod folder;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::sync::{Arc, OnceLock};

use finds::{Content, Find};
pub use folder::Folder;
use foldhash::HashMap;
use serde::Serialize;

use super::geojson::{self, Collection};
use crate::analysis::Judged;
use crate::capture::FrameNumber;
use crate::content::Message;
use crate::content::binary::hex;
use crate::protocol::mime::{Part, Parts};
use crate::protocol::transfer::{Digests, Hashers};
use crate::track::{FlowId, Kind, Sighting};

const PARTIAL: &str = ".partial";

/// One line of the manifest.
#[derive(Clone, Serialize)]
pub struct Entry {
    pub file: String,
    kind: &'static str,
    /// The name that the sender gave it.
    original_name: Option<String>,
    pub sender: Option<String>,
    recipients: Vec<String>,
    flow: FlowId,
    /// The frames that complete the messages that carried it.
    frames: Vec<FrameNumber>,
    pub size: u64,
    sha256: String,
    pub complete: bool,
    /// Of a partial file: where in the whole it starts, and how many of its octets were not captured and are zeros.
    offset: u64,
    missing: u64,
    /// `None` if it is partial, or no offer gives a size or a hash.
    pub matches_offer: Option<bool>,
}

struct Piece {
    part: Part,
    offset: u64,
}

/// A file of which no message held all.
struct Scattered {
    entry: Entry,
    offer: Option<Arc<Message>>,
    total: Option<u64>,
    pieces: Vec<Piece>,
    unfinished: Vec<Arc<OnceLock<Parts>>>,
}

pub struct Extraction {
    folder: Folder,
    /// The name of the GeoJSON file and its writer, from the first position on.
    positions: Option<(String, Collection<BufWriter<File>>)>,
    entries: Vec<Entry>,
    /// The place in `entries` of each content of each flow.
    written: HashMap<(FlowId, [u8; 32]), usize>,
    /// By flow and name; `None` once that file has been written whole.
    scattered: BTreeMap<(FlowId, String), Option<Scattered>>,
}

fn matches_offer(offer: Option<&Message>, size: u64, digests: Digests) -> Option<bool> {
    offer?.file_selector()?.agrees_with(size, digests)
}

impl Extraction {
    pub fn new(folder: Folder) -> Self {
        Self { folder, positions: None, entries: Vec::new(), written: HashMap::default(), scattered: BTreeMap::new() }
    }

    pub fn flow(&mut self, judged: &Judged) -> io::Result<()> {
        for feature in geojson::features(judged) {
            if self.positions.is_none() {
                let (name, file) = self.folder.new_file("positions.geojson")?;
                self.positions = Some((name, Collection::begin(BufWriter::new(file))?));
            }
            self.positions.iter_mut().try_for_each(|(_, collection)| collection.add(&feature))?;
        }
        let (flow, mut told) = (judged.flow, None);
        let offer = flow.exchanges().find(|exchange| exchange.kind == Kind::Fd);
        for step in flow.steps.iter().filter(|step| step.sighting == Sighting::First) {
            for find in finds::in_step(step, offer) {
                let (description, addressees) = told.get_or_insert_with(|| {
                    let description = judged.description();
                    let addressees = finds::addressees(judged, &description);
                    (description, addressees)
                });
                let sender = finds::sender(step, judged, description);
                let is_file = !matches!(find.content, Content::Payload(_));
                let entry = Entry {
                    file: format!("flow-{}-{}", flow.id.0, folder::plain_name(&find.name)),
                    kind: if is_file { "file" } else { "sds-payload" },
                    original_name: Some(find.name.clone()).filter(|name| is_file && !name.is_empty()),
                    recipients: addressees.iter().chain(&description.from).filter(|user| Some(*user) != sender.as_ref()).cloned().collect(),
                    sender,
                    flow: flow.id,
                    frames: vec![step.message.frame()],
                    size: 0,
                    sha256: String::new(),
                    complete: true,
                    offset: 0,
                    missing: 0,
                    matches_offer: None,
                };
                self.add(find, entry)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, Find { content, offer, .. }: Find, entry: Entry) -> io::Result<()> {
        let key = (entry.flow, entry.file.clone());
        if let Content::File(part, None) | Content::Payload(part) = &content
            && let Some(digests) = part.digests()
        {
            if matches!(content, Content::File(..)) {
                self.scattered.insert(key, None);
            }
            if let Some(&place) = self.written.get(&(entry.flow, digests.sha256)) {
                self.entries[place].frames.extend(entry.frames);
                return Ok(());
            }
            self.written.insert((entry.flow, digests.sha256), self.entries.len());
            let (file, size) = (self.folder.add(&entry.file, "", part)?, part.size());
            let matches_offer = matches_offer(offer.as_deref(), size, digests);
            self.entries.push(Entry { file, size, sha256: hex(&digests.sha256), matches_offer, ..entry });
            return Ok(());
        }
        let frame = entry.frames[0];
        let new = || Some(Scattered { entry, offer, total: None, pieces: Vec::new(), unfinished: Vec::new() });
        let Some(scattered) = self.scattered.entry(key).or_insert_with(new) else { return Ok(()) };
        match content {
            Content::Unfinished(remains) if scattered.unfinished.iter().any(|known| Arc::ptr_eq(known, &remains)) => {}
            Content::Unfinished(remains) => scattered.unfinished.push(remains),
            // Content whose coding could not be undone was not kept.
            Content::File(part, _) if part.streamed.as_ref().is_some_and(|streamed| streamed.spool.is_none()) => {}
            Content::File(part, range) => {
                scattered.total = range.and_then(|range| range.total).or(scattered.total);
                scattered.pieces.push(Piece { part, offset: range.map_or(0, |range| range.first) });
            }
            Content::Payload(_) => {}
        }
        scattered.entry.frames.push(frame);
        Ok(())
    }

    /// Joins the pieces of a file that touch. Each run of them becomes one file.
    fn join(&mut self, Scattered { entry, offer, total, mut pieces, unfinished }: Scattered) -> io::Result<()> {
        let remains = unfinished.iter().filter_map(|remains| remains.get()).flat_map(|remains| &remains.parts);
        let is_kept = |part: &&Part| part.streamed.as_ref().is_some_and(|streamed| streamed.spool.is_some());
        pieces.extend(remains.filter(is_kept).map(|part| Piece { part: part.clone(), offset: 0 }));
        let missing = |piece: &Piece| piece.part.streamed.as_ref().map_or(0, |streamed| streamed.missing);
        pieces.sort_by_key(|piece| (piece.offset, std::cmp::Reverse(piece.part.size() - missing(piece))));
        let mut pieces = pieces.iter().peekable();
        while let Some(first) = pieces.next() {
            let mut file = self.folder.add(&entry.file, PARTIAL, &first.part)?;
            let path = self.folder.path.join(&file);
            let mut out = File::options().append(true).open(&path)?;
            let (mut end, mut lacking) = (first.offset.saturating_add(out.metadata()?.len()), missing(first));
            while let Some(piece) = pieces.next_if(|piece| piece.offset <= end) {
                let mut content = folder::read(&piece.part)?;
                io::copy(&mut content.by_ref().take(end - piece.offset), &mut io::sink())?;
                let added = io::copy(&mut content, &mut out)?;
                (end, lacking) = (end.saturating_add(added), lacking.saturating_add(missing(piece).min(added)));
            }
            drop(out);
            let (size, complete) = (end - first.offset, first.offset == 0 && lacking == 0 && total == Some(end));
            let mut hashers = Hashers::default();
            io::copy(&mut File::open(&path)?, &mut hashers)?;
            let digests = hashers.finish();
            if complete {
                file = self.folder.new_file(&entry.file)?.0;
                fs::rename(&path, self.folder.path.join(&file))?;
            }
            let matches_offer = matches_offer(offer.as_deref(), size, digests).filter(|_| complete);
            let (sha256, offset) = (hex(&digests.sha256), first.offset);
            self.entries.push(Entry { file, size, sha256, complete, offset, missing: lacking, matches_offer, ..entry.clone() });
        }
        Ok(())
    }

    /// Closes the file of positions, if there were any, and gives its name and their number.
    pub fn finish_positions(&mut self) -> io::Result<Option<(String, usize)>> {
        self.positions.take().map(|(name, collection)| Ok((name, collection.finish()?))).transpose()
    }

    /// Writes the partial files and the manifest, and gives the manifest's name and entries.
    pub fn finish(&mut self) -> io::Result<(String, &[Entry])> {
        std::mem::take(&mut self.scattered).into_values().flatten().try_for_each(|scattered| self.join(scattered))?;
        for entry in &mut self.entries {
            entry.frames.sort_unstable();
            entry.frames.dedup();
        }
        self.entries.sort_by_key(|entry| (entry.flow, entry.frames[0]));
        #[derive(Serialize)]
        struct Manifest<'a> {
            schema: u8,
            files: &'a [Entry],
        }
        let (name, file) = self.folder.new_file("manifest.json")?;
        let mut out = BufWriter::new(file);
        serde_json::to_writer_pretty(&mut out, &Manifest { schema: 1, files: &self.entries })?;
        writeln!(out).and_then(|()| out.flush())?;
        Ok((name, &self.entries))
    }
}
