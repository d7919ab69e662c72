//! The turns of totals between the TA and the contributors: the participants whose columns are used.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_elements::internal::Columns;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Inputs, Member, Release, Reply, Reveal, SessionSpec, Size};
use qpso_protocol::totals::{Contribution, Contributor, Totaller};
use qpso_protocol::{OfferedPlan, Party, Plan, SpecError, Tally, VERSION_3};

use crate::session::rejected_by;
use crate::{Abort, Traffic};

/// Plans the totals of the intersection of p0 and p1, which have `positions` slots together.
pub fn plan(totals: qpso_proto::Totals, normalize: &str, positions: u64) -> Result<Arc<Plan>, SpecError> {
    let spec = SessionSpec {
        participants: ["p0", "p1"].map(|name| Member { name: name.into(), set: String::new() }).into(),
        reveal: Reveal::Count.into(),
        inputs: Inputs::Columns.into(),
        normalize: normalize.into(),
        totals: Some(totals),
        ..SessionSpec::default()
    };
    let sizes = [positions - 1, 1].map(|slots| Size { slots, label_bytes: 0 });
    Ok(OfferedPlan::new("", spec)?.settle(VERSION_3, &sizes)?.into())
}

/// One run of the turns. Element i of each contributor is at position i.
pub struct Totals {
    pub plan: Arc<Plan>,
    /// What each contributor brings, in their order.
    pub contributions: Vec<Contribution>,
    /// Changes a contributor's reply on its way.
    pub tamper: fn(&mut Reply),
    pub traffic: Traffic,
}

impl Totals {
    /// `columns` has those of p0 and of p1. Panics unless they fit the plan.
    pub fn new(plan: Arc<Plan>, columns: [&Columns; 2]) -> Self {
        let contribution =
            |(index, columns)| Contribution::new(&plan, index, columns).expect("the columns fit");
        let contributions = columns.into_iter().enumerate().filter_map(contribution).collect();
        Self { plan, contributions, tamper: |_| {}, traffic: Traffic::default() }
    }

    /// Returns the release for this result, and the messages that led to it. Each contributor has `size`
    /// elements.
    pub fn run(self, result: Bitmap, size: usize, rng: &mut SecretRng) -> Result<(Release, Traffic), Abort> {
        let Self { plan, contributions, tamper, mut traffic } = self;
        let turns = plan.turns().expect("the plan has totals");
        let ta_rng = &mut Seed::random(rng).expand(b"TA");
        let start = |(index, own)| (index, Contributor::new(plan.clone(), index, own, 0..size, rng));
        let mut contributors: Vec<_> = turns.contributors().zip(contributions).map(start).collect();
        let mut totaller = Totaller::new(plan.clone(), Tally::of_result(&plan, result), ta_rng);
        for _ in 0..turns.count() {
            let mut replies = Vec::new();
            for (index, contributor) in &mut contributors {
                let (party, query) = (Party::Participant(*index), totaller.query(*index, ta_rng));
                traffic.send(party, &query);
                let mut reply = contributor.reply(&query, rng).map_err(rejected_by(party))?;
                tamper(&mut reply);
                traffic.send(Party::Ta, &reply);
                replies.push(reply);
            }
            totaller.take(&replies, ta_rng).map_err(rejected_by(Party::Ta))?;
        }
        Ok((totaller.finish().release(&plan), traffic))
    }
}
