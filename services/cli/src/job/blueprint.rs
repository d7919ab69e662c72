//! The spec of each session of a job.

use qpso_proto::{Cut, SessionSpec, Shard, UniverseRef};
use qpso_protocol::{Plan, job};
use qpso_sets::{ShardedUniverse, Shards};

use crate::Error;

pub struct Blueprint {
    pub id: String,
    pub cut: Cut,
    /// Without a universe or a shard.
    spec: SessionSpec,
    /// Of each shard, or of none.
    universes: Vec<UniverseRef>,
}

fn reference(digest: &[u8; 32], size: u64) -> UniverseRef {
    UniverseRef { digest: digest.to_vec().into(), size }
}

/// Lanes beyond the number of shards would have none.
pub fn cut(shards: Shards, lanes: usize, universe: Option<&ShardedUniverse>) -> Cut {
    let universe = universe.map(|universe| reference(universe.digest(), universe.elements().total()));
    Cut { shards: shards.count(), lanes: shards.count().min(lanes as u32), universe }
}

impl Blueprint {
    /// `draft` has everything but the universe.
    pub fn new(
        id: String,
        draft: &Plan,
        shards: Shards,
        lanes: usize,
        universe: Option<&ShardedUniverse>,
    ) -> Self {
        let of_shard = |universe: &ShardedUniverse, shard| {
            reference(universe.shard_digest(shard), universe.elements().size(shard))
        };
        Self {
            id,
            cut: cut(shards, lanes, universe),
            spec: SessionSpec { universe: None, ..draft.spec().clone() },
            universes: shards.all().filter_map(|shard| Some(of_shard(universe?, shard))).collect(),
        }
    }

    pub fn spec(&self, index: u32) -> SessionSpec {
        SessionSpec {
            universe: self.universes.get(index as usize).cloned(),
            shard: Some(Shard { job_id: self.id.clone(), index, cut: Some(self.cut.clone()) }),
            ..self.spec.clone()
        }
    }

    pub fn terms(&self) -> SessionSpec {
        job::terms(&self.spec(0))
    }

    pub fn plan(&self, index: u32) -> Result<Plan, Error> {
        Ok(Plan::new("", self.spec(index))?)
    }

    /// One whose part of any universe is of middling size.
    pub fn usual_shard(&self) -> u32 {
        let mut by_size: Vec<_> = self.universes.iter().map(|universe| universe.size).zip(0..).collect();
        by_size.sort_unstable();
        by_size.get(by_size.len() / 2).map_or(0, |&(_, index)| index)
    }
}
