//! A set on its way into the store, from its owner's messages or from a file.

use qpso_daemon::StoreError;
use qpso_elements::{Bitmap, Form, Match, Region, Universe, UniverseBuilder, UniverseError, normalise, tidy};
use qpso_proto::{AddSetRequest, SetInfo};
use qpso_protocol::align::MAX_IDENTIFIERS;

use crate::store::{Arrival, BareSet, Store, universe_ref};

pub(crate) enum NewSet {
    /// With the name of its form.
    Over(Box<Universe>, Bitmap, String),
    Bare(BareSet),
}

impl NewSet {
    /// `None` if the name is taken and may not be replaced.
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

/// The messages of one `AddSet` or `AddShard` call so far.
pub(crate) struct Upload {
    /// `None` until a message lists any of it.
    universe: Option<UniverseBuilder>,
    elements: UniverseBuilder,
    /// Its universe may then be empty.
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

    /// Its name, as in a spec.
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
    /// Without a form, texts are only tidied: a program that uploads a universe must get the digest
    /// that it always got.
    fn insert_all(
        &self,
        builder: &mut UniverseBuilder,
        texts: &[String],
        describe: fn(UniverseError) -> String,
    ) -> Result<(), String> {
        let texts = texts.iter().map(|text| if self.form.is_none() { tidy(text) } else { normalise(text) });
        texts.filter(|text| !text.is_empty()).try_for_each(|text| {
            let spelt =
                self.form.apply(&text, self.region).map_err(|misfit| format!("an element {misfit}"))?;
            builder.insert(&spelt).map(drop).map_err(describe)
        })
    }
}
