//! `mcxray decode`.

use std::io::{self, Cursor, Read, Write};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::input::Masking;
use super::{CommandResult, Error, Exit, Format, print_diagnostic};
use crate::analysis::{Observer, Settings, analyze};
use crate::capture::{Capture, Frame, Linktype, PcapngWriter, Timestamp, hex_dumps};
use crate::content::binary::Binary;
use crate::content::tree::{Node, binary_fields};
use crate::content::{Body, MediaType, Message, Secrets};
use crate::protocol::{mime, sip};
use crate::report::style::safe;
use crate::report::{json_line, messages};
use crate::track::Observation;

const MAX_INPUT: u64 = 16 << 20;
/// The link types that a dump of a packet may have.
const DUMPED_LINKS: [Linktype; 5] = [Linktype::ETHERNET, Linktype::RAW, Linktype::LINUX_SLL, Linktype::LINUX_SLL2, Linktype::NULL];

/// Decode one binary MCData body, or SIP messages pasted from a log, a mail or a hex dump
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray decode 0301780003014869\n  mcxray decode message.txt")]
pub struct Args {
    /// Octets in hex or base64, or a file. The file may contain hex, base64, raw octets, a hex dump or SIP messages; - is standard input
    #[arg(value_name = "HEX|FILE", required = true)]
    input: Vec<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    masking: Masking,
}

fn write_message(out: &mut dyn Write, message: &Message, format: Format, secrets: Secrets) -> io::Result<()> {
    let name = match message.origin.log_line {
        Some(line) if line.get() > 1 => format!("the message in line {line}"),
        _ => "the message".into(),
    };
    if message.bodies.iter().filter_map(Body::xml).any(|xml| xml.source().contains(char::REPLACEMENT_CHARACTER)) {
        print_diagnostic("warning", &"some of its XML is not UTF-8 and shows as \u{fffd}; save the file as UTF-8 or UTF-16");
    }
    if message.origin.altered {
        let advice = "binary parts that may have changed are not decoded, so paste a hex dump of them";
        print_diagnostic("warning", &format!("{name} was cut or changed by the log, or does not match its Content-Length; {advice}"));
    } else if !message.is_whole() {
        print_diagnostic("warning", &format!("{name} is shorter than its Content-Length says"));
    }
    if format == Format::Json {
        return json_line(out, &messages::Record::new(message, None, secrets));
    }
    messages::content(out, message, secrets)?;
    writeln!(out, "  Header fields")?;
    message.head.fields().try_for_each(|(name, value)| writeln!(out, "    {}: {}", safe(name), safe(&secrets.filter(name, value))))
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let content = read(&args.input.join(" "))?;
    let (mut count, mut written) = (0, Ok(()));
    pasted_messages(&content, &mut |message| {
        count += 1;
        if written.is_ok() && count > 1 && args.format == Format::Text {
            written = writeln!(out);
        }
        if written.is_ok() {
            written = write_message(out, message, args.format, args.masking.secrets());
        }
    });
    written?;
    if count > 0 {
        return Ok(Exit::Done);
    }
    let octets = if is_text(&content) && content.len() > 1 { coded_octets(&content).into_iter().next() } else { Some(content) };
    let binary = octets.map(|octets| {
        // An off-network datagram has a carrier octet first.
        let has_carrier = octets.first() == Some(&0x15);
        Binary::decode(Bytes::from(octets).slice(usize::from(has_carrier)..))
    });
    let Some(binary) = binary.filter(|binary| binary.kind.is_some()) else {
        return Err(Error::Usage("this is neither a SIP message nor a binary MCData message in hex, base64 or raw octets".into()));
    };
    let media_type =
        if binary.kind == Some(crate::content::binary::MessageType::DataPayload) { MediaType::Payload } else { MediaType::Signalling };
    let tree = [Node { fields: binary_fields(&binary, 0, 0), ..Node::leaf(media_type.name(), binary.name()) }];
    match args.format {
        Format::Text => messages::trees(out, &tree, 0)?,
        Format::Json => json_line(out, &serde_json::json!({ "decoded": tree }))?,
    }
    Ok(Exit::Done)
}

fn read(argument: &str) -> Result<Vec<u8>, Error> {
    let failed = |error: io::Error| Error::Usage(format!("{argument}: {error}"));
    let source: Box<dyn Read> = match argument {
        "-" => Box::new(io::stdin()),
        _ if Path::new(argument).exists() => Box::new(std::fs::File::open(argument).map_err(failed)?),
        _ if argument.contains('.') && !argument.contains('\n') => return Err(Error::Usage(format!("{argument}: no such file"))),
        _ => return Ok(argument.into()),
    };
    let mut content = Vec::new();
    source.take(MAX_INPUT + 1).read_to_end(&mut content).map_err(failed)?;
    if content.len() as u64 > MAX_INPUT {
        return Err(Error::Usage(format!("{argument}: larger than 16 MiB; use `mcxray messages` for a capture")));
    }
    if content.is_empty() {
        return Err(Error::Usage(format!("{argument}: the file is empty")));
    }
    let mut content = match encoding_rs::Encoding::for_bom(&content) {
        Some((encoding, length)) if encoding == encoding_rs::UTF_8 => content.split_off(length),
        Some((encoding, _)) => encoding.decode(&content).0.into_owned().into(),
        None => content,
    };
    if is_text(&content) && !content.contains(&b'\n') && content.len() > 1 {
        content.iter_mut().filter(|octet| **octet == b'\r').for_each(|octet| *octet = b'\n');
    }
    Ok(content)
}

/// Tells text from a binary MCData message. Such a message always has a control character, in its type or in a length.
fn is_text(content: &[u8]) -> bool {
    content.iter().all(|octet| !octet.is_ascii_control() || octet.is_ascii_whitespace())
}

/// Octets in hex, with any of the separators that logs and Wireshark use.
fn hex(text: &[u8]) -> Option<Vec<u8>> {
    let text = std::str::from_utf8(text).ok()?.replace("0x", "").replace("\\x", "");
    let digits: Vec<u32> = text
        .chars()
        .filter(|letter| !letter.is_whitespace() && !":,-".contains(*letter))
        .map(|digit| digit.to_digit(16))
        .collect::<Option<_>>()?;
    digits.len().is_multiple_of(2).then(|| digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

/// Decodes a text that is a hex dump, plain hex or base64. A hex dump may contain several packets.
fn coded_octets(text: &[u8]) -> Vec<Vec<u8>> {
    let dumps = hex_dumps(&String::from_utf8_lossy(text));
    // Plain hex in groups of four digits may look like one line of a dump.
    match hex(text) {
        Some(octets) if dumps.is_empty() || !text.trim_ascii_start().starts_with(b"0000") => vec![octets],
        _ if dumps.is_empty() => Vec::from_iter(mime::base64(text)),
        _ => dumps,
    }
}

/// Calls `each` for every message of an analysis.
struct MessageCallback<'a> {
    each: &'a mut dyn FnMut(&Message),
    has_message: bool,
}

impl Observer for MessageCallback<'_> {
    fn message(&mut self, message: &Arc<Message>, _: Option<&Observation>) {
        self.has_message = true;
        (self.each)(message);
    }
}

/// Calls `each` for every message of a log or a capture. Returns whether there was a message.
fn read_messages(file: Vec<u8>, each: &mut dyn FnMut(&Message)) -> bool {
    let (mut settings, mut callback) = (Settings::default(), MessageCallback { each, has_message: false });
    settings.enabled.fill(false);
    analyze(Capture::from_reader("pasted", Cursor::new(file)), &settings, &mut callback);
    callback.has_message
}

fn as_capture(packets: &[Vec<u8>], link: Linktype) -> io::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut writer = PcapngWriter::new(&mut file)?;
    for data in packets {
        writer
            .frame(&Frame { number: 0, time: Timestamp::default(), interface: (0, 0), link, data, wire_length: data.len() as u32 }, &[])?;
    }
    Ok(file)
}

/// Calls `each` for every message in pasted text. The text is a log or a mail, or the hex or base64 of a message or a packet.
pub fn pasted_messages(content: &[u8], each: &mut dyn FnMut(&Message)) {
    if read_messages(content.to_vec(), each) {
        return;
    }
    let pieces = if is_text(content) { coded_octets(content) } else { Vec::new() };
    let mut has_message = false;
    // No log has changed these octets, so parse them directly. This also finds a message without Via, Call-ID or another common field.
    for framed in pieces.iter().map(Vec::as_slice).chain([content.trim_ascii_start()]).filter_map(sip::parse) {
        each(&Message::decode(framed));
        has_message = true;
    }
    for link in DUMPED_LINKS {
        if has_message || pieces.is_empty() {
            break;
        }
        has_message = as_capture(&pieces, link).is_ok_and(|file| read_messages(file, each));
    }
}
