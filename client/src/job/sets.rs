//! Storing and removing a set in shards, on the lanes of its owner's participant.
//!
//! A shard is the part of a set that one session of a job takes, and a lane is one replica of the daemon. All
//! shards of a set are stored under one version, a random id that shows that they belong together.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::Arc;

use futures::StreamExt;
use futures::future::try_join_all;
use qpso_proto::{AddSetRequest, AddShardRequest, Bytes, DeclineRequest, SetInfo, SetRef};
use qpso_sets::{ShardedSet, ShardedUniverse};
use tonic::Code;

use super::lookup::Lane;
use super::spec::cut;
use crate::busy::Busy;
use crate::context::Context;
use crate::error::Error;
use crate::remote::Participant;
use crate::upload;

/// Stores each shard of a set on its lane. `first` has the fields of each upload's first message, and
/// `form` names the set's spelling. Shards that a lane already holds are sent again only under `replace`,
/// since they may be damaged.
pub async fn add_set(
    lanes: &[Participant],
    first: AddSetRequest,
    form: String,
    set: Arc<ShardedSet>,
    universe: Option<Arc<ShardedUniverse>>,
    context: &Context,
) -> Result<SetInfo, Error> {
    let cut = cut(set.elements().shards(), lanes.len(), universe.as_deref());
    let whole = SetInfo {
        name: first.name.clone(),
        universe: cut.universe.clone(),
        pad_to: first.pad_to,
        normalize: form,
        cut: Some(cut.clone()),
        digest: set.digest().to_vec().into(),
        ..SetInfo::default()
    };
    let busy = Busy::new(context, "making room for the set");
    let Stored { version, held } = clear_other_set(lanes, &whole, first.replace).await?;
    let first = AddSetRequest { version: version.clone(), ..first };
    let (shards, stored) =
        (ShardUpload { first, whole: SetInfo { version, ..whole }, set, universe }, Cell::new(0));
    let fill = async |lane: u32| {
        for index in cut.on_lane(lane) {
            busy.update(format!("{} has stored {} of {} shards", lanes[0].caller, stored.get(), cut.shards));
            if shards.first.replace || !held[lane as usize].contains(&index) {
                shards.send(index, &lanes[lane as usize]).await?;
            }
            stored.update(|count| count + 1);
        }
        Ok::<_, Error>(())
    };
    try_join_all((0..cut.lanes).map(fill)).await?;
    Ok(SetInfo {
        size: shards.set.elements().total(),
        shards_held: (0..cut.shards).collect(),
        ..shards.whole
    })
}

/// What the lanes already hold of a set that is about to be stored.
struct Stored {
    /// The version to store the set under: the one that the lanes have for it, or else a random one.
    version: Bytes,
    /// The shards that each lane holds already.
    held: Vec<Vec<u32>>,
}

/// Removes any different set of the same name from every lane. This comes before any upload, so that a job
/// may find shards missing, but never shards of two sets.
async fn clear_other_set(lanes: &[Participant], whole: &SetInfo, replace: bool) -> Result<Stored, Error> {
    let existing = existing(lanes, &whole.name).await?;
    let (cut, fresh) =
        (whole.cut.clone().unwrap_or_default(), Bytes::from(rand::random::<[u8; 32]>().to_vec()));
    // A daemon that knows no versions has dropped the one that it was given.
    let versions = existing.iter().flatten().map(|old| old.version.clone());
    let version = versions.max().unwrap_or(fresh.clone());
    let is_same = |(lane, old): (u32, &Option<SetInfo>)| match old {
        Some(old) => {
            common(old) == SetInfo { version: old.version.clone(), ..whole.clone() }
                && (old.version == version || old.version.is_empty())
                && old.shards_held.iter().all(|&index| cut.lane_of(index) == lane)
                && !(replace && old.version.is_empty())
        }
        // A lane that lists no such set may hold a damaged one.
        None => !replace,
    };
    if (0..).zip(&existing).all(is_same) {
        let held = existing.into_iter().map(|old| old.unwrap_or_default().shards_held).collect();
        return Ok(Stored { version, held });
    }
    if !replace {
        let name = &whole.name;
        return Err(Error::Conflict(format!(
            "there is another set named \"{name}\" already: remove or replace it"
        )));
    }
    // A daemon that takes no shards must say so before its set is gone.
    try_join_all(lanes.iter().map(|lane| lane.sessions_of(""))).await?;
    remove_set(lanes, &whole.name).await?;
    Ok(Stored { version: fresh, held: vec![Vec::new(); lanes.len()] })
}

async fn existing(lanes: &[Participant], name: &str) -> Result<Vec<Option<SetInfo>>, Error> {
    try_join_all(lanes.iter().map(|lane| upload::existing(lane, name))).await
}

/// Declines, on the lanes that have not begun it, each job that another lane has begun with this set. A lane
/// that has begun a job refuses a changed set by itself.
async fn decline_begun_jobs(lanes: &[Participant], name: &str) -> Result<(), Error> {
    let existing = existing(lanes, name).await?;
    let begun: BTreeSet<&String> = existing.iter().flatten().flat_map(|set| &set.job_ids).collect();
    for (lane, set) in lanes.iter().zip(&existing) {
        let is_unaware = |id: &&&String| set.as_ref().is_none_or(|set| !set.job_ids.contains(id));
        for &id in begun.iter().filter(is_unaware) {
            let reason = format!("its set \"{name}\" has changed since the job began: start a new job");
            let request = DeclineRequest { session_id: id.clone(), reason };
            lane.call(async |owner| owner.decline(request.clone()).await).await?;
        }
    }
    Ok(())
}

/// Clears the fields in which the lanes' parts of one set differ, so that the rest can be compared.
fn common(set: &SetInfo) -> SetInfo {
    SetInfo { size: 0, shards_held: Vec::new(), job_ids: Vec::new(), added_unix_seconds: 0, ..set.clone() }
}

/// What is needed to upload any shard of one set.
struct ShardUpload {
    first: AddSetRequest,
    whole: SetInfo,
    set: Arc<ShardedSet>,
    universe: Option<Arc<ShardedUniverse>>,
}

impl ShardUpload {
    async fn send(&self, index: u32, participant: &Participant) -> Result<(), Error> {
        let (set, universe) = (self.set.clone(), self.universe.clone());
        let parts = upload::stream(self.first.clone(), move |messages| {
            if let Some(universe) = universe {
                universe.elements().for_each_in(index, |element| messages.add_to_universe(element))?;
            }
            set.elements().for_each_in(index, |element| messages.add_to_set(element))
        });
        let mut heading = AddShardRequest {
            part: None,
            cut: self.whole.cut.clone(),
            index,
            digest: self.whole.digest.clone(),
        };
        let messages =
            parts.map(move |part| AddShardRequest { part: Some(part), ..std::mem::take(&mut heading) });
        participant
            .client
            .clone()
            .add_shard(messages)
            .await
            .map(drop)
            .map_err(|status| participant.error(&status))
    }
}

/// Removes a set from every lane that has it, and returns what was removed.
pub async fn remove_set(lanes: &[Participant], name: &str) -> Result<Vec<SetInfo>, Error> {
    decline_begun_jobs(lanes, name).await?;
    let remove = async |lane: &Participant| {
        let removed = lane.call(async |owner| match owner.remove_set(SetRef { name: name.into() }).await {
            Err(status) if status.code() == Code::NotFound => Ok(tonic::Response::new(None)),
            answer => answer.map(|removed| removed.map(Some)),
        });
        removed.await
    };
    Ok(merge_lanes(try_join_all(lanes.iter().map(remove)).await?.into_iter().flatten()))
}

/// Joins the lanes' parts of each set that is in shards. The sets are sorted by name.
pub fn merge_lanes(parts: impl Iterator<Item = SetInfo>) -> Vec<SetInfo> {
    let mut sets: Vec<SetInfo> = Vec::new();
    for part in parts {
        match sets.iter_mut().find(|set| set.cut.is_some() && common(set) == common(&part)) {
            Some(set) => {
                set.size += part.size;
                set.added_unix_seconds = set.added_unix_seconds.max(part.added_unix_seconds);
                set.shards_held.extend(part.shards_held);
            }
            None => sets.push(part),
        }
    }
    sets.sort_by(|first, second| first.name.cmp(&second.name));
    sets
}
