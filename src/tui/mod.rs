//! The terminal UI. Keys become actions, actions change state, and drawing only reads it.

mod app;
mod cursor;
mod data;
mod draw;
mod keys;
mod panes;
mod save;
mod terminal;
mod views;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use app::App;
use crossterm::event;
use terminal::Session;

use crate::analysis::{Filter, Settings, Totals};
use crate::capture::{Capture, Replay};
use crate::content::Secrets;

/// How long to wait for a key before checking for new data and signals.
const TICK: Duration = Duration::from_millis(25);

/// What to show.
pub struct Source {
    pub replay: Replay,
    pub settings: Settings,
    pub secrets: Secrets,
}

/// Shows the first reading of a source until the user quits. Returns its totals if it was read to its end by then.
pub fn run(source: Source, capture: Capture, filter: Filter) -> io::Result<Option<Totals>> {
    let mut app = App::new(Arc::new(source), capture, filter);
    let mut session = Session::open()?;
    let mut is_stale = true;
    while !app.has_quit && !session.is_stopped() {
        let size = session.terminal.size()?;
        is_stale |= app.update(size.width.into(), size.height.into());
        if std::mem::take(&mut app.needs_redraw) {
            session.terminal.resize(size.into())?;
        }
        if std::mem::take(&mut is_stale) {
            session.terminal.draw(|frame| draw::draw(frame, &app))?;
        }
        if event::poll(if app.is_busy() { Duration::ZERO } else { TICK })? {
            app.event(event::read()?);
            is_stale = true;
        }
    }
    session.close()?;
    Ok(app.finish())
}
