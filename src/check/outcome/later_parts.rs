//! What a later part of a flow changes in the results of its recipients.

use foldhash::HashMap;

use super::cause::Cause;
use super::code::{Code, Delivery};
use super::recipients::Recipient;

impl AsMut<Recipient> for Recipient {
    fn as_mut(&mut self) -> &mut Recipient {
        self
    }
}

impl AsMut<Recipient> for (Recipient, Option<Cause>) {
    fn as_mut(&mut self) -> &mut Recipient {
        &mut self.0
    }
}

/// Whether no later event can change this result.
fn is_final(recipient: &Recipient) -> bool {
    match recipient.code {
        Some(code) => matches!(code, Code::Altered | Code::Misdelivered),
        None => recipient.result == Delivery::Confirmed,
    }
}

/// Adds the recipients of a later part to those of the earlier parts. The latest known result counts, unless an earlier one is final.
///
/// If `is_one_to_one`, both lists are about the same single recipient, even if they have different names for it.
pub fn merge_recipients<T: AsMut<Recipient>>(known: &mut Vec<T>, later: impl IntoIterator<Item = T>, is_one_to_one: bool) {
    let mut positions = HashMap::default();
    for (position, entry) in known.iter_mut().enumerate() {
        positions.insert(entry.as_mut().user.clone(), position);
    }
    for mut entry in later {
        let news = entry.as_mut();
        let position = if is_one_to_one { Some(0) } else { positions.get(&news.user).copied() };
        let Some(position) = position else {
            known.push(entry);
            continue;
        };
        let earlier = known[position].as_mut();
        if !is_final(earlier) && news.result != Delivery::Unknown {
            news.user = std::mem::take(&mut earlier.user);
            // A part without the sender's request cannot measure a delay. The earlier one still holds for the same result.
            if news.result == earlier.result {
                news.delay_ms = news.delay_ms.or(earlier.delay_ms);
            }
            known[position] = entry;
        }
    }
}
