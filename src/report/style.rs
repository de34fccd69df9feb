//! Colours, and the escaping that stops captured text from sending commands to a terminal.

use std::borrow::Cow;

use anstyle::{AnsiColor, Style};

use crate::analysis::FlowSummary;
use crate::check::{Outcome, Severity};

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();
/// What a person declined is not shown as a fault of the network.
pub const DECLINED: Style = AnsiColor::Cyan.on_default();

pub fn of_severity(severity: Severity) -> Style {
    match severity {
        Severity::Error => AnsiColor::Red.on_default().bold(),
        Severity::Warning => AnsiColor::Yellow.on_default().bold(),
        Severity::Note => AnsiColor::Cyan.on_default().bold(),
    }
}

pub fn of_outcome(outcome: Outcome) -> Style {
    match outcome {
        Outcome::Succeeded => AnsiColor::Green.on_default(),
        Outcome::Failed => AnsiColor::Red.on_default().bold(),
        Outcome::Incomplete => AnsiColor::Yellow.on_default(),
    }
}

pub fn of_flow(flow: &FlowSummary) -> Style {
    if flow.is_declined() { DECLINED } else { of_outcome(flow.outcome) }
}

/// Writes control characters and bidirectional overrides as escapes.
pub fn safe(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |letter: char| letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars().map(|letter| if is_unsafe(letter) { letter.escape_default().to_string() } else { letter.into() }).collect()
}

/// As "1 flow" or "2 flows".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    #[test]
    fn escape_codes_become_text() {
        assert_eq!(super::safe("a\x1b[2J\r\n\u{9b}\u{202e}é"), r"a\u{1b}[2J\r\n\u{9b}\u{202e}é");
    }
}
