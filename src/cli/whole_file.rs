//! Writes a file atomically: a failure never leaves half a file.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use super::Error;

/// Where a path leads, whether or not the file exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.into())
}

/// Whether writing `output` would replace one of the inputs. Another hard link does not count: the input stays as it is.
pub fn replaces(output: &Path, inputs: &[PathBuf]) -> bool {
    let target = resolved(output);
    output.is_file() && inputs.iter().any(|input| resolved(if input == Path::new("-") { Path::new("/dev/stdin") } else { input }) == target)
}

/// Writes a temporary file and renames it to `path`, so a failure leaves the old file. A device or a pipe is written directly.
pub fn write(path: &Path, content: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<(), Error> {
    let fill = |file: &File| {
        let mut out = BufWriter::new(file);
        content(&mut out).and_then(|()| io::Write::flush(&mut out))
    };
    let replace = || {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&File::options().write(true).open(path)?);
        }
        let target = resolved(path);
        // `File::create_new` gives the usual permissions. Only the owner could read a file that tempfile creates itself.
        let staged = tempfile::Builder::new().make_in(target.parent().unwrap_or(&target), |path| File::create_new(path))?;
        if let Some(existing) = existing {
            staged.as_file().set_permissions(existing.permissions())?;
        }
        fill(staged.as_file())?;
        staged.persist(target).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|error| Error::Usage(format!("cannot write {}: {error}", path.display())))
}
