//! Reads hex dumps with offsets, as `xxd`, `hexdump -C`, `od -Ax -tx1`, `tcpdump -X` and `tshark -x` print them.

/// The offset of a line, and the octets of all hex groups that follow it. The text column may add false octets at the end.
fn line(text: &str) -> Option<(usize, Vec<u8>)> {
    let (offset, rest) = text.trim().split_once([' ', '\t']).unwrap_or((text.trim(), ""));
    let offset = offset.trim_start_matches("0x").trim_end_matches(':');
    if offset.len() < 4 {
        return None;
    }
    // One or two spaces separate the hex groups. Three or more spaces come before the text column of a short line.
    let groups = rest.trim_start().split("   ").next().unwrap_or_default().split_whitespace();
    let mut octets = Vec::new();
    for group in groups.take_while(|group| matches!(group.len(), 2 | 4) && group.bytes().all(|digit| digit.is_ascii_hexdigit())) {
        octets.extend((0..group.len()).step_by(2).filter_map(|at| u8::from_str_radix(&group[at..at + 2], 16).ok()));
    }
    Some((usize::from_str_radix(offset, 16).ok()?, octets))
}

/// The octets of each dump in a text. A dump starts at offset 0 and continues while each offset follows from the line before.
pub fn hex_dumps(text: &str) -> Vec<Vec<u8>> {
    let mut dumps: Vec<Vec<u8>> = Vec::new();
    let mut previous_offset = 0;
    for (offset, octets) in text.lines().filter_map(line) {
        match dumps.last_mut() {
            _ if offset == 0 && !octets.is_empty() => dumps.push(octets),
            Some(dump) if offset > previous_offset && offset <= dump.len() => {
                dump.truncate(offset);
                dump.extend(octets.iter().take(offset - previous_offset));
            }
            _ => continue,
        }
        previous_offset = offset;
    }
    dumps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_column_adds_no_octets() {
        let dumps = [
            "00000000: 6162 2063 6420 3132 2033 3420 6566 2030  ab cd 12 34 ef 0\n00000010: 3020 6162                                0 ab\n",
            "00000000  61 62 20 63 64 20 31 32  20 33 34 20 65 66 20 30  |ab cd 12 34 ef 0|\n00000010  30 20 61 62       |0 ab|\n00000014\n",
            "Frame (20 bytes):\n0000  61 62 20 63 64 20 31 32 20 33 34 20 65 66 20 30   ab cd 12 34 ef 0\n0010  30 20 61 62      0 ab\n",
            "\t0x0000:  6162 2063 6420 3132 2033 3420 6566 2030  ab.cd.12.34.ef.0\n\t0x0010:  3020 6162        0.ab\n",
        ];
        for dump in dumps {
            assert_eq!(hex_dumps(&dump.repeat(2)), [b"ab cd 12 34 ef 00 ab"; 2], "{dump}");
        }
    }
}
