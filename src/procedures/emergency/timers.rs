//! Timer TFE2, which repeats an off-network alert.

use crate::procedures::common::off_network::sent;
use crate::procedures::common::steps::*;
use crate::procedures::common::timers::{repeats_after, timer};

pub fn procedures() -> Vec<Procedure> {
    vec![
        procedure(
            "timer-offnet-alert",
            "16.3.3.2",
            "a client repeats an off-network alert",
            sent(Kind::OffNetworkAlert, MessageType::EmergencyAlert),
        )
        .rows([should("", "tfe2", repeats_after(timer!("TFE2", tfe2)))]),
    ]
}
