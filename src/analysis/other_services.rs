//! Counts the requests of MCPTT and MCVideo, which are not judged, and how many of them were refused.

use foldhash::HashMap;

use crate::capture::{Health, Trouble};
use crate::content::Message;
use crate::protocol::Method;

/// The most requests that are remembered, to know their copies and their answers.
const MAX_REQUESTS: usize = 65_536;
/// The name of each service, and the word in its ICSI, its feature tag and its media types.
const SERVICES: [(&str, &str); 2] = [("MCPTT", "mcptt"), ("MCVideo", "mcvideo")];
const SERVICE_FIELDS: [&str; 3] = ["P-Asserted-Service", "P-Preferred-Service", "Accept-Contact"];

fn service_of(request: &Message) -> Option<&'static str> {
    if request.has_mcdata_body() || request.service().is_some() {
        return None;
    }
    let content_types = || request.bodies.iter().filter_map(|body| request.head_of(body).get("Content-Type"));
    let texts = || SERVICE_FIELDS.iter().flat_map(|name| request.head.all(name)).chain(content_types());
    // MCVideo borrows some media types of MCPTT, so it is looked for first.
    SERVICES.iter().rev().find(|(_, word)| texts().any(|text| text.contains(word))).map(|(name, _)| *name)
}

/// A challenge and a request that its sender cancelled are no refusals.
fn is_refusal(status: u16) -> bool {
    status >= 400 && !matches!(status, 401 | 407 | 487)
}

#[derive(Default)]
pub struct OtherServices {
    /// The service of each transaction, until it has been counted as refused.
    requests: HashMap<u64, Option<&'static str>>,
}

impl OtherServices {
    /// Takes in a SIP message.
    pub fn message(&mut self, message: &Message, health: &mut Health) {
        if let Some(status) = message.status() {
            if is_refusal(status)
                && let Some(service) = self.requests.get_mut(&message.transaction()).and_then(Option::take)
            {
                health.note(Trouble::OtherServiceRefused(service), message.frame());
            }
        } else if !message.is_in_dialog()
            && message.method() != Some(Method::Cancel)
            && let Some(service) = service_of(message)
            && !self.requests.contains_key(&message.transaction())
        {
            if self.requests.len() >= MAX_REQUESTS {
                self.requests.clear();
            }
            self.requests.insert(message.transaction(), Some(service));
            health.note(Trouble::OtherService(service), message.frame());
        }
    }
}
