//! Every SIP dialog, MCData or not.

use super::scan::Scan;
use super::{Effect, LadderView, Marks, PLAIN, Scene, Selection, View, list_view, name};
use crate::check::Outcome;
use crate::report::columns::pad;
use crate::report::flows::title;
use crate::report::ladder::text::Pieces;
use crate::report::style::{self, FAINT, STRONG};
use crate::tui::cursor::Cursor;
use crate::tui::keys::Action;

#[derive(Default)]
pub struct Dialogs {
    cursor: Cursor,
    scan: Scan,
    marks: Marks,
}

/// The widths of the time, of a user and of a host.
fn widths(scene: &Scene) -> (usize, usize, usize) {
    let (time, host) = (scene.time_width(scene.width >= 140), if scene.width >= 140 { 18 } else { 0 });
    (time, scene.width.saturating_sub(time + 2 * host + 41) / 2, host)
}

impl View for Dialogs {
    list_view!(Dialogs);

    fn count(&self) -> usize {
        self.scan.rows.len()
    }

    fn heading(&self, scene: &Scene) -> Vec<Pieces> {
        let (time, user, host) = widths(scene);
        let hosts = pad("source", host) + &pad("destination", host);
        vec![vec![(
            FAINT,
            format!(" {:time$} method    {:user$} {:user$} {hosts}msgs state          flow", scene.zone_name(), "from", "to"),
        )]]
    }

    fn row(&self, position: usize, scene: &Scene) -> Pieces {
        let (row, (time, user, host)) = (self.scan.rows[position], widths(scene));
        let Some(dialog) = scene.index.dialogs.get(row) else { return Pieces::new() };
        let users: String = dialog.users.iter().map(|it| name(it, user)).collect();
        let hosts: String = if host > 0 { dialog.hosts.iter().map(|it| name(&it.to_string(), host - 1)).collect() } else { String::new() };
        let status = dialog.status().map(|status| format!("{status} ")).unwrap_or_default();
        let outcome = if dialog.status().is_some() { Outcome::Failed } else { Outcome::Incomplete };
        vec![
            (STRONG, self.marks.sign(row)),
            (PLAIN, format!("{:.time$} {}{users}{hosts}{:>4} ", scene.time(dialog.time()), name(&dialog.method, 9), dialog.messages.len())),
            (if dialog.is_problem() { style::of_outcome(outcome) } else { PLAIN }, pad(&(status + dialog.state()), 15)),
            (FAINT, dialog.flow_id().map(|id| id.0.to_string()).unwrap_or_default()),
        ]
    }

    fn detail(&self, scene: &Scene) -> Vec<Pieces> {
        let Some(dialog) = self.scan.rows.get(self.cursor.at).and_then(|&row| scene.index.dialogs.get(row)) else {
            return scene.wrapped(PLAIN, &scene.nothing("SIP dialogs", !scene.index.dialogs.is_empty()));
        };
        let end = |end: usize| format!("{} ({})", dialog.users[end], dialog.hosts[end]);
        let flow = dialog.flow_id().map_or("not MCData, and so not judged".into(), |id| {
            scene.index.flow(id).map_or(format!("flow {}", id.0), |entry| title(entry.summary()))
        });
        let lines = [("Call-ID", dialog.call_id.to_string()), ("From", end(0)), ("To", end(1)), ("MCData", flow)];
        lines.iter().flat_map(|(label, text)| scene.labelled(FAINT, label, 8, text)).collect()
    }

    fn detail_height(&self, _: &Scene) -> usize {
        5
    }

    fn refresh(&mut self, scene: &Scene) {
        let dialogs = &scene.index.dialogs;
        self.scan.advance(scene, &mut self.cursor, dialogs.len(), |row| {
            if scene.filter.is_empty() {
                return true;
            }
            let Some(dialog) = dialogs.get(row) else { return false };
            let flow = dialog.flow_id().and_then(|id| scene.index.flow(id));
            scene.filter.matches_in(&*dialog, flow.as_ref().map(|entry| &entry.facts))
        });
    }

    fn is_busy(&self) -> bool {
        self.scan.is_busy()
    }

    fn is_problem(&self, position: usize, scene: &Scene) -> bool {
        scene.index.dialogs.get(self.scan.rows[position]).is_some_and(|dialog| dialog.is_problem())
    }

    fn act(&mut self, action: Action, scene: &Scene) -> Effect {
        match (action, self.selection()) {
            (Action::Open, Some(selection)) => Effect::Open(vec![Box::new(LadderView::new(selection, scene))]),
            _ => self.marks.act(action, &self.scan.rows, &mut self.cursor),
        }
    }

    fn selection(&self) -> Option<Selection> {
        self.marks.or(self.scan.rows.get(self.cursor.at)).map(Selection::Dialogs)
    }
}
