//! One shard of a set, on its way into the store. A large set is split into *shards* by a public hash of its
//! elements, and each shard is computed in a session of its own.

use qpso_elements::Shards;
use qpso_proto::{AddSetRequest, AddShardRequest, SetInfo};
use qpso_protocol::{SpecError, job};

use crate::new_set::{NewSet, Upload};

pub(crate) struct NewShard {
    /// What all shards of the set have in common.
    pub whole: SetInfo,
    pub index: u32,
    shards: Shards,
}

impl NewShard {
    /// Starts from the first `AddShard` message. `first` is that message's `part`, which the caller has taken
    /// out.
    pub fn new(
        AddShardRequest { cut, index, digest, .. }: AddShardRequest,
        first: &AddSetRequest,
    ) -> Result<(Self, Upload), String> {
        let cut = cut.unwrap_or_default();
        let shards = job::shards_of(&cut).filter(|_| index < cut.shards).ok_or(SpecError::Cut.to_string())?;
        if digest.len() != 32 {
            return Err("a shard needs the digest of its set, in 32 bytes".into());
        }
        if ![0, 32].contains(&first.version.len()) {
            return Err("a set's version has 32 bytes".into());
        }
        let upload = Upload::of_shard(first, cut.universe.is_some())?;
        let whole = SetInfo {
            name: first.name.clone(),
            universe: cut.universe.clone(),
            pad_to: first.pad_to,
            normalize: upload.form(),
            cut: Some(cut),
            digest,
            version: first.version.clone(),
            ..SetInfo::default()
        };
        Ok((Self { whole, index, shards }, upload))
    }

    /// Checks that every element belongs to this shard. The other parties hold a stray element in another
    /// shard, so it would silently fail to match.
    pub fn check(&self, set: &NewSet) -> Result<(), String> {
        let strays = match set {
            NewSet::Over(..) if self.whole.universe.is_none() => {
                return Err("the shard lists a universe, and its cut has none".into());
            }
            NewSet::Over(universe, ..) => {
                universe.iter().filter(|(element, _)| self.shards.of_element(element) != self.index).count()
            }
            NewSet::Bare(set) => {
                set.identifiers.iter().filter(|text| self.shards.of_identifier(text) != self.index).count()
            }
        };
        if strays == 0 { Ok(()) } else { Err(format!("{strays} of the elements belong to other shards")) }
    }
}
