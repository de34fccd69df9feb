//! The SIP messages that share a Call-ID, MCData or not.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::store::StoreOffset;
use super::table::Row;
use crate::analysis::{Field, Subject};
use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::protocol::{Method, value};
use crate::track::FlowId;

/// The most octets that are kept of a Call-ID.
const MAX_CALL_ID: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub struct Dialog {
    pub call_id: String,
    /// That of its first message.
    pub method: String,
    pub users: [String; 2],
    pub hosts: [IpAddr; 2],
    /// The times of its first and its latest message, in nanoseconds.
    period: (i64, i64),
    pub messages: Vec<(FrameNumber, StoreOffset)>,
    flow: Option<u64>,
    /// The last final response to its method, until one is a 2xx.
    status: Option<u16>,
    has_ended: bool,
}

impl Row for Dialog {
    type Context = ();

    fn encode(&self, (): &mut ()) -> Option<Vec<u8>> {
        postcard::to_extend(self, Vec::with_capacity(256)).ok()
    }

    fn decode(octets: &[u8], (): &()) -> Option<Self> {
        postcard::from_bytes(octets).ok()
    }
}

/// A further message.
pub struct Event {
    frame: FrameNumber,
    time: Timestamp,
    offset: StoreOffset,
    /// A final status, and the method that it answers.
    answer: Option<(u16, Method)>,
    ends: bool,
}

impl Event {
    pub fn of(message: &Message, offset: StoreOffset) -> Self {
        let answered = || message.cseq().map(|(_, method)| Method::parse(method));
        let terminated = || message.head.get("Subscription-State").is_some_and(|it| value::bare(it).eq_ignore_ascii_case("terminated"));
        let ends = message.method() == Some(Method::Bye) || message.method() == Some(Method::Notify) && terminated();
        let answer = message.status().filter(|status| *status >= 200).and_then(|status| Some((status, answered()?)));
        Self { frame: message.frame(), time: message.time(), offset, answer, ends }
    }
}

impl Dialog {
    pub(super) fn new(first: &Message, offset: StoreOffset, flow: Option<FlowId>) -> Self {
        let (src, dst) = (first.origin.src.ip(), first.origin.dst.ip());
        let call_id = first.call_id().unwrap_or_default();
        let method = first.method_name().or_else(|| first.cseq().map(|(_, method)| method));
        let mut dialog = Self {
            call_id: call_id[..call_id.floor_char_boundary(MAX_CALL_ID)].into(),
            method: method.unwrap_or("?").into(),
            users: ["From", "To"].map(|field| first.address(field).map_or("?", value::identity).into()),
            hosts: if first.status().is_some() { [dst, src] } else { [src, dst] },
            period: (first.time().0, first.time().0),
            messages: Vec::new(),
            flow: flow.map(|id| id.0),
            status: None,
            has_ended: false,
        };
        dialog.add(Event::of(first, offset));
        dialog
    }

    pub(super) fn add(&mut self, event: Event) {
        self.messages.push((event.frame, event.offset));
        self.period.1 = self.period.1.max(event.time.0);
        self.has_ended |= event.ends;
        if let Some((status, method)) = event.answer
            && method == Method::parse(self.method.as_str())
            && (method == Method::Register || self.status.is_none_or(|status| status >= 300))
        {
            self.status = Some(status);
        }
    }

    pub fn time(&self) -> Timestamp {
        Timestamp(self.period.0)
    }

    pub fn flow_id(&self) -> Option<FlowId> {
        self.flow.map(FlowId)
    }

    pub fn status(&self) -> Option<u16> {
        self.status
    }

    pub fn state(&self) -> &'static str {
        match self.status {
            Some(300..400) => "redirected",
            Some(401 | 407) => "challenged",
            Some(487) => "cancelled",
            Some(400..) => "refused",
            _ if self.has_ended => "ended",
            Some(_) if matches!(self.method.as_str(), "INVITE" | "SUBSCRIBE") => "open",
            Some(_) => "accepted",
            None => "no answer",
        }
    }

    pub fn is_problem(&self) -> bool {
        self.status.map_or(!self.has_ended, |status| status >= 400)
    }
}

impl Subject for Dialog {
    fn any_text(&self, test: &dyn Fn(Field, &str) -> bool) -> bool {
        let outcome = self.status.map_or("incomplete", |status| if status < 400 { "succeeded" } else { "failed" });
        let digits = self.status.map(|status| [status / 100, status / 10 % 10, status % 10].map(|digit| b'0' + digit as u8));
        test(Field::Kind, &self.method)
            || test(Field::Outcome, outcome)
            || self.users.iter().any(|user| test(Field::User, user))
            || self.hosts.iter().any(|host| test(Field::Host, &host.to_string()))
            || [self.state(), &self.call_id].iter().any(|text| test(Field::Text, text))
            || digits.is_some_and(|digits| test(Field::Status, std::str::from_utf8(&digits).unwrap_or_default()))
    }

    fn period(&self) -> (Timestamp, Timestamp) {
        (Timestamp(self.period.0), Timestamp(self.period.1))
    }

    fn has_frame(&self, frames: &RangeInclusive<FrameNumber>) -> bool {
        self.messages.iter().any(|(frame, _)| frames.contains(frame))
    }
}
