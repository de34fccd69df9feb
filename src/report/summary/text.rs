//! A summary for the terminal.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::{Party, Summary};
use crate::check::Severity;
use crate::report::style::{self, FAINT, STRONG, count, safe};

/// How many of the busiest parties are listed.
const LISTED: usize = 20;

fn counts(numbers: &BTreeMap<&str, u64>, name: fn(&str) -> String) -> Vec<String> {
    numbers.iter().map(|(id, number)| format!("{number} {}", name(id))).collect()
}

fn party_line(party: &Party) -> String {
    let name = party.name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
    let roles = if party.roles.is_empty() { "proxy or unknown role".into() } else { party.roles.join(", ") };
    let users: String = party.users.iter().map(|user| format!(" {user}")).collect();
    format!("{name}{roles}{users} (sent {}, received {})", party.sent, party.received)
}

pub fn write_text(out: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    writeln!(out, "{STRONG}{}{STRONG:#}: {}", safe(&summary.files.join(" + ")), count(summary.packets, "packet"))?;
    let period = summary.first.zip(summary.last).map(|(first, last)| format!("{first} to {last} ({})", last - first));
    let rows = [
        ("Period", period.into_iter().collect()),
        ("Traffic", summary.carriers_in_words.clone()),
        ("Messages", counts(&summary.messages, str::to_uppercase)),
        ("Flows", counts(&summary.flows, str::to_owned)),
        ("No MCData", summary.instead.iter().cloned().collect()),
    ];
    for (label, items) in rows.iter().filter(|(_, items)| !items.is_empty()) {
        writeln!(out, "  {FAINT}{label:10}{FAINT:#} {}", items.join(", "))?;
    }
    let listed = &summary.parties[..summary.parties.len().min(LISTED)];
    if let Some(width) = listed.iter().map(|party| party.address.to_string().len()).max() {
        writeln!(out, "\n{STRONG}Parties{STRONG:#}")?;
        listed.iter().try_for_each(|party| writeln!(out, "  {:width$}  {}", party.address, safe(&party_line(party))))?;
    }
    if summary.parties.len() > LISTED {
        writeln!(out, "  and {} more, which --format json lists", summary.parties.len() - LISTED)?;
    }
    if !summary.clocks.is_empty() {
        writeln!(out, "\n{STRONG}Clocks{STRONG:#}")?;
        summary.clocks.iter().try_for_each(|clock| writeln!(out, "  {}", safe(&clock.to_string())))?;
    }
    writeln!(out, "\n{STRONG}Capture health{STRONG:#}")?;
    let colour = style::of_severity(Severity::Warning);
    summary.errors.iter().try_for_each(|error| writeln!(out, "  {colour}{}{colour:#}", safe(error)))?;
    for note in &summary.health {
        writeln!(out, "  {colour}{}{colour:#} (from frame {})\n    {}", note.what, note.first_frame, note.advice)?;
    }
    if summary.health.is_empty() && summary.errors.is_empty() {
        writeln!(out, "  no sign of loss, and nothing that could not be read")?;
    }
    Ok(())
}
