//! The input for deciding an outcome: a flow with its state and findings, and the hooks of each chapter.

use std::cell::OnceCell;

use foldhash::HashMap;

use super::cause::Cause;
use super::description::Description;
use crate::capture::FrameNumber;
use crate::net::Moment;
use crate::track::{Exchange, Flow, Kind, Observation, State};

/// Where the content of a flow travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContentPath {
    /// In the SIP request itself.
    InRequest,
    /// One message over MSRP.
    Message,
    /// Any number of messages over MSRP, in both directions.
    Session,
    /// One file over MSRP.
    File,
    /// A file that each recipient downloads over HTTP.
    Download,
    /// Traffic that the analyzer does not read.
    Opaque,
    /// In an off-network datagram.
    Datagram,
}

/// Whom a flow is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressees {
    /// One user, unless the request names a group.
    UserOrGroup,
    Group,
    /// Every user that the request lists.
    Listed,
}

/// How a flow delivers content to its recipients. Each chapter gives this for its flows, and the recipients' results follow from it.
#[derive(Clone, Copy)]
pub struct DeliveryModel {
    /// The `kind` of the flow in reports.
    pub name: &'static str,
    /// The kind of the requests that carry or offer the content.
    pub kind: Kind,
    pub content: ContentPath,
    pub addressees: Addressees,
    /// Whether a request of that kind is one that offers it to the next hop.
    pub is_offer: fn(&Exchange) -> bool,
}

impl DeliveryModel {
    pub fn new(kind: Kind, content: ContentPath) -> Self {
        Self { name: kind.name(), kind, content, addressees: Addressees::UserOrGroup, is_offer: Exchange::is_initial }
    }
}

/// What a chapter contributes to outcomes. Each function is given flows of every kind, and none can undo what another found.
#[derive(Clone, Copy)]
pub struct OutcomeHooks {
    /// The lowest number runs first. Give one only to add to what another chapter has said.
    pub priority: u8,
    pub service: fn(&Flow) -> Option<DeliveryModel>,
    /// Whether a refused or unanswered request should be ignored, so that it does not make this flow fail.
    pub excuses: fn(&Evidence, &Exchange) -> bool,
    /// Adds the causes that only its procedures have.
    pub causes: fn(&Evidence, &mut Vec<Cause>),
    /// Adds to the cause that a refused request gives.
    pub explain: fn(&Evidence, &Exchange, &mut Cause),
    pub describe: fn(&Flow, &State, &mut Description),
}

impl OutcomeHooks {
    pub const NONE: Self =
        Self { priority: 50, service: |_| None, excuses: |_, _| false, causes: |_, _| {}, explain: |_, _, _| {}, describe: |_, _, _| {} };
}

pub struct Evidence<'a> {
    pub flow: &'a Flow,
    pub state: &'a State,
    /// The frame and the text of each error that the rules found in it.
    pub(super) faults: Vec<(FrameNumber, &'a str)>,
    pub(super) hooks: &'a [OutcomeHooks],
    observations: OnceCell<HashMap<*const Exchange, Vec<&'a Observation>>>,
}

impl<'a> Evidence<'a> {
    pub fn new(flow: &'a Flow, state: &'a State, faults: Vec<(FrameNumber, &'a str)>, hooks: &'a [OutcomeHooks]) -> Self {
        Self { flow, state, faults, hooks, observations: OnceCell::new() }
    }

    /// Every captured copy of a request and of its responses.
    pub(super) fn observations_of(&self, exchange: &Exchange) -> &[&'a Observation] {
        let index = self.observations.get_or_init(|| {
            let mut index: HashMap<_, Vec<_>> = HashMap::default();
            self.flow
                .observations
                .iter()
                .for_each(|observation| index.entry(std::sync::Arc::as_ptr(&observation.exchange)).or_default().push(observation));
            index
        });
        index.get(&std::ptr::from_ref(exchange)).map_or(&[], Vec::as_slice)
    }

    /// The MCData ID of a user who may be named by a public user identity.
    pub(super) fn mcdata_id<'b>(&self, user: &'b str) -> &'b str
    where
        'a: 'b,
    {
        self.state.directory.mcdata_id(user).unwrap_or(crate::protocol::value::identity(user))
    }
}

/// When a request was sent.
pub fn order(exchange: &Exchange) -> Moment {
    exchange.request.moment()
}
