//! Reads the configuration documents of TS 24.481 and TS 24.484.

use super::settings::{Addressee, AliasPolicy, GroupPolicy, ServicePolicy, UserPolicy};
use crate::content::xml::Element;

pub enum Document {
    Service(ServicePolicy),
    Group(Box<GroupPolicy>),
    User(Box<UserPolicy>),
}

fn number(parent: Element, name: &str) -> Option<u64> {
    parent.find(name)?.text().parse().ok()
}

/// A limit that is absent is no limit.
fn limit(parent: Element, name: &str) -> Option<u64> {
    Some(number(parent, name).unwrap_or(u64::MAX))
}

/// `None` if it is absent. Of several rules, one that allows it is enough.
fn flag(parent: Element, name: &str) -> Option<bool> {
    all(parent, name).map(|element| matches!(element.text(), "true" | "1")).reduce(|one, other| one || other)
}

fn priority(parent: Element, name: &str) -> Option<String> {
    let value = parent.find(name)?;
    Some(format!("{}.{}", value.child("resource-priority-namespace")?.text(), value.child("resource-priority-priority")?.text()))
}

fn all<'a>(parent: Element<'a>, name: &str) -> impl Iterator<Item = Element<'a>> {
    parent.descendants().filter(move |element| element.is(name))
}

fn attributes(parent: Option<Element>, name: &str, attribute: &str) -> Vec<String> {
    parent.into_iter().flat_map(|parent| all(parent, name)).filter_map(|element| element.attribute(attribute)).map(Into::into).collect()
}

/// The IDs in a list of a user profile.
fn listed(profile: Element, list: &str) -> Vec<String> {
    profile.find(list).into_iter().flat_map(|list| all(list, "uri-entry")).map(|entry| entry.text().into()).collect()
}

fn text(parent: Element, name: &str) -> Option<String> {
    let text = parent.find(name)?.text();
    if text.is_empty() { None } else { Some(text.into()) }
}

fn groups_allowed_in_store(profile: Element) -> Vec<String> {
    let allowed = all(profile, "MCDataGroupInfo").filter(|group| flag(*group, "allow-store-group-comm-in-msgstore") == Some(true));
    allowed.flat_map(|group| listed(group, "MCData-Group-ID")).collect()
}

/// What the `entry` of these elements allows. `None` if there is none, or if they disagree.
fn addressee<'a>(elements: impl Iterator<Item = Element<'a>>) -> Option<Addressee> {
    let mut entries = elements.filter_map(|element| element.child("entry")).map(|entry| match entry.attribute("entry-info")? {
        "DedicatedGroup" | "UsePreConfigured" => text(entry, "uri-entry").map(Addressee::Only),
        "UseCurrentlySelectedGroup" | "LocallyDetermined" => Some(Addressee::Any),
        _ => None,
    });
    let first = entries.next()?;
    if entries.all(|other| other == first) { first } else { None }
}

fn alias(entry: Element) -> Option<AliasPolicy> {
    Some(AliasPolicy {
        id: text(entry, "functional-alias")?,
        max_simultaneous_activations: number(entry, "max-simultaneous-activations"),
        allow_takeover: flag(entry, "allow-takeover"),
        users: entry.find("mcdata-user-list").map(|_| listed(entry, "mcdata-user-list")),
    })
}

pub fn read(root: Element) -> Option<Document> {
    match root.name() {
        "service-configuration-info" if root.namespace().contains("mcdata") => Some(Document::Service(ServicePolicy {
            max_payload_size_sds_cplane_bytes: limit(root, "max-payload-size-sds-cplane-bytes"),
            max_data_size_sds_bytes: limit(root, "max-data-size-sds-bytes"),
            max_data_size_fd_bytes: limit(root, "max-data-size-fd-bytes"),
            max_data_size_auto_recv_bytes: number(root, "max-data-size-auto-recv-bytes"),
            confidentiality_protection: flag(root, "confidentiality-protection"),
            integrity_protection: flag(root, "integrity-protection"),
            allow_adhoc_group_data_comn_support: flag(root, "allow-adhoc-group-data-comn-support").or(Some(false)),
            max_no_participants: limit(root, "max-no-participants"),
            max_simultaneous_authorizations: number(root, "max-simultaneous-authorizations"),
            functional_aliases: all(root, "functional-alias-entry").filter_map(alias).collect(),
            allow_signalling_protection: flag(root, "allow-signalling-protection"),
            emergency_resource_priority: priority(root, "emergency-resource-priority"),
            imminent_peril_resource_priority: priority(root, "imminent-peril-resource-priority"),
            normal_resource_priority: priority(root, "normal-resource-priority"),
        })),
        "group" => group(root.child("list-service")?).map(|group| Document::Group(Box::new(group))),
        "mcdata-user-profile" => Some(Document::User(Box::new(UserPolicy {
            id: listed(root, "MCDataUserID").pop().or_else(|| root.attribute("XUI-URI").map(Into::into))?,
            allow_transmit_data: flag(root, "allow-transmit-data").or(Some(false)),
            may_contact: Some(listed(root, "One-to-One-Communication")),
            may_be_contacted_by: Some(match flag(root, "allow-one-to-one-communication-from-any-user") {
                Some(true) => Vec::new(),
                _ => listed(root, "IncomingOne-to-OneCommunicationList"),
            }),
            max_data_one_to_one_megabytes: limit(root, "MaxData1To1"),
            content_server_uri: text(root, "MCDataContentServerURI"),
            message_store_hostname: text(root, "MessageStoreHostname"),
            allow_store_comms_in_msgstore: flag(root, "allow-store-comms-in-msgstore").or(Some(false)),
            allow_store_private_comms_in_msgstore: flag(root, "allow-store-private-comms-in-msgstore").or(Some(false)),
            groups_allowed_in_msgstore: Some(groups_allowed_in_store(root)),
            allow_adhoc_group_data_comn: flag(root, "allow-adhoc-group-data-comn"),
            allow_adhoc_group_data_comn_participation: flag(root, "allow-adhoc-group-data-comn-participation").or(Some(false)),
            // TS 24.484 and TS 24.282 name this element differently.
            allow_adhoc_group_data_comn_modify: flag(root, "allow-to-modify-adhoc-group-data-comn-participants-info")
                .or(flag(root, "allow-adhoc-group-data-comn-modify")),
            allow_release: None,
            max_affiliations: number(root, "MaxAffiliationsN2"),
            implicit_affiliations: Some(listed(root, "ImplicitAffiliations")),
            max_simultaneous_authorizations: number(root, "user-max-simultaneous-authorizations"),
            allow_request_affiliated_groups: flag(root, "allow-request-affiliated-groups"),
            allow_request_to_affiliate_other_users: flag(root, "allow-request-to-affiliate-other-users"),
            allow_recommend_to_affiliate_other_users: flag(root, "allow-recommend-to-affiliate-other-users"),
            allow_query_functional_alias_other_user: flag(root, "allow-query-functional-alias-other-user"),
            allow_takeover_functional_alias_other_user: flag(root, "allow-takeover-functional-alias-other-user"),
            allow_cancel_emergency_alert_any_user: flag(root, "allow-cancel-emergency-alert-any-user"),
            allow_cancel_group_emergency: flag(root, "allow-cancel-group-emergency"),
            organization: text(root, "MissionCriticalOrganization"),
            emergency_group: addressee(all(root, "EmergencyCall").filter_map(|call| call.child("MCDataGroupInitiation"))),
            imminent_peril_group: addressee(all(root, "ImminentPerilCall").filter_map(|call| call.child("MCDataGroupInitiation"))),
            // The client reads the first of these elements, and the controlling function the second.
            alert_group: addressee(all(root, "GroupEmergencyAlert").chain(all(root, "EmergencyAlert"))),
            emergency_recipient: addressee(all(root, "MCDataPrivateRecipient")),
            alert_recipient: addressee(all(root, "One-To-One-EmergencyAlert").chain(all(root, "One-to-One-EmergencyAlert"))),
            allow_regroup: flag(root, "allow-regroup").or(Some(false)),
            allow_functional_alias_binding_with_group: flag(root, "allow-functional-alias-binding-with-group").or(Some(false)),
            allow_activate_emergency_alert: flag(root, "allow-activate-emergency-alert"),
            allow_cancel_emergency_alert: flag(root, "allow-cancel-emergency-alert"),
            allow_emergency_group_call: flag(root, "allow-emergency-group-call"),
            allow_emergency_private_call: flag(root, "allow-emergency-private-call"),
            allow_cancel_private_emergency_call: flag(root, "allow-cancel-private-emergency-call"),
            allow_imminent_peril_call: flag(root, "allow-imminent-peril-call"),
            allow_cancel_imminent_peril: flag(root, "allow-cancel-imminent-peril"),
        }))),
        _ => None,
    }
}

fn group(service: Element) -> Option<GroupPolicy> {
    // A client may be given the document without its members.
    let list = service.child("list").filter(|list| list.child("entry").is_some());
    let own_limit = |entry: Element| Some((entry.attribute("uri")?.into(), number(entry, "mcdata-max-data-in-single-request")?));
    Some(GroupPolicy {
        id: service.attribute("uri")?.into(),
        exists: Some(true),
        allow_emergency_call: flag(service, "allow-MCData-emergency-call"),
        allow_imminent_peril_call: flag(service, "allow-imminent-peril-call"),
        multicast_address: None,
        disabled: Some(service.child("on-network-disabled").is_some()),
        regrouped: Some(service.child("on-network-regrouped").is_some()),
        constituents: service
            .child("on-network-temporary")
            .map(|temporary| all(temporary, "constituent-MCPTT-group-ID").map(|id| id.text().into()).collect()),
        preconfigured_group_use_only: flag(service, "preconfigured-group-use-only").or(Some(false)),
        members: list.map(|_| [attributes(list, "entry", "uri"), attributes(list, "mcdata-mcdata-id", "uri")].concat()),
        allow_transmit_data: flag(service, "mcdata-allow-transmit-data-in-this-group").or(Some(false)),
        allow_short_data_service: flag(service, "mcdata-allow-short-data-service"),
        allow_file_distribution: flag(service, "mcdata-allow-file-distribution"),
        allow_enhanced_status: flag(service, "mcdata-allow-enhanced-status").or(Some(false)),
        allow_emergency_alert: flag(service, "mcdata-allow-emergency-alert"),
        enhanced_statuses: service.find("mcdata-enhanced-status-operational-values").map(|values| {
            all(values, "status")
                .filter_map(|status| status.attribute("id").or_else(|| Some(status.child("id")?.text())))
                .map(Into::into)
                .collect()
        }),
        supported_services: Some(attributes(service.child("supported-services"), "service", "enabler")),
        max_data_size_sds: limit(service, "mcdata-on-network-max-data-size-for-SDS"),
        max_data_size_fd: limit(service, "mcdata-on-network-max-data-size-for-FD"),
        max_data_size_auto_recv: number(service, "mcdata-on-network-max-data-size-auto-recv"),
        max_data_in_single_request: list.map(|_| u64::MAX),
        member_limits: list.into_iter().flat_map(|list| list.children()).filter_map(own_limit).collect(),
    })
}
