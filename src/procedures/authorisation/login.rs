//! Logins at the identity management server (TS 24.482 6.2), which use OpenID Connect over HTTP.

use std::net::IpAddr;
use std::sync::Arc;

use crate::capture::{Duration, Timestamp};
use crate::content::Message;
use crate::protocol::{Method, Protocol, value};
use crate::track::{BoundedMap, Directory, Exchange, FlowId, Hop, Kind, Observation, Placement, Tracking, Votes};

const MAX_CLIENTS: usize = 4_096;
const MAX_REFUSED: usize = 512;
/// A refused request is not kept if it and its response hold more memory than this.
const MAX_WEIGHT: usize = 64 << 10;
/// How long a user may take between two requests of one login.
const WINDOW: Duration = Duration::seconds(300);
/// The grant types of TS 33.180 annex B, by the end of their names.
const GRANTS: [&str; 4] = ["authorization_code", "refresh_token", "token-exchange", "jwt-bearer"];

/// A login that has not yet ended with a token.
struct Attempt {
    flow: FlowId,
    time: Timestamp,
}

/// By the address of the client.
pub struct Logins {
    attempts: BoundedMap<IpAddr, Attempt>,
    /// The last request of each client, if that was refused.
    refused: BoundedMap<IpAddr, Arc<Exchange>>,
}

impl Default for Logins {
    fn default() -> Self {
        Self { attempts: BoundedMap::new(MAX_CLIENTS), refused: BoundedMap::new(MAX_REFUSED) }
    }
}

fn field(form: &str, name: &str) -> Option<String> {
    let value = form.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
    Some(value::unescape(&value.replace('+', " ")).into_owned())
}

/// A parameter in the query or the form of a request.
pub fn parameter(request: &Message, name: &str) -> Option<String> {
    let in_query = request.request_uri().and_then(|target| field(target.split_once('?')?.1, name));
    let is_form =
        request.head.get("Content-Type").is_some_and(|it| value::bare(it).eq_ignore_ascii_case("application/x-www-form-urlencoded"));
    if in_query.is_some() || !is_form { in_query } else { field(std::str::from_utf8(&request.body).ok()?, name) }
}

/// The OAuth error of a response, and its description: in a JSON body, or in the query of a redirection (RFC 6749 4.1.2.1, 5.2).
pub fn oauth_error(response: &Message) -> Option<String> {
    let query = response.head.get("Location").and_then(|location| location.split_once(['?', '#'])).map(|(_, query)| query);
    let json: Option<serde_json::Value> =
        serde_json::from_slice(response.bodies.iter().next().map_or(&response.body, |it| &it.part.content)).ok();
    let get = |name| query.and_then(|query| field(query, name)).or_else(|| Some(json.as_ref()?.get(name)?.as_str()?.into()));
    let error = get("error")?;
    Some(get("error_description").map_or(error.clone(), |description| format!("{error}: {description}")))
}

/// Whether the identity server refused a request. A redirection is not a refusal: the server grants a login with it.
pub fn is_denied(exchange: &Exchange) -> bool {
    exchange.status() >= Some(400) || exchange.is_refused() && exchange.response().and_then(oauth_error).is_some()
}

pub fn asks_for_token(request: &Message) -> bool {
    request.method() == Some(Method::Post)
        && parameter(request, "grant_type").is_some_and(|grant| GRANTS.iter().any(|it| grant.ends_with(it)))
}

impl Logins {
    fn attempt(&self, request: &Message) -> Option<&Attempt> {
        self.attempts.get(&request.origin.src.ip()).filter(|attempt| request.time() - attempt.time < WINDOW)
    }

    /// The refused login that came last before a request of the same client.
    pub fn refusal_before(&self, request: &Message, client: IpAddr) -> Option<&Exchange> {
        let refused = self.refused.get(&client)?;
        (refused.request.moment() < request.moment() && request.time() - refused.request.time() < WINDOW).then_some(refused)
    }
}

impl Tracking for Logins {
    /// Before FD, which could mistake the POST of a login for an upload.
    fn priority(&self) -> u8 {
        20
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        if request.protocol != Protocol::Http {
            return None;
        }
        let asks_for_service = parameter(request, "scope").is_some_and(|scope| scope.contains("3gpp:mc"));
        let gives_password = || self.attempt(request).is_some() && parameter(request, "password").is_some();
        (asks_for_service || asks_for_token(request) || gives_password()).then_some(Kind::Login)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        if kind != Kind::Login {
            return None;
        }
        Some(self.attempt(request).map_or(Placement::New, |attempt| Placement::In(attempt.flow)))
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Login {
            votes.fix(Hop::Unknown);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        let exchange = &observation.exchange;
        if exchange.kind != Kind::Login {
            return;
        }
        let client = exchange.request.origin.src.ip();
        if observation.status().is_none() {
            self.attempts.insert(client, Attempt { flow: exchange.flow, time: observation.message.time() });
        } else if is_denied(exchange) {
            self.attempts.remove(&client);
            if exchange.request.weight() + observation.message.weight() <= MAX_WEIGHT {
                self.refused.insert(client, exchange.clone());
            }
        } else if exchange.is_accepted() && asks_for_token(&exchange.request) {
            self.attempts.remove(&client);
            self.refused.remove(&client);
        }
    }
}
