//! Every key, once. Help and the hint line come from this table.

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
    Message,
    Text,
}

use Context::*;

const LISTS: &[Context] = &[Flows, Findings, States, Dialogs];
const ALL: &[Context] = &[Flows, Findings, States, Dialogs, Timeline, Message, Text];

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
    bind("Enter", Action::Open, &[Flows, Dialogs], "timeline", "the timeline of this line, or of all marked lines"),
    bind("Enter", Action::Open, &[Timeline, Findings, States], "message", "open the message"),
    bind("Esc Backspace", Action::Back, &[Timeline, Message, Text], "back", "go back"),
    bind("/", Action::Filter, LISTS, "filter", "filter as you type"),
    bind("r", Action::Raw, &[Message], "raw", "the text as captured, and back"),
    bind("x", Action::Hex, &[Message], "hex", "all octets, and back"),
    bind("d", Action::Compare, &[Message, Timeline], "compare", "what changed since the hop before"),
    bind("n", Action::NextProblem, &[Flows, Timeline, Message, States, Dialogs], "problem", "the next problem"),
    bind("N p", Action::PreviousProblem, &[Flows, Timeline, Message, States, Dialogs], "", "the problem before"),
    bind("e", Action::Evidence, &[Flows, Timeline], "evidence", "one timeline with the flows that the diagnosis cites"),
    bind("→ l", Action::Right, &[Findings], "unfold", "list each finding of the group"),
    bind("← h", Action::Left, &[Findings], "", "fold the group"),
    bind("b", Action::Regroup, &[Findings], "rule/party", "group by rule or by party"),
    bind("→ l", Action::Right, &[States], "next change", "the next change"),
    bind("← h", Action::Left, &[States], "", "the change before"),
    bind("→ l", Action::Right, &[Message], "next", "the next message of the timeline"),
    bind("← h", Action::Left, &[Message], "", "the message before"),
    bind("s", Action::Save, &[Flows, Dialogs, Timeline], "save", "save as pcapng, text or Mermaid"),
    bind("q", Action::BackOrQuit, LISTS, "quit", "quit"),
    bind("q", Action::BackOrQuit, &[Timeline, Message, Text], "", "go back"),
    bind("Space m", Action::Mark, &[Flows, Dialogs], "mark", "mark this line, to share a timeline with others"),
    bind("f", Action::Fold, &[Timeline], "unfold", "show each retransmission and chunk, and back"),
    bind("→ l", Action::Right, &[Timeline], "lanes", "scroll the lanes right"),
    bind("← h", Action::Left, &[Timeline], "", "scroll the lanes left"),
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
    bind("Tab", Action::NextTab, ALL, "", "the next of those four"),
    bind("Shift-Tab", Action::PreviousTab, ALL, "", "the one before"),
    bind("i", Action::About, ALL, "capture", "what the capture holds and lacks"),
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
