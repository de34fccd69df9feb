//! The shape of the source tree: which way imports point, and where procedures may be named.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module path, as `["track", "flow"]`.
type Module = Vec<String>;

/// One file without its comments, string literals and tests.
struct Source {
    code: String,
    /// The names of its top-level items.
    defines: BTreeSet<String>,
    /// The paths in its `use` lines and in its code, each with whether it is re-exported.
    paths: Vec<(Vec<String>, bool)>,
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn without_comments_and_strings(text: &str) -> String {
    let (mut code, mut rest) = (String::new(), text);
    while let Some(letter) = rest.chars().next() {
        let mut length = letter.len_utf8();
        if rest.starts_with("//") {
            length = rest.find('\n').unwrap_or(rest.len());
        } else if rest.starts_with("r#\"") {
            length = rest.find("\"#").unwrap() + 2;
        } else if let Some(quote) = ["'\"'", "'\\\"'"].iter().find(|quote| rest.starts_with(**quote)) {
            length = quote.len();
        } else if letter == '"' {
            while rest.as_bytes()[length] != b'"' {
                length += if rest.as_bytes()[length] == b'\\' { 2 } else { 1 };
            }
            length += 1;
        } else {
            code.push(letter);
        }
        rest = &rest[length..];
    }
    code
}

/// Turns `a::{b, c::{d, e}}` into `a::b`, `a::c::d` and `a::c::e`.
fn expand(tree: &str) -> Vec<Vec<String>> {
    let (mut paths, mut prefixes, mut current) = (Vec::new(), vec![String::new()], String::new());
    for letter in tree.chars().chain([',']) {
        match letter {
            '{' => prefixes.push(prefixes.last().unwrap().clone() + std::mem::take(&mut current).trim()),
            ',' | '}' => {
                if let Some(name) = std::mem::take(&mut current).split_whitespace().next() {
                    paths.push((prefixes.last().unwrap().clone() + name).split("::").map(String::from).collect());
                }
                if letter == '}' {
                    prefixes.pop();
                }
            }
            _ => current.push(letter),
        }
    }
    paths
}

impl Source {
    fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap();
        let code = without_comments_and_strings(text.split("mod tests {").next().unwrap());
        let (mut defines, mut paths, mut other_code) = (BTreeSet::new(), Vec::new(), String::new());
        let mut lines = code.lines();
        while let Some(line) = lines.next() {
            let is_public = line.trim_start().starts_with("pub");
            let item = if is_public { line.trim_start().split_once(' ').map_or("", |(_, item)| item) } else { line.trim_start() };
            if let Some(start) = item.strip_prefix("use ") {
                let mut tree = start.to_owned();
                while !tree.contains(';') {
                    tree += lines.next().unwrap();
                }
                paths.extend(expand(tree.trim_end().trim_end_matches(';')).into_iter().map(|path| (path, is_public)));
                continue;
            }
            let keywords = ["const fn ", "fn ", "const ", "static ", "struct ", "enum ", "type ", "trait ", "macro_rules! "];
            // An indented `pub enum` is one that a macro declares.
            if (!line.starts_with(' ') || is_public && item.starts_with("enum "))
                && let Some(rest) = keywords.iter().find_map(|keyword| item.strip_prefix(keyword))
            {
                defines.insert(rest.chars().take_while(|letter| is_in_name(*letter)).collect());
            }
            other_code.extend([line, "\n"]);
        }
        let written_out = other_code.split(|letter| !is_in_name(letter) && letter != ':').filter(|word| word.contains("::"));
        paths.extend(written_out.map(|path| (path.split("::").map(String::from).collect(), false)));
        Self { code: other_code, defines, paths }
    }

    /// Whether it has this name, other than as a field or a method.
    fn mentions(&self, name: &str) -> bool {
        self.code.match_indices(name).any(|(at, _)| {
            let (before, after) = (&self.code[..at], &self.code[at + name.len()..]);
            let is_used = name.starts_with(char::is_uppercase) || after.starts_with('(');
            is_used && !before.ends_with(is_in_name) && !before.ends_with(['.', ':']) && !after.starts_with(is_in_name)
        })
    }
}

struct Tree(BTreeMap<Module, Source>);

impl Tree {
    fn read() -> Self {
        let mut tree = Self(BTreeMap::new());
        tree.add(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new());
        assert!(tree.0.len() > 100);
        tree
    }

    fn add(&mut self, path: &Path, module: Module) {
        if path.is_dir() {
            for entry in fs::read_dir(path).unwrap() {
                let path = entry.unwrap().path();
                match path.file_stem().unwrap().to_str().unwrap() {
                    "tests" | "fuzzing" | "lib" | "main" => {}
                    "mod" => self.add(&path, module.clone()),
                    name => self.add(&path, [module.clone(), vec![name.into()]].concat()),
                }
            }
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            self.0.insert(module, Source::read(path));
        }
    }

    /// The module that a path leads to from `start`, and the name in it. `None` for a path outside the crate.
    fn follow<'a>(&self, start: &Module, path: &'a [String]) -> Option<(Module, &'a str)> {
        let mut module = start.clone();
        for (index, segment) in path.iter().enumerate() {
            let child = [module.clone(), vec![segment.clone()]].concat();
            let is_last = index + 1 == path.len();
            match segment.as_str() {
                "crate" => module.clear(),
                "super" => _ = module.pop(),
                _ if !is_last && self.0.contains_key(&child) => module = child,
                _ if index > 0 => return Some((module, segment)),
                // It may start with a module that a `use` line has named.
                _ => {
                    let imports = &self.0[start].paths;
                    let (import, _) = imports
                        .iter()
                        .find(|(it, _)| it.len() > 1 && it[0] != *segment && it.iter().rfind(|it| *it != "self") == Some(segment))?;
                    let (parent, name) = self.follow(start, import)?;
                    module = if name == "self" { parent } else { [parent, vec![name.into()]].concat() };
                    self.0.get(&module)?;
                }
            }
        }
        None
    }

    /// The names that `module` offers and that match `wanted`, which may be `*`. Each comes with the file that defines it.
    fn exports(&self, module: &Module, wanted: &str) -> Vec<(String, Module)> {
        let Some(source) = self.0.get(module) else { return Vec::new() };
        let own = source.defines.iter().filter(|name| wanted == "*" || *name == wanted);
        let mut found: Vec<_> = own.map(|name| (name.clone(), module.clone())).collect();
        for (path, is_public) in &source.paths {
            if let Some((other, name)) = self.follow(module, path).filter(|_| *is_public)
                && other != *module
            {
                if name == "*" {
                    found.extend(self.exports(&other, wanted));
                } else if wanted == "*" || wanted == name {
                    found.extend(self.exports(&other, name));
                }
            }
        }
        found
    }

    /// For each file, the files whose items it uses.
    fn imports(&self) -> BTreeMap<&Module, BTreeSet<Module>> {
        let mut graph = BTreeMap::new();
        for (module, source) in &self.0 {
            let mut used = BTreeSet::new();
            for (path, _) in source.paths.iter().filter(|(_, is_public)| !is_public).collect::<BTreeSet<_>>() {
                let Some((other, wanted)) = self.follow(module, path) else { continue };
                for (name, file) in self.exports(&other, wanted) {
                    if wanted != "*" || source.mentions(&name) && !source.defines.contains(&name) {
                        used.insert(file);
                    }
                }
            }
            used.remove(module);
            graph.insert(module, used);
        }
        graph
    }
}

#[test]
fn no_module_imports_from_a_later_one() {
    let library = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/src/lib.rs")).unwrap();
    let declared = library.split("#[cfg(").next().unwrap().lines();
    let order: Vec<_> = declared.filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    let position = |module: &Module| order.iter().position(|name| *name == module[0]).unwrap();
    let mut upward = Vec::new();
    for (module, used) in Tree::read().imports() {
        upward.extend(used.iter().filter(|it| position(it) > position(module)).map(|it| format!("{module:?} imports {it:?}")));
    }
    assert_eq!(upward, [""; 0]);
}

/// A `mod.rs` may use the files of its folder, even if they use its types.
#[test]
fn no_files_import_each_other_in_a_circle() {
    let tree = Tree::read();
    let mut graph = tree.imports();
    assert!(graph.values().map(BTreeSet::len).sum::<usize>() > 1_000);
    for (module, used) in &mut graph {
        used.retain(|other| !other.starts_with(module));
    }
    let mut circles = BTreeSet::new();
    for &start in graph.keys() {
        // Breadth first, so that the shortest circle is shown.
        let (mut ways, mut seen) = (std::collections::VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(way) = ways.pop_front() {
            let used = &graph[way[way.len() - 1]];
            if used.contains(start) {
                circles.insert(way.iter().map(|module| module.join("/")).collect::<BTreeSet<_>>());
                break;
            }
            ways.extend(used.iter().filter(|next| seen.insert(*next)).map(|next| [&way[..], &[next]].concat()));
        }
    }
    assert!(circles.is_empty(), "{}", circles.iter().map(|circle| format!("{circle:?}\n")).collect::<String>());
}

/// The chapters declare their kinds as constants of `Kind`, which the compiler lets every module see.
#[test]
fn track_and_check_name_no_kind_of_a_chapter() {
    let mut named = Vec::new();
    for (module, source) in Tree::read().0.iter().filter(|(module, _)| ["track", "check"].contains(&module[0].as_str())) {
        let kinds = source.paths.iter().filter_map(|(path, _)| Some(&path.windows(2).find(|pair| pair[0] == "Kind")?[1]));
        named.extend(
            kinds.filter(|name| name.starts_with(char::is_uppercase) && *name != "Other").map(|name| format!("{module:?}: {name}")),
        );
    }
    assert_eq!(named, [""; 0]);
}
