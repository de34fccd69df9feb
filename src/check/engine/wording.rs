//! Puts a failure into the words of a finding.

use super::{Check, Field, Place, Test};
use crate::content::warning::CODES;

/// Turns what a check saw into a statement of the fault. `status` is that of the judged message.
pub fn headline(check: &Check, status: Option<u16>, seen: String) -> String {
    let headline = match (status, requirement(check)) {
        (Some(status), _) if seen == format!("the status is {status}") || status < 300 && seen == "the request is accepted" => {
            wrong_status(check, status)
        }
        (_, Check::Field(field, Test::OneOf(wanted))) if wanted.len() <= 2 && seen.starts_with(&format!("{} is ", field.name())) => {
            if seen.ends_with(" is missing") || seen.ends_with(" is present") {
                seen
            } else {
                format!("{seen}, not {}", wanted.join(" or "))
            }
        }
        _ => seen,
    };
    with_warning_meanings(&headline)
}

fn wrong_status(check: &Check, status: u16) -> String {
    let allows_success = [200, 202].map(|success| allows_status(check, success));
    match (status, requirement(check)) {
        (200..300, _) if allows_success == [Some(false); 2] => format!("accepted a request that it must refuse (status {status})"),
        (400.., _) if allows_success.contains(&Some(true)) => format!("refused a request that it must accept (status {status})"),
        (_, Check::Field(_, Test::OneOf(wanted))) => format!("answered {status} in place of {}", wanted.join(" or ")),
        (200..300, _) => format!("accepted the request with the wrong status, {status}"),
        (400.., _) => format!("refused the request with the wrong status, {status}"),
        _ => format!("answered with the wrong status, {status}"),
    }
}

/// What a check requires, without its conditions and its labels.
fn requirement(check: &Check) -> &Check {
    match check {
        Check::When(pair) => requirement(&pair[1]),
        Check::About(_, inner) | Check::Worded(_, inner) | Check::Copying(_, inner) => requirement(inner),
        _ => check,
    }
}

/// Whether a check accepts this status where it applies. `None` if the check does not say.
fn allows_status(check: &Check, status: u16) -> Option<bool> {
    let answers = |parts: &[Check]| parts.iter().filter_map(|part| allows_status(part, status)).collect::<Vec<_>>().into_iter();
    match requirement(check) {
        Check::Field(Field { place: Place::Status, source: None }, test) => match test {
            Test::OneOf(wanted) => Some(wanted.contains(&status.to_string())),
            Test::Satisfies(_, holds) => Some(holds(&status.to_string())),
            _ => None,
        },
        Check::Not(inner) => allows_status(inner, status).map(|allows| !allows),
        Check::All(parts) => answers(parts).min(),
        Check::Any(parts) => answers(parts).max(),
        _ => None,
    }
}

/// Adds its meaning to each warning number in a text: "warning 115" becomes "warning 115 (the group is disabled)".
pub fn with_warning_meanings(text: &str) -> String {
    const LEADS: [&str; 5] = ["warning ", "warning code is ", "warning code lists ", "warning code lacks ", "warning code does not list "];
    let mut result = String::new();
    let mut rest = text;
    while let Some(start) = rest.find(|letter: char| letter.is_ascii_digit()) {
        let end = rest[start..].find(|letter: char| !letter.is_ascii_digit()).map_or(rest.len(), |length| start + length);
        let is_warning = LEADS.iter().any(|lead| rest[..start].ends_with(lead)) && !rest[end..].starts_with(" (");
        result += &rest[..end];
        if is_warning && let Some((.., meaning)) = CODES.iter().find(|entry| rest[start..end].parse() == Ok(entry.0)) {
            result += &format!(" ({meaning})");
        }
        rest = &rest[end..];
    }
    result + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status_is(wanted: &str) -> Check {
        Check::Field(Field { place: Place::Status, source: None }, Test::OneOf(vec![wanted.into()]))
    }

    #[test]
    fn a_headline_states_the_fault() {
        let of = |wanted, status: u16| headline(&status_is(wanted), Some(status), format!("the status is {status}"));
        assert_eq!(of("403", 200), "accepted a request that it must refuse (status 200)");
        assert_eq!(of("200", 403), "refused a request that it must accept (status 403)");
        assert_eq!(of("202", 200), "answered 200 in place of 202");
    }

    #[test]
    fn only_warning_numbers_get_a_meaning() {
        let text = with_warning_meanings("refused with 113 and warning 113, not warning 999");
        assert_eq!(text, "refused with 113 and warning 113 (the group does not exist), not warning 999");
        assert_eq!(with_warning_meanings(&text), text);
    }
}
