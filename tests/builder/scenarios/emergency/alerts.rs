//! Emergency alerts over all four hops (16.2).

use super::{ORGANISATION, position};
use crate::builder::prelude::*;

/// What a client asks of the group.
#[derive(Clone)]
pub struct Alert {
    pub sender: Node,
    /// The elements of mcdata-info that reach the members.
    pub news: Info<'static>,
}

/// A server's MESSAGE, with the fields of 6.3.7.1.2.
fn from_server(s: &mut Scenario, label: &str, ends: (Node, Node), parts: Vec<Part>) -> Sent {
    s.request(label, ends, "MESSAGE", &(accept_contact(MCDATA) + &asserted(ends.0, MCDATA)), parts)
}

/// A MESSAGE from the controlling function to a user, whose client answers `status`.
fn deliver(s: &mut Scenario, label: &str, user: Node, parts: Vec<Part>, status: u16) {
    let far = from_server(s, &format!("{label}.controlling"), (CF, user.server()), parts.clone());
    let near = from_server(s, &format!("{label}.terminating"), (user.server(), user), parts);
    s.answer(near, status);
    s.answer(far, status);
}

impl Alert {
    pub fn raise(sender: Node) -> Self {
        Self { sender, news: vec![("alert-ind", "true")] }
    }

    pub fn cancel(sender: Node) -> Self {
        Self { sender, news: vec![("alert-ind", "false")] }
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.news.push((name, value));
        self
    }

    fn is_raised(&self) -> bool {
        self.news.contains(&("alert-ind", "true"))
    }

    fn parts(&self, added: &[(&str, &str)]) -> Vec<Part> {
        [info(&[&self.news, added].concat())].into_iter().chain(self.is_raised().then(position)).collect()
    }

    /// 16.2.1.1 or 16.2.1.2, and 16.2.2.1. Returns the two requests.
    pub fn ask(&self, s: &mut Scenario) -> [Sent; 2] {
        let (user, server) = (self.sender, self.sender.server());
        let own = [("mcdata-request-uri", GROUP), ("mcdata-client-id", user.client_id)];
        let icsi = format!("Accept-Contact: *;{};require;explicit\n", tags(MCDATA)[1]);
        let near = s.request("alert.client", (user, server), "MESSAGE", &(icsi.clone() + &preferred(user, MCDATA)), self.parts(&own));
        let parts = self.parts(&[own[0], own[1], ("mcdata-calling-user-id", user.id)]);
        [near, s.request("alert.originating", (server, CF), "MESSAGE", &(icsi + &asserted(server, MCDATA)), parts)]
    }

    /// 6.3.7.1.2 and 16.2.2.2.
    pub fn notify(&self, s: &mut Scenario, member: Node, status: u16) {
        let mut added =
            vec![("mcdata-request-uri", member.id), ("mcdata-calling-user-id", self.sender.id), ("mcdata-calling-group-id", GROUP)];
        added.extend(self.is_raised().then_some(ORGANISATION));
        deliver(s, "notice", member, self.parts(&added), status);
    }

    /// The 200 on both hops, then the receipt with these indicators (6.3.7.1.5, 16.2.2.3).
    pub fn confirm(&self, s: &mut Scenario, [near, far]: [Sent; 2], indicators: &[(&str, &str)]) {
        s.answer(far, 200);
        s.respond(near, 200, &format!("P-Asserted-Identity: <{}>\n", self.sender.server().uri), vec![]);
        let own = [("mcdata-request-uri", self.sender.id), ("mcdata-client-id", self.sender.client_id), ("alert-ind-rcvd", "true")];
        deliver(s, "receipt", self.sender, vec![info(&[&own, indicators].concat())], 200);
    }

    /// All of it, granted as asked.
    pub fn send(&self, s: &mut Scenario, members: &[Node]) {
        let requests = self.ask(s);
        members.iter().for_each(|member| self.notify(s, *member, 200));
        self.confirm(s, requests, &self.news[..1]);
    }

    /// Returns the client's request.
    pub fn refuse(&self, s: &mut Scenario, fields: &str, parts: Vec<Part>) -> Sent {
        let [near, far] = self.ask(s);
        let response = s.respond(far, 403, fields, parts);
        s.relay(near, response);
        near
    }
}

pub fn raised_and_cancelled() -> Scenario {
    Scenario::new("an alert is raised and cancelled", |s| {
        Alert::raise(UNIT7).with("functional-alias-URI", ALIAS).send(s, &[DISPATCHER, UNIT9]);
        s.wait_millis(8_000);
        Alert::cancel(UNIT7).send(s, &[DISPATCHER]);
    })
}

pub fn cancelled_by_another() -> Scenario {
    Scenario::new("a dispatcher cancels a unit's alert", |s| {
        Alert::raise(UNIT7).send(s, &[DISPATCHER]);
        s.wait_millis(8_000);
        Alert::cancel(DISPATCHER).with("originated-by", UNIT7.id).send(s, &[UNIT7]);
    })
}

/// 16.2.3.2 step 1b, then 6.2.7.5.
pub fn only_the_emergency_ends() -> Scenario {
    Scenario::new("a user may end the emergency but not the alert", |s| {
        let (alert, ended) = (Alert::cancel(UNIT7).with("emergency-ind", "false"), ("emergency-ind", "false"));
        let requests = alert.ask(s);
        let emergency = Alert { sender: UNIT7, news: vec![ended] };
        emergency.notify(s, DISPATCHER, 200);
        alert.confirm(s, requests, &[("alert-ind", "true"), ended]);
        s.wait_millis(8_000);
        let requests = emergency.ask(s);
        emergency.confirm(s, requests, &[("alert-ind-rcvd", ""), ("emergency-ind-rcvd", "true"), ended]);
    })
}

pub fn refusals() -> Scenario {
    Scenario::new("alerts and a cancellation are refused", |s| {
        Alert::raise(UNIT7).refuse(s, "", vec![info(&[("alert-ind", "false")])]);
        Alert::cancel(DISPATCHER).refuse(s, "", vec![info(&[("alert-ind", "true")])]);
        Alert::raise(UNIT9).refuse(s, &warning("120 user is not affiliated to this group"), vec![]);
        s.wait_millis(8_000);
        let near = Alert::raise(UNIT7).refuse(s, "", vec![]);
        for request in [near, Sent(near.0 + 1)] {
            s[request].remove("Accept-Contact").faulty = true;
        }
    })
}

/// 6.3.7.1.6 and 6.3.7.1.7.
pub fn areas() -> Scenario {
    Scenario::new("a client enters two areas", |s| {
        for about in [&[("emergency-alert-area-ind", "true")][..], &[("group-geo-area-ind", "true"), ("associated-group-id", GROUP)]] {
            let request = from_server(s, "area", (PF2, UNIT7), vec![info(&[&[("mcdata-request-uri", UNIT7.id)], about].concat())]);
            s.answer(request, 200);
        }
    })
}

pub fn all() -> Vec<Scenario> {
    let mut all = vec![raised_and_cancelled(), cancelled_by_another(), only_the_emergency_ends(), refusals(), areas()];
    all.extend([UNIT7, DISPATCHER, PF1, PF2, CF].map(|host| cancelled_by_another().seen_at(host)));
    all
}
