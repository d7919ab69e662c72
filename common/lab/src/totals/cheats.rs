//! A contributor that is also a recipient, and chooses its values so as to read the other party's set.
//!
//! It shares 2,000 identifiers with its victim, which keeps the cell above any minimum, and gives those the
//! value 0. Beside them it has *targets*, each of which the victim holds half the time. No check sees any of
//! this.

use qpso_elements::Bitmap;
use qpso_elements::internal::{Columns, Values};
use qpso_proto::Sum;
use rand::Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::session::{Totals, plan};
use crate::{Rate, trial_rng};

const KNOWN: usize = 2000;
const HIGH: i64 = 100;
/// Twenty times the scale of the sum's noise, which is 2 `HIGH` at an epsilon of 1.
const LOUD: i64 = 40 * HIGH;

pub struct Cheat {
    pub name: &'static str,
    /// What the cheater wants to learn.
    pub reads: &'static str,
    targets: usize,
    /// Target i gets the value `unit` times `weight(i)`.
    unit: i64,
    weight: fn(usize) -> i64,
    /// Whether the session has an epsilon of 1, and bounds of 0 and 100.
    has_noise: bool,
    clamps: bool,
}

const FOLLOWS_THE_PROTOCOL: Cheat = Cheat {
    name: "within-bounds",
    reads: "whether 1 identifier is held",
    targets: 1,
    unit: HIGH,
    weight: |target| 1 << target,
    has_noise: true,
    clamps: true,
};

pub const CHEATS: [Cheat; 4] = [
    Cheat {
        name: "no-noise",
        reads: "which of 60 identifiers are held",
        targets: 60,
        unit: 1,
        has_noise: false,
        ..FOLLOWS_THE_PROTOCOL
    },
    FOLLOWS_THE_PROTOCOL,
    Cheat {
        name: "beyond-bounds",
        reads: "which of 5 identifiers are held",
        targets: 5,
        unit: LOUD,
        clamps: false,
        ..FOLLOWS_THE_PROTOCOL
    },
    Cheat {
        name: "exact-count",
        reads: "the cell's exact count",
        targets: 40,
        unit: LOUD,
        weight: |_| 1,
        clamps: false,
        ..FOLLOWS_THE_PROTOCOL
    },
];

#[derive(Serialize)]
pub struct CheatReport {
    pub name: &'static str,
    pub reads: &'static str,
    pub has_noise: bool,
    pub follows_the_protocol: bool,
    pub wins: Rate,
}

fn totals(has_noise: bool) -> qpso_proto::Totals {
    let text = |number: i64| if has_noise { number.to_string() } else { String::new() };
    let sum = Sum { participant: "p0".into(), column: "value".into(), low: text(0), high: text(HIGH) };
    qpso_proto::Totals { sums: vec![sum], min_cell: 100, epsilon: text(1), ..Default::default() }
}

impl Cheat {
    pub fn run(&self, trials: u64, seed: u64) -> CheatReport {
        let size = KNOWN + self.targets;
        let [agreed, followed] = [self.has_noise, self.has_noise && self.clamps]
            .map(|it| plan(totals(it), "", size as u64).expect("the terms are valid"));
        let units = (0..size).map(|at| if at < self.targets { self.unit * (self.weight)(at) } else { 0 });
        let values =
            vec![Values { column: "value".into(), places: 0, units: units.collect::<Vec<_>>().into() }];
        let columns = Columns { values, ..Columns::default() };
        let wins = |trial: &u64| {
            let mut rng = trial_rng(seed, *trial);
            let result = Bitmap::from_fn(size, |at| at >= self.targets || rng.random());
            let truth: i64 = result.members().take_while(|&at| at < self.targets).map(self.weight).sum();
            // A cheater prepares its column as if there were no bounds, and takes part in the agreed session.
            let session = Totals {
                plan: agreed.clone(),
                ..Totals::new(followed.clone(), [&columns, &Columns::default()])
            };
            let (release, _) = session.run(result, size, &mut rng).expect("no check sees the cheat");
            self.guess(&release.cells[0].sums[0]) == truth
        };
        let wins = Rate::new((0..trials).into_par_iter().filter(wins).count() as u64, trials);
        CheatReport {
            name: self.name,
            reads: self.reads,
            has_noise: self.has_noise,
            follows_the_protocol: self.clamps,
            wins,
        }
    }

    /// Reads the held targets' weights, added up, from the released sum.
    fn guess(&self, sum: &str) -> i64 {
        let whole: i64 =
            sum.split('.').next().and_then(|digits| digits.parse().ok()).expect("a sum is a decimal");
        (whole + self.unit / 2).div_euclid(self.unit).clamp(0, (0..self.targets).map(self.weight).sum())
    }
}
