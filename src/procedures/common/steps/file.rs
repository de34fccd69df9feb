//! What the procedures for a file share: FD over HTTP, FD on the media plane and FD to an ad hoc group.

use super::*;

/// The response says that the participating function has stored the file for later delivery.
pub fn is_stored() -> Check {
    warning().lists(232)
}

/// The 200 with which a participating function takes a file itself. `sdp` is the step for its SDP answer.
pub fn stores_file(fields: InviteeAcceptance, sdp: &'static str) -> impl Iterator<Item = Row> {
    let media = MsrpMedia { format: Some(sdp), ..MsrpMedia::all_in(sdp) };
    let answer = media.answer(answers_direction("sendonly", "recvonly"), &["passive"], &[MediaType::Signalling]);
    fields.rows(Service::Fd).into_iter().chain(answer)
}

/// The request has no FD SIGNALLING PAYLOAD.
pub fn lacks_file_signalling() -> Check {
    (!message_type(MediaType::Signalling).of(REQUEST).is("FD SIGNALLING PAYLOAD")).worded("it has no FD SIGNALLING PAYLOAD")
}

/// A client's refusal of an INVITE for a mandatory download does not say that the user declined or deferred it.
pub fn takes_mandatory_download(step: &'static str) -> Row {
    let is_users_choice = warning().lists(110).or(warning().lists(231));
    let check = (!is_users_choice).worded("a mandatory download is neither declined nor deferred");
    shall(step, "mandatory", check.when(ie(Ie::MandatoryDownload).of(REQUEST).is_present()))
        .because("The user is not asked about a mandatory download, so cannot decline or defer it.")
}

/// The FD SIGNALLING PAYLOAD has every IE of the one received. The controlling function may add Mandatory download, so the
/// octets need not be the same.
pub fn keeps_every_ie() -> Check {
    custom("it keeps every IE of the request received", |case| {
        let Some(cause) = (CAUSE.find)(case).filter(|cause| cause.is_whole()) else { return Verdict::Inconclusive(CAUSE.missing) };
        let Some((received, sent)) = cause.signalling().zip(case.message.signalling()) else { return Verdict::NotApplicable };
        if received.is_sealed() || sent.is_sealed() {
            return Verdict::Inconclusive(ENCRYPTED);
        }
        let mut known = received.elements.iter().filter_map(|element| Some((element.ie?, received.value(element))));
        let lost = known.find(|&(ie, value)| !sent.all(ie).any(|element| sent.value(element) == value));
        case.require(lost.is_none(), || {
            let seen = lost.map(|(ie, _)| format!("the {} IE was {}", ie.spec().name, if sent.has(ie) { "changed" } else { "dropped" }));
            Failure::with(seen.unwrap_or_default(), [cause.frame()])
        })
    })
}
