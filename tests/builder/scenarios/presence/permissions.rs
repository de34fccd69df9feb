//! Requests of clauses 7, 8 and 22 that a user profile or the service configuration does not allow.

use super::authorisation::{TABLET, ask_to_log_on, log_on};
use super::commands::negotiated;
use super::lists::{AFFILIATIONS, ALIASES, OTHER_ALIAS, joined, publish};
use super::{FOREVER, Watch, grant};
use crate::builder::prelude::*;
use crate::builder::scenarios::security::{CSK, i_message, mikey_part};

/// A configuration in which the user's profile has these lines.
pub fn profile(user: Node, lines: &str) -> String {
    format!("[[users]]\nid = '{}'\n{lines}\n", user.id)
}

/// A configuration that names the participating functions.
pub fn servers() -> String {
    format!("[servers]\nparticipating = ['{}', '{}']\n", PF1.uri, PF2.uri)
}

/// Step 4 of 8.3.2.3, 8.3.2.4 and 22.2.2.2.4, and step 3 of 8.3.2.8.
fn for_another_user() -> Scenario {
    Scenario::new("the dispatcher may not act for a unit", |s| {
        let denied = [
            "request-to-affiliate-other-users",
            "request-affiliated-groups",
            "recommend-to-affiliate-other-users",
            "query-functional-alias-other-user",
        ];
        s.config = profile(DISPATCHER, &denied.map(|name| format!("allow-{name} = false\n")).concat());
        log_on(s, DISPATCHER);
        let parts = AFFILIATIONS.wishes(UNIT7, &[GROUP], &[("p-id", &s.token())]);
        let mut requests = vec![publish(s, "other.publish", (DISPATCHER, PF1), true, parts)];
        for words in [AFFILIATIONS, ALIASES] {
            requests.push(Watch::ask(s, "other", (DISPATCHER, PF1), FOREVER, "presence", words.subscription(UNIT7, "", false)).subscribe);
        }
        let command = negotiated().drafts.remove(0).parts;
        requests.push(s.request("command", (DISPATCHER, PF1), "MESSAGE", &preferred(DISPATCHER, MCDATA), command));
        for request in requests {
            s.answer(request, 403);
        }
    })
}

/// 8.3.2.3 step 14c.
pub fn with_n2(scenario: Scenario, limit: u8) -> Scenario {
    Scenario { config: profile(UNIT7, &format!("max-affiliations = {limit}")), ..scenario }
}

/// 7.3.3 step 3A.
fn too_many_clients() -> Scenario {
    Scenario::new("a user may be authorised at one client only", |s| {
        s.config = profile(UNIT7, "max-simultaneous-authorizations = 1");
        log_on(s, UNIT7);
        let request = ask_to_log_on(s, TABLET);
        s.respond(request, 486, &warning("228 maximum number of service authorizations reached"), vec![]);
    })
}

/// 22.2.2.3.3 steps 4a, 5 and 6.
fn activations_refused() -> Scenario {
    Scenario::new("an alias is full, may not be taken over, or is not for the user", |s| {
        let alias = |id: &str, lines: &str| format!("[[service.functional-aliases]]\nid = '{id}'\n{lines}\n");
        s.config = alias(ALIAS, "max-simultaneous-activations = 1\nallow-takeover = false")
            + &alias(OTHER_ALIAS, &format!("users = ['{}']", UNIT7.id));
        for (user, subject, take_over) in [(UNIT7, ALIAS, ""), (UNIT9, ALIAS, ""), (UNIT9, ALIAS, "true"), (UNIT9, OTHER_ALIAS, "")] {
            let p_id = s.token();
            let request = ALIASES.tell_owner(s, user, subject, true, &[("p-id-fa", &p_id), ("take-over", take_over)]);
            if user == UNIT7 {
                grant(s, request)
            } else {
                s.answer(request, 403)
            };
            s.wait_millis(3_000);
        }
    })
}

/// 7.2.5 step 1a.
fn foreign_key() -> Scenario {
    Scenario::new("a key from a stranger is refused", |s| {
        s.config = servers();
        let key = vec![mikey_part(i_message(CSK, "sip:stranger@mc.example", UNIT7.id))];
        let download = s.request("key", (PF2, UNIT7), "MESSAGE", &(accept_contact(MCDATA) + &asserted(PF2, MCDATA)), key);
        s.respond(download, 488, &warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"), vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    vec![for_another_user(), with_n2(joined(AFFILIATIONS).seen_at(UNIT7), 1), too_many_clients(), activations_refused(), foreign_key()]
}
