//! The message store (21).

use super::http;
use crate::builder::prelude::*;

const STORE: Node = server(60, "http://store.mc.example");
const BOX: &str = "http://store.mc.example/nms/v1/mcdata/sip%3Aunit7%40mc.example";
const CHANNELS: &str = "http://store.mc.example/notificationchannel/v1/sip%3Aunit7%40mc.example/channels";
const CALLBACK: &str = "http://unit7.mc.example/changes";
const POLL: &str = "http://store.mc.example/poll/1";

fn json(text: &str) -> Vec<Part> {
    (!text.is_empty()).then(|| Part::new("application/json", Content::Text(text.into()))).into_iter().collect()
}

fn ask(s: &mut Scenario, label: &str, ends: (Node, Node), (method, url): (&str, &str), request: &str, response: &str) {
    let sent = http(s, label, ends, method, url, json(request));
    s.respond(sent, 200, "", json(response));
}

pub fn operations() -> Scenario {
    Scenario::new("each operation of the message store", |s| {
        let subscription = format!(r#"{{"nmsSubscription":{{"callbackReference":{{"notifyURL":"{CALLBACK}"}}}}}}"#);
        let created = r#"{"selectionCriteria":{"searchCriteria":{"criterion":[{"type":"CreatedObjects"}]}}}"#;
        let operations = [
            ("retrieve", "GET", "objects/1", "", ""),
            ("search", "POST", "objects/operations/search", created, r#"{"objectList":{"creationCursor":"c1"}}"#),
            ("update", "PUT", "objects/1/flags", "", ""),
            ("fetch", "POST", "objects/1/retrieve", r#"{"empty":null}"#, r#"{"object":{}}"#),
            ("delete", "DELETE", "objects/1", "", ""),
            ("upload", "POST", "objects", "", ""),
            ("create-folder", "POST", "folders", "", ""),
            ("read-folder", "GET", "folders/2?listFilter=All", "", ""),
            ("copy", "POST", "folders/operations/copyToFolder", "", ""),
            ("move", "POST", "folders/operations/moveToFolder", "", ""),
            ("search-folders", "POST", "folders/operations/search", r#"{"selectionCriteria":{}}"#, r#"{"folderReferenceList":{}}"#),
            ("delete-folder", "DELETE", "folders/2", "", ""),
            ("subscribe", "POST", "subscriptions", &subscription, ""),
            ("resubscribe", "POST", "subscriptions/3", "", ""),
        ];
        for (label, method, resource, request, response) in operations {
            ask(s, label, (UNIT7, STORE), (method, &format!("{BOX}/{resource}")), request, response);
        }
        ask(s, "deposit", (PF2, STORE), ("POST", &format!("{BOX}/objects?retrieveFile=No")), "", "");
        ask(s, "notification", (STORE, UNIT7), ("POST", CALLBACK), r#"{"nmsEventList":{}}"#, "");
        ask(s, "unsubscribe", (UNIT7, STORE), ("DELETE", &format!("{BOX}/subscriptions/3")), "", "");
    })
}

pub fn channel() -> Scenario {
    Scenario::new("the life of a notification channel", |s| {
        ask(s, "retrieve", (UNIT7, STORE), ("GET", &format!("{BOX}/objects/1")), "", "");
        ask(s, "create-channel", (UNIT7, STORE), ("POST", CHANNELS), "", &format!(r#"{{"channelData":{{"channelURL":"{POLL}"}}}}"#));
        ask(s, "poll", (UNIT7, STORE), ("POST", POLL), "", "");
        ask(s, "update-channel", (UNIT7, STORE), ("PUT", &format!("{CHANNELS}/1/channelLifetime")), "", "");
        ask(s, "delete-channel", (UNIT7, STORE), ("DELETE", &format!("{CHANNELS}/1")), "", "");
    })
}

/// 21.3.2.
pub fn request_storage(s: &mut Scenario, settings: &[(&str, &str)], list: Option<&str>) -> Sent {
    let about = [("request-type", "store-comms-in-msgstore-ctrl-req"), ("mcdata-client-id", UNIT7.client_id)];
    let list = list.map(|commands| {
        let document =
            format!("<msgstore-ctrl-command-list xmlns=\"urn:3gpp:ns:msgstoreControlRequest:1.0\">{commands}</msgstore-ctrl-command-list>");
        xml("application/vnd.3gpp.mcdata-msgstore-ctrl-request+xml", &document)
    });
    let fields = format!("Accept-Contact: *;{};require;explicit\n{}", tags(MCDATA)[1], preferred(UNIT7, MCDATA));
    s.request("control", (UNIT7, PF2), "MESSAGE", &fields, [info(&[&about, settings].concat())].into_iter().chain(list).collect())
}

pub fn control() -> Scenario {
    Scenario::new("storage is enabled for private messages and disabled for one group", |s| {
        let settings = [("store-all-private-comms-in-msgstore", "true"), ("store-specific-group-comms-in-msgstore", "disable")];
        let request = request_storage(s, &settings, Some(&format!("<disable><group>{GROUP}</group></disable>")));
        s.respond(request, 200, &format!("P-Asserted-Identity: <{}>", PF2.uri), vec![]);
        let empty = request_storage(s, &[], None);
        s[empty].faulty = true;
        let text = "235 unable to determine target user or group for enabling or disabling the storage of MCData communications into the MCData message store";
        s.respond(empty, 403, &warning(text), vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    vec![operations(), channel(), control()]
}
