//! Regroups from a preconfigured group (23).

use crate::builder::prelude::*;
use crate::builder::scenarios::presence::authorisation::after_log_on;

pub const REGROUP: &str = "sip:incident@mc.example";
/// The server of the constituent groups.
pub const DISTRICT: Node = server(31, "sip:district@mc.example");

/// A warning that may come with a 200.
const STORED: &str = "232 communication is stored for later delivery";
pub const GROUPS: &str = "<groups-for-regroup><group>sip:north@mc.example</group><group>sip:south@mc.example</group></groups-for-regroup>";
pub const USERS: &str = "<users-for-regroup><user>sip:unit7@mc.example</user><user>sip:unit9@mc.example</user></users-for-regroup>";

fn body(action: &str, lists: &str) -> Part {
    let document = format!(
        "<mcdataregroup xmlns=\"urn:3gpp:ns:preconfiguredRegroup:1.0\"><mcdataregroup-Params><preconfig-group-id>\
         <preconfigured-group>sip:template@mc.example</preconfigured-group></preconfig-group-id><mcdata-regroup-uri>\
         <mcdata-regroup-uri>{REGROUP}</mcdata-regroup-uri></mcdata-regroup-uri>{lists}<regroup-action>{action}</regroup-action>\
         </mcdataregroup-Params></mcdataregroup>"
    );
    xml("application/vnd.3gpp.mcdata-regroup+xml", &document)
}

fn send(s: &mut Scenario, label: &str, ends: (Node, Node), action: &str, lists: &str) -> Sent {
    let own = if ends.0.is_client() { preferred(ends.0, MCDATA) } else { format!("P-Asserted-Identity: <{}>\n", ends.0.uri) };
    let parts = vec![info(&[("mcdata-client-id", DISPATCHER.client_id)]), body(action, lists)];
    s.request(&format!("{action}.{label}"), ends, "MESSAGE", &(accept_contact(MCDATA) + &own), parts)
}

pub fn ask(s: &mut Scenario, action: &str, lists: &str) -> [Sent; 2] {
    s.wait_millis(40_000);
    [send(s, "client", (DISPATCHER, PF1), action, lists), send(s, "originating", (PF1, CF), action, lists)]
}

fn answer(s: &mut Scenario, [first, second]: [Sent; 2], status: u16, fields: &str) {
    s.respond(second, status, fields, vec![]);
    s.respond(first, status, &format!("{fields}P-Asserted-Identity: <{}>\n", PF1.uri), vec![]);
}

/// The participating function accepts a notice, and tells each user.
fn notify(s: &mut Scenario, received: Sent, action: &str, lists: &str) {
    s.answer(received, 200);
    for user in [UNIT7, UNIT9] {
        let notice = send(s, "terminating", (PF2, user), action, lists);
        s.answer(notice, 200);
    }
}

/// 23.2.
pub fn of_groups(action: &'static str) -> Scenario {
    Scenario::new("a group regroup", |s| {
        let lists = if action == "create" { GROUPS } else { "" };
        let hops = ask(s, action, lists);
        let third = send(s, "controlling", (CF, DISTRICT), action, lists);
        s.answer(third, 200);
        answer(s, hops, 200, &warning(STORED));
        let fourth = send(s, "non-controlling", (DISTRICT, PF2), action, &format!("{lists}{USERS}"));
        notify(s, fourth, action, lists);
    })
}

/// 23.3.
pub fn of_users() -> Scenario {
    Scenario::new("a user regroup", |s| {
        let hops = ask(s, "create", USERS);
        let third = send(s, "controlling", (CF, PF2), "create", USERS);
        notify(s, third, "create", USERS);
        answer(s, hops, 200, &warning(STORED));
    })
}

/// 23.2.3.2 step 5 if a client asks for it, and else 23.2.3.3 step 2.
fn users_removed(is_asked: bool) -> Scenario {
    Scenario::new("a user regroup is removed", |s| {
        let hops = ask(s, "create", USERS);
        answer(s, hops, 200, "");
        if is_asked {
            let hops = ask(s, "remove", "");
            answer(s, hops, 200, "");
        } else {
            s.wait_millis(40_000);
        }
        let removal = send(s, "controlling", (CF, PF2), "remove", USERS);
        s.answer(removal, 200);
    })
}

/// Each operation is done, and then asked for again.
pub fn twice() -> Scenario {
    Scenario::new("regroups that exist or are gone", |s| {
        let (in_use, gone) = ("165 group ID for regroup already in use", "163 the group identity indicated in the request does not exist");
        let steps =
            [("create", GROUPS, ""), ("create", GROUPS, in_use), ("create", USERS, in_use), ("remove", "", ""), ("remove", "", gone)];
        for (action, lists, text) in steps {
            let hops = ask(s, action, lists);
            if text.is_empty() { answer(s, hops, 200, "") } else { answer(s, hops, 403, &warning(text)) }
        }
    })
}

/// 23.2.4.1 step 2.
fn already_regrouped() -> Scenario {
    Scenario::new("a group is asked into a second regroup", |s| {
        for (regroup, status, fields) in [(REGROUP, 200, String::new()), ("sip:flood@mc.example", 403, warning("148 group is regrouped"))] {
            let [first, second] = ask(s, "create", GROUPS);
            let third = send(s, "controlling", (CF, DISTRICT), "create", GROUPS);
            for request in [first, second, third] {
                s[request].replace(REGROUP, regroup);
            }
            s.respond(third, status, &fields, vec![]);
            answer(s, [first, second], if status == 200 { 200 } else { 480 }, "");
        }
    })
}

/// 23.2.3.1 step 7.
pub fn rolled_back() -> Scenario {
    Scenario::new("a constituent group is already regrouped", |s| {
        let hops = ask(s, "create", GROUPS);
        let other = server(32, "sip:harbour@mc.example");
        let [near, far] = [DISTRICT, other].map(|server| send(s, "controlling", (CF, server), "create", GROUPS));
        s.answer(near, 200);
        s.respond(far, 403, &warning("148 group is regrouped"), vec![]);
        let undo = s.request("remove.controlling", (CF, DISTRICT), "MESSAGE", "", vec![body("remove", "")]);
        s.answer(undo, 200);
        answer(s, hops, 480, "");
    })
}

/// 23.3.3.1 step 7, and the second controlling function of 23.3.2.2.
pub fn retried() -> Scenario {
    Scenario::new("another controlling function takes a regroup", |s| {
        let [first, second] = ask(s, "create", USERS);
        let third = send(s, "controlling", (CF, PF2), "create", USERS);
        s.answer(third, 500);
        s.answer(second, 480);
        let again = send(s, "originating", (PF1, server(33, "sip:standby@mc.example")), "create", USERS);
        answer(s, [first, again], 200, "");
    })
}

pub fn all() -> Vec<Scenario> {
    let at_hosts = [PF1, CF, DISTRICT, PF2, UNIT7].map(|host| of_groups("create").seen_at(host));
    [after_log_on(UNIT7, of_groups("create")), of_groups("remove"), after_log_on(UNIT7, of_users()), twice(), rolled_back(), retried()]
        .into_iter()
        .chain([users_removed(true), users_removed(false), already_regrouped()])
        .chain(at_hosts)
        .collect()
}
