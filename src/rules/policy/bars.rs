//! Explains a refusal by the setting that bars the request.

use super::restrictions::Request;
use crate::rules::story::Story;
use crate::track::{Flow, State};

/// Adds to a refusal what the configuration says.
pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    let Some((diagnosis, code)) = story.diagnosis.as_mut().and_then(|diagnosis| diagnosis.warning.map(|code| (diagnosis, code))) else {
        return;
    };
    let Some(exchange) = flow.exchanges().rfind(|it| it.response().is_some_and(|response| response.has_warning(code))) else { return };
    let mut bars =
        super::control::ENFORCED.iter().filter(|it| it.kind == exchange.kind).flat_map(|it| it.steps).filter(|step| step.1 == code);
    if let Some((how, frame)) = bars.find_map(|(_, _, bar)| (bar.rule)(&Request { exchange, state })?) {
        diagnosis.cause = format!("{}; {how}", diagnosis.cause);
        diagnosis.frames.extend(Some(frame).filter(|frame| *frame != 0));
    }
}
