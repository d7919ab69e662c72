//! Decides whether a key that has been spelt stays in the set, and what to tell its owner either way.

use std::borrow::Cow;

use super::hints::{self, is_digest};
use super::keys::Keys;
use super::obstacles;
use crate::report::{FileError, Report, Topic};
use qpso_elements::{Misfit, Spelling};

static DROPPED_INVALID: Topic = Topic::note("value", "dropped for not fitting `normalize`", "");
static DROPPED_BY_REGION: Topic =
    Topic::warning("value", "dropped for lacking or not fitting `region`", ". Others like it may be misread");
static HASHED_AGAIN: Topic = Topic::warning(
    "value",
    "hashed though like a digest",
    ". For digests, give `hashed=true`, or among other files `hashed=PARTICIPANT`",
);
static MAYBE_FOREIGN: Topic = Topic::warning(
    "telephone number",
    "taken as national though it may be foreign",
    ". Write foreign numbers with their +, and national ones with their leading 0 or other prefix",
);
static MAYBE_NATIONAL: Topic = Topic::warning(
    "telephone number",
    "not in service under the country code that it starts with",
    ". National numbers need `region`",
);

impl Keys<'_> {
    /// Returns the key if the form accepted its `values`, with notes on them. An invalid key is an error, or
    /// with `drop_invalid` is counted and dropped. `gap` is the warning for a key with a missing value.
    pub(super) fn keep_if_valid<'t>(
        &mut self,
        spelt: Result<Cow<'t, str>, Misfit>,
        values: &[Cow<str>],
        gap: Option<&'static Topic>,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let obstacle = || values.iter().find_map(|value| obstacles::of(value));
        match spelt {
            Ok(key) => {
                self.kept += 1;
                // Over a universe, a missing value is either an element like any other, or does not stay.
                gap.filter(|_| self.purpose.universe().is_none()).inspect(|topic| report.tally(topic, line));
                values.iter().enumerate().for_each(|(part, value)| self.note(value, part, line, report));
                Ok(Some(key))
            }
            Err(misfit) if self.options.drop_invalid => {
                self.invalid += 1;
                report.invalid += 1;
                report.tally(if is_of_region(misfit) { &DROPPED_BY_REGION } else { &DROPPED_INVALID }, line);
                obstacle().inspect(|topic| report.tally(topic, line));
                Ok(None)
            }
            Err(misfit) => {
                let advice = obstacle().map_or_else(|| self.advice(misfit, values), |topic| topic.advice);
                Err(FileError::at(line, format!("this value {misfit}{advice}")))
            }
        }
    }

    /// Notes what may keep a value that stays in the set from matching.
    fn note(&self, value: &str, part: usize, line: u64, report: &mut Report) {
        let spelling = self.form.spelling(part);
        let topic = match spelling {
            _ if self.options.hashed || (value.len() <= 9 && self.gap(value, part).is_some()) => None,
            _ if self.form.hash().is_some() && is_digest(value) => Some(&HASHED_AGAIN),
            Spelling::None => return hints::note(value, self.purpose, line, report),
            Spelling::Lower if self.purpose.is_bare() => obstacles::of(value),
            _ => spelling.is_in_doubt(value, self.options.region).then_some(match self.options.region {
                Some(_) => &MAYBE_FOREIGN,
                None => &MAYBE_NATIONAL,
            }),
        };
        topic.inspect(|topic| report.tally(topic, line));
    }

    /// Says what to do about `values`, which do not fit. Dropping is advised only where it loses little.
    fn advice(&self, misfit: Misfit, values: &[Cow<str>]) -> &'static str {
        let fits = |cells: &[&str]| {
            let forms = self.forms_for(cells);
            Some(cells.iter().zip(forms).all(|(cell, form)| self.spell(form, &form.normalise(cell)).is_ok()))
        };
        let most_fit = || {
            let sample = self.layout.sample(self.purpose, fits);
            2 * sample.iter().filter(|&&fits| fits).count() >= sample.len()
        };
        let is_gap = |(part, value): (usize, &Cow<str>)| !value.is_empty() && self.gap(value, part).is_some();
        match () {
            () if !self.options.hashed && values.iter().any(|value| is_digest(value)) => {
                ". It looks like a digest: if the values are hashed already, give `hashed=true`, or among other \
                 files `hashed=PARTICIPANT`"
            }
            () if values.iter().enumerate().any(is_gap) => {
                ". Mend it, or drop such values with `drop_missing=true`"
            }
            () if is_of_region(misfit) => "",
            () if self.options.hashed && !most_fit() => {
                ". If only some files hold digests, name each as `hashed=PARTICIPANT`"
            }
            () if most_fit() => ". Mend it, or drop such values with `drop_invalid=true`",
            () => ". Most others do not fit either: check `column` and `normalize`",
        }
    }
}

/// Whether a value would be valid in some region, so that dropping it would lose a real one.
fn is_of_region(misfit: Misfit) -> bool {
    misfit.to_string().contains("`region`")
}
