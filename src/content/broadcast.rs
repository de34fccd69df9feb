//! The usage bodies of MBMS (TS 24.282 D.5) and of 5G MBS (D.8), which differ in little but their names.

use super::xml::{Document, Element};
use super::{MediaType, Message};

/// A bearer or session in an announcement.
#[derive(Clone, Copy)]
pub struct Bearer<'a> {
    pub element: Element<'a>,
    /// It is a 5G session, not an LTE bearer.
    pub is_session: bool,
    pub is_cancelled: bool,
}

impl<'a> Bearer<'a> {
    /// The text of a child, unless it is empty.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.element.child(name).map(|child| child.text()).filter(|text| !text.is_empty())
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.get(name)?.parse().ok()
    }

    /// Its TMGI or MBS session ID.
    pub fn id(&self) -> Option<&'a str> {
        self.get(if self.is_session { "mbs-session-id" } else { "TMGI" })
    }

    pub fn areas(&self) -> Option<Element<'a>> {
        self.element.child(if self.is_session { "mbs-service-areas" } else { "mbms-service-areas" })
    }
}

/// What a client reports on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Listening,
    /// The suspension of a bearer, or the deletion of a session.
    Withdrawal,
    Joining,
}

/// One status in a client's report.
#[derive(Clone, Copy)]
pub struct Status<'a> {
    pub topic: Topic,
    pub element: Element<'a>,
}

impl<'a> Status<'a> {
    /// As `listening` or `suspending`. The schema nests it in an element that may have the same name.
    pub fn value(&self) -> &'a str {
        let is_value = |child: &Element| child.is(self.element.name()) || child.is("mbs-multicast-joining-status");
        self.element.children().find(is_value).unwrap_or(self.element).text()
    }

    /// The bearers or sessions that it is about.
    pub fn ids(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let is_id = |name| matches!(name, "TMGI" | "suspended-TMGI" | "mbs-session-id" | "deleted-mbs-session-id");
        self.element.children().filter(move |child| is_id(child.name())).map(|child| child.text()).filter(|id| !id.is_empty())
    }
}

impl Message {
    pub fn usage(&self) -> Option<&Document> {
        self.xml(MediaType::MbmsUsage).or_else(|| self.xml(MediaType::MbsUsage))
    }

    fn usage_items(&self) -> impl Iterator<Item = Element<'_>> {
        self.usage().and_then(Document::root).into_iter().flat_map(|root| root.children())
    }

    pub fn is_announcement(&self) -> bool {
        self.usage_items().any(|item| item.is("announcement"))
    }

    /// What it announces, updates or cancels.
    pub fn bearers(&self) -> impl Iterator<Item = Bearer<'_>> {
        let (is_mbms, has_sdp) = (self.has_body(MediaType::MbmsUsage), self.has_body(MediaType::Sdp));
        let announcements = self.usage_items().filter(|item| item.is("announcement"));
        let elements = announcements.flat_map(move |it| is_mbms.then_some(it).into_iter().chain(it.children().filter(move |_| !is_mbms)));
        elements.filter_map(move |element| {
            let is_session = element.name().starts_with("mbs-session-info");
            let bearer = Bearer { element, is_session, is_cancelled: false };
            // A session need not list its areas (19A.3.2.2), so only the missing SDP tells its deletion.
            let is_cancelled = bearer.areas().is_none() && !(is_session && has_sdp);
            (is_mbms || is_session || element.name().starts_with("eMBMS-bearer-info")).then_some(Bearer { is_cancelled, ..bearer })
        })
    }

    pub fn usage_statuses(&self) -> impl Iterator<Item = Status<'_>> {
        self.usage_items().filter_map(|element| {
            let topic = match element.name() {
                "mbms-listening-status" | "mbs-listening-status" => Topic::Listening,
                "mbms-suspension-status" | "mbs-session-de-announcement-status" => Topic::Withdrawal,
                "ue-session-join-notification" => Topic::Joining,
                _ => return None,
            };
            Some(Status { topic, element })
        })
    }

    /// The element that names the groups of a default or explicit MuSiK download.
    pub fn musik_download(&self) -> Option<Element<'_>> {
        self.usage()?.root()?.descendants().find(|element| element.name().ends_with("MuSiK-download"))
    }

    pub(super) fn usage_caption(&self) -> Option<String> {
        let bearers = self.bearers().map(|it| (if it.is_cancelled { "cancel" } else { "announce" }, it.id()));
        let statuses = self.usage_statuses().map(|it| (it.value(), it.ids().next()));
        let items = bearers.chain(statuses).chain(self.musik_download().map(|_| ("MuSiK download", None)));
        let words: Vec<_> = items.take(3).map(|(verb, id)| format!("{verb} {}", id.unwrap_or_default()).trim().to_owned()).collect();
        (!words.is_empty()).then(|| format!("{} {}", if self.has_body(MediaType::MbmsUsage) { "MBMS" } else { "MBS" }, words.join(", ")))
    }
}
