//! Options that a message mentions.
//!
//! A message marks an option with backticks, as in `` `column` `` or `` `header=false` ``. Each
//! interface then spells it as its own users would type it.

/// An option that a message names, with any value that it recommends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mention<'a> {
    pub option: &'a str,
    pub value: Option<&'a str>,
}

impl<'a> Mention<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (option, value) =
            text.split_once('=').map_or((text, None), |(option, value)| (option, Some(value)));
        let is_name = !option.is_empty() && option.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'_'));
        is_name.then_some(Self { option, value })
    }

    /// The spelling in the reader's own `Display` output and notes, which programs rely on.
    pub fn released_spelling(self) -> String {
        let name = self.option.replace('_', "-");
        match self.value {
            None | Some("true") => format!("--{name}"),
            Some("false") => format!("--no-{name}"),
            // A value that may be left out must be joined to its flag.
            Some(value) if name == "hashed" => format!("--{name}={value}"),
            Some(value) => format!("--{name} {value}"),
        }
    }
}

/// The message with each mention replaced by what `spell` gives for it. `None` leaves one as it is.
pub fn respell(message: &str, spell: impl Fn(Mention) -> Option<String>) -> String {
    let (mut respelt, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once('`') {
        respelt += before;
        let marked = after.split_once('`').filter(|(_, further)| ends_word(further));
        let replaced = marked.and_then(|(inside, further)| Some((spell(Mention::parse(inside)?)?, further)));
        let (text, further) = replaced.unwrap_or(("`".into(), after));
        respelt += &text;
        rest = further;
    }
    respelt + rest
}

/// Whether `rest` starts a new word, so that a file's name such as `` `rows`.csv `` is not taken for a
/// mention.
fn ends_word(rest: &str) -> bool {
    !rest.trim_start_matches('.').starts_with(|c: char| c.is_alphanumeric() || c == '/')
}

pub(crate) fn as_released(message: &str) -> String {
    respell(message, |mention| Some(mention.released_spelling()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_mentions_that_the_interface_knows_are_respelt() {
        let spell = |mention: Mention| (mention.option != "ticket").then(|| format!("<{:?}>", mention.value));
        assert_eq!(
            respell("a` `qpso pki` `ticket`, `rows`.csv, `header=false` or `column`.`", spell),
            "a` `qpso pki` `ticket`, `rows`.csv, <Some(\"false\")> or <None>.`"
        );
    }
}
