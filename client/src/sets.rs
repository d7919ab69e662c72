//! Adding, listing and removing the sets that the caller's own participant holds.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon). A
//! universe is the public list of every element that a set may hold.

use std::collections::BTreeSet;

use futures::StreamExt;
use futures::future::try_join_all;
use qpso_daemon::quoted;
use qpso_elements::internal::{Columns, Offered};
use qpso_proto::{AddSetRequest, ListSetsRequest, SetInfo};
use qpso_protocol::SpecError;
use qpso_reader::ColumnOptions;

use crate::busy::Busy;
use crate::call::Call;
use crate::client::Client;
use crate::context::Context;
use crate::error::Error;
use crate::reading::{Input, Reading, participant_names};
use crate::remote::Participant;
use crate::{job, terms, upload};

/// The options of [`Client::add_set`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SetOptions {
    /// The name by which sessions and consent rules know the set. `None` means "default".
    pub name: Option<String>,
    /// Overwrites a set of the same name.
    pub replace: bool,
    pub reading: Reading,
    /// Without a universe, the other parties see the set's size rounded up to a multiple of this. `None`
    /// rounds up a little.
    pub pad_to: Option<u64>,
    /// Cuts the set into this many shards, for a job. All parties must choose the same number.
    pub shards: Option<u32>,
    /// The columns that sessions may sum. No column is stored but these and those of `group_by`.
    pub sums: Vec<String>,
    /// The columns that sessions may group by.
    pub group_by: Vec<String>,
}

/// The sets that a participant holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredSets {
    /// The readable sets, sorted by name.
    pub sets: Vec<SetInfo>,
    /// The names of sets that must be removed or replaced.
    pub damaged: BTreeSet<String>,
}

impl Client {
    /// Reads a set here, and stores it in your participant.
    pub fn add_set(&self, set: Input, options: SetOptions) -> Call<SetInfo> {
        self.at_participant(async move |lanes, context| add_set(lanes, &[set], &options, context).await)
    }

    /// Lists the sets that your participant holds.
    pub fn sets(&self) -> Call<StoredSets> {
        self.at_participant(async |lanes, context| {
            let list = async |lane: &Participant| {
                lane.call(async |owner| owner.list_sets(ListSetsRequest {}).await).await
            };
            let listed = try_join_all(lanes.iter().map(list)).await?;
            let damaged: BTreeSet<String> = listed.iter().flat_map(|lane| lane.damaged.clone()).collect();
            for name in damaged.iter().map(|name| quoted(name)) {
                context.warn(format!(
                    "the set \"{name}\" is damaged: remove it, or add it again with `replace=true`"
                ));
            }
            Ok(StoredSets { sets: job::merge_lanes(listed.into_iter().flat_map(|lane| lane.sets)), damaged })
        })
    }

    /// Erases a set, and returns its description.
    pub fn remove_set(&self, name: &str) -> Call<SetInfo> {
        let name = name.to_owned();
        self.at_participant(async move |lanes, context| {
            let _busy = Busy::new(context, "erasing the set");
            let removed = job::remove_set(lanes, &name).await?;
            removed.into_iter().next().ok_or_else(|| Error::usage("there is no set of that name"))
        })
    }
}

async fn add_set(
    lanes: &[Participant],
    input: &[Input; 1],
    options: &SetOptions,
    context: &Context,
) -> Result<SetInfo, Error> {
    let (reading, has_columns) =
        (&options.reading, !(options.sums.is_empty() && options.group_by.is_empty()));
    let first = AddSetRequest {
        name: options.name.clone().unwrap_or(qpso_protocol::DEFAULT_SET.into()),
        replace: options.replace,
        pad_to: terms::padding(options.pad_to, reading)?,
        normalize: reading.options(input)?.0[0].checked_form().map_err(Error::usage)?.to_string(),
        sums: upload::named(&options.sums),
        groups: upload::named(&options.group_by),
        ..Default::default()
    };
    let form = reading.form()?.name();
    if let Some(shards) = terms::shards(options.shards)? {
        if has_columns {
            return Err(SpecError::TotalsInShards.into());
        }
        let universe = reading.read_universe_in_shards(input, shards, context)?;
        let set = reading.read_sets_in_shards(input, shards, universe.as_deref(), context)?.remove(0);
        return job::add_set(lanes, first, form, set, universe, context).await;
    }
    let offered =
        Offered { sums: options.sums.clone(), groups: options.group_by.clone(), ..Offered::default() };
    let columns =
        ColumnOptions { keeps_rows: true, ..reading.column_options(&participant_names(input)[0], offered) };
    let set = add_whole_set(lanes, input, reading, columns, first, context).await?;
    if has_columns && set.columns.is_none() {
        return Err(Error::Outdated(
            "the participant stored the set, but not its columns: upgrade it to use `sum` and `group_by`"
                .into(),
        ));
    }
    if set.normalize != form {
        return Err(Error::Outdated(
            "the participant stored the set, but not its form: upgrade it to use `normalize`".into(),
        ));
    }
    Ok(set)
}

/// Stores a set that is not cut into shards on the first lane. `first` has the first message's fields.
async fn add_whole_set(
    lanes: &[Participant],
    input: &[Input],
    reading: &Reading,
    columns: ColumnOptions,
    first: AddSetRequest,
    context: &Context,
) -> Result<SetInfo, Error> {
    let (name, replace) = (first.name.clone(), first.replace);
    let messages = if let Some((universe, _)) = reading.read_universe(input, context)? {
        let ((set, columns), _) = reading.read_sets(input, &universe, &[columns], context)?.remove(0);
        let fill = move |messages: &mut upload::Messages| {
            universe.iter().try_for_each(|(element, _)| messages.add_to_universe(element))?;
            if columns == Columns::default() {
                return universe.select(&set).try_for_each(|element| messages.add_to_set(element));
            }
            let members: Vec<usize> = set.members().collect();
            universe.iter().filter(|&(_, position)| set.contains(position)).try_for_each(
                |(element, position)| {
                    messages.add_with_cells(
                        element,
                        members.partition_point(|&other| other < position),
                        &columns,
                    )
                },
            )
        };
        upload::stream(first, fill).boxed()
    } else {
        let ((set, columns), _) = reading.read_identifiers(input, &[columns], context)?.remove(0);
        let fill = move |messages: &mut upload::Messages| {
            let mut add = |index| messages.add_with_cells(set.get(index), index, &columns);
            let Some(rows) = &columns.rows else { return (0..set.len()).try_for_each(add) };
            let mut by_row: Vec<usize> = (0..set.len()).collect();
            by_row.sort_unstable_by_key(|&index| (rows.numbers[index], rows.ranks[index]));
            by_row.into_iter().try_for_each(&mut add)
        };
        upload::stream(first, fill).boxed()
    };
    let (participant, _busy) = (&lanes[0], Busy::new(context, "storing the set"));
    let old = upload::existing(participant, &name).await?;
    if replace && old.is_some_and(|old| old.cut.is_some()) {
        job::remove_set(lanes, &name).await?;
    }
    let added = participant.client.clone().add_set(messages).await;
    Ok(added.map_err(|status| participant.error(&status))?.into_inner())
}
