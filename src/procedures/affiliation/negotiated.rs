//! A request that another user change affiliations, in negotiated mode (8.2.4).

use MediaType::AffiliationCommand;

use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let kind = Kind::AffiliationCommand;
    let groups = element(AffiliationCommand, "group");
    vec![
        procedure("affiliation-command", "8.2.4", "a client asks another user to change affiliations", Client.sends(kind)).rows([
            to_server("1"),
            shall("2", "user", info(REQUEST_URI).is_present()),
            names_service("3", Service::General),
            shall("4", "groups", groups.is_present()),
        ]),
        procedure("affiliation-command-terminating", "8.3.2.8", "the target's server delivers such a request", Terminating.sends(kind))
            .rows([
                requires_icsi("5", Service::General),
                shall("", "groups", groups.is_copied()),
                names_service("", Service::General),
                shall("", "info", info_is_copied(&[]).about(info(CALLING_USER))),
            ]),
        procedure("affiliation-command-answer", "8.2.5", "a client answers such a request", Terminating.sends(kind).final_response()).rows(
            [
                answers_ok("1"),
                should("1", "accepted", is_success().unless(is_sip_matter())).because("The refusal may also come from the SIP core."),
            ],
        ),
    ]
}
