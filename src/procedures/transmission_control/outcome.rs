//! Explains a refusal by the setting that forbids the request.

use super::restrictions::Request;
use super::servers::ENFORCED;
use crate::check::outcome::{Cause, Evidence, OutcomeHooks};
use crate::track::Exchange;

/// After the services, which say what the refusal means.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 70, explain, ..OutcomeHooks::NONE };

/// Adds to a refusal what the configuration says.
fn explain(evidence: &Evidence, exchange: &Exchange, cause: &mut Cause) {
    let (Some(code), state) = (cause.warning(), evidence.state) else { return };
    let mut bars = ENFORCED.iter().filter(|it| it.kind == exchange.kind).flat_map(|it| it.steps).filter(|step| step.1 == code);
    if let Some((how, frame)) = bars.find_map(|(_, _, restriction)| (restriction.rule)(&Request { exchange, state })?) {
        cause.remark(how, Some(frame).filter(|frame| *frame != 0));
    }
}
