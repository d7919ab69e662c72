//! A set on its way into the store, from its owner's messages or from a file.

use qpso_net::StoreError;
use qpso_proto::{AddSetRequest, SetInfo};
use qpso_protocol::align::MAX_IDENTIFIERS;
use qpso_sets::{Bitmap, Identifiers, Match, Universe, UniverseBuilder, UniverseError, normalise};

use crate::store::{Arrival, BareSet, Store, universe_ref};

pub(crate) enum NewSet {
    Over(Box<Universe>, Bitmap),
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
            Self::Over(universe, set) => {
                store.put_set(name, universe_ref(&universe), Some(*universe), set, arrival).await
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

/// The messages of one `AddSet` call so far.
pub(crate) struct Upload {
    /// `None` until a message lists any of it.
    universe: Option<UniverseBuilder>,
    elements: UniverseBuilder,
    pad_to: u64,
}

impl Upload {
    pub fn new(pad_to: u64) -> Self {
        Self { universe: None, elements: UniverseBuilder::default(), pad_to }
    }

    pub fn add(&mut self, message: &AddSetRequest) -> Result<(), String> {
        if !message.universe.is_empty() {
            let universe = self.universe.get_or_insert_default();
            insert_all(universe, &message.universe).map_err(|error| error.to_string())?;
        }
        check_padding(self.pad_to, self.universe.is_some())?;
        insert_all(&mut self.elements, &message.elements).map_err(UniverseError::of_a_set)
    }

    pub fn finish(self) -> Result<NewSet, String> {
        let Some(universe) = self.universe else {
            let identifiers = Identifiers::new(self.elements.iter()).into();
            return Ok(NewSet::Bare(BareSet { identifiers, pad_to: self.pad_to }));
        };
        let universe = universe.finish().map_err(|error| error.to_string())?;
        let (mut set, mut unknown) = (Bitmap::empty(universe.size()), 0);
        for element in self.elements.iter() {
            match universe.find(element) {
                Match::Exact(position) | Match::OtherCase(position) => _ = set.insert(position),
                Match::Ambiguous | Match::Unknown => unknown += 1,
            }
        }
        if unknown > 0 {
            return Err(format!("{unknown} of the elements are not in the universe"));
        }
        Ok(NewSet::Over(universe.into(), set))
    }
}

fn insert_all(builder: &mut UniverseBuilder, values: &[String]) -> Result<(), UniverseError> {
    values
        .iter()
        .map(|value| normalise(value))
        .filter(|value| !value.is_empty())
        .try_for_each(|value| builder.insert(&value).map(drop))
}
