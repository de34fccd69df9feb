//! The output folder. A captured file name cannot lead outside it, and nothing in it is overwritten.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use crate::protocol::mime::Part;

/// The most octets of a name that are kept, well below what file systems allow.
const MAX_NAME: usize = 120;
const MAX_EXTENSION: usize = 12;

fn split_extension(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('.').filter(|at| *at > 0 && name.len() - at <= MAX_EXTENSION).unwrap_or(name.len()))
}

/// The last component of a name, with only characters that are safe on every system. The caller adds a prefix, so `CON` is safe too.
pub fn plain_name(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).find(|component| !component.is_empty()).unwrap_or_default();
    let plain: String =
        last.chars().map(|letter| if letter.is_alphanumeric() || " .-_+,()".contains(letter) { letter } else { '_' }).collect();
    let (stem, extension) = split_extension(&plain);
    let shortened = format!("{}{extension}", &stem[..stem.floor_char_boundary(MAX_NAME)]);
    Some(shortened.trim_matches(['.', ' '])).filter(|name| !name.is_empty()).unwrap_or("file").into()
}

/// The temporary file with the content of a part that is not all in memory.
fn spool(part: &Part) -> io::Result<Option<&Path>> {
    match part.streamed.as_ref().map(|streamed| &streamed.spool) {
        None => Ok(None),
        Some(Some(Ok(path))) => Ok(Some(path)),
        Some(Some(Err(error))) => Err(io::Error::new(error.kind(), error.to_string())),
        Some(None) => Err(io::Error::other("the content was not kept")),
    }
}

pub fn read(part: &Part) -> io::Result<Box<dyn Read + '_>> {
    Ok(match spool(part)? {
        Some(path) => Box::new(File::open(path)?),
        None => Box::new(&part.content[..]),
    })
}

pub struct Folder {
    pub path: PathBuf,
    /// The next number to try for each name that was taken.
    taken: HashMap<String, u64>,
}

impl Folder {
    pub fn create(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path).map(|()| Self { path: path.into(), taken: HashMap::default() })
    }

    /// Runs `make` on the first unused name of `name.ext`, `name-2.ext` and so on, each with `suffix` after it.
    fn claim<T>(&mut self, name: &str, suffix: &str, make: impl Fn(&Path) -> io::Result<T>) -> io::Result<(String, T)> {
        let (stem, extension) = split_extension(name);
        let mut number = self.taken.get(name).copied().unwrap_or(1);
        loop {
            let candidate = if number == 1 { format!("{name}{suffix}") } else { format!("{stem}-{number}{extension}{suffix}") };
            number += 1;
            match make(&self.path.join(&candidate)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => _ = self.taken.insert(name.into(), number),
                result => return result.map(|made| (candidate, made)),
            }
        }
    }

    /// A new, empty file, and the name that it got.
    pub fn new_file(&mut self, name: &str) -> io::Result<(String, File)> {
        self.claim(name, "", |path| File::create_new(path))
    }

    /// Writes the content of a part to a new file, and gives its name.
    pub fn add(&mut self, name: &str, suffix: &str, part: &Part) -> io::Result<String> {
        let spool = spool(part)?;
        let write = |path: &Path| match spool {
            Some(spool) if fs::hard_link(spool, path).is_ok() => Ok(()),
            _ => io::copy(&mut read(part)?, &mut File::create_new(path)?).map(drop),
        };
        Ok(self.claim(name, suffix, write)?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::plain_name;

    #[test]
    fn names_are_single_plain_components() {
        let names = [
            ("../../etc/passwd", "passwd"),
            (r"C:\Windows\a:b?.txt. ", "a_b_.txt"),
            ("..", "file"),
            ("dir/", "dir"),
            ("\u{202e}gpj.exe\0\x1b", "_gpj.exe__"),
            ("Übersicht (2).pdf", "Übersicht (2).pdf"),
        ];
        for (name, plain) in names {
            assert_eq!(plain_name(name), plain);
        }
        assert_eq!(plain_name(&format!("{}.png", "é".repeat(300))), format!("{}.png", "é".repeat(60)));
    }
}
