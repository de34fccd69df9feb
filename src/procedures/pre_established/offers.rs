//! The re-INVITE that offers a client a communication in its pre-established session, and its answer (9.2.5.1.3, 9.2.5.2, 9.2.5.3).

use Service::Sds;

use super::steps::{Audience, addresses_client, is_ad_hoc, state, tells};
use super::tracking::offers_communication;
use crate::content::referral::Progress;
use crate::procedures::common::steps::*;
use crate::procedures::emergency::steps::priority;
use crate::procedures::sds::media_plane::Form;

pub fn procedures() -> Vec<Procedure> {
    [common()].into_iter().chain(Audience::ALL.map(passed_on)).chain(Form::ALL.map(accepted)).collect()
}

fn reinvites() -> Trigger {
    let is_offer = fact("it offers a communication", |case| offers_communication(case.exchange) && !is_ad_hoc(case.exchange));
    Terminating.sends(Kind::Refer).within(Method::Invite).when(is_offer)
}

/// A re-INVITE with another state may report on a REFER that the capture missed. So it counts as an offer only if its INVITE is
/// captured.
fn offers() -> Trigger {
    let is_certain = fact("nothing else can be meant", |case| {
        case.exchange.cause().is_some() || case.exchange.request.progress().is_none_or(|it| it == Progress::Requested)
    });
    reinvites().when(is_certain)
}

fn common() -> Procedure {
    let [timer, expires, _] = TimerRequest { supported: "3", expires: "2" }.rows(Terminating);
    procedure("pre-offer", "9.2.5.1.3", "a participating function offers a communication in a pre-established session", offers())
        .rows([expires, timer])
        .rows(AcceptContact { feature_tag: "4", icsi: "5" }.rows(Sds))
        .rows(contact_tags("6", Sds))
        .rows([
            is_focus("6"),
            should("", "sdp", has_msrp_media()).because("The client's procedure answers an offer."),
            should("", "key", sdp_attribute("key-mgmt").is_copied()).because("Without the MIKEY message the recipient cannot decrypt."),
            should("", "priority", priority().is_copied()).because("The invited user gets only a normal bearer.").since(17),
        ])
}

fn passed_on(audience: Audience) -> Procedure {
    audience
        .procedure("terminating", ["9.2.5.2.2.2", "9.2.5.3.2.2"], "a participating function passes on to its client", offers())
        .rows([
            addresses_client("3"),
            shall("3", "state", tells(Progress::Requested)).because("The client does not treat it as a new communication."),
            shall("3", "info", info_is_copied(&[REQUEST_URI, COMMUNICATION_STATE])),
            keeps_contact_parameters("3"),
        ])
        .rows((audience == Audience::User).then(|| keeps_recipient("3")))
}

/// 9.2.5.2.1.2 and 9.2.5.3.1.2 have the client answer as it would on demand.
fn accepted(form: Form) -> Procedure {
    let types = form.pick(["one-to-one-sds", "group-sds"], ["one-to-one-sds-session", "group-sds-session"]);
    let is_own = state().of(REQUEST).is(Progress::Requested.name()).and(info(REQUEST_TYPE).of(REQUEST).is_one_of(types));
    let (clause, media_clause) = form.pick(("9.2.3.2.4", "9.2.3.2.2"), ("9.2.4.2.4", "9.2.4.2.2"));
    let media = form.answer(&["active", "passive"]).into_iter().map(|row| Row {
        check: row.check.when(has_live_msrp_media().and(media_word(0).of(REQUEST).is("message"))),
        citation: row.citation.or(Some(media_clause.into())),
        ..row
    });
    form.procedure("pre-recipient", [clause; 2], "in its pre-established session a client accepts", reinvites().accepted().when(is_own))
        .rows(form.acceptance())
        .rows(media)
}
