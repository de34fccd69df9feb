//! Parses `mcxray.toml`. Each error has its position in the file.

use std::net::IpAddr;
use std::ops::Range;

use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::{Config, FailingOutcome, Pattern, Release, Waiver};
use crate::analysis::Selector;
use crate::check::Severity;
use crate::procedures::common::configuration::{Configured, GroupPolicy, Servers, ServicePolicy, Timers, UserPolicy};
use crate::track::Role;

/// Give each new table `deny_unknown_fields`. A misspelt key then gets an error with its line and a suggestion.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    select: Vec<Spanned<String>>,
    ignore: Vec<Spanned<String>>,
    fail_on: Option<Severity>,
    fail_on_outcome: Option<FailingOutcome>,
    release: Option<Release>,
    redact_key: Option<Spanned<String>>,
    hosts: Vec<Spanned<HostEntry>>,
    waivers: Vec<WaiverEntry>,
    service: Option<ServicePolicy>,
    groups: Vec<GroupPolicy>,
    users: Vec<UserPolicy>,
    servers: Servers,
    timers: Timers,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a [[hosts]] table")]
struct HostEntry {
    /// An address or a subnet.
    address: Option<Spanned<String>>,
    user: Option<String>,
    user_agent: Option<Spanned<String>>,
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
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a [[waivers]] table")]
struct WaiverEntry {
    rule: Spanned<String>,
    /// An address, a subnet, a user, or a name from `hosts`.
    party: Option<Spanned<String>>,
    user_agent: Option<Spanned<String>>,
    reason: Spanned<String>,
}

/// What is wrong, and where in the text.
pub struct ConfigError {
    pub span: Range<usize>,
    pub cause: String,
}

fn error_at<T>(at: &Spanned<T>, cause: impl Into<String>) -> ConfigError {
    ConfigError { span: at.span(), cause: cause.into() }
}

fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let similarity = |name: &str| strsim::jaro_winkler(&wrong.to_lowercase(), &name.to_lowercase());
    known.filter(|name| similarity(name) > 0.75).max_by(|a, b| similarity(a).total_cmp(&similarity(b)))
}

/// Rewords serde's ``unknown field `x`, expected one of `a`, `b` `` with a suggestion.
fn reword(message: &str) -> String {
    let message = message.replace("unknown field", "unknown key").replace("missing field", "missing key");
    let message = message.replace("unknown variant", "unknown value").replace("expected i64", "expected a whole number without quotes");
    let mut quoted = message.split('`').skip(1).step_by(2);
    let suggestion = match quoted.next() {
        Some(wrong) if message.starts_with("unknown ") => nearest(wrong, quoted),
        _ => None,
    };
    match suggestion {
        Some(name) => format!("{}; did you mean `{name}`?", message.split(", expected").next().unwrap_or_default()),
        None => message.replace("expected a sequence", "expected a list, as [\"a\", \"b\"] or as [[double-bracket]] tables"),
    }
}

fn pattern(text: &Spanned<String>) -> Result<Pattern, ConfigError> {
    text.get_ref().parse().map_err(|cause: String| error_at(text, cause))
}

pub fn parse(text: &str) -> Result<Config, ConfigError> {
    let file: File =
        toml::from_str(text).map_err(|error| ConfigError { span: error.span().unwrap_or_default(), cause: reword(error.message()) })?;
    let mut config = Config {
        select: file.select.iter().map(pattern).collect::<Result<_, _>>()?,
        ignore: file.ignore.iter().map(pattern).collect::<Result<_, _>>()?,
        fail_on: file.fail_on,
        fail_on_outcome: file.fail_on_outcome,
        release: file.release,
        policy: Configured { service: file.service, groups: file.groups, users: file.users, servers: file.servers, timers: file.timers },
        ..Config::default()
    };
    if let Some(key) = file.redact_key {
        if key.get_ref().len() < 16 {
            return Err(error_at(&key, "redact-key needs at least 16 characters, or it can be guessed"));
        }
        config.redact_key = Some(key.into_inner());
    }
    let mut listed = Vec::new();
    for entry in &file.hosts {
        let (host, selector) = (entry.get_ref(), host_selector(entry)?);
        if listed.contains(&selector) {
            return Err(match &host.address {
                Some(address) => error_at(address, format!("{} is listed twice", address.get_ref())),
                None => error_at(entry, "this host is listed twice"),
            });
        }
        let role = host.role.map(|role| match role {
            PinnedRole::Client => Role::Client,
            PinnedRole::Participating => Role::Participating,
            PinnedRole::Controlling => Role::Controlling,
        });
        match (role, &selector) {
            (Some(role), Selector::Subnet(subnet)) => config.pinned_roles.push((*subnet, role)),
            (Some(_), _) => return Err(error_at(entry, "a role needs an `address`")),
            (None, _) => {}
        }
        config.host_names.0.extend(host.name.clone().map(|name| (selector.clone(), name)));
        listed.push(selector);
    }
    for waiver in &file.waivers {
        let reason = waiver.reason.get_ref().trim();
        if reason.is_empty() {
            return Err(error_at(&waiver.reason, "a waiver needs a reason"));
        }
        let parties = match (&waiver.party, &waiver.user_agent) {
            (None, None) => Vec::new(),
            (Some(party), None) => selectors(party, &config)?,
            (None, Some(text)) => vec![user_agent(text)?],
            (Some(party), Some(_)) => return Err(error_at(party, "a waiver takes `party` or `user-agent`, and not both")),
        };
        config.waivers.push(Waiver { rule: pattern(&waiver.rule)?, parties, reason: reason.into() });
    }
    Ok(config)
}

/// Parses a subnet. A single address counts as a subnet with one host.
fn subnet(text: &str) -> Option<IpNet> {
    text.parse::<IpAddr>().map(IpNet::from).or_else(|_| text.parse()).ok()
}

fn user_agent(text: &Spanned<String>) -> Result<Selector, ConfigError> {
    if text.get_ref().trim().is_empty() {
        return Err(error_at(text, "`user-agent` needs some of the text of that header field"));
    }
    Ok(Selector::UserAgent(text.get_ref().clone()))
}

fn host_selector(entry: &Spanned<HostEntry>) -> Result<Selector, ConfigError> {
    let host = entry.get_ref();
    match (&host.address, &host.user, &host.user_agent) {
        (Some(address), None, None) => subnet(address.get_ref())
            .map(Selector::Subnet)
            .ok_or_else(|| error_at(address, "invalid IP address or subnet, such as 192.0.2.0/24")),
        (None, Some(user), None) => Ok(Selector::User(user.clone())),
        (None, None, Some(text)) => user_agent(text),
        _ => Err(error_at(entry, "a host needs one of the keys `address`, `user` and `user-agent`")),
    }
}

/// The hosts or users that the `party` of a waiver names.
fn selectors(party: &Spanned<String>, config: &Config) -> Result<Vec<Selector>, ConfigError> {
    let (wanted, hosts) = (party.get_ref(), &config.host_names.0);
    let mut found: Vec<Selector> = hosts.iter().filter(|(_, name)| name == wanted).map(|(selector, _)| selector.clone()).collect();
    found.extend(subnet(wanted).map(Selector::Subnet));
    if ["sip:", "sips:", "tel:"].iter().any(|scheme| wanted.starts_with(scheme)) {
        found.push(Selector::User(wanted.clone()));
    }
    if found.is_empty() {
        let hint = nearest(wanted, hosts.iter().map(|(_, name)| name.as_str())).map(|name| format!("; did you mean `{name}`?"));
        let cause = format!("`{wanted}` is neither an IP address, a subnet, a SIP URI nor the name of a host{}", hint.unwrap_or_default());
        return Err(error_at(party, cause));
    }
    Ok(found)
}
