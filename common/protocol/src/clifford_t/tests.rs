//! Checks that the files of `clifford_t` have no cycle of imports.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Collects each source file under `directory` into `found`, keyed by the path of its module.
fn modules(directory: &Path, module: &str, found: &mut BTreeMap<String, PathBuf>) {
    for path in std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        match path.file_stem().unwrap().to_str().unwrap() {
            "tests" => {}
            "mod" => _ = found.insert(module.into(), path),
            name if path.is_dir() => modules(&path, &format!("{module}::{name}"), found),
            name => _ = found.insert(format!("{module}::{name}"), path.clone()),
        }
    }
}

/// Returns the modules that a file declares or names in a `use`.
fn imports(module: &str, all: &BTreeMap<String, PathBuf>) -> Vec<String> {
    let parent = module.rsplit_once("::").map_or("", |(parent, _)| parent);
    let source = std::fs::read_to_string(&all[module]).unwrap();
    let paths = source.lines().filter_map(|line| {
        let declared = line.split_once("mod ").filter(|_| line.ends_with(';'));
        let used = line.strip_prefix("use ").map(|path| path.replacen("super", parent, 1));
        declared.map(|(_, name)| format!("{module}::{name}")).or(used)
    });
    let module_of = |path: String| {
        let is_in = |own: &&String| path.strip_prefix(*own).is_some_and(|rest| rest.starts_with([':', ';']));
        all.keys().filter(is_in).max_by_key(|own| own.len()).cloned()
    };
    paths.filter_map(module_of).filter(|other| other != module).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut all = BTreeMap::new();
    modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/clifford_t"), "crate::clifford_t", &mut all);
    let mut left: BTreeMap<_, _> = all.keys().map(|module| (module, imports(module, &all))).collect();
    assert!(
        left[&"crate::clifford_t::trap_tp::eval_keys".to_owned()]
            .iter()
            .any(|name| name.ends_with("recorder"))
    );
    while let Some(&leaf) = left.keys().find(|&&own| left[own].iter().all(|other| !left.contains_key(other)))
    {
        left.remove(leaf);
    }
    assert!(left.is_empty(), "{left:#?}");
}
