//! The outcome of a login, a registration or a service authorisation. An earlier one can also explain a later refusal.

use super::login::{Logins, is_denied, oauth_error, parameter};
use super::logons::{Access, Logons, applicant, client_request};
use super::tracking::{PARTNER_ID, is_migration};
use crate::check::outcome::{Cause, Code, Delivery, Description, Evidence, OutcomeHooks, Reason as CauseReason};
use crate::content::{MediaType, info};
use crate::net::Moment;
use crate::procedures::common::presence::history::{Remark, how_long_before};
use crate::procedures::common::presence::pidf::is_withdrawal;
use crate::protocol::value;
use crate::track::{Exchange, Flow, Hop, Kind, State, registrant};

/// Last, because it adds earlier events to what the other chapters have said of a refusal.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 90, excuses, causes, explain, describe, ..OutcomeHooks::NONE };

fn excuses(_: &Evidence, exchange: &Exchange) -> bool {
    exchange.kind == Kind::Login && exchange.is_refused() && !is_denied(exchange)
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    let kind = evidence.flow.kind();
    if matches!(kind, Kind::Registration | Kind::ThirdPartyRegistration | Kind::Settings) {
        causes.extend(evidence.refusals(|it| it.kind != kind));
    }
}

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let is_bare = refused.response().is_some_and(|it| !it.head.has("Warning"));
    match (refused.kind, refused.status()) {
        (Kind::Login, _) => {
            (cause.code, cause.result, cause.effect) = (Code::NotAuthorised, Delivery::NotReached, Some("the login was refused".into()));
            cause.reasons = vec![login_refusal(refused)];
        }
        (Kind::Registration, _) if cause.is_failure() => {
            (cause.code, cause.effect) = (Code::NotRegistered, Some("the registration was refused".into()))
        }
        (Kind::Settings, Some(404)) if is_bare => {
            (cause.code, cause.effect) = (Code::NotAuthorised, Some("the settings were refused".into()));
            cause.means("the user is not authorised there");
        }
        (Kind::Settings | Kind::ThirdPartyRegistration, Some(401 | 403)) if cause.is_failure() => cause.code = Code::NotAuthorised,
        _ => {}
    }
    add_refused_login(evidence.state, refused, cause);
    if let Some((text, frame)) = earlier_logon(evidence.state, refused, cause.warning()) {
        cause.remark(text, Some(frame));
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    let first = flow.first();
    match first.kind {
        Kind::Login => login(flow, description),
        Kind::Registration | Kind::ThirdPartyRegistration | Kind::Settings => logon(flow, state, description),
        Kind::KeyDownload => description.content = first.request.mikey().and_then(|it| it.key()).map(|key| format!("key {key}")),
        Kind::Migration => description.content = first.request.info(PARTNER_ID).map(|id| format!("migrate as {id}")),
        _ => {}
    }
}

fn login(flow: &Flow, description: &mut Description) {
    let request = &flow.first().request;
    description.from = flow.exchanges().find_map(|it| parameter(&it.request, "username")).or(description.from.take());
    description.to = request.url().map(|url| url.authority.into());
    let refreshes = parameter(request, "grant_type").is_some_and(|grant| grant == "refresh_token");
    description.content = Some(if refreshes { "refresh the token" } else { "log in" }.into());
}

fn logon(flow: &Flow, state: &State, description: &mut Description) {
    let Some(last) = flow.exchanges().rfind(|it| it.kind == flow.kind()) else { return };
    let (request, is_settings) = (client_request(&last.request), last.kind == Kind::Settings);
    let known = || registrant(request).map(|public| state.directory.mcdata_id(public).unwrap_or(value::identity(public)).into());
    description.from = applicant(request).map(|user| user.to_string()).or_else(known);
    description.to = flow.exchanges().next_back().and_then(|it| it.request.request_uri()).map(Into::into);
    let content = match (is_settings, is_withdrawal(&last.request)) {
        (true, true) => "log off",
        (false, true) => "deregister",
        (false, _) if request.has_body(MediaType::Info) && is_migration(request) => "migrate",
        _ if request.has_info(info::ACCESS_TOKEN) => "log on",
        (true, _) => "change settings",
        (false, _) => "register",
    };
    description.content = Some(content.into());
}

/// Adds an earlier refused login, which explains why the client has no valid token.
fn add_refused_login(state: &State, refused: &Exchange, cause: &mut Cause) {
    if cause.code == Code::NotAuthorised
        && refused.kind != Kind::Login
        && matches!(cause.warning(), None | Some(101 | 141))
        && let Some(login) = state.of::<Logins>().refusal_before(&refused.request, refused.sender().address)
        && let Some(response) = login.response()
    {
        let text = format!("the client's login was refused in frame {}: {}", response.frame(), login_refusal(login));
        cause.deepen(Code::NotAuthorised, CauseReason::Other(text), response.frame());
    }
}

/// The log-on or log-off that explains a refusal with this warning.
fn earlier_logon(state: &State, refused: &Exchange, warning: Option<u16>) -> Option<Remark> {
    let (request, now) = (&*refused.request, refused.request.moment());
    match warning {
        Some(228) => {
            let user = applicant(request)?;
            let other = state.of::<Logons>().elsewhere(&user, request.info(info::CLIENT_ID)?, now)?;
            Some((format!("{user} logged on at another client {}", how_long_before(other.at, now)), other.at.frame))
        }
        Some(141) | None if refused.status() == Some(404) => {
            if matches!(refused.hop(), Hop::Controlling | Hop::Terminating) {
                last_logon(state, request.info(info::REQUEST_URI)?, now)
            } else if warning.is_some() || refused.kind == Kind::Settings {
                last_logon(state, registrant(request)?, now)
            } else {
                None
            }
        }
        _ => None,
    }
}

pub fn last_logon(state: &State, identity: &str, now: Moment) -> Option<Remark> {
    let logon = state.of::<Logons>().last(identity, now)?;
    let user = logon.user.as_deref().unwrap_or(identity);
    let deed = match logon.access {
        Access::Granted => format!("but {user} was authorised"),
        Access::Refused => format!("the authorisation of {user} was refused"),
        Access::Ended => format!("{user} logged off"),
    };
    Some((format!("{deed} {}", how_long_before(logon.at, now)), logon.at.frame))
}

/// What the identity server answered to a login that it refused.
pub fn login_refusal(refused: &Exchange) -> CauseReason {
    let status = refused.response().and_then(|it| it.status_line()).unwrap_or_default();
    let error = refused.response().and_then(oauth_error).map(|error| format!(" with the OAuth error '{error:.200}'"));
    CauseReason::Other(format!("the identity server {} answered '{status:.200}'{}", refused.receiver().address, error.unwrap_or_default()))
}
