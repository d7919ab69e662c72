//! The flags that ask for totals: a count and sums for each cell, which is the result or its part in a group.

use clap::Args;
use qpso_client::TotalsOptions;

#[derive(Args)]
#[command(next_help_heading = "Totals")]
pub struct TotalsFlags {
    /// Reveal the sum of this column over the result, with a count and no element; repeat it for several
    #[arg(long, value_name = "PARTICIPANT:COLUMN")]
    sum: Vec<String>,
    /// Reveal the totals of each group in this column
    #[arg(long, value_name = "PARTICIPANT:COLUMN")]
    group_by: Option<String>,
    /// The name of a group, which all parties see; repeat it for each [default for run: all in the file]
    #[arg(long, value_name = "NAME", allow_negative_numbers = true)]
    group: Vec<String>,
    /// With --any-column: count this one's rows, each once [default: those of the first --sum]
    #[arg(long, value_name = "PARTICIPANT")]
    count_rows: Option<String>,
    /// Withhold the totals of a group, or of the result, whose count is below K
    #[arg(long, value_name = "K")]
    min_cell: Option<u64>,
    /// Add noise for differential privacy, from 0.001 (most noise) to 100. Each sum then needs --bounds
    #[arg(long, value_name = "E")]
    epsilon: Option<String>,
    /// Clamp each key's value in a column of --sum
    #[arg(long, value_name = "COLUMN=LOW..HIGH")]
    bounds: Vec<String>,
}

impl TotalsFlags {
    pub fn options(self) -> TotalsOptions {
        let mut totals = TotalsOptions::default();
        (totals.sums, totals.bounds) = (self.sum, self.bounds);
        (totals.group_by, totals.groups) = (self.group_by, self.group);
        (totals.count_rows, totals.min_cell, totals.epsilon) = (self.count_rows, self.min_cell, self.epsilon);
        totals
    }
}
