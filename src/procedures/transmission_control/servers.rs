//! What servers must refuse because the configuration forbids it (11.1, the group document, the user profile).

use super::restrictions::*;
use crate::content::warning::CODES;
use crate::procedures::ad_hoc::on_demand::creates_ad_hoc_group;
use crate::procedures::ad_hoc::refer::is_ad_hoc_refer;
use crate::procedures::common::configuration::{Policy, is_among};
use crate::procedures::common::steps::*;
use crate::procedures::emergency::permissions::{GROUP_EMERGENCY, PERIL, PRIVATE_EMERGENCY};
use crate::procedures::fd::tracking::release_stage;
use crate::track::Kind;

/// The restrictions that the receiver of a request enforces.
pub struct Enforced {
    pub id: &'static str,
    pub clause: &'static str,
    pub hop: Hop,
    pub kind: Kind,
    /// Where only some requests of that kind are meant.
    pub condition: Option<fn() -> Check>,
    /// The step, its warning and its restriction.
    pub steps: &'static [(&'static str, u16, Restriction)],
}

macro_rules! enforced {
    (@condition) => { None };
    (@condition $condition:ident) => { Some($condition) };
    ($($id:literal $clause:literal $hop:ident $kind:ident $(if $condition:ident)? [$($step:literal $code:literal $restriction:ident),*];)*) => {
        pub const ENFORCED: &[Enforced] = &[$(Enforced {
            id: $id,
            clause: $clause,
            hop: $hop,
            kind: Kind::$kind,
            condition: enforced!(@condition $($condition)?),
            steps: &[$(($step, $code, $restriction)),*],
        },)*];
    };
}

// Each line: the id, the clause, the hop and the kind of the request, and then for each restriction its step and its warning.
enforced! {
    "sds-originating" "9.2.2.3.1" Client Sds ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT, "8" 203 PLANE_SIZE];
    "sds-terminating" "9.2.2.3.2" Controlling Sds ["3a" 230 INCOMING];
    "sds-controlling" "9.2.2.4.2" Originating Sds if names_no_constituent ["5a" 218 SDS_SIZE, "6a" 113 NO_GROUP, "6c" 167 TEMPLATE,
        "6d" 115 DISABLED, "6e" 116 MEMBER, "6f" 206 SDS_ALLOWED, "6g" 207 SDS_SUPPORTED, "6h" 148 REGROUPED, "6i" 201 GROUP_TRANSMIT,
        "6i" 208 MEMBER_SIZE, "6i" 217 GROUP_SDS_SIZE];
    "sds-non-controlling" "9.2.2.5.2" Originating Sds if names_constituent ["3" 113 NO_GROUP, "3a" 167 TEMPLATE, "3b" 115 DISABLED,
        "3c" 116 MEMBER, "3d" 206 SDS_ALLOWED, "3e" 207 SDS_SUPPORTED, "3f" 201 GROUP_TRANSMIT, "3f" 208 MEMBER_SIZE, "3f" 217 GROUP_SDS_SIZE];
    "sds-media-originating" "9.2.3.3.3" Client MediaSds ["6b" 229 CONTACT, "7" 200 TRANSMIT];
    "sds-media-terminating" "9.2.3.3.4" Controlling MediaSds ["4A" 230 INCOMING];
    "sds-media-controlling" "9.2.3.4.4" Originating MediaSds ["1A" 167 TEMPLATE, "7a" 113 NO_GROUP, "7b" 115 DISABLED, "7c" 116 MEMBER,
        "7d" 206 SDS_ALLOWED, "7e" 207 SDS_SUPPORTED, "7f" 201 GROUP_TRANSMIT];
    "sds-session-originating" "9.2.4.3.3" Client SdsSession ["7a" 221 TRANSMIT, "7b" 229 CONTACT];
    "sds-session-terminating" "9.2.4.3.4" Controlling SdsSession ["4A" 230 INCOMING];
    "sds-session-controlling" "9.2.4.4.4" Originating SdsSession ["8a" 113 NO_GROUP, "8b" 115 DISABLED, "8b1" 167 TEMPLATE, "8c" 116 MEMBER,
        "8d" 206 SDS_ALLOWED, "8e" 207 SDS_SUPPORTED, "8f" 222 GROUP_TRANSMIT];
    "discovery-originating" "10.2.1.3.3" Client Discovery ["7" 200 TRANSMIT];
    "discovery-controlling" "10.2.1.3.4" Originating Discovery ["4a" 113 NO_GROUP, "4b" 115 DISABLED, "4b1" 167 TEMPLATE, "4c" 116 MEMBER,
        "4d" 213 FD_ALLOWED, "4e" 214 FD_SUPPORTED, "4f" 201 GROUP_TRANSMIT];
    "fd-originating" "10.2.4.3.1" Client Fd if names_no_controller ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT];
    "fd-terminating" "10.2.4.3.2" Controlling Fd ["5A" 230 INCOMING];
    "fd-controlling" "10.2.4.4.2" Originating Fd ["12a" 113 NO_GROUP, "12b" 115 DISABLED, "12b1" 167 TEMPLATE, "12c" 116 MEMBER,
        "12d" 213 FD_ALLOWED, "12e" 214 FD_SUPPORTED, "12f" 201 GROUP_TRANSMIT, "12f" 208 MEMBER_SIZE, "12f" 208 GROUP_FD_SIZE];
    "fd-media-originating" "10.2.5.3.3" Client MediaFd ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT];
    "fd-media-terminating" "10.2.5.3.4" Controlling MediaFd ["4A" 230 INCOMING];
    "fd-media-controlling" "10.2.5.4.4" Originating MediaFd ["8a" 220 FD_SIZE, "9a" 113 NO_GROUP, "9b" 115 DISABLED, "9b1" 167 TEMPLATE,
        "9c" 116 MEMBER, "9d" 213 FD_ALLOWED, "9e" 214 FD_SUPPORTED, "9f" 201 GROUP_TRANSMIT, "9f" 208 MEMBER_SIZE, "9f" 219 GROUP_FD_SIZE];
    "ip-originating" "20.3.1" Client IpConnectivity ["7" 200 TRANSMIT];
    "store-participating" "21.3.3.2" Client StoreControl ["4a" 234 STORE, "4b" 234 STORE_PRIVATE, "4c" 234 STORE_ALL_GROUPS,
        "4e" 234 STORE_LISTED_GROUPS];
    "binding-originating" "22.4.2.2.2" Client AliasBinding ["4a" 176 ALIAS_BINDING];
    "adhoc-originating" "24.3.2.1.1" Client AdHocGroup ["7" 238 AD_HOC];
    "adhoc-terminating" "24.3.2.1.2" Controlling AdHocGroup ["5" 188 AD_HOC_PARTICIPATION];
    "adhoc-refer" "24.3.2.2.1" Client Refer if is_ad_hoc_refer ["7" 238 AD_HOC];
    "adhoc-controlling" "24.4.2.2" Originating AdHocGroup if creates_ad_hoc_group ["6" 238 AD_HOC, "7" 239 AD_HOC_SUPPORT, "8" 242 AD_HOC_SIZE];
}

pub fn procedures() -> Vec<Procedure> {
    let mut procedures: Vec<Procedure> = ENFORCED.iter().map(enforces).collect();
    procedures.extend([priorities("sds-session", "9.2.4.3.3", Kind::SdsSession), priorities("fd-media", "10.2.5.3.3", Kind::MediaFd)]);
    procedures.extend([memberships(), sizes(), releases(), regroups()].into_iter().flatten());
    procedures.push(ad_hoc_change());
    procedures
}

/// A request for a regroup names a constituent group, and goes to that group's non-controlling function.
fn names_constituent() -> Check {
    fact("the request names a constituent group", |case| case.exchange.request.has_info(ASSOCIATED_GROUP))
}

fn names_no_constituent() -> Check {
    fact("the request names no constituent group", |case| !case.exchange.request.has_info(ASSOCIATED_GROUP))
}

fn names_no_controller() -> Check {
    fact("the request has no <mcdata-controller-psi>", |case| !case.exchange.request.has_info(CONTROLLER_PSI))
}

/// The server refuses the request with this warning, and does not pass it on first. Another server's refusal is no substitute.
fn refuses_itself(warning_code: u16, fault: Check) -> Check {
    let listed = CODES.iter().find(|entry| entry.0 == warning_code);
    let status_code = listed.and_then(|entry| entry.1.first().copied()).unwrap_or(403);
    let is_kept_back = custom("a request that must be refused is not passed on", |case| {
        let passed_on = case.flow.onward(case.exchange).find(|onward| onward.request.moment() < case.message.moment());
        case.require(passed_on.is_none(), || Failure::with("the request was passed on", passed_on.map(|onward| onward.request.frame())))
    });
    let expects =
        format!("the request is refused with {status_code} and warning {warning_code} and is not passed on, if {}", fault.expects());
    is_refused_with_warning(status_code, warning_code).and(is_kept_back).when(fault).worded(expects.leak())
}

fn enforces(table: &'static Enforced) -> Procedure {
    let rows =
        table.steps.iter().map(|(step, code, restriction)| shall(step, restriction.name, refuses_itself(*code, restriction.applies())));
    let title = format!("the {} applies transmission control to {}", table.hop.roles().1.name(), table.kind.name());
    let mut trigger = table.hop.sends(table.kind).final_response();
    if let Some(condition) = table.condition {
        trigger = trigger.when(condition());
    }
    procedure(format!("control-{}", table.id), table.clause, title, trigger).rows(rows)
}

fn priorities(name: &str, clause: &'static str, kind: Kind) -> Procedure {
    let asks = fact("it asks for an emergency or an imminent peril", |case| {
        [EMERGENCY, IMMINENT_PERIL].into_iter().any(|indicator| case.exchange.request.flag(indicator) == Some(true))
    });
    let title = format!("the participating function authorises the priority of {}", kind.name());
    procedure(format!("control-{name}-priority"), clause, title, Client.sends(kind).final_response().when(asks))
        .rows([
            shall("7A", "emergency", refuses_itself(233, GROUP_EMERGENCY.is_lacking().or(PRIVATE_EMERGENCY.is_lacking()))),
            shall("7B", "imminent-peril", refuses_itself(236, PERIL.is_lacking())),
        ])
        .since(17)
}

/// Whether the group in this element does not list the calling user.
fn is_stranger(group: &'static str) -> Check {
    custom("the user is not a member of the group", move |case| {
        let request = &case.exchange.request;
        let members = request.info(group).and_then(|id| case.state.of::<Policy>().group(id, request.moment())?.policy.members.as_ref());
        let Some((members, user)) = members.zip(request.caller()) else { return Verdict::Inconclusive(MEMBER.unknown) };
        case.require(!is_among(members, user), || "the user is a member")
    })
}

fn memberships() -> Vec<Procedure> {
    let for_group = info(CALLING_GROUP).of(REQUEST).is_present();
    let dispositions = Originating.sends([Kind::SdsDisposition, Kind::FdDisposition]).final_response().when(for_group);
    // An earlier step gives 423 for a lifetime that is too short.
    let only_members = |step| [shall(step, "member", is_refused_with(403, &[423]).when(is_stranger(REQUEST_URI)))];
    let lasting = |kind: Kind| Originating.sends(kind).final_response().when(!header("Expires").of(REQUEST).is(0));
    vec![
        procedure("control-disposition", "12.2.3", "the controlling function answers a group's disposition", dispositions).rows([shall(
            "15b",
            "member",
            refuses(403, 116, is_stranger(CALLING_GROUP)),
        )]),
        procedure("control-affiliation", "8.3.3.3", "the owner of a group lets only its members affiliate", lasting(Kind::Affiliation))
            .rows(only_members("5")),
        procedure(
            "control-affiliation-subscription",
            "8.3.3.4",
            "the owner of a group tells only of its members' affiliations",
            lasting(Kind::AffiliationSubscription),
        )
        .rows(only_members("5")),
    ]
}

/// HTTP and MSRP have no warnings, so a restriction has only its status. `others` are the statuses that may come first.
fn refuses_in_plain(step: &'static str, status_code: u16, restriction: &'static Restriction, others: &[u16]) -> Row {
    let is_protocol_matter = fact("the protocol itself refuses the request", |case| {
        matches!(case.message.status(), Some(300..=399 | 401 | 407 | 408 | 411 | 429 | 481 | 500..=599))
    });
    let expects = format!("the request is refused with {status_code}, if {}", restriction.condition).leak();
    let is_refused = status().is_one_of([&[status_code], others].concat()).or(is_protocol_matter);
    shall(step, restriction.name, is_refused.when(restriction.applies()).worded(expects))
}

fn sizes() -> Vec<Procedure> {
    let uploads = Hop::Storage.sends(Kind::Upload).final_response();
    let has_payload = body(MediaType::Payload).of(REQUEST).is_present();
    let sends = Originating.sends(Kind::MediaSds).within(Method::Send).final_response().when(has_payload);
    vec![
        // An HTTP server may give 413 before it reads the body. The policy of step 1a includes sizes, so 403 may refuse them.
        // 6.3.3 gives 404 for a group without a document.
        procedure("control-upload", "10.2.2.2", "the media storage function applies transmission control", uploads).rows([
            refuses_in_plain("1a", 403, &TRANSMIT, &[413]),
            refuses_in_plain("1a", 403, &GROUP_TRANSMIT, &[413, 404]),
            refuses_in_plain("1b", 413, &FD_SIZE, &[403]),
            refuses_in_plain("1b", 413, &GROUP_FD_SIZE, &[403, 404]),
        ]),
        procedure("control-msrp", "TS 24.582 6.3.1.3", "the controlling function limits the size of a standalone SDS in MSRP", sends).rows(
            [
                refuses_in_plain("1", 403, &SDS_SIZE, &[]),
                refuses_in_plain("2a", 403, &MEMBER_SIZE, &[]),
                refuses_in_plain("2b", 403, &GROUP_SDS_SIZE, &[]),
            ],
        ),
    ]
}

/// Only an authorised user may release the communication of another, at once or with a warning.
fn releases() -> Vec<Procedure> {
    let in_info = |wanted: &'static str| {
        let kinds = [Kind::MediaSds, Kind::SdsSession, Kind::MediaFd];
        Originating.sends(kinds).within(Method::Info).final_response().when(ie(Ie::ReleaseInformation).of(REQUEST).is(wanted))
    };
    let in_message = |wanted: &'static str| {
        let is_wanted =
            custom(wanted, move |case| case.require(release_stage(&case.exchange.request) == Some(wanted), || "it is of another type"));
        Originating.sends(Kind::FdTermination).final_response().when(is_wanted)
    };
    let of = |id: &str, clause, step, trigger| {
        let refusal = is_refused_with(403, &[]).when(RELEASE.applies());
        procedure(format!("control-{id}"), clause, "the controlling function authorises a release", trigger)
            .rows([shall(step, RELEASE.name, refusal).in_first_list()])
            .since(15)
    };
    vec![
        of("release", "13.2.5.2.4.1", "3", in_info("AUTH USER RELEASE REQ")),
        of("intent", "13.2.6.2.4.1", "3", in_info("INTENT TO RELEASE")),
        of("fd-release", "13.2.5.3.4.1", "2b", in_message("AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP")),
        of("fd-intent", "13.2.6.3.4.1", "3", in_message("INTENT TO RELEASE COMM OVER HTTP")),
    ]
}

fn regroups() -> Vec<Procedure> {
    let is_removal = || fact("it removes a regroup", |case| case.exchange.request.regroup().is_some_and(|it| it.is_removal()));
    let is_of_users = || {
        fact("it creates a user regroup", |case| {
            case.exchange.request.regroup().is_some_and(|it| !it.is_removal() && it.has(crate::content::regroup::USERS))
        })
    };
    let requests = Client.sends(Kind::Regroup).final_response();
    vec![
        procedure("control-regroup", "23.2.2.2", "a participating function authorises a regroup", requests)
            .rows([
                shall("3", "creation", refuses_itself(160, REGROUP.applies()).unless(is_removal().or(is_of_users()))),
                shall("3", "user-creation", refuses_itself(160, REGROUP.applies()).when(is_of_users())).citing("23.3.2.2"),
                shall("3", "removal", refuses_itself(161, REGROUP.applies()).when(is_removal())).citing("23.2.2.3"),
            ])
            .since(16),
    ]
}

fn ad_hoc_change() -> Procedure {
    let has_list = body(MediaType::ResourceLists).of(REQUEST).is_present();
    let trigger = Originating.sends(Kind::AdHocGroup).within(Method::Invite).final_response().when(has_list);
    procedure("control-adhoc-modify", "24.4.5.1.1", "the controlling function authorises a change of an ad hoc group", trigger)
        .rows(
            [
                shall("3", AD_HOC_CHANGE.name, refuses(403, 243, AD_HOC_CHANGE.applies())),
                shall("4", AD_HOC_SIZE.name, refuses(403, 242, AD_HOC_SIZE.applies())),
            ]
            .map(Row::in_first_list),
        )
        .since(18)
}
