//! Service authorisation (7), migration (7A), affiliation (8) and functional aliases (22).

pub mod authorisation;
pub mod commands;
pub mod implicit;
pub mod lists;
pub mod permissions;
pub mod usage;

use crate::builder::prelude::*;

pub const FOREVER: &str = "4294967295";

pub fn all() -> Vec<Scenario> {
    [
        authorisation::all(),
        lists::of_affiliations(),
        lists::of_aliases(),
        commands::of_affiliations(),
        commands::of_aliases(),
        usage::all(),
        permissions::all(),
        implicit::all(),
    ]
    .concat()
}

fn contact(node: Node) -> String {
    format!("Contact: <sip:{}:5060>\n", node.address)
}

/// What a client or a server says of itself and of the service.
fn identity(node: Node) -> String {
    if node.is_client() { preferred(node, MCDATA) } else { asserted(node, MCDATA) }
}

/// The 200 to a PUBLISH or a SUBSCRIBE.
fn grant(s: &mut Scenario, request: Sent) -> Sent {
    let own = if s[request].first_line.starts_with("PUBLISH") { format!("SIP-ETag: {}\n", s.token()) } else { contact(s[request].to) };
    let fields = own + &s[request].lines(&["Expires"]);
    s.respond(request, 200, &fields, vec![])
}

/// A SUBSCRIBE that has been sent.
#[derive(Clone, Copy)]
pub struct Watch {
    pub subscribe: Sent,
    label: &'static str,
    is_ending: bool,
}

impl Watch {
    fn ask(s: &mut Scenario, label: &'static str, ends: (Node, Node), expires: &str, package: &str, parts: Vec<Part>) -> Self {
        let accept = if package == "presence" { "pidf" } else { package };
        let fields =
            format!("{}{}Event: {package}\nAccept: application/{accept}+xml\nExpires: {expires}\n", identity(ends.0), contact(ends.0));
        Self { subscribe: s.request(&format!("{label}.subscribe"), ends, "SUBSCRIBE", &fields, parts), label, is_ending: expires == "0" }
    }

    fn granted(self, s: &mut Scenario) -> Self {
        grant(s, self.subscribe);
        self
    }

    fn notify(&self, s: &mut Scenario, body: Part) -> Sent {
        let (first, state) =
            (s[self.subscribe].clone(), if self.is_ending { "terminated;reason=timeout" } else { "active;expires=4294967295" });
        let fields = format!("{}{}Subscription-State: {state}\n", first.lines(&["Event"]), contact(first.to));
        let notify = s.within(&format!("{}.notify", self.label), self.subscribe, first.to, "NOTIFY", &fields, vec![body]);
        s.answer(notify, 200);
        notify
    }

    fn end(&mut self, s: &mut Scenario, body: Part) {
        let first = s[self.subscribe].clone();
        let fields = first.lines(&["Event", "Accept", "Contact"]) + "Expires: 0";
        let request = s.within(&format!("{}.unsubscribe", self.label), self.subscribe, first.from, "SUBSCRIBE", &fields, vec![]);
        grant(s, request);
        self.is_ending = true;
        self.notify(s, body);
    }
}
