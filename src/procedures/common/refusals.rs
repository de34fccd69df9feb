//! Refusals that no step of the request's procedure gives, on whichever hop they are seen.

use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let requests = hops([Client, Originating]).sends([Kind::Sds, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::MediaFd]);
    let is_explained = warning().is_present().when(status().is(404).and(to_alias()));
    vec![
        procedure("refusal", "4.9", "a server refuses an SDS or a file", requests.refused()).rows([
            shall("", "not-a-disposition", !warning().lists(216))
                .passed_on()
                .because("Only step 5 of 12.2.3 gives this warning, so the server treated the request as a disposition notification."),
            // A SIP core that cannot find the controlling function also answers 404, and the participating function passes that on.
            should("5b", "alias-not-found", is_explained)
                .when(fact("it is a standalone SDS", |case| case.exchange.kind == Kind::Sds))
                .citing("9.2.2.4.2")
                .passed_on()
                .since(17)
                .because("If nobody holds the alias, the answer is 403 with warning 145. The server may have treated the alias as a user."),
        ]),
    ]
}
