//! Dispositions and notifications (12).

pub mod fd_by_server;
pub mod fd_for_user;
pub mod network_notifications;
pub mod notifications;
pub mod off_network;
#[cfg(test)]
pub mod tests;
pub mod timers;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    SdsDisposition "sds-disposition" [is_between_users],
    FdDisposition "fd-disposition" [is_between_users],
    FdNetworkNotification "fd-network-notification",
}

pub const CHAPTER: Chapter = Chapter {
    name: "dispositions",
    title: "Dispositions and notifications",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::Dispositions>],
    procedures: &[
        fd_for_user::procedures,
        notifications::procedures,
        network_notifications::procedures,
        off_network::procedures,
        fd_by_server::procedures,
        timers::procedures,
    ],
    outcome: &[],
    ledger: include_str!("ledger.tsv"),
};
