//! What each person did, with the diagnosis of the selected flow.

use std::sync::Arc;

use super::scan::Scan;
use super::{Effect, LadderView, Marks, PLAIN, Scene, Selection, View, list_view, name, recipients};
use crate::check::{Outcome, Severity};
use crate::report::columns::{brief, cut, pad};
use crate::report::flows::{title, verdict};
use crate::report::ladder::text::{Pieces, letter};
use crate::report::style::{self, FAINT, STRONG};
use crate::report::summary::instead;
use crate::track::FlowId;
use crate::tui::cursor::Cursor;
use crate::tui::data::Entry;
use crate::tui::keys::Action;

#[derive(Default)]
pub struct Flows {
    cursor: Cursor,
    scan: Scan,
    marks: Marks,
}

/// The widths of the columns that depend on the window.
struct Columns {
    id: usize,
    time: usize,
    kind: usize,
    name: usize,
    content: usize,
}

impl Columns {
    fn of(scene: &Scene) -> Self {
        let id = scene.index.flows.len().to_string().len().max(2);
        let is_wide = scene.width >= 120;
        let (time, kind) = (scene.time_width(is_wide), if is_wide { 30 } else { scene.width.saturating_sub(7) / 4 });
        let kind = scene.index.counts.widest_kind.clamp(4, kind.max(4));
        let room = scene.width.saturating_sub(id + time + kind + 24);
        let name = (room / 2).saturating_sub(1).min((room / 4).clamp(12, 24));
        Self { id, time, kind, name, content: room.saturating_sub(2 * name + 1) }
    }
}

impl Flows {
    fn entry(&self, position: usize, scene: &Scene) -> Option<Arc<Entry>> {
        scene.index.flows.get(*self.scan.rows.get(position)?)
    }
}

impl View for Flows {
    list_view!(Flows);

    fn count(&self) -> usize {
        self.scan.rows.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let Columns { id, time, kind, name, content } = Columns::of(scene);
        let content = pad(if content > 7 { "content" } else { "" }, content);
        let text = format!(
            " {:>id$} {:time$} {:kind$} {:name$} {:name$} {content}outcome    findings",
            "#",
            scene.zone_name(),
            "kind",
            "from",
            "to"
        );
        vec![vec![(FAINT, text)]]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        let (Some(entry), columns) = (self.entry(position, scene), Columns::of(scene)) else { return Pieces::new() };
        let flow = entry.summary();
        let party = |party: &Option<String>| name(&brief(party.as_deref().unwrap_or("?")), columns.name);
        let content = if columns.content > 7 { flow.content.as_deref().unwrap_or_default() } else { "" };
        let mut pieces = vec![
            (STRONG, self.marks.sign(self.scan.rows[position])),
            (FAINT, format!("{:>1$} ", flow.id.0, columns.id)),
            (PLAIN, format!("{:.1$} ", scene.time(flow.time), columns.time)),
            (PLAIN, name(flow.kind, columns.kind) + &party(&flow.from) + &party(&flow.to)),
            (PLAIN, pad(&cut(content, columns.content.saturating_sub(1)), columns.content)),
            (style::of_flow(flow), pad(if flow.is_declined() { "declined" } else { flow.outcome.name() }, 10)),
        ];
        for severity in [Severity::Error, Severity::Warning, Severity::Note] {
            let count = scene.index.findings_of(flow.id).iter().filter(|finding| finding.rule.row.severity == severity).count();
            pieces.extend((count > 0).then(|| (style::of_severity(severity), format!(" {count}{}", letter(severity)))));
        }
        pieces
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(entry) = self.entry(self.cursor.at, scene) else {
            let text = match &scene.index.totals {
                Some(totals) if totals.flows == 0 => format!("No MCData in this capture: {}.", instead(totals)),
                _ => scene.nothing("flows", scene.index.counts.flows > 0),
            };
            return scene.wrapped(PLAIN, &text);
        };
        let flow = entry.summary();
        let mut lines = [scene.wrapped(STRONG, &title(flow)), scene.wrapped(style::of_flow(flow), &verdict(flow))].concat();
        let free_lines = self.detail_height(scene).saturating_sub(lines.len());
        lines.extend(scene.index.findings_of(flow.id).iter().take(free_lines).map(|finding| {
            let severity = finding.rule.row.severity;
            let lead = format!("{} in frame {}: ", severity.name(), finding.frame);
            let seen = cut(&finding.seen, scene.width.saturating_sub(lead.len()));
            vec![(style::of_severity(severity), lead), (PLAIN, seen)]
        }));
        let free_lines = self.detail_height(scene).saturating_sub(lines.len());
        if flow.recipients.len() > 1 && free_lines > 1 {
            lines.push(recipients::heading(scene));
            lines.extend(recipients::in_order(flow).into_iter().take(free_lines - 1).map(|recipient| recipients::row(recipient, scene)));
        }
        lines
    }

    fn detail_height(&self, scene: &Scene) -> usize {
        (scene.height / 3).min(12)
    }

    fn refresh(&mut self, scene: &Scene) {
        self.scan.advance_over_flows(scene, &mut self.cursor);
    }

    fn is_busy(&self) -> bool {
        self.scan.is_busy()
    }

    fn is_problem(&self, position: usize, scene: &Scene) -> bool {
        let Some(entry) = self.entry(position, scene) else { return false };
        let flow = entry.summary();
        flow.outcome != Outcome::Succeeded || flow.errors + flow.warnings > 0
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        match (action, self.selection()) {
            (Action::Open, Some(selection)) => Effect::Open(vec![Box::new(LadderView::new(selection, scene))]),
            (Action::Evidence, Some(selection)) => LadderView::with_evidence(&selection, scene),
            _ => self.marks.act(action, &self.scan.rows, &mut self.cursor),
        }
    }

    fn selection(&self) -> Option<Selection> {
        Some(Selection::Flows(self.marks.or(self.scan.rows.get(self.cursor.at))?.into_iter().map(|id| FlowId(id as u64)).collect()))
    }
}
