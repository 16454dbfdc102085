//! Holds the sources to the table of folders in docs/architecture.md.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The crate's roots, and a crate of its own.
const OUTSIDE: [&str; 3] = ["lib.rs", "main.rs", "openni2-sys"];

/// Each folder's layer, counted from the top. A row with an empty first cell is in the layer of the row above.
fn layers() -> BTreeMap<&'static str, usize> {
    let lines = include_str!("../../docs/architecture.md").lines().skip_while(|line| !line.starts_with("| Layer"));
    let (mut layers, mut layer) = (BTreeMap::new(), 0);
    for row in lines.take_while(|line| line.starts_with('|')).skip(2) {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        layer += usize::from(!cells[1].is_empty());
        layers.extend(cells[2].split('`').skip(1).step_by(2).map(|folder| (folder, layer)));
    }
    layers
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// The Rust files at or under `path` that are not tests.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    if path.ends_with("tests") || path.ends_with("tests.rs") {
        Vec::new()
    } else if path.is_dir() {
        entries(&path).flat_map(sources).collect()
    } else {
        path.extension().is_some_and(|extension| extension == "rs").then_some(path).into_iter().collect()
    }
}

/// What `crate::` paths begin with, outside comments and the unit tests at the file's end.
fn imports(source: &str) -> Vec<String> {
    let lines = source.lines().take_while(|line| *line != "mod tests {");
    let code: String = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let first_word = |path: &str| path.trim_start().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
    let mut names: Vec<String> = Vec::new();
    for path in code.split("crate::").skip(1) {
        let Some(group) = path.strip_prefix('{') else {
            names.push(first_word(path));
            continue;
        };
        let mut depth = 0;
        let ends_member = |c| {
            depth += i32::from(c == '{') - i32::from(c == '}');
            c == ',' && depth == 0
        };
        names.extend(group.split(';').next().unwrap().split(ends_member).map(first_word));
    }
    names.retain(|name| !name.is_empty());
    names
}

#[test]
fn imports_point_down() {
    let (layers, mut faults, mut checked_count) = (layers(), Vec::new(), 0);
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for folder in entries(&root).filter(|path| !OUTSIDE.iter().any(|name| path.ends_with(name))) {
        let own = folder.file_stem().unwrap().to_str().unwrap();
        for file in sources(folder.clone()) {
            let layer = layers.get(own).unwrap_or_else(|| panic!("docs/architecture.md does not list `{own}`"));
            for name in imports(&fs::read_to_string(&file).unwrap()).into_iter().filter(|name| name != own) {
                checked_count += 1;
                if layers.get(name.as_str()).is_none_or(|other| other <= layer) {
                    faults.push(format!("{} imports `{name}`, which is not in a lower layer", file.display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(checked_count > 100, "only {checked_count} imports were found");
}

#[test]
fn imports_are_found_in_groups_and_in_code() {
    let source =
        "use crate::{\n    a::{b, c},\n    d,\n};\n// crate::e\nfn f() { crate::g::h() }\nmod tests {\ncrate::i";
    assert_eq!(imports(source), ["a", "d", "g"]);
}
