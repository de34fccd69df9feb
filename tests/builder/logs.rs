//! Writes SIP messages as logs do. These layouts are generated; `tests/logs/` has logs of real programs.

pub type Layout = fn(&[u8]) -> Vec<u8>;

fn lines(message: &[u8]) -> impl Iterator<Item = &[u8]> {
    message.strip_suffix(b"\n").unwrap_or(message).split(|octet| *octet == b'\n')
}

/// Each line between a prefix and a line end, without its CR.
fn each_line(message: &[u8], prefix: impl Fn(usize) -> String, end: &str) -> Vec<u8> {
    let line =
        |(index, line): (usize, &[u8])| [prefix(index).as_bytes(), line.strip_suffix(b"\r").unwrap_or(line), end.as_bytes()].concat();
    lines(message).enumerate().flat_map(line).collect()
}

fn one_line(message: &[u8], prefix: &str, escape: fn(u8) -> Vec<u8>) -> Vec<u8> {
    prefix.bytes().chain(message.iter().flat_map(|octet| escape(*octet))).chain(*b"\n").collect()
}

fn logcat(message: &[u8]) -> Vec<u8> {
    let other = "01-05 09:14:00.470  99  99 I Battery: level: 80\n";
    let prefix = |index| match index {
        0 => "01-05 09:14:00.470  1234  1250 D Sip: Sending ".into(),
        _ => format!("{}01-05 09:14:00.{:03} 12345  1250 D Sip: ", if index % 3 == 1 { other } else { "" }, 470 + index),
    };
    each_line(message, prefix, "\n")
}

/// The journal drops empty lines.
fn journal(message: &[u8]) -> Vec<u8> {
    let all = each_line(message, |_| "Jan  5 09:14:00 as1 server[7]: ".into(), "\n");
    all.split_inclusive(|octet| *octet == b'\n').filter(|line| !line.ends_with(b"]: \n")).flatten().copied().collect()
}

fn pjsip(message: &[u8]) -> Vec<u8> {
    let banner =
        format!("09:14:00.470 pjsua_core.c .TX {} bytes Request msg MESSAGE/cseq=1 (tdta0x1) to UDP 192.0.2.10:5060:\n", message.len());
    [banner.as_bytes(), message, b"\n--end msg--\n"].concat()
}

/// Each of these keeps every octet of a message, or changes only its line ends.
pub const LAYOUTS: [(&str, Layout); 8] = [
    ("pjsip", pjsip),
    ("logcat", logcat),
    ("journal", journal),
    ("container", |message| each_line(message, |_| "2026-01-05T09:14:00.470123456Z stdout F ".into(), "\r\n")),
    ("mail", |message| each_line(message, |_| ">> ".into(), "  \n")),
    ("Windows", |message| each_line(message, |_| "\t".into(), "\r\r\n")),
    ("rsyslog", |message| {
        let escape = |octet: u8| if octet.is_ascii_control() { format!("#{octet:03o}").into() } else { vec![octet] };
        one_line(message, "Jan  5 09:14:00 as1 kamailio[1]: ", escape)
    }),
    ("escapes", |message| one_line(message, "DEBUG got b'", |octet| octet.escape_ascii().collect())),
];

/// Docker's `json-file` log, which can hold only text.
pub fn docker(message: &[u8]) -> Vec<u8> {
    let entry = |line: &[u8]| {
        let text = serde_json::Value::from(String::from_utf8_lossy(line) + "\n");
        format!("{{\"log\":{text},\"stream\":\"stdout\",\"time\":\"2026-01-05T09:14:00.47Z\"}}\n").into_bytes()
    };
    lines(message).flat_map(entry).collect()
}
