//! Writes the files and SDS payloads of a capture to a folder, with a manifest.

mod folder;
mod items;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::sync::{Arc, OnceLock};

pub use folder::Folder;
use foldhash::HashMap;
use items::{Content, Item};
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
    /// For a partial file: where it starts in the complete file, and how many of its octets were not captured and are zeros.
    offset: u64,
    missing: u64,
    /// `None` if it is partial, or no offer gives a size or a hash.
    pub matches_offer: Option<bool>,
}

struct Piece {
    part: Part,
    offset: u64,
}

/// A file that came in several pieces, or only in part.
struct FileInPieces {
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
    /// The index in `entries` of each file that was written, by its flow and its SHA-256.
    written: HashMap<(FlowId, [u8; 32]), usize>,
    /// By flow and name; `None` once that file has been written whole.
    in_pieces: BTreeMap<(FlowId, String), Option<FileInPieces>>,
}

fn matches_offer(offer: Option<&Message>, size: u64, digests: Digests) -> Option<bool> {
    offer?.file_selector()?.agrees_with(size, digests)
}

impl Extraction {
    pub fn new(folder: Folder) -> Self {
        Self { folder, positions: None, entries: Vec::new(), written: HashMap::default(), in_pieces: BTreeMap::new() }
    }

    pub fn flow(&mut self, judged: &Judged) -> io::Result<()> {
        for feature in geojson::features(judged) {
            if self.positions.is_none() {
                let (name, file) = self.folder.new_file("positions.geojson")?;
                self.positions = Some((name, Collection::begin(BufWriter::new(file))?));
            }
            self.positions.iter_mut().try_for_each(|(_, collection)| collection.add(&feature))?;
        }
        let (flow, mut parties) = (judged.flow, None);
        let offer = flow.exchanges().find(|exchange| exchange.kind == Kind::Fd);
        for observation in flow.observations.iter().filter(|observation| observation.sighting == Sighting::First) {
            for item in items::in_message(observation, offer) {
                let (description, addressees) = parties.get_or_insert_with(|| {
                    let description = judged.description();
                    let addressees = items::addressees(judged, &description);
                    (description, addressees)
                });
                let sender = items::sender(observation, judged, description);
                let is_file = !matches!(item.content, Content::Payload(_));
                let entry = Entry {
                    file: format!("flow-{}-{}", flow.id.0, folder::plain_name(&item.name)),
                    kind: if is_file { "file" } else { "sds-payload" },
                    original_name: Some(item.name.clone()).filter(|name| is_file && !name.is_empty()),
                    recipients: addressees.iter().chain(&description.from).filter(|user| Some(*user) != sender.as_ref()).cloned().collect(),
                    sender,
                    flow: flow.id,
                    frames: vec![observation.message.frame()],
                    size: 0,
                    sha256: String::new(),
                    complete: true,
                    offset: 0,
                    missing: 0,
                    matches_offer: None,
                };
                self.add(item, entry)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, Item { content, offer, .. }: Item, entry: Entry) -> io::Result<()> {
        let key = (entry.flow, entry.file.clone());
        if let Content::File(part, None) | Content::Payload(part) = &content
            && let Some(digests) = part.digests()
        {
            if matches!(content, Content::File(..)) {
                self.in_pieces.insert(key, None);
            }
            if let Some(&index) = self.written.get(&(entry.flow, digests.sha256)) {
                self.entries[index].frames.extend(entry.frames);
                return Ok(());
            }
            self.written.insert((entry.flow, digests.sha256), self.entries.len());
            let (file, size) = (self.folder.add(&entry.file, "", part)?, part.size());
            let matches_offer = matches_offer(offer.as_deref(), size, digests);
            self.entries.push(Entry { file, size, sha256: hex(&digests.sha256), matches_offer, ..entry });
            return Ok(());
        }
        let frame = entry.frames[0];
        let new = || Some(FileInPieces { entry, offer, total: None, pieces: Vec::new(), unfinished: Vec::new() });
        let Some(in_pieces) = self.in_pieces.entry(key).or_insert_with(new) else { return Ok(()) };
        match content {
            Content::Unfinished(remains) if in_pieces.unfinished.iter().any(|known| Arc::ptr_eq(known, &remains)) => {}
            Content::Unfinished(remains) => in_pieces.unfinished.push(remains),
            // Content whose coding could not be undone was not kept.
            Content::File(part, _) if part.streamed.as_ref().is_some_and(|streamed| streamed.spool.is_none()) => {}
            Content::File(part, range) => {
                in_pieces.total = range.and_then(|range| range.total).or(in_pieces.total);
                in_pieces.pieces.push(Piece { part, offset: range.map_or(0, |range| range.first) });
            }
            Content::Payload(_) => {}
        }
        in_pieces.entry.frames.push(frame);
        Ok(())
    }

    /// Joins the pieces that are adjacent or overlap. For example, octets 0-99, 50-199 and 300-399 become two files.
    fn join(&mut self, FileInPieces { entry, offer, total, mut pieces, unfinished }: FileInPieces) -> io::Result<()> {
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
            let matches_offer = if complete { matches_offer(offer.as_deref(), size, digests) } else { None };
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
        std::mem::take(&mut self.in_pieces).into_values().flatten().try_for_each(|in_pieces| self.join(in_pieces))?;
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
