//! The participants that files stand for.

use std::path::PathBuf;

use qpso_sets::{MAX_NAME_BYTES, unpacked_name};

pub(super) fn valid_name(stem: &str) -> String {
    let valid = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    stem.chars().map(valid).take(MAX_NAME_BYTES).collect()
}

/// Each stem as a valid name. Equal ones are numbered, without taking another file's own name.
pub fn participant_names(paths: &[PathBuf]) -> Vec<String> {
    let stem = |path: &PathBuf| match unpacked_name(path).file_stem() {
        _ if path == "-" => "stdin".into(),
        stem => valid_name(&stem.unwrap_or("set".as_ref()).to_string_lossy()),
    };
    let stems: Vec<String> = paths.iter().map(stem).collect();
    let mut names: Vec<String> = Vec::new();
    for stem in &stems {
        let numbered = (2..)
            .map(|number| format!("{stem:.0$}_{number}", MAX_NAME_BYTES - 8))
            .filter(|name| !stems.contains(name));
        names.extend([stem.clone()].into_iter().chain(numbered).find(|name| !names.contains(name)));
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_file_names_give_distinct_valid_names() {
        let long = "x".repeat(100);
        let paths = ["a/set.txt", "b/Set.csv.gz", "set_2.txt", "my list-é.v1.txt", "-", "..", &long, &long]
            .map(PathBuf::from);
        let names = participant_names(&paths);
        assert_eq!(names[..6], ["set", "set_3", "set_2", "my_list___v1", "stdin", "set_4"]);
        assert!(names[6] != names[7] && names.iter().all(|name| qpso_sets::is_valid_name(name)));
    }
}
