//! The manual says what is so.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn sources(folder: &Path, all: &mut String) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            sources(&path, all);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            *all += &fs::read_to_string(path).unwrap();
        }
    }
}

#[test]
fn every_test_in_the_conformance_table_exists() {
    let (table, mut code) =
        (fs::read_to_string(root().join("docs/conformance.md")).unwrap(), String::new());
    sources(&root().join("crates"), &mut code);
    let quoted = table
        .lines()
        .filter(|line| line.starts_with('|'))
        .flat_map(|row| row.split('`').skip(1).step_by(2));
    let (found, missing): (Vec<_>, Vec<_>) =
        quoted.partition(|name| code.contains(&format!("fn {name}(")));
    assert!(missing.is_empty() && found.len() > 100, "{missing:?}");
}

#[test]
fn the_servers_example_configuration_works() {
    let page = fs::read_to_string(root().join("docs/server.md")).unwrap();
    let example = page.split("```toml").nth(1).unwrap().split("```").next().unwrap();
    // Not every machine has IPv6.
    let example = example.replace("\n# ", "\n").replace(", \"[::1]:7163\"", "");
    let site = Installation::with_config(&example);
    site.send(1, "x");
    assert_eq!(site.readings(), ["x"]);
}
