//! The octets of a message that is being written. The replacement of a file takes no memory, however large it is.

use std::io;
use std::ops::Range;

/// How many octets of a file's replacement are made at once.
const BLOCK: u64 = 16 << 10;

#[derive(Clone)]
struct Piece {
    /// It is repeated until the piece has its length.
    pattern: Vec<u8>,
    /// The position in the repeated pattern at which the piece starts.
    start: u64,
    length: u64,
}

#[derive(Clone, Default)]
pub struct Content(Vec<Piece>);

impl Content {
    pub fn of(octets: impl Into<Vec<u8>>) -> Self {
        let octets: Vec<u8> = octets.into();
        let length = octets.len() as u64;
        Self::repeating(octets, length)
    }

    pub fn repeating(pattern: Vec<u8>, length: u64) -> Self {
        Self(vec![Piece { pattern, start: 0, length }])
    }

    pub fn append(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub fn len(&self) -> u64 {
        self.0.iter().map(|piece| piece.length).sum()
    }

    pub fn slice(&self, range: Range<u64>) -> Self {
        let (mut pieces, mut position) = (Vec::new(), 0);
        for piece in &self.0 {
            let (start, end) = (range.start.max(position), range.end.min(position + piece.length));
            if start < end {
                pieces.push(Piece { pattern: piece.pattern.clone(), start: piece.start + start - position, length: end - start });
            }
            position += piece.length;
        }
        Self(pieces)
    }

    pub fn write(&self, out: &mut impl io::Write) -> io::Result<()> {
        for piece in self.0.iter().filter(|piece| piece.length > 0) {
            let mut octets = piece.pattern.iter().copied().cycle().skip((piece.start % piece.pattern.len() as u64) as usize);
            for written in (0..piece.length).step_by(BLOCK as usize) {
                out.write_all(&octets.by_ref().take(BLOCK.min(piece.length - written) as usize).collect::<Vec<u8>>())?;
            }
        }
        Ok(())
    }

    pub fn to_vec(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        self.write(&mut octets).expect("writing to memory does not fail");
        octets
    }
}
