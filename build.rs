//! Writes two lists for the library: the chapters, and the words that the program itself can write into a report.
//! `--redact` lets no other words through.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The folders that word no finding, diagnosis or caption, and the tests.
const SKIPPED: [&str; 6] = ["cli", "config", "plugin", "tui", "tests", "tests.rs"];

/// Appends the string literals of a source file, leaving out its comments and its tests.
fn literals(source: &str, out: &mut String) {
    let mut rest = source.split("mod tests {").next().unwrap_or_default();
    while let Some(at) = rest.find(['"', '/', '\'']) {
        let (is_raw, from) = (rest[..at].ends_with("r#"), &rest[at..]);
        let length = if from.starts_with("//") {
            from.find('\n').unwrap_or(from.len())
        } else if let Some(inner) = from.strip_prefix('"') {
            let mut is_escaped = false;
            let closes = |letter: char| {
                let was_escaped = is_escaped;
                is_escaped = letter == '\\' && !was_escaped;
                letter == '"' && !was_escaped
            };
            let end = if is_raw { inner.find("\"#") } else { inner.find(closes) }.unwrap_or(inner.len());
            out.extend([&inner[..end], "\n"]);
            end + 2
        } else {
            ["'\"'", "'\\\"'"].into_iter().find(|letter| from.starts_with(letter)).map_or(1, str::len)
        };
        rest = from.get(length..).unwrap_or_default();
    }
}

fn gather(path: &Path, out: &mut String) -> io::Result<()> {
    if path.is_dir() {
        let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        entries.sort();
        entries.iter().filter(|entry| !SKIPPED.iter().any(|name| entry.ends_with(name))).try_for_each(|entry| gather(entry, out))?;
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        literals(&fs::read_to_string(path)?, out);
    }
    Ok(())
}

/// A call of the macro `chapters!` with each module that `procedures/mod.rs` declares.
fn chapters() -> io::Result<String> {
    let source = fs::read_to_string("src/procedures/mod.rs")?;
    let modules = source.lines().filter_map(|line| line.strip_prefix("pub mod ")?.strip_suffix(';'));
    Ok(format!("chapters! {{ {} }}", modules.collect::<Vec<_>>().join(" ")))
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    fs::write(out.join("chapters.rs"), chapters()?)?;

    let mut text = String::new();
    gather(Path::new("src"), &mut text)?;
    fs::write(out.join("literals.txt"), text)
}
