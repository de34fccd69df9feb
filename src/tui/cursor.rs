//! The selected line of a list.

#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub at: usize,
    /// The first line in view.
    pub top: usize,
}

impl Cursor {
    /// Brings the selection within `count` lines, and into a window of `height`.
    pub fn settle(&mut self, count: usize, height: usize) {
        self.at = self.at.min(count.saturating_sub(1));
        let margin = (height.saturating_sub(1) / 2).min(2);
        let lowest = (self.at + margin + 1).saturating_sub(height);
        self.top = self.top.max(lowest).min(self.at.saturating_sub(margin)).min(count.saturating_sub(height));
    }
}
