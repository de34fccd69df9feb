//! Findings, grouped by rule or by party.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Effect, LadderView, PLAIN, Scene, View, list_view, name};
use crate::check::{Finding, Severity};
use crate::report::catalogue::RuleRecord;
use crate::report::columns::cut;
use crate::report::ladder::text::{Pieces, letter};
use crate::report::style::{self, FAINT, STRONG};
use crate::track::{FlowId, Party};
use crate::tui::cursor::Cursor;
use crate::tui::keys::Action;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Rule(usize),
    Party(Party),
}

#[derive(Clone, Copy)]
struct Row {
    group: Group,
    /// A flow, and an index into its findings. A group's own line has its first finding.
    finding: (FlowId, usize),
    /// On a group's own line: its size and its worst severity.
    total: Option<(usize, Severity)>,
}

#[derive(Default)]
pub struct Findings {
    cursor: Cursor,
    by_party: bool,
    unfolded: BTreeSet<Group>,
    rows: Vec<Row>,
    built: Option<(u64, u64)>,
}

fn find((flow, position): (FlowId, usize), scene: &Scene) -> Option<&Finding> {
    scene.index.findings_of(flow).get(position)
}

fn party(finding: &Finding, scene: &Scene) -> String {
    let Party { address, role } = finding.party;
    let named = scene.index.source.settings.host_names.get(&address).or(finding.user.as_ref());
    format!("{} {address}{}", role.name(), named.map(|name| format!(" ({name})")).unwrap_or_default())
}

impl Findings {
    fn build(&mut self, scene: &Scene) {
        let selected = self.rows.get(self.cursor.at).copied();
        let mut groups: BTreeMap<Group, (Severity, Vec<(FlowId, usize)>)> = BTreeMap::new();
        for (&flow, findings) in &scene.index.findings {
            let entry = if scene.filter.is_empty() { None } else { scene.index.flow(flow) };
            for (position, own) in findings.iter().enumerate() {
                if scene.filter.matches_in(own, entry.as_ref().map(|entry| &entry.facts)) {
                    let group = if self.by_party { Group::Party(own.party) } else { Group::Rule(own.rule.index) };
                    let (worst, members) = groups.entry(group).or_insert((own.rule.row.severity, Vec::new()));
                    *worst = own.rule.row.severity.max(*worst);
                    members.push((own.flow, position));
                }
            }
        }
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_by_key(|(_, (worst, members))| (Reverse(*worst), members[0]));
        self.rows.clear();
        for (group, (worst, members)) in groups {
            self.rows.push(Row { group, finding: members[0], total: Some((members.len(), worst)) });
            if self.unfolded.contains(&group) {
                self.rows.extend(members.into_iter().map(|finding| Row { group, finding, total: None }));
            }
        }
        let same = |old: Row| {
            let exact = self.rows.iter().position(|row| old.total.is_none() && row.total.is_none() && row.finding == old.finding);
            exact.or_else(|| self.rows.iter().position(|row| row.group == old.group))
        };
        (self.cursor.at, self.built) = (selected.and_then(same).unwrap_or(0), Some(scene.revisions()));
    }
}

impl View for Findings {
    list_view!(Findings);

    fn count(&self) -> usize {
        self.rows.len()
    }

    fn heading(&self, _: &Scene) -> Vec<Pieces> {
        vec![vec![(FAINT, format!("    count {}", if self.by_party { "party" } else { "rule" }))]]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        let row = self.rows[position];
        let Some(finding) = find(row.finding, scene) else { return Pieces::new() };
        let severity = row.total.map_or(finding.rule.row.severity, |(_, worst)| worst);
        let mark = (style::of_severity(severity), letter(severity).into());
        let (room, opener) = (scene.width.saturating_sub(10), if self.unfolded.contains(&row.group) { "- " } else { "+ " });
        let Some((count, _)) = row.total else {
            let other = if self.by_party { format!("{}: {}", finding.rule.id, finding.seen) } else { party(finding, scene) };
            let text = cut(&format!("frame {}  {}  {other}", finding.frame, scene.time(finding.time)), room);
            return vec![(PLAIN, "  ".into()), mark, (PLAIN, format!("       {text}"))];
        };
        let mut pieces = vec![(FAINT, opener.into()), mark, (PLAIN, format!("{count:>6} "))];
        let width = (room / 2).min(52);
        match self.by_party {
            true => pieces.push((STRONG, cut(&party(finding, scene), room))),
            false => pieces.extend([(STRONG, name(&finding.rule.id, width)), (PLAIN, cut(&finding.seen, room.saturating_sub(width + 1)))]),
        }
        pieces
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(finding) = self.rows.get(self.cursor.at).and_then(|row| find(row.finding, scene)) else {
            return scene.wrapped(PLAIN, &scene.nothing("findings", scene.index.counts.findings > 0));
        };
        let mut lines = scene.finding(finding);
        let related: String = finding.related.iter().map(|frame| format!("; see frame {frame}")).collect();
        let location = format!("frame {} of flow {}, {}{related}", finding.frame, finding.flow.0, party(finding, scene));
        let explanation =
            RuleRecord::new(finding.rule).explanation().into_iter().filter(|(label, _)| !matches!(*label, "Expects" | "Source"));
        let labelled_texts =
            [("Where", location)].into_iter().chain(finding.excerpt.as_ref().map(|it| ("Seen", it.text.clone()))).chain(explanation);
        lines.extend(labelled_texts.flat_map(|(label, text)| scene.labelled(FAINT, label, 6, &text)));
        lines
    }

    fn detail_height(&self, _: &Scene) -> usize {
        9
    }

    fn refresh(&mut self, scene: &Scene) {
        if self.built != Some(scene.revisions()) {
            self.build(scene);
        }
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        let Some(row) = self.rows.get(self.cursor.at).copied() else { return Effect::Unused };
        match (action, find(row.finding, scene)) {
            (Action::Open, Some(finding)) => return LadderView::jump(finding.flow, finding.frame, Some(finding), scene),
            (Action::Right, _) => drop(self.unfolded.insert(row.group)),
            (Action::Left, _) => drop(self.unfolded.remove(&row.group)),
            (Action::Regroup, _) => self.by_party = !self.by_party,
            _ => return Effect::Unused,
        }
        self.build(scene);
        Effect::None
    }
}
