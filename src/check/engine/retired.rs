//! The ids of rules that were merged or withdrawn. Configurations and baselines may still name them.

/// One line of `retired.tsv`. Its columns are the old id, the id of the rule that took its place (if any), and the reason.
pub struct Retired {
    pub id: &'static str,
    pub successor: Option<&'static str>,
    pub reason: &'static str,
}

pub fn retired() -> impl Iterator<Item = Retired> {
    let lines = include_str!("../retired.tsv").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| {
        let mut columns = line.split('\t');
        let [id, successor, reason] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        Retired { id, successor: Some(successor).filter(|successor| !successor.is_empty()), reason }
    })
}

/// The id that a rule has today.
pub fn current_id(id: &str) -> &str {
    retired().find(|old| old.id == id).and_then(|old| old.successor).unwrap_or(id)
}
