//! Writes the definitions that the decoder reads as a Lua module.

use super::comments::PREFIX;
use crate::content::binary::{Coding, EXTENDED_APPLICATION_TYPES, Ie, MessageType, PAYLOAD_TYPES, PROTECTED_HEADER, Size};
use crate::content::{SECRET_PARAMETERS, Secrets, info, schema, warning};

/// Rust and Lua write printable ASCII alike, and the definitions hold nothing else.
fn list<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    format!("{{{} }}", words.into_iter().map(|word| format!(" {word:?}")).collect::<Vec<_>>().join(","))
}

fn keys(ies: &[Ie]) -> String {
    list(ies.iter().map(|ie| ie.spec().key))
}

fn rows(rows: impl Iterator<Item = String>) -> String {
    format!("{{\n{}    }}", rows.map(|row| format!("        {row},\n")).collect::<String>())
}

fn ie(ie: Ie) -> String {
    let spec = ie.spec();
    let (coding, names) = match spec.coding {
        Coding::Named(names) => ("named", Some(names)),
        Coding::Payload => ("payload", Some(PAYLOAD_TYPES)),
        Coding::ExtendedApplication => ("extended_application", Some(EXTENDED_APPLICATION_TYPES)),
        Coding::Number => ("number", None),
        Coding::Time => ("time", None),
        Coding::Uuid => ("uuid", None),
        Coding::Text => ("text", None),
        Coding::Protected => ("protected", None),
        Coding::Nested => ("nested", None),
        Coding::Opaque if ie == Ie::UserLocation => ("location", None),
        Coding::Opaque => ("opaque", None),
    };
    let iei = spec.iei.map(|iei| format!(", iei = {iei:#04x}")).unwrap_or_default();
    let size = match spec.size {
        Size::Half => ", size = 1, half = true".into(),
        Size::Fixed(size) => format!(", size = {size}"),
        Size::Variable => String::new(),
    };
    let names = names.map(|names| format!(", names = {}", list(names.iter().copied()))).unwrap_or_default();
    format!("{} = {{ key = {:?}, name = {:?}, coding = {coding:?}{iei}{size}{names} }}", spec.key, spec.key, spec.name)
}

fn message(kind: MessageType) -> String {
    let spec = kind.spec();
    let [mandatory, optional, repeatable] = [spec.mandatory, spec.optional, spec.repeatable].map(keys);
    format!(
        "[{:#04x}] = {{ name = {:?}, mandatory = {mandatory}, optional = {optional}, repeatable = {repeatable} }}",
        kind as u8, spec.name
    )
}

pub fn module() -> String {
    let entries = [
        ("comment_prefix", format!("{PREFIX:?}")),
        ("mask", format!("{:?}", Secrets::Masked.filter(info::ACCESS_TOKEN, ""))),
        ("ies", rows(Ie::ALL.iter().copied().map(ie))),
        ("ie_order", keys(Ie::ALL)),
        ("protected_header", keys(PROTECTED_HEADER)),
        ("messages", rows(MessageType::ALL.iter().copied().map(message))),
        ("secret_parameters", list(SECRET_PARAMETERS)),
        ("info_booleans", list(schema::info_booleans())),
        ("info_elements", list(schema::info_elements())),
        ("warning_texts", rows(warning::CODES.iter().map(|(code, _, text, _)| format!("[{code}] = {text:?}")))),
        ("warning_meanings", rows(warning::CODES.iter().map(|(code, .., meaning)| format!("[{code}] = {meaning:?}")))),
    ];
    format!("return {{\n{}}}\n", entries.map(|(name, value)| format!("    {name} = {value},\n")).concat())
}
