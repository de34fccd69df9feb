//! Finds the files and SDS payloads in a flow, and who sent them to whom.

use std::sync::{Arc, OnceLock};

use crate::analysis::Judged;
use crate::check::Description;
use crate::content::binary::{Ie, MessageType, Payload};
use crate::content::{Message, info};
use crate::protocol::http::ContentRange;
use crate::protocol::mime::{Part, Parts};
use crate::protocol::{Head, Method, value};
use crate::track::{Exchange, Hop, Kind, Observation};

pub enum Content {
    /// A whole file, or the range of it that a 206 response carries.
    File(Part, Option<ContentRange>),
    /// An MSRP message that was not complete at this chunk. What arrived of it is filled in later.
    Unfinished(Arc<OnceLock<Parts>>),
    Payload(Part),
}

pub struct Item {
    pub content: Content,
    /// The name as it was sent. It is not safe to use as a file name yet.
    pub name: String,
    /// The request that describes the file.
    pub offer: Option<Arc<Message>>,
}

fn disposition_name(head: &Head) -> Option<&str> {
    value::parameter(head.get("Content-Disposition")?, "filename")
}

fn payloads(message: &Message) -> impl Iterator<Item = Item> {
    let data = message.binaries().filter(|binary| matches!(binary.kind, Some(MessageType::DataPayload | MessageType::SdsOffNetwork)));
    data.flat_map(|binary| binary.payloads().map(move |payload| (binary, payload))).map(|(binary, payload)| {
        let part = Part { head: None, content: binary.octets.slice_ref(payload.data), base64: false, streamed: None };
        let is_text = matches!(payload.content_type, Payload::TEXT | Payload::HYPERLINKS | Payload::FILEURL);
        Item { content: Content::Payload(part), name: if is_text { "sds.txt" } else { "sds.bin" }.into(), offer: None }
    })
}

/// The files and payloads in one message. `offer` is the flow's FD request.
pub fn in_message(observation: &Observation, offer: Option<&Exchange>) -> Vec<Item> {
    let (message, exchange) = (&*observation.message, &*observation.exchange);
    let carries_files = match exchange.kind {
        Kind::Upload => message.status().is_none(),
        Kind::Download => matches!(message.status(), Some(200 | 206)),
        Kind::MediaFd | Kind::AdHocGroup | Kind::PreEstablished | Kind::Refer | Kind::Other => message.method() == Some(Method::Send),
        _ => false,
    };
    let mut items: Vec<Item> = payloads(message).collect();
    if !carries_files {
        return items;
    }
    let offer = exchange.dialog().or(offer).map(|offer| &offer.request);
    let item = |content, head: &Head| {
        let offered = offer.and_then(|offer| offer.file_selector()?.name);
        let in_url = || {
            if exchange.kind != Kind::Download {
                return None;
            }
            Some(value::unescape(exchange.request.url()?.path.split('?').next()?))
        };
        let name = offered.or(disposition_name(head).map(Into::into)).or_else(in_url).unwrap_or_default().into_owned();
        Item { content, name, offer: offer.cloned() }
    };
    for file in message.files() {
        let head = message.head_of(file);
        let range = if message.status() == Some(206) { ContentRange::of(head) } else { None };
        items.push(item(Content::File(file.part.clone(), range), head));
    }
    if exchange.kind == Kind::MediaFd
        && let Some(remains) = message.chunk.as_ref().and_then(|chunk| chunk.remains.clone())
    {
        items.push(item(Content::Unfinished(remains), &message.head));
    }
    items
}

/// The recipients of a flow, as far as the capture names them.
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
pub fn sender(observation: &Observation, judged: &Judged, description: &Description) -> Option<String> {
    let named = observation.message.signalling().and_then(|signalling| signalling.text(Ie::SenderId));
    let is_from_client =
        observation.exchange.hop() == Hop::Client && observation.exchange.dialog().is_some_and(|it| it.hop() == Hop::Terminating);
    let answerer = || if is_from_client { judged.state.directory.user(&observation.exchange) } else { None };
    named.as_deref().or_else(answerer).or(description.from.as_deref()).map(Into::into)
}
