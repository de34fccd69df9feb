//! Finds the captures that the arguments name.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::report::check::{CaptureReport, Problem};

#[derive(Default)]
pub struct Found {
    /// Sorted. A file is listed once, even if several paths lead to it.
    pub files: Vec<PathBuf>,
    /// The folders that could not be listed or hold no capture.
    pub failures: Vec<CaptureReport>,
}

/// True for names such as `a.pcap`, `a.pcap3` and `a.pcapng.gz`, but not for `a.pcap.json`.
fn has_capture_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain =
        name.trim_end_matches(".gz").trim_end_matches(".zst").trim_end_matches(|it: char| it.is_ascii_digit() || "._-".contains(it));
    [".pcap", ".pcapng", ".cap"].iter().any(|extension| plain.ends_with(extension))
}

fn starts_as_capture(path: &Path) -> bool {
    let mut magic = [0; 4];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok();
    let is_magic = |number| matches!(number, 0xa1b2_c3d4_u32 | 0xa1b2_3c4d | 0x0a0d_0d0a);
    is_read && (is_magic(u32::from_be_bytes(magic)) || is_magic(u32::from_le_bytes(magic)))
}

impl Found {
    fn fail(&mut self, folder: &Path, cause: String) {
        let file = folder.display().to_string();
        let problems = vec![Problem { file: file.clone(), cause, fatal: true }];
        self.failures.push(CaptureReport { file, problems, ..CaptureReport::default() });
    }

    /// `visited` prevents an endless loop when a symbolic link points to a parent folder.
    fn walk(&mut self, folder: &Path, visited: &mut HashSet<PathBuf>) -> io::Result<()> {
        if !visited.insert(folder.canonicalize()?) {
            return Ok(());
        }
        let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        entries.sort_by_key(fs::DirEntry::file_name);
        for path in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")).map(fs::DirEntry::path) {
            if path.is_dir() {
                self.walk(&path, visited).unwrap_or_else(|error| self.fail(&path, error.to_string()));
            } else if path.is_file() && (has_capture_name(&path) || starts_as_capture(&path)) || !path.exists() && has_capture_name(&path) {
                self.files.push(path);
            }
        }
        Ok(())
    }
}

pub fn find(paths: &[PathBuf]) -> Found {
    let mut found = Found::default();
    for path in paths {
        let before = found.files.len();
        if !path.is_dir() {
            found.files.push(path.clone());
        } else if let Err(error) = found.walk(path, &mut HashSet::new()) {
            found.fail(path, error.to_string());
        } else if found.files.len() == before {
            found.fail(path, "there is no capture in this folder".into());
        }
    }
    found.files.sort();
    let mut seen = HashSet::new();
    found.files.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    found
}
