//! Gathers keys and their cells into a set's columns. The reader and a daemon that is sent a set both do so
//! here, and so merge and refuse alike.
//!
//! An entry is one key of one row, as it was read. Several entries may have the same element.

use std::collections::HashMap;
use std::str::FromStr;

use zeroize::{Zeroize, Zeroizing};

use super::data::{
    Columns, Groups, MAX_MAGNITUDE, MAX_SUMS, Values, check_column_name, check_group_limits, is_same_column,
};
use super::rows::link;
use crate::decimal::Decimal;
use crate::form::UnknownName;
use crate::identifiers::Identifiers;
use crate::order::sorted_handles;
use crate::text::normalise;
use crate::texts::Texts;
use crate::universe::{MAX_ELEMENT_BYTES, MAX_UNIVERSE, Match};

/// The element of an entry that is outside the universe.
const DROPPED: u32 = u32::MAX;
/// Zeros at the end of a value are kept up to this many places, so that cents are shown as such.
const CENTS: u8 = 2;

/// Which group counts for a key that is in several: that of its first row, or of its last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeepGroup {
    First,
    Last,
}

impl FromStr for KeepGroup {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        match name {
            "first" => Ok(Self::First),
            "last" => Ok(Self::Last),
            _ => Err(UnknownName("the group to keep is first or last")),
        }
    }
}

/// The columns to gather, and what to do where rows disagree.
#[derive(Clone, Debug, Default)]
pub struct Offered {
    pub sums: Vec<String>,
    pub groups: Vec<String>,
    /// Fail if the rows cannot be told apart. Any sum implies this.
    pub counts_rows: bool,
    pub keep_group: Option<KeepGroup>,
    /// Take rows that share any key for one row. Otherwise they must share all their keys.
    pub merge_rows: bool,
}

impl Offered {
    pub fn check(&self) -> Result<(), String> {
        for names in [&self.sums, &self.groups] {
            if names.len() > MAX_SUMS {
                return Err(format!(
                    "a set offers at most {MAX_SUMS} columns to sum, and as many to group by"
                ));
            }
            names.iter().try_for_each(|name| check_column_name(name))?;
            if (0..names.len()).any(|at| names[..at].iter().any(|other| is_same_column(other, &names[at]))) {
                return Err("`sum` or `group_by` names a column twice".into());
            }
        }
        Ok(())
    }
}

/// Two entries of one element that disagree, by their numbers in the order of adding.
pub enum Conflict {
    Groups([usize; 2]),
    /// Their rows differ in their other keys.
    Rows([usize; 2]),
}

/// Until it is finished, each column has a cell for each entry.
pub struct Gatherer {
    offered: Offered,
    keys: Texts,
    /// With several keys a row: the first entry of each row.
    starts: Option<Zeroizing<Vec<u32>>>,
    /// Each column, with the sum of its magnitudes.
    values: Vec<(Values, u128)>,
    /// Each column, with its groups' numbers by name.
    groups: Vec<(Groups, HashMap<String, u16>)>,
}

/// Appends to a vector, and leaves no unwiped copy if that must grow.
fn append<T: Copy + Zeroize>(vector: &mut Zeroizing<Vec<T>>, item: T) {
    if vector.len() == vector.capacity() {
        let mut larger = Vec::with_capacity(2 * vector.len() + 1);
        larger.extend_from_slice(vector);
        *vector = larger.into();
    }
    vector.push(item);
}

impl Gatherer {
    /// With `has_rows`, the keys that belong to one row are kept together.
    pub fn new(offered: &Offered, has_rows: bool) -> Result<Self, String> {
        offered.check()?;
        let values = |name: &String| (Values { column: name.clone(), ..Values::default() }, 0);
        let groups = |name: &String| (Groups { column: name.clone(), ..Groups::default() }, HashMap::new());
        Ok(Self {
            keys: Texts::default(),
            starts: has_rows.then(Zeroizing::default),
            values: offered.sums.iter().map(values).collect(),
            groups: offered.groups.iter().map(groups).collect(),
            offered: offered.clone(),
        })
    }

    /// Makes the next entries the keys of one row. Call it before the first entry too.
    pub fn start_row(&mut self) {
        self.starts.iter_mut().for_each(|starts| append(starts, self.keys.len() as u32));
    }

    /// Adds an entry, with a cell for each column. An empty group is none. A row's values add up.
    pub fn add(&mut self, key: &str, values: &[Decimal], groups: &[&str]) -> Result<(), String> {
        if key.len() > MAX_ELEMENT_BYTES || self.keys.len() == MAX_UNIVERSE {
            return Err(format!(
                "a set with columns has at most {MAX_UNIVERSE} keys with their repeats, of \
                 {MAX_ELEMENT_BYTES} bytes each"
            ));
        }
        self.keys.push_growing(key);
        for ((column, magnitude), value) in self.values.iter_mut().zip(values) {
            add_value(column, magnitude, value.trimmed(CENTS))?;
        }
        for ((column, numbers), name) in self.groups.iter_mut().zip(groups) {
            add_group(column, numbers, &normalise(name))?;
        }
        Ok(())
    }

    /// Returns a set without a universe, and its columns.
    pub fn finish(mut self) -> Result<(Identifiers, Columns), Conflict> {
        let mut keys = std::mem::take(&mut self.keys);
        if keys.iter().any(|key| normalise(key) != key) {
            let given = std::mem::take(&mut keys);
            given.iter().for_each(|key| keys.push_growing(&normalise(key)));
        }
        let entries = (0..keys.len()).filter(|&entry| !keys.get(entry).is_empty());
        let order = Zeroizing::new(sorted_handles(entries, |_| 0, |entry| keys.bytes_of(entry)));
        let sorted = keys.gather(order.iter().copied());
        let (mut elements, mut element) = (Zeroizing::new(vec![DROPPED; keys.len()]), 0);
        for (at, &entry) in order.iter().enumerate() {
            element += u32::from(at > 0 && sorted.get(at - 1) != sorted.get(at));
            elements[entry] = element;
        }
        let set = Identifiers::of_sorted_with_repeats(sorted);
        let columns = self.by_element(&elements, set.len())?;
        Ok((set, columns))
    }

    /// Returns the columns of a set over a universe, in which `find` looks a key up. Unknown keys are left
    /// out.
    pub fn finish_over(self, find: impl Fn(&str) -> Match) -> Result<Columns, Conflict> {
        let position = |key: &str| match find(key) {
            Match::Exact(position) | Match::OtherCase(position) => Some(position as u32),
            Match::Ambiguous | Match::Unknown => None,
        };
        let positions = self.keys.iter().map(|key| position(key).unwrap_or(DROPPED));
        let mut elements = Zeroizing::new(positions.collect::<Vec<_>>());
        let mut held = elements.clone();
        held.sort_unstable();
        held.dedup();
        held.retain(|&position| position != DROPPED);
        elements.iter_mut().for_each(|at| *at = held.binary_search(at).map_or(DROPPED, |index| index as u32));
        self.by_element(&elements, held.len())
    }

    /// Merges the entries' cells. `elements` has each entry's element, of which there are `size`.
    fn by_element(self, elements: &[u32], size: usize) -> Result<Columns, Conflict> {
        let Offered { sums, counts_rows, keep_group, merge_rows, .. } = &self.offered;
        let linked = self.starts.as_ref().map(|starts| link(elements, starts, size));
        let linked = match linked.as_ref().and_then(|linked| linked.overlap).filter(|_| !merge_rows) {
            Some(entries) if *counts_rows || !sums.is_empty() => return Err(Conflict::Rows(entries)),
            Some(_) => None,
            None => linked,
        };
        let row_of = |element: usize| linked.as_ref().map_or(element, |it| it.rows.numbers[element] as usize);
        let add_up = |(column, _): (Values, u128)| {
            let mut sums = Zeroizing::new(vec![0; linked.as_ref().map_or(size, |linked| linked.count)]);
            for (&element, units) in
                elements.iter().zip(column.units.iter()).filter(|(it, _)| **it != DROPPED)
            {
                sums[row_of(element as usize)] += units;
            }
            Values {
                units: (0..size).map(|element| sums[row_of(element)]).collect::<Vec<_>>().into(),
                ..column
            }
        };
        let values = self.values.into_iter().map(add_up).collect();
        let groups = self.groups.into_iter().map(|(column, _)| merged(column, elements, size, *keep_group));
        Ok(Columns {
            values,
            groups: groups.collect::<Result<_, _>>()?,
            rows: linked.map(|linked| linked.rows),
        })
    }
}

fn add_value(column: &mut Values, magnitude: &mut u128, value: Decimal) -> Result<(), String> {
    let places = column.places.max(value.places);
    let (scale, units) = (10i64.pow((places - column.places).into()), value.at(places));
    *magnitude = *magnitude * scale as u128 + units.unsigned_abs();
    if *magnitude > MAX_MAGNITUDE {
        let limit = Decimal { units: MAX_MAGNITUDE as i128, places }.rounded(0);
        return Err(format!(
            "the values to sum add up past {limit} without their signs, the limit at {places} decimal \
             places. Round them, or use a larger unit"
        ));
    }
    if scale > 1 {
        column.units.iter_mut().for_each(|units| *units *= scale);
        column.places = places;
    }
    append(&mut column.units, units as i64);
    Ok(())
}

fn add_group(column: &mut Groups, numbers: &mut HashMap<String, u16>, name: &str) -> Result<(), String> {
    let number = match numbers.get(name) {
        Some(&number) => number,
        None if name.is_empty() => 0,
        None => {
            column.names.push(name.into());
            check_group_limits(column.names.len(), column.names.iter().map(String::len).sum())?;
            *numbers.entry(name.into()).or_insert(column.names.len() as u16)
        }
    };
    append(&mut column.numbers, number);
    Ok(())
}

/// Turns a column with a group for each entry into one with a group for each element, and sorts its names.
fn merged(
    column: Groups,
    elements: &[u32],
    size: usize,
    keep: Option<KeepGroup>,
) -> Result<Groups, Conflict> {
    let mut names = column.names.clone();
    names.sort();
    let renumbered: Vec<u16> =
        column.names.iter().map(|name| names.partition_point(|it| it <= name) as u16).collect();
    let mut numbers = Zeroizing::new(vec![0; size]);
    for (entry, (&element, &number)) in elements.iter().zip(column.numbers.iter()).enumerate() {
        if element == DROPPED || number == 0 {
            continue;
        }
        let (kept, number) = (&mut numbers[element as usize], renumbered[usize::from(number) - 1]);
        if *kept == 0 || keep == Some(KeepGroup::Last) {
            *kept = number;
        } else if *kept != number && keep.is_none() {
            let first = (0..entry).find(|&other| elements[other] == element && column.numbers[other] != 0);
            return Err(Conflict::Groups([first.expect("an earlier entry gave the group"), entry]));
        }
    }
    Ok(Groups { column: column.column, names, numbers })
}
