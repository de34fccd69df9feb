//! The frames of HTTP/2 (RFC 9113 4.1), with fields that are not compressed (RFC 7541 6.2.2).

pub const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
pub const RST_STREAM: u8 = 3;
pub const SETTINGS: u8 = 4;
pub const CONTINUATION: u8 = 9;

pub const END_STREAM: u8 = 0x01;
pub const END_HEADERS: u8 = 0x04;
pub const PADDED: u8 = 0x08;
pub const PRIORITY: u8 = 0x20;

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// Each name and value must be shorter than 127 octets.
pub fn block(fields: &[(&str, &str)]) -> Vec<u8> {
    let field = |(name, value): &(&str, &str)| [&[0, name.len() as u8], name.as_bytes(), &[value.len() as u8], value.as_bytes()].concat();
    fields.iter().flat_map(field).collect()
}

/// What a client sends to upload `body` on stream 1, with padding, a priority and a continued block of fields.
pub fn upload(body: &[u8]) -> Vec<u8> {
    let start = block(&[(":method", "POST"), (":scheme", "http"), (":authority", "files.mc.example"), (":path", "/files")]);
    let rest = block(&[("authorization", "Bearer x"), ("content-type", "multipart/mixed;boundary=b")]);
    let (first, second) = body.split_at(body.len() / 2);
    let frames = [
        frame(SETTINGS, 0, 0, &[0, 3, 0, 0, 0, 100]),
        frame(HEADERS, PADDED | PRIORITY, 1, &[&[2, 0, 0, 0, 0, 16], &start[..], &[0; 2]].concat()),
        frame(CONTINUATION, END_HEADERS, 1, &rest),
        frame(DATA, PADDED, 1, &[&[3], first, &[0; 3]].concat()),
        frame(DATA, END_STREAM, 1, second),
    ];
    [PREFACE, &frames.concat()].concat()
}

/// What the server answers.
pub fn created() -> Vec<u8> {
    let fields = block(&[(":status", "201"), ("location", "http://files.mc.example/files/1")]);
    [frame(SETTINGS, 0, 0, &[]), frame(HEADERS, END_HEADERS | END_STREAM, 1, &fields)].concat()
}
