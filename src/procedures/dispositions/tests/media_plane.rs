//! For a file on the media plane.

use crate::builder::scenarios::files::{ACCEPTED, COMPLETED, DEFERRED};
use crate::builder::scenarios::transfers::*;
use crate::conformance::{Violation, violation};

pub fn violations() -> Vec<Violation> {
    vec![
        violation("fd-media-notification-type", declined(ACCEPTED), "notification", |_, _| {}),
        violation("fd-media-notification-type", declined(COMPLETED), "notification", |_, _| {}),
        violation("fd-media-notification-type", declined(DEFERRED), "notification", |_, _| {}),
        violation("fd-media-notification-requested", completed(), "notification#2", |s, _| {
            s.drafts[..2].iter_mut().for_each(|invite| drop(invite.part("signalling").ies().pop()));
        }),
    ]
}
