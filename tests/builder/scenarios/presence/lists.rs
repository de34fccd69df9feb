//! A user's affiliations and aliases, as the client, the serving server and the owning server exchange them.

use super::{FOREVER, Watch, grant, identity};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{Sds, answer_back};

pub const OTHER_GROUP: &str = "sip:south@mc.example";
pub const OTHER_ALIAS: &str = "sip:guard.101@mc.example";

/// The words in which clauses 8 and 22 differ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Words {
    pub name: &'static str,
    prefix: &'static str,
    namespace: &'static str,
    pub item: &'static str,
    pub p_id: &'static str,
    /// The attribute of an item in a user's document, and in a group's or an alias's.
    attributes: [&'static str; 2],
    /// Asked for, granted, and being given up.
    pub statuses: [&'static str; 3],
    pub owner: Node,
    pub subjects: [&'static str; 2],
}

pub const AFFILIATIONS: Words = Words {
    name: "affiliation",
    prefix: "mcdataPI10",
    namespace: "urn:3gpp:ns:mcdataPresInfo:1.0",
    item: "affiliation",
    p_id: "p-id",
    attributes: ["group", "client"],
    statuses: ["affiliating", "affiliated", "deaffiliating"],
    owner: CF,
    subjects: [GROUP, OTHER_GROUP],
};

pub const ALIASES: Words = Words {
    name: "alias",
    prefix: "mcdataPIFA10",
    namespace: "urn:3gpp:ns:mcdataPresInfoFA:1.0",
    item: "functionalAlias",
    p_id: "p-id-fa",
    attributes: ["functionalAliasID", "user"],
    statuses: ["activating", "activated", "deactivating"],
    owner: ALIAS_OWNER,
    subjects: [ALIAS, OTHER_ALIAS],
};

const EXPIRY: &str = " expires=\"2162-02-11T15:42:15Z\"";

impl Words {
    /// 8.4.1.2 and 22.3.1.2. `items` are the attributes of each item, and `more` is further elements of the root.
    fn pidf(self, entity: &str, tuple: &str, items: &[String], more: &[(&str, &str)]) -> Part {
        let Self { prefix, namespace, item, .. } = self;
        let items: String = items.iter().map(|attributes| format!("<{prefix}:{item} {attributes}/>")).collect();
        let more: String =
            more.iter().filter(|it| !it.1.is_empty()).map(|(name, text)| format!("<{prefix}:{name}>{text}</{prefix}:{name}>")).collect();
        let root = format!("presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:{prefix}=\"{namespace}\" entity=\"{entity}\"");
        xml("application/pidf+xml", &format!("<{root}><tuple id=\"{tuple}\"><status>{items}</status></tuple>{more}</presence>"))
    }

    /// A user's list, as the serving server notifies it.
    pub fn of_user(self, user: Node, entries: &[(&str, &str)], p_id: &str) -> Part {
        let item = |(subject, status): &(&str, &str)| format!("{}=\"{subject}\" status=\"{status}\"{EXPIRY}", self.attributes[0]);
        self.pidf(user.id, user.client_id, &entries.iter().map(item).collect::<Vec<_>>(), &[(self.p_id, p_id)])
    }

    /// One user of a group or an alias, as its owner notifies it.
    pub(super) fn of_subject(self, subject: &str, user: Node, holds: bool, p_id: &str) -> Part {
        let item = holds.then(|| format!("{}=\"{}\"{EXPIRY}", self.attributes[1], user.client_id));
        self.pidf(subject, user.id, item.as_slice(), &[(self.p_id, p_id)])
    }

    /// 8.4.2.2 and 22.3.2.2.
    fn filter(self, tuple: &str) -> Part {
        let bindings = [("pidf", "urn:ietf:params:xml:ns:pidf"), (self.prefix, self.namespace)];
        let bindings = bindings.map(|(prefix, urn)| format!("<ns-binding prefix=\"{prefix}\" urn=\"{urn}\"/>")).concat();
        let filter = format!("<filter id=\"f1\"><what><include>//pidf:presence/pidf:tuple[@id=\"{tuple}\"]</include></what></filter>");
        let document = format!(
            "<filter-set xmlns=\"urn:ietf:params:xml:ns:simple-filter\"><ns-bindings>{bindings}</ns-bindings>{filter}</filter-set>"
        );
        xml("application/simple-filter+xml", &document)
    }

    pub(super) fn subscription(self, user: Node, caller: &str, is_filtered: bool) -> Vec<Part> {
        let kind = if self == ALIASES { "functional-alias-status-determination" } else { "" };
        let about = info(&[("request-type", kind), ("mcdata-request-uri", user.id), ("mcdata-calling-user-id", caller)]);
        [about].into_iter().chain((is_filtered && self == AFFILIATIONS).then(|| self.filter(user.client_id))).collect()
    }

    /// 8.2.3 and 22.2.1.3.
    pub(super) fn watch(self, s: &mut Scenario, user: Node, is_filtered: bool) -> Watch {
        Watch::ask(s, "client", (user, user.server()), FOREVER, "presence", self.subscription(user, "", is_filtered)).granted(s)
    }

    /// 8.3.2.7 and 22.2.2.2.7.
    pub(super) fn watch_owner(self, s: &mut Scenario, user: Node, subject: &str, expires: &str) -> Watch {
        let parts = vec![info(&[("mcdata-request-uri", subject), ("mcdata-calling-user-id", user.id)]), self.filter(user.id)];
        Watch::ask(s, "server", (user.server(), self.owner), expires, "presence", parts)
    }

    /// The bodies of 8.2.2 and 22.2.1.2.
    pub(super) fn wishes(self, user: Node, subjects: &[&str], more: &[(&str, &str)]) -> Vec<Part> {
        let items: Vec<_> = subjects.iter().map(|subject| format!("{}=\"{subject}\"", self.attributes[0])).collect();
        vec![info(&[("mcdata-request-uri", user.id)]), self.pidf(user.id, user.client_id, &items, more)]
    }

    /// 8.3.2.6 and 22.2.2.2.6.
    pub fn tell_owner(self, s: &mut Scenario, user: Node, subject: &str, joins: bool, more: &[(&str, &str)]) -> Sent {
        let item = joins.then(|| format!("{}=\"{}\"", self.attributes[1], user.client_id));
        let about = info(&[("mcdata-request-uri", subject), ("mcdata-calling-user-id", user.id)]);
        publish(s, "server.publish", (user.server(), self.owner), joins, vec![about, self.pidf(subject, user.id, item.as_slice(), more)])
    }
}

pub(super) fn publish(s: &mut Scenario, label: &str, ends: (Node, Node), wants: bool, parts: Vec<Part>) -> Sent {
    s.request(
        label,
        ends,
        "PUBLISH",
        &format!("{}Event: presence\nExpires: {}", identity(ends.0), if wants { FOREVER } else { "0" }),
        parts,
    )
}

/// What the owner makes of a request to join.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Granted,
    Refused,
    /// Another user holds the alias.
    Contested,
    TakenOver,
}

/// One user's groups or aliases, with the subscriptions to them.
pub struct List {
    words: Words,
    user: Node,
    entries: Vec<(&'static str, &'static str)>,
    watch: Watch,
    owner_watches: Vec<(&'static str, Watch)>,
}

impl List {
    pub fn subscribe(s: &mut Scenario, words: Words, user: Node) -> Self {
        let list = Self { words, user, entries: Vec::new(), watch: words.watch(s, user, true), owner_watches: Vec::new() };
        list.tell_client(s, "");
        s.wait_millis(400);
        list
    }

    fn tell_client(&self, s: &mut Scenario, p_id: &str) {
        self.watch.notify(s, self.words.of_user(self.user, &self.entries, p_id));
    }

    fn set(&mut self, subject: &'static str, status: &'static str) {
        self.entries.retain(|entry| entry.0 != subject);
        self.entries.extend((!status.is_empty()).then_some((subject, status)));
    }

    fn owner_reports(&mut self, s: &mut Scenario, subject: &'static str, holds: bool, p_id: &str) {
        let watch = self.owner_watches.iter().find(|it| it.0 == subject).unwrap().1;
        watch.notify(s, self.words.of_subject(subject, self.user, holds, p_id));
        self.set(subject, if holds { self.words.statuses[1] } else { "" });
    }

    /// One change from the client to the owner and back. `fate` is `None` to leave.
    fn change(&mut self, s: &mut Scenario, subject: &'static str, fate: Option<Fate>) {
        let (words, user, [own_id, onward_id]) = (self.words, self.user, [s.token(), s.token()]);
        let take_over = ("take-over", if fate == Some(Fate::TakenOver) { "true" } else { "" });
        self.set(subject, words.statuses[if fate.is_some() { 0 } else { 2 }]);
        let wanted: Vec<_> = self.entries.iter().filter(|entry| entry.1 != words.statuses[2]).map(|entry| entry.0).collect();
        let parts = words.wishes(user, &wanted, &[(words.p_id, &own_id), take_over]);
        let request = publish(s, "client.publish", (user, user.server()), !wanted.is_empty(), parts);
        grant(s, request);
        self.tell_client(s, &own_id);
        if fate == Some(Fate::Contested) {
            self.set(subject, "take-over-possible");
            return self.tell_client(s, "");
        }
        if fate != Some(Fate::Refused) && !self.owner_watches.iter().any(|it| it.0 == subject) {
            let watch = words.watch_owner(s, user, subject, FOREVER).granted(s);
            watch.notify(s, words.of_subject(subject, user, false, ""));
            self.owner_watches.push((subject, watch));
        }
        let onward = words.tell_owner(s, user, subject, fate.is_some(), &[(words.p_id, &onward_id), take_over]);
        if fate == Some(Fate::Refused) {
            s.answer(onward, 403);
            self.set(subject, "");
        } else {
            grant(s, onward);
            self.owner_reports(s, subject, fate.is_some(), &onward_id);
        }
        self.tell_client(s, "");
    }

    /// The user activates an alias or affiliates to a group, and is notified.
    pub fn join(&mut self, s: &mut Scenario, subject: &'static str, fate: Fate) {
        self.change(s, subject, Some(fate));
        s.wait_millis(400);
    }

    pub fn leave(&mut self, s: &mut Scenario, subject: &'static str) {
        self.change(s, subject, None);
        s.wait_millis(400);
    }

    /// 22.2.2.3.6: the owner ends it unasked.
    pub fn revoke(&mut self, s: &mut Scenario, subject: &'static str) {
        self.owner_reports(s, subject, false, "");
        self.tell_client(s, "");
        s.wait_millis(400);
    }

    pub fn unsubscribe(mut self, s: &mut Scenario) {
        self.watch.end(s, self.words.of_user(self.user, &self.entries, ""));
        for (subject, mut watch) in self.owner_watches {
            watch.end(s, self.words.of_subject(subject, self.user, self.entries.iter().any(|entry| entry.0 == subject), ""));
        }
    }
}

/// A user subscribes to their aliases and activates [`ALIAS`].
pub fn activate_alias(s: &mut Scenario, user: Node) -> List {
    let mut list = List::subscribe(s, ALIASES, user);
    list.join(s, ALIAS, Fate::Granted);
    list
}

fn ask_holders(s: &mut Scenario, expires: &str) -> Watch {
    Watch::ask(s, "resolution", (CF, ALIAS_OWNER), expires, "presence", vec![info(&[("mcdata-request-uri", ALIAS)]), ALIASES.filter(ALIAS)])
}

/// An SDS to [`ALIAS`], its resolution (22.2.2.2.8), and the 300 that names the holder or the 403 with warning 145.
pub fn call_alias(s: &mut Scenario, sender: Node, holder: Option<Node>, text: &str) {
    let hops = Sds::to_user(s, sender, ALIAS, text).with("call-to-functional-alias-ind", "true").originate(s);
    ask_holders(s, "0").granted(s).notify(s, ALIASES.of_subject(ALIAS, holder.unwrap_or(UNIT7), holder.is_some(), ""));
    match holder {
        Some(holder) => answer_back(s, hops, 300, "", vec![info(&[("mcdata-request-uri", holder.id)])]),
        None => answer_back(s, hops, 403, &warning("145 unable to determine called party"), vec![]),
    }
}

pub fn joined(words: Words) -> Scenario {
    Scenario::new("a user joins, and ends the subscription", |s| {
        let mut list = List::subscribe(s, words, UNIT7);
        list.join(s, words.subjects[0], Fate::Granted);
        list.unsubscribe(s);
    })
}

pub fn joined_and_left(words: Words) -> Scenario {
    Scenario::new("a user joins, is refused a second, and leaves", |s| {
        let mut list = List::subscribe(s, words, UNIT7);
        list.join(s, words.subjects[0], Fate::Granted);
        list.join(s, words.subjects[1], Fate::Refused);
        list.leave(s, words.subjects[0]);
    })
}

/// One PUBLISH asks for all of these aliases, and one NOTIFY grants them.
pub fn many_at_once(aliases: &[&str]) -> Scenario {
    Scenario::new("many aliases at once", |s| {
        let (watch, p_id) = (ALIASES.watch(s, UNIT7, false), s.token());
        watch.notify(s, ALIASES.of_user(UNIT7, &[], ""));
        let request = publish(s, "client.publish", (UNIT7, PF2), true, ALIASES.wishes(UNIT7, aliases, &[("p-id-fa", &p_id)]));
        grant(s, request);
        for alias in aliases {
            let onward_id = s.token();
            let onward = ALIASES.tell_owner(s, UNIT7, alias, true, &[("p-id-fa", &onward_id)]);
            grant(s, onward);
            ALIASES.watch_owner(s, UNIT7, alias, FOREVER).granted(s).notify(s, ALIASES.of_subject(alias, UNIT7, true, ""));
        }
        watch.notify(s, ALIASES.of_user(UNIT7, &aliases.iter().map(|alias| (*alias, "activated")).collect::<Vec<_>>(), &p_id));
    })
}

pub fn taken_over() -> Scenario {
    Scenario::new("one user takes an alias over from another", |s| {
        let (mut first, mut second) = (activate_alias(s, UNIT7), List::subscribe(s, ALIASES, UNIT9));
        second.join(s, ALIAS, Fate::Contested);
        s.wait_millis(5_000);
        second.join(s, ALIAS, Fate::TakenOver);
        first.revoke(s, ALIAS);
    })
}

pub fn deactivated_then_called() -> Scenario {
    Scenario::new("an SDS to an alias that was deactivated", |s| {
        activate_alias(s, UNIT7).leave(s, ALIAS);
        s.wait_millis(3_500);
        call_alias(s, DISPATCHER, None, "Hold at signal 12");
    })
}

pub fn activated_then_called(is_found: bool) -> Scenario {
    Scenario::new("an SDS to an alias that was activated", |s| {
        activate_alias(s, UNIT7);
        s.wait_millis(3_500);
        call_alias(s, DISPATCHER, is_found.then_some(UNIT7), "Hold at signal 12");
    })
}

pub fn resolved(holder: Option<Node>) -> Scenario {
    Scenario::new("an alias is resolved", |s| call_alias(s, DISPATCHER, holder, "Hold at signal 12"))
}

pub fn too_brief(words: Words) -> Scenario {
    Scenario::new("lifetimes that are too short", |s| {
        let [own_id, onward_id] = [s.token(), s.token()];
        let client = publish(s, "client.publish", (UNIT7, PF2), true, words.wishes(UNIT7, &words.subjects, &[(words.p_id, &own_id)]));
        let server = words.tell_owner(s, UNIT9, words.subjects[0], true, &[(words.p_id, &onward_id)]);
        for request in [client, server, words.watch_owner(s, UNIT9, words.subjects[0], "60").subscribe, ask_holders(s, "60").subscribe] {
            s[request].set("Expires", "60").faulty = true;
            s.respond(request, 423, &format!("Min-Expires: {FOREVER}"), vec![]);
        }
    })
}

/// 8.3.2.9, 8.3.2.10 and 22.2.2.2.9: the dispatcher acts on a user whom another server serves.
pub fn forwarded(words: Words) -> Scenario {
    Scenario::new("requests about another user", |s| {
        for is_allowed in [true, false] {
            let refuse = |s: &mut Scenario, hops| answer_back(s, hops, 403, &warning("140 unable to decrypt XML content"), vec![]);
            let watches = [((DISPATCHER, PF1), ""), ((PF1, PF2), DISPATCHER.id)]
                .map(|(ends, caller)| Watch::ask(s, "other", ends, FOREVER, "presence", words.subscription(UNIT7, caller, true)));
            if is_allowed {
                let watches = [watches[1].granted(s), watches[0].granted(s)];
                watches.iter().for_each(|watch| _ = watch.notify(s, words.of_user(UNIT7, &[], "")));
            } else {
                refuse(s, watches.map(|watch| watch.subscribe));
            }
            if words == AFFILIATIONS {
                let mut parts = words.wishes(UNIT7, &[GROUP], &[(words.p_id, &s.token())]);
                let first = publish(s, "other.publish", (DISPATCHER, PF1), true, parts.clone());
                parts[0] = info(&[("mcdata-request-uri", UNIT7.id), ("mcdata-calling-user-id", DISPATCHER.id)]);
                let second = publish(s, "other.publish", (PF1, PF2), true, parts);
                if is_allowed { _ = [grant(s, second), grant(s, first)] } else { refuse(s, [first, second]) }
            }
            s.wait_millis(5_000);
        }
    })
}

/// The owner's list and the serving server's agree for a while.
pub fn steady(words: Words, owner_lists_it: bool) -> Scenario {
    Scenario::new("a new subscription to what is held", |s| {
        let (subject, mut owner) = (words.subjects[0], words.watch_owner(s, UNIT7, words.subjects[0], FOREVER).granted(s));
        owner.notify(s, words.of_subject(subject, UNIT7, owner_lists_it, ""));
        s.wait_millis(400);
        words.watch(s, UNIT7, false).notify(s, words.of_user(UNIT7, &[(subject, words.statuses[1])], ""));
        owner.end(s, words.of_subject(subject, UNIT7, owner_lists_it, ""));
    })
}

fn for_either(words: Words) -> Vec<Scenario> {
    let mut all = vec![joined(words), joined_and_left(words), too_brief(words), forwarded(words), steady(words, true)];
    all.extend([UNIT7, words.owner].map(|host| joined(words).seen_at(host)));
    all
}

pub fn of_affiliations() -> Vec<Scenario> {
    [for_either(AFFILIATIONS), vec![forwarded(AFFILIATIONS).seen_at(PF2)]].concat()
}

pub fn of_aliases() -> Vec<Scenario> {
    let only_for_aliases = vec![
        taken_over().seen_at(UNIT9),
        taken_over().seen_at(PF2),
        resolved(Some(UNIT7)),
        activated_then_called(true).seen_at(ALIAS_OWNER),
        resolved(None),
    ];
    [for_either(ALIASES), only_for_aliases].concat()
}
