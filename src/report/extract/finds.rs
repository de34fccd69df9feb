//! Finds the files and SDS payloads in a flow, and who sent them to whom.

use std::sync::{Arc, OnceLock};

use crate::analysis::Judged;
use crate::check::Description;
use crate::content::binary::{Ie, MessageType, Payload};
use crate::content::{Message, info};
use crate::protocol::http::ContentRange;
use crate::protocol::mime::{Part, Parts};
use crate::protocol::{Head, Method, value};
use crate::track::{Exchange, Hop, Kind, Step};

pub enum Content {
    /// All of a file, or the range of it that starts at an offset, with the size of the whole if that was stated.
    File(Part, Option<ContentRange>),
    /// An MSRP message that lacked chunks when this one passed.
    Unfinished(Arc<OnceLock<Parts>>),
    Payload(Part),
}

pub struct Find {
    pub content: Content,
    /// From the wire, and so not fit for a file yet.
    pub name: String,
    /// The request that describes the file.
    pub offer: Option<Arc<Message>>,
}

fn disposition_name(head: &Head) -> Option<&str> {
    value::parameter(head.get("Content-Disposition")?, "filename")
}

fn payloads(message: &Message) -> impl Iterator<Item = Find> {
    let data = message.binaries().filter(|binary| matches!(binary.kind, Some(MessageType::DataPayload | MessageType::SdsOffNetwork)));
    data.flat_map(|binary| binary.payloads().map(move |payload| (binary, payload))).map(|(binary, payload)| {
        let part = Part { head: None, content: binary.octets.slice_ref(payload.data), base64: false, streamed: None };
        let is_text = matches!(payload.content_type, Payload::TEXT | Payload::HYPERLINKS | Payload::FILEURL);
        Find { content: Content::Payload(part), name: if is_text { "sds.txt" } else { "sds.bin" }.into(), offer: None }
    })
}

/// What one message carries. `offer` is the flow's FD request.
pub fn in_step(step: &Step, offer: Option<&Exchange>) -> Vec<Find> {
    let (message, exchange) = (&*step.message, &*step.exchange);
    let carries_files = match exchange.kind {
        Kind::Upload => message.status().is_none(),
        Kind::Download => matches!(message.status(), Some(200 | 206)),
        Kind::MediaFd | Kind::AdHocGroup | Kind::PreEstablished | Kind::Refer | Kind::Other => message.method() == Some(Method::Send),
        _ => false,
    };
    let mut finds: Vec<Find> = payloads(message).collect();
    if !carries_files {
        return finds;
    }
    let offer = exchange.dialog().or(offer).map(|offer| &offer.request);
    let find = |content, head: &Head| {
        let offered = offer.and_then(|offer| offer.file_selector()?.name);
        let in_url = || Some(value::unescape(exchange.request.url().filter(|_| exchange.kind == Kind::Download)?.path.split('?').next()?));
        let name = offered.or(disposition_name(head).map(Into::into)).or_else(in_url).unwrap_or_default().into_owned();
        Find { content, name, offer: offer.cloned() }
    };
    for file in message.files() {
        let head = message.head_of(file);
        finds.push(find(Content::File(file.part.clone(), ContentRange::of(head).filter(|_| message.status() == Some(206))), head));
    }
    let remains = message.chunk.as_ref().and_then(|chunk| chunk.remains.clone()).filter(|_| exchange.kind == Kind::MediaFd);
    finds.extend(remains.map(|remains| find(Content::Unfinished(remains), &message.head)));
    finds
}

/// Everyone whom a flow is for, as far as the capture names them.
pub fn addressees(judged: &Judged, description: &Description) -> Vec<String> {
    let is_offer = |it: &&Exchange| {
        matches!(it.hop(), Hop::Controlling | Hop::Terminating)
            && it.is_initial()
            && (matches!(it.kind, Kind::Fd | Kind::Sds) || it.method() == Some(Method::Invite))
    };
    let offered = judged.flow.exchanges().filter(is_offer).filter_map(|it| it.request.info(info::REQUEST_URI)).map(String::from);
    let mut users: Vec<String> = offered.collect();
    users.sort_unstable();
    users.dedup();
    if users.is_empty() { description.to.iter().cloned().collect() } else { users }
}

/// In a session, any participant may be the sender.
pub fn sender(step: &Step, judged: &Judged, description: &Description) -> Option<String> {
    let named = step.message.signalling().and_then(|signalling| signalling.text(Ie::SenderId));
    let is_from_client = step.exchange.hop() == Hop::Client && step.exchange.dialog().is_some_and(|it| it.hop() == Hop::Terminating);
    let answerer = || judged.state.directory.user(&step.exchange).filter(|_| is_from_client);
    named.as_deref().or_else(answerer).or(description.from.as_deref()).map(Into::into)
}
