//! The library's modules depend on each other in one direction only.

use std::fs;
use std::path::{Path, PathBuf};

/// Each module may use those after it, and none before it. `docs/design.md` gives their jobs.
const LAYERS: &[&str] = &[
    "internals",
    "formats",
    "plot",
    "database",
    "collection",
    "txn",
    "views",
    "proximity",
    "query",
    "filter",
    "columns",
    "tree",
    "store",
    "geometry",
    "monitor",
    "limits",
    "error",
    "workers",
    "sync",
];

/// The code of a file, without its comments and without its unit tests, which come last.
fn product_code(source: &str) -> String {
    let lines = source.lines().take_while(|line| !line.starts_with("mod tests {"));
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path that follows `prefix`: `a` in `prefix a::b`, and `a` and `c` in
/// `prefix {a::{b, d}, c}`.
fn names_after(code: &str, prefix: &str) -> Vec<String> {
    let first_name = |text: &str| -> String {
        text.trim_start().chars().take_while(|&c| c.is_alphanumeric() || "_*".contains(c)).collect()
    };
    let mut names = Vec::new();
    for (at, _) in code.match_indices(prefix) {
        let path = &code[at + prefix.len()..];
        if !path.starts_with('{') {
            names.push(first_name(path));
            continue;
        }
        let mut depth = 0;
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (c, depth) {
                ('{' | ',', 1) => names.push(first_name(&path[at + 1..])),
                ('}', 0) => break,
                _ => {}
            }
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

/// What a file uses against the order of the layers. `path` is relative to `src`.
fn violations(path: &Path, source: &str) -> Vec<String> {
    let module_path = path.with_extension("");
    let modules: Vec<_> = module_path.iter().filter(|&name| name != "mod").collect();
    let Some(own) = LAYERS.iter().position(|&layer| modules[0] == layer) else {
        return vec![format!("{} is in no layer", path.display())];
    };
    let code = product_code(source);
    let mut used = names_after(&code, "crate::");
    used.extend(names_after(&code, &"super::".repeat(modules.len())));
    let complaint = |name: String| match LAYERS.iter().position(|&layer| layer == name) {
        Some(layer) if layer >= own => None,
        Some(_) => Some(format!("{} uses `{name}`, which is above it", path.display())),
        // A re-export would hide which layer the name comes from.
        None => Some(format!("{} uses `{name}` through lib.rs", path.display())),
    };
    used.into_iter().filter_map(complaint).collect()
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

#[test]
fn dependencies_point_down() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut found = Vec::new();
    let mut files_read = 0;
    for file in rust_files(&src) {
        let path = file.strip_prefix(&src).unwrap();
        // The command is a crate of its own, so it can reach nothing but the public API.
        let is_exempt = path.starts_with("bin")
            || path == Path::new("lib.rs")
            || path.iter().any(|name| name == "tests" || name == "tests.rs");
        if !is_exempt {
            found.extend(violations(path, &fs::read_to_string(&file).unwrap()));
            files_read += 1;
        }
    }
    assert!(files_read > LAYERS.len());
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn each_way_of_reaching_upwards_is_noticed() {
    let count = |path: &str, source: &str| violations(Path::new(path), source).len();
    assert_eq!(count("tree/node.rs", "use crate::store::Batch; use super::Tree;"), 0);
    assert_eq!(count("tree/node.rs", "/// See [`crate::Database`]."), 0);
    assert_eq!(count("tree/node.rs", "use crate::txn::Head;"), 1);
    assert_eq!(count("tree/node.rs", "fn f(_: crate::views::View) {}"), 1);
    assert_eq!(count("tree/node.rs", "use crate::Point;"), 1);
    assert_eq!(count("tree/node.rs", "use crate::*;"), 1);
    assert_eq!(
        count("tree/node.rs", "use crate::{\n store::{Batch, Store},\n query::Edge,\n};"),
        1
    );
    assert_eq!(count("tree/node.rs", "use super::super::query::Edge;"), 1);
    assert_eq!(count("tree/mod.rs", "use super::query::Edge;"), 1);
    assert_eq!(count("novel.rs", ""), 1);
}
