//! Totals of whole local sessions, against plain arithmetic on the same rows.

use std::collections::{BTreeMap, BTreeSet};

use qpso_client::data::{Expression, Source, Table};
use qpso_client::{Entry, Function, Input, RunOptions};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
const PEOPLE: u32 = 60;

struct Row {
    /// Two columns of keys. A number in one never matches the same number in the other.
    keys: [Option<u32>; 2],
    /// Two columns of values, in thousandths.
    values: [i64; 2],
    group: Option<u32>,
}

/// A session on random rows. Each party's rows of one person have the same keys and the same group.
struct Case {
    sets: Vec<Vec<Row>>,
    expression: String,
    /// Each sum's party and column.
    sums: Vec<(usize, usize)>,
    group_by: Option<usize>,
    /// With two keys a row, the party whose rows are counted.
    counted: Option<usize>,
    bounds: Option<[i64; 2]>,
    min_cell: u64,
    has_universe: bool,
}

fn decimal(thousandths: i64) -> String {
    let sign = if thousandths < 0 { "-" } else { "" };
    format!("{sign}{}.{:03}", thousandths.abs() / 1000, thousandths.abs() % 1000)
}

fn thousandths(text: &str) -> i64 {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    format!("{whole}{fraction:0<3}").parse().unwrap()
}

fn expression(parties: usize, depth: u32, rng: &mut StdRng) -> String {
    if depth == 0 {
        return format!("{}{}", ["", "", "", "!"].choose(rng).unwrap(), NAMES[rng.random_range(0..parties)]);
    }
    let [left, right] = [0, 1].map(|_| expression(parties, rng.random_range(0..depth), rng));
    match *["&", "|", "-", "^", "at_least"].choose(rng).unwrap() {
        "at_least" => format!("at_least(2, {left}, {right}, {})", NAMES[0]),
        operator => format!("({left} {operator} {right})"),
    }
}

impl Case {
    fn random(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (parties, has_two_keys) = (rng.random_range(2..=NAMES.len()), seed % 3 == 1);
        let (groups, step) = (*[2, 5, 50].choose(rng).unwrap(), *[1, 10, 1000].choose(rng).unwrap());
        let mut rows_of_one = |_| {
            // Parties link the two keys differently, so one row can match two rows of another party.
            let (shift, mut rows) = (rng.random_range(0..2), Vec::new());
            for person in 0..PEOPLE {
                let second = Some((person + shift) % PEOPLE).filter(|_| has_two_keys && rng.random_bool(0.7));
                let (keys, group) =
                    ([Some(person).filter(|_| rng.random_bool(0.8)), second], rng.random_range(0..=groups));
                for _ in 0..rng.random_range(0..3) {
                    let values = [0, 1].map(|_| step * rng.random_range(-50_000..100_000));
                    rows.push(Row { keys, values, group: Some(group).filter(|&group| group > 0) });
                }
            }
            rows
        };
        let sets = (0..parties).map(&mut rows_of_one).collect();
        let sums: BTreeSet<_> = (0..rng.random_range(1..=3))
            .map(|_| (rng.random_range(0..parties), rng.random_range(0..2)))
            .collect();
        let (counted, has_universe) = (has_two_keys.then(|| rng.random_range(0..parties)), seed % 6 == 2);
        let within = counted.map(|party| format!("{} & ", NAMES[party])).unwrap_or_default();
        Self {
            sets,
            expression: within + &expression(parties, 2, rng),
            sums: sums.into_iter().collect(),
            group_by: Some(rng.random_range(0..parties)).filter(|_| !has_universe && rng.random_bool(0.7)),
            counted,
            bounds: rng.random_bool(0.3).then(|| [rng.random_range(-9000..9000), 40_000 * step]),
            min_cell: *[0, 0, 2, 4].choose(rng).unwrap(),
            has_universe,
        }
    }

    fn input(&self, party: usize) -> Input {
        let mut table = Table::with_header(NAMES[party], &["k0", "k1", "v0", "v1", "group"]);
        for Row { keys, values, group } in &self.sets[party] {
            let [first, second, group] =
                [keys[0], keys[1], *group].map(|it| it.map(|number| number.to_string()));
            table.push(&[
                first.as_deref(),
                second.as_deref(),
                Some(&decimal(values[0])),
                Some(&decimal(values[1])),
                group.as_deref(),
            ]);
        }
        Input { source: Source::Table(table.into()), name: Some(NAMES[party].into()) }
    }

    fn options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        match self.counted {
            Some(_) => options.reading.any_column = vec!["k0".into(), "k1".into()].into(),
            None => options.reading.column = vec!["k0".into()].into(),
        }
        options.reading.universe = self.has_universe.then(|| Source::Path(format!("0..{PEOPLE}").into()));
        options.terms.function = Function::Expression(self.expression.clone());
        let totals = &mut options.terms.totals;
        totals.sums =
            self.sums.iter().map(|&(party, column)| format!("{}:v{column}", NAMES[party])).collect();
        let bounded = |bounds: [i64; 2]| {
            let [low, high] = bounds.map(|thousandths| thousandths as f64 / 1000.0);
            totals.sums.iter().map(move |sum| format!("{sum}={low}..{high}"))
        };
        totals.bounds = self.bounds.into_iter().flat_map(bounded).collect();
        totals.group_by = self.group_by.map(|party| format!("{}:group", NAMES[party]));
        totals.count_rows = self.counted.map(|party| NAMES[party].into());
        totals.min_cell = Some(self.min_cell);
        options
    }

    fn rows_with(&self, party: usize, (column, key): (usize, u32)) -> impl Iterator<Item = &Row> {
        self.sets[party].iter().filter(move |row| row.keys[column] == Some(key))
    }

    /// Returns `None` for a key outside the result or in no cell, and otherwise its cell's name.
    fn cell_of(&self, key: (usize, u32)) -> Option<String> {
        let holds = |party: usize| self.rows_with(party, key).next().is_some();
        let exists = self.has_universe || (0..self.sets.len()).any(holds);
        let expression = Expression::parse(&self.expression, &NAMES[..self.sets.len()]).unwrap();
        (exists && expression.evaluate(&holds)).then_some(())?;
        self.group_by
            .map_or(Some(String::new()), |party| Some(self.rows_with(party, key).next()?.group?.to_string()))
    }

    /// For each of a party's people in the cell, the sum of a column over their rows.
    fn values_in(&self, cell: &str, party: usize, column: usize) -> Vec<i64> {
        let mut people = BTreeMap::new();
        for row in &self.sets[party] {
            let first_cell = (0..2).find_map(|column| self.cell_of((column, row.keys[column]?)));
            if first_cell.is_some_and(|name| name == cell) {
                *people.entry(row.keys).or_default() += row.values[column];
            }
        }
        people.into_values().collect()
    }

    /// The count and the sums of a cell, or `None` if it is withheld.
    fn expected(&self, cell: &str) -> Option<Vec<i64>> {
        let keys =
            (0..=PEOPLE).filter(|&key| self.cell_of((0, key)).is_some_and(|name| name == cell)).count();
        let count = self.counted.map_or(keys, |party| self.values_in(cell, party, 0).len());
        let columns: Vec<_> =
            self.sums.iter().map(|&(party, column)| self.values_in(cell, party, column)).collect();
        let fewest = columns.iter().filter(|_| self.counted.is_some()).map(Vec::len).fold(count, usize::min);
        let clamped = |value: &i64| self.bounds.map_or(*value, |[low, high]| *value.max(&low).min(&high));
        let sums = columns.iter().map(|values| values.iter().map(clamped).sum());
        (fewest as u64 >= self.min_cell).then(|| [count as i64].into_iter().chain(sums).collect())
    }
}

#[tokio::test]
async fn totals_equal_plain_arithmetic_for_random_sessions() {
    let (mut released, mut withheld) = (0, 0);
    for seed in 0..36 {
        let case = Case::random(seed);
        let inputs = (0..case.sets.len()).map(|party| case.input(party));
        let outcome =
            qpso_client::run(inputs, case.options()).await.unwrap_or_else(|error| panic!("{seed}: {error}"));
        assert!(outcome.elements().unwrap().is_none());
        let with_keys = |party: usize| case.sets[party].iter().filter(|row| row.keys != [None; 2]);
        let groups =
            case.group_by.map(|party| with_keys(party).filter_map(|row| row.group).collect::<BTreeSet<_>>());
        let rows = outcome.totals.unwrap().rows;
        assert_eq!(rows.len(), groups.map_or(1, |groups| groups.len()), "{seed}");
        for row in rows {
            let (name, totals) = row.split_at(usize::from(case.group_by.is_some()));
            let number = |entry: &Entry| match entry {
                Entry::Count(count) => Some(*count as i64),
                Entry::Sum(sum) => Some(thousandths(sum)),
                _ => None,
            };
            let found: Option<Vec<i64>> = totals.iter().map(number).collect();
            assert_eq!(
                found,
                case.expected(&name.first().map(Entry::text).unwrap_or_default()),
                "{seed}: {}",
                case.expression
            );
            match found {
                Some(totals) => released += u32::from(totals[1] != 0),
                None => withheld += 1,
            }
        }
    }
    assert!(released > 50 && withheld > 20, "{released} and {withheld}");
}
