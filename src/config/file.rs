//! The form of `mcxray.toml`, and the errors that point into it.

use std::net::IpAddr;
use std::ops::Range;

use serde::Deserialize;
use toml::Spanned;

use super::{Config, Pattern, Release, Waiver};
use crate::rules::Severity;
use crate::track::Role;
use crate::track::policy::{Configured, GroupPolicy, Servers, ServicePolicy, Timers, UserPolicy};

/// A table added here gets line numbers and suggestions for free if it denies unknown fields.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    select: Vec<Spanned<String>>,
    ignore: Vec<Spanned<String>>,
    fail_on: Option<Severity>,
    release: Option<Release>,
    redact_key: Option<Spanned<String>>,
    hosts: Vec<HostEntry>,
    waivers: Vec<WaiverEntry>,
    service: Option<ServicePolicy>,
    groups: Vec<GroupPolicy>,
    users: Vec<UserPolicy>,
    servers: Servers,
    timers: Timers,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hosts]] table")]
struct HostEntry {
    address: Spanned<IpAddr>,
    name: Option<String>,
    role: Option<PinnedRole>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum PinnedRole {
    Client,
    Participating,
    Controlling,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[waivers]] table")]
struct WaiverEntry {
    rule: Spanned<String>,
    /// An address, or a name from `hosts`.
    party: Option<Spanned<String>>,
    reason: Spanned<String>,
}

/// What is wrong, and where in the text.
pub struct Mistake {
    pub span: Range<usize>,
    pub cause: String,
}

fn mistake<T>(at: &Spanned<T>, cause: impl Into<String>) -> Mistake {
    Mistake { span: at.span(), cause: cause.into() }
}

fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |name: &str| strsim::jaro_winkler(&wrong.to_lowercase(), &name.to_lowercase());
    known.filter(|name| likeness(name) > 0.75).max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Rewords serde's ``unknown field `x`, expected one of `a`, `b` `` with a suggestion.
fn reword(message: &str) -> String {
    let message = message.replace("unknown field", "unknown key").replace("missing field", "missing key");
    let message = message.replace("unknown variant", "unknown value").replace("expected i64", "expected a whole number without quotes");
    let mut quoted = message.split('`').skip(1).step_by(2);
    match quoted.next().filter(|_| message.starts_with("unknown ")).and_then(|wrong| nearest(wrong, quoted)) {
        Some(name) => format!("{}; did you mean `{name}`?", message.split(", expected").next().unwrap_or_default()),
        None => message.replace("expected a sequence", "expected a list, as [\"a\", \"b\"] or as [[double-bracket]] tables"),
    }
}

fn pattern(text: &Spanned<String>) -> Result<Pattern, Mistake> {
    text.get_ref().parse().map_err(|cause: String| mistake(text, cause))
}

pub fn parse(text: &str) -> Result<Config, Mistake> {
    let file: File =
        toml::from_str(text).map_err(|error| Mistake { span: error.span().unwrap_or_default(), cause: reword(error.message()) })?;
    let mut config = Config {
        select: file.select.iter().map(pattern).collect::<Result<_, _>>()?,
        ignore: file.ignore.iter().map(pattern).collect::<Result<_, _>>()?,
        fail_on: file.fail_on,
        release: file.release,
        policy: Configured { service: file.service, groups: file.groups, users: file.users, servers: file.servers, timers: file.timers },
        ..Config::default()
    };
    if let Some(key) = file.redact_key {
        if key.get_ref().len() < 16 {
            return Err(mistake(&key, "redact-key needs at least 16 characters, or it can be guessed"));
        }
        config.redact_key = Some(key.into_inner());
    }
    for (place, host) in file.hosts.iter().enumerate() {
        let address = *host.address.get_ref();
        if file.hosts[..place].iter().any(|earlier| *earlier.address.get_ref() == address) {
            return Err(mistake(&host.address, format!("{address} is listed twice")));
        }
        config.host_names.extend(host.name.clone().map(|name| (address, name)));
        config.pinned_roles.extend(host.role.map(|role| match role {
            PinnedRole::Client => (address, Role::Client),
            PinnedRole::Participating => (address, Role::Participating),
            PinnedRole::Controlling => (address, Role::Controlling),
        }));
    }
    for waiver in &file.waivers {
        let reason = waiver.reason.get_ref().trim();
        if reason.is_empty() {
            return Err(mistake(&waiver.reason, "a waiver needs a reason"));
        }
        let parties = waiver.party.as_ref().map_or(Ok(Vec::new()), |party| addresses(party, &config))?;
        config.waivers.push(Waiver { rule: pattern(&waiver.rule)?, parties, reason: reason.into() });
    }
    Ok(config)
}

fn addresses(party: &Spanned<String>, config: &Config) -> Result<Vec<IpAddr>, Mistake> {
    let wanted = party.get_ref();
    let named = config.host_names.iter().filter(|(_, name)| *name == wanted).map(|(address, _)| *address);
    let found: Vec<IpAddr> = named.chain(wanted.parse::<IpAddr>()).collect();
    if found.is_empty() {
        let hint = nearest(wanted, config.host_names.values().map(String::as_str)).map(|name| format!("; did you mean `{name}`?"));
        return Err(mistake(party, format!("`{wanted}` is neither an IP address nor the name of a host{}", hint.unwrap_or_default())));
    }
    Ok(found)
}
