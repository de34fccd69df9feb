//! The timers and counters of a client that sends or receives an SDS.

use crate::procedures::common::off_network::sent;
use crate::procedures::common::steps::*;
use crate::procedures::common::timers::{counted, repeats_after, timer, waits_for_read};

pub fn procedures() -> Vec<Procedure> {
    vec![
        procedure("timer-client", "9.2.1.3", "a client reports delivery", Client.sends(Kind::SdsDisposition)).rows([should(
            "",
            "tdu1",
            waits_for_read(timer!("TDU1", tdu1)),
        )]),
        procedure(
            "timer-offnet-sds",
            "9.3.2.3",
            "a client times and counts the copies of an off-network SDS",
            sent(Kind::OffNetworkSds, MessageType::SdsOffNetwork),
        )
        .rows([
            should("", "tfs1", repeats_after(timer!("TFS1", tfs1))),
            shall("", "cfs1", counted("no more copies are sent than CFS1 allows", timer!("CFS1", cfs1))),
        ]),
    ]
}
