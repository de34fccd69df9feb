//! Who sent what to whom in a flow.

use crate::protocol::value;
use crate::track::{Exchange, Flow, Hop, State};

#[derive(Clone, Debug)]
pub struct Description {
    pub from: Option<String>,
    pub to: Option<String>,
    /// What was sent, in a few words.
    pub content: Option<String>,
}

impl Description {
    /// The description that fits every kind of flow. Chapters can refine it. `main` is the flow's main request.
    pub fn starting_at(main: &Exchange, flow: &Flow, state: &State) -> Self {
        let caller = flow.exchanges().filter(|exchange| exchange.kind == main.kind).find_map(|exchange| exchange.request.caller());
        let (client, addressee) = match main.hop() {
            Hop::Client => (state.directory.user(main), None),
            Hop::Terminating => (None, state.directory.user(main)),
            _ => (None, None),
        };
        let from = caller.or(client).or(main.request.address("From").map(value::identity));
        Self {
            from: Some(from.map_or_else(|| main.sender().address.to_string(), Into::into)),
            to: main.request.subject().or(addressee).or(main.request.request_uri()).map(Into::into),
            content: flow.observations.iter().find_map(|observation| observation.message.content_caption()),
        }
    }
}
