//! Ad hoc group communications on demand (24).

use super::{Call, Chunk, FAILED, Session, refuse_unusable, replying, short_data};
use crate::builder::prelude::*;

pub const AD_HOC_GROUP: &str = "sip:adhoc-17@mc.example";
const KEY_GROUP: (&str, &str) = ("preconfigured-group-id", GROUP);

/// 24.2.2.1.1: the dispatcher calls unit 7 by a list, for short data or with `FD` for a file.
pub fn call(s: &mut Scenario, icsi: &'static str) -> Call {
    let answer_parts = vec![info(&[("mcdata-calling-group-id", AD_HOC_GROUP), KEY_GROUP])];
    let call = Call { icsi, group: AD_HOC_GROUP, answer_parts, ..Call::session(DISPATCHER, UNIT7.id) };
    let call = call.with("mcdata-client-id", DISPATCHER.client_id);
    if icsi == SDS {
        return call.with("request-type", "adhoc-group-sds-session");
    }
    let hash = ["5A"; 20].join(":");
    let file = format!(
        "a=accept-types:application/vnd.3gpp.mcdata-signalling\na=file-selector:name:\"plan.txt\" type:text/plain size:4 hash:sha-1:{hash}\n"
    );
    let offer = format!("a=sendonly\n{file}a=file-date:creation:\"Mon, 05 Jan 2026 09:00:00 +0000\"\na=file-description:Site plan\n");
    Call { offer, answer: format!("a=recvonly\n{file}"), parts: vec![s.signalling(2)], ..call }
        .with("request-type", "adhoc-group-fd-session")
}

/// 24.2.6.1.1: the caller adds unit 9. `status` is the controlling function's answer.
pub fn modify(s: &mut Scenario, session: &Session, status: u16) -> [Sent; 2] {
    let call = &session.call;
    let requests = session.branches[0].within(s, ("modify", "INVITE"), true, |leg, from| {
        let caller = [("mcdata-calling-user-id", if from.is_client() { "" } else { call.caller.id })];
        let list = resource_list(&[&format!("{};method=INVITE", UNIT9.id)]);
        (call.contact(from, false), vec![call.sdp(from, &leg.paths[0], "actpass"), info(&[&call.info, &caller[..]].concat()), list])
    });
    for (request, leg) in requests.iter().rev() {
        match status {
            200 => drop(call.ok(s, *request, &leg.paths[1], true)),
            403 => {
                let text = warning("242 maximum number of allowed adhoc group participants exceeded");
                s.respond(*request, status, &text, call.answer_parts.clone());
            }
            _ => drop(s.answer(*request, status)),
        }
    }
    requests.map(|(request, _)| request)
}

/// Set-up with end-to-end security, a participant who is added, and the release.
pub fn life_cycle(icsi: &'static str) -> Scenario {
    Scenario::new("an ad hoc group is set up, extended and released", |s| {
        let answer_fields = warning("114 unable to retrieve group document") + "Supported: tdialog, norefersub\n";
        let call = Call { answer_fields, fields: "Resource-Priority: mcpttp.4\n".into(), ..call(s, icsi) };
        let call = call.with("end-to-end-security", "true").with("functional-alias-URI", ALIAS).with(KEY_GROUP.0, KEY_GROUP.1);
        let session = call.establish(s, &[UNIT7]);
        s.wait_millis(5_000);
        modify(s, &session, 200);
        let mut added = call.distribute(s, UNIT9);
        call.accept(s, &mut added);
        let about = || vec![info(&[("mcdata-calling-group-id", AD_HOC_GROUP)])];
        session.branches[0].bye(s, true, "", about());
        session.branches[1].bye(s, false, "Reason: SIP;cause=200;text=\"time limit expiry\"\n", about());
        s.drafts.retain(|draft| !draft.label.starts_with("ack."));
    })
}

pub fn refusals(icsi: &'static str) -> Scenario {
    Scenario::new("refused requests for an ad hoc group", |s| {
        let call = call(s, icsi);
        let both = call.clone().with("comn-participants-criteria", "on-duty").originate(s);
        s[both.legs[0].invite].faulty = true;
        both.refuse(s, 403, &warning("240 can't determine the adhoc group participants"), vec![]);
        refuse_unusable(s, &call);
        call.distribute(s, UNIT9).refuse(s, 403, &warning("140 unable to decrypt XML content"), vec![]);
    })
}

pub fn refused_changes(icsi: &'static str) -> Scenario {
    let scenario = Scenario::new("refused changes of an ad hoc group", |s| {
        let session = call(s, icsi).establish(s, &[UNIT7]);
        modify(s, &session, 403);
        for request in modify(s, &session, 488) {
            s[request].replace("a=path:", "a=way:").faulty = true;
        }
    });
    scenario.seen_at(PF1)
}

pub fn set_up(icsi: &'static str) -> Scenario {
    Scenario::new("an ad hoc group is set up", |s| drop(call(s, icsi).establish(s, &[UNIT7]))).seen_at(CF)
}

pub fn refused_file() -> Scenario {
    Scenario::new("a file for an ad hoc group is refused", |s| {
        let mut call = call(s, FD);
        let bare = Call { parts: Vec::new(), ..call.clone() }.originate(s);
        s[bare.legs[0].invite].faulty = true;
        bare.refuse(s, 400, "", vec![]);
        call.parts[0].ies().push(("Mandatory download", vec![0xa1]));
        s.wait_millis(5_000);
        call.distribute(s, UNIT7).refuse(s, 480, "", vec![]);
    })
}

/// 24.3.2.1.2 step 7: the user is away, so the participating function takes the file.
pub fn stored_file() -> Scenario {
    Scenario::new("a file for an ad hoc group is stored", |s| {
        let answer_fields = warning("232 communication is stored for later delivery");
        let call = Call { invited_are_active: false, answer_fields, answer_parts: Vec::new(), ..call(s, FD) };
        call.originate(s);
        let invite = call.invite(s, "controlling", (CF, PF2), "", &call.addressed(UNIT7)).invite;
        let answer = call.ok(s, invite, "msrp://192.0.2.20:2855/storedfile1;tcp", false);
        s[answer].remove("P-Asserted-Identity");
    })
}

pub fn file_call() -> Call {
    call(&mut Scenario::new("", |s| s.serial = 1 << 20), FD)
}

pub fn refused_message() -> Scenario {
    let scenario = Scenario::new("a standalone SDS to an ad hoc group is refused", |s| {
        let Call { offer, answer, .. } = Call::standalone(DISPATCHER, "");
        let session = Call { offer, answer, ..call(s, SDS) }.connect(s, &[UNIT7]);
        let message = short_data(s, DISPATCHER, "Too long");
        let message = Chunk::whole(s, message);
        session.branches[0].send_up(s, "sds", &message, 403);
        session.branches[0].bye(s, true, FAILED, vec![]);
    });
    scenario.seen_at(DISPATCHER)
}

/// A URI that carries header fields and bodies (RFC 3261 19.1.1).
pub fn uri_with_request(target: &str, fields: &str, parts: &[Part]) -> String {
    let escape = |octets: &[u8]| percent_encoding::percent_encode(octets, percent_encoding::NON_ALPHANUMERIC).to_string();
    let (media_type, content) = body(parts).expect("a body");
    let fields = format!("{fields}Content-Type: {media_type}");
    let headers: String = fields
        .lines()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| format!("{name}={}&", escape(value.as_bytes())))
        .collect();
    format!("{target}?{headers}body={}", escape(&content))
}

/// 24.2.2.2.1: a REFER in a pre-established session that began before the capture.
pub fn refer(s: &mut Scenario, icsi: &str, refer_to: &str, fields: &str, parts: Vec<Part>) -> Sent {
    let contact = format!("Contact: <sip:client@{}>;{};+g.3gpp.mcdata\n", DISPATCHER.address, tags(icsi).join(";"));
    let options = "Refer-Sub: false\nSupported: norefersub\nRequire: multiple-refer\nTarget-Dialog: c1;local-tag=a;remote-tag=b\n";
    let fields = format!("{contact}{}{options}Refer-To: <{refer_to}>\n{fields}", preferred(DISPATCHER, icsi));
    s.request("refer", (DISPATCHER, PF1), "REFER", &fields, parts)
}

/// A group by criteria, one that follows an emergency alert, and a rejoin.
pub fn referred(icsi: &'static str) -> Scenario {
    Scenario::new("ad hoc groups in a pre-established session", |s| {
        let call = Call { targets: Vec::new(), ..call(s, icsi) };
        let (path, session_type) = ("msrp://198.51.100.1:2855/established1;tcp", call.info.last().unwrap().1);
        let bodies = |call: &Call| [vec![call.sdp(DISPATCHER, path, "actpass"), info(&call.info)], call.parts.clone()].concat();
        let (cid, id) = ("cid:a@mc.example", "Content-ID: <a@mc.example>\nResource-Priority: mcpttp.4\n");
        let by_criteria = call.clone().with("call-participants-criterias", "on-duty");
        let parts = call.parts.iter().map(|_| s.signalling(2)).collect();
        let after_alert = Call { parts, ..call }.with("adhoc-grp-emg-alert-grp-ind", "true");
        let list = resource_list(&[&uri_with_request(AD_HOC_GROUP, &accept_contact(icsi), &bodies(&after_alert))]);
        let requests =
            [(&by_criteria, accept_contact(icsi) + id, bodies(&by_criteria), ""), (&after_alert, id.into(), vec![list], AD_HOC_GROUP)];
        for (call, fields, parts, group) in requests {
            let request = refer(s, icsi, cid, &fields, parts);
            let added = [("mcdata-calling-user-id", DISPATCHER.id), ("mcdata-request-uri", group)];
            let invite = call.invite(s, "originating", (PF1, CF), path, &added).invite;
            s[invite].add("Resource-Priority: mcpttp.4\nSupported: tdialog");
            call.ok(s, invite, "msrp://192.0.2.30:2855/anchor0001;tcp", true);
            s.respond(request, 200, "Refer-Sub: false\nSupported: norefersub\n", call.answer_parts.clone());
            s.wait_millis(5_000);
        }
        refer(s, icsi, &uri_with_request("sip:session-1@192.0.2.10", "", &[info(&[("session-type", session_type)])]), "", vec![]);
    })
}

pub fn all() -> Vec<Scenario> {
    let by_service =
        [SDS, FD].into_iter().flat_map(|icsi| [set_up(icsi), referred(icsi), life_cycle(icsi), refusals(icsi), refused_changes(icsi)]);
    by_service.chain([refused_file(), refused_message(), stored_file(), replying(file_call())]).collect()
}
