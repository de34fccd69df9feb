//! The limits, permissions and timers that an MCData system is configured with. `None` always means "not known".

use serde::Deserialize;

use crate::protocol::value;

pub fn is_among(list: &[String], id: &str) -> bool {
    list.iter().any(|listed| value::same_identity(listed, id))
}

/// The service configuration (TS 24.484 10.4). Sizes are in octets.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ServicePolicy {
    pub max_payload_size_sds_cplane_bytes: Option<u64>,
    pub max_data_size_sds_bytes: Option<u64>,
    pub max_data_size_fd_bytes: Option<u64>,
    pub max_data_size_auto_recv_bytes: Option<u64>,
    pub confidentiality_protection: Option<bool>,
    pub integrity_protection: Option<bool>,
    pub allow_adhoc_group_data_comn_support: Option<bool>,
    /// The most participants of an ad hoc group.
    pub max_no_participants: Option<u64>,
    /// For each user whose profile sets no limit.
    pub max_simultaneous_authorizations: Option<u64>,
    pub functional_aliases: Vec<AliasPolicy>,
    /// Whether XML is protected between servers.
    pub allow_signalling_protection: Option<bool>,
    /// As Resource-Priority has them: `mcpttp.15`.
    pub emergency_resource_priority: Option<String>,
    pub imminent_peril_resource_priority: Option<String>,
    pub normal_resource_priority: Option<String>,
}

/// One entry of the service configuration's list of functional aliases.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct AliasPolicy {
    pub id: String,
    pub max_simultaneous_activations: Option<u64>,
    pub allow_takeover: Option<bool>,
    /// Who may activate it.
    pub users: Option<Vec<String>>,
}

/// To whom a user may send an emergency request or an alert: the `entry-info` of a user profile.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(from = "String")]
pub enum Addressee {
    /// The user chooses. The configuration file writes `any`.
    Any,
    /// A dedicated group, or a preconfigured user.
    Only(String),
}

/// A group document (TS 24.481 7.2).
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct GroupPolicy {
    pub id: String,
    /// `Some(false)` can only come from the configuration file, because a capture cannot show that a document does not exist.
    pub exists: Option<bool>,
    pub disabled: Option<bool>,
    /// It is a constituent of a temporary group or of a regroup.
    pub regrouped: Option<bool>,
    /// The groups that a temporary group or a regroup is made of.
    pub constituents: Option<Vec<String>>,
    pub allow_emergency_call: Option<bool>,
    pub allow_imminent_peril_call: Option<bool>,
    /// For off-network traffic. It can only come from the configuration file.
    pub multicast_address: Option<std::net::IpAddr>,
    pub preconfigured_group_use_only: Option<bool>,
    pub members: Option<Vec<String>>,
    pub allow_transmit_data: Option<bool>,
    pub allow_short_data_service: Option<bool>,
    pub allow_file_distribution: Option<bool>,
    pub allow_enhanced_status: Option<bool>,
    pub allow_emergency_alert: Option<bool>,
    pub enhanced_statuses: Option<Vec<String>>,
    /// ICSIs.
    pub supported_services: Option<Vec<String>>,
    pub max_data_size_sds: Option<u64>,
    pub max_data_size_fd: Option<u64>,
    pub max_data_size_auto_recv: Option<u64>,
    /// For every member; a document sets it for each in `member_limits`.
    pub max_data_in_single_request: Option<u64>,
    #[serde(skip)]
    pub member_limits: Vec<(String, u64)>,
}

/// A user profile (TS 24.484 10.3).
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct UserPolicy {
    pub id: String,
    pub allow_transmit_data: Option<bool>,
    /// Whom the user may address; anyone if it is empty.
    pub may_contact: Option<Vec<String>>,
    /// Who may address the user; anyone if it is empty.
    pub may_be_contacted_by: Option<Vec<String>>,
    pub max_data_one_to_one_megabytes: Option<u64>,
    pub content_server_uri: Option<String>,
    pub message_store_hostname: Option<String>,
    pub allow_store_comms_in_msgstore: Option<bool>,
    pub allow_store_private_comms_in_msgstore: Option<bool>,
    /// The groups that have `<allow-store-group-comm-in-msgstore>`.
    pub groups_allowed_in_msgstore: Option<Vec<String>>,
    pub allow_adhoc_group_data_comn: Option<bool>,
    pub allow_adhoc_group_data_comn_participation: Option<bool>,
    pub allow_adhoc_group_data_comn_modify: Option<bool>,
    /// The user may release the communications of others (13.2.5, 13.2.6). No document has an element for this.
    pub allow_release: Option<bool>,
    /// `<MaxAffiliationsN2>`.
    pub max_affiliations: Option<u64>,
    pub implicit_affiliations: Option<Vec<String>>,
    pub max_simultaneous_authorizations: Option<u64>,
    pub allow_request_affiliated_groups: Option<bool>,
    pub allow_request_to_affiliate_other_users: Option<bool>,
    pub allow_recommend_to_affiliate_other_users: Option<bool>,
    pub allow_query_functional_alias_other_user: Option<bool>,
    pub allow_takeover_functional_alias_other_user: Option<bool>,
    pub allow_cancel_emergency_alert_any_user: Option<bool>,
    pub allow_cancel_group_emergency: Option<bool>,
    /// `<MissionCriticalOrganization>`.
    pub organization: Option<String>,
    pub emergency_group: Option<Addressee>,
    pub imminent_peril_group: Option<Addressee>,
    pub alert_group: Option<Addressee>,
    pub emergency_recipient: Option<Addressee>,
    pub alert_recipient: Option<Addressee>,
    pub allow_regroup: Option<bool>,
    pub allow_functional_alias_binding_with_group: Option<bool>,
    pub allow_activate_emergency_alert: Option<bool>,
    pub allow_cancel_emergency_alert: Option<bool>,
    pub allow_emergency_group_call: Option<bool>,
    pub allow_emergency_private_call: Option<bool>,
    pub allow_cancel_private_emergency_call: Option<bool>,
    pub allow_imminent_peril_call: Option<bool>,
    pub allow_cancel_imminent_peril: Option<bool>,
}

/// The timers of annex F in milliseconds, and the counters of annex G.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timers {
    pub tdu1: Option<u32>,
    pub tdu2: Option<u32>,
    pub tdp1: Option<u32>,
    pub tdc1: Option<u32>,
    /// The default file availability, and the longest.
    pub tdc2: Option<u32>,
    #[serde(rename = "tdc2-max")]
    pub tdc2_max: Option<u32>,
    pub tdc3: Option<u32>,
    pub tfs1: Option<u32>,
    pub tfs2: Option<u32>,
    pub tfs3: Option<u32>,
    pub tfe2: Option<u32>,
    pub cfs1: Option<u32>,
    pub cfs2: Option<u32>,
}

/// The public service identities of the servers in each role. An empty list means "unknown". Any other list must be complete.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Servers {
    pub participating: Vec<String>,
    /// Those of the non-controlling functions too.
    pub controlling: Vec<String>,
}

/// What the user has configured. It takes the place of the same document in the capture.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Configured {
    pub service: Option<ServicePolicy>,
    pub groups: Vec<GroupPolicy>,
    pub users: Vec<UserPolicy>,
    pub servers: Servers,
    pub timers: Timers,
}
