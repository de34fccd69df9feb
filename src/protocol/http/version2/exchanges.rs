//! The requests and responses in progress on one HTTP/2 connection. Each is given the head that HTTP/1.1 would have.

use std::collections::BTreeMap;

use super::frames::{Event, Fields};
use crate::capture::{Health, Trouble};
use crate::net::Origin;
use crate::protocol::http::{Incoming, Turn};
use crate::protocol::{Framed, Head, Keeping, Method, Protocol, Start};

/// The most streams that are open on one connection.
const MAX_STREAMS: usize = 256;
/// The most frames that one message lists as its own.
const MAX_FRAMES: usize = 1 << 18;

/// What the connections of a capture share.
pub struct Output<'a> {
    pub keeping: &'a Keeping,
    pub ready: &'a mut Vec<Framed>,
    pub health: &'a mut Health,
}

/// A message whose end has not come.
struct Open {
    incoming: Box<Incoming>,
    origin: Origin,
}

impl Open {
    fn hand_over(mut self, is_complete: bool, output: &mut Output) {
        if let Some(mut message) = self.incoming.take(is_complete) {
            message.origin = self.origin;
            message.note_lack(output.health);
            output.ready.push(message);
        }
    }

    fn add_frames(&mut self, origin: &Origin) {
        (self.origin.frame, self.origin.time) = (origin.frame, origin.time);
        if self.origin.frames.len() < MAX_FRAMES && self.origin.frames.last() != origin.frames.last() {
            self.origin.frames.extend_from_slice(&origin.frames);
        }
    }
}

#[derive(Default)]
struct Exchange {
    /// Set if its request was captured.
    turn: Option<Turn>,
    /// The body of its response is worth hashing.
    is_wanted: bool,
    /// The request, or once that has been handed over, the response.
    open: Option<Open>,
}

fn message(fields: &Fields) -> Option<Framed> {
    let get = |wanted: &str| fields.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str());
    let (start, mut head) = match (get(":method"), get(":status")) {
        (Some(method), _) => {
            let authority = get(":authority").or(get("host")).unwrap_or_default();
            let target = match get(":scheme").zip(get(":path")) {
                Some((scheme, path)) => format!("{scheme}://{authority}{path}"),
                None => authority.into(),
            };
            let host = if get("host").is_some() { String::new() } else { format!("host: {authority}\r\n") };
            (Start::Request(Method::parse(method)), format!("{method} {target} HTTP/2\r\n{host}"))
        }
        (None, Some(status)) => (Start::Response(status.parse().ok()?), format!("HTTP/2 {status}\r\n")),
        // These are trailers.
        (None, None) => return None,
    };
    for (name, value) in fields.iter().filter(|(name, _)| !name.starts_with(':')) {
        head.extend([name, ": ", value, "\r\n"]);
    }
    Some(Framed::new(Protocol::Http, start, Head::parse((head + "\r\n").as_bytes())?, &[]))
}

/// By their stream.
#[derive(Default)]
pub struct Exchanges(BTreeMap<u32, Exchange>);

impl Exchanges {
    /// `serial` counts the requests of all connections.
    pub fn event(&mut self, stream: u32, event: Event, origin: &Origin, serial: &mut u64, output: &mut Output) {
        if let Event::Fields(fields) = &event {
            if let Some(message) = message(fields) {
                self.begin(stream, message, origin, serial, output);
            }
            return;
        }
        let Some(exchange) = self.0.get_mut(&stream) else { return };
        // What is left of a request that was answered early belongs to no open message.
        let own = exchange.open.as_mut().filter(|open| open.origin.src == origin.src);
        match (event, own) {
            (Event::Reset, _) => self.close(stream, output),
            (Event::Content(content), Some(open)) => {
                open.add_frames(origin);
                open.incoming.feed(content);
            }
            (Event::Gap(length), Some(open)) => _ = open.incoming.skip(length),
            (Event::End, Some(open)) => {
                open.add_frames(origin);
                let is_request = exchange.turn.is_some_and(|turn| open.incoming.is_request(turn.serial));
                if let Some(open) = exchange.open.take() {
                    open.hand_over(true, output);
                }
                if !is_request {
                    self.0.remove(&stream);
                }
            }
            _ => {}
        }
    }

    fn begin(&mut self, stream: u32, mut message: Framed, origin: &Origin, serial: &mut u64, output: &mut Output) {
        if self.0.len() >= MAX_STREAMS
            && !self.0.contains_key(&stream)
            && let Some(&oldest) = self.0.keys().next()
        {
            output.health.note(Trouble::StateLimit, origin.frame);
            self.close(oldest, output);
        }
        let exchange = self.0.entry(stream).or_default();
        if message.method().is_some() {
            *serial += 1;
            (exchange.turn, exchange.is_wanted) = (Some(Turn { serial: *serial, is_sure: true }), true);
        }
        (message.turn, message.origin) = (exchange.turn, origin.clone());
        let is_interim = message.status().is_some_and(|status| status < 200);
        let open = Open { incoming: Box::new(Incoming::in_frames(message, exchange.is_wanted, output.keeping)), origin: origin.clone() };
        if is_interim {
            open.hand_over(true, output);
        } else if let Some(unfinished) = exchange.open.replace(open) {
            // A request comes before its response, even if its end does not.
            unfinished.hand_over(false, output);
        }
    }

    fn close(&mut self, stream: u32, output: &mut Output) {
        if let Some(open) = self.0.remove(&stream).and_then(|exchange| exchange.open) {
            open.hand_over(false, output);
        }
    }

    /// Hands over the unfinished messages of the sender of `origin`.
    pub fn abandon(&mut self, origin: &Origin, output: &mut Output) {
        for exchange in self.0.values_mut() {
            if let Some(open) = exchange.open.take_if(|open| open.origin.src == origin.src) {
                open.hand_over(false, output);
            }
        }
    }

    pub fn ignore(&mut self, request: &Framed) {
        if let Some(exchange) = self.0.values_mut().find(|exchange| exchange.turn == request.turn) {
            exchange.is_wanted = false;
        }
    }

    /// Roughly the memory that it holds.
    pub fn cost(&self) -> usize {
        let of_open = |open: &Open| size_of::<Incoming>() + open.incoming.cost() + size_of_val(&open.origin.frames[..]);
        self.0.values().map(|exchange| size_of::<Exchange>() + exchange.open.as_ref().map_or(0, of_open)).sum()
    }
}
