//! Every change of every emergency state in a capture.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::Judged;
use crate::procedures::emergency::states::{Assignment, Guard, Phase, Variable, assignments};
use crate::track::FlowId;

/// Flows that are retired once this many assignments are held are left out.
const MAX_ASSIGNMENTS: usize = 500_000;

/// Collects what each flow does to the states. Flows are retired in any order, so the states are worked out at the end.
#[derive(Default)]
pub struct Emergencies {
    assignments: Vec<Assignment>,
    /// Those of the flows that are still open, as they were last previewed.
    provisional: BTreeMap<FlowId, Vec<Assignment>>,
    /// Some flows were left out.
    pub is_cut: bool,
}

impl Emergencies {
    /// Takes in a retired flow. Returns whether it sets any state.
    pub fn add(&mut self, judged: &Judged) -> bool {
        let new = assignments(judged.flow, &judged.state.directory);
        let has_news = self.provisional.remove(&judged.flow.id).is_some() || !new.is_empty();
        if self.assignments.len() < MAX_ASSIGNMENTS {
            self.assignments.extend(new);
        } else {
            self.is_cut |= !new.is_empty();
        }
        has_news
    }

    /// The same for an open flow, in place of its last preview.
    pub fn preview(&mut self, judged: &Judged) -> bool {
        let new = assignments(judged.flow, &judged.state.directory);
        let has_news = !new.is_empty();
        if has_news {
            self.provisional.insert(judged.flow.id, new);
        }
        has_news
    }

    /// The changes of each state, by subject, then user, then variable. None is empty.
    pub fn histories(&self) -> Vec<Vec<&Assignment>> {
        let mut in_order: Vec<_> = self.assignments.iter().chain(self.provisional.values().flatten()).collect();
        in_order.sort_by_key(|it| it.at);
        let mut histories: BTreeMap<_, Vec<&Assignment>> = BTreeMap::new();
        let mut alerts: HashMap<Option<&str>, usize> = HashMap::default();
        for assignment in in_order {
            let key = (assignment.subject.as_deref(), assignment.user.as_deref(), assignment.variable);
            let before = histories.get(&key).and_then(|history| history.last()).map(|it| it.phase);
            let outstanding = alerts.entry(key.1).or_default();
            let applies = match assignment.guard {
                Guard::Always => true,
                Guard::If(phase) => before == Some(phase),
                Guard::Unless(phase) => before != Some(phase),
                Guard::WithoutAlert => *outstanding == 0,
            };
            if !applies || before == Some(assignment.phase) {
                continue;
            }
            if matches!(assignment.variable, Variable::Alert | Variable::PrivateAlert) {
                let count = |phase| usize::from(matches!(phase, Some(Phase::Requested | Phase::On)));
                *outstanding = *outstanding + count(Some(assignment.phase)) - count(before);
            }
            histories.entry(key).or_default().push(assignment);
        }
        histories.into_values().collect()
    }
}
