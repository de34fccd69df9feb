//! The Warning header (4.9).

use crate::content::warning::CODES;
use crate::procedures::common::steps::*;

/// The codes that only the procedures for SDS give, and those that only the ones for FD give. The rules of each
/// procedure tell 204 from 205.
const OF_SDS: &[u16] = &[203, 206, 207, 217, 218, 221, 222];
const OF_FD: &[u16] = &[209, 210, 211, 212, 213, 214, 219, 220, 223, 224];

fn is_of_own_service() -> Check {
    let check = custom("the warning is one of the service that was asked for", |case| {
        let (service, foreign) = match case.exchange.kind {
            Kind::Sds | Kind::MediaSds | Kind::SdsSession => (Service::Sds, OF_FD),
            Kind::Fd | Kind::MediaFd | Kind::Discovery => (Service::Fd, OF_SDS),
            _ => return Verdict::NotApplicable,
        };
        // A server chooses its warning by the service that the request names, and a faulty request may name the wrong service.
        let request = &case.exchange.request;
        let is_plain =
            request.service() == Some(service) && icsi_ref("Accept-Contact", service).of(REQUEST).read(case).is_ok_and(|it| !it.is_empty());
        let code = foreign.iter().find(|&&code| is_plain && case.message.has_warning(code));
        let (own, other) = if service == Service::Sds { ("SDS", "FD") } else { ("FD", "SDS") };
        code.map_or(Verdict::Pass, |code| case.fail(|| format!("warning {code} is for {other}, and the request is for {own}")))
    });
    check.about(warning())
}

/// If a warning says that the request is faulty, the captured request really has that fault.
fn has_grounds() -> Check {
    let has = |media_type| body(media_type).of(REQUEST).is_present();
    let is_sds = fact("it is an SDS", |case| case.exchange.kind == Kind::Sds);
    let has_bodies = Check::All(vec![has(MediaType::Info), has(MediaType::Signalling), has(MediaType::Payload).when(is_sds)]);
    let has_target = || one_target_in(targets().of(REQUEST)).and(!to_alias());
    let is_focus = parameter("Contact", "isfocus").of(REQUEST).is_present();
    let groundless = [(199, has_bodies), (204, has_target()), (205, has_target()), (104, is_focus)];
    let checks = groundless.map(|(code, is_sound)| !warning().lists(code).and(is_sound)).into();
    Check::All(checks).about(warning()).worded("the item that the warning calls missing is really missing")
}

pub fn procedures() -> Vec<Procedure> {
    let warn_code = custom("the warn-code is 399, and the MCData code starts the text", |case| {
        // SIP's own warn-codes are 3xx.
        let wrong = case.message.warnings().find(|it| it.warn_code != 399 && (it.is_known() || it.warn_code < 300));
        case.require(wrong.is_none(), || format!("the warn-code is {}", wrong.map_or(0, |it| it.warn_code)))
    });
    let paired = custom("the status is the one that the procedures give with the warning", |case| {
        let Some(warning) = case.message.warnings().find(|it| !it.statuses().is_empty()) else { return Verdict::NotApplicable };
        let status = case.message.status().unwrap_or_default();
        case.require(warning.statuses().contains(&status), || {
            let (code, statuses) = (warning.code.unwrap_or_default(), warning.statuses().iter().map(u16::to_string).collect::<Vec<_>>());
            let expected = Some(format!("warning {code} comes with status {}", statuses.join(" or ")));
            Failure { expected, ..format!("warning {code} comes with status {status}").into() }
        })
    });
    let known =
        warning().satisfies("is one that V18.5.0 defines", |code| code == "188" || CODES.iter().any(|entry| code.parse() == Ok(entry.0)));
    vec![
        procedure("warning", "4.9", "a response has a Warning", any_hop().or_within().answered(100..=699).carrying(ContentFlags::WARNING))
            .rows([
                shall("", "warn-code", warn_code).citing("4.9.1").passed_on(),
                shall("", "status", paired.about(status()))
                    .passed_on()
                    .because("A client acts on the status first, and may never read the warning."),
                shall("", "service", is_of_own_service()).passed_on(),
                should("", "grounds", has_grounds().when(warning().is_present()))
                    .passed_on()
                    .because("The server may not have understood the request, or a hop that was not captured may have changed it."),
                note("known-code", known.when(warning().is_present())).passed_on().because("It may belong to a later release."),
            ]),
    ]
}
