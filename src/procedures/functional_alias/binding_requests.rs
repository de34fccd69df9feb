//! Binding a functional alias to groups (22.4).

use MediaType::ResourceLists;

use super::bindings::{BIND, BINDING, BINDING_REQUEST, Bindings, UNBIND};
use super::usage::client_holds;
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let kind = Kind::AliasBinding;
    let unbinds = || fact("it asks to unbind", |case| case.message.flag(BINDING).map_or(case.message.has_info(UNBIND), |binds| !binds));
    let client = |id, clause, title, binds: bool| {
        let trigger = Client.sends(kind).when(if binds { !unbinds() } else { unbinds() });
        procedure(id, clause, title, trigger)
            .rows([to_server("1"), names_service("2", Service::General)])
            .rows(AcceptContact { feature_tag: "3", icsi: "4" }.rows(Service::General))
            .rows([
                shall("6a", "request-type", info(REQUEST_TYPE).is(BINDING_REQUEST)),
                shall("6b", "indication", info(BINDING).is(binds)),
                shall("6c", "alias", info(if binds { BIND } else { UNBIND }).is_present()),
                shall("6d", "client-id", info(CLIENT_ID).is_present()),
                shall("7", "groups", targets().is_present()),
            ])
    };
    let lacks = |name| info(name).of(REQUEST).is_absent();
    let asks = |binds: bool| info(BINDING).of(REQUEST).is(binds);
    let lacks_alias = || asks(true).and(lacks(BIND)).or(asks(false).and(lacks(UNBIND)));
    let is_incomplete = || body(ResourceLists).of(REQUEST).is_absent().or(lacks(BINDING)).or(lacks_alias());
    let lacks_icsi = || icsi_ref("Accept-Contact", Service::General).of(REQUEST).is_absent();
    let is_classified = || info(REQUEST_TYPE).of(REQUEST).is(BINDING_REQUEST);
    let identifies = |step| asserts_identity(step).when(is_success());
    let is_free = custom("a group is bound to one of a user's aliases at most", |case| {
        let earlier = if case.exchange.is_accepted() { case.state.of::<Bindings>().conflict(case.exchange) } else { None };
        case.require(earlier.is_none(), || {
            Failure::with("a group was bound to another alias, and no unbinding is in this capture", earlier)
        })
    });
    vec![
        client("alias-bind", "22.4.2.1.2", "a client binds an alias to groups", true).rows([should("", "activated", client_holds(BIND))]),
        client("alias-unbind", "22.4.2.1.3", "a client unbinds an alias from groups", false),
        procedure("alias-binding-originating", "22.4.2.2.2", "a participating function passes a binding on", Originating.sends(kind))
            .rows([
                shall("7", "info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
                keeps_own_alias("8"),
                shall("9", "calling-user", info(CALLING_USER).is_present()),
                shall("10", "groups", targets().is_copied()),
            ])
            .rows(asserts_own_identity("11"))
            .rows(AcceptContact { feature_tag: "12", icsi: "13" }.rows(Service::General))
            .rows([names_service("14", Service::General)]),
        procedure(
            "alias-binding-originating-answer",
            "22.4.2.2.2",
            "a participating function answers a binding",
            Client.sends(kind).final_response(),
        )
        .rows([shall("4b", "incomplete", refuses(403, 177, is_classified().and(is_incomplete())))])
        .rows(relays_response())
        .list("on a 2xx response", [answers_ok("1"), identifies("1a")]),
        procedure(
            "alias-binding-controlling-answer",
            "22.4.2.3.2",
            "the controlling function answers a binding",
            Originating.sends(kind).final_response(),
        )
        .ends_at("2", status().is(403).and(lacks_icsi()))
        .rows([
            shall("2", "missing-icsi", is_refused_with(403, &[]).when(lacks_icsi())),
            shall("3", "incomplete", refuses(403, 177, is_classified().and(is_incomplete()))),
            should("5", "already-bound", is_free).because("The server must refuse it with 403 and warning 178."),
            answers_ok("7"),
            identifies("7a"),
        ]),
    ]
}
