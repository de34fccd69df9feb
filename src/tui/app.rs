//! The state of the UI, and what each action does to it.

use std::io::Write;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::data::Index;
use super::keys::{self, Action, Context};
use super::panes::{Panes, tab_at};
use super::views::recipients::Recipients;
use super::views::text::Text;
use super::views::{self, Effect, Scene, Selection, View};
use super::{Source, save};
use crate::analysis::{Filter, Totals};
use crate::capture::Capture;
use crate::report::style::safe;

const WHEEL_LINES: usize = 3;
const DIALOGS_TAB: usize = 3;

/// What the user is typing.
pub struct Prompt {
    /// What is to be saved; `None` for the filter.
    pub saves: Option<Selection>,
    pub text: String,
    pub error: Option<String>,
}

pub struct App {
    pub scene: Scene,
    pub tab: usize,
    tabs: [Box<dyn View>; 5],
    /// The views that were opened from the tab, innermost last.
    pages: Vec<Box<dyn View>>,
    pub prompt: Option<Prompt>,
    /// Shown until the next key.
    pub notice: Option<String>,
    saving: Option<JoinHandle<String>>,
    pub has_quit: bool,
    pub needs_redraw: bool,
}

impl App {
    pub fn new(source: Arc<Source>, capture: Capture, filter: Filter) -> Self {
        let scene = Scene { index: Index::load(source, capture), filter, filter_revision: 0, width: 0, height: 0 };
        let tabs = views::tabs();
        Self { scene, tab: 0, tabs, pages: Vec::new(), prompt: None, notice: None, saving: None, has_quit: false, needs_redraw: false }
    }

    pub fn view(&self) -> &dyn View {
        &**self.pages.last().unwrap_or(&self.tabs[self.tab])
    }

    fn parts(&mut self) -> (&mut dyn View, &Scene) {
        (&mut **self.pages.last_mut().unwrap_or(&mut self.tabs[self.tab]), &self.scene)
    }

    pub fn is_busy(&self) -> bool {
        self.view().is_busy() || self.scene.index.is_behind
    }

    /// Takes in newly read data, a finished save and the window's size. Returns whether the screen may have changed.
    pub fn update(&mut self, width: usize, height: usize) -> bool {
        let (was_loading, was_busy) = (self.scene.index.totals.is_none(), self.view().is_busy());
        let has_new_data = self.scene.index.receive();
        if was_loading && self.scene.index.totals.is_some() {
            self.loaded();
        }
        let saved = self.saving.take_if(|saving| saving.is_finished()).and_then(|saving| saving.join().ok());
        let has_changed = has_new_data || was_busy || saved.is_some();
        self.notice = saved.or(self.notice.take());
        // The first column is reserved for the `>` that marks the selected line.
        (self.scene.width, self.scene.height) = (width.saturating_sub(1), height);
        let (view, scene) = self.parts();
        view.refresh(scene);
        view.cursor_mut().at = view.cursor().at.min(view.count().saturating_sub(1));
        let (count, height) = (view.count(), Panes::of(view, scene).list);
        view.cursor_mut().settle(count, height);
        has_changed
    }

    fn loaded(&mut self) {
        let index = &self.scene.index;
        let Some(totals) = &index.totals else { return };
        let lacks = totals.health.iter().next().map(|_| "Something is missing from the capture. Press i for details.".into());
        self.notice = index.failure.clone().or(totals.errors.first().map(|error| error.to_string())).or(lacks);
        if totals.flows == 0 && !index.dialogs.is_empty() && self.tab == 0 {
            self.tab = DIALOGS_TAB;
            self.notice.get_or_insert("No MCData in this capture; these are its SIP dialogs.".into());
        }
    }

    pub fn event(&mut self, event: Event) {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                // Over a slow link, Esc and the key after it arrive as one with Alt.
                if key.modifiers.contains(KeyModifiers::ALT) && !key.modifiers.contains(KeyModifiers::CONTROL) {
                    self.key(KeyCode::Esc.into());
                }
                self.key(key);
            }
            Event::Mouse(mouse) => self.mouse(mouse),
            _ => {}
        }
    }

    fn key(&mut self, key: KeyEvent) {
        self.notice = None;
        let name = keys::name(key);
        if !self.edit(key, &name)
            && let Some(action) = keys::action(self.view().context(), &name)
        {
            self.act(action);
        }
    }

    /// Returns whether the key was for the prompt.
    fn edit(&mut self, key: KeyEvent, name: &str) -> bool {
        let Some(mut prompt) = self.prompt.take() else { return false };
        let mut is_open = true;
        prompt.error = None;
        match (name, key.code, &prompt.saves) {
            ("Esc", ..) => (prompt.text, is_open) = (String::new(), false),
            ("Enter", _, Some(selection)) => match save::start(selection, prompt.text.clone(), &self.scene.index) {
                Ok(saving) => (self.saving, self.notice, is_open) = (Some(saving), Some(format!("Saving {}…", prompt.text)), false),
                Err(why) => prompt.error = Some(why),
            },
            ("Enter", ..) => is_open = prompt.text.parse::<Filter>().is_err(),
            ("Tab", _, Some(_)) => prompt.text = save::next_extension(&prompt.text),
            ("Backspace" | "^H", ..) => drop(prompt.text.pop()),
            ("^U", ..) => prompt.text.clear(),
            ("^W", ..) => prompt.text.truncate(prompt.text.trim_end().rfind(' ').map_or(0, |at| at + 1)),
            (_, KeyCode::Char(letter), _) if key.modifiers != KeyModifiers::CONTROL => prompt.text.push(letter),
            _ => {
                self.prompt = Some(prompt);
                return !matches!(name, "↑" | "↓" | "PgUp" | "PgDn" | "^C" | "^L");
            }
        }
        if prompt.saves.is_none() {
            match prompt.text.parse() {
                Ok(filter) => self.set_filter(filter),
                Err(why) => prompt.error = Some(why),
            }
        }
        self.prompt = is_open.then_some(prompt);
        true
    }

    fn set_filter(&mut self, filter: Filter) {
        self.scene.filter_revision += u64::from(filter != self.scene.filter);
        self.scene.filter = filter;
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let (panes, cursor) = (Panes::of(self.view(), &self.scene), self.view().cursor());
        let line = usize::from(mouse.row).checked_sub(1 + panes.heading.len()).filter(|line| *line < panes.list);
        let clicked = line.map(|line| cursor.top + line).filter(|row| *row < self.view().count());
        match (mouse.kind, clicked) {
            (MouseEventKind::ScrollUp, _) => (0..WHEEL_LINES).for_each(|_| self.act(Action::Up)),
            (MouseEventKind::ScrollDown, _) => (0..WHEEL_LINES).for_each(|_| self.act(Action::Down)),
            (MouseEventKind::Down(MouseButton::Left), _) if mouse.row == 0 => {
                if let Some(tab) = tab_at(mouse.column.into()) {
                    self.act(Action::Show(tab));
                }
            }
            (MouseEventKind::Down(MouseButton::Left), Some(row)) if row == cursor.at && self.prompt.is_none() => self.act(Action::Open),
            (MouseEventKind::Down(MouseButton::Left), Some(row)) => self.parts().0.cursor_mut().at = row,
            _ => {}
        }
    }

    fn act(&mut self, action: Action) {
        let (view, scene) = self.parts();
        let effect = view.act(action, scene);
        self.apply(effect, action);
    }

    fn apply(&mut self, effect: Effect, action: Action) {
        match effect {
            Effect::None => {}
            Effect::Open(pages) => self.pages.extend(pages),
            Effect::Notice(text) => self.notice = Some(text.into()),
            Effect::Unused => self.act_anywhere(action),
        }
    }

    fn act_anywhere(&mut self, action: Action) {
        let (view, scene) = self.parts();
        let (count, page, context, mut cursor) = (view.count(), Panes::of(view, scene).list, view.context(), view.cursor());
        match action {
            // A page of text shows no selection, so every key press scrolls it.
            Action::Up if context == Context::Text => cursor.at = (cursor.top + 1).min(cursor.at.saturating_sub(1)),
            Action::Down if context == Context::Text => cursor.at = (cursor.top + page).saturating_sub(2).max(cursor.at + 1),
            Action::Up => cursor.at = cursor.at.saturating_sub(1),
            Action::Down => cursor.at += 1,
            Action::PageUp => (cursor.at, cursor.top) = (cursor.at.saturating_sub(page), cursor.top.saturating_sub(page)),
            Action::PageDown => (cursor.at, cursor.top) = (cursor.at + page, cursor.top + page),
            Action::First => cursor.at = 0,
            Action::Last => cursor.at = count,
            Action::NextProblem | Action::PreviousProblem => {
                let row = |step| (cursor.at + if action == Action::NextProblem { step } else { count - step }) % count;
                match (1..=count).map(row).find(|&row| view.is_problem(row, scene)) {
                    Some(row) => cursor.at = row,
                    None => return self.notice = Some("No problem here.".into()),
                }
            }
            _ => return self.navigate(action),
        }
        cursor.at = cursor.at.min(count.saturating_sub(1));
        *view.cursor_mut() = cursor;
    }

    fn navigate(&mut self, action: Action) {
        let tabs = self.tabs.len();
        match action {
            Action::Back | Action::BackOrQuit if !self.pages.is_empty() => drop(self.pages.pop()),
            Action::Back => self.set_filter(Filter::default()),
            Action::BackOrQuit | Action::Quit => self.has_quit = true,
            Action::Show(tab) => (self.tab, self.pages) = (tab, Vec::new()),
            Action::NextTab => self.navigate(Action::Show((self.tab + 1) % tabs)),
            Action::PreviousTab => self.navigate(Action::Show((self.tab + tabs - 1) % tabs)),
            Action::Filter => self.prompt = Some(Prompt { saves: None, text: self.scene.filter.text().into(), error: None }),
            Action::Save if self.saving.is_some() => self.notice = Some("Another file is still being saved.".into()),
            Action::Save => {
                self.prompt = self.view().selection().map(|it| Prompt { text: save::suggested_name(&it), saves: Some(it), error: None });
            }
            Action::Help if self.view().context() == Context::Text => drop(self.pages.pop()),
            Action::Help => self.pages.push(Box::new(Text::help(self.view().context()))),
            Action::About => self.pages.push(Box::new(Text::about(&self.scene))),
            Action::Recipients => {
                let flow = self.view().selection().and_then(|it| it.summaries(&self.scene.index).into_iter().next());
                self.apply(flow.as_ref().map_or(Effect::None, Recipients::open), action);
            }
            Action::Redraw => self.needs_redraw = true,
            _ => {}
        }
    }

    /// Waits for a file that is being saved.
    pub fn finish(mut self) -> Option<Totals> {
        if let Some(result) = self.saving.take().and_then(|saving| saving.join().ok()) {
            let _ = writeln!(std::io::stderr(), "{}", safe(&result));
        }
        let totals = self.scene.index.totals.take();
        // The program is about to end, and freeing a large index would only delay that.
        std::mem::forget(self);
        totals
    }
}
