//! What a message means, in the few words that fit on an arrow.

use super::binary::{Binary, Ie, MessageType, Payload};
use super::{MediaType, Message, info};
use crate::protocol::{Method, Protocol, value};

/// The most characters of a payload that a caption quotes.
const QUOTED: usize = 60;

impl Payload<'_> {
    fn caption(&self) -> String {
        let text = match self.content_type {
            Self::TEXT | Self::CODED_TEXT | Self::HYPERLINKS | Self::FILEURL => self.display(),
            Self::ENHANCED_STATUS => return format!("status {}", self.display()),
            Self::LOCATION => return format!("location {}", self.display()),
            _ => return format!("{} octets", self.data.len()),
        };
        match text.char_indices().nth(QUOTED) {
            Some((end, _)) => format!("'{}…'", &text[..end]),
            None => format!("'{text}'"),
        }
    }
}

impl Binary {
    fn caption(&self) -> String {
        let verbs = [Ie::SdsDisposition, Ie::FdDisposition, Ie::NotificationType, Ie::ReleaseInformation, Ie::TerminationInformation];
        let name = match self.kind {
            Some(MessageType::SdsSignalling | MessageType::SdsOffNetwork | MessageType::DataPayload) => "SDS",
            Some(MessageType::FdSignalling) => "FD",
            _ => verbs.into_iter().find_map(|ie| self.named(ie)).unwrap_or(self.name()),
        };
        name.into()
    }
}

impl Message {
    /// The first payload, quoted: `'Road closed'`.
    pub fn content_caption(&self) -> Option<String> {
        let protected = || self.binaries().any(|binary| binary.is_sealed() || binary.has(Ie::SecuredPayload)).then(|| "(protected)".into());
        let payload = || self.binaries().find_map(|binary| binary.payloads().next()).map(|payload| payload.caption());
        self.file_selector().and_then(|file| file.caption()).or_else(payload).or_else(protected)
    }

    /// What its regroup, MBMS or location body says.
    pub fn service_caption(&self) -> Option<String> {
        self.regroup_caption().or_else(|| self.usage_caption()).or_else(|| self.location_caption())
    }

    /// As `SDS 'Road closed'`, `300 → sip:unit7@mc.example` or `DELIVERED`.
    pub fn caption(&self) -> String {
        if let Some(status) = self.status() {
            let warning = self.warnings().next().map(|warning| format!("{status} ({})", warning.text));
            let redirect = if status == 300 { self.info(info::REQUEST_URI).map(|user| format!("300 → {user}")) } else { None };
            return redirect.or(warning).unwrap_or_else(|| format!("{}{}", self.status_line().unwrap_or_default(), self.extent()));
        }
        let method = self.method_name().unwrap_or_default();
        let detail = match self.signalling().or(self.payload()) {
            Some(binary) => [Some(binary.caption()), self.content_caption()].into_iter().flatten().collect::<Vec<_>>().join(" "),
            None => self.detail().unwrap_or_default(),
        };
        let speaks_for_itself =
            self.method() == Some(Method::Message) || self.binaries().next().is_some() && self.protocol != Protocol::Sip;
        if speaks_for_itself && !detail.is_empty() { detail } else { format!("{method} {detail}").trim_end().into() }
    }

    /// How much of a file an HTTP message carries.
    fn extent(&self) -> String {
        let (Protocol::Http, Some(file)) = (self.protocol, self.files().next()) else { return String::new() };
        format!(" ({} octets{})", file.part.size(), if file.part.is_whole() { "" } else { ", incomplete" })
    }

    /// What its emergency indicators say. Beside an emergency that begins, or in a first INVITE, `false` says nothing.
    fn emergency_caption(&self) -> Option<&'static str> {
        let is_news = !matches!(self.method(), Some(Method::Invite | Method::Refer)) || self.is_in_dialog() && self.progress().is_none();
        let meanings = [
            (info::ALERT_RECEIVED, true, "receipt"),
            (info::EMERGENCY_RECEIVED, true, "receipt"),
            (info::IN_ALERT_AREA, true, "entered an alert area"),
            (info::IN_ALERT_AREA, false, "left an alert area"),
            (info::IN_GROUP_AREA, true, "entered a group's area"),
            (info::IN_GROUP_AREA, false, "left a group's area"),
            (info::EMERGENCY, true, "emergency"),
            (info::IMMINENT_PERIL, true, "imminent peril"),
            (info::ALERT, true, "alert"),
            (info::IMMINENT_PERIL, false, "cancel imminent peril"),
            (info::EMERGENCY, false, "cancel emergency"),
            (info::ALERT, false, "cancel alert"),
        ];
        meanings.into_iter().find(|&(name, value, _)| self.flag(name) == Some(value) && (value || is_news)).map(|(.., meaning)| meaning)
    }

    fn detail(&self) -> Option<String> {
        let is_withdrawal =
            self.head.get("Expires").is_some_and(|seconds| seconds.parse() == Ok(0_u64)) && self.method() != Some(Method::Notify);
        if let Some(pidf) = self.xml(MediaType::Pidf) {
            let items = pidf.all("functionalAlias").chain(pidf.all("affiliation")).take(4).filter_map(|item| {
                let subject = ["functionalAliasID", "group"].into_iter().find_map(|name| item.attribute(name));
                let subject = subject.or_else(|| pidf.root()?.attribute("entity"))?;
                Some(format!("{subject} {}", item.attribute("status").unwrap_or_default()).trim_end().to_owned())
            });
            let items: Vec<_> = items.collect();
            return Some(match (is_withdrawal, items.is_empty()) {
                (true, _) => format!("withdraw {}", items.join(", ")),
                (false, true) => "(none)".into(),
                (false, false) => items.join(", "),
            });
        }
        match self.method() {
            Some(Method::Refer) if self.is_leave() => return Some("leave".into()),
            Some(Method::Invite) if self.flag(info::PRE_ESTABLISHED) == Some(true) => return Some("pre-established session".into()),
            Some(Method::Register) if is_withdrawal => return Some("deregister".into()),
            Some(Method::Publish) if is_withdrawal && self.has_body(MediaType::Settings) => return Some("log off".into()),
            Some(Method::Register | Method::Publish) if self.has_info(info::ACCESS_TOKEN) => return Some("log on".into()),
            Some(Method::Publish | Method::Notify) if self.has_body(MediaType::Settings) => return Some("settings".into()),
            Some(Method::Subscribe) if is_withdrawal && self.is_in_dialog() => return Some("end".into()),
            Some(Method::Subscribe) if self.has_info(info::REQUEST_URI) => return self.info(info::REQUEST_URI).map(Into::into),
            _ => {}
        }
        match self.protocol {
            Protocol::Http => {
                return self.url().map(|url| format!("{}{}", super::Secrets::Masked.filter_parameters(url.path), self.extent()));
            }
            Protocol::Msrp if self.body.is_empty() => return None,
            Protocol::Msrp => return self.head.get("Byte-Range").map(Into::into),
            Protocol::Sip | Protocol::OffNetwork => {}
        }
        let raised = self.emergency_caption();
        let purpose = self.info(info::COMMUNICATION_STATE).or(self.info(info::REQUEST_TYPE));
        let reason = self.head.get("Reason").and_then(|reason| value::parameter(reason, "text"));
        let body = self.bodies.iter().rfind(|body| body.media_type.is_mcdata() && body.media_type != MediaType::Info);
        let words: Vec<_> = [raised, purpose.or(reason)].into_iter().flatten().collect();
        if !words.is_empty() {
            return Some(words.join(" "));
        }
        self.service_caption().or(body.map(|body| body.media_type.short_name().into()))
    }
}
