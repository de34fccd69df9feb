//! What each family of procedures adds to tracking: how to know its requests, where they belong, and what to remember.

pub mod emergency;
pub mod files;
pub mod login;
pub mod messaging;
pub mod preestablished;
pub mod presence;
pub mod services;
pub mod sessions;

use super::votes::Votes;
use super::{Directory, Exchange, Flow, FlowId, Kind, Step};
use crate::content::Message;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// In this flow, which is resumed if it has been retired.
    In(FlowId),
    /// In a flow of its own, even if it is inside a dialog.
    New,
}

/// Every family sees every request, and ignores those that are not its own.
pub(super) trait Family {
    /// The kind of a request that is in no known dialog or MSRP session.
    fn classify(&self, request: &Message) -> Option<Kind>;

    /// The flow of a request. With `None` it joins that of its dialog, or of the request that it was made of.
    fn place(&self, _kind: Kind, _request: &Message, _dialog: Option<&Exchange>) -> Option<Placement> {
        None
    }

    /// Whether a server makes such a request of `earlier`, though their kinds or methods differ.
    fn leads_to(&self, _earlier: &Exchange, _kind: Kind, _request: &Message) -> bool {
        false
    }

    /// Adds what the bodies of a request outside a dialog say about its hop.
    fn vote(&self, exchange: &Exchange, votes: &mut Votes);

    /// Takes in the first copy of each request and response. Its hop may still be unsure.
    fn observe(&mut self, _step: &Step, _directory: &mut Directory) {}

    /// Whether more is due in a flow whose transactions and sessions have all ended.
    fn awaits(&self, _flow: &Flow) -> bool {
        false
    }

    /// How many records that a later flow could need it has had to forget.
    fn forgotten(&self) -> usize {
        0
    }
}

macro_rules! state {
    ($($field:ident: $family:ty,)*) => {
        /// What outlives a flow. Rules see it as it stands when their flow is retired, which is after the
        /// message that they judge, so whatever can change is kept with the frame at which it changed.
        #[derive(Default)]
        pub struct State {
            pub directory: Directory,
            pub clocks: std::sync::Arc<super::Clocks>,
            pub cuts: super::cuts::Cuts,
            pub reachability: super::reachability::Reachability,
            $(pub $field: $family,)*
        }

        impl State {
            /// In the order in which they are asked to classify.
            pub(super) fn families(&self) -> [&dyn Family; [$(stringify!($field)),*].len()] {
                [$(&self.$field),*]
            }

            pub(super) fn observe(&mut self, step: &Step) {
                $(self.$field.observe(step, &mut self.directory);)*
            }
        }
    };
}

state! {
    policy: super::policy::Policy,
    login: login::Logins,
    files: files::Files,
    messaging: messaging::Messaging,
    presence: presence::Presence,
    emergency: emergency::Emergency,
    preestablished: preestablished::PreEstablished,
    sessions: sessions::Sessions,
    services: services::Services,
}
