//! What changed between two messages.

use super::outline::{HEADER_FIELDS, Item};

/// The most lines of each message that are matched. Further lines count as changed.
const MAX_LINES: usize = 1_500;

/// Bodies and header fields in the order of their names, since a server may reorder them.
pub fn lines(items: &[Item]) -> Vec<String> {
    let mut blocks: Vec<&[Item]> = items.chunk_by(|one, next| one.body.is_some() && one.body == next.body).collect();
    let fields = blocks.iter().position(|block| block[0].body.is_none() && block[0].name == HEADER_FIELDS);
    let (bodies, fields) = blocks.split_at_mut(fields.unwrap_or(0));
    bodies.sort_by_key(|block| block[0].body.map(|_| &block[0].name));
    fields.sort_by_key(|block| (block[0].depth, block[0].name.to_lowercase()));
    blocks.into_iter().flatten().map(Item::text).collect()
}

/// Each line with `-`, `+` or a space, by a longest common subsequence.
pub fn diff<'a>(old: &'a [String], new: &'a [String]) -> Vec<(char, &'a str)> {
    let (rows, columns) = (old.len().min(MAX_LINES), new.len().min(MAX_LINES));
    let mut common = vec![vec![0_u16; columns + 1]; rows + 1];
    for row in (0..rows).rev() {
        for column in (0..columns).rev() {
            let skipped = common[row + 1][column].max(common[row][column + 1]);
            common[row][column] = if old[row] == new[column] { common[row + 1][column + 1] + 1 } else { skipped };
        }
    }
    let (mut row, mut column, mut lines) = (0, 0, Vec::new());
    while row < rows && column < columns {
        let sign = if old[row] == new[column] {
            ' '
        } else if common[row + 1][column] >= common[row][column + 1] {
            '-'
        } else {
            '+'
        };
        lines.push((sign, if sign == '+' { &*new[column] } else { &*old[row] }));
        (row, column) = (row + usize::from(sign != '+'), column + usize::from(sign != '-'));
    }
    lines.extend(old[row..].iter().map(|line| ('-', &**line)).chain(new[column..].iter().map(|line| ('+', &**line))));
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_differs_is_marked() {
        let [old, new] = ["a b c d", "a c x d e"].map(|text| text.split(' ').map(String::from).collect::<Vec<_>>());
        assert_eq!(super::diff(&old, &new), [(' ', "a"), ('-', "b"), (' ', "c"), ('+', "x"), (' ', "d"), ('+', "e")]);
    }
}
