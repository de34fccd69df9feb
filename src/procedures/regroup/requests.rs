//! Creating and removing a regroup from a preconfigured group (23).

use Operation::{Groups, Removal, Users};

use super::tracking::Regroups;
use crate::check::since;
use crate::content::MediaType;
use crate::content::regroup::{ACTION, GROUPS, Regroup, TEMPLATE, URI, USERS};
use crate::procedures::authorisation::logons::Logons;
use crate::procedures::common::client_reports::request_has;
use crate::procedures::common::steps::*;
use crate::track::Exchange;

const BODY: MediaType = MediaType::Regroup;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Groups,
    Users,
    Removal,
}

impl Operation {
    fn of(regroup: Regroup) -> Self {
        match (regroup.is_removal(), regroup.has(USERS) && !regroup.has(GROUPS)) {
            (true, _) => Removal,
            (false, true) => Users,
            (false, false) => Groups,
        }
    }

    fn pick<T>(self, [groups, users, removal]: [T; 3]) -> T {
        match self {
            Groups => groups,
            Users => users,
            Removal => removal,
        }
    }

    /// The clause for a server's request is chosen from the request that it received. So a dropped list does not select the wrong
    /// clause.
    fn procedure(self, role: &str, clauses: [&'static str; 3], title: &str, trigger: Trigger) -> Procedure {
        let (id, object) = self.pick([
            ("group-regroup", "a group regroup"),
            ("user-regroup", "a user regroup"),
            ("regroup-removal", "the removal of a regroup"),
        ]);
        let is_this = custom(format!("it is {object}").leak(), move |case| {
            let request = case.exchange.cause().filter(|cause| !is_rollback(case.exchange, cause)).unwrap_or(case.exchange);
            case.require(request.request.regroup().map(Self::of) == Some(self), || "it is another operation")
        });
        let trigger = trigger.when(is_this.and(request_has("it has a regroup body", |request| request.regroup().is_some())));
        procedure(format!("{id}-{role}"), self.pick(clauses), format!("{title} {object}"), trigger)
    }
}

/// Whether a controlling function takes back a regroup that it could not complete (23.2.3.1 step 7b).
fn is_rollback(exchange: &Exchange, cause: &Exchange) -> bool {
    let is_removal = |it: &Exchange| it.request.regroup().is_some_and(|regroup| regroup.is_removal());
    exchange.hop() == Controlling && is_removal(exchange) && !is_removal(cause)
}

pub fn procedures() -> Vec<Procedure> {
    let by_server = hops([Originating, Controlling, NonControlling, Terminating, Hop::Unknown]).sends(Kind::Regroup);
    let is_creation = || element(BODY, ACTION).is("create");
    let body = procedure("regroup-body", "D.6.3", "a server sends a regroup body", by_server).rows([
        shall("", "template", element(BODY, TEMPLATE).is_present().when(is_creation())).passed_on(),
        shall("", "members", element(BODY, "group").is_present().or(element(BODY, "user").is_present()).when(is_creation())).passed_on(),
    ]);
    let procedures =
        [Groups, Users, Removal].into_iter().flat_map(|it| [client(it), participating(it), controlling(it), non_controlling(it)]);
    let is_unasked = fact("it removes a regroup, and no request led to it", |case| {
        case.exchange.ancestors().next().is_none() && case.message.regroup().is_some_and(|it| it.is_removal())
    });
    let decides = Controlling.sends(Kind::Regroup).when(is_unasked);
    let decision = procedure("regroup-removal-decided", "23.2.3.3", "the controlling function removes a regroup unasked", decides)
        .rows([removal_lists_users("2c")]);
    since(16, procedures.flatten().chain([body, decision]))
}

/// The numbers of the steps with which a client fills its request.
struct ClientSteps {
    accept_contact: AcceptContact,
    request_uri: &'static str,
    service: &'static str,
    client_id: &'static str,
    regroup_uri: &'static str,
}

fn client(operation: Operation) -> Vec<Procedure> {
    let creating = |regroup_uri| ClientSteps {
        accept_contact: AcceptContact { feature_tag: "1", icsi: "2" },
        request_uri: "3",
        service: "5",
        client_id: "6a",
        regroup_uri,
    };
    let steps = match operation {
        Groups => creating("7b"),
        Users => creating("7a"),
        Removal => ClientSteps {
            accept_contact: AcceptContact { feature_tag: "2", icsi: "3" },
            request_uri: "4",
            service: "6",
            client_id: "7a",
            regroup_uri: "8a",
        },
    };
    let action = |step| shall(step, "action", element(BODY, ACTION).is("create"));
    let template = |step| shall(step, "template", element(BODY, TEMPLATE).satisfies("names a group", |uri| !uri.is_empty()));
    let members = |name| shall("7d", "members", element(BODY, name).is_present());
    let creation = match operation {
        Groups => vec![action("7a"), template("7c"), members("group")],
        Users => vec![action("7c"), template("7b"), members("user")],
        Removal => Vec::new(),
    };
    let one_list = shall("", "one-list", element(BODY, USERS).is_absent()).citing("D.6.3");
    vec![
        operation
            .procedure("client", ["23.2.1.1", "23.3.1.1", "23.2.1.2"], "a client asks for", Client.sends(Kind::Regroup))
            .rows(steps.accept_contact.rows(Service::General))
            .rows([
                to_server(steps.request_uri),
                names_service(steps.service, Service::General),
                shall(steps.client_id, "client-id", info(CLIENT_ID).is_present()),
                shall(steps.regroup_uri, "uri", identity().is_present().about(element(BODY, URI))),
            ])
            .rows(creation)
            .rows((operation == Groups).then_some(one_list)),
        operation
            .procedure(
                "member",
                ["23.2.1.3", "23.2.1.3", "23.2.1.4"],
                "a client answers the notice of",
                Terminating.sends(Kind::Regroup).final_response(),
            )
            .rows([answers_ok("2")]),
    ]
}

fn participating(operation: Operation) -> Vec<Procedure> {
    let (own, far) = (["23.2.2.2", "23.3.2.2", "23.2.2.3"], ["23.2.2.4", "23.3.2.4", "23.2.2.5"]);
    let may_retry = || status().of(ONWARD_RESPONSE).is(480).and(element(BODY, ACTION).of(REQUEST).is("create"));
    let is_at_server = fact("the server's own response was captured", |case| {
        onward(case).is_some_and(|onward| onward.sender().address == case.message.origin.src.ip())
    });
    let success_rows = [
        shall(
            "2",
            "success-warning",
            warning().repeats(warning().of(ONWARD_RESPONSE)).when(is_success().and(status().of(ONWARD_RESPONSE).is(200))),
        ),
        shall("3", "asserted-identity", header("P-Asserted-Identity").is_present().when(is_success().and(is_at_server))).since(18),
    ];
    let left_out: &[_] = operation.pick([&[USERS], &[], &[USERS, GROUPS]]);
    let leaves_out =
        |&name: &&'static str| shall("3e", if name == USERS { "no-users" } else { "no-groups" }, element(BODY, name).is_absent());
    let (groups, users) =
        ((operation == Groups).then(|| copies("3e", "groups", "group")), (operation == Users).then(|| copies("3e", "users", "user")));
    vec![
        operation
            .procedure("originating", own, "a participating function passes on", Originating.sends(Kind::Regroup))
            .rows(Copies { preferences: "5a", info: "5c", body: "5d" }.rows(&[CALLING_USER, OWN_ALIAS]))
            .rows((operation != Removal).then(|| copies("5d", "members", if operation == Groups { "group" } else { "user" })))
            .rows(asserts_own_identity("5e")),
        operation
            .procedure("originating-answer", own, "a participating function answers", Client.sends(Kind::Regroup).final_response())
            .rows(relays_response().map(|row| row.unless(may_retry())))
            .rows([answers_ok("")])
            .list("on a 2xx response", success_rows.into_iter().filter(|_| operation != Groups)),
        operation
            .procedure("terminating", far, "a participating function tells a client of", Terminating.sends(Kind::Regroup))
            .rows(Copies { preferences: "3b", info: "3d", body: "3e" }.rows(&[]))
            .rows(groups.into_iter().chain(users).chain(left_out.iter().map(leaves_out)))
            .rows([asserts_identity("3f")])
            .rows((operation != Removal).then(|| should("3", "recipient", goes_to_listed_user()))),
        operation
            .procedure("terminating-answer", far, "a participating function answers the notice of", to_participating().final_response())
            .rows([answers_ok("2")]),
    ]
}

/// The capture may have missed a later authorisation at the client.
fn goes_to_listed_user() -> Check {
    custom("the notice goes to a user of <users-for-regroup>", |case| {
        let Some(list) = (CAUSE.find)(case).and_then(|it| it.xml(BODY)?.find(USERS)) else { return Verdict::Inconclusive(CAUSE.missing) };
        let logon = case.message.address("To").and_then(|public| case.state.of::<Logons>().last(public, case.message.moment()));
        let Some((logon, user)) = logon.and_then(|it| Some((it, it.user.as_deref()?))) else {
            return Verdict::Inconclusive("the user's service authorisation was not captured");
        };
        let is_listed = list.children().any(|it| it.value().is_none_or(|listed| Value::from(listed).is(user)));
        case.require(is_listed, || Failure::with(format!("it goes to {user}, who is not in the list"), [logon.at.frame]))
    })
}

/// The removal of a user regroup tells each participating function its users. The capture may have missed that the regroup
/// was removed and made anew of groups.
fn removal_lists_users(step: &'static str) -> Row {
    let is_of_users = fact("the capture shows it to be a regroup of users", |case| {
        let regroups = &case.state.of::<Regroups>();
        // The function may answer the request for the removal before or after it passes the removal on.
        let answered = case.exchange.cause().and_then(Exchange::response).and_then(|response| regroups.before(response));
        regroups.before(case.message).into_iter().chain(answered).any(|it| it.is_of_users && !it.is_removal)
    });
    should(step, "users", element(BODY, "user").is_present().when(is_of_users))
        .because("The participating function uses this list to find the clients.")
}

fn lists_users() -> Check {
    element(BODY, USERS).of(REQUEST).is_present()
}

fn to_participating() -> Trigger {
    hops([Controlling, NonControlling]).sends(Kind::Regroup).when(lists_users())
}

fn controlling(operation: Operation) -> Vec<Procedure> {
    let clauses = ["23.2.3.1", "23.3.3.1", "23.2.3.2"];
    let (copied, identity) = match operation {
        Groups => (Copies { preferences: "4c", info: "4e", body: "4f" }, "4g"),
        Users => (Copies { preferences: "5b", info: "5d", body: "5e" }, "5g"),
        // Step 4a is for a regroup of groups, and step 5 says the same for one of users.
        Removal => (Copies { preferences: "4a or 5b", info: "4a or 5d", body: "4a or 5e" }, "4a or 5g"),
    };
    // A removal that the function starts itself need not assert an identity (23.2.3.3).
    let was_asked = || fact("a request led to it", |case| case.exchange.cause().is_some_and(|cause| !is_rollback(case.exchange, cause)));
    let members = match operation {
        Groups => Some(copies("4f", "members", "group")),
        Users => Some(shall(
            "5f",
            "members",
            element(BODY, "user").is_present().and(element(BODY, "user").agrees_with(element(BODY, "user").of(CAUSE))),
        )),
        Removal => Some(removal_lists_users("5f")),
    };
    let sent = Controlling.sends(Kind::Regroup);
    let outcome = operation.pick([
        vec![shall("6", "all-accepted", waits_for_all()), should("3", "in-use", refuses_settled(165))],
        vec![
            shall("6", "any-accepted", accepts_with_any()),
            should("7", "none-accepted", fails_with_all()),
            should("3", "in-use", refuses_settled(165)),
        ],
        vec![should("2", "unknown", refuses_settled(163))],
    ]);
    vec![
        operation
            .procedure(
                "controlling",
                clauses,
                "the controlling function passes on",
                if operation == Removal { sent.when(was_asked()) } else { sent },
            )
            .rows(copied.rows(&[]))
            .rows(members)
            .rows([asserts_identity(identity)]),
        operation
            .procedure("controlling-answer", clauses, "the controlling function answers", Originating.sends(Kind::Regroup).final_response())
            .rows([answers_ok(step!(operation, Groups = "6a", Users = "6a", Removal = "3"))])
            .rows(outcome.into_iter().map(|row| Row { check: row.check.about(status()), ..row })),
    ]
}

fn non_controlling(operation: Operation) -> Vec<Procedure> {
    let lists = |step| shall(step, "users", element(BODY, "user").is_present());
    // The capture may have missed the removal of the other regroup, and the group may be one that another server controls.
    let is_regrouped = fact("the function has put one of the groups in another regroup", |case| {
        case.state.of::<Regroups>().conflict(&case.exchange.request).is_some()
    });
    let (clause, copied, own_rows, accepts) = match operation {
        Users => return Vec::new(),
        Groups => (
            "23.2.4.1",
            Copies { preferences: "7b", info: "7d", body: "7e" },
            vec![copies("7e", "groups", "group"), lists("7f"), asserts_identity("7g")],
            vec![should("2a", "regrouped", refuses(403, 148, is_regrouped)), answers_ok("4")],
        ),
        Removal => (
            "23.2.4.2",
            Copies { preferences: "4b", info: "4d", body: "4e" },
            vec![lists("4e"), asserts_identity("4f")],
            vec![answers_ok("2")],
        ),
    };
    let received = Controlling.sends(Kind::Regroup).when(!lists_users());
    vec![
        operation
            .procedure("non-controlling", [clause; 3], "a non-controlling function passes on", NonControlling.sends(Kind::Regroup))
            .rows(copied.rows(&[]))
            .rows(own_rows),
        operation
            .procedure("non-controlling-answer", [clause; 3], "a non-controlling function answers", received.final_response())
            .rows(accepts),
    ]
}

/// The identity of the regroup, without the element of the same name that wraps it.
fn identity() -> Field {
    derived("<mcdata-regroup-uri>", |_, message| match message.xml(BODY) {
        Some(document) if document.defect.is_some() => Err("the body is malformed"),
        document => {
            let values = document.into_iter().flat_map(|it| it.all(URI)).map(|it| it.value()).filter(|value| *value != Some(""));
            Ok(values.map(|value| value.map_or(Value::Hidden, Value::from)).collect())
        }
    })
}

fn copies(step: &'static str, name: &'static str, of: &'static str) -> Row {
    shall(step, name, element(BODY, of).is_copied())
}

/// What every server copies from the request that it received. Each field holds the number of a step.
struct Copies {
    /// Accept-Contact and Reject-Contact.
    preferences: &'static str,
    info: &'static str,
    /// The regroup body.
    body: &'static str,
}

impl Copies {
    /// `except` are the elements of mcdata-info that this server may set or remove.
    fn rows(self, except: &'static [&'static str]) -> [Row; 5] {
        [
            shall(self.preferences, "preferences", keeps_preferences()),
            shall(self.info, "info", info_is_copied(except).about(element(MediaType::Info, CLIENT_ID))),
            shall(self.body, "uri", identity().is_copied().about(element(BODY, URI))),
            copies(self.body, "action", ACTION),
            copies(self.body, "template", TEMPLATE),
        ]
    }
}

/// The requests that the controlling function made of the one that it answers, each with the status that it had by then.
fn answers<'a>(case: &Case<'a>) -> impl Iterator<Item = (&'a Exchange, Option<u16>)> + use<'a> {
    let (asked, now) = (case.exchange, case.message.moment());
    let onward = case.flow.onward(asked).filter(move |it| !is_rollback(it, asked));
    onward.map(move |it| (it, it.response().filter(|response| response.moment() <= now).and_then(|response| response.status())))
}

fn waits_for_all() -> Check {
    custom("it answers 200 after every non-controlling function has answered 200, and 480 if one refuses", |case| {
        // A server that also controls the constituent groups tells the participating functions itself.
        let asked = || answers(case).filter(|(it, _)| it.request.regroup().is_some_and(|regroup| !regroup.has(USERS)));
        let status = case.message.status().unwrap_or_default();
        let blame = |seen: String, it: &Exchange| case.fail(|| Failure::with(seen, it.response().map(Message::frame)));
        let is_final = |it: &Exchange| case.flow.retry(it).is_none();
        if status != 480
            && let Some((refused, theirs)) = asked().find(|(it, status)| *status >= Some(400) && is_final(it))
        {
            return blame(
                format!("the status is {status}, and {} answered {}", refused.receiver().address, theirs.unwrap_or_default()),
                refused,
            );
        }
        match asked().find(|(it, theirs)| theirs.is_none() && it.response().is_some() && status < 300) {
            Some((late, _)) if is_sent_once(case, late) => blame(format!("it answered before {} did", late.receiver().address), late),
            _ => asked().next().map_or(Verdict::NotApplicable, |_| Verdict::Pass),
        }
    })
}

/// Whether a request was not repeated, so that its answer is no repeat of one that was missed.
fn is_sent_once(case: &Case, exchange: &Exchange) -> bool {
    case.flow.observations.iter().filter(|observation| observation.exchange.is(exchange) && observation.status().is_none()).count() == 1
}

fn accepts_with_any() -> Check {
    custom("it answers 200 after a participating function has answered 200", |case| {
        match answers(case).find(|(_, status)| *status == Some(200)) {
            Some((accepted, _)) => case.require(case.message.status() < Some(300), || {
                Failure::with(
                    format!("it refused, though {} had accepted", accepted.receiver().address),
                    accepted.response().map(Message::frame),
                )
            }),
            None => Verdict::NotApplicable,
        }
    })
}

fn fails_with_all() -> Check {
    custom("it answers 480 if no participating function accepts", |case| {
        if answers(case).next().is_none() || !answers(case).all(|(it, _)| it.is_refused()) {
            return Verdict::NotApplicable;
        }
        let refusals = answers(case).filter_map(|(it, _)| it.response().map(Message::frame));
        case.require(case.message.status() == Some(480), || Failure::with("every participating function in this capture refused", refusals))
    })
}

/// A regroup that exists is not created again, and one that was removed is not removed again.
fn refuses_settled(warning_code: u16) -> Check {
    let is_removal = warning_code == 163;
    let expects =
        format!("it is refused with 403 and warning {warning_code} if the regroup {}", if is_removal { "is gone" } else { "exists" });
    custom(expects.leak(), move |case| {
        let earlier = case.state.of::<Regroups>().before(case.message);
        let Some(earlier) = earlier.filter(|it| it.is_removal == is_removal && it.host == case.exchange.receiver().address) else {
            return Verdict::NotApplicable;
        };
        // Steps 1 and 2 may refuse it first, with 500 or 480.
        let is_refused = match case.message.status() {
            Some(403) => case.message.has_warning(warning_code),
            status => matches!(status, Some(401 | 407 | 408 | 480 | 500..)),
        };
        case.require(is_refused, || {
            Failure::with("it accepted the same before, and nothing in this capture has undone that", [earlier.frame])
        })
    })
}
