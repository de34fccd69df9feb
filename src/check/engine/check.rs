//! Checks as data: each knows how to run, how to say what it expects, and when the capture cannot tell.

use std::sync::Arc;

use super::field::{ENCRYPTED, Values};
use super::{BodyItem, Case, Failure, Field, Place, Value, Verdict};

#[derive(Clone)]
pub enum Test {
    Present,
    Absent,
    /// It is present, and every value is one of these.
    OneOf(Vec<String>),
    /// One of its values is this.
    Lists(String),
    /// It is present, and every value satisfies the function, which the text describes.
    Satisfies(&'static str, fn(&str) -> bool),
    /// It has every value that the other field has. Does not apply if the other is absent.
    Includes(Box<Field>),
    /// It has no value that the other field lacks. Does not apply if either is absent.
    Within(Box<Field>),
}

#[derive(Clone)]
pub enum Check {
    Field(Field, Test),
    All(Vec<Check>),
    Any(Vec<Check>),
    Not(Box<Check>),
    /// A condition, and what is required where it holds.
    When(Box<[Check; 2]>),
    /// A check with the field that it is about.
    About(Field, Box<Check>),
    /// A check with better words for what it expects than its parts give.
    Worded(&'static str, Box<Check>),
    /// A check that requires this to be copied from the request received, which its parts do not show.
    Copying(BodyItem<'static>, Box<Check>),
    /// What is expected, in words, and a function for what no field can say.
    Custom(&'static str, Arc<dyn Fn(&Case) -> Verdict + Send + Sync>),
}

impl Check {
    /// Applies only where `condition` passes.
    pub fn when(self, condition: Check) -> Check {
        Self::When(Box::new([condition, self]))
    }

    /// Applies only where `condition` fails.
    pub fn unless(self, condition: Check) -> Check {
        self.when(!condition)
    }

    /// Names the field that a custom check is about: a finding points at it, and the tests break it.
    pub fn about(self, field: Field) -> Check {
        Self::About(field, Box::new(self))
    }

    /// Says in these words what it expects, where its parts would say it clumsily.
    pub fn worded(self, expects: &'static str) -> Check {
        Self::Worded(expects, Box::new(self))
    }

    /// Says what a custom check requires to be copied, so that it can be followed through a server that is one process.
    pub fn copying(self, item: BodyItem<'static>) -> Check {
        Self::Copying(item, Box::new(self))
    }

    pub fn and(self, other: Check) -> Check {
        Self::All(vec![self, other])
    }

    pub fn or(self, other: Check) -> Check {
        Self::Any(vec![self, other])
    }

    #[inline]
    pub fn run(&self, case: &Case) -> Verdict {
        let mut check = self;
        loop {
            match check {
                Self::Field(field, test) => return test.run(field, case).unwrap_or_else(Verdict::Inconclusive),
                Self::Custom(_, run) => return run(case),
                // These add only to the words of a failure.
                Self::About(_, inner) | Self::Worded(_, inner) | Self::Copying(_, inner) if !case.explain => check = inner,
                _ => return check.run_parts(case),
            }
        }
    }

    /// Runs it as a condition, whose failure needs no words.
    #[inline]
    fn ask(&self, case: &Case) -> Verdict {
        if case.explain { self.run_parts(&Case { explain: false, ..*case }) } else { self.run(case) }
    }

    fn run_parts(&self, case: &Case) -> Verdict {
        match self {
            Self::Field(..) | Self::Custom(..) => self.run(case),
            Self::Copying(_, check) => check.run(case),
            Self::Worded(expects, check) => {
                let mut verdict = check.run(case);
                if let Verdict::Fail(Some(failure)) = &mut verdict {
                    failure.expected = Some((*expects).into());
                }
                verdict
            }
            Self::About(field, check) => {
                let mut verdict = check.run(case);
                if let Verdict::Fail(Some(failure)) = &mut verdict
                    && failure.excerpt.is_none()
                {
                    field.place.point(case.message, field.read(case).unwrap_or_default().first(), failure);
                }
                verdict
            }
            Self::All(checks) => {
                let mut result = Verdict::NotApplicable;
                for check in checks {
                    match (check.run(case), &result) {
                        (failure @ Verdict::Fail(_), _) => return check.alone(failure),
                        (Verdict::NotApplicable, _) | (_, Verdict::Inconclusive(_)) => {}
                        (verdict, _) => result = verdict,
                    }
                }
                result
            }
            Self::Any(checks) => {
                let mut result = Verdict::NotApplicable;
                for check in checks {
                    match (check.run(case), &result) {
                        (Verdict::Pass, _) => return Verdict::Pass,
                        (verdict @ Verdict::Inconclusive(_), _) | (verdict, Verdict::NotApplicable) => result = verdict,
                        _ => {}
                    }
                }
                // One alternative's wording would hide the others.
                if let Verdict::Fail(Some(failure)) = &mut result {
                    failure.expected = None;
                }
                result
            }
            Self::Not(check) => match check.ask(case) {
                Verdict::Pass => case.fail(|| match check.field().and_then(|field| Some((field, field.read(case).ok()?))) {
                    Some((field, values)) if !values.is_empty() => {
                        let mut failure = Failure::from(format!("{} is {}", field.name(), field.place.show(&values[0])));
                        let at_fault = if field.source.is_none() { values.first() } else { None };
                        field.place.point(case.message, at_fault, &mut failure);
                        failure
                    }
                    _ => check.expects().into(),
                }),
                Verdict::Fail(_) | Verdict::NotApplicable => Verdict::Pass,
                unknown => unknown,
            },
            Self::When(pair) => match pair[0].ask(case) {
                // An exception that does not hold explains nothing.
                Verdict::Pass if matches!(pair[0], Self::Not(_)) => pair[1].alone(pair[1].run(case)),
                Verdict::Pass => pair[1].run(case),
                Verdict::Inconclusive(why) if !matches!(pair[1].ask(case), Verdict::Pass | Verdict::NotApplicable) => {
                    Verdict::Inconclusive(why)
                }
                _ => Verdict::NotApplicable,
            },
        }
    }

    /// Has a failure say what this part expects, and not the whole check.
    fn alone(&self, mut verdict: Verdict) -> Verdict {
        if let Verdict::Fail(Some(failure)) = &mut verdict {
            failure.expected.get_or_insert_with(|| self.expects());
        }
        verdict
    }

    /// What conforming traffic looks like.
    pub fn expects(&self) -> String {
        let joined = |checks: &[Check], word| checks.iter().map(Check::expects).collect::<Vec<_>>().join(word);
        match self {
            _ if self.is_success() => "the request is accepted".into(),
            Self::Field(field, test) => format!("{} {}", field.name(), test.expects()),
            Self::Custom(expects, _) | Self::Worded(expects, _) => (*expects).into(),
            Self::About(_, check) | Self::Copying(_, check) => check.expects(),
            Self::All(checks) => joined(checks, ", and "),
            Self::Any(checks) => joined(checks, ", or "),
            Self::Not(check) => match &**check {
                _ if check.is_success() => "the request is not accepted".into(),
                Self::Field(field, Test::OneOf(values)) => format!("{} is not {}", field.name(), values.join(" or ")),
                Self::Field(field, Test::Lists(value)) => format!("{} does not list {value}", field.name()),
                Self::Field(field, Test::Present) => format!("{} is absent", field.name()),
                _ => format!("it is not so that {}", check.expects()),
            },
            Self::When(pair) => match &pair[0] {
                Self::Not(condition) => format!("{}, unless {}", pair[1].expects(), condition.expects()),
                condition => format!("{}, if {}", pair[1].expects(), condition.expects()),
            },
        }
    }

    /// Whether all that it asks is that the status is 2xx.
    fn is_success(&self) -> bool {
        matches!(self, Self::Field(Field { place: Place::Status, source: None }, Test::Satisfies("is 2xx", _)))
    }

    /// The field that it is about. A fault in the same field on the hop before is the same fault.
    pub fn field(&self) -> Option<&Field> {
        match self {
            Self::Field(field, _) | Self::About(field, _) => Some(field),
            Self::All(checks) | Self::Any(checks) => checks.first()?.field(),
            Self::Not(check) | Self::Worded(_, check) | Self::Copying(_, check) => check.field(),
            Self::When(pair) => pair[1].field(),
            Self::Custom(..) => None,
        }
    }
}

impl std::ops::Not for Check {
    type Output = Check;
    fn not(self) -> Check {
        Check::Not(Box::new(self))
    }
}

fn readable(values: &[Value]) -> Result<(), &'static str> {
    if values.iter().any(|value| matches!(value, Value::Hidden)) { Err(ENCRYPTED) } else { Ok(()) }
}

impl Test {
    fn expects(&self) -> String {
        match self {
            Self::Present => "is present".into(),
            Self::Absent => "is absent".into(),
            Self::OneOf(values) => format!("is {}", values.join(" or ")),
            Self::Lists(value) => format!("lists {value}"),
            Self::Satisfies(what, _) => (*what).into(),
            Self::Includes(other) => format!("repeats {}", other.name()),
            Self::Within(other) => format!("agrees with {}", other.name()),
        }
    }

    fn run(&self, field: &Field, case: &Case) -> Result<Verdict, &'static str> {
        let message = field.message(case)?;
        let mut values = Values::new();
        field.place.read_into(case, message, &mut values)?;
        let failure = |at_fault: Option<&Value>| {
            let seen = match at_fault {
                None => format!("{} is missing", field.name()),
                Some(value) if matches!(value, Value::Octets(_)) || value.text().is_empty() => format!("{} is present", field.name()),
                Some(value) => format!("{} is {}", field.name(), field.place.show(value)),
            };
            let mut failure = Failure::with(seen, field.source.map(|_| message.frame()));
            if field.source.is_none() {
                field.place.point(message, at_fault, &mut failure);
            }
            failure
        };
        let each = |holds: &dyn Fn(&Value) -> bool| {
            readable(&values)?;
            let wrong = values.iter().find(|value| !holds(value));
            Ok(case.require(!values.is_empty() && wrong.is_none(), || failure(wrong)))
        };
        match self {
            Self::Present => Ok(case.require(!values.is_empty(), || failure(None))),
            Self::Absent => Ok(case.require(values.is_empty(), || failure(values.first()))),
            Self::OneOf(wanted) => each(&|value| wanted.iter().any(|wanted| value.is(wanted))),
            Self::Satisfies(_, holds) => each(&|value| holds(&value.text())),
            Self::Lists(wanted) if values.iter().any(|value| value.is(wanted)) => Ok(Verdict::Pass),
            Self::Lists(_) => readable(&values).map(|()| case.fail(|| failure(values.first()))),
            Self::Includes(other) | Self::Within(other) => {
                let other_message = other.message(case)?;
                let mut others = Values::new();
                other.place.read_into(case, other_message, &mut others)?;
                let is_within = matches!(self, Self::Within(_));
                if others.is_empty() || is_within && values.is_empty() {
                    return Ok(Verdict::NotApplicable);
                }
                if !values.is_empty() {
                    readable(&values).and(readable(&others))?;
                }
                let is_copy = values.len() == others.len() && values.iter().zip(&others).all(|(value, other)| value.equals(other));
                let stray = || values.iter().find(|value| !others.iter().any(|other| value.equals(other)));
                let lost = || others.iter().find(|other| !values.iter().any(|value| value.equals(other)));
                Ok(case.require(is_copy || if is_within { stray().is_none() } else { lost().is_none() }, || {
                    let (stray, lost) = (stray(), lost());
                    let mut failure = failure(stray);
                    let wanted = lost.unwrap_or(&others[0]);
                    if let (Some(Value::Octets(sent)), Value::Octets(received)) = (stray, wanted) {
                        let at = sent.iter().zip(*received).take_while(|(one, other)| one == other).count();
                        failure.seen = format!("{} differs from octet {}", field.name(), at + 1);
                        failure.excerpt = Some(super::Excerpt::of_octets(sent, at..(at + 1).min(sent.len())));
                    } else if stray.is_some() && lost.is_some() && !matches!(wanted, Value::Octets(_)) && field.place != Place::Status {
                        failure.seen = format!("{}, not {}", failure.seen, other.place.show(wanted));
                    } else if stray.is_none() && !values.is_empty() {
                        failure.seen = format!("{} lacks {}", field.name(), other.place.show(wanted));
                    }
                    failure.expected = Some(format!("{} {}: {}", field.name(), self.expects(), other.place.show(wanted)));
                    failure.related.extend(other.source.map(|_| other_message.frame()));
                    failure
                }))
            }
        }
    }
}
