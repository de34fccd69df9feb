//! What user profiles and the service configuration say of priority requests (6.2.8.1, 6.2.8.3.1, 6.3.7.1.4, 6.3.7.2).

use super::changes::{changes, is_change, is_in_group};
use super::steps::*;
use crate::rules::words::*;
use crate::track::family::emergency::INFO_PENDING;
use crate::track::family::preestablished::starts_communication;
use crate::track::policy::{GroupPolicy, ServicePolicy, UserPolicy};

/// Something that a user may ask for only if the user profile allows it.
#[derive(Clone, Copy)]
pub struct Permission {
    /// Its element in the profile, which is also its setting, without `allow-`.
    name: &'static str,
    indicator: (&'static str, bool),
    /// Whether it concerns groups or single users; `None` for both.
    for_group: Option<bool>,
    setting: fn(&UserPolicy) -> Option<bool>,
}

macro_rules! permissions {
    ($($constant:ident $name:literal $indicator:expr, $for_group:expr, $setting:ident;)*) => {
        $(pub const $constant: Permission =
            Permission { name: $name, indicator: $indicator, for_group: $for_group, setting: |user| user.$setting };)*
    };
}

permissions! {
    RAISE_ALERT "activate-emergency-alert" (ALERT, true), None, allow_activate_emergency_alert;
    CANCEL_ALERT "cancel-emergency-alert" (ALERT, false), None, allow_cancel_emergency_alert;
    GROUP_EMERGENCY "emergency-group-call" (EMERGENCY, true), Some(true), allow_emergency_group_call;
    PRIVATE_EMERGENCY "emergency-private-call" (EMERGENCY, true), Some(false), allow_emergency_private_call;
    CANCEL_PRIVATE_EMERGENCY "cancel-private-emergency-call" (EMERGENCY, false), Some(false), allow_cancel_private_emergency_call;
    PERIL "imminent-peril-call" (IMMINENT_PERIL, true), Some(true), allow_imminent_peril_call;
    CANCEL_PERIL "cancel-imminent-peril" (IMMINENT_PERIL, false), Some(true), allow_cancel_imminent_peril;
}

/// The profile of the user whose request is judged or answered, and the frame of its document.
pub fn profile<'a>(case: &Case<'a>) -> Option<(&'a UserPolicy, Option<u64>)> {
    let (exchange, state) = (case.exchange, case.state);
    let named =
        exchange.request.caller().or_else(|| exchange.beginning().request.caller().filter(|_| exchange.beginning().hop() == Originating));
    let known = state.policy.user(named.or_else(|| state.directory.user(exchange))?, exchange.request.frame())?;
    Some((&known.policy, Some(known.frame).filter(|frame| *frame != 0)))
}

impl Permission {
    fn is_asked_for(self, case: &Case) -> bool {
        let (exchange, (indicator, value)) = (case.exchange, self.indicator);
        let is_group = if exchange.kind == Kind::Alert { Some(true) } else { is_in_group(case) };
        // At the start of a communication, and beside an emergency that begins, `false` cancels nothing.
        let means_it = value || !starts_communication(exchange) && exchange.request.flag(EMERGENCY) != Some(true);
        exchange.request.flag(indicator) == Some(value) && means_it && self.for_group.is_none_or(|wanted| is_group == Some(wanted))
    }

    /// The request does not ask for it, or the profile allows it.
    fn is_respected(self) -> Check {
        let name = self.name;
        let unknown: &str = format!("it needs the user's allow-{name} in --config, or the user profile in the capture").leak();
        custom(format!("the profile has <allow-{name}> where the request needs it").leak(), move |case| {
            if !self.is_asked_for(case) {
                return Verdict::NotApplicable;
            }
            let Some((user, frame, is_allowed)) = profile(case).and_then(|(user, frame)| Some((user, frame, (self.setting)(user)?))) else {
                return Verdict::Inconclusive(unknown);
            };
            case.require(is_allowed, || Failure::with(format!("<allow-{name}> is false for {}", user.id), frame))
        })
    }

    /// The request asks for it, and the profile does not allow it.
    pub fn is_lacking(self) -> Check {
        let respected = self.is_respected();
        custom(format!("the user lacks <allow-{}>", self.name).leak(), move |case| match respected.run(case) {
            Verdict::Fail(_) => Verdict::Pass,
            Verdict::Pass => case.fail(|| "the user has it"),
            other => other,
        })
    }

    pub fn row(self, step: &'static str, check: Check) -> Row {
        shall(step, self.name, check.when(self.is_lacking()))
    }
}

/// The document of the group that a request is for has this value for a setting.
fn group_has(name: &'static str, value: bool, setting: fn(&GroupPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the group's {name} in --config, or its document in the capture").leak();
    custom(format!("the group's {name} is {value}").leak(), move |case| {
        let request = &case.exchange.request;
        match request.info(REQUEST_URI).and_then(|id| setting(&case.state.policy.group(id, request.frame())?.policy)) {
            Some(given) => case.require(given == value, || format!("it is {given}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}

pub fn is_template() -> Check {
    group_has("preconfigured-group-use-only", true, |group| group.preconfigured_group_use_only)
}

fn configured<'a>(case: &Case<'a>) -> Option<&'a ServicePolicy> {
    case.state.policy.service(case.exchange.request.frame()).map(|known| &known.policy)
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

fn has_emergency_priority() -> Check {
    custom("the request has the Resource-Priority of an emergency, which no normal communication has", |case| {
        let values = configured(case).and_then(|it| it.emergency_resource_priority.as_ref().zip(it.normal_resource_priority.as_ref()));
        let Some((emergency, normal)) = values else { return Verdict::Inconclusive(NO_VALUES) };
        let mut sent = case.exchange.request.head.list("Resource-Priority");
        case.require(emergency != normal && sent.any(|it| it.eq_ignore_ascii_case(emergency)), || "it has another")
    })
}

pub fn procedures() -> Vec<Procedure> {
    let refused = || !is_success();
    let withheld = || warning().lists(INFO_PENDING).when(is_success());
    let obeyed = |permissions: &[(Permission, &'static str)]| -> Vec<Row> {
        permissions.iter().map(|(it, clause)| shall("", it.name, it.is_respected()).citing(clause)).collect()
    };
    let raising = [(RAISE_ALERT, "6.2.8.1.6"), (GROUP_EMERGENCY, "6.2.8.1.8"), (PERIL, "6.2.8.1.8"), (PRIVATE_EMERGENCY, "6.2.8.3.1.1")];
    let cancelling = [(CANCEL_ALERT, "6.2.8.1.6"), (CANCEL_PERIL, "6.2.8.1.10"), (CANCEL_PRIVATE_EMERGENCY, "6.2.8.3.1.2")];
    let is_request = || {
        fact("it starts a communication, changes its priority or is an alert", |case| {
            starts_communication(case.exchange) || case.exchange.kind == Kind::Alert || is_change(case)
        })
    };
    let requests = |hop: Hop| {
        hop.sends([Kind::SdsSession, Kind::MediaFd, Kind::Refer, Kind::Alert]).or_within().when(names_indicator()).when(is_request())
    };
    let bars_alerts = group_has("allow-emergency-alert", false, |group| group.allow_emergency_alert);
    let is_private = fact("the session is one-to-one", |case| is_in_group(case) == Some(false));
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("the controlling function {action}"), trigger);
    let procedures = [
        procedure("permitted-client", "6.2.8.1.8", "a client asks for a priority or an alert", requests(Client))
            .rows(obeyed(&raising))
            .rows(obeyed(&cancelling))
            .rows([shall("", "priority", has_configured_priority()).citing("6.2.8.1.15")]),
        of("permitted-controlling", "6.3.7.1.4", "gives a communication its priority", requests(Controlling)).rows([shall(
            "",
            "priority",
            has_configured_priority(),
        )]),
        of(
            "permitted-invite",
            "6.3.7.2.6",
            "authorises a priority communication",
            Originating.sends(SESSIONS).final_response().when(names_indicator()),
        )
        .rows([GROUP_EMERGENCY.row("2", refused()), PRIVATE_EMERGENCY.row("2", refused())])
        .rows([PERIL.row("1", refused()).citing("6.3.7.2.4"), RAISE_ALERT.row("1", withheld()).citing("6.3.7.2.1")]),
        of(
            "permitted-change",
            "6.3.7.1.19",
            "authorises a change of a one-to-one priority",
            changes(Originating.sends(SESSIONS)).when(is_private).final_response(),
        )
        .rows([PRIVATE_EMERGENCY.row("3", refused()), RAISE_ALERT.row("2", withheld())])
        .rows(
            [
                CANCEL_PRIVATE_EMERGENCY.row("2", refused()),
                shall("4", "priority", refused().when(asks(EMERGENCY, false).and(has_emergency_priority()))),
                CANCEL_ALERT.row("2", withheld()),
            ]
            .map(|row| row.citing("6.3.7.1.20")),
        ),
        of("permitted-alert", "16.2.3.1", "authorises an alert or its cancellation", Originating.sends(Kind::Alert).final_response()).rows(
            [
                RAISE_ALERT.row("4a", refused()),
                shall("4a", "group", refused().when(asks(ALERT, true).and(bars_alerts))),
                CANCEL_ALERT.row("1a", refused().when(info(EMERGENCY).of(REQUEST).is_absent())).citing("16.2.3.2"),
                shall("", "preconfigured", refuses(403, 168, asks(ALERT, true).and(is_template()))).citing("6.3.7.2.1"),
            ],
        ),
    ];
    procedures.into_iter().map(|it| it.since(17)).collect()
}
