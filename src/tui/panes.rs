//! Where the parts of the screen are. Both drawing and the mouse need that.

use super::views::{Scene, TAB_NAMES, View};
use crate::report::ladder::text::Pieces;
use crate::report::style::FAINT;

/// How a view shares the lines between the top line and the two at the bottom.
pub struct Panes {
    pub heading: Vec<Pieces>,
    pub list: usize,
    pub detail: Vec<Pieces>,
}

impl Panes {
    /// The detail pane gets the lines that it needs. But the list keeps half of the lines, or fewer if it is shorter than that.
    pub fn of(view: &dyn View, scene: &Scene) -> Self {
        let (heading, mut detail) = (view.heading(scene), view.detail(scene));
        let room = scene.height.saturating_sub(heading.len() + 3);
        let height = detail.len().max(view.detail_height(scene)).min(room - view.count().min(room / 2));
        if detail.len() > height && height > 0 {
            detail[height - 1] = vec![(FAINT, "… a larger window shows more".into())];
        }
        detail.resize(height, Pieces::new());
        Self { heading, list: room - height, detail }
    }
}

pub fn tab_label(tab: usize) -> String {
    format!(" {} {} ", tab + 1, TAB_NAMES[tab])
}

/// The tab whose label covers a column of the top line.
pub fn tab_at(column: usize) -> Option<usize> {
    (0..TAB_NAMES.len()).find(|&tab| (0..=tab).map(|it| tab_label(it).len()).sum::<usize>() > column)
}
