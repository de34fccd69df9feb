//! The input of `decode`, as logs print it and editors save it.

use super::*;

fn decode<T: Into<Vec<u8>>>(input: T) -> crate::support::Output {
    Sandbox::new().pipe(&["decode", "-"], input.into())
}

#[test]
fn a_binary_body_in_any_spelling() {
    let raw = decode(*b"\x03\x01\x78\x00\x03\x01Hi").stdout;
    assert!(raw.contains("DATA PAYLOAD") && raw.contains("Hi"), "{raw}");
    for text in
        ["0301780003014869", "\u{feff}03:01:78:00\r\n03:01:48:69\r\n", "0x03, 0x01, 0x78, 0x00, 0x03, 0x01, 0x48, 0x69", "AwF4AAMBSGk=\r"]
    {
        assert_eq!(decode(text).stdout, raw, "{text}");
    }
    assert_eq!(decode("Meldung aus Zürich").status, 2);
}

#[test]
fn a_sip_message_with_any_line_ends_and_encoding() {
    let message =
        String::from_utf8(request_with("a", "Content-Type: application/xml\r\n", "<a>\r\n<b>Zürich</b>\r\n</a>".as_bytes())).unwrap();
    let expected = decode(message.clone()).stdout;
    assert!(expected.contains("Zürich"), "{expected}");
    let utf16 = format!("\u{feff}{message}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [message.replace('\r', "").into(), message.replace('\n', "").into(), format!("09:14:00 received\n{message}").into(), utf16]
    {
        let output = decode::<Vec<u8>>(saved);
        assert_eq!((output.stdout.as_str(), output.stderr.as_str()), (expected.as_str(), ""));
    }
    assert!(decode(message.chars().map(|letter| letter as u8).collect::<Vec<_>>()).stderr.contains("save the file as UTF-8"));
}

#[test]
fn every_message_of_a_log_a_mail_or_a_hex_dump() {
    let request = crate::builder::scenarios::sds::one_to_one().drafts[0].octets();
    let expected = format!("{}\n{}", decode(request.clone()).stdout, decode(response("a")).stdout);
    assert!(expected.contains("Message ID") && expected.contains("200 OK"), "{expected}");
    let dump = |octets: &[u8]| {
        let line = |(index, row): (usize, &[u8])| {
            format!("{:04x}  {}  text\n", 16 * index, row.iter().map(|octet| format!("{octet:02x} ")).collect::<String>())
        };
        octets.chunks(16).enumerate().map(line).collect::<String>().into_bytes()
    };
    let messages = [request, response("a")];
    let logged = crate::builder::logs::LAYOUTS.map(|(_, layout)| messages.each_ref().map(|message| layout(message)).concat());
    let dumped =
        [messages.each_ref().map(|it| dump(it)).concat(), messages.each_ref().map(|it| dump(&in_ethernet(&datagram(UP, it)))).concat()];
    for pasted in logged.into_iter().chain(dumped) {
        let output = decode(pasted);
        assert_eq!((output.stdout.as_str(), output.stderr.as_str()), (expected.as_str(), ""));
    }
    let mangled = decode(String::from_utf8_lossy(&messages[0]).into_owned());
    assert!(mangled.stderr.contains("changed by the log") && !mangled.stdout.contains("Message ID"), "{}", mangled.stdout);
}
