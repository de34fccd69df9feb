//! MBMS (19) and 5G MBS (19A).

use base64::Engine;

use super::{for_user, icsi_only, tell};
use crate::builder::prelude::*;
use crate::builder::scenarios::presence::permissions::servers;
use crate::builder::scenarios::security::{i_message, mikey_part};

pub const ID: &str = "00000100f110";
pub const MSCCK: u32 = 0x5000_0001;
pub const MUSIK: u32 = 0x6000_0001;

/// A usage body. Its content is written for MBMS, and put in the words of MBS as I.3.4 says.
fn usage(is_5g: bool, content: &str, extension: &str) -> Part {
    let (root, namespace) = if is_5g { ("mvdata-mbs-usage-info", "mvdataMbsUsage") } else { ("mcdata-mbms-usage-info", "mcdataMbmsUsage") };
    let content = format!("{content}<version>1</version>{extension}");
    let content =
        if is_5g { content.replace("<mbms-l", "<mbs-l").replace("</mbms-l", "</mbs-l").replace("mbms-e", "mbs-e") } else { content };
    xml(&format!("application/vnd.3gpp.{root}+xml"), &format!("<{root} xmlns=\"urn:3gpp:ns:{namespace}:1.0\">{content}</{root}>"))
}

pub fn key_attribute(key: u32, initiator: &str) -> String {
    format!("a=key-mgmt:mikey {}", base64::engine::general_purpose::STANDARD.encode(i_message(key, initiator, UNIT7.id)))
}

/// 19.2.2.2 and 19A.3.2.2.
fn announcement(is_5g: bool, area: &str) -> Vec<Part> {
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 192.0.2.20\r\ns=-\r\nt=0 0\r\nm=message 9 RTP/AVP 96\r\nc=IN IP4 0.0.0.0\r\n\
         m=application 21722 udp MCDATA\r\nc=IN IP4 233.252.0.17/64\r\n{}\r\n",
        key_attribute(MSCCK, PF2.uri)
    );
    let bearer = format!(
        "<TMGI>{ID}</TMGI><QCI>70</QCI><frequency>6300</frequency><mbms-service-areas><mbms-service-area-id>{area}</mbms-service-area-id>\
         </mbms-service-areas><GPMS>2</GPMS><report-suspension>true</report-suspension>"
    );
    let with_session = format!(
        "<mbs-session-info><mbs-session-id>{ID}</mbs-session-id><mbs-session-mode>broadcast</mbs-session-mode>\
         <mc-service-group-id>7</mc-service-group-id><frequency>6300</frequency><GPMS>2</GPMS><multicast-mbs-session-related-info/>\
         <mbs-fsa-id>000001</mbs-fsa-id></mbs-session-info><eMBMS-bearer-info>{}</eMBMS-bearer-info>",
        bearer.replace(ID, "00000200f110")
    );
    let content = format!("<announcement>{}</announcement>", if is_5g { with_session } else { bearer });
    let sdp = Part { fields: "Content-Disposition: render".into(), ..Part::new("application/sdp", Content::Text(sdp)) };
    vec![sdp, usage(is_5g, &content, ""), for_user(UNIT7)]
}

/// 19.3.3.2, 19A.2.5.2 and 19A.2.6.
fn report(s: &mut Scenario, label: &str, body: Part) -> Sent {
    s.request(label, (UNIT7, PF2), "MESSAGE", &(icsi_only() + &preferred(UNIT7, MCDATA)), vec![body, for_user(UNIT7)])
}

fn listening(is_5g: bool, is_listening: bool) -> Part {
    let status = if is_listening { "listening" } else { "not-listening" };
    let (unicast, id) =
        if is_5g { ("<unicast-listening-status>listening</unicast-listening-status>", "mbs-session-id") } else { ("", "TMGI") };
    let content = format!(
        "<mbms-listening-status><mbms-listening-status>{status}</mbms-listening-status>{unicast}\
         <general-purpose>{is_listening}</general-purpose><{id}>{ID}</{id}></mbms-listening-status>"
    );
    usage(is_5g, &content, "")
}

fn withdrawal(is_5g: bool) -> Part {
    let [name, status, count, own, other] = match is_5g {
        false => ["mbms-suspension-status", "suspending", "number-of-reported-bearers", "suspended-TMGI", "other-TMGI"],
        true => [
            "mbs-session-de-announcement-status",
            "deleting",
            "number-of-reported-sessions",
            "deleted-mbs-session-id",
            "other-mbs-session-id",
        ],
    };
    usage(
        is_5g,
        &format!("<{name}><{name}>{status}</{name}><{count}>2</{count}><{own}>{ID}</{own}><{other}>00000300f110</{other}></{name}>"),
        "",
    )
}

pub fn bearer(is_5g: bool) -> Scenario {
    Scenario::new(if is_5g { "the life of an MBS session" } else { "the life of an MBMS bearer" }, |s| {
        let send = |s: &mut Scenario, label, body| {
            let request = report(s, label, body);
            s.answer(request, 200);
            s.wait_millis(5_000);
        };
        tell(s, "announcement", UNIT7, announcement(is_5g, "0101"));
        if is_5g {
            let status = format!(
                "<mbs-multicast-joining-status>ue-session-join</mbs-multicast-joining-status><mbs-session-id>{ID}</mbs-session-id>"
            );
            send(s, "join", usage(true, &format!("<ue-session-join-notification>{status}</ue-session-join-notification>"), ""));
        }
        send(s, "listening", listening(is_5g, true));
        tell(s, "update", UNIT7, announcement(is_5g, "0102"));
        send(s, "withdrawal", withdrawal(is_5g));
        let session = format!(
            "<mbs-session-info><mbs-session-id>{ID}</mbs-session-id><mbs-session-mode>broadcast</mbs-session-mode>\
             <multicast-mbs-session-related-info/></mbs-session-info>"
        );
        let cancelled = format!("<announcement>{}</announcement>", if is_5g { session } else { format!("<TMGI>{ID}</TMGI>") });
        tell(s, "cancellation", UNIT7, vec![usage(is_5g, &cancelled, ""), for_user(UNIT7)]);
        send(s, "listening", listening(is_5g, false));
    })
}

/// 19.2.2.5, 19.3.4, 19.3.2 step 1f and 19.2.4.
pub fn keys(is_5g: bool) -> Scenario {
    Scenario::new(if is_5g { "MBS keys and refusals" } else { "MBMS keys and refusals" }, |s| {
        let download = format!("<anyExt><mbms-explicitMuSiK-download><group>{GROUP}</group></mbms-explicitMuSiK-download></anyExt>");
        let parts = vec![usage(is_5g, "", &download), mikey_part(i_message(MUSIK, PF2.uri, UNIT7.id))];
        tell(s, "musik", UNIT7, parts.clone());
        for (label, parts) in [("musik", parts), ("announcement", announcement(is_5g, "0101"))] {
            let request = s.request(label, (PF2, UNIT7), "MESSAGE", &(icsi_only() + &asserted(PF2, MCDATA)), parts);
            s.respond(request, 488, &warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"), vec![]);
        }
        let forged = report(s, "forged", announcement(is_5g, "0101").remove(1));
        s[forged].faulty = true;
        s.answer(forged, 403);
    })
}

/// 19.3.2 step 1f and 19.3.4 step 1a.
fn foreign_keys(is_5g: bool) -> Scenario {
    Scenario::new("keys from a stranger are refused", |s| {
        s.config = servers();
        let stranger = "sip:stranger@mc.example";
        let download =
            usage(is_5g, "", "<anyExt><mbms-defaultMuSiK-download/></anyExt>".replace("mbms", if is_5g { "mbs" } else { "mbms" }).as_str());
        for parts in [vec![download, mikey_part(i_message(MUSIK, stranger, UNIT7.id))], announcement(is_5g, "0101")] {
            let is_announcement = parts.len() == 3;
            let request = s.request("key", (PF2, UNIT7), "MESSAGE", &(icsi_only() + &asserted(PF2, MCDATA)), parts);
            if is_announcement {
                s[request].replace(&key_attribute(MSCCK, PF2.uri), &key_attribute(MSCCK, stranger)).faulty = true;
            }
            s.respond(request, 488, &warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"), vec![]);
        }
    })
}

pub fn all() -> Vec<Scenario> {
    vec![bearer(false), bearer(true), keys(false), keys(true), foreign_keys(false), foreign_keys(true)]
}
