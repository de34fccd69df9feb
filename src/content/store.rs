//! The HTTP operations of the message store and the notification server (TS 24.282 21.2).

use super::Message;
use crate::protocol::Method::{self, Delete, Get, Post, Put};

pub struct Operation {
    pub name: &'static str,
    /// The clauses for the sender of the request and for its receiver.
    pub clauses: [&'static str; 2],
    /// As in "a client asks to …".
    pub purpose: &'static str,
    /// Each method and resource, below a user's box or a user of the notification server. `*` is any one segment.
    requests: &'static [(Method, &'static str)],
}

macro_rules! operations {
    ($($name:literal $clause:literal $purpose:literal [$($method:ident $resource:literal),*];)*) => {
        /// The resources are those of the OMA APIs for network message storage and for notification channels.
        pub const OPERATIONS: &[Operation] = &[$(Operation {
            name: $name,
            clauses: [concat!($clause, ".1"), concat!($clause, ".2")],
            purpose: $purpose,
            requests: &[$(($method, $resource)),*],
        }),*];
    };
}

operations! {
    "retrieve" "21.2.1" "retrieve an object" [Get "objects/*", Get "objects/*/payload", Get "objects/*/payloadParts/*"];
    "search" "21.2.2" "search for objects" [Post "objects/operations/search"];
    "update" "21.2.3" "update objects" [Put "objects/*/flags", Put "objects/*/flags/*", Post "objects/operations/bulkUpdate"];
    "delete" "21.2.4" "delete objects" [Delete "objects/*", Post "objects/operations/bulkDelete"];
    "deposit" "21.2.5A" "deposit an object" [];
    "copy" "21.2.6" "copy objects or folders" [Post "folders/operations/copyToFolder"];
    "delete-folder" "21.2.7" "delete a folder" [Delete "folders/*"];
    "create-folder" "21.2.8" "create a folder" [Post "folders"];
    "move" "21.2.10" "move objects or folders" [Post "folders/operations/moveToFolder"];
    "search-folders" "21.2.11" "search for folders" [Post "folders/operations/search"];
    "subscribe" "21.2.12A" "subscribe to changes" [Post "subscriptions"];
    "unsubscribe" "21.2.13A" "end a subscription" [Delete "subscriptions/*"];
    "resubscribe" "21.2.14A" "update a subscription" [Post "subscriptions/*"];
    "upload" "21.2.15" "upload objects" [Post "objects", Post "objects/operations/bulkCreation"];
    "read-folder" "21.2.18" "read a folder" [Get "folders/*"];
    "create-channel" "21.2.19" "create a notification channel" [Post "channels"];
    "delete-channel" "21.2.20" "delete a notification channel" [Delete "channels/*"];
    "update-channel" "21.2.21" "extend a notification channel" [Put "channels/*/channelLifetime"];
    "poll" "21.2.22" "poll a notification channel" [];
    "fetch" "21.2.24" "fetch an object's file" [Post "objects/*/retrieve"];
}

impl Operation {
    pub fn named(name: &str) -> Option<&'static Self> {
        OPERATIONS.iter().find(|operation| operation.name == name)
    }
}

/// The part of a path after `/nms/{version}/{store}/{box}/` or `/notificationchannel/{version}/{user}/`.
fn resource(path: &str) -> Option<&str> {
    let below = |root, depth: usize| path.split_once(root)?.1.splitn(depth + 1, '/').nth(depth);
    below("/nms/v", 3).or_else(|| below("/notificationchannel/v", 2))
}

impl Message {
    /// Whether its URL is one of the APIs that the message store and the notification server offer.
    pub fn is_store_request(&self) -> bool {
        self.url().is_some_and(|url| resource(url.path).is_some())
    }

    /// What it asks, as far as its URL tells. Only the query shows whether a server or a client stores an object.
    pub fn store_operation(&self) -> Option<&'static Operation> {
        let path = self.url()?.path;
        let (path, query) = path.split_once('?').unwrap_or((path, ""));
        let (method, resource) = (self.method()?, resource(path)?.trim_end_matches('/'));
        if method == Post && resource == "objects" && query.contains("retrieveFile") {
            return Operation::named("deposit");
        }
        let fits = |pattern: &str| {
            pattern.split('/').count() == resource.split('/').count()
                && pattern.split('/').zip(resource.split('/')).all(|(wanted, segment)| wanted == "*" || wanted == segment)
        };
        OPERATIONS.iter().find(|operation| operation.requests.iter().any(|&(wanted, pattern)| wanted == method && fits(pattern)))
    }

    /// Whether a body has this text. The APIs have one vocabulary for XML and JSON.
    pub fn mentions(&self, word: &str) -> bool {
        self.bodies.iter().any(|body| memchr::memmem::find(&body.part.content, word.as_bytes()).is_some())
    }

    /// The URL in the element or member of this name.
    pub fn store_link(&self, name: &str) -> Option<String> {
        let text = self.bodies.iter().find_map(|body| std::str::from_utf8(&body.part.content).ok()?.split_once(name))?.1;
        let link = text.trim_start_matches(['"', '>', ':', ' ', '\r', '\n', '\t']).split(['"', '<']).next()?;
        Some(link.trim().replace("\\/", "/").replace("&amp;", "&"))
    }
}
