//! What user profiles and the service configuration say of priority requests (6.2.8.1, 6.2.8.3.1, 6.3.7.1.4, 6.3.7.2).

use super::changes::{changes, is_change, is_in_group};
use super::steps::{ON_200, SESSIONS, asks, names_an_mcdata_service, names_indicator, priority, says};
use super::tracking::{INFO_PENDING, alerted_group, is_upward};
use crate::check::since;
use crate::procedures::common::configuration::{Addressee, GroupPolicy, Policy, ServicePolicy, UserPolicy};
use crate::procedures::common::steps::*;
use crate::procedures::pre_established::tracking::starts_communication;
use crate::protocol::value;

/// Whom a permission lets a user address.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Group,
    User,
}

/// A setting of the group document, with its key in the configuration file.
type GroupSetting = (&'static str, fn(&GroupPolicy) -> Option<bool>);

/// Something that a user may ask for only if the user profile, and for some requests the group document, allows it.
#[derive(Clone, Copy)]
pub struct Permission {
    /// Its element in the profile, which is also its setting, without `allow-`.
    name: &'static str,
    /// The element of mcdata-info that asks for it, and its value.
    indicator: (&'static str, bool),
    /// `None` if it concerns requests to groups and to single users alike.
    target: Option<Target>,
    setting: fn(&UserPolicy) -> Option<bool>,
    /// The dedicated group or the preconfigured user, if the profile can name one.
    addressee: fn(&UserPolicy, Target) -> Option<&Addressee>,
    /// What a server also requires of the group.
    group_setting: Option<GroupSetting>,
}

const fn permission(name: &'static str, indicator: (&'static str, bool), setting: fn(&UserPolicy) -> Option<bool>) -> Permission {
    Permission { name, indicator, target: None, setting, addressee: |_, _| None, group_setting: None }
}

pub const RAISE_ALERT: Permission = Permission {
    addressee: |user, target| if target == Target::Group { user.alert_group.as_ref() } else { user.alert_recipient.as_ref() },
    group_setting: Some(("allow-emergency-alert", |group| group.allow_emergency_alert)),
    ..permission("activate-emergency-alert", (ALERT, true), |user| user.allow_activate_emergency_alert)
};
pub const GROUP_EMERGENCY: Permission = Permission {
    target: Some(Target::Group),
    addressee: |user, _| user.emergency_group.as_ref(),
    group_setting: Some(("allow-emergency-call", |group| group.allow_emergency_call)),
    ..permission("emergency-group-call", (EMERGENCY, true), |user| user.allow_emergency_group_call)
};
pub const PRIVATE_EMERGENCY: Permission = Permission {
    target: Some(Target::User),
    addressee: |user, _| user.emergency_recipient.as_ref(),
    ..permission("emergency-private-call", (EMERGENCY, true), |user| user.allow_emergency_private_call)
};
pub const PERIL: Permission = Permission {
    addressee: |user, target| if target == Target::Group { user.imminent_peril_group.as_ref() } else { None },
    group_setting: Some(("allow-imminent-peril-call", |group| group.allow_imminent_peril_call)),
    ..permission("imminent-peril-call", (IMMINENT_PERIL, true), |user| user.allow_imminent_peril_call)
};
const CANCEL_ALERT: Permission = permission("cancel-emergency-alert", (ALERT, false), |user| user.allow_cancel_emergency_alert);
const CANCEL_OTHERS_ALERT: Permission =
    permission("cancel-emergency-alert-any-user", (ALERT, false), |user| user.allow_cancel_emergency_alert_any_user);
const CANCEL_PRIVATE_EMERGENCY: Permission = Permission {
    target: Some(Target::User),
    ..permission("cancel-private-emergency-call", (EMERGENCY, false), |user| user.allow_cancel_private_emergency_call)
};
const CANCEL_GROUP_EMERGENCY: Permission = Permission {
    target: Some(Target::Group),
    ..permission("cancel-group-emergency", (EMERGENCY, false), |user| user.allow_cancel_group_emergency)
};
const CANCEL_PERIL: Permission = Permission {
    target: Some(Target::Group),
    ..permission("cancel-imminent-peril", (IMMINENT_PERIL, false), |user| user.allow_cancel_imminent_peril)
};

/// The profile of the user whose request is judged or answered, and the frame of its document.
pub fn profile<'a>(case: &Case<'a>) -> Option<(&'a UserPolicy, Option<u64>)> {
    let (exchange, state) = (case.exchange, case.state);
    let beginning = exchange.beginning();
    let named = exchange.request.caller().or_else(|| if beginning.hop() == Originating { beginning.request.caller() } else { None });
    let known = state.of::<Policy>().user(named.or_else(|| state.directory.user(exchange))?, exchange.request.moment())?;
    Some((&known.policy, Some(known.since.frame).filter(|frame| *frame != 0)))
}

/// Whether the judged request is for a group or for one user, and for which if the request says so.
fn target_of<'a>(case: &Case<'a>) -> (Option<Target>, Option<&'a str>) {
    let (exchange, first) = (case.exchange, case.exchange.beginning());
    if exchange.kind == Kind::Alert {
        return (Some(Target::Group), alerted_group(&exchange.request));
    }
    // A profile names users, so the target of a call to a functional alias is not compared with it.
    let is_callers_own = is_upward(exchange) && is_upward(first) && first.request.flag(TO_ALIAS) != Some(true);
    match is_in_group(case) {
        Some(true) => (Some(Target::Group), first.request.group()),
        Some(false) => (Some(Target::User), if is_callers_own { first.request.subject() } else { None }),
        None => (None, None),
    }
}

impl Permission {
    fn is_asked_for(self, case: &Case) -> bool {
        let (exchange, (indicator, value)) = (case.exchange, self.indicator);
        // `false` cancels nothing in the request that starts a communication, or in one that starts an emergency.
        let is_meant = value || !starts_communication(exchange) && exchange.request.flag(EMERGENCY) != Some(true);
        exchange.request.flag(indicator) == Some(value) && is_meant && (self.target.is_none() || self.target == target_of(case).0)
    }

    /// Why the profile does not allow the request, if it does not.
    fn denial_by_profile(self, case: &Case, user: &UserPolicy) -> Option<String> {
        if (self.setting)(user) == Some(false) {
            return Some(format!("<allow-{}> is false for {}", self.name, user.id));
        }
        let (Some(target), Some(addressed)) = target_of(case) else { return None };
        match (self.addressee)(user, target)? {
            Addressee::Only(allowed) if !value::same_identity(allowed, addressed) => {
                Some(format!("the request is for {addressed}, and the profile of {} allows only {allowed}", user.id))
            }
            _ => None,
        }
    }

    /// Why the group document does not allow the request, if it does not.
    fn denial_by_group(self, case: &Case) -> Option<String> {
        let ((key, is_allowed), (Some(Target::Group), Some(id))) = (self.group_setting?, target_of(case)) else { return None };
        let group = &case.state.of::<Policy>().group(id, case.exchange.request.moment())?.policy;
        (is_allowed(group) == Some(false)).then(|| format!("{key} is false for {id}"))
    }

    /// The request does not ask for it, or it is allowed. `reads_group` tells whether the group document counts too.
    fn is_respected(self, reads_group: fn(Option<&UserPolicy>) -> bool) -> Check {
        let name = self.name;
        let unknown: &str = format!("it needs the user's allow-{name} in --config, or the user profile in the capture").leak();
        custom(format!("the user has <allow-{name}>, for this target, where the request needs it").leak(), move |case| {
            if !self.is_asked_for(case) {
                return Verdict::NotApplicable;
            }
            let (user, frame) = profile(case).unzip();
            let mut denial = user.and_then(|user| self.denial_by_profile(case, user));
            if denial.is_none() && reads_group(user) {
                denial = self.denial_by_group(case);
            }
            match denial {
                Some(denial) => case.fail(|| Failure::with(denial, frame.flatten())),
                None if user.and_then(self.setting).is_some() => Verdict::Pass,
                None => Verdict::Inconclusive(unknown),
            }
        })
    }

    /// A client does not ask for what its profile does not allow. The row cites the clause that says so.
    fn is_obeyed(self, clause: &'static str) -> Row {
        // 6.2.8.1.6: a client reads the group document only for an alert, and only if it has no dedicated group for alerts.
        let check = match self.indicator {
            (ALERT, true) => self.is_respected(|user| user.is_some_and(|user| user.alert_group == Some(Addressee::Any))),
            _ => self.is_respected(|_| false),
        };
        shall("", self.name, check).citing(clause)
    }

    /// The controlling function does not pass on what the user may not ask for.
    fn is_not_passed_on(self) -> Row {
        shall("", format!("without-{}", self.name).leak(), self.is_respected(|_| true))
    }

    /// The request asks for it, and a server must find that it is not allowed.
    pub fn is_lacking(self) -> Check {
        let respected = self.is_respected(|_| true);
        custom(format!("the user lacks <allow-{}> for this target", self.name).leak(), move |case| match respected.run(case) {
            Verdict::Fail(_) => Verdict::Pass,
            Verdict::Pass | Verdict::NotApplicable => case.fail(|| "the user has it, or does not ask for it"),
            unknown => unknown,
        })
    }

    /// `check` holds where the permission is lacking.
    pub fn row(self, step: &'static str, check: Check) -> Row {
        shall(step, self.name, check.when(self.is_lacking()))
    }
}

/// A condition on the document of the group that a request is for. `key` is the setting that decides it.
fn of_group(description: &'static str, key: &str, holds: fn(&Case, &GroupPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the group's {key} in --config, or its document in the capture").leak();
    custom(description, move |case| {
        let request = &case.exchange.request;
        match request.info(REQUEST_URI).and_then(|id| holds(case, &case.state.of::<Policy>().group(id, request.moment())?.policy)) {
            Some(holds) => case.require(holds, || format!("it is not so that {description}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}

pub fn is_template() -> Check {
    of_group("the group is for preconfigured use only", "preconfigured-group-use-only", |_, group| group.preconfigured_group_use_only)
}

fn is_no_member() -> Check {
    of_group("the user is not a member of the group", "members", |case, group| {
        let user = case.exchange.request.caller()?;
        Some(!group.members.as_ref()?.iter().any(|member| value::same_identity(member, user)))
    })
}

fn names_own_organisation() -> Check {
    let check = custom("<mc-org> is the organisation in the profile of the user who raised the alert", |case| {
        let Some(named) = case.message.info(ORGANISATION) else { return Verdict::NotApplicable };
        let Some((own, frame)) = profile(case).and_then(|(user, frame)| Some((user.organization.as_deref()?, frame))) else {
            return Verdict::Inconclusive("it needs the user's organization in --config, or the user profile in the capture");
        };
        case.require(own.eq_ignore_ascii_case(named), || Failure::with(format!("it is {named}, and the profile has {own}"), frame))
    });
    check.about(info(ORGANISATION))
}

fn configured<'a>(case: &Case<'a>) -> Option<&'a ServicePolicy> {
    case.state.of::<Policy>().service(case.exchange.request.moment()).map(|known| &known.policy)
}

const NO_VALUES: &str = "it needs the three resource-priority values in --config, or the service configuration in the capture";

/// A group may be in a higher condition than the one that a request starts, or stay in a lower one than it ends.
fn has_configured_priority() -> Check {
    let check = custom("Resource-Priority has the value that is configured for the condition", |case| {
        let request = if case.message.head.has("Resource-Priority") { case.message } else { case.message.referral() };
        let Some(written) = request.head.get("Resource-Priority") else { return Verdict::NotApplicable };
        let Some((emergency, peril, normal)) = configured(case).and_then(|it| {
            Some((
                it.emergency_resource_priority.as_ref()?,
                it.imminent_peril_resource_priority.as_ref()?,
                it.normal_resource_priority.as_ref()?,
            ))
        }) else {
            return Verdict::Inconclusive(NO_VALUES);
        };
        let allowed = match [EMERGENCY, IMMINENT_PERIL].map(|name| case.message.flag(name)) {
            [Some(true), _] => [emergency, emergency],
            [_, Some(true)] => [peril, emergency],
            _ if starts_communication(case.exchange) => return Verdict::NotApplicable,
            [Some(false), None] => [normal, peril],
            [_, Some(false)] => [normal, emergency],
            [None, None] => return Verdict::NotApplicable,
        };
        let holds = request.head.list("Resource-Priority").any(|sent| allowed.iter().any(|it| it.eq_ignore_ascii_case(sent)));
        case.require(holds, || format!("Resource-Priority is {written}, and {} is configured", allowed[0]))
    });
    check.about(priority())
}

/// The request has the Resource-Priority that is configured for the condition of this indicator, and no other condition has it.
pub fn has_priority_of(indicator: &'static str) -> Check {
    let condition = if indicator == EMERGENCY { "an emergency" } else { "an imminent peril" };
    custom(format!("the request has the Resource-Priority of {condition}").leak(), move |case| {
        let Some(service) = configured(case) else { return Verdict::Inconclusive(NO_VALUES) };
        let (own, other) = match indicator {
            EMERGENCY => (&service.emergency_resource_priority, &service.imminent_peril_resource_priority),
            _ => (&service.imminent_peril_resource_priority, &service.emergency_resource_priority),
        };
        let (Some(value), Some(normal)) = (own, &service.normal_resource_priority) else { return Verdict::Inconclusive(NO_VALUES) };
        let is_sent = case.exchange.request.head.list("Resource-Priority").any(|sent| sent.eq_ignore_ascii_case(value));
        case.require(is_sent && value != normal && own != other, || "it has another")
    })
}

/// The requests on a hop that ask for, or announce, a priority or an alert.
fn priority_requests(hop: Hop) -> Trigger {
    let is_request = fact("it starts a communication, changes its priority or is an alert", |case| {
        starts_communication(case.exchange) || case.exchange.kind == Kind::Alert || is_change(case)
    });
    hop.sends([Kind::SdsSession, Kind::MediaFd, Kind::Refer, Kind::Alert]).or_within().when(names_indicator()).when(is_request)
}

fn client() -> Procedure {
    let is_alert = || fact("it is a MESSAGE", |case| case.exchange.kind == Kind::Alert);
    let cancels_for_another = || is_alert().and(info(ORIGINATED_BY).is_present());
    procedure("permitted-client", "6.2.8.1.8", "a client asks for a priority or an alert", priority_requests(Client)).rows([
        RAISE_ALERT.is_obeyed("6.2.8.1.6"),
        shall("1", "preconfigured", (!is_template()).when(is_alert().and(says(ALERT, true)))).citing("6.2.8.1.6"),
        GROUP_EMERGENCY.is_obeyed("6.2.8.1.8"),
        PERIL.is_obeyed("6.2.8.1.8"),
        PRIVATE_EMERGENCY.is_obeyed("6.2.8.3.1.1"),
        CANCEL_ALERT.is_obeyed("6.2.8.1.6").unless(cancels_for_another()),
        CANCEL_OTHERS_ALERT.is_obeyed("16.2.1.2").when(cancels_for_another()),
        CANCEL_PERIL.is_obeyed("6.2.8.1.10"),
        CANCEL_PRIVATE_EMERGENCY.is_obeyed("6.2.8.3.1.2"),
        shall("", "priority", has_configured_priority()).citing("6.2.8.1.15"),
    ])
}

pub fn procedures() -> Vec<Procedure> {
    // An earlier step refuses an offer without an MSRP URI.
    let refused = || is_refused_with(403, &[488]);
    let withheld = || warning().lists(INFO_PENDING).when(is_success());
    let is_private = fact("the session is one-to-one", |case| is_in_group(case) == Some(false));
    let is_message = || fact("it is a MESSAGE", |case| case.exchange.kind == Kind::Alert);
    let denies_both = CANCEL_PRIVATE_EMERGENCY.is_lacking().and(CANCEL_ALERT.is_lacking()).and(status().is(403)).and(says(EMERGENCY, true));
    let may_end_nothing = info(EMERGENCY).of(REQUEST).is_absent().or(CANCEL_GROUP_EMERGENCY.is_lacking());
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("the controlling function {action}"), trigger);
    let procedures = [
        client(),
        of("permitted-controlling", "6.3.7.1.4", "passes a priority or an alert on", priority_requests(Controlling)).rows([
            shall("", "priority", has_configured_priority()),
            shall("3", "organisation", names_own_organisation()).citing("6.3.7.1.3"),
            // An alert by MESSAGE is refused as a whole, which `permitted-alert` checks.
            RAISE_ALERT.is_not_passed_on().unless(is_message()).citing("6.3.7.2.1"),
            CANCEL_ALERT.is_not_passed_on().when(says(EMERGENCY, false)).citing("6.3.7.2.2"),
            CANCEL_GROUP_EMERGENCY.is_not_passed_on().citing("6.3.7.2.3"),
        ]),
        of(
            "permitted-invite",
            "6.3.7.2.6",
            "authorises a priority communication",
            Originating.sends(SESSIONS).final_response().when(names_indicator()),
        )
        .rows([GROUP_EMERGENCY.row("2", refused()), PRIVATE_EMERGENCY.row("2", refused()).in_list("for a one-to-one communication")])
        .rows([PERIL.row("1", refused()).citing("6.3.7.2.4"), RAISE_ALERT.row("1", withheld()).citing("6.3.7.2.1")]),
        of(
            "permitted-change",
            "6.3.7.1.19",
            "authorises a change of a one-to-one priority",
            changes(Originating.sends(SESSIONS)).when(is_private).final_response(),
        )
        .rows([PRIVATE_EMERGENCY.row("3", refused()).in_first_list(), RAISE_ALERT.row("2", withheld()).in_list(ON_200)])
        .rows(
            [
                CANCEL_PRIVATE_EMERGENCY.row("2", refused()).in_first_list(),
                shall("2c", "alert-stays", says(ALERT, true).when(denies_both)).in_first_list(),
                shall("4", "priority", refused().when(asks(EMERGENCY, false).and(has_priority_of(EMERGENCY)))).in_first_list(),
                CANCEL_ALERT.row("2", withheld()).in_list(ON_200),
            ]
            .map(|row| row.citing("6.3.7.1.20")),
        ),
        of("permitted-alert", "16.2.3.1", "authorises an alert or its cancellation", Originating.sends(Kind::Alert).final_response())
            .ends_at("2", status().is(403).and(!names_an_mcdata_service()))
            .ends_at("4a", status().is(403).and(says(ALERT, false)))
            .rows([
                RAISE_ALERT.row("4a", is_refused_with(403, &[])),
                shall("4b", "member", refuses(403, 120, asks(ALERT, true).and(is_no_member()))),
                CANCEL_ALERT.row("1a", is_refused_with(403, &[]).when(may_end_nothing)).citing("16.2.3.2").called_at("3"),
                shall("", "preconfigured", refuses(403, 168, asks(ALERT, true).and(is_template()))).citing("6.3.7.2.1").called_at("4a"),
            ]),
    ];
    since(17, procedures)
}
