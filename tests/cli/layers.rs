//! The direction between modules: each imports only from those that `lib.rs` lists before it.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") && !path.ends_with("tests.rs") => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

#[test]
fn no_module_imports_from_a_later_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let library = fs::read_to_string(root.join("lib.rs")).unwrap();
    let declared = library.split("#[cfg(").next().unwrap().lines();
    let modules: Vec<_> = declared.filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    let (mut upward, mut files) = (Vec::new(), 0);
    for (place, module) in modules.iter().enumerate() {
        for file in sources(&root.join(module)) {
            let source = fs::read_to_string(&file).unwrap();
            let code = source.split("mod tests {").next().unwrap();
            let imported = modules[place + 1..].iter().filter(|later| code.contains(&format!("crate::{later}::")));
            upward.extend(imported.map(|later| format!("{} imports {later}", file.display())));
            files += 1;
        }
    }
    assert!(modules.len() > 10 && files > 100);
    assert_eq!(upward, [""; 0]);
}
