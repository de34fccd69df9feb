//! Explains a refusal by the setting that bars the request.

use super::restrictions::Request;
use crate::check::outcome::{Cause, Evidence};
use crate::track::Exchange;

/// Adds to a refusal what the configuration says.
pub fn explain(evidence: &Evidence, exchange: &Exchange, cause: &mut Cause) {
    let (Some(code), state) = (cause.warning(), evidence.state) else { return };
    let mut bars =
        super::control::ENFORCED.iter().filter(|it| it.kind == exchange.kind).flat_map(|it| it.steps).filter(|step| step.1 == code);
    if let Some((how, frame)) = bars.find_map(|(_, _, bar)| (bar.rule)(&Request { exchange, state })?) {
        cause.remark(how, Some(frame).filter(|frame| *frame != 0));
    }
}
