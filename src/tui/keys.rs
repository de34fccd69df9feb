//! The table of all keys. The help page and the hint line are made from it.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Up,
    Down,
    PageUp,
    PageDown,
    First,
    Last,
    Left,
    Right,
    Open,
    Back,
    BackOrQuit,
    Quit,
    NextProblem,
    PreviousProblem,
    Filter,
    Show(usize),
    NextTab,
    PreviousTab,
    Mark,
    Evidence,
    Fold,
    Regroup,
    Recipients,
    ZoomIn,
    ZoomOut,
    ZoomToAll,
    PanLeft,
    PanRight,
    Raw,
    Hex,
    Compare,
    Save,
    About,
    Help,
    Redraw,
}

/// The kinds of view.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Flows,
    Findings,
    States,
    Dialogs,
    Timeline,
    Ladder,
    Recipients,
    Message,
    Text,
}

use Context::*;

const LISTS: &[Context] = &[Flows, Findings, States, Dialogs, Timeline];
const ALL: &[Context] = &[Flows, Findings, States, Dialogs, Timeline, Ladder, Recipients, Message, Text];

pub struct Binding {
    /// Names as [`name`] gives them, with spaces between.
    pub keys: &'static str,
    action: Action,
    pub contexts: &'static [Context],
    /// For the hint line; empty to stay off it.
    pub hint: &'static str,
    pub help: &'static str,
}

const fn bind(keys: &'static str, action: Action, contexts: &'static [Context], hint: &'static str, help: &'static str) -> Binding {
    Binding { keys, action, contexts, hint, help }
}

/// The hint line takes them in this order, as far as it has room.
pub const BINDINGS: &[Binding] = &[
    bind("?", Action::Help, ALL, "help", "this help"),
    bind("Enter", Action::Open, &[Flows, Dialogs], "ladder", "the ladder of this line, or of all marked lines"),
    bind("Enter", Action::Open, &[Timeline], "ladder", "the ladder of the selected flow"),
    bind("Enter", Action::Open, &[Recipients], "ladder", "the ladder, at the message that shows this result"),
    bind("→ l", Action::Right, &[Timeline], "next", "the next flow in this lane"),
    bind("← h", Action::Left, &[Timeline], "", "the previous flow"),
    bind("+ =", Action::ZoomIn, &[Timeline], "zoom", "zoom in on the selected flow"),
    bind("-", Action::ZoomOut, &[Timeline], "", "zoom out"),
    bind("0", Action::ZoomToAll, &[Timeline], "", "show the whole capture"),
    bind("> .", Action::PanRight, &[Timeline], "pan", "half a screen later"),
    bind("< ,", Action::PanLeft, &[Timeline], "", "half a screen earlier"),
    bind("b", Action::Regroup, &[Timeline], "lanes", "a lane for each user, for each group and alias, or for each server"),
    bind("Enter", Action::Open, &[Ladder, Findings, States], "message", "open the message"),
    bind("Esc Backspace", Action::Back, &[Ladder, Recipients, Message, Text], "back", "go back"),
    bind("/", Action::Filter, LISTS, "filter", "filter as you type"),
    bind("r", Action::Raw, &[Message], "raw", "show or hide the text as captured"),
    bind("x", Action::Hex, &[Message], "hex", "show or hide all octets in hex"),
    bind("d", Action::Compare, &[Message, Ladder], "compare", "what changed since the hop before"),
    bind("n", Action::NextProblem, &[Flows, Timeline, Recipients, Ladder, Message, States, Dialogs], "problem", "the next problem"),
    bind("N p", Action::PreviousProblem, &[Flows, Timeline, Recipients, Ladder, Message, States, Dialogs], "", "the previous problem"),
    bind("r", Action::Recipients, &[Flows, Timeline, Ladder], "recipients", "each recipient, with its result and delay"),
    bind("e", Action::Evidence, &[Flows, Timeline, Ladder], "evidence", "one ladder with the flows that the diagnosis refers to"),
    bind("→ l", Action::Right, &[Findings], "unfold", "list each finding of the group"),
    bind("← h", Action::Left, &[Findings], "", "fold the group"),
    bind("b", Action::Regroup, &[Findings], "rule/party", "group by rule or by party"),
    bind("→ l", Action::Right, &[States], "next change", "the next change"),
    bind("← h", Action::Left, &[States], "", "the previous change"),
    bind("→ l", Action::Right, &[Message], "next", "the next message of the ladder"),
    bind("← h", Action::Left, &[Message], "", "the previous message"),
    bind("s", Action::Save, &[Flows, Timeline, Dialogs, Ladder], "save", "save as pcapng, text or Mermaid"),
    bind("q", Action::BackOrQuit, LISTS, "quit", "quit"),
    bind("q", Action::BackOrQuit, &[Ladder, Recipients, Message, Text], "", "go back"),
    bind("Space m", Action::Mark, &[Flows, Dialogs], "mark", "mark this line; marked lines open in one ladder"),
    bind("f", Action::Fold, &[Ladder], "unfold", "show or hide each retransmission and chunk"),
    bind("→ l", Action::Right, &[Ladder], "lanes", "scroll the lanes right"),
    bind("← h", Action::Left, &[Ladder], "", "scroll the lanes left"),
    bind("Esc", Action::Back, LISTS, "", "clear the marks, then the filter"),
    bind("↓ j", Action::Down, ALL, "", "down"),
    bind("↑ k", Action::Up, ALL, "", "up"),
    bind("PgDn ^F ^D", Action::PageDown, ALL, "", "a page down"),
    bind("PgUp ^B ^U", Action::PageUp, ALL, "", "a page up"),
    bind("Home g", Action::First, ALL, "", "the first line"),
    bind("End G", Action::Last, ALL, "", "the last line; with live input, follow it"),
    bind("1", Action::Show(0), ALL, "", "flows"),
    bind("2", Action::Show(1), ALL, "", "findings"),
    bind("3", Action::Show(2), ALL, "", "aliases, affiliations and emergencies"),
    bind("4", Action::Show(3), ALL, "", "SIP dialogs"),
    bind("5 t", Action::Show(4), ALL, "", "the timeline of the whole capture"),
    bind("Tab", Action::NextTab, ALL, "", "the next view"),
    bind("Shift-Tab", Action::PreviousTab, ALL, "", "the previous view"),
    bind("i", Action::About, ALL, "capture", "what the capture contains, and what is missing"),
    bind("^L", Action::Redraw, ALL, "", "draw the screen again"),
    bind("^C", Action::Quit, ALL, "", "quit at once"),
];

pub fn name(key: KeyEvent) -> String {
    match key.code {
        KeyCode::Char(letter) if key.modifiers.contains(KeyModifiers::CONTROL) => return format!("^{}", letter.to_ascii_uppercase()),
        KeyCode::Char(' ') => "Space",
        KeyCode::Char(letter) => return letter.into(),
        KeyCode::F(1) => "?",
        KeyCode::Up => "↑",
        KeyCode::Down => "↓",
        KeyCode::Left => "←",
        KeyCode::Right => "→",
        KeyCode::PageUp => "PgUp",
        KeyCode::PageDown => "PgDn",
        KeyCode::Home => "Home",
        KeyCode::End => "End",
        KeyCode::Enter => "Enter",
        KeyCode::Esc => "Esc",
        KeyCode::Backspace => "Backspace",
        KeyCode::Tab => "Tab",
        KeyCode::BackTab => "Shift-Tab",
        _ => "",
    }
    .into()
}

pub fn bindings(context: Context) -> impl Iterator<Item = &'static Binding> {
    BINDINGS.iter().filter(move |binding| binding.contexts.contains(&context))
}

pub fn action(context: Context, key: &str) -> Option<Action> {
    bindings(context).find(|binding| binding.keys.split(' ').any(|it| it == key)).map(|binding| binding.action)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_hides_another() {
        for &context in ALL {
            for binding in bindings(context) {
                binding.keys.split(' ').for_each(|key| assert_eq!(action(context, key), Some(binding.action), "{key}"));
            }
        }
    }
}
