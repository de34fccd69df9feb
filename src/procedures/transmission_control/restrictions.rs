//! The settings that can forbid a request: those of 11.1, of the group document and of the user profile.

use crate::capture::FrameNumber;
use crate::content::MediaType;
use crate::net::Moment;
use crate::procedures::common::configuration::{GroupPolicy, LoadedPolicy, Policy, ServicePolicy, UserPolicy, is_among};
use crate::procedures::common::steps::*;
use crate::protocol::{scan, value};
use crate::track::{Exchange, State, registrant};

/// A request, with the policies that were in force for it.
pub struct Request<'a> {
    pub exchange: &'a Exchange,
    pub state: &'a State,
}

/// `Some(Some(…))` if the request is forbidden: why, and the frame of the document. `Some(None)` if it is allowed. `None` if that is
/// not known.
type Decision = Option<Option<(String, FrameNumber)>>;

/// One setting that can forbid a request.
pub struct Restriction {
    /// The end of its rule ids.
    pub name: &'static str,
    /// What holds when it forbids a request.
    pub condition: &'static str,
    /// Why the check is inconclusive; it names the setting that would decide it.
    pub unknown: &'static str,
    /// Whether it concerns group requests or one-to-one requests; `None` for both.
    pub for_group: Option<bool>,
    pub rule: fn(&Request) -> Decision,
}

fn forbidden<T>(known: &LoadedPolicy<T>, is_barred: bool, how: impl FnOnce() -> String) -> Decision {
    Some(is_barred.then(|| (how(), known.since.frame)))
}

impl<'a> Request<'a> {
    pub fn of(case: &Case<'a>) -> Self {
        Self { exchange: case.exchange, state: case.state }
    }

    /// The request that names the parties: for MSRP, the INVITE.
    fn addressing(&self) -> &'a Message {
        &self.exchange.dialog().unwrap_or(self.exchange).request
    }

    fn moment(&self) -> Moment {
        self.exchange.request.moment()
    }

    /// `None` if it cannot be read.
    pub fn is_for_group(&self) -> Option<bool> {
        let request = self.addressing();
        request.info(REQUEST_TYPE).map(|kind| scan::contains(kind, "group-") || kind == "msf-disc-req" && request.has_info(CALLING_GROUP))
    }

    /// The user who made the request. Inside a session that may be the invited user.
    fn sender(&self) -> Option<&'a str> {
        if let Some(caller) = self.exchange.request.caller() {
            return Some(caller);
        }
        if self.exchange.dialog().is_some() && !is_forward(self.exchange)? {
            return self.addressing().info(REQUEST_URI);
        }
        match self.addressing().caller() {
            None if self.exchange.hop() == Client => self.user_of_device().or_else(|| self.state.directory.user(self.exchange)),
            caller => caller,
        }
    }

    /// The user whose profile the client fetched, where nothing else binds its public user identity to an MCData ID.
    fn user_of_device(&self) -> Option<&'a str> {
        let request = self.addressing();
        let is_bound = self.state.directory.mcdata_id(registrant(request)?).is_some();
        if is_bound || request.is_proxied() { None } else { self.state.of::<Policy>().devices.user_at(self.exchange.sender().address) }
    }

    pub fn service(&self) -> Option<&'a LoadedPolicy<ServicePolicy>> {
        self.state.of::<Policy>().service(self.moment())
    }

    pub fn group(&self) -> Option<&'a LoadedPolicy<GroupPolicy>> {
        self.state.of::<Policy>().group(self.addressing().info(ASSOCIATED_GROUP).or(self.addressing().group())?, self.moment())
    }

    pub fn profile(&self) -> Option<&'a LoadedPolicy<UserPolicy>> {
        self.state.of::<Policy>().user(self.sender()?, self.moment())
    }

    fn profile_allows(&self, what: &str, is_allowed: fn(&UserPolicy) -> Option<bool>) -> Decision {
        let known = self.profile()?;
        forbidden(known, !is_allowed(&known.policy)?, || format!("the profile of {} does not allow {what}", known.policy.id))
    }

    fn recipient_profile(&self) -> Option<&'a LoadedPolicy<UserPolicy>> {
        self.state.of::<Policy>().user(self.addressing().info(REQUEST_URI)?, self.moment())
    }

    /// The size of its largest payload, since the specification does not say that several add up; or of its file.
    pub fn size(&self) -> Option<u64> {
        let request = &self.exchange.request;
        match self.exchange.kind {
            Kind::Fd | Kind::MediaFd => request.file_selector()?.size,
            Kind::Upload => request.files().next().map(|file| file.part.size()),
            _ => request.payload()?.payloads().map(|payload| payload.data.len() as u64).max(),
        }
    }

    fn exceeds<T>(&self, known: &LoadedPolicy<T>, limit: Option<u64>) -> Decision {
        let (size, limit) = (self.size()?, limit?);
        forbidden(known, size > limit, || format!("it has {size} octets, and the limit is {limit}"))
    }

    fn service_limit(&self, limit: fn(&ServicePolicy) -> Option<u64>) -> Decision {
        self.service().and_then(|known| self.exceeds(known, limit(&known.policy)))
    }

    fn group_limit(&self, limit: impl Fn(&GroupPolicy) -> Option<u64>) -> Decision {
        self.group().and_then(|known| self.exceeds(known, limit(&known.policy)))
    }

    fn group_says(&self, how: &str, is_barred: impl Fn(&GroupPolicy) -> Option<bool>) -> Decision {
        let known = self.group()?;
        forbidden(known, is_barred(&known.policy)?, || format!("{} {how}", known.policy.id))
    }

    fn lacks_service(&self, service: Service) -> Decision {
        self.group_says("does not support the service", |group| Some(!is_among(group.supported_services.as_ref()?, service.icsi())))
    }
}

macro_rules! bars {
    ($($constant:ident $name:literal, $for_group:expr, $condition:literal, $setting:literal, $rule:expr;)*) => {
        $(pub const $constant: Restriction = Restriction {
            name: $name,
            condition: $condition,
            unknown: concat!("it needs ", $setting, " in --config, or its document in the capture"),
            for_group: $for_group,
            rule: $rule,
        };)*
    };
}

const GROUP: Option<bool> = Some(true);
const ONE_TO_ONE: Option<bool> = Some(false);

bars! {
    TRANSMIT "transmit", ONE_TO_ONE, "the sender's profile does not allow sending data", "the user's allow-transmit-data",
        |request| request.profile_allows("sending data", |user| user.allow_transmit_data);
    CONTACT "contact", ONE_TO_ONE, "the target is not on the sender's list", "the user's may-contact", |request| {
        let (known, message) = (request.profile()?, request.addressing());
if message.flag(TO_ALIAS) == Some(true) { return None; }
        let (list, target) = (known.policy.may_contact.as_ref()?, message.subject()?);
        forbidden(known, !list.is_empty() && !is_among(list, target), || format!("{target} is not on the list of {}", known.policy.id))
    };
    INCOMING "incoming", ONE_TO_ONE, "the sender is not on the recipient's list", "the user's may-be-contacted-by", |request| {
        let known = request.recipient_profile()?;
        let (list, sender) = (known.policy.may_be_contacted_by.as_ref()?, request.sender()?);
        forbidden(known, !list.is_empty() && !is_among(list, sender), || format!("{sender} is not on the list of {}", known.policy.id))
    };
    USER_SIZE "user-size", ONE_TO_ONE, "it exceeds the sender's MaxData1To1", "the user's max-data-one-to-one-megabytes", |request| {
        // A megabyte is not defined, so it is taken as the larger one.
        let known = request.profile()?;
        request.exceeds(known, known.policy.max_data_one_to_one_megabytes.map(|megabytes| megabytes.saturating_mul(1 << 20)))
    };
    REGROUP "regroup", None, "the sender's profile does not allow regroups", "the user's allow-regroup",
        |request| request.profile_allows("regroups", |user| user.allow_regroup);
    ALIAS_BINDING "permitted", None, "the sender's profile does not allow binding aliases", "the user's allow-functional-alias-binding-with-group",
        |request| request.profile_allows("binding aliases to groups", |user| user.allow_functional_alias_binding_with_group);
        RELEASE "permitted", None, "the sender may not release communications", "the user's allow-release",
        |request| request.profile_allows("releasing communications", |user| user.allow_release);
    STORE "permitted", None, "the sender's profile does not allow the control of storage", "the user's allow-store-comms-in-msgstore",
        |request| request.profile_allows("the control of storage", |user| user.allow_store_comms_in_msgstore);
    STORE_PRIVATE "private", None, "it is about all private communications, which the sender may not store",
        "the user's allow-store-private-comms-in-msgstore", |request| {
        if !request.addressing().has_info(STORE_ALL[0]) {
            return Some(None);
        }
        request.profile_allows("storing private communications", |user| user.allow_store_private_comms_in_msgstore)
    };
    STORE_ALL_GROUPS "all-groups", None, "it is about all groups, and the sender may store none", "the user's groups-allowed-in-msgstore", |request| {
        if !request.addressing().has_info(STORE_ALL[1]) {
            return Some(None);
        }
        request.profile_allows("storing the communications of any group", |user| Some(!user.groups_allowed_in_msgstore.as_ref()?.is_empty()))
    };
    STORE_LISTED_GROUPS "listed-groups", None, "the sender may store none of the groups that it lists", "the user's groups-allowed-in-msgstore", |request| {
        let message = request.addressing();
        let listed: Vec<&str> = message.xml(MediaType::StoreControl).into_iter().flat_map(|list| list.all("group")).filter_map(|it| it.value()).collect();
        if listed.is_empty() || message.has_info(STORE_ALL[1]) {
            return Some(None);
        }
        let known = request.profile()?;
        let allowed = known.policy.groups_allowed_in_msgstore.as_ref()?;
        forbidden(known, !listed.iter().any(|group| is_among(allowed, group)), || format!("{} may store none of these groups", known.policy.id))
    };
    AD_HOC "permitted", None, "the caller's profile does not allow ad hoc groups", "the user's allow-adhoc-group-data-comn",
        |request| request.profile_allows("ad hoc groups", |user| user.allow_adhoc_group_data_comn);
    AD_HOC_CHANGE "permitted", None, "the sender's profile does not allow changing the participants", "the user's allow-adhoc-group-data-comn-modify",
        |request| request.profile_allows("changing the participants", |user| user.allow_adhoc_group_data_comn_modify);
    AD_HOC_PARTICIPATION "participation", None, "the invited user's profile does not allow ad hoc groups",
        "the user's allow-adhoc-group-data-comn-participation", |request| {
        let known = request.recipient_profile()?;
        forbidden(known, !known.policy.allow_adhoc_group_data_comn_participation?, || format!("{} may not take part in ad hoc groups", known.policy.id))
    };
    AD_HOC_SUPPORT "supported", None, "the system does not support ad hoc groups", "allow-adhoc-group-data-comn-support", |request| {
        let known = request.service()?;
        forbidden(known, !known.policy.allow_adhoc_group_data_comn_support?, || "the system does not support ad hoc groups".into())
    };
    AD_HOC_SIZE "participants", None, "it invites more users than the system allows", "max-no-participants", |request| {
        let known = request.service()?;
        let limit = known.policy.max_no_participants?;
        let invited = request.exchange.request.targets().filter(|uri| !uri.contains("method=BYE")).count() as u64;
        forbidden(known, invited > limit, || format!("it invites {invited} users, and the limit is {limit}"))
    };
    PLANE_SIZE "plane-size", None, "its payload is too large for the signalling plane", "max-payload-size-sds-cplane-bytes",
        |request| request.service_limit(|service| service.max_payload_size_sds_cplane_bytes);
    SDS_SIZE "sds-size", ONE_TO_ONE, "it exceeds the system's limit for SDS", "max-data-size-sds-bytes",
        |request| request.service_limit(|service| service.max_data_size_sds_bytes);
    FD_SIZE "fd-size", ONE_TO_ONE, "its file exceeds the system's limit", "max-data-size-fd-bytes",
        |request| request.service_limit(|service| service.max_data_size_fd_bytes);
    GROUP_SDS_SIZE "group-sds-size", GROUP, "it exceeds the group's limit for SDS", "the group's max-data-size-sds",
        |request| request.group_limit(|group| group.max_data_size_sds);
    GROUP_FD_SIZE "group-fd-size", GROUP, "its file exceeds the group's limit", "the group's max-data-size-fd",
        |request| request.group_limit(|group| group.max_data_size_fd);
    MEMBER_SIZE "member-size", GROUP, "it exceeds what the member may send at once", "the group's max-data-in-single-request", |request| {
        request.group_limit(|group| {
            let own = group.member_limits.iter().find(|(member, _)| request.sender().is_some_and(|sender| value::same_identity(member, sender)));
            own.map(|(_, limit)| *limit).or(group.max_data_in_single_request)
        })
    };
    GROUP_TRANSMIT "group-transmit", GROUP, "the group does not allow sending data", "the group's allow-transmit-data",
        |request| request.group_says("does not allow sending data", |group| group.allow_transmit_data.map(|allowed| !allowed));
        NO_GROUP "exists", GROUP, "the group does not exist", "the group's exists",
        |request| request.group_says("does not exist", |group| group.exists.map(|exists| !exists));
    REGROUPED "regrouped", GROUP, "the group has been regrouped", "the group's regrouped",
        |request| request.group_says("has been regrouped", |group| group.regrouped);
    DISABLED "disabled", GROUP, "the group is disabled", "the group's disabled",
        |request| request.group_says("is disabled", |group| group.disabled);
    TEMPLATE "preconfigured", GROUP, "the group is only a template for regroups", "the group's preconfigured-group-use-only",
        |request| request.group_says("is only a template for regroups", |group| group.preconfigured_group_use_only);
    MEMBER "member", GROUP, "the sender is not a member of the group", "the group's members", |request| {
        let sender = request.addressing().caller()?;
        request.group_says(&format!("does not list {sender}"), |group| Some(!is_among(group.members.as_ref()?, sender)))
    };
    SDS_ALLOWED "sds-allowed", GROUP, "the group does not allow SDS", "the group's allow-short-data-service",
        |request| request.group_says("does not allow SDS", |group| group.allow_short_data_service.map(|allowed| !allowed));
    FD_ALLOWED "fd-allowed", GROUP, "the group does not allow file distribution", "the group's allow-file-distribution",
        |request| request.group_says("does not allow file distribution", |group| group.allow_file_distribution.map(|allowed| !allowed));
    SDS_SUPPORTED "sds-supported", GROUP, "the group does not support SDS", "the group's supported-services",
        |request| request.lacks_service(Service::Sds);
    FD_SUPPORTED "fd-supported", GROUP, "the group does not support FD", "the group's supported-services",
        |request| request.lacks_service(Service::Fd);
    STATUS "enhanced-status", GROUP, "the group does not allow this enhanced status", "the group's allow-enhanced-status", |request| {
        let mut payloads = request.exchange.request.payload()?.payloads();
        let Some(status) = payloads.find(|it| it.content_type == crate::content::binary::Payload::ENHANCED_STATUS) else { return Some(None) };
        // The status may be coded as text or as a binary number, so both readings are tried.
        let readings = [status.display().into_owned(), status.data.iter().fold(0_u64, |number, &octet| number << 8 | u64::from(octet)).to_string()];
        request.group_says(&format!("does not allow the status {}", readings[0]), |group| {
            let is_unknown = group.enhanced_statuses.as_ref().is_some_and(|ids| !readings.iter().any(|id| ids.contains(id)));
            Some(!group.allow_enhanced_status? || is_unknown)
        })
    };
}

impl Restriction {
    /// Passes if the request is allowed. Otherwise it fails, and names the setting.
    pub fn permits(&self, case: &Case) -> Verdict {
        let request = Request::of(case);
        if self.for_group.is_some_and(|wanted| request.is_for_group() != Some(wanted)) {
            return Verdict::NotApplicable;
        }
        let decision = if case.state.of::<Policy>().is_empty() { None } else { (self.rule)(&request) };
        match decision {
            None => Verdict::Inconclusive(self.unknown),
            Some(None) => Verdict::Pass,
            Some(Some((how, frame))) => case.fail(|| Failure::with(how, document_frame(frame))),
        }
    }

    /// The condition that it forbids the request.
    pub fn applies(&'static self) -> Check {
        custom(self.condition, move |case| match self.permits(case) {
            Verdict::Pass => case.fail(|| "the configuration allows the request"),
            Verdict::Fail(_) => Verdict::Pass,
            other => other,
        })
    }
}

/// The frame of the document that a policy was read from; `None` if it is from the configuration file.
pub fn document_frame(frame: FrameNumber) -> Option<FrameNumber> {
    if frame == 0 { None } else { Some(frame) }
}
