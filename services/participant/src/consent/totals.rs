//! What a consent rule allows of totals, and how much of its budget of epsilon is left.
//!
//! Epsilon measures what one noisy result can reveal of one element. It adds up over sessions.

use qpso_elements::internal::{Decimal, MAX_GROUPS, check_column_name, is_same_column};
use qpso_proto::{SessionSpec, Totals};
use qpso_protocol::totals::parse_epsilon;

use super::rule::{Rule, unmet};
use crate::store::{History, Joined};

/// Converts a rule's epsilon, which TOML gives as a float, to billionths.
fn billionths(epsilon: f64) -> i128 {
    (epsilon * 1e9).round() as i128
}

/// A session's epsilon in billionths, if it adds noise.
fn epsilon_of(spec: &SessionSpec) -> Option<i128> {
    parse_epsilon(&spec.totals.as_ref()?.epsilon).map(Decimal::billionths)
}

/// Whether a rule's list of `PARTICIPANT:COLUMN` has this column.
fn lists(allowed: &[String], participant: &str, column: &str) -> bool {
    let is_it = |(owner, name): (&str, &str)| owner == participant && is_same_column(name, column);
    allowed.iter().filter_map(|text| text.split_once(':')).any(is_it)
}

impl Rule {
    /// Whether the rule has any key that is about totals.
    pub(super) fn speaks_of_totals(&self) -> bool {
        !(self.sums.is_empty() && self.group_by.is_empty())
            || self.max_groups.is_some()
            || self.min_cell > 0
            || self.max_epsilon.or(self.epsilon_budget).is_some()
    }

    /// Returns the rule with the columns of `totals` allowed.
    pub(super) fn with_columns_of(self, totals: Option<&Totals>) -> Self {
        let Some(Totals { sums, group_by, .. }) = totals else { return self };
        Self {
            sums: sums.iter().map(|it| format!("{}:{}", it.participant, it.column)).collect(),
            group_by: group_by.iter().map(|it| format!("{}:{}", it.participant, it.column)).collect(),
            ..self
        }
    }

    /// `names` are the peers and this participant.
    pub(super) fn totals_errors(&self, names: &[&str]) -> impl Iterator<Item = &'static str> + use<> {
        let is_column = |text: &String| {
            text.split_once(':')
                .is_some_and(|(owner, name)| names.contains(&owner) && check_column_name(name).is_ok())
        };
        let is_epsilon = |epsilon: Option<f64>| epsilon.is_none_or(|it| (0.001..=1e9).contains(&it));
        unmet([
            (
                self.sums.iter().chain(&self.group_by).all(is_column),
                "sums and group_by must list PARTICIPANT:COLUMN, for this participant or its peers",
            ),
            (
                self.max_groups
                    .is_none_or(|most| (1..=MAX_GROUPS).contains(&most) && !self.group_by.is_empty()),
                "max_groups needs group_by, and must be from 1 to 1024",
            ),
            (
                is_epsilon(self.max_epsilon) && is_epsilon(self.epsilon_budget),
                "max_epsilon and epsilon_budget must be numbers of at least 0.001",
            ),
            (
                !self.speaks_of_totals() || self.min_size == 0,
                "a rule for totals takes min_cell in place of min_size",
            ),
        ])
    }

    pub(super) fn totals_objections(&self, spec: &SessionSpec) -> Vec<&'static str> {
        let Some(Totals { sums, group_by, min_cell, .. }) = &spec.totals else { return Vec::new() };
        let (groups, epsilon) = (group_by.as_ref().map_or(0, |it| it.groups.len()), epsilon_of(spec));
        let conditions = [
            (
                sums.iter().all(|it| lists(&self.sums, &it.participant, &it.column)),
                "a column to sum is not allowed",
            ),
            (
                group_by.iter().all(|it| lists(&self.group_by, &it.participant, &it.column)),
                "the column to group by is not allowed",
            ),
            (groups <= self.max_groups.unwrap_or(MAX_GROUPS), "it has more groups than are allowed"),
            (*min_cell >= self.min_cell, "the minimum cell is too low"),
            (epsilon.is_some() || self.max_epsilon.or(self.epsilon_budget).is_none(), "it adds no noise"),
            (
                epsilon.zip(self.max_epsilon).is_none_or(|(own, most)| own <= billionths(most)),
                "its epsilon is too high",
            ),
        ];
        unmet(conditions).collect()
    }

    /// Whether a session would take the rule past its `epsilon_budget`. Every noisy session on the same set
    /// since the Unix time `since` counts, whoever its peers were and whoever allowed it. A damaged record may
    /// have spent it all.
    pub(super) fn overspends(&self, me: &str, session: &Joined, earlier: &History, since: i64) -> bool {
        let Some((budget, own)) = self.epsilon_budget.zip(epsilon_of(&session.spec)) else { return false };
        let set_in =
            |joined: &Joined| joined.spec.participants.iter().find(|member| member.name == me).cloned();
        let counts = |other: &&Joined| {
            other.session_id != session.session_id && other.at > since && set_in(other) == set_in(session)
        };
        let spent: i128 =
            earlier.sessions.iter().filter(counts).filter_map(|other| epsilon_of(&other.spec)).sum();
        earlier.damaged > 0 || spent + own > billionths(budget)
    }
}
