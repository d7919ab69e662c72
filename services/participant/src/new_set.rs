//! A set on its way into the store, from its owner's messages or from a file.
//!
//! A *universe* is a public list of all possible elements. A *form* is how a set's values are normalized,
//! such as `email`. A *shard* is one part of a set that is split over several sessions.

use std::borrow::Cow;

use qpso_daemon::StoreError;
use qpso_elements::internal::Columns;
use qpso_elements::{Bitmap, Form, Match, Region, Universe, UniverseBuilder, UniverseError, normalise, tidy};
use qpso_proto::{AddSetRequest, SetInfo};
use qpso_protocol::align::MAX_IDENTIFIERS;

use crate::new_columns::NewColumns;
use crate::store::{Arrival, BareSet, Store, StoredSet, universe_ref};

pub(crate) enum NewSet {
    /// A set over a universe, with the name of the form that it is normalized to.
    Over(Box<Universe>, Bitmap, String, Columns),
    Bare(BareSet),
}

impl NewSet {
    /// Stores the set. Returns `None` if another set has the name and may not be replaced.
    pub async fn store(
        self,
        store: &Store,
        name: &str,
        arrival: Arrival,
    ) -> Result<Option<SetInfo>, StoreError> {
        match self {
            Self::Over(universe, set, form, columns) => {
                let stored = StoredSet { universe: universe_ref(&universe), set, form, columns };
                store.put_set(name, stored, Some(*universe), arrival).await
            }
            Self::Bare(set) => store.put_bare_set(name, set, arrival).await,
        }
    }
}

pub(crate) fn check_padding(pad_to: u64, has_universe: bool) -> Result<(), String> {
    if pad_to > 0 && has_universe {
        Err("pad_to is for a set without a universe: with one, no size is announced".into())
    } else if pad_to > MAX_IDENTIFIERS {
        Err(format!("pad_to is above the limit of {MAX_IDENTIFIERS} identifiers in a session"))
    } else {
        Ok(())
    }
}

/// Collects the messages of one `AddSet` or `AddShard` call.
pub(crate) struct Upload {
    /// The universe so far, or `None` while nothing shows that the set has one.
    universe: Option<UniverseBuilder>,
    elements: UniverseBuilder,
    /// Present if the set offers anything for totals.
    columns: Option<NewColumns>,
    /// Whether this is one shard of a set. A shard's universe may be empty.
    is_shard: bool,
    pad_to: u64,
    spelling: Spelling,
}

struct Spelling {
    form: Form,
    region: Option<Region>,
}

impl Upload {
    pub fn new(first: &AddSetRequest) -> Result<Self, String> {
        let form = first.normalize.parse::<Form>().map_err(|error| error.to_string())?;
        let region = (!first.region.is_empty()).then(|| first.region.parse::<Region>()).transpose();
        let spelling = Spelling { form, region: region.map_err(|error| error.to_string())? };
        let (elements, columns) = (UniverseBuilder::default(), NewColumns::new(first, &spelling.form)?);
        Ok(Self { universe: None, elements, columns, is_shard: false, pad_to: first.pad_to, spelling })
    }

    pub fn of_shard(first: &AddSetRequest, has_universe: bool) -> Result<Self, String> {
        let upload = Self::new(first)?;
        if upload.columns.is_some() {
            return Err("a set in shards offers nothing for totals, which cannot span shards".into());
        }
        Ok(Self { universe: has_universe.then(UniverseBuilder::default), is_shard: true, ..upload })
    }

    /// Returns the name of the form that the set is normalized to, as in a spec's `normalize`.
    pub fn form(&self) -> String {
        self.spelling.form.name()
    }

    pub fn add(&mut self, message: &AddSetRequest) -> Result<(), String> {
        if !message.universe.is_empty() {
            let universe = self.universe.get_or_insert_default();
            self.spelling.insert_all(universe, &message.universe, |error| error.to_string())?;
        }
        check_padding(self.pad_to, self.universe.is_some())?;
        match &mut self.columns {
            Some(columns) => columns.add(message, |text| self.spelling.of(text))?,
            None if NewColumns::are_in(message) => {
                return Err("the first message must name the columns".into());
            }
            None => {}
        }
        self.spelling.insert_all(&mut self.elements, &message.elements, UniverseError::of_a_set)
    }

    pub fn finish(self) -> Result<NewSet, String> {
        let form = self.form();
        let Some(universe) = self.universe else {
            let (identifiers, columns) = match self.columns {
                Some(columns) => columns.finish()?,
                None => (self.elements.into_identifiers(), Columns::default()),
            };
            return Ok(NewSet::Bare(BareSet {
                identifiers: identifiers.into(),
                pad_to: self.pad_to,
                form,
                columns,
            }));
        };
        let universe = if self.is_shard { Ok(universe.finish_shard()) } else { universe.finish() };
        let universe = universe.map_err(|error| error.to_string())?;
        let (mut set, mut unknown) = (Bitmap::empty(universe.size()), 0);
        let find = |element: &str| match universe.find(element) {
            Match::Unknown => universe.find(&normalise(element)),
            found => found,
        };
        for element in self.elements.iter() {
            match find(element) {
                Match::Exact(position) | Match::OtherCase(position) => _ = set.insert(position),
                Match::Ambiguous | Match::Unknown => unknown += 1,
            }
        }
        if unknown > 0 {
            return Err(format!("{unknown} of the elements are not in the universe"));
        }
        let columns = self.columns.map(|columns| columns.finish_over(find)).transpose()?;
        Ok(NewSet::Over(universe.into(), set, form, columns.unwrap_or_default()))
    }
}

impl Spelling {
    /// Normalizes a text, and returns `None` for a blank one. Without a form it is only tidied, so that the
    /// digest of an uploaded universe is the same in every software release.
    fn of<'a>(&self, text: &'a str) -> Result<Option<Cow<'a, str>>, String> {
        let spelt = match if self.form.is_none() { tidy(text) } else { self.form.normalise(text) } {
            text if text.is_empty() => return Ok(None),
            Cow::Borrowed(text) => self.form.apply(text, self.region),
            Cow::Owned(text) => self.form.apply(&text, self.region).map(|spelt| spelt.into_owned().into()),
        };
        spelt.map(Some).map_err(|misfit| format!("an element {misfit}"))
    }

    fn insert_all(
        &self,
        builder: &mut UniverseBuilder,
        texts: &[String],
        describe: fn(UniverseError) -> String,
    ) -> Result<(), String> {
        texts.iter().try_for_each(|text| {
            self.of(text)?.map_or(Ok(()), |spelt| builder.insert(&spelt).map(drop).map_err(describe))
        })
    }
}
