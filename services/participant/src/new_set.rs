//! A set on its way into the store, from its owner's messages or from a file.
//!
//! A *universe* is a public list of all possible elements. A *form* is how a set's values are normalized,
//! such as `email`. A *shard* is one part of a set that is split over several sessions.

use qpso_daemon::StoreError;
use qpso_elements::{Bitmap, Form, Match, Region, Universe, UniverseBuilder, UniverseError, normalise, tidy};
use qpso_proto::{AddSetRequest, SetInfo};
use qpso_protocol::align::MAX_IDENTIFIERS;

use crate::store::{Arrival, BareSet, Store, universe_ref};

pub(crate) enum NewSet {
    /// A set over a universe, with the name of the form that it is normalized to.
    Over(Box<Universe>, Bitmap, String),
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
            Self::Over(universe, set, form) => {
                store.put_set(name, universe_ref(&universe), Some(*universe), set, form, arrival).await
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
        let elements = UniverseBuilder::default();
        Ok(Self { universe: None, elements, is_shard: false, pad_to: first.pad_to, spelling })
    }

    pub fn of_shard(first: &AddSetRequest, has_universe: bool) -> Result<Self, String> {
        Ok(Self {
            universe: has_universe.then(UniverseBuilder::default),
            is_shard: true,
            ..Self::new(first)?
        })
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
        self.spelling.insert_all(&mut self.elements, &message.elements, UniverseError::of_a_set)
    }

    pub fn finish(self) -> Result<NewSet, String> {
        let form = self.form();
        let Some(universe) = self.universe else {
            let identifiers = self.elements.into_identifiers().into();
            return Ok(NewSet::Bare(BareSet { identifiers, pad_to: self.pad_to, form }));
        };
        let universe = if self.is_shard { Ok(universe.finish_shard()) } else { universe.finish() };
        let universe = universe.map_err(|error| error.to_string())?;
        let (mut set, mut unknown) = (Bitmap::empty(universe.size()), 0);
        for element in self.elements.iter() {
            let found = match universe.find(element) {
                Match::Unknown => universe.find(&normalise(element)),
                found => found,
            };
            match found {
                Match::Exact(position) | Match::OtherCase(position) => _ = set.insert(position),
                Match::Ambiguous | Match::Unknown => unknown += 1,
            }
        }
        if unknown > 0 {
            return Err(format!("{unknown} of the elements are not in the universe"));
        }
        Ok(NewSet::Over(universe.into(), set, form))
    }
}

impl Spelling {
    /// Normalizes the texts and adds them to `builder`. Without a form they are only tidied, so that the
    /// digest of an uploaded universe is the same in every software release.
    fn insert_all(
        &self,
        builder: &mut UniverseBuilder,
        texts: &[String],
        describe: fn(UniverseError) -> String,
    ) -> Result<(), String> {
        let texts =
            texts.iter().map(|text| if self.form.is_none() { tidy(text) } else { self.form.normalise(text) });
        texts.filter(|text| !text.is_empty()).try_for_each(|text| {
            let spelt =
                self.form.apply(&text, self.region).map_err(|misfit| format!("an element {misfit}"))?;
            builder.insert(&spelt).map(drop).map_err(describe)
        })
    }
}
