//! `mcxray decode`.

use std::io::{self, Read, Write};
use std::path::Path;

use bytes::Bytes;

use super::input::Masking;
use super::{Error, Exit, Format, Outcome, complain};
use crate::mcdata::binary::Binary;
use crate::mcdata::tree::{Node, binary_fields};
use crate::mcdata::{Body, MediaType, Message};
use crate::protocol::{mime, sip};
use crate::report::style::safe;
use crate::report::{json_line, messages};

const MAX_INPUT: u64 = 16 << 20;

/// Decode one binary MCData body, or one SIP message pasted from a log
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray decode 0301780003014869\n  mcxray decode message.txt")]
pub struct Args {
    /// Octets in hex or base64, or a file that holds those, raw octets or a SIP message; - is standard input
    #[arg(value_name = "HEX|FILE", required = true)]
    input: Vec<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    masking: Masking,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let content = read(&args.input.join(" "))?;
    if let Some(message) = pasted_sip(&content) {
        let secrets = args.masking.secrets();
        if message.short {
            complain("warning", &"the message is shorter than its Content-Length says");
        }
        if message.bodies.iter().filter_map(Body::xml).any(|xml| xml.source().contains(char::REPLACEMENT_CHARACTER)) {
            complain("warning", &"some of its XML is not UTF-8 and shows as \u{fffd}; save the file as UTF-8 or UTF-16");
        }
        if args.format == Format::Json {
            json_line(out, &messages::Record::new(&message, None, secrets))?;
            return Ok(Exit::Done);
        }
        messages::content(out, &message, secrets)?;
        writeln!(out, "  Header fields")?;
        message.head.fields().try_for_each(|(name, value)| writeln!(out, "    {}: {}", safe(name), safe(&secrets.filter(name, value))))?;
        return Ok(Exit::Done);
    }
    let octets = if is_text(&content) && content.len() > 1 { hex(&content).or_else(|| mime::base64(&content)) } else { Some(content) };
    let binary = octets.map(|octets| {
        // An off-network datagram has a carrier octet first.
        let carried = octets.first() == Some(&0x15);
        Binary::decode(Bytes::from(octets).slice(usize::from(carried)..))
    });
    let Some(binary) = binary.filter(|binary| binary.kind.is_some()) else {
        return Err(Error::Usage("this is neither a SIP message nor a binary MCData message in hex, base64 or raw octets".into()));
    };
    let media_type =
        if binary.kind == Some(crate::mcdata::binary::MessageType::DataPayload) { MediaType::Payload } else { MediaType::Signalling };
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

/// Every binary message has a control character, in its type or in a length.
fn is_text(content: &[u8]) -> bool {
    content.iter().all(|octet| !octet.is_ascii_control() || octet.is_ascii_whitespace())
}

/// Octets in hex, with any of the separators that logs and Wireshark use.
pub fn hex(text: &[u8]) -> Option<Vec<u8>> {
    let text = std::str::from_utf8(text).ok()?.replace("0x", "").replace("\\x", "");
    let digits: Vec<u32> = text
        .chars()
        .filter(|letter| !letter.is_whitespace() && !":,-".contains(*letter))
        .map(|digit| digit.to_digit(16))
        .collect::<Option<_>>()?;
    digits.len().is_multiple_of(2).then(|| digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

/// A log may put lines of its own first, and an editor may change the line ends that Content-Length counted.
pub fn pasted_sip(content: &[u8]) -> Option<Message> {
    let starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', content).map(|at| at + 1)).take(32);
    let (start, mut framed) = starts.filter_map(|at| Some((at, sip::parse(content[at..].trim_ascii_start())?))).next()?;
    let lost_its_carriage_returns = !content[start..].windows(2).any(|pair| pair == b"\r\n");
    framed.short &= !lost_its_carriage_returns;
    Some(Message::decode(framed))
}
