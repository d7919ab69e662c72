//! Checks that each module of `qpso-reader` imports only from those before it in `LAYERS`.

use std::path::Path;

const LAYERS: [&str; 11] = [
    "report", "options", "bytes", "records", "columns", "values", "open", "lookup", "matching", "whole",
    "sharded",
];

fn source(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

#[test]
fn no_layer_uses_a_later_one() {
    let reader = Path::new(env!("CARGO_MANIFEST_DIR")).join("../reader/src");
    let uses = |layer: &str, other: &str| {
        let source = source(&reader.join(layer));
        ["crate", "super"].iter().any(|parent| source.contains(&format!("{parent}::{other}::")))
    };
    assert!(uses("columns", "records"));
    for (index, layer) in LAYERS.iter().enumerate() {
        LAYERS[index + 1..].iter().for_each(|later| assert!(!uses(layer, later), "{layer} uses {later}"));
    }
}
