//! A party's set as a command is given it, and the participant that it stands for.

use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use qpso_sets::{MAX_NAME_BYTES, Source, unpacked_name};

#[derive(Clone)]
pub struct Input {
    pub source: Source,
    /// Of its participant, if that is not to be named after the file.
    pub name: Option<String>,
}

impl From<PathBuf> for Input {
    fn from(path: PathBuf) -> Self {
        Self { source: Source::Path(path), name: None }
    }
}

impl Input {
    pub(crate) fn parser() -> impl TypedValueParser<Value = Self> {
        PathBufValueParser::new().map(Self::from)
    }

    fn wanted_name(&self) -> String {
        let stem = |path: &Path| Some(valid_name(&unpacked_name(path).file_stem()?.to_string_lossy()));
        match &self.name {
            Some(name) => name.to_lowercase(),
            None if self.source.is_standard_input() => "stdin".into(),
            None => self.source.path().and_then(|path| stem(path)).unwrap_or_else(|| "set".into()),
        }
    }
}

/// Of those that are files.
pub fn paths(inputs: &[Input]) -> impl Iterator<Item = &PathBuf> {
    inputs.iter().filter_map(|input| input.source.path())
}

pub(super) fn valid_name(stem: &str) -> String {
    let valid = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    stem.chars().map(valid).take(MAX_NAME_BYTES).collect()
}

/// Each stem as a valid name. Equal ones are numbered, without taking another file's own name.
pub fn participant_names(inputs: &[Input]) -> Vec<String> {
    let stems: Vec<String> = inputs.iter().map(Input::wanted_name).collect();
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
            .map(|path| Input::from(PathBuf::from(path)));
        let names = participant_names(&paths);
        assert_eq!(names[..6], ["set", "set_3", "set_2", "my_list___v1", "stdin", "set_4"]);
        assert!(names[6] != names[7] && names.iter().all(|name| qpso_sets::is_valid_name(name)));
    }
}
