//! How an off-network alert ends.

use MessageType::{EmergencyAlert, EmergencyAlertAck, EmergencyAlertCancel, EmergencyAlertCancelAck};

use crate::check::outcome::{Cause, Code, Description, Evidence, OutcomeHooks};
use crate::content::binary::{Ie, MessageType};
use crate::procedures::common::off_network::{copies, text_of};
use crate::track::{Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { causes, describe, ..OutcomeHooks::NONE };

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    if evidence.flow.kind() == Kind::OffNetworkAlert {
        causes.extend(unacknowledged_alert(evidence.flow));
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    if flow.kind() == Kind::OffNetworkAlert {
        off_network_alert(flow, description);
    }
}

/// How many clients sent a message of this type.
fn senders(flow: &Flow, kind: MessageType) -> usize {
    copies(flow, kind).map(|it| it.origin.src.ip()).collect::<foldhash::HashSet<_>>().len()
}

fn unacknowledged_alert(flow: &Flow) -> Option<Cause> {
    let (heard, released) = (senders(flow, EmergencyAlertAck), senders(flow, EmergencyAlertCancelAck));
    match (copies(flow, EmergencyAlert).next(), copies(flow, EmergencyAlertCancel).next()) {
        (Some(alert), _) if heard + released == 0 && !flow.resumed => Some(Cause::open(
            Code::NotConfirmed,
            "no acknowledgement of the alert is in this capture; the group may be out of range",
            &[alert],
        )),
        (_, Some(cancel)) if released < heard => {
            let text = format!(
                "{released} of the {heard} clients that acknowledged the alert acknowledged its cancellation in this capture; the others may show it until timer TFE1 expires"
            );
            Some(Cause::open(Code::NotConfirmed, text, &[cancel]))
        }
        _ => None,
    }
}

fn times(count: usize) -> String {
    if count == 1 { "sent once".into() } else { format!("sent {count} times") }
}

fn off_network_alert(flow: &Flow, description: &mut Description) {
    let (alert, cancel) = (copies(flow, EmergencyAlert).next(), copies(flow, EmergencyAlertCancel).next());
    let first = alert.unwrap_or(&flow.first().request);
    (description.from, description.to) = (text_of(first, Ie::OriginatingUserId).or(description.from.take()), text_of(first, Ie::GroupId));
    let heard = senders(flow, EmergencyAlertAck);
    let words = [
        alert.map(|_| format!("alert {}", times(copies(flow, EmergencyAlert).count()))),
        (heard > 0).then(|| format!("acknowledged by {heard}")),
        cancel.map(|cancel| alert.map_or("alert cancelled".into(), |alert| format!("cancelled after {}", cancel.time() - alert.time()))),
    ];
    description.content = Some(words.into_iter().flatten().collect::<Vec<_>>().join(", ")).filter(|content| !content.is_empty());
}
