//! A participant's set as a call is given it, and the participant's name.

use std::ffi::OsString;
use std::path::PathBuf;

use qpso_sets::{MAX_NAME_BYTES, Source, Table, are_parts, unpacked_name};

use crate::context::Context;
use crate::files::shown;

/// One participant's set.
#[derive(Clone)]
pub struct Input {
    pub source: Source,
    /// The participant's name. `None` names it after the file.
    pub name: Option<String>,
}

impl From<PathBuf> for Input {
    fn from(path: PathBuf) -> Self {
        Self { source: Source::Path(path), name: None }
    }
}

impl Input {
    /// A list, a table, a workbook, JSON, Parquet, or a directory of them. The participant is named after it.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        path.into().into()
    }

    /// Keys in memory, which belong to the participant `name`.
    pub fn keys(name: &str, keys: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let mut table = Table::new(name.to_owned(), 1);
        keys.into_iter().for_each(|key| table.push(&[Some(key.as_ref())]));
        Self { source: Source::Table(table.into()), name: Some(name.into()) }
    }

    /// The file's name without its extension, or any ending for compression.
    pub(crate) fn stem(&self) -> Option<OsString> {
        Some(unpacked_name(self.source.path()?).file_stem()?.to_owned())
    }

    fn wanted_name(&self) -> String {
        match &self.name {
            Some(name) => name.to_lowercase(),
            None if self.source.is_standard_input() => "stdin".into(),
            None => self.stem().map_or_else(|| "set".into(), |stem| valid_name(&stem.to_string_lossy())),
        }
    }
}

/// The paths of the inputs that are files.
pub fn paths(inputs: &[Input]) -> impl Iterator<Item = &PathBuf> {
    inputs.iter().filter_map(|input| input.source.path())
}

/// Warns if files that are named like the parts of one export are about to take part as several sets.
pub fn warn_of_parts(inputs: &[Input], context: &Context) {
    let files: Vec<_> =
        inputs.iter().filter(|input| input.name.is_none()).filter_map(|it| it.source.path()).collect();
    if let Some([first, second]) = files.windows(2).find(|pair| are_parts(pair[0], pair[1])) {
        context.warn(format!(
            "{} and {} look like parts of one set, but each file is a participant. To read parts as one set, \
             name their directory",
            shown(first),
            shown(second)
        ));
    }
}

pub(super) fn valid_name(stem: &str) -> String {
    let valid = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    stem.chars().map(valid).take(MAX_NAME_BYTES).collect()
}

/// Names a participant for each input. Files with equal stems are numbered, without taking another file's
/// own name. A name that the caller chose is never numbered, so that a duplicate is refused.
pub fn participant_names(inputs: &[Input]) -> Vec<String> {
    let stems: Vec<String> = inputs.iter().map(Input::wanted_name).collect();
    let mut names: Vec<String> = Vec::new();
    for (input, stem) in inputs.iter().zip(&stems) {
        let numbered = (2..)
            .map(|number| format!("{stem:.0$}_{number}", MAX_NAME_BYTES - 8))
            .filter(|name| !stems.contains(name));
        let will_do = |name: &String| input.name.is_some() || !names.contains(name);
        names.extend([stem.clone()].into_iter().chain(numbered).find(will_do));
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

    #[test]
    fn a_chosen_name_is_never_numbered() {
        let inputs = [Some("a"), Some("A"), None]
            .map(|name| Input { name: name.map(String::from), ..PathBuf::from("a.txt").into() });
        assert_eq!(participant_names(&inputs), ["a", "a", "a_2"]);
    }
}
