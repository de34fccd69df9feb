//! The release of a file distribution over HTTP, by its sender, a server or an authorised user (13.2).

use crate::check::since;
use crate::procedures::common::message_ids::MessageIds;
use crate::procedures::common::steps::*;
use crate::procedures::dispositions::notifications::repeats;
use crate::procedures::fd::http_request::has_file_url;
use crate::procedures::fd::tracking::release_stage;

pub const REQUEST_STAGE: &str = "TERMINATION REQUEST";
pub const RESPONSE: &str = "TERMINATION RESPONSE";
pub const STOPPED: &str = "TRANSMISSION STOPPED";
pub const INTENT: &str = "INTENT TO RELEASE COMM OVER HTTP";
const EXTENSION_REQUEST: &str = "EXTENSION REQUEST FOR COMM OVER HTTP";
const EXTENSION_RESPONSE: &str = "EXTENSION RESPONSE FOR COMM OVER HTTP";
pub const AUTHORISED: &str = "AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP";

const TERMINATION_LIST: &str = "for the FD HTTP TERMINATION";

/// The intent to release that the client received.
const INTENT_RECEIVED: &Source = &Source {
    name: "the intent to release",
    find: |case| just_before(case, Terminating).filter(|it| release_stage(it) == Some(INTENT)),
    missing: "the intent to release was not captured",
};

/// The authorised user's decision that the controlling function received.
const DECISION: &Source = &Source {
    name: "the decision received",
    find: |case| just_before(case, Originating).filter(|it| release_stage(it) == Some(EXTENSION_RESPONSE)),
    missing: "the authorised user's decision was not captured",
};

/// The FD request that a sender withdraws. After a 300 there are two, and the second one counts.
const WITHDRAWN: &Source = &Source {
    name: "the FD request",
    find: |case| {
        let is_original = |it: &&Exchange| {
            it.kind == Kind::Fd && it.hop() == Client && it.is_accepted() && it.request.message_id() == case.message.message_id()
        };
        Some(&case.flow.exchanges().rfind(is_original)?.request)
    },
    missing: "the FD request was not captured with its answer",
};

/// The intent to release that an authorised user sent to the controlling function.
const AUTHORISED_INTENT: &Source = &Source {
    name: "the authorised user's intent to release",
    find: |case| {
        let earlier = case.flow.exchanges().take_while(|it| !it.is(case.exchange));
        let intents = earlier.filter(|it| it.hop() == Originating && it.is_accepted() && release_stage(&it.request) == Some(INTENT));
        Some(&intents.last()?.request)
    },
    missing: "the authorised user's intent to release was not captured",
};

/// The latest FD HTTP TERMINATION on a hop before the judged one.
fn just_before<'a>(case: &Case<'a>, hop: Hop) -> Option<&'a Message> {
    let earlier = case.flow.exchanges().take_while(|it| !it.is(case.exchange));
    earlier.filter(|it| it.hop() == hop && it.kind == Kind::FdTermination).last().map(|it| &*it.request)
}

fn at(stage: &'static str) -> Check {
    ie(Ie::TerminationInformation).of(REQUEST).is(stage)
}

fn follows(stage: &'static str) -> Check {
    ie(Ie::TerminationInformation).of(CAUSE).is(stage)
}

/// An FD HTTP TERMINATION names the FD request that it is about: its Conversation ID and its URL.
/// The four clauses that generate such a message number these steps alike.
fn names_transmission(clause: &'static str) -> [Row; 3] {
    [
        shall("1", "conversation", repeats(Ie::ConversationId, "Conversation ID is that of the FD request")),
        shall("4", "file-url", has_file_url()),
        shall("4", "same-url", repeats(Ie::Payload, "the URL is that of the FD request").when(ie(Ie::Payload).is_present())),
    ]
    .map(|row| row.citing(clause).in_list(TERMINATION_LIST).passed_on())
}

/// How a server (13.2.1.1) and an authorised user (13.2.1.2) address such a message.
fn is_addressed(clause: &'static str) -> impl Iterator<Item = Row> {
    let rows = [requires_icsi("2", Service::Fd), names_service("3", Service::Fd), shall("5a", "user", info(REQUEST_URI).is_present())];
    rows.into_iter().map(move |row| row.citing(clause)).chain(names_transmission(clause))
}

fn sent(hop: Hop, stage: &'static str) -> Trigger {
    hop.sends(Kind::FdTermination).when(at(stage))
}

pub fn procedures() -> Vec<Procedure> {
    since(15, [client(), authorised_user(), controlling(), answers()].into_iter().flatten())
}

fn client() -> Vec<Procedure> {
    let controller = info(CONTROLLER_PSI).is_present().and(info(CONTROLLER_PSI).repeats(info(CONTROLLER_PSI).of(INTENT_RECEIVED)));
    let is_clients = ie(Ie::TerminationInformation).is_one_of([REQUEST_STAGE, EXTENSION_REQUEST, AUTHORISED, INTENT, EXTENSION_RESPONSE]);
    vec![
        procedure("fd-termination", "6.2.2.4", "a client sends an FD HTTP TERMINATION", Client.sends(Kind::FdTermination))
            .list(TERMINATION_LIST, [shall("5", "type", is_clients)]),
        procedure("fd-withdrawal", "13.2.2.3.2.1.1", "a sender withdraws a file", sent(Client, REQUEST_STAGE))
            .rows(client_message(Service::Fd))
            .rows(ClientAddressing { target: "2a", one_to_one: "2b", group: "3a" }.rows("fd"))
            .rows([
                shall("2a", "same-target", targets().agrees_with(targets().of(WITHDRAWN))),
                shall("3a", "same-group", info(REQUEST_URI).agrees_with(info(REQUEST_URI).of(WITHDRAWN)).when(for_group())),
            ])
            .rows(names_transmission("6.2.2.4")),
        procedure("fd-extension-request", "13.2.4.5.2.2", "a sender asks to keep a file available", sent(Client, EXTENSION_REQUEST))
            .rows([shall("3a", "controller", controller)])
            .rows(names_transmission("6.2.2.4")),
    ]
}

fn authorised_user() -> Vec<Procedure> {
    let of = |id, clause, title, stage| {
        procedure(id, clause, title, sent(Client, stage)).rows(is_addressed("13.2.1.2")).rows([
            should("2a", "controller", info(CONTROLLER_PSI).is_present())
                .because("It repeats a value that the FD request does not have to carry."),
            shall("2b", "client-id", info(CLIENT_ID).is_present()),
        ])
    };
    vec![
        of("fd-authorised-release", "13.2.5.3.2.1", "an authorised user releases a file distribution", AUTHORISED),
        of("fd-authorised-intent", "13.2.6.3.2.1", "an authorised user announces the release of a file distribution", INTENT),
        of("fd-authorised-decision", "13.2.6.3.2.3", "an authorised user decides on more time for a file", EXTENSION_RESPONSE)
            .rows([shall("1b", "decision", ie(Ie::ExtensionResponse).is_present())]),
    ]
}

fn controlling() -> Vec<Procedure> {
    let to_sender = || {
        let check = custom("<mcdata-request-uri> is the sender of the file", |case| {
            let sent = case.message.signalling().and_then(|it| case.state.of::<MessageIds>().reported_on(it));
            let Some((frame, sender)) = sent.and_then(|sent| Some((sent.at.frame, sent.sender()?))) else {
                return Verdict::Inconclusive("the FD request was not captured with its sender");
            };
            let Some(user) = case.message.info(REQUEST_URI) else { return Verdict::NotApplicable };
            case.require(Value::from(user).is(sender), || Failure::with(format!("it is {user}, and the file came from {sender}"), [frame]))
        });
        check.about(info(REQUEST_URI))
    };
    let of = |id, clause, what: &str, stage| {
        procedure(id, clause, format!("the controlling function {what}"), sent(Controlling, stage)).rows(is_addressed("13.2.1.1"))
    };
    let reason = parameter("Reason", "text");
    let is_decided = fact("an authorised user has decided", |case| (DECISION.find)(case).is_some());
    let requester = info(REQUEST_URI)
        .is_present()
        .and(info(REQUEST_URI).repeats(info(CALLING_USER).of(CAUSE)).when(follows(REQUEST_STAGE).or(follows(AUTHORISED))));
    // 13.2.5.3.4.1 and 13.2.6.3.4.3 do not ask for P-Asserted-Identity in the response to an authorised user.
    let answers_withdrawal = fact("it answers the sender's withdrawal", |case| {
        case.flow.exchanges().any(|it| it.kind == Kind::FdTermination && release_stage(&it.request) == Some(REQUEST_STAGE))
    });
    vec![
        procedure("fd-release-response", "10.2.4.4.2", "the controlling function tells how a release went", sent(Controlling, RESPONSE))
            .rows([
                requires_icsi("17b", Service::Fd),
                names_service("17b", Service::Fd),
                asserts_identity("17b").when(answers_withdrawal),
                shall("17b", "user", requester),
                shall("17b", "result", ie(Ie::ReleaseResponse).is_present()),
            ])
            // A server that found no such transmission can only repeat what it was asked.
            .rows(names_transmission("6.3.6.1").map(|row| row.unless(ie(Ie::ReleaseResponse).is("RELEASE FAILED")))),
        of("fd-stopped", "13.2.3.3.4", "stops a file distribution", STOPPED)
            .rows([shall("2a", "reason", reason.is_present()), shall("2c", "sender", to_sender())]),
        of("fd-intent", "13.2.4.5.4.1", "announces the release of a file distribution", INTENT).rows([
            shall("2", "controller", info(CONTROLLER_PSI).is_present()).because("It is used to route a request for more time."),
            shall("4", "sender", to_sender()).citing("13.2.1.1"),
            shall("5a", "reason", reason.is_copied().when(follows(INTENT))).citing("13.2.6.3.4.1"),
        ]),
        of("fd-extension-referral", "13.2.6.3.4.2", "refers a request for more time to the authorised user", EXTENSION_REQUEST)
            .rows([shall("2a", "authorised-user", info(REQUEST_URI).agrees_with(info(CALLING_USER).of(AUTHORISED_INTENT)))
                .in_list("for the MESSAGE to the authorised user")]),
        of("fd-extension-response", "13.2.4.5.4.3", "answers a request for more time", EXTENSION_RESPONSE).rows([
            shall("3", "decision", ie(Ie::ExtensionResponse).is_present()),
            shall("4", "sender", to_sender()).citing("13.2.1.1"),
            shall("1a", "same-decision", ie(Ie::ExtensionResponse).repeats(ie(Ie::ExtensionResponse).of(DECISION)).when(is_decided))
                .citing("13.2.6.3.4.3"),
        ]),
    ]
}

fn answers() -> Vec<Procedure> {
    let by_client = [
        ("response", RESPONSE, "13.2.2.3.2.1.2"),
        ("stopped", STOPPED, "13.2.3.3.2.1"),
        ("intent", INTENT, "13.2.4.5.2.1"),
        ("extension-response", EXTENSION_RESPONSE, "13.2.4.5.2.3"),
        ("extension-request", EXTENSION_REQUEST, "13.2.6.3.2.2"),
    ];
    // Clause 13 says 200, and 10.2.4.4.2 answers every FD HTTP TERMINATION with 202.
    let by_server = [
        ("request", REQUEST_STAGE, "10.2.4.4.2"),
        ("extension-request", EXTENSION_REQUEST, "13.2.4.5.4.2"),
        ("authorised", AUTHORISED, "13.2.5.3.4.1"),
        ("intent", INTENT, "13.2.6.3.4.1"),
        ("extension-response", EXTENSION_RESPONSE, "13.2.6.3.4.3"),
    ];
    let succeeds = |(name, stage, clause)| shall("", name, status().is_one_of([200, 202]).when(is_success().and(at(stage)))).citing(clause);
    // A client may lack resources (480), or fail to open the XML (a warning). It need not accept an intent for an unknown file.
    let takes = |(name, stage, clause)| {
        let is_due = if stage == INTENT { is_success() } else { !is_sip_matter().or(status().is(480)).or(warning().is_present()) };
        shall("", name, status().is(200).when(is_due.and(at(stage)))).citing(clause)
    };
    let is_unknown = status().is(404).and(at(REQUEST_STAGE).or(at(AUTHORISED)));
    vec![
        procedure(
            "fd-release-client-answer",
            "13.2.2.3.2.1.2",
            "a client answers news of a release",
            Terminating.sends(Kind::FdTermination).final_response(),
        )
        .rows(by_client.map(takes)),
        procedure(
            "fd-release-answer",
            "10.2.4.4.2",
            "the controlling function answers a step of a release",
            Originating.sends(Kind::FdTermination).final_response(),
        )
        .rows(by_server.map(succeeds))
        .rows([should("11b", "unknown", warning().lists(224).when(is_unknown))
            .because("Without the warning, the 404 could also come from a proxy.")]),
    ]
}
