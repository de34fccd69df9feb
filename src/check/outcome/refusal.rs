//! The cause that a refused request gives. It says only what is on the wire.

use super::below::addressee;
use super::cause::{Cause, Reason, Refusal};
use super::code::{Code, Delivery};
use super::evidence::Evidence;
use crate::content::{Message, info};
use crate::protocol::{Method, Protocol};
use crate::track::reachability::has_credentials;
use crate::track::{Exchange, Hop};

/// The longest quotation from a response, in characters.
const MAX_QUOTE: usize = 200;

/// The MCData warnings (TS 24.282 4.9.2) that say that a profile, a group or a service authorisation forbids the request.
const NOT_AUTHORISED: &[u16] = &[
    101, 115, 116, 141, 160, 161, 167, 168, 176, 179, 180, 200, 201, 202, 206, 208, 213, 217, 218, 219, 220, 221, 222, 225, 228, 229, 230,
    233, 234, 236, 237, 238, 241, 243,
];
const NOT_AFFILIATED: &[u16] = &[120, 162, 198];
const DECLINED: &[u16] = &[110, 231];
/// The warnings and the statuses with which a faulty request is refused.
const WARNINGS_OF_FAULTS: &[u16] = &[104, 150, 177, 199, 204, 205, 209, 210, 211, 223, 227, 235, 240];
const STATUSES_OF_FAULTS: &[u16] = &[400, 406, 415, 416, 420, 421, 422, 423, 484, 488, 489, 606];

fn quote(text: &str) -> String {
    text.chars().take(MAX_QUOTE).collect()
}

/// What the standards say that a status means. A reason phrase already says the rest.
fn meaning_of_status(refused: &Exchange) -> Option<&'static str> {
    Some(match (refused.request.protocol, refused.status()?) {
        (Protocol::Msrp, 403) => "it does not allow this content, which is how a server refuses an oversized SDS",
        (Protocol::Msrp, 413) => "the sender must stop sending it",
        (Protocol::Msrp, 481) => "it knows no such MSRP session",
        (Protocol::Http, 401) => "the access token was missing or not accepted",
        (Protocol::Http, 404 | 410) => "nothing is stored at its URL",
        (Protocol::Sip, 412) => "the publication that it refers to is no longer known",
        (Protocol::Sip, 420 | 421) => "the two sides do not support the same SIP extensions",
        (Protocol::Sip, 481) => "it knows no such dialog",
        (Protocol::Sip, 487) => "the sender cancelled it",
        (Protocol::Sip, 488 | 606) => "it cannot accept the offered media",
        _ => return None,
    })
}

impl Refusal {
    pub fn of(refused: &Exchange, response: &Message) -> Self {
        let warning = response.warnings().find(|warning| warning.code.is_some()).or(response.warnings().next());
        let mut quotes = vec![("", quote(response.status_line().unwrap_or_default().trim_end()))];
        quotes.extend(warning.map(|warning| ("Warning", quote(warning.text))));
        for field in ["Reason", "Retry-After"] {
            quotes.extend(response.head.get(field).map(|text| (field, quote(text))));
        }
        let meaning = match warning {
            Some(warning) => warning.meaning(),
            None => meaning_of_status(refused),
        };
        let status = response.status().unwrap_or_default();
        Self { by: refused.answerer(), status, warning: warning.and_then(|it| it.code), meaning: meaning.map(Into::into), quotes }
    }

    /// The warning code, unless its text says something other than the specification does.
    fn standard_warning(&self) -> Option<u16> {
        if self.meaning.is_some() { self.warning } else { None }
    }
}

fn classify(refused: &Exchange, refusal: &Refusal) -> (Code, Delivery) {
    let is_to_alias = refused.request.flag(info::TO_ALIAS) == Some(true);
    let code = match (refusal.standard_warning(), refused.request.protocol, refusal.status) {
        (Some(warning), ..) if DECLINED.contains(&warning) => return (Code::Declined, Delivery::Declined),
        (None, Protocol::Sip, 603) if refused.method() == Some(Method::Invite) || addressee(refused).is_some() => {
            return (Code::Declined, Delivery::Declined);
        }
        (Some(warning), ..) if NOT_AUTHORISED.contains(&warning) => Code::NotAuthorised,
        (Some(warning), ..) if NOT_AFFILIATED.contains(&warning) => Code::NotAffiliated,
        (Some(145), ..) if is_to_alias => Code::AliasNotHeld,
        (_, Protocol::Sip, 487) => Code::Declined,
        (_, Protocol::Sip, 513) => Code::TooLarge,
        (_, Protocol::Http, 401 | 403) => Code::NotAuthorised,
        _ => Code::Refused,
    };
    (code, Delivery::NotReached)
}

/// What the capture shows of the second request that such a response asks for.
fn remark_on_retry(refused: &Exchange, response: &Message) -> Option<String> {
    let with_credentials = refused.attempts().filter(|it| has_credentials(&it.request)).count();
    Some(match (refused.request.protocol, response.status()?) {
        (Protocol::Sip, 300) if response.has_all_bodies() => {
            "it does not name the user who holds the alias, so the client cannot try again".into()
        }
        (Protocol::Sip | Protocol::Http, 300..=399) | (Protocol::Sip, 422 | 423) => "no second request is in this capture".into(),
        (Protocol::Sip, 401 | 407) => match with_credentials {
            0 => "no request with credentials is in this capture".into(),
            1 => "the request had credentials".into(),
            count => format!("{count} requests had credentials, and each was challenged again"),
        },
        (_, 400) if refused.request.short => "its body is shorter than its Content-Length says".into(),
        _ => return None,
    })
}

impl Evidence<'_> {
    /// The cause that a refused request gives; `None` if it was not refused.
    pub fn refusal(&self, refused: &Exchange) -> Option<Cause> {
        if !refused.is_refused() {
            return None;
        }
        let response = refused.response()?;
        if let (Some(300), Some(holder)) = (refused.status(), response.info(info::REQUEST_URI)) {
            let text = format!("the server said with 300 that {holder} holds the alias, but no second request is in this capture");
            return Some(Cause::open(Code::NotCaptured, text, &[response]));
        }
        let refusal = Refusal::of(refused, response);
        let (code, result) = classify(refused, &refusal);
        let recipient = if refused.is_initial() { addressee(refused) } else { None };
        let effect = match recipient {
            Some(user) if result == Delivery::Declined => format!("{user} declined it"),
            Some(user) => format!("{user} was not reached"),
            None => "it was refused".into(),
        };
        let mut cause = Cause::new(code, result, Reason::Refusal(refusal), [response.frame()]).stopping(effect);
        if let Some(remark) = remark_on_retry(refused, response) {
            cause.remark(remark, None);
        }
        // The capture may have missed the request that answers a first challenge or a redirection.
        let invites_retry = matches!(refused.status(), Some(301 | 302 | 307 | 308 | 401 | 407 | 422));
        let is_challenge_for_token = refused.request.protocol == Protocol::Http && refused.status() == Some(401);
        if invites_retry && !has_credentials(&refused.request) && !is_challenge_for_token {
            (cause.code, cause.result) = (Code::NotCaptured, Delivery::Unknown);
        }
        self.hooks.iter().for_each(|hooks| (hooks.explain)(self, refused, &mut cause));
        self.add_fault(refused, &mut cause);
        self.add_registration(refused, &mut cause);
        let is_for_next_hop = matches!(refused.status(), Some(404 | 408 | 480 | 500..=504)) && matches!(cause.warning(), None | Some(142));
        if is_for_next_hop && refused.request.protocol == Protocol::Sip && self.flow.branches(refused).next().is_none() {
            let user = addressee(refused).or(refused.request.targets().next());
            if let Some(found) = self.network_failure(refused, user, response.time()) {
                cause.deepen(found.code, found.reason, found.frame);
            }
        }
        Some(cause)
    }

    /// Adds an error that the rules found in the refused request, or in the same request on an earlier hop.
    fn add_fault(&self, refused: &Exchange, cause: &mut Cause) {
        let Some(refusal) = cause.refusal().filter(|refusal| refusal.status >= 400) else { return };
        let certain = match refusal.warning {
            Some(warning) => WARNINGS_OF_FAULTS.contains(&warning),
            None => STATUSES_OF_FAULTS.contains(&refusal.status),
        };
        // A server that cannot identify the client also answers "not affiliated" (120), so a fault may be behind that warning too.
        let is_possible = matches!(refusal.warning, None | Some(120)) && refused.hop() != Hop::Terminating
            || refusal.status == 403 && refusal.warning.is_none();
        if !certain && !is_possible {
            return;
        }
        let requests = || [refused].into_iter().chain(refused.ancestors());
        let fault = self.faults.iter().find(|(frame, _)| requests().any(|it| it.request.frame() == *frame));
        let Some(&(frame, seen)) = fault else { return };
        let reason = Reason::Fault { seen: seen.into(), certain };
        if certain {
            cause.deepen(Code::BadRequest, reason, frame);
        } else {
            cause.reasons.push(reason);
            cause.frames.push(frame);
        }
    }
}
