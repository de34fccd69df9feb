//! Standalone SDS on the signalling plane (9.2.2) and disposition notifications (12.2).

use super::security::{PCK, i_message, mikey_part};
use crate::builder::prelude::*;

pub const DELIVERED: u8 = 2;
pub const READ: u8 = 3;

/// An SDS as its sender means it.
#[derive(Clone)]
pub struct Sds {
    pub sender: Node,
    /// What the sender puts in mcdata-info.
    pub info: Info<'static>,
    /// The entry of its resource list; `None` for a group.
    pub target: Option<&'static str>,
    pub signalling: Part,
    /// The DATA PAYLOAD, and any MIKEY message.
    pub content: Vec<Part>,
}

impl Sds {
    /// It asks for a delivery notification.
    pub fn to_user(s: &mut Scenario, sender: Node, target: &'static str, text: &str) -> Self {
        let signalling = s.signalling(1).with(("SDS disposition request type", vec![0x81]));
        Self { sender, info: vec![("request-type", "one-to-one-sds")], target: Some(target), signalling, content: vec![text_payload(text)] }
    }

    pub fn to_group(s: &mut Scenario, sender: Node, text: &str) -> Self {
        let info = vec![("request-type", "group-sds"), ("mcdata-request-uri", GROUP), ("mcdata-client-id", sender.client_id)];
        Self { info, target: None, ..Self::to_user(s, sender, "", text) }
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.info.push((name, value));
        self
    }

    fn parts(&self, added: &[(&str, &str)], with_list: bool) -> Vec<Part> {
        let list = self.target.filter(|_| with_list).map(|target| resource_list(&[target]));
        list.into_iter().chain([info(&[&self.info, added].concat()), self.signalling.clone()]).chain(self.content.clone()).collect()
    }

    /// 9.2.2.2.1.
    pub fn submit(&self, s: &mut Scenario) -> Sent {
        let fields = accept_contact(SDS) + &preferred(self.sender, SDS);
        s.request("sds.client", (self.sender, self.sender.server()), "MESSAGE", &fields, self.parts(&[], true))
    }

    /// 9.2.2.2.1 and 9.2.2.3.1: the two requests that take it to the controlling function.
    pub fn originate(&self, s: &mut Scenario) -> [Sent; 2] {
        let (first, server) = (self.submit(s), self.sender.server());
        let parts = self.parts(&[("mcdata-calling-user-id", self.sender.id)], true);
        [first, s.request("sds.originating", (server, CF), "MESSAGE", &(accept_contact(SDS) + &asserted(server, SDS)), parts)]
    }

    /// 9.2.2.4.1.1.
    pub fn distribute(&self, s: &mut Scenario, user: Node) -> Sent {
        let group = if self.target.is_none() { GROUP } else { "" };
        let added = [("mcdata-calling-user-id", self.sender.id), ("mcdata-request-uri", user.id), ("mcdata-calling-group-id", group)];
        s.request("sds.controlling", (CF, user.server()), "MESSAGE", &(accept_contact(SDS) + &asserted(CF, SDS)), self.parts(&added, false))
    }

    /// All four hops, to each recipient.
    pub fn send(&self, s: &mut Scenario, recipients: &[Node]) {
        let hops = self.originate(s);
        let copies: Vec<Sent> = recipients.iter().map(|user| self.distribute(s, *user)).collect();
        answer_back(s, hops, 202, "", vec![]);
        for (copy, user) in copies.into_iter().zip(recipients) {
            deliver(s, "sds.terminating", copy, *user, 200, "");
        }
    }

    /// The controlling function refuses it.
    pub fn refuse(&self, s: &mut Scenario, status: u16, text: &str) -> [Sent; 2] {
        let hops = self.originate(s);
        answer_back(s, hops, status, &warning(text), vec![]);
        hops
    }

    pub fn report(&self, s: &mut Scenario, user: Node, disposition: u8) {
        let notification = s.notification(&self.signalling, disposition);
        report(s, user, self.sender, self.target.is_none().then_some(GROUP), notification);
    }
}

/// The controlling function answers, and the participating function passes the answer on.
pub fn answer_back(s: &mut Scenario, [first, second]: [Sent; 2], status: u16, fields: &str, parts: Vec<Part>) {
    let response = s.respond(second, status, fields, parts);
    s.relay(first, response);
}

/// 6.3.2.1: a participating function passes a MESSAGE on to its client, and the client's answer back.
pub fn deliver(s: &mut Scenario, label: &str, received: Sent, user: Node, status: u16, answer_fields: &str) {
    let request = s[received].clone();
    let fields = request.lines(&["Accept-Contact"]) + &asserted(request.to, request.get("P-Asserted-Service").unwrap());
    let delivery = s.request(label, (request.to, user), "MESSAGE", &fields, request.parts);
    let response = s.respond(delivery, status, answer_fields, vec![]);
    s.relay(received, response);
}

fn service_of(notification: &Part) -> &'static str {
    if notification.ie("Message type") == [5] { SDS } else { FD }
}

/// 12.2.1.1, for an SDS or an FD notification.
pub fn submit_report(s: &mut Scenario, user: Node, sender: Node, group: Option<&str>, notification: Part) -> Sent {
    let fields = accept_contact(service_of(&notification)) + &preferred(user, service_of(&notification));
    let parts = [Some(resource_list(&[sender.id])), group.map(|group| info(&[("mcdata-calling-group-id", group)])), Some(notification)];
    s.request("report.client", (user, user.server()), "MESSAGE", &fields, parts.into_iter().flatten().collect())
}

/// 12.2.1.1 and 12.2.2.1: the two requests that take a notification to the controlling function.
pub fn originate_report(s: &mut Scenario, user: Node, sender: Node, group: Option<&str>, notification: Part) -> [Sent; 2] {
    let (first, service) = (submit_report(s, user, sender, group, notification.clone()), service_of(&notification));
    let about = info(&[("mcdata-calling-user-id", user.id), ("mcdata-calling-group-id", group.unwrap_or_default())]);
    let fields = accept_contact(service) + &asserted(user.server(), service);
    [
        first,
        s.request("report.originating", (user.server(), CF), "MESSAGE", &fields, vec![resource_list(&[sender.id]), about, notification]),
    ]
}

/// 12.2.3 and 12.2.2.2: from the controlling function to the sender of the message.
fn forward_reports(s: &mut Scenario, sender: Node, about: &[(&str, &str)], notifications: Vec<Part>) {
    let service = service_of(&notifications[0]);
    let parts = [vec![info(&[about, &[("mcdata-request-uri", sender.id)]].concat())], notifications].concat();
    let third =
        s.request("report.controlling", (CF, sender.server()), "MESSAGE", &(accept_contact(service) + &asserted(CF, service)), parts);
    deliver(s, "report.terminating", third, sender, 200, "");
}

/// An SDS or FD notification over all four hops.
pub fn report(s: &mut Scenario, user: Node, sender: Node, group: Option<&str>, notification: Part) {
    let hops = originate_report(s, user, sender, group, notification.clone());
    answer_back(s, hops, 202, "", vec![]);
    forward_reports(
        s,
        sender,
        &[("mcdata-calling-user-id", user.id), ("mcdata-calling-group-id", group.unwrap_or_default())],
        vec![notification],
    );
}

pub fn one_to_one() -> Scenario {
    Scenario::new("one-to-one SDS, its notification and a reply", |s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.send(s, &[UNIT7]);
        sds.report(s, UNIT7, DELIVERED);
        s.wait_millis(4_000);
        let mut reply = Sds::to_user(s, UNIT7, DISPATCHER.id, "Understood").with("functional-alias-URI", ALIAS);
        reply.signalling.ies()[2].1 = sds.signalling.ie("Conversation ID");
        reply.signalling.ies()[4] = ("InReplyTo message ID", [vec![0x21], sds.signalling.ie("Message ID")].concat());
        reply.send(s, &[DISPATCHER]);
    })
}

pub fn group() -> Scenario {
    Scenario::new("enhanced status to a group over TCP, with aggregated notifications", |s| {
        s.sip_over_tcp = true;
        let sds = Sds { content: vec![data_payload(&[(6, b"3")])], ..Sds::to_group(s, DISPATCHER, "") };
        sds.send(s, &[UNIT7, UNIT9]);
        let notifications = [UNIT7, UNIT9].map(|user| s.notification(&sds.signalling, DELIVERED).with(sender_ie(user)));
        for (user, notification) in [UNIT7, UNIT9].into_iter().zip(notifications.clone()) {
            let hops = originate_report(s, user, DISPATCHER, Some(GROUP), notification);
            answer_back(s, hops, 202, "", vec![]);
        }
        forward_reports(s, DISPATCHER, &[("mcdata-calling-group-id", GROUP)], notifications.into());
    })
}

/// The 300 for an alias that `holder` has activated, and the second request.
pub fn send_to_alias(s: &mut Scenario, sender: Node, holder: Node, text: &str) -> Sds {
    let first = Sds::to_user(s, sender, ALIAS, text).with("call-to-functional-alias-ind", "true");
    let hops = first.originate(s);
    answer_back(s, hops, 300, "", vec![info(&[("mcdata-request-uri", holder.id)])]);
    let second = Sds::to_user(s, sender, holder.id, text).with("called-functional-alias-URI", ALIAS);
    second.send(s, &[holder]);
    second
}

pub fn to_alias() -> Scenario {
    Scenario::new("SDS to a functional alias", |s| drop(send_to_alias(s, DISPATCHER, UNIT7, "Hold at the signal")))
}

pub fn for_application() -> Scenario {
    Scenario::new("SDS and FD for applications", |s| {
        let application = [("Application ID", vec![0x22, 17]), long_ie("Extended application ID", Some(0x7d), b"\x01avl")];
        for ie in application {
            let mut sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "poll");
            sds.signalling.ies().push(ie.clone());
            sds.send(s, &[UNIT7]);
            let notification = s.notification(&sds.signalling, DELIVERED).with(ie);
            let request = submit_report(s, UNIT7, DISPATCHER, None, notification);
            s.answer(request, 202);
        }
    })
}

pub fn refusals() -> Scenario {
    Scenario::new("refused SDS", |s| {
        Sds::to_group(s, UNIT9, "On scene").refuse(s, 403, "120 user is not affiliated to this group");
        let to_nobody = Sds::to_user(s, DISPATCHER, ALIAS, "Hold").with("call-to-functional-alias-ind", "true");
        to_nobody.refuse(s, 403, "145 unable to determine called party");
        let untargeted = Sds { target: None, ..Sds::to_user(s, DISPATCHER, "", "Hold") };
        let empty = Sds { content: vec![], ..Sds::to_user(s, DISPATCHER, UNIT7.id, "") };
        for (sds, text) in [
            (untargeted, "204 unable to determine targeted user for one-to-one SDS"),
            (empty, "199 expected MIME bodies not in the request"),
        ] {
            let [first, _] = sds.refuse(s, 403, text);
            s[first].faulty = true;
        }
    })
}

pub fn key_refused() -> Scenario {
    Scenario::new("a recipient cannot verify the key", |s| {
        let mut sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Secret");
        sds.content.push(mikey_part(i_message(PCK, DISPATCHER.id, UNIT7.id)));
        let hops = sds.originate(s);
        let copy = sds.distribute(s, UNIT7);
        answer_back(s, hops, 202, "", vec![]);
        deliver(s, "sds.terminating", copy, UNIT7, 606, &warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"));
    })
}

pub fn undelivered() -> Scenario {
    Scenario::new("UNDELIVERED goes no further", |s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.send(s, &[UNIT7]);
        let notification = s.notification(&sds.signalling, 1);
        let request = submit_report(s, UNIT7, DISPATCHER, None, notification);
        s.answer(request, 200);
    })
}

/// The notifications that the controlling function refuses, or that the sender's client does.
fn refused_reports(s: &mut Scenario, signalling: &Part, disposition: u8) {
    let notification = s.notification(signalling, disposition);
    let mut stray = notification.clone();
    stray.ies()[3].1 = s.uuid();
    let hops = originate_report(s, UNIT7, DISPATCHER, None, stray);
    answer_back(s, hops, 403, &warning("216 unable to correlate the disposition notification"), vec![]);
    let untargeted = originate_report(s, UNIT7, DISPATCHER, None, notification.clone());
    untargeted.iter().for_each(|&hop| drop(s[hop].parts.remove(0)));
    answer_back(s, untargeted, 403, &warning("145 unable to determine called party"), vec![]);
    let bare = originate_report(s, UNIT7, DISPATCHER, None, notification.clone());
    s[bare[1]].remove("Accept-Contact");
    answer_back(s, bare, 403, "", vec![]);
    [hops[0], untargeted[0]].into_iter().for_each(|hop| s[hop].faulty = true);
    let parts = vec![info(&[("mcdata-request-uri", DISPATCHER.id), ("mcdata-calling-user-id", UNIT7.id)]), notification.clone()];
    let service = service_of(&notification);
    let third = s.request("report.controlling", (CF, PF1), "MESSAGE", &(accept_contact(service) + &asserted(CF, service)), parts);
    deliver(s, "report.terminating", third, DISPATCHER, 403, &warning("140 unable to decrypt XML content"));
}

pub fn sds_reports_refused() -> Scenario {
    Scenario::new("refused SDS notifications", |s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.distribute(s, UNIT7);
        refused_reports(s, &sds.signalling, DELIVERED);
    })
}

/// An FD request as the controlling function sends it (10.2.4.4.1), asking for a report of completion.
fn file_request(s: &mut Scenario, group: &str) -> Part {
    let url = payload_ie(4, b"http://content.mc.example/files/1");
    let signalling = s.signalling(2).with(("Application ID", vec![0x22, 17])).with(("FD disposition request type", vec![0x91])).with(url);
    let kind = if group.is_empty() { "one-to-one-fd" } else { "group-fd" };
    let about = [
        ("request-type", kind),
        ("mcdata-request-uri", UNIT7.id),
        ("mcdata-calling-user-id", DISPATCHER.id),
        ("mcdata-calling-group-id", group),
    ];
    let request = s.request(
        "fd.controlling",
        (CF, PF2),
        "MESSAGE",
        &(accept_contact(FD) + &asserted(CF, FD)),
        vec![info(&about), signalling.clone()],
    );
    deliver(s, "fd.terminating", request, UNIT7, 200, "");
    signalling
}

pub fn fd_reports() -> Scenario {
    Scenario::new("FD notifications for a group file", |s| {
        let signalling = file_request(s, GROUP);
        for disposition in [1, 3] {
            let notification = s.notification(&signalling, disposition).with(("Application ID", vec![0x22, 17]));
            report(s, UNIT7, DISPATCHER, Some(GROUP), notification);
        }
    })
}

/// 12.2.2.1 step 6a: a completion that the sender did not ask for ends at the participating function.
pub fn unrequested_completion() -> Scenario {
    Scenario::new("a completion without a target goes no further", |s| {
        let signalling = s.signalling(2);
        Sds::to_user(s, UNIT7, DISPATCHER.id, "Thanks").send(s, &[]);
        let notification = s.notification(&signalling, 3);
        let request = submit_report(s, UNIT7, DISPATCHER, None, notification);
        s[request].parts.remove(0);
        s.answer(request, 200);
    })
}

pub fn fd_reports_refused() -> Scenario {
    Scenario::new("refused FD notifications", |s| {
        let signalling = file_request(s, "");
        refused_reports(s, &signalling, 1);
    })
}

pub fn regrouped() -> Scenario {
    Scenario::new("group SDS through non-controlling functions", |s| {
        let (near, far) = (server(31, "sip:district1@mc.example"), server(32, "sip:district2@mc.example"));
        let (own, other) = ("sip:east-crews@mc.example", "sip:west-crews@mc.example");
        let sds = Sds::to_group(s, DISPATCHER, "Regroup at gate 2").with("associated-group-id", own);
        let first = sds.submit(s);
        let mut elements = vec![("mcdata-calling-user-id", DISPATCHER.id)];
        let mut pass_on = |s: &mut Scenario, label, ends: (Node, Node), added: &[(&'static str, &'static str)]| {
            elements.extend(added);
            s.request(label, ends, "MESSAGE", &(accept_contact(SDS) + &asserted(ends.0, SDS)), sds.parts(&elements, false))
        };
        let second = pass_on(s, "sds.originating", (PF1, near), &[]);
        let third = pass_on(s, "sds.non-controlling", (near, CF), &[("mcdata-calling-group-id", own)]);
        let fourth = pass_on(
            s,
            "sds.controlling",
            (CF, far),
            &[("mcdata-request-uri", other), ("mcdata-calling-group-id", GROUP), ("associated-group-id", "")],
        );
        let fifth = pass_on(s, "sds.constituent", (far, PF2), &[("mcdata-request-uri", UNIT7.id), ("associated-group-id", other)]);
        s.answer(fourth, 200);
        s.answer(third, 202);
        answer_back(s, [first, second], 202, "", vec![]);
        deliver(s, "sds.terminating", fifth, UNIT7, 200, "");
    })
}

pub fn all() -> Vec<Scenario> {
    [messages(), reports()].concat()
}

pub fn messages() -> Vec<Scenario> {
    let at_clients = [one_to_one().seen_at(DISPATCHER), one_to_one().seen_at(UNIT7), group().seen_at(PF2), to_alias().seen_at(CF)];
    let whole = [one_to_one, group, to_alias, for_application, refusals, key_refused, regrouped];
    whole.iter().map(|build| build()).chain(at_clients).collect()
}

pub fn reports() -> Vec<Scenario> {
    vec![undelivered(), sds_reports_refused(), fd_reports(), unrequested_completion(), fd_reports_refused()]
}
