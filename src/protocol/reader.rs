//! Cuts one ordered stream into messages. The first line of each tells its protocol.

use super::http::{self, Connections, Incoming};
use super::msrp_long_chunk::LongChunk;
use super::openings::next_start;
use super::reassembly::Reassembly;
use super::streaming::{Keeping, SMALL};
use super::websocket::{self, Unframed, WebSocket};
use super::{Fed, Framed, Framing, Head, MAX_MESSAGE, Method, Protocol, msrp, sip, stored_text};
use crate::capture::{FrameNumber, Health, Trouble};
use crate::net::{Frames, Moment, Origin, StreamId};

const MAX_FIRST_LINE: usize = 8 << 10;
const MAX_HEAD: usize = 256 << 10;
/// The limit on the content of all messages that one packet completes. Compressed messages behind a TCP hole can reach it.
const MAX_READY: usize = 96 << 20;
/// The most frames that one message lists as its own.
const MAX_FRAMES: usize = 1 << 18;

/// What the streams of a capture share.
pub(super) struct Shared<'a> {
    pub stream: StreamId,
    pub keeping: &'a Keeping,
    pub http: &'a mut Connections,
    pub ready: &'a mut Vec<Framed>,
    /// The memory that the content of the messages in `ready` holds.
    pub ready_size: &'a mut usize,
    pub health: &'a mut Health,
    /// The stream and serial of an HTTP request that has been answered, and its place in `ready` if it is unfinished.
    pub answered: Option<(StreamId, u64, usize)>,
}

/// What is known of the message at the start of the buffer, so that no octet is searched twice.
#[derive(Default)]
struct Progress {
    searched: usize,
    needed: usize,
}

/// A message whose body is being streamed.
enum Open {
    Http(Box<Incoming>),
    Msrp(Box<LongChunk>),
}

#[derive(Default)]
pub(super) struct Reader {
    buffer: Vec<u8>,
    /// The frames that carried the unfinished message.
    frames: Frames,
    /// When its first octet came, and its latest.
    began: Moment,
    latest: Moment,
    progress: Progress,
    open: Option<Open>,
    chunks: Reassembly,
    websocket: Option<Box<WebSocket>>,
    /// The last message was half of a WebSocket handshake.
    may_upgrade: bool,
    /// Since the last message that was read, the start of another was lost in a gap.
    after_loss: bool,
    has_emitted: bool,
}

impl Reader {
    pub fn feed(&mut self, origin: &Origin, mut data: &[u8], shared: &mut Shared) {
        if self.is_idle() && self.starts_websocket(data) {
            self.websocket = Some(Box::default());
        }
        // A monitor's export has no handshake.
        if !origin.unbroken
            && !self.buffer.is_empty()
            && let Some(message) = stored_text::interrupted(&self.buffer, data)
        {
            self.emit_late(Some(message), origin, shared);
            (self.buffer, self.progress) = Default::default();
        }
        while !data.is_empty() {
            if self.frames.is_empty() {
                self.began = origin.moment();
            }
            if self.frames.len() < MAX_FRAMES && self.frames.last() != origin.frames.last() {
                self.frames.extend_from_slice(&origin.frames);
            }
            let Some(websocket) = &mut self.websocket else {
                data = self.plain(origin, data, shared);
                continue;
            };
            match websocket.read(&mut data) {
                Unframed::Message(message) if message.starts_with(b"MSRP ") => drop(self.plain(origin, &message, shared)),
                Unframed::Message(message) => self.emit(sip::parse(&message), origin, shared),
                Unframed::Nothing => {}
                Unframed::Invalid => self.websocket = None,
                Unframed::TooLong => {
                    shared.health.note(Trouble::MessageLimit, origin.frame);
                    self.websocket = None;
                }
            }
        }
        self.latest = origin.moment();
        shared.health.note_many(Trouble::ReorderLimit, std::mem::take(&mut self.chunks.overflows), origin.frame);
    }

    /// Whether it is between two messages.
    pub fn is_idle(&self) -> bool {
        self.websocket.is_none() && self.buffer.is_empty() && self.open.is_none()
    }

    fn starts_websocket(&mut self, data: &[u8]) -> bool {
        let Some(&first) = data.first() else { return false };
        let follows_handshake = std::mem::take(&mut self.may_upgrade);
        follows_handshake && websocket::may_follow_handshake(first) || websocket::carries_message(data)
    }

    /// Reads octets that are not in WebSocket frames, and returns those that are.
    fn plain<'a>(&mut self, origin: &Origin, data: &'a [u8], shared: &mut Shared) -> &'a [u8] {
        let mut buffer = std::mem::take(&mut self.buffer);
        if !buffer.is_empty() {
            buffer.extend_from_slice(data);
        }
        let mut rest = if buffer.is_empty() { data } else { &buffer[..] };
        let available = rest.len();
        loop {
            let fed = match &mut self.open {
                Some(Open::Http(incoming)) => incoming.feed(rest),
                Some(Open::Msrp(chunk)) => chunk.feed(rest, &mut self.chunks),
                None if rest.is_empty() => break,
                None => self.start(origin, rest, shared),
            };
            let (Fed::More(used) | Fed::Ended(used)) = fed;
            rest = &rest[used..];
            match fed {
                Fed::More(0) => break,
                Fed::More(_) => self.progress = Progress::default(),
                Fed::Ended(_) => {
                    let message = self.close(false);
                    self.emit(message, origin, shared);
                    self.progress = Progress::default();
                    if rest.len() <= data.len() {
                        self.frames.clone_from(&origin.frames);
                        self.began = origin.moment();
                        if self.may_upgrade && self.websocket.is_none() && self.starts_websocket(rest) {
                            self.websocket = Some(Box::default());
                            return &data[data.len() - rest.len()..];
                        }
                    }
                }
            }
        }
        if rest.is_empty() && self.open.is_none() {
            self.frames.clear();
        } else if rest.len() == available && !buffer.is_empty() {
            self.buffer = buffer;
        } else {
            self.buffer = rest.to_vec();
        }
        &[]
    }

    /// Reads what stands at the start of `data`: a whole message, the head of one to stream, or octets to pass over.
    fn start(&mut self, origin: &Origin, data: &[u8], shared: &mut Shared) -> Fed {
        match frame(data, &mut self.progress) {
            Framing::Whole(message, length) if message.protocol == Protocol::Http => {
                self.open_http(message, origin, shared);
                Fed::More(length)
            }
            Framing::Whole(message, _)
                if !origin.unbroken
                    && let Some(longer) = stored_text::lengthened(&message, data) =>
            {
                self.emit(Some(longer), origin, shared);
                Fed::Ended(data.len())
            }
            Framing::Short
                if !origin.unbroken
                    && let Some(shorter) = stored_text::shortened(data) =>
            {
                self.emit(Some(shorter), origin, shared);
                Fed::Ended(data.len())
            }
            Framing::Whole(mut message, length) if length <= SMALL || message.method() != Some(Method::Send) => {
                if message.method() == Some(Method::Send)
                    && let Some(chunk) = &message.chunk
                {
                    let continuation = chunk.continuation;
                    message.origin.set_moment(self.began);
                    self.chunks.add(&mut message, continuation, shared.keeping);
                }
                self.emit(Some(message), origin, shared);
                Fed::Ended(length)
            }
            Framing::Whole(_, length) => self.open_msrp(data, shared).map_or(Fed::Ended(length), Fed::More),
            Framing::Invalid => Fed::Ended(next_start(data)),
            Framing::LargeHead(length) => {
                shared.health.note(Trouble::HeaderLimit, origin.frame);
                Fed::Ended(length)
            }
            Framing::Short if data.len().max(self.progress.needed) > MAX_MESSAGE => {
                shared.health.note(Trouble::MessageLimit, origin.frame);
                Fed::Ended(next_start(data))
            }
            Framing::Short if data.len() > SMALL && data.starts_with(b"MSRP ") => match self.open_msrp(data, shared) {
                Some(length) => Fed::More(length),
                None => {
                    shared.health.note(Trouble::MessageLimit, origin.frame);
                    Fed::Ended(data.len())
                }
            },
            Framing::Short => Fed::More(0),
        }
    }

    fn open_http(&mut self, mut message: Framed, origin: &Origin, shared: &mut Shared) {
        let after_loss = std::mem::take(&mut self.after_loss);
        let is_final = message.status().is_some_and(|status| status >= 200 || status == 101);
        let asked = message.status().and_then(|_| shared.http.response(origin, is_final, after_loss));
        message.turn = match message.method() {
            Some(method) => Some(shared.http.request(shared.stream, origin, method, after_loss)),
            None => asked.map(|asked| asked.turn),
        };
        shared.health.note_many(Trouble::StateLimit, std::mem::take(&mut shared.http.forgotten), origin.frame);
        if is_final && let Some(asked) = asked {
            shared.answered = Some((asked.stream, asked.turn.serial, shared.ready.len()));
        }
        self.may_upgrade = message.head.list("Sec-WebSocket-Protocol").any(|it| ["sip", "msrp"].contains(&it));
        message.origin.set_moment(self.began);
        self.open = Some(Open::Http(Box::new(Incoming::new(message, asked, shared.keeping))));
    }

    /// Starts to stream the SEND at the start of `data`, and gives the length of its fields.
    fn open_msrp(&mut self, data: &[u8], shared: &Shared) -> Option<usize> {
        let mut began = Origin::default();
        began.set_moment(self.began);
        let (chunk, length) = LongChunk::open(data, &began, &mut self.chunks, shared.keeping)?;
        self.open = Some(Open::Msrp(Box::new(chunk)));
        Some(length)
    }

    fn close(&mut self, is_closed: bool) -> Option<Framed> {
        match self.open.take()? {
            Open::Http(mut incoming) => incoming.take(is_closed),
            Open::Msrp(chunk) => Some(chunk.finish(&mut self.chunks)),
        }
    }

    fn emit(&mut self, message: Option<Framed>, origin: &Origin, shared: &mut Shared) {
        let Some(mut message) = message else { return };
        message.origin = Origin { frames: std::mem::take(&mut self.frames), altered: message.origin.altered, ..origin.clone() };
        message.opens_stream = !std::mem::replace(&mut self.has_emitted, true) && origin.unbroken;
        let size = message.content_size();
        if *shared.ready_size + size > MAX_READY {
            return shared.health.note(Trouble::MessageLimit, origin.frame);
        }
        *shared.ready_size += size;
        message.note_lack(shared.health);
        shared.ready.push(message);
    }

    /// Hands over a message that ends with the last octets that were captured.
    fn emit_late(&mut self, message: Option<Framed>, origin: &Origin, shared: &mut Shared) {
        let mut latest = origin.clone();
        latest.set_moment(self.latest);
        self.emit(message, &latest, shared);
    }

    /// Passes over octets that were not captured. With a length of 0 the stream has ended.
    pub fn interrupt(&mut self, origin: &Origin, length: u64, shared: &mut Shared) {
        let mut buffer = std::mem::take(&mut self.buffer);
        if let Some(websocket) = self.websocket.take() {
            buffer = websocket.into_unfinished();
        }
        self.progress = Progress::default();
        self.chunks.is_lossy = true;
        let head_length = if self.open.is_none() { self.open_msrp(&buffer, shared).unwrap_or(0) } else { 0 };
        let (goes_on, takes_more) = match &mut self.open {
            Some(Open::Http(incoming)) => {
                let beyond = incoming.skip(length);
                (length > 0 && beyond == 0 && !incoming.is_complete(), beyond > 0 && incoming.is_complete())
            }
            Some(Open::Msrp(chunk)) => (chunk.skip(&buffer[head_length..], length, &mut self.chunks), false),
            None => (false, true),
        };
        if !goes_on {
            self.after_loss |= takes_more;
            let message = if self.open.is_some() { self.close(length == 0) } else { unfinished(&buffer) };
            self.emit_late(message, origin, shared);
            self.frames = Frames::new();
        }
    }

    /// Hands over the unfinished message at the end of the stream.
    pub fn abandon(&mut self, origin: &Origin, shared: &mut Shared) {
        self.interrupt(origin, 0, shared);
        self.chunks.clear();
    }

    /// Frees its buffers, and gives up its unfinished messages. The stream goes on.
    pub fn discard(&mut self, origin: &Origin, shared: &mut Shared) {
        let message = self.close(false);
        self.emit_late(message, origin, shared);
        self.abandon(origin, shared);
    }

    /// Hands over an HTTP request that was answered before its end. The rest of its body is passed over.
    pub fn answered(&mut self, serial: u64, origin: &Origin, shared: &mut Shared) {
        let Some(Open::Http(incoming)) = &mut self.open else { return };
        if incoming.is_request(serial) {
            let (is_withheld, request) = (incoming.awaits_continue(), incoming.take(false));
            self.open.take_if(|_| is_withheld);
            self.emit_late(request, origin, shared);
        }
    }

    /// Roughly the memory that it holds.
    pub fn cost(&self) -> usize {
        let open = match &self.open {
            Some(Open::Http(incoming)) => size_of::<Incoming>() + incoming.cost(),
            Some(Open::Msrp(_)) => 2 << 10,
            None => 0,
        };
        let frames = if self.frames.spilled() { self.frames.capacity() * size_of::<FrameNumber>() } else { 0 };
        self.buffer.capacity() + frames + open + self.chunks.cost() + self.websocket.as_ref().map_or(0, |websocket| websocket.cost())
    }
}

/// The captured part of a message whose end will not come.
fn unfinished(data: &[u8]) -> Option<Framed> {
    let line = &data[..memchr::memchr(b'\n', data)?];
    let mut message = match (msrp::start_line(line), http::start_line(line)) {
        (Some((start, _)), _) => msrp::parse(start, data),
        (_, Some(start)) => Some(Framed::new(Protocol::Http, start, Head::parse(data)?, &[])),
        _ => sip::parse(data),
    }?;
    (message.partial, message.short) = (true, false);
    Some(message)
}

/// For HTTP, `Whole` is the head alone.
fn frame(data: &[u8], progress: &mut Progress) -> Framing {
    if data.len() < progress.needed {
        return Framing::Short;
    }
    let Some(line_end) = memchr::memchr(b'\n', &data[..data.len().min(MAX_FIRST_LINE)]) else {
        let may_be_line = data.len() < MAX_FIRST_LINE && data.iter().take(16).all(|octet| (b' '..0x7f).contains(octet) || *octet == b'\r');
        return if may_be_line { Framing::Short } else { Framing::Invalid };
    };
    let line = &data[..line_end];
    if let Some((start, identifier)) = msrp::start_line(line) {
        return msrp::frame(start, identifier, data, &mut progress.searched);
    }
    let sip = sip::start_line(line);
    let Some(start) = sip.or_else(|| http::start_line(line)) else { return Framing::Invalid };
    match Head::length(&data[..data.len().min(MAX_HEAD)], progress.searched) {
        Some(head_length) if sip.is_some() => sip::frame(start, data, head_length, &mut progress.needed),
        Some(head_length) => match Head::parse(&data[..head_length]) {
            Some(head) => Framing::Whole(Framed::new(Protocol::Http, start, head, &[]), head_length),
            None => Framing::LargeHead(head_length),
        },
        None if data.len() >= MAX_HEAD => Framing::LargeHead(MAX_HEAD),
        None => {
            progress.searched = data.len().saturating_sub(3);
            Framing::Short
        }
    }
}
