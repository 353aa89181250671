//! The files and folders at the top of a crate import each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use residex_tests::repository;

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

/// A module's code with that of its submodules, and without their tests.
fn code(module: &Path) -> String {
    if module.is_dir() {
        return entries(module).iter().filter(|file| !file.ends_with("tests.rs")).map(|file| code(file)).collect();
    }
    let text = std::fs::read_to_string(module).unwrap_or_default();
    text.split("#[cfg(test)]\nmod tests {")
        .next()
        .unwrap()
        .lines()
        .filter(|line| !line.trim().starts_with("//"))
        .collect()
}

/// The first name of each path that follows `crate::`, which may open a list in braces.
fn imports(code: &str) -> BTreeSet<String> {
    let first_name = |path: &str| path.trim().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_name).collect()
}

/// The modules that remain when those that import no other are taken away, again and again.
fn in_circles(mut graph: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    let is_leaf = |graph: &BTreeMap<String, BTreeSet<String>>, name: &String| {
        graph[name].iter().all(|import| import == name || !graph.contains_key(import))
    };
    while let Some(leaf) = graph.keys().find(|name| is_leaf(&graph, name)).cloned() {
        graph.remove(&leaf);
    }
    graph.into_keys().collect()
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let name = |module: &Path| module.file_stem().unwrap().to_str().unwrap().to_owned();
    let crates = [entries(repository()), entries(&repository().join("server"))].concat();
    let sources: Vec<PathBuf> =
        crates.iter().map(|folder| folder.join("src")).filter(|source| source.is_dir()).collect();
    assert!(sources.len() >= 10);
    for source in sources {
        let graph = entries(&source).into_iter().map(|module| (name(&module), imports(&code(&module))));
        assert_eq!(in_circles(graph.collect()), [""; 0], "{}", source.display());
    }
}

#[test]
fn a_circle_is_found() {
    let graph = [("a", "use crate::{b::X, c};"), ("b", "crate::a::f()"), ("c", "use crate::c::Y;")];
    assert_eq!(in_circles(graph.map(|(name, code)| (name.to_owned(), imports(code))).into()), ["a", "b"]);
}
