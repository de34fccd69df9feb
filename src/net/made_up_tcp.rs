//! TCP that a SIP monitor made up for its export, with the same sequence number in every segment.

use memchr::memmem;

use super::fingerprint;

/// How far into a segment the first line of a SIP message ends.
const FIRST_LINE: usize = 512;

/// A fingerprint of the head of the SIP message that starts a segment.
fn head(data: &[u8]) -> Option<u64> {
    memmem::find(&data[..data.len().min(FIRST_LINE)], b"SIP/2.0")?;
    Some(fingerprint(&data[..memmem::find(data, b"\r\n\r\n")?]))
}

/// The SIP heads that a stream with no SYN has sent under its first sequence number.
#[derive(Default)]
pub struct FirstSegment {
    head: Option<u64>,
    is_made_up: bool,
}

impl FirstSegment {
    /// Takes in a segment that has the first sequence number, and says whether it is new data and not a retransmission.
    /// Real TCP never sends different data under one sequence number.
    pub fn is_followed_by(&mut self, data: &[u8]) -> bool {
        let Some(head) = head(data) else { return self.is_made_up };
        let is_new = self.head.replace(head).is_some_and(|earlier| earlier != head);
        self.is_made_up |= is_new;
        is_new
    }
}
