//! Who holds which alias and affiliation according to the servers, and the history of each change.

use std::collections::VecDeque;
use std::sync::Arc;

use smallvec::SmallVec;

use super::journal::{Echo, Journal, Notice, NotifiedState, Publication, Scope, WINDOW, dialog_key, push_bounded};
use super::pidf::{MAX_ITEMS, Pidf, Standing, Topic, View, filtered_tuple, is_final, is_withdrawal, view_of};
use crate::capture::FrameNumber;
use crate::content::{Message, info};
use crate::net::Moment;
use crate::protocol::{Method, value};
use crate::track::{BoundedMap, Exchange, Key, Kind, Observation};

/// How many users and how many subjects are remembered, at least.
const CAPACITY: usize = 40_000;
const CLIENTS: usize = 16;
/// For each user, the changes of this many messages are kept. One message can change every group or alias of its user.
const CHANGING_MESSAGES: usize = 8;
/// The most changes that are kept for one user. That is enough to request and be granted the longest list twice.
const MAX_CHANGES: usize = 4 * MAX_ITEMS;
/// How many users are kept for each group or alias.
const USERS: usize = 16;
/// The flows of a small capture are judged only at its end. So early in a capture, this many times more history is kept.
const DEEP: usize = 12;
const DEEP_STATEMENTS: usize = 10_000;

/// Why a state changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// This PUBLISH asked for it.
    Asked(Moment),
    /// This PUBLISH asked to take the alias from another user.
    TakeOver(Moment),
    TakenOverBy(Arc<str>),
    LogOff,
    /// No captured request asked for it.
    Unasked,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub topic: Topic,
    /// An MCData ID.
    pub user: Arc<str>,
    /// The alias or the group.
    pub subject: Arc<str>,
    pub standing: Standing,
    /// The message that shows it.
    pub at: Moment,
    /// The server that said so.
    pub source: View,
    pub reason: Reason,
}

impl Change {
    /// The standing as PIDF spells it.
    pub fn status(&self) -> &'static str {
        self.topic.status(self.standing)
    }
}

struct Entry {
    key: Key,
    subject: Arc<str>,
    /// The state in the last recorded change.
    standing: Standing,
    /// The state at each client. An alias belongs to the user and not to a client, so it has one entry with no client.
    clients: SmallVec<[(Option<Key>, Standing); 1]>,
}

impl Entry {
    fn set(&mut self, client: Option<Key>, standing: Standing) {
        self.clients.retain(|it| it.0 != client);
        if standing != Standing::Deactivated && self.clients.len() < CLIENTS {
            self.clients.push((client, standing));
        }
    }

    fn of_client(&self, client: Option<Key>) -> Standing {
        self.clients.iter().find(|it| it.0 == client).map_or(Standing::Deactivated, |it| it.1)
    }
}

struct Record {
    user: Arc<str>,
    entries: Vec<Entry>,
    changes: VecDeque<Change>,
    journal: Journal,
}

impl Record {
    /// Drops the changes of all but this many messages. The changes of one message stay or go together.
    fn keep_changes_of_last(&mut self, messages: usize) {
        if self.changes.len() <= messages {
            return;
        }
        let starts_message = |&place: &usize| self.changes[place].at.frame != self.changes[place - 1].at.frame;
        if let Some(first_kept) = (1..self.changes.len()).rev().filter(starts_message).nth(messages - 1) {
            self.changes.drain(..first_kept);
        }
    }

    fn entry(&mut self, subject: &str) -> &mut Entry {
        let key = Key::identity(subject);
        let place = self.entries.iter().position(|entry| entry.key == key).unwrap_or_else(|| {
            if self.entries.len() >= MAX_ITEMS {
                self.entries
                    .remove(self.entries.iter().position(|it| it.clients.is_empty() && it.standing == Standing::Deactivated).unwrap_or(0));
            }
            self.entries.push(Entry { key, subject: subject.into(), standing: Standing::Deactivated, clients: SmallVec::new() });
            self.entries.len() - 1
        });
        &mut self.entries[place]
    }
}

struct Subject {
    topic: Topic,
    /// The users whose standing changed last.
    users: VecDeque<Key>,
    /// Who last asked to take it over.
    taker: Option<(Arc<str>, Moment)>,
}

pub struct Holdings {
    records: BoundedMap<(Topic, Key), Record>,
    subjects: BoundedMap<Key, Subject>,
    statements: usize,
}

impl Default for Holdings {
    fn default() -> Self {
        Self { records: BoundedMap::new(CAPACITY), subjects: BoundedMap::new(CAPACITY), statements: 0 }
    }
}

/// What one message says about one user.
#[derive(Clone, Copy)]
struct Statement<'a> {
    topic: Topic,
    user: &'a str,
    at: Moment,
    source: View,
}

/// The user whom a PUBLISH or a NOTIFY is about.
pub fn user_of<'a>(exchange: &'a Exchange, pidf: &Pidf<'a>) -> Option<&'a str> {
    user_in(view_of(exchange, pidf), exchange, pidf)
}

fn user_in<'a>(view: View, exchange: &'a Exchange, pidf: &Pidf<'a>) -> Option<&'a str> {
    let addressing = &exchange.dialog().unwrap_or(exchange).request;
    match view {
        View::Serving => pidf.entity().or_else(|| addressing.info(info::REQUEST_URI)),
        View::Owning => pidf.tuples().next().or_else(|| addressing.caller()),
    }
}

fn client_key(topic: Topic, client: Option<&str>) -> Option<Key> {
    if topic == Topic::Affiliation { client.map(Key::identity) } else { None }
}

impl Holdings {
    pub fn forgotten(&self) -> usize {
        self.records.forgotten
    }

    /// Records the first copy of a message, and calls `on_change` for each change that it shows.
    pub fn observe(&mut self, observation: &Observation, on_change: &mut dyn FnMut(&Change)) {
        let (message, exchange) = (&*observation.message, &*observation.exchange);
        let is_answer = message.status().is_some_and(|status| status >= 200);
        if exchange.kind == Kind::Settings && is_answer && exchange.is_accepted() && is_withdrawal(&exchange.request) {
            return self.log_off(exchange, on_change);
        }
        if !is_answer && message.status().is_some() || is_answer && exchange.method() != Some(Method::Publish) {
            return;
        }
        let is_readable = |pidf: &Pidf| exchange.request.is_whole() && pidf.is_legible();
        let Some(pidf) = Pidf::of(&exchange.request, exchange.kind).filter(is_readable) else { return };
        let (at, source) = (message.moment(), view_of(exchange, &pidf));
        if exchange.kind == Kind::AliasResolution {
            return self.resolution(&pidf, at, on_change);
        }
        let Some(user) = user_in(source, exchange, &pidf) else { return };
        let statement = Statement { topic: pidf.topic, user, at, source };
        self.statements = self.statements.saturating_add(1);
        match message.method() {
            Some(Method::Publish) => return self.publish(statement, message, &pidf),
            Some(Method::Notify) => self.notify(statement, exchange, &pidf),
            Some(_) => return,
            None => self.answer(statement, exchange, &pidf),
        }
        self.settle(statement, None, on_change);
    }

    fn depth(&self) -> usize {
        if self.statements < DEEP_STATEMENTS { DEEP } else { 1 }
    }

    fn record(&mut self, Statement { topic, user, .. }: Statement) -> &mut Record {
        let new = || Record { user: user.into(), entries: Vec::new(), changes: VecDeque::new(), journal: Journal::default() };
        self.records.entry((topic, Key::user(user)), new)
    }

    fn subject(subjects: &mut BoundedMap<Key, Subject>, topic: Topic, key: Key) -> &mut Subject {
        subjects.entry(key, || Subject { topic, users: VecDeque::new(), taker: None })
    }

    /// Remembers that a URI is a group or an alias.
    pub fn learn(&mut self, topic: Topic, subject: &str) {
        Self::subject(&mut self.subjects, topic, Key::identity(subject));
    }

    fn publish(&mut self, statement: Statement, request: &Message, pidf: &Pidf) {
        let agree = |one: Option<&str>, other: Option<&str>| one.zip(other).is_some_and(|(one, other)| value::same_identity(one, other));
        let mut is_consistent = agree(pidf.entity(), request.info(info::REQUEST_URI));
        let (scope, mut wanted): (_, SmallVec<_>) = if statement.source == View::Serving {
            (Scope::Serving { client: client_key(pidf.topic, pidf.tuples().next()) }, pidf.subjects().map(Key::identity).collect())
        } else {
            let subject = Key::identity(pidf.entity().unwrap_or_default());
            is_consistent &= agree(pidf.tuples().next(), request.caller());
            (Scope::Owning { subject }, [subject].into_iter().collect())
        };
        if is_withdrawal(request) {
            wanted.clear();
        }
        let (take_over, user) = (pidf.asks_take_over(), self.record(statement).user.clone());
        for &key in &wanted {
            let subject = Self::subject(&mut self.subjects, pidf.topic, key);
            if take_over {
                subject.taker = Some((user.clone(), statement.at));
            }
        }
        let (p_id, depth) = (pidf.p_id().map(Key::of), self.depth());
        let publication = Publication { at: statement.at, scope, p_id, wanted, take_over, is_consistent, accepted: None };
        self.record(statement).journal.publication(publication, depth);
    }

    /// Records the answer to a PUBLISH. It changes the user's state only if the capture has no NOTIFY for that user.
    fn answer(&mut self, statement: Statement, exchange: &Exchange, pidf: &Pidf) {
        let Record { journal, .. } = self.record(statement);
        let Some(publication) = journal.publications.iter_mut().rfind(|it| it.at.frame == exchange.request.frame()) else { return };
        publication.accepted = Some(exchange.is_accepted());
        let (scope, wanted) = (publication.scope, publication.wanted.clone());
        if !publication.is_consistent || !journal.notices.is_empty() {
            return;
        }
        let record = self.record(statement);
        match scope {
            Scope::Serving { client } if exchange.is_accepted() => {
                for entry in
                    record.entries.iter_mut().filter(|it| !wanted.contains(&it.key) && it.of_client(client) > Standing::Deactivating)
                {
                    entry.set(client, Standing::Deactivating);
                }
                if !wanted.is_empty() {
                    for subject in pidf.subjects() {
                        let entry = record.entry(subject);
                        entry.set(client, entry.of_client(client).max(Standing::Activating));
                    }
                }
            }
            Scope::Owning { .. } if exchange.is_accepted() || exchange.status() == Some(403) => {
                let entry = record.entry(pidf.entity().unwrap_or_default());
                entry.clients.clear();
                if exchange.is_accepted() && !wanted.is_empty() {
                    for item in pidf.items() {
                        entry.set(client_key(pidf.topic, item.named(View::Owning)), Standing::Activated);
                    }
                }
            }
            _ => {}
        }
    }

    fn notify(&mut self, statement: Statement, exchange: &Exchange, pidf: &Pidf) {
        let (request, topic, depth, record) = (&*exchange.request, pidf.topic, self.depth(), self.record(statement));
        let (dialog, cseq) = (dialog_key(request), request.cseq().map_or(0, |cseq| cseq.0));
        // A retransmission of a NOTIFY whose first copy was missed says nothing new.
        if record.journal.notices.iter().any(|it| it.dialog == dialog && it.cseq >= cseq) {
            return;
        }
        let standings = || pidf.items().filter_map(|item| Some((item, item.standing()?)));
        let (scope, items) = if statement.source == View::Serving {
            // If the SUBSCRIBE was not captured, a single tuple may mean that the subscription's filter selects only that client.
            let only_tuple = || if pidf.tuples().nth(1).is_none() { pidf.tuples().next() } else { None };
            let client = client_key(topic, exchange.dialog().map_or_else(only_tuple, |subscribe| filtered_tuple(&subscribe.request)));
            record.entries.iter_mut().for_each(|entry| entry.clients.retain(|it| client.is_some() && it.0 != client));
            let listed = standings().filter_map(|(item, standing)| {
                let entry = record.entry(item.named(View::Serving)?);
                entry.set(client_key(topic, item.tuple), standing);
                Some((entry.key, standing))
            });
            (Scope::Serving { client }, listed.collect())
        } else {
            let entry = record.entry(pidf.entity().unwrap_or_default());
            // 8.3.2.7: an entry that the NOTIFY leaves out has ended. An entry that is still being asked for ends only
            // if the NOTIFY has a p-id, and so answers that request.
            let earlier = std::mem::take(&mut entry.clients);
            let is_pending = |standing| standing == Standing::TakeOverPossible || standing == Standing::Activating && pidf.p_id().is_none();
            entry.clients.extend(earlier.iter().copied().filter(|it| is_pending(it.1)));
            for (item, standing) in standings() {
                let client = client_key(topic, item.named(View::Owning));
                entry.set(client, if earlier.contains(&(client, Standing::Deactivating)) { Standing::Deactivating } else { standing });
            }
            (Scope::Owning { subject: entry.key }, standings().map(|(_, standing)| (entry.key, standing)).collect())
        };
        let p_id = pidf.p_id().map(Key::of);
        record.journal.notice(Notice { at: statement.at, dialog, cseq, scope, p_id, is_final: is_final(request), items }, depth);
    }

    /// The answer to a resolution names every holder of an alias.
    fn resolution(&mut self, pidf: &Pidf, at: Moment, on_change: &mut dyn FnMut(&Change)) {
        let (topic, alias) = (Topic::Alias, pidf.entity().unwrap_or_default());
        let holders = || pidf.items().filter(|item| item.standing() == Some(Standing::Activated)).filter_map(|item| item.tuple);
        let known: Vec<Arc<str>> = self.records_of(topic, alias).map(|record| record.user.clone()).collect();
        for user in holders().chain(known.iter().map(|user| &**user)).filter(|user| !value::same_identity(user, alias)) {
            let statement = Statement { topic, user, at, source: View::Owning };
            let entry = self.record(statement).entry(alias);
            match (holders().any(|holder| value::same_identity(holder, user)), entry.standing) {
                (true, Standing::Deactivating) | (false, Standing::Activating | Standing::TakeOverPossible) => {}
                (holds, _) => entry.set(None, if holds { Standing::Activated } else { Standing::Deactivated }),
            }
            self.settle(statement, None, on_change);
        }
    }

    /// 7.3.5: logging off ends a client's affiliations.
    fn log_off(&mut self, exchange: &Exchange, on_change: &mut dyn FnMut(&Change)) {
        let (request, topic) = (&exchange.request, Topic::Affiliation);
        let Some((user, response)) = request.info(info::REQUEST_URI).zip(exchange.response()) else { return };
        let (statement, client) = (Statement { topic, user, at: response.moment(), source: View::Serving }, request.info(info::CLIENT_ID));
        if self.find(topic, user).is_some() {
            self.record(statement).entries.iter_mut().for_each(|entry| entry.set(client_key(topic, client), Standing::Deactivated));
            self.settle(statement, Some(Reason::LogOff), on_change);
        }
    }

    /// Records a change for each of the user's entries whose standing differs from the one last recorded.
    fn settle(&mut self, Statement { topic, user, at, source }: Statement, reason: Option<Reason>, on_change: &mut dyn FnMut(&Change)) {
        let key = Key::user(user);
        let Some(mut record) = self.records.remove(&(topic, key)) else { return };
        for entry in &mut record.entries {
            let standing = entry.clients.iter().map(|it| it.1).max().unwrap_or(Standing::Deactivated);
            if std::mem::replace(&mut entry.standing, standing) == standing {
                continue;
            }
            let subject = Self::subject(&mut self.subjects, topic, entry.key);
            subject.users.retain(|it| *it != key);
            push_bounded(&mut subject.users, USERS, key);
            let is_gain = standing > Standing::Deactivating;
            let asked = record.journal.request_about(entry.key, at).filter(|it| it.wanted.contains(&entry.key) == is_gain);
            let taker = subject.taker.as_ref().filter(|(taker, when)| !is_gain && *taker != record.user && at.time - when.time < WINDOW);
            let reason = reason.clone().unwrap_or_else(|| match (asked, taker) {
                (Some(it), _) if it.take_over && is_gain => Reason::TakeOver(it.at),
                (Some(it), _) => Reason::Asked(it.at),
                (None, Some((taker, _))) => Reason::TakenOverBy(taker.clone()),
                (None, None) => Reason::Unasked,
            });
            let change = Change { topic, user: record.user.clone(), subject: entry.subject.clone(), standing, at, source, reason };
            on_change(&change);
            push_bounded(&mut record.changes, MAX_CHANGES, change);
        }
        record.keep_changes_of_last(self.depth() * CHANGING_MESSAGES);
        self.records.insert((topic, key), record);
    }

    fn find(&self, topic: Topic, user: &str) -> Option<&Record> {
        self.records.get(&(topic, Key::user(user)))
    }

    pub fn journal(&self, topic: Topic, user: &str) -> Option<&Journal> {
        self.find(topic, user).map(|record| &record.journal)
    }

    fn records_of(&self, topic: Topic, subject: &str) -> impl Iterator<Item = &Record> {
        let users = self.subjects.get(&Key::identity(subject)).into_iter().flat_map(|subject| &subject.users);
        users.filter_map(move |&user| self.records.get(&(topic, user)))
    }

    /// Whether the capture has shown a URI to be a group or an alias.
    pub fn topic_of(&self, subject: &str) -> Option<Topic> {
        self.subjects.get(&Key::identity(subject)).map(|subject| subject.topic)
    }

    /// The latest changes of a user, oldest first.
    pub fn changes(&self, topic: Topic, user: &str) -> impl DoubleEndedIterator<Item = &Change> {
        self.find(topic, user).into_iter().flat_map(|record| &record.changes)
    }

    /// For each of the latest users of a group or an alias, their last change before a moment.
    pub fn users_of(&self, topic: Topic, subject: &str, now: Moment) -> impl Iterator<Item = &Change> {
        let is_wanted = move |it: &&Change| it.at < now && value::same_identity(&it.subject, subject);
        self.records_of(topic, subject).filter_map(move |record| record.changes.iter().rfind(is_wanted))
    }

    /// What one server's notifications say of a user and a subject for the time from `start` to `end`.
    pub fn known(&self, topic: Topic, view: View, user: &str, subject: &str, [start, end]: [Moment; 2]) -> Option<NotifiedState> {
        self.journal(topic, user)?.known(view, Key::identity(subject), start, end)
    }

    /// What the NOTIFY just before this one, by CSeq, said of a subject. `None` if that NOTIFY was not captured.
    pub fn previously_notified(&self, notify: &Exchange, subject: &str) -> Option<Standing> {
        self.journal_about(notify)?.previously_notified(notify.request.moment(), dialog_key(&notify.request), Key::identity(subject))
    }

    /// The first PUBLISH of a user's client in the minute after `since`, and whether it asks for the subject.
    pub fn next_request(&self, topic: Topic, user: &str, subject: &str, since: Moment) -> Option<(FrameNumber, bool)> {
        self.journal(topic, user)?.next_request(Key::identity(subject), since)
    }

    /// What one server's notifications show of an affiliation that it had to add at `since`, though no PUBLISH asked for it.
    pub fn implicit_affiliation(&self, view: View, user: &str, client: Option<&str>, group: &str, since: Moment) -> Option<NotifiedState> {
        self.journal(Topic::Affiliation, user)?.added_since(view, client.map(Key::identity), Key::identity(group), since)
    }

    fn journal_about(&self, exchange: &Exchange) -> Option<&Journal> {
        let pidf = Pidf::of(&exchange.request, exchange.kind)?;
        self.journal(pidf.topic, user_of(exchange, &pidf)?)
    }

    /// Whether a NOTIFY of this subscription repeated the p-id of the PUBLISH that came just before this NOTIFY.
    pub fn echo(&self, notify: &Exchange) -> Option<Echo> {
        self.journal_about(notify)?.echo(notify.request.moment(), dialog_key(&notify.request))
    }

    /// The frame of an earlier PUBLISH that asked something else under the same p-id.
    pub fn first_use_of_p_id(&self, publish: &Exchange) -> Option<FrameNumber> {
        self.journal_about(publish)?.first_use_of_p_id(publish.request.moment())
    }
}
