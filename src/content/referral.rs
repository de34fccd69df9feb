//! What a REFER asks for, which is escaped in the headers of its URIs (RFC 3261 19.1.5, RFC 5368), and how it fares.

use percent_encoding::percent_decode_str;

use super::{MediaType, Message, info};
use crate::protocol::{Framed, Method, sip, value};

/// The most URIs of one REFER that are opened.
const MAX_REFERRED: usize = 256;

/// The state of a communication in a pre-established session (TS 24.282 D.1.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Requested,
    Established,
    Failed,
    Ending,
    Ended,
}

impl Progress {
    pub const ALL: [Self; 5] = [Self::Requested, Self::Established, Self::Failed, Self::Ending, Self::Ended];

    /// Its value in `mcdata-communication-state`.
    pub fn name(self) -> &'static str {
        ["establish-request", "establish-success", "establish-fail", "terminate-request", "terminated"][self as usize]
    }
}

/// No step says where the media type of the body goes. Without a header for it, it is in the body or is told from its start.
fn end_of_head(body: &[u8]) -> String {
    let first_line = String::from_utf8_lossy(body.trim_ascii_start().split(|octet| *octet == b'\n').next().unwrap_or_default());
    let media_type = match first_line.trim_end() {
        line if line.starts_with("Content-") => return String::new(),
        line if line.starts_with("--") => format!("multipart/mixed;boundary=\"{}\"", &line[2..]),
        line if line.starts_with('<') => MediaType::Info.name().into(),
        line if line.starts_with("v=") => MediaType::Sdp.name().into(),
        _ => return "\r\n".into(),
    };
    format!("Content-Type: {media_type}\r\n\r\n")
}

/// The request that a URI with headers stands for.
fn request(refer: &Message, uri: &str) -> Option<Framed> {
    let (target, headers) = uri.split_once('?')?;
    let (mut head, mut body) = (format!("INVITE {target} SIP/2.0\r\n"), Vec::new());
    for (name, escaped) in headers.split('&').filter_map(|header| header.split_once('=')) {
        if name.eq_ignore_ascii_case("body") {
            body = percent_decode_str(escaped).collect();
        } else if !name.eq_ignore_ascii_case("Content-Length") {
            head += &format!("{}: {}", value::unescape(name), value::unescape(escaped)).replace(['\r', '\n'], " ");
            head += "\r\n";
        }
    }
    let is_typed = headers.split('&').any(|header| header.get(..13).is_some_and(|name| name.eq_ignore_ascii_case("Content-Type=")));
    head += &if is_typed { "\r\n".into() } else { end_of_head(&body) };
    let mut framed = sip::parse(&[head.as_bytes(), &body].concat())?;
    framed.origin = refer.origin.clone();
    Some(framed)
}

/// Those in Refer-To and in the resource list.
pub(super) fn requests(refer: &Message) -> impl Iterator<Item = Framed> {
    refer.address("Refer-To").into_iter().chain(refer.targets()).take(MAX_REFERRED).filter_map(|uri| request(refer, uri))
}

impl Message {
    /// Whether it is a REFER with more URIs than are opened.
    pub fn has_unopened_referrals(&self) -> bool {
        self.method() == Some(Method::Refer) && self.targets().nth(MAX_REFERRED - 1).is_some()
    }

    /// What describes the communication that a REFER asks for: the first request escaped in it, or else its own bodies.
    pub fn referral(&self) -> &Message {
        self.referred.first().unwrap_or(self)
    }

    /// Whether it is a REFER that leaves a communication. One that lacks `method=BYE` still describes none to start.
    pub fn is_leave(&self) -> bool {
        let target = || self.address("Refer-To").unwrap_or_default();
        let describes_one = || {
            let has_any = [MediaType::ResourceLists, MediaType::Sdp, MediaType::Info].into_iter().any(|it| self.referral().has_body(it));
            has_any || target().starts_with("cid:") || self.has_body(MediaType::ResourceLists) || !self.has_all_bodies()
        };
        self.method() == Some(Method::Refer)
            && (self.referred_method().is_some_and(|it| it.eq_ignore_ascii_case("BYE")) || !describes_one())
    }

    /// The `method` parameter of the URI in Refer-To.
    pub fn referred_method(&self) -> Option<&str> {
        let uri = self.address("Refer-To")?.split('?').next()?;
        value::parameter(&uri[uri.find('@').unwrap_or(0)..], "method")
    }

    pub fn progress(&self) -> Option<Progress> {
        let state = self.info(info::COMMUNICATION_STATE)?;
        Progress::ALL.into_iter().find(|it| it.name().eq_ignore_ascii_case(state))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::Secrets;
    use crate::content::tree::Node;

    fn refer(target: &str) -> Message {
        Message::decode(sip::parse(format!("REFER sip:s@h SIP/2.0\r\nRefer-To: <{target}>\r\n\r\n").as_bytes()).unwrap())
    }

    #[test]
    fn a_body_without_a_content_type_header_is_still_read() {
        let typed = "Content-Type:application/sdp%0D%0A%0D%0Av=0";
        for body in ["v=0", typed, &format!("--b%0D%0A{typed}%0D%0A--b--")] {
            assert_eq!(refer(&format!("sip:u@h?body={body}")).referral().sdp().map(|sdp| sdp.text()), Some("v=0"), "{body}");
        }
    }

    #[test]
    fn the_escaped_request_is_shown_under_its_list() {
        let list = r#"<resource-lists><list><entry uri="sip:u@h?Priority=urgent"/></list></resource-lists>"#;
        let text = format!("REFER sip:s@h SIP/2.0\r\nContent-Type: application/resource-lists+xml\r\n\r\n{list}");
        let message = Message::decode(sip::parse(text.as_bytes()).unwrap());
        let shown = message.trees(Secrets::Masked).remove(0).fields.pop().unwrap();
        assert_eq!((shown.value.as_deref(), shown.fields), (Some("sip:u@h"), vec![Node::leaf("Priority", "urgent")]));
    }

    #[test]
    fn a_refer_that_describes_no_communication_leaves_one() {
        let targets = ["sip:s@h;gr;method=BYE", "sip:s@h", "cid:a@h", "sip:u@h?Content-Type=application/sdp&body=v%3D0"];
        assert_eq!(targets.map(|it| refer(it).is_leave()), [true, true, false, false]);
    }

    #[test]
    fn headers_and_a_binary_body_are_unescaped() {
        let uri = "sip:u@h;x=1?Priority=urgent%0D%0AVia:x&Content-Type=application%2Fvnd.3gpp.mcdata-signalling&body=%02%ff%0D%0A";
        let request = refer(uri).referred.remove(0);
        assert_eq!((request.request_uri(), request.head.get("Priority")), (Some("sip:u@h;x=1"), Some("urgent  Via:x")));
        assert_eq!(&request.body(MediaType::Signalling).unwrap().part.content[..], b"\x02\xff\r\n");
    }
}
