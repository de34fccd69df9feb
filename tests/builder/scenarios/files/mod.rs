//! File distribution over HTTP (10.2.1 to 10.2.4), the deferred list (11.3) and the notice that a file is gone (12.4).

pub mod release;
pub mod store;

use base64::Engine;
use sha1::{Digest, Sha1};

use super::sds::{self, answer_back, deliver};
use crate::builder::prelude::*;

pub const ACCEPTED: u8 = 1;
pub const REJECTED: u8 = 2;
pub const COMPLETED: u8 = 3;
pub const DEFERRED: u8 = 4;
pub const STORAGE: &str = "http://content.mc.example/files";

/// Octets that do not repeat, as those of a photo do not.
pub fn photo(size: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(size as u64);
    [0xff, 0xd8].into_iter().chain(std::iter::repeat_with(|| random.u8(..))).take(size).collect()
}

/// The value of a file-selector (RFC 5547 6).
pub fn selector(name: &str, content: &[u8]) -> String {
    let hash: Vec<_> = Sha1::digest(content).iter().map(|octet| format!("{octet:02X}")).collect();
    format!("name:\"{name}\" type:image/jpeg size:{} hash:sha-1:{}", content.len(), hash.join(":"))
}

pub fn octet_stream(content: &[u8]) -> Part {
    Part::new("application/octet-stream", Content::Raw(content.into()))
}

/// An HTTP request with its sender's access token, on that sender's one connection to the server.
pub fn http(s: &mut Scenario, label: &str, ends: (Node, Node), method: &str, url: &str, parts: Vec<Part>) -> Sent {
    let user = if ends.0.is_client() { ends.0.id } else { ends.0.uri };
    let claims = base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(format!("{{\"mcdata_id\":\"{user}\"}}"));
    let fields = format!("Host: {}\nAuthorization: Bearer e30.{claims}.c2lnbmF0dXJl\n", url.split('/').nth(2).unwrap());
    s.push(label, ends, Carrier::Http { ports: (49_200, 80) }, format!("{method} {url} HTTP/1.1"), &fields, parts)
}

/// A file as its sender means to distribute it.
#[derive(Clone)]
pub struct Fd {
    pub sender: Node,
    /// What the sender puts in mcdata-info.
    pub info: Info<'static>,
    /// The entry of its resource list; `None` for a group.
    pub target: Option<&'static str>,
    pub url: String,
    pub content: Vec<u8>,
    pub signalling: Part,
    /// Any MIKEY message.
    pub keys: Vec<Part>,
}

impl Fd {
    /// It asks to hear of the completed download.
    pub fn to_user(s: &mut Scenario, sender: Node, target: &'static str, name: &str, content: Vec<u8>) -> Self {
        let url = format!("{STORAGE}/{}", s.token());
        let metadata = format!("file-selector:{}\r\nfile-availability:Mon, 5 Jan 2026 10:14:00 +0000", selector(name, &content));
        let signalling = s.signalling(2).with(("FD disposition request type", vec![0x91])).with(payload_ie(4, url.as_bytes()));
        let signalling = signalling.with(long_ie("Metadata", Some(0x79), metadata.as_bytes()));
        Self { sender, info: vec![("request-type", "one-to-one-fd")], target: Some(target), url, content, signalling, keys: Vec::new() }
    }

    pub fn to_group(s: &mut Scenario, sender: Node, name: &str, content: Vec<u8>) -> Self {
        let info = vec![("request-type", "group-fd"), ("mcdata-request-uri", GROUP), ("mcdata-client-id", sender.client_id)];
        Self { info, target: None, ..Self::to_user(s, sender, "", name, content) }
    }

    /// A small photo from the dispatcher to unit 7.
    pub fn small(s: &mut Scenario) -> Self {
        Self::to_user(s, DISPATCHER, UNIT7.id, "gate.jpg", photo(200))
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.info.push((name, value));
        self
    }

    fn group(&self) -> Option<&'static str> {
        self.target.is_none().then_some(GROUP)
    }

    fn parts(&self, added: &[(&str, &str)], with_list: bool) -> Vec<Part> {
        let list = self.target.filter(|_| with_list).map(|target| resource_list(&[target]));
        list.into_iter().chain([info(&[&self.info, added].concat()), self.signalling.clone()]).chain(self.keys.clone()).collect()
    }

    /// 10.2.1.3.
    pub fn discover(&self, s: &mut Scenario) {
        let (client, server) = (self.sender, self.sender.server());
        let asked = [
            ("request-type", "msf-disc-req"),
            ("mcdata-client-id", client.client_id),
            ("mcdata-calling-group-id", self.group().unwrap_or_default()),
        ];
        let hops = originate(s, "discovery", client, |added| vec![info(&[&asked, added].concat())]);
        answer_back(s, hops, 200, "", vec![]);
        let answer = info(&[("request-type", "msf-disc-res"), ("mcdata-request-uri", client.id), ("mcdata-controller-psi", STORAGE)]);
        let third = s.request("discovery.controlling", (CF, server), "MESSAGE", &(accept_contact(FD) + &asserted(CF, FD)), vec![answer]);
        deliver(s, "discovery.terminating", third, client, 200, "");
    }

    /// 10.2.2.1.
    pub fn post(&self, s: &mut Scenario) -> Sent {
        let about = [self.info[0], ("mcdata-request-uri", self.group().unwrap_or_default()), ("mcdata-calling-user-id", self.sender.id)];
        let file = Part { fields: format!("Content-Length: {}", self.content.len()), ..octet_stream(&self.content) };
        http(s, "upload", (self.sender, CONTENT_SERVER), "POST", STORAGE, vec![info(&about), file])
    }

    /// 10.2.2.
    pub fn upload(&self, s: &mut Scenario) {
        let post = self.post(s);
        s.respond(post, 201, &format!("Location: {}", self.url), vec![]);
    }

    /// 10.2.4.2.1 and 10.2.4.3.1: the two requests that take it to the controlling function.
    pub fn originate(&self, s: &mut Scenario) -> [Sent; 2] {
        originate(s, "fd", self.sender, |added| self.parts(added, true))
    }

    /// 6.7.3.
    pub fn check(&self, s: &mut Scenario, status: u16) {
        let head = http(s, "check", (CF, CONTENT_SERVER), "HEAD", &self.url, vec![]);
        s.respond(head, status, &format!("Content-Length: {}", self.content.len()), vec![]);
    }

    /// 10.2.4.4.1 and 10.2.4.3.2. The recipient answers with `status`.
    pub fn offer(&self, s: &mut Scenario, user: Node, status: u16) {
        let added = [
            ("mcdata-calling-user-id", self.sender.id),
            ("mcdata-request-uri", user.id),
            ("mcdata-calling-group-id", self.group().unwrap_or_default()),
        ];
        let fields = accept_contact(FD) + &asserted(CF, FD);
        let third = s.request("fd.controlling", (CF, user.server()), "MESSAGE", &fields, self.parts(&added, false));
        deliver(
            s,
            "fd.terminating",
            third,
            user,
            status,
            &if status == 200 { String::new() } else { warning("140 unable to decrypt XML content") },
        );
    }

    /// All four hops, to each recipient.
    pub fn send(&self, s: &mut Scenario, recipients: &[Node]) {
        let hops = self.originate(s);
        answer_back(s, hops, 202, "", vec![]);
        recipients.iter().for_each(|user| self.offer(s, *user, 200));
    }

    /// 10.2.3.
    pub fn download(&self, s: &mut Scenario, user: Node, status: u16) -> Sent {
        let get = http(s, "download", (user, CONTENT_SERVER), "GET", &self.url, vec![]);
        s.respond(get, status, "", if status == 200 { vec![octet_stream(&self.content)] } else { vec![] })
    }

    /// A notification over all four hops.
    pub fn report(&self, s: &mut Scenario, user: Node, disposition: u8) {
        let notification = s.notification(&self.signalling, disposition);
        sds::report(s, user, self.sender, self.group(), notification);
    }

    /// A notification as a capture at its client holds it.
    pub fn submit_report(&self, s: &mut Scenario, user: Node, disposition: u8) -> Sent {
        let notification = s.notification(&self.signalling, disposition);
        let request = sds::submit_report(s, user, self.sender, self.group(), notification);
        s.answer(request, 202);
        request
    }

    /// From the upload to each recipient's report that it has the file.
    pub fn transfer(&self, s: &mut Scenario, recipients: &[Node]) {
        self.upload(s);
        let hops = self.originate(s);
        self.check(s, 200);
        answer_back(s, hops, 202, "", vec![]);
        recipients.iter().for_each(|user| self.offer(s, *user, 200));
        for &user in recipients {
            s.wait_millis(2_000);
            self.report(s, user, ACCEPTED);
            self.download(s, user, 200);
            self.report(s, user, COMPLETED);
        }
    }

    /// 12.4.2: the file has expired (1) or was deleted (2).
    pub fn notify(&self, s: &mut Scenario, user: Node, notification_type: u8) {
        let ids = ["Conversation ID", "Message ID"].map(|id| (id, self.signalling.ie(id)));
        let mut notice = ids.into_iter().fold(binary(9).with(("Notification type", vec![notification_type])).with(s.date_ie()), Part::with);
        notice.ies().extend(self.signalling.clone().ies().iter().filter(|ie| ie.0.ends_with("pplication ID")).cloned());
        let parts = vec![info(&[("request-type", "notify"), ("mcdata-request-uri", user.id)]), notice];
        let third = s.request("notice.controlling", (CF, user.server()), "MESSAGE", &(accept_contact(FD) + &asserted(CF, FD)), parts);
        deliver(s, "notice.terminating", third, user, 200, "");
    }
}

/// A client's MESSAGE, and its participating function's. `parts` gets what is added to mcdata-info.
fn originate(s: &mut Scenario, label: &str, client: Node, parts: impl Fn(&[(&str, &str)]) -> Vec<Part>) -> [Sent; 2] {
    let (server, tags) = (client.server(), accept_contact(FD));
    let first = s.request(&format!("{label}.client"), (client, server), "MESSAGE", &(tags.clone() + &preferred(client, FD)), parts(&[]));
    let onward = parts(&[("mcdata-calling-user-id", client.id)]);
    [first, s.request(&format!("{label}.originating"), (server, CF), "MESSAGE", &(tags + &asserted(server, FD)), onward)]
}

pub fn one_to_one() -> Scenario {
    Scenario::new("a photo, from its upload to its download", |s| {
        Fd::to_user(s, DISPATCHER, UNIT7.id, "gate.jpg", photo(2_400)).transfer(s, &[UNIT7])
    })
}

pub fn group() -> Scenario {
    Scenario::new("discovery, then a group file that one member takes and one declines", |s| {
        let fd = Fd::to_group(s, DISPATCHER, "plan.jpg", photo(300));
        fd.discover(s);
        fd.upload(s);
        fd.send(s, &[UNIT7, UNIT9]);
        fd.submit_report(s, UNIT9, REJECTED);
        fd.submit_report(s, UNIT7, ACCEPTED);
        fd.download(s, UNIT7, 200);
    })
}

pub fn to_alias() -> Scenario {
    Scenario::new("a reply with a file to a functional alias", |s| {
        let earlier = sds::Sds::to_user(s, UNIT7, DISPATCHER.id, "Send the plan");
        let asking = earlier.submit(s);
        s.answer(asking, 202);
        let mut first = Fd { target: Some(ALIAS), ..Fd::small(s) }.with("call-to-functional-alias-ind", "true");
        first.signalling.ies()[2].1 = earlier.signalling.ie("Conversation ID");
        first.signalling.ies().insert(4, ("InReplyTo message ID", [vec![0x21], earlier.signalling.ie("Message ID")].concat()));
        let hops = first.originate(s);
        answer_back(s, hops, 300, "", vec![info(&[("mcdata-request-uri", UNIT7.id)])]);
        let second =
            Fd { target: Some(UNIT7.id), ..first }.with("call-to-functional-alias-ind", "").with("called-functional-alias-URI", ALIAS);
        second.with("functional-alias-URI", "sip:control.1@mc.example").send(s, &[UNIT7]);
    })
}

pub fn mandatory() -> Scenario {
    received(Download { is_mandatory: true, completion_is_requested: false })
}

#[derive(Clone, Copy)]
pub struct Download {
    pub is_mandatory: bool,
    pub completion_is_requested: bool,
}

/// 10.2.1.2: a recipient accepts a file, downloads it and reports that.
pub fn received(download: Download) -> Scenario {
    Scenario::new("a file at its recipient", |s| {
        let mut fd = Fd::small(s);
        if download.is_mandatory {
            fd.signalling.ies().insert(5, ("Mandatory download", vec![0xa1]));
        }
        if !download.completion_is_requested {
            fd.signalling.ies().remove(4);
        }
        fd.offer(s, UNIT7, 200);
        fd.submit_report(s, UNIT7, ACCEPTED);
        fd.download(s, UNIT7, 200);
        let completion = fd.submit_report(s, UNIT7, COMPLETED);
        if !download.completion_is_requested {
            s[completion].parts.remove(0);
            s[Sent(completion.0 + 1)].replace("202 Accepted", "200 OK");
        }
    })
    .seen_at(UNIT7)
}

pub fn expiry() -> Scenario {
    Scenario::new("files for applications expire", |s| {
        for ie in [("Application ID", vec![0x22, 17]), long_ie("Extended application ID", Some(0x7d), b"\x01map")] {
            let mut fd = Fd::small(s);
            fd.signalling.ies().push(ie);
            fd.send(s, &[UNIT7]);
            s.wait_millis(60_000);
            fd.notify(s, UNIT7, 1);
        }
    })
}

pub fn deferred() -> Scenario {
    Scenario::new("a group file is deferred and listed", |s| {
        let fd = Fd::to_group(s, DISPATCHER, "plan.jpg", photo(200));
        fd.offer(s, UNIT7, 200);
        fd.submit_report(s, UNIT7, DEFERRED);
        let asking = s.request("list.client", (UNIT7, PF2), "MESSAGE", &(accept_contact(FD) + &preferred(UNIT7, FD)), vec![binary(0x0b)]);
        s.answer(asking, 200);
        let list = binary(0x0c).with(("Number of payloads", vec![1])).with(long_ie("MCData group ID", Some(0x7b), GROUP.as_bytes()));
        let list = list.with(long_ie("Deferred FD signalling payload", Some(0x52), &fd.signalling.octets()));
        let answer = s.request("list.terminating", (PF2, UNIT7), "MESSAGE", &(accept_contact(FD) + &asserted(PF2, FD)), vec![list]);
        s.answer(answer, 200);
    })
}

pub fn stored_file() -> Scenario {
    Scenario::new("a server fetches an upload, and a client has a stored file uploaded", |s| {
        let fd = Fd::small(s);
        fd.upload(s);
        fd.send(s, &[]);
        fd.download(s, CF, 200);
        let reference = "message/external-body;access-type=URL;URL=\"http://store.mc.example/nms/v1/mcdata/a/objects/1/payload\"";
        let post = fd.post(s);
        s[post].parts[1] = Part::new(reference, Content::Raw(Vec::new()));
        s.respond(post, 201, &format!("Location: {STORAGE}/2"), vec![]);
    })
}

pub fn lost_file() -> Scenario {
    Scenario::new("a file is too large, a second is not stored, and a third recipient cannot read its offer", |s| {
        let post = Fd::small(s).post(s);
        s.answer(post, 413);
        let fd = Fd::small(s);
        let hops = fd.originate(s);
        fd.check(s, 404);
        answer_back(s, hops, 403, &warning("212 file referenced by file URL does not exist"), vec![]);
        let keys = vec![super::security::mikey_part(super::security::i_message(super::security::PCK, DISPATCHER.id, UNIT7.id))];
        let third = Fd { keys, ..Fd::small(s) };
        third.send(s, &[]);
        third.offer(s, UNIT7, 403);
    })
}

pub fn faulty_requests() -> Scenario {
    Scenario::new("faulty FD requests are refused", |s| {
        type Fault = fn(&mut Draft);
        let faults: [(&str, Fault); 5] = [
            ("199 expected MIME bodies not in the request", |draft| drop(draft.parts.pop())),
            ("209 one FD SIGNALLING PAYLOAD message or FD HTTP TERMINATION message only must be present in FD request", |draft| {
                draft.parts.push(draft.parts[2].clone())
            }),
            ("210 Only one File URL must be present in the FD request", |draft| drop(draft.parts[2].ies().remove(5))),
            ("211 payload for an FD request is not FILEURL", |draft| draft.parts[2].ies()[5].1[3] = 3),
            ("205 unable to determine targeted user for one-to-one FD", |draft| drop(draft.parts.remove(0))),
        ];
        for (text, fault) in faults {
            let hops = Fd::small(s).originate(s);
            hops.iter().for_each(|&hop| fault(&mut s[hop]));
            s[hops[0]].faulty = true;
            answer_back(s, hops, 403, &warning(text), vec![]);
        }
    })
}

pub fn all() -> Vec<Scenario> {
    [distributions(), release::all(), store::all()].concat()
}

pub fn distributions() -> Vec<Scenario> {
    let at_one_host = [one_to_one().seen_at(DISPATCHER), one_to_one().seen_at(UNIT7), group().seen_at(CF), group().seen_at(CONTENT_SERVER)];
    let whole = [one_to_one, group, to_alias, mandatory, expiry, deferred, stored_file, lost_file, faulty_requests];
    let downloads = [true, false].map(|both| received(Download { is_mandatory: both, completion_is_requested: both }));
    whole.iter().map(|build| build()).chain(downloads).chain(at_one_host).collect()
}
