//! File distribution on the media plane (10.2.5, TS 24.582 clause 7) and communication release (13.2).

use super::files::{ACCEPTED, COMPLETED, DEFERRED, REJECTED, photo, selector};
use super::sessions::{self, Branch, Call, Chunk, FAILED, Session};
use crate::builder::prelude::*;

const SIZE: usize = 1_200;
pub const TOO_LONG: &str = "Reason: SIP;cause=200;text=\"time limit expiry\"\n";

/// 10.2.5.2.3: the dispatcher offers a photo to unit 7.
pub fn call() -> Call {
    let signalling = Scenario::new("", |s| s.serial = 1 << 20).signalling(2);
    let common = format!("a=accept-types:application/vnd.3gpp.mcdata-signalling\na=file-selector:{}\n", selector("gate.jpg", &photo(SIZE)));
    let offer = format!("a=sendonly\n{common}a=file-date:creation:\"Mon, 05 Jan 2026 09:10:00 +0000\"\na=file-description:North gate\n");
    let call = Call {
        icsi: FD,
        parts: vec![signalling],
        offer,
        answer: format!("a=recvonly\n{common}"),
        ..Call::standalone(DISPATCHER, UNIT7.id)
    };
    call.with("request-type", "one-to-one-fd")
}

pub fn chunks(s: &mut Scenario, content: Vec<u8>) -> Vec<Chunk> {
    Chunk::split(s, &[Part::new("application/vnd.3gpp.mcdata-file", Content::Raw(content))], 600)
}

pub fn sent(content: Vec<u8>) -> Scenario {
    Scenario::new("a file over all four hops", |s| {
        let (session, chunks) = (call().connect(s, &[UNIT7]), chunks(s, content));
        session.transfer(s, "file", DISPATCHER, &chunks);
        session.release(s, DISPATCHER, "");
    })
}

pub fn whole() -> Scenario {
    sent(photo(SIZE))
}

pub fn stopped() -> Scenario {
    let scenario = Scenario::new("a chunk of a file is refused", |s| {
        let (session, chunks) = (call().connect(s, &[UNIT7]), chunks(s, photo(SIZE)));
        session.branches[0].send_up(s, "file", &chunks[0], 200);
        session.branches[0].send_up(s, "file", &chunks[1], 413);
        session.branches[0].bye(s, true, FAILED, vec![]);
    });
    scenario.seen_at(DISPATCHER)
}

/// The sender's side answers `active`, so the client waits for the binding.
pub fn passive_sender() -> Scenario {
    let scenario = Scenario::new("the sender of a file is passive", |s| {
        let session = call().establish(s, &[UNIT7]);
        let (answer, empty, chunks) = (s.find("invite.client.response"), Chunk::whole(s, vec![]), chunks(s, photo(SIZE)));
        s[answer].replace("setup:passive", "setup:active");
        session.branches[0].send_down(s, "bind", &empty);
        session.branches[0].send_up(s, "file", &chunks[0], 200);
    });
    scenario.seen_at(DISPATCHER)
}

/// 10.2.5.3.4 and 12.2.2.3: a member defers, and the participating function takes the file and says so.
pub fn deferred() -> Scenario {
    Scenario::new("a file is stored for later", |s| {
        let call = call().into_group("group-fd");
        let branch = call.distribute(s, UNIT7);
        s.respond(branch.legs[0].invite, 480, &warning("231 user deferred the call invitation"), vec![]);
        let storing = Call { invited_are_active: false, answer_fields: warning("232 communication is stored for later delivery"), ..call };
        storing.ok(s, branch.legs[1].invite, "msrp://192.0.2.20:2855/storedfile1;tcp", false);
        notify(s, &storing, DEFERRED, "");
    })
}

/// 12.2.2.3: the participating function reports for unit 7.
fn notify(s: &mut Scenario, call: &Call, disposition: u8, fields: &str) {
    let about = info(&[("mcdata-calling-user-id", UNIT7.id), ("mcdata-calling-group-id", call.group)]);
    let parts = vec![resource_list(&[DISPATCHER.id]), about, s.notification(&call.parts[0], disposition)];
    let notification = s.request("notification", (PF2, CF), "MESSAGE", &(accept_contact(FD) + &asserted(PF2, FD) + fields), parts);
    s.answer(notification, 202);
}

/// 10.2.5.3.4 step 3B: the user is away, and the participating function takes the file without asking.
pub fn stored() -> Scenario {
    Scenario::new("a file is stored for a user who is away", |s| {
        let text = warning("232 communication is stored for later delivery");
        let call = Call { invited_are_active: false, answer_fields: text.clone(), ..call() };
        let invite = call.invite(s, "controlling", (CF, PF2), "", &call.addressed(UNIT7)).invite;
        call.ok(s, invite, "msrp://192.0.2.20:2855/storedfile1;tcp", false);
        notify(s, &call, DEFERRED, &text);
    })
}

/// 10.2.5.3.4: the user declines, and the participating function sends this notification.
pub fn declined(disposition: u8) -> Scenario {
    Scenario::new("a file is declined", |s| {
        call().distribute(s, UNIT7).refuse(s, 480, &warning("110 user declined the call invitation"), vec![]);
        notify(s, &call(), disposition, "");
    })
}

/// 10.2.5.3.4: the user accepts a file whose sender asks to hear of its completion.
pub fn completed() -> Scenario {
    Scenario::new("the acceptance and the completion of a file are reported", |s| {
        let mut call = call();
        call.parts[0].ies().push(("FD disposition request type", vec![0x91]));
        let mut branch = call.distribute(s, UNIT7);
        call.accept(s, &mut branch);
        notify(s, &call, ACCEPTED, "");
        notify(s, &call, COMPLETED, "");
    })
}

fn mandatory() -> Scenario {
    Scenario::new("a mandatory file finds no resources, and an INVITE has no signalling", |s| {
        let mut call = call();
        call.parts[0].ies().push(("Mandatory download", vec![0xa1]));
        call.distribute(s, UNIT7).refuse(s, 480, "", vec![]);
        let bare = Call { parts: vec![], ..call }.originate(s);
        s[bare.legs[0].invite].faulty = true;
        bare.refuse(s, 403, &warning("199 expected MIME bodies not in the request"), vec![]);
    })
}

pub fn release_message(verb: u8, more: &[(&'static str, Vec<u8>)]) -> Part {
    more.iter().cloned().fold(binary(10).with(("Comm release information type", vec![verb])), Part::with)
}

/// An INFO of the release package over both legs of a branch, and its answers.
pub fn inform(s: &mut Scenario, label: &str, (branch, from_client): (&Branch, bool), fields: &str, parts: Vec<Part>, status: u16) {
    let fields = format!("Info-Package: g.3gpp.mcdata-com-release\nContent-Disposition: Info-Package\n{fields}");
    for (request, _) in branch.within(s, (label, "INFO"), from_client, |_, _| (fields.clone(), parts.clone())).into_iter().rev() {
        s.answer(request, status);
    }
}

/// Only the messages after the set-up, and the INVITEs that tell the hops.
fn releasing(name: &'static str, script: fn(&mut Scenario, &Session)) -> Scenario {
    let mut scenario = Scenario::new(name, |s| {
        let session = call().establish(s, &[UNIT7]);
        script(s, &session);
    });
    scenario.drafts.retain(|draft| !draft.label.starts_with("ack."));
    scenario
}

/// 13.2.6.2: unit 7, who is authorised, announces the release and refuses an extension.
pub fn with_warning() -> Scenario {
    releasing("release with a warning by an authorised user", |s, session| {
        let (sender, authorised) = (session.branch(DISPATCHER), session.branch(UNIT7));
        let (own, addressed) = (info(&[("mcdata-client-id", UNIT7.client_id)]), info(&[("mcdata-request-uri", UNIT7.id)]));
        let intent = release_message(1, &[("Data query type", vec![0xb1])]);
        inform(s, "intent", (authorised, true), TOO_LONG, vec![intent.clone(), own], 200);
        inform(s, "intent", (sender, false), TOO_LONG, vec![intent], 200);
        for (label, part) in [("remaining", text_payload("600")), ("extension", release_message(2, &[]))] {
            inform(s, label, (sender, true), "", vec![part.clone()], 200);
            inform(s, label, (authorised, false), "", vec![part, addressed.clone()], 200);
        }
        let decision = release_message(3, &[("Extension response type", vec![0xc2])]);
        inform(s, "decision", (authorised, true), "", vec![decision.clone()], 200);
        inform(s, "decision", (sender, false), "", vec![decision], 200);
    })
}

/// 13.2.5.2: a request for release is refused, and then granted.
pub fn at_once() -> Scenario {
    releasing("release by an authorised user", |s, session| {
        for status in [403, 200] {
            let parts = vec![release_message(4, &[]), info(&[("mcdata-client-id", UNIT7.client_id)])];
            inform(s, "request", (session.branch(UNIT7), true), "", parts, status);
        }
        session.branch(DISPATCHER).bye(s, false, TOO_LONG, vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    let own = [
        whole(),
        stopped(),
        passive_sender(),
        deferred(),
        stored(),
        declined(REJECTED),
        completed(),
        mandatory(),
        sessions::replying(call()),
        with_warning(),
        at_once(),
    ];
    let shared = [
        sessions::passed_on(call()),
        sessions::redirected(call()),
        sessions::to_group(call().into_group("group-fd")),
        sessions::refusals(call(), "205 unable to determine targeted user for one-to-one FD"),
    ];
    own.into_iter().chain(shared).collect()
}
