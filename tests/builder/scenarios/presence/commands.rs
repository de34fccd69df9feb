//! Affiliation in negotiated mode (8.2.4), and binding an alias to groups (22.4).

use super::lists::{ALIASES, OTHER_ALIAS};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::answer_back;

pub fn negotiated() -> Scenario {
    Scenario::new("the dispatcher asks a unit to affiliate", |s| {
        let list = format!(
            "<command-list xmlns=\"urn:3gpp:ns:affiliationCommand:1.0\"><affiliate><group>{GROUP}</group></affiliate></command-list>"
        );
        let command = xml("application/vnd.3gpp.mcdata-affiliation-command+xml", &list);
        let hops = [
            ((DISPATCHER, PF1), preferred(DISPATCHER, MCDATA), ""),
            ((PF1, PF2), asserted(PF1, MCDATA), DISPATCHER.id),
            ((PF2, UNIT7), asserted(PF2, MCDATA) + &accept_contact(MCDATA), DISPATCHER.id),
        ];
        let requests = hops.map(|(ends, fields, caller)| {
            let about = info(&[("mcdata-request-uri", UNIT7.id), ("mcdata-calling-user-id", caller)]);
            s.request("command", ends, "MESSAGE", &fields, vec![about, command.clone()])
        });
        requests.into_iter().rev().for_each(|request| _ = s.answer(request, 200));
    })
}

/// 22.4.2.1.2 or 22.4.2.1.3, and 22.4.2.2.2.
pub fn ask_to_bind(s: &mut Scenario, binds: bool, alias: &str, own_alias: &str) -> [Sent; 2] {
    let (indication, element) = if binds { ("true", "binding-fa-uri") } else { ("false", "unbinding-fa-uri") };
    [((UNIT7, PF2), preferred(UNIT7, MCDATA), ""), ((PF2, CF), asserted(PF2, MCDATA), UNIT7.id)].map(|(ends, fields, caller)| {
        let about = info(&[
            ("request-type", "fa-group-binding-req"),
            ("mcdata-calling-user-id", caller),
            ("mcdata-client-id", UNIT7.client_id),
            ("functional-alias-URI", own_alias),
            ("binding-ind", indication),
            (element, alias),
        ]);
        s.request("binding", ends, "MESSAGE", &(accept_contact(MCDATA) + &fields), vec![about, resource_list(&[GROUP])])
    })
}

fn accept(s: &mut Scenario, hops: [Sent; 2]) {
    for request in hops.into_iter().rev() {
        s.respond(request, 200, &format!("P-Asserted-Identity: <{}>", s[request].to.uri), vec![]);
    }
    s.wait_millis(3_000);
}

pub fn binding() -> Scenario {
    Scenario::new("an alias is bound to a group, a second is refused, and the first is unbound", |s| {
        ALIASES.watch(s, UNIT7, false).notify(s, ALIASES.of_user(UNIT7, &[(ALIAS, "activated"), (OTHER_ALIAS, "activated")], ""));
        s.wait_millis(400);
        let hops = ask_to_bind(s, true, ALIAS, "");
        accept(s, hops);
        let hops = ask_to_bind(s, true, OTHER_ALIAS, "");
        answer_back(s, hops, 403, &warning("178 MCData group binding already exists with other functional alias"), vec![]);
        let hops = ask_to_bind(s, false, ALIAS, "");
        accept(s, hops);
    })
}

pub fn refused_bindings() -> Scenario {
    Scenario::new("bindings that lack something", |s| {
        let hops = ask_to_bind(s, true, "", "");
        s[hops[0]].faulty = true;
        let text =
            "177 unable to determine target functional alias or group for creating/removing a binding information for the MCData user";
        answer_back(s, hops, 403, &warning(text), vec![]);
        let hops = ask_to_bind(s, true, ALIAS, "");
        s[hops[1]].remove("Accept-Contact").faulty = true;
        answer_back(s, hops, 403, "", vec![]);
    })
}

pub fn of_affiliations() -> Vec<Scenario> {
    vec![negotiated(), negotiated().seen_at(UNIT7), negotiated().seen_at(PF2)]
}

pub fn of_aliases() -> Vec<Scenario> {
    vec![binding(), binding().seen_at(CF), refused_bindings()]
}
