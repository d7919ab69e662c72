//! The columns of a local run's totals: which to read of each file, and the plan that follows from them.

use qpso_elements::internal::Columns;
use qpso_protocol::Plan;
use qpso_protocol::totals::Contribution;
use qpso_reader::ColumnOptions;

use crate::context::Context;
use crate::error::Error;
use crate::reading::{Input, Reading};
use crate::totals::{TotalsOptions, wanted_of};

/// Stands for the groups in a draft, until they have been read from their owner's file.
const PLACEHOLDER: &str = "unread";

fn takes_groups_from_file(totals: &TotalsOptions) -> bool {
    totals.group_by.is_some() && totals.groups.is_empty()
}

pub fn with_placeholder(mut totals: TotalsOptions) -> TotalsOptions {
    totals.groups.extend(takes_groups_from_file(&totals).then(|| PLACEHOLDER.into()));
    totals
}

/// Returns what to read beside the keys of each input.
pub fn options(draft: &Plan, inputs: &[Input], reading: &Reading) -> Result<Vec<ColumnOptions>, Error> {
    let members = draft.spec().participants.iter().zip(reading.options(inputs)?.0);
    let of_member = members.map(|(member, options)| {
        let columns = reading.column_options(&member.name, wanted_of(draft.spec(), &member.name));
        columns.check(&options).map(|()| columns).map_err(Error::usage)
    });
    of_member.collect()
}

/// Gives a plan its groups, unless `asked` names them, and says what each participant's daemon would say of
/// its `columns`.
pub fn complete(
    plan: &Plan,
    asked: &TotalsOptions,
    columns: &[Columns],
    context: &Context,
) -> Result<Plan, Error> {
    let mut spec = plan.spec().clone();
    let group_by = spec.totals.as_mut().and_then(|totals| totals.group_by.as_mut());
    if let Some(group_by) = group_by.filter(|_| takes_groups_from_file(asked)) {
        group_by.groups = columns.iter().flat_map(|it| &it.groups).flat_map(|it| it.names.clone()).collect();
        if group_by.groups.is_empty() {
            return Err(Error::usage("no row has a group in the column of `group_by`"));
        }
    }
    let plan = Plan::new("", spec)?;
    for (index, (member, columns)) in plan.spec().participants.iter().zip(columns).enumerate() {
        let own = Contribution::new(&plan, index, columns);
        let own = own.map_err(|fault| Error::usage(format!("the set of {} {fault}", member.name)))?;
        own.iter()
            .flat_map(|own| &own.warnings)
            .for_each(|warning| context.warn(format!("{}: {warning}", member.name)));
    }
    Ok(plan)
}
