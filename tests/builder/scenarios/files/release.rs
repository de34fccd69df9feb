//! The release of a file distribution over HTTP (13.2).

use super::{Fd, answer_back, deliver, originate, photo};
use crate::builder::prelude::*;

const REQUEST: u8 = 1;
const RESPONSE: u8 = 2;
const STOPPED: u8 = 3;
pub const INTENT: u8 = 4;
const EXTENSION_REQUEST: u8 = 5;
const EXTENSION_RESPONSE: u8 = 6;
pub const AUTHORISED: u8 = 7;
const REASON: &str = "Reason: SIP;cause=480;text=\"data volume limit\"\n";

type Ies = Vec<(&'static str, Vec<u8>)>;

fn refused() -> Ies {
    vec![("Extension response type", vec![0xc2])]
}

impl Fd {
    fn termination(&self, stage: u8, ies: Ies) -> Part {
        let ids = ["Conversation ID", "Message ID"].map(|id| (id, self.signalling.ie(id)));
        let all =
            ids.into_iter().chain([("Termination information type", vec![stage])]).chain(ies).chain([payload_ie(4, self.url.as_bytes())]);
        all.fold(binary(0x0d), Part::with)
    }

    /// 13.2.2.3.2.1.1.
    fn withdraw(&self, s: &mut Scenario) -> [Sent; 2] {
        let request = Self { signalling: self.termination(REQUEST, vec![]), ..self.clone() };
        originate(s, "withdrawal", self.sender, |added| request.parts(added, true))
    }

    /// 13.2.4.5.2.2, or 13.2.1.2 for anyone but the sender.
    pub fn ask(&self, s: &mut Scenario, label: &str, user: Node, stage: u8, ies: Ies, fields: &str) {
        let mut about = vec![("mcdata-controller-psi", CF.uri)];
        about.extend(
            [("mcdata-request-uri", self.sender.id), ("mcdata-client-id", user.client_id)].into_iter().filter(|_| user != self.sender),
        );
        let hops = originate(s, label, user, |added| vec![info(&[&about, added].concat()), self.termination(stage, ies.clone())]);
        hops.iter().for_each(|&hop| _ = s[hop].add(fields));
        answer_back(s, hops, 200, "", vec![]);
    }

    /// 13.2.1.1.
    fn tell(&self, s: &mut Scenario, label: &str, user: Node, stage: u8, ies: Ies) {
        let about = info(&[("mcdata-request-uri", user.id), ("mcdata-controller-psi", if stage == INTENT { CF.uri } else { "" })]);
        let fields = accept_contact(FD) + &asserted(CF, FD) + if matches!(stage, STOPPED | INTENT) { REASON } else { "" };
        let third =
            s.request(&format!("{label}.controlling"), (CF, user.server()), "MESSAGE", &fields, vec![about, self.termination(stage, ies)]);
        deliver(s, &format!("{label}.terminating"), third, user, 200, "");
    }

    fn confirm(&self, s: &mut Scenario, user: Node) {
        self.tell(s, "result", user, RESPONSE, vec![("Release response type", vec![0xd1])]);
    }
}

pub fn withdrawn() -> Scenario {
    Scenario::new("the sender withdraws a file, and then one that the server has forgotten", |s| {
        let fd = Fd::small(s);
        fd.send(s, &[UNIT7]);
        let hops = fd.withdraw(s);
        answer_back(s, hops, 202, "", vec![]);
        fd.notify(s, UNIT7, 2);
        fd.confirm(s, DISPATCHER);
        let old = Fd::to_group(s, DISPATCHER, "old.jpg", photo(100));
        old.send(s, &[]);
        let hops = old.withdraw(s);
        answer_back(s, hops, 404, &warning("224 No transmission available"), vec![]);
    })
}

pub fn by_authorised_user() -> Scenario {
    Scenario::new("an authorised user releases a file at once", |s| {
        let fd = Fd::small(s);
        fd.send(s, &[]);
        fd.ask(s, "release", UNIT9, AUTHORISED, vec![], "");
        fd.tell(s, "stopped", DISPATCHER, STOPPED, vec![]);
        fd.confirm(s, UNIT9);
    })
}

pub fn announced() -> Scenario {
    Scenario::new("an authorised user announces a release, and refuses more time", |s| {
        let fd = Fd::small(s);
        fd.send(s, &[]);
        fd.ask(s, "intent", UNIT9, INTENT, vec![], REASON);
        fd.tell(s, "intent", DISPATCHER, INTENT, vec![]);
        fd.ask(s, "extension", DISPATCHER, EXTENSION_REQUEST, vec![], "");
        fd.tell(s, "extension", UNIT9, EXTENSION_REQUEST, vec![]);
        fd.ask(s, "decision", UNIT9, EXTENSION_RESPONSE, refused(), "");
        fd.tell(s, "decision", DISPATCHER, EXTENSION_RESPONSE, refused());
        fd.tell(s, "stopped", DISPATCHER, STOPPED, vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    vec![withdrawn(), by_authorised_user(), announced(), announced().seen_at(DISPATCHER), announced().seen_at(CF), withdrawn().seen_at(PF2)]
}
