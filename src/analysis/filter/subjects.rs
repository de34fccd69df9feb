//! What a filter sees of a flow, a message and a finding.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::texts::Texts;
use super::{Field, Subject};
use crate::analysis::{FlowSummary, Judged, Observer};
use crate::capture::{FrameNumber, Timestamp};
use crate::check::Finding;
use crate::content::{MediaType, Message, info};
use crate::protocol::value;
use crate::track::{Flow, FlowId, Hop, Role, State};

/// A flow's summary, and the names in it.
#[derive(Clone)]
pub struct FlowFacts {
    pub summary: FlowSummary,
    /// The hosts that took part and are not clients.
    pub servers: Vec<IpAddr>,
    pub texts: Texts,
}

/// The users, aliases, groups and words in the requests of a flow.
fn texts<'a>(flow: &'a Flow, state: &'a State) -> Vec<(Field, Cow<'a, str>)> {
    let mut texts = Vec::new();
    let mut add = |field, text: Option<&'a str>| texts.extend(text.map(|text| (field, Cow::from(text))));
    for exchange in flow.exchanges() {
        let request = &*exchange.request;
        let pidf = request.xml(MediaType::Pidf);
        let items = |name| pidf.into_iter().flat_map(move |pidf| pidf.all(name));
        items("functionalAlias").for_each(|item| add(Field::Alias, item.attribute("functionalAliasID")));
        items("affiliation").for_each(|item| add(Field::Group, item.attribute("group")));
        items("functionalAlias").for_each(|item| add(Field::User, item.attribute("user")));
        // Between servers, presence requests are addressed to the alias or the group itself.
        let between_servers = matches!(exchange.hop(), Hop::Originating | Hop::Controlling);
        let target = match exchange.kind.name() {
            _ if request.flag(info::TO_ALIAS) == Some(true) => Field::Alias,
            kind if between_servers && kind.starts_with("alias") => Field::Alias,
            kind if between_servers && kind.starts_with("affiliation") => Field::Group,
            _ => Field::User,
        };
        let group = request.group();
        request.targets().chain(request.info(info::REQUEST_URI)).filter(|uri| Some(*uri) != group).for_each(|uri| add(target, Some(uri)));
        add(Field::Group, group);
        add(Field::Alias, request.info(info::OWN_ALIAS));
        add(Field::Alias, request.info(info::CALLED_ALIAS));
        add(Field::User, request.caller());
        add(Field::User, state.directory.user(exchange));
        match exchange.hop() {
            Hop::Client => add(Field::User, request.address("From").map(value::identity)),
            Hop::Terminating => add(Field::User, request.address("To").map(value::identity)),
            _ => {}
        }
        if exchange.kind != flow.kind() {
            add(Field::Kind, Some(exchange.kind.name()));
        }
        add(Field::Text, request.call_id());
        add(Field::Text, request.signalling().and_then(|it| it.disposition()));
        if exchange.is_refused() {
            add(Field::Text, exchange.response().and_then(|it| it.status_line()));
        }
    }
    let mut payloads: Vec<_> = flow.exchanges().filter_map(|it| it.request.payload()).flat_map(|it| it.payloads()).collect();
    payloads.dedup_by_key(|payload| payload.data);
    let written = payloads.iter().filter_map(|payload| std::str::from_utf8(payload.data).ok());
    texts.extend(written.map(|text| (Field::Text, text.into())));
    texts.extend(flow.first().request.message_id().map(|id| (Field::Text, id.to_string().into())));
    for response in flow.observations.iter().map(|observation| &observation.message) {
        let Some(status) = response.status_line() else { continue };
        texts.push((Field::Status, status.get(..3).unwrap_or(status).into()));
        texts.extend(response.warnings().filter_map(|warning| warning.code).map(|code| (Field::Warning, code.to_string().into())));
    }
    let mut hosts: Vec<_> = flow
        .observations
        .iter()
        .flat_map(|observation| [observation.message.origin.src.ip(), observation.message.origin.dst.ip()])
        .collect();
    hosts.sort_unstable();
    hosts.dedup();
    texts.extend(hosts.iter().map(|host| (Field::Host, host.to_string().into())));
    texts
}

impl FlowFacts {
    pub fn of(judged: &Judged) -> Self {
        let mut texts = texts(judged.flow, judged.state);
        for rule in judged.findings.iter().map(|finding| finding.rule) {
            texts.extend([(Field::Rule, rule.id.as_str().into()), (Field::Severity, rule.row.severity.name().into())]);
        }
        let parties = judged.flow.exchanges().flat_map(|exchange| [exchange.sender(), exchange.receiver()]);
        let mut servers: Vec<_> = parties.filter(|party| party.role != Role::Client).map(|party| party.address).collect();
        servers.sort_unstable();
        servers.dedup();
        Self { summary: FlowSummary::of(judged), servers, texts: Texts::new(texts) }
    }

    pub fn texts(&self, wanted: Field) -> impl Iterator<Item = &str> {
        self.texts.iter().filter(move |(field, _)| *field == wanted).map(|(_, text)| text)
    }

    /// Adds a later part of the same flow.
    pub fn absorb(&mut self, later: Self) {
        self.summary.absorb(later.summary);
        self.servers.extend(later.servers);
        self.servers.sort_unstable();
        self.servers.dedup();
        self.texts = Texts::new(self.texts.iter().chain(later.texts.iter()).collect());
    }
}

impl Subject for FlowFacts {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        let flow = &self.summary;
        let told = [&flow.from, &flow.to, &flow.content].into_iter().flatten().chain(flow.diagnosis.as_ref().map(|it| &it.cause));
        test(Field::Kind, flow.kind)
            || test(Field::Outcome, flow.outcome.name())
            || flow.diagnosis.as_ref().is_some_and(|diagnosis| test(Field::Cause, diagnosis.code.name()))
            || self.texts.iter().any(|(field, text)| test(field, text))
            || told.into_iter().any(|text| test(Field::Text, text))
    }

    fn period(&self) -> (Timestamp, Timestamp) {
        (self.summary.time, self.summary.end)
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        self.summary.frames.iter().any(|frame| frames.contains(frame))
    }

    fn flow(&self) -> Option<u64> {
        Some(self.summary.id.0)
    }
}

/// Collects every flow, whole and in order, for a filter to pick from.
#[derive(Default)]
pub struct Catalogue(pub BTreeMap<FlowId, FlowFacts>);

impl Observer for Catalogue {
    fn flow(&mut self, judged: Judged) {
        let facts = FlowFacts::of(&judged);
        match self.0.get_mut(&judged.flow.id) {
            Some(earlier) => earlier.absorb(facts),
            None => drop(self.0.insert(judged.flow.id, facts)),
        }
    }
}

pub struct MessageFacts<'a>(pub &'a Message);

impl Subject for MessageFacts<'_> {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        let message = self.0;
        ["From", "To"].into_iter().filter_map(|field| message.address(field)).any(|uri| test(Field::User, uri))
            || ["Call-ID", "CSeq"].into_iter().filter_map(|field| message.head.get(field)).any(|text| test(Field::Text, text))
            || test(Field::Text, message.head.first_line())
            || message.status_line().is_some_and(|status| test(Field::Status, status))
            || message.warnings().filter_map(|warning| warning.code).any(|code| test(Field::Warning, &code.to_string()))
            || [message.origin.src, message.origin.dst].iter().any(|end| test(Field::Host, &end.ip().to_string()))
    }

    fn period(&self) -> (Timestamp, Timestamp) {
        (self.0.time(), self.0.time())
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        frames.contains(&self.0.frame()) || self.0.origin.frames.iter().any(|frame| frames.contains(frame))
    }

    fn owns(&self, field: Field) -> bool {
        matches!(field, Field::Host | Field::Status | Field::Warning)
    }
}

impl Subject for Finding {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        test(Field::Rule, &self.rule.id)
            || test(Field::Severity, self.rule.row.severity.name())
            || [&self.seen, self.rule.citation.clause, self.party.role.name()].iter().any(|text| test(Field::Text, text))
            || test(Field::Host, &self.party.address.to_string())
    }

    fn period(&self) -> (Timestamp, Timestamp) {
        (self.time, self.time)
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        frames.contains(&self.frame)
    }

    fn owns(&self, field: Field) -> bool {
        matches!(field, Field::Rule | Field::Severity | Field::Host)
    }
}

pub(super) struct Within<'a, S> {
    pub own: &'a S,
    pub flow: Option<&'a FlowFacts>,
}

impl<S: Subject> Subject for Within<'_, S> {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        self.own.any_text(test) || self.flow.is_some_and(|flow| flow.any_text(&|field, text| !self.own.owns(field) && test(field, text)))
    }

    fn period(&self) -> (Timestamp, Timestamp) {
        self.own.period()
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        self.own.has_frame(frames)
    }

    fn flow(&self) -> Option<u64> {
        self.flow?.flow()
    }
}
