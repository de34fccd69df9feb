//! Every change of every alias and affiliation in a capture.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Observer;
use crate::content::Message;
use crate::procedures::common::presence::holdings::{Change, Holdings};
use crate::procedures::common::presence::pidf::Topic;
use crate::track::{Observation, Sighting};

/// Collects the changes as they come. Unlike the tracker, it forgets none.
#[derive(Default)]
pub struct Timeline {
    holdings: Holdings,
    /// In the order of their frames.
    pub changes: Vec<Change>,
}

impl Observer for Timeline {
    fn message(&mut self, _: &Arc<Message>, observation: Option<&Observation>) {
        if let Some(observation) = observation.filter(|observation| observation.sighting == Sighting::First) {
            self.holdings.observe(observation, &mut |change| self.changes.push(change.clone()));
        }
    }
}

/// The history of each user with each alias or group, by topic, then subject, then user. None is empty.
pub fn histories<'a>(changes: impl IntoIterator<Item = &'a Change>) -> Vec<Vec<&'a Change>> {
    let mut histories: BTreeMap<(Topic, &str, &str), Vec<&Change>> = BTreeMap::new();
    for change in changes {
        histories.entry((change.topic, &change.subject, &change.user)).or_default().push(change);
    }
    histories.into_values().collect()
}
