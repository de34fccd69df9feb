//! What the group configuration allows a client to send off network (9.3, 14.3).

use MessageType::SdsOffNetwork;

use crate::content::binary::Payload;
use crate::procedures::common::configuration::{GroupPolicy, Policy};
use crate::procedures::common::off_network::{id, is_configured, sent};
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let to_group = Hop::Direct.sends([Kind::OffNetworkSds, Kind::OffNetworkAlert]).when(is_configured());
    let sds = sent(Kind::OffNetworkSds, SdsOffNetwork).when(is_configured());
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
    ]
}

/// A check against the configuration of the message's group. `key` is the setting that decides it.
fn group_allows(expects: &'static str, key: &'static str, holds: fn(&Message, &GroupPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the group's {key} in --config, or its document in the capture").leak();
    custom(expects, move |case| {
        let Some(group) = id(case.message, Ie::GroupId) else { return Verdict::NotApplicable };
        match case.state.of::<Policy>().group(group, case.message.moment()).and_then(|known| holds(case.message, &known.policy)) {
            Some(holds) => case.require(holds, || format!("it is sent against the {key} of {group}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}
