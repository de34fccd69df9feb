//! Waits for the other thread without sleeping at once. On a busy host, a core that has gone idle takes milliseconds to get back.

use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_millis(5);

/// As [`Receiver::recv`].
pub fn receive<T>(receiver: &Receiver<T>) -> Option<T> {
    let answer = poll(|| Some(receiver.try_recv()).filter(|answer| !matches!(answer, Err(TryRecvError::Empty))));
    answer.map_or_else(|| receiver.recv().ok(), Result::ok)
}

/// Asks again and again for a short while.
pub fn poll<T>(mut ask: impl FnMut() -> Option<T>) -> Option<T> {
    ask().or_else(|| {
        let began = Instant::now();
        std::iter::repeat_with(std::thread::yield_now).take_while(|()| began.elapsed() < PATIENCE).find_map(|()| ask())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_comes_after_its_patience_is_still_received() {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            std::thread::sleep(4 * PATIENCE);
            sender.send(7)
        });
        assert_eq!([receive(&receiver), receive(&receiver)], [Some(7), None]);
    }
}
