//! What the group configuration and the user profile allow a client to send off network (9.3, 14.3, 16.3).

use MessageType::{EmergencyAlert, EmergencyAlertCancel, SdsOffNetwork};

use super::off_network_sds::sent;
use crate::check::vocabulary::*;
use crate::content::binary::Payload;
use crate::track::policy::{GroupPolicy, UserPolicy};

pub fn procedures() -> Vec<Procedure> {
    let is_configured = || fact("a configuration is known", |case| !case.state.policy.is_empty());
    let to_group = Hop::Direct.sends([Kind::OffNetworkSds, Kind::OffNetworkAlert]).when(is_configured());
    let sds = sent(Kind::OffNetworkSds, SdsOffNetwork).when(is_configured());
    let alerts = |message| sent(Kind::OffNetworkAlert, message).when(is_configured());
    let may_send = group_allows("the group allows SDS", "allow-short-data-service", |_, group| group.allow_short_data_service);
    let has_address = group_allows("it goes to the multicast address of its group", "multicast-address", |message, group| {
        let destination = message.origin.dst.ip();
        Some(!destination.is_multicast() || group.multicast_address? == destination)
    });
    let may_send_status = group_allows("the group allows this enhanced status", "allow-enhanced-status", |message, group| {
        let Some(status) = message.binaries().flat_map(|it| it.payloads()).find(|it| it.content_type == Payload::ENHANCED_STATUS) else {
            return Some(true);
        };
        // The status may be written in digits, or as a number in one octet.
        let is_meant = |id: &String| id.as_bytes() == status.data || id.parse::<u8>().is_ok_and(|number| status.data == [number]);
        Some(group.allow_enhanced_status? && group.enhanced_statuses.as_ref().is_none_or(|ids| ids.iter().any(is_meant)))
    });
    vec![
        procedure("offnet-group", "9.3.1.2", "a client sends off network to a configured group", to_group).rows([shall(
            "1",
            "address",
            has_address,
        )]),
        procedure("offnet-sds-permitted", "9.3.2.2", "a client sends an off-network SDS to a configured group", sds)
            .rows([shall("1", "group", may_send), shall("1", "status", may_send_status).citing("14.3.1")]),
        procedure("offnet-alert-permitted", "16.3.3.1", "a client with a profile raises an alert off network", alerts(EmergencyAlert))
            .rows([shall("", "user", user_has("allow-activate-emergency-alert", |user| user.allow_activate_emergency_alert))])
            .since(16),
        procedure(
            "offnet-cancel-permitted",
            "16.3.3.5",
            "a client with a profile cancels an alert off network",
            alerts(EmergencyAlertCancel),
        )
        .rows([shall("", "user", user_has("allow-cancel-emergency-alert", |user| user.allow_cancel_emergency_alert))])
        .since(16),
    ]
}

/// The text of an IE that holds an ID.
fn id(message: &Message, which: Ie) -> Option<&str> {
    let binary = message.signalling()?;
    str::from_utf8(binary.value(binary.element(which)?)).ok()
}

/// A check against the configuration of the message's group. `key` is the setting that decides it.
fn group_allows(expects: &'static str, key: &'static str, holds: fn(&Message, &GroupPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the group's {key} in --config, or its document in the capture").leak();
    custom(expects, move |case| {
        let Some(group) = id(case.message, Ie::GroupId) else { return Verdict::NotApplicable };
        match case.state.policy.group(group, case.message.frame()).and_then(|known| holds(case.message, &known.policy)) {
            Some(holds) => case.require(holds, || format!("it is sent against the {key} of {group}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}

/// The user who raised the alert has this permission.
fn user_has(key: &'static str, is_allowed: fn(&UserPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the user's {key} in --config, or the user profile in the capture").leak();
    custom(format!("the user's profile has {key}").leak(), move |case| {
        let Some(user) = id(case.message, Ie::OriginatingUserId) else { return Verdict::NotApplicable };
        match case.state.policy.user(user, case.message.frame()).and_then(|known| is_allowed(&known.policy)) {
            Some(is_allowed) => case.require(is_allowed, || format!("{key} is false for {user}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}
