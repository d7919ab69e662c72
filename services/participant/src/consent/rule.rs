//! One `[[allow]]` rule of a participant's configuration: whether the rule is valid, and its *objections*,
//! the ways in which a session differs from what the rule allows.
//!
//! A *universe* is a public list of all possible elements. Without one, sets hold *bare identifiers*. A *job*
//! is a computation that is split into sessions, each over one part of the sets, a *shard*.

use std::num::NonZeroU32;

use qpso_elements::{Expression, MAX_SHARDS, is_valid_name};
use qpso_net::{Identity, MinProtocol};
use qpso_proto::{Code, Engine, Inputs, Keying, Label, Layer, Reveal, SessionSpec, TOTALS};
use qpso_protocol::{DEFAULT_SET, VERSION_1};
use serde::Deserialize;

pub(super) const SIMULATED: &str = "its circuit's privacy is only simulated";

/// A kind of session to join without asking. A session must meet every field.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Rule {
    /// The name of the set that the session may use. By default "default".
    pub set: Option<String>,
    /// In place of `set`: the names of several sets, of which the session may use any.
    pub sets: Option<Vec<String>>,
    /// The other participants.
    pub peers: Vec<String>,
    /// How many of the peers must take part. By default all, since an intersection with fewer reveals more.
    pub min_peers: Option<usize>,
    /// The allowed expressions. The order of operands does not matter, and "intersection" and "union" mean
    /// those of all participants.
    pub expressions: Vec<String>,
    /// The digest of the allowed universe, in hex. By default, whichever universe the set has.
    pub universe_digest: Option<String>,
    /// The lowest allowed threshold of decryption. By default a majority of the participants.
    pub min_threshold: Option<u32>,
    /// Allows the Clifford+T circuits, in which the TP's operator can learn the inputs.
    #[serde(default)]
    pub simulated_privacy: bool,
    /// What the recipients may be shown: some of "own", "count", "elements" and "totals". By default the
    /// first three, or "totals" alone if the rule has any key about those.
    pub reveals: Option<Vec<String>>,
    /// Allows only sessions that reveal no more than a count.
    #[serde(default)]
    pub count_only: bool,
    /// The least `min_size` that a session must have. A result with fewer elements than the session's
    /// `min_size` is withheld from the recipients.
    #[serde(default)]
    pub min_size: u64,
    /// Who may get the result. By default any participant.
    pub recipients: Option<Vec<String>>,
    /// Allows sessions on bare identifiers, in which this set's rounded size is announced.
    #[serde(default)]
    pub without_universe: bool,
    /// The largest set size that a peer may announce in a session without a universe, and so the most guesses
    /// that it can test. Under the direct engine a size of m counts as 1.2 m + 128. In a job the limit is on
    /// all shards together.
    pub max_peer_size: Option<u64>,
    /// Who may create the session, such as "owner:bank". By default anyone whom the TA lets in.
    pub creators: Option<Vec<String>>,
    /// Requires this participant to be among the recipients.
    #[serde(default)]
    pub must_receive: bool,
    /// The most sessions of this kind to join: in all, or in any `period_seconds`.
    pub max_sessions: Option<u32>,
    /// The length of the sliding period in which `max_sessions` and `epsilon_budget` are counted. By default
    /// all time.
    pub period_seconds: Option<NonZeroU32>,
    /// The allowed codes of a Clifford+T circuit, such as "golay". By default any.
    pub codes: Option<Vec<String>>,
    /// The allowed inputs of a Clifford+T circuit: some of "classical", "quantum" and "published", which
    /// "quantum" includes. By default any.
    pub inputs: Option<Vec<String>>,
    /// The allowed FHE keys of a Clifford+T circuit: "one", "chain" or, by default, both.
    pub keys: Option<Vec<String>>,
    /// The allowed layers of a Clifford+T circuit: "trap-tp", "interactive" or both. By default both, but
    /// only "trap-tp" if `codes` or `keys` is set, since the interactive layer has neither.
    pub layers: Option<Vec<String>>,
    /// Allows the published protocol, and quantum inputs under protocol version 1. In both, one participant
    /// and the TP can change the result unseen and read this set.
    #[serde(default)]
    pub shared_permutation: bool,
    /// The most shards that a job may have. Each shard reveals its own announced set sizes, and the size of
    /// its own result. By default 1, which allows no job.
    pub max_shards: Option<u32>,
    /// The allowed engines: "paper", "direct" or both. By default "paper" alone. "direct" has no universe,
    /// and so needs no `without_universe`.
    pub engines: Option<Vec<String>>,
    /// The columns that may be summed, each as "PARTICIPANT:COLUMN". A peer's must be named too, since it can
    /// test identifiers through the values that it gives them.
    #[serde(default)]
    pub sums: Vec<String>,
    /// The columns that may be grouped by, each as "PARTICIPANT:COLUMN".
    #[serde(default)]
    pub group_by: Vec<String>,
    /// The most groups. Without noise, their owner can test one identifier with each.
    pub max_groups: Option<usize>,
    /// The least `min_cell` that totals must have.
    #[serde(default)]
    pub min_cell: u64,
    /// Requires noise, with at most this epsilon.
    pub max_epsilon: Option<f64>,
    /// Requires noise, and limits the sum of the epsilons of all sessions on the set: in all, or in any
    /// `period_seconds`.
    pub epsilon_budget: Option<f64>,
}

fn parse(text: &str, names: &[&str]) -> Result<Expression, qpso_elements::SyntaxError> {
    Expression::parse(&Expression::written_out(text, names), names).map(Expression::normalised)
}

/// Parses a session's creator, written as an identity (`owner:bank`) or as a session shows it (`owner bank`).
fn parse_creator(text: &str) -> Option<Identity> {
    let identity = text.replacen(' ', ":", 1).parse().ok();
    identity.filter(Identity::may_create_sessions)
}

/// Whether a rule's list has an entry that matches. A list that is left out matches everything.
fn any_matches(list: &Option<Vec<String>>, matches: impl Fn(&str) -> bool) -> bool {
    list.as_ref().is_none_or(|list| list.iter().any(|text| matches(text)))
}

/// Whether a rule's list is left out, or else is not empty and has only valid entries.
fn is_valid_list(list: &Option<Vec<String>>, is_valid: impl Fn(&str) -> bool) -> bool {
    list.as_ref().is_none_or(|list| !list.is_empty() && list.iter().all(|text| is_valid(text)))
}

fn allows<T: Label + PartialEq>(list: &Option<Vec<String>>, value: T) -> bool {
    any_matches(list, |text| T::from_label(text).as_ref() == Some(&value))
}

fn has_labels_of<T: Label>(list: &Option<Vec<String>>) -> bool {
    is_valid_list(list, |text| T::from_label(text).is_some())
}

/// The message of each condition that is false.
pub(super) fn unmet<const N: usize>(
    conditions: [(bool, &'static str); N],
) -> impl Iterator<Item = &'static str> {
    conditions.into_iter().filter(|(holds, _)| !holds).map(|(_, otherwise)| otherwise)
}

impl Rule {
    /// Returns the rule with which participant `me` allows this very spec, or a job of these terms. The
    /// spec must have its defaults written out, as a plan's has.
    pub fn exactly(spec: &SessionSpec, me: &str) -> Self {
        let is_published = spec.inputs() == Inputs::Published;
        Self {
            set: spec.participants.iter().find(|member| member.name == me).map(|member| member.set.clone()),
            peers: spec.participants.iter().map(|member| member.name.clone()).collect(),
            expressions: vec![spec.expression.clone()],
            universe_digest: spec.universe.as_ref().map(|universe| hex::encode(&universe.digest)),
            min_threshold: Some(spec.threshold),
            simulated_privacy: spec.simulates_privacy(),
            shared_permutation: is_published,
            inputs: is_published.then(|| vec![Inputs::Published.label()]),
            reveals: Some(vec![spec.reveal_label()]),
            count_only: spec.reveal() == Reveal::Count && spec.shard.is_none() && spec.totals.is_none(),
            min_size: spec.min_size,
            recipients: Some(spec.recipients.clone()),
            without_universe: spec.universe.is_none(),
            max_shards: Some(spec.shards()),
            engines: Some(vec![spec.engine().label()]),
            ..Self::default()
        }
        .with_columns_of(spec.totals.as_ref())
    }

    /// Whether the recipients may be shown this, where that is no totals.
    fn allows_reveal(&self, reveal: Reveal) -> bool {
        if self.reveals.is_some() { allows(&self.reveals, reveal) } else { !self.speaks_of_totals() }
    }

    pub(super) fn allows_set(&self, name: &str) -> bool {
        match &self.sets {
            Some(listed) => listed.iter().any(|set| set == name),
            None => name == self.set.as_deref().unwrap_or(DEFAULT_SET),
        }
    }

    fn allows_totals(&self) -> bool {
        self.reveals
            .as_ref()
            .map_or(self.speaks_of_totals(), |listed| listed.iter().any(|text| text == TOTALS))
    }

    fn names_published(&self) -> bool {
        self.inputs.is_some() && allows(&self.inputs, Inputs::Published)
    }

    /// Returns the rule as a daemon with this `min_protocol` applies it. An owner who has ruled out version 1
    /// may have left `shared_permutation` behind, so there it counts only beside published inputs.
    pub(crate) fn under(self, min_protocol: MinProtocol) -> Self {
        let is_meant = min_protocol.versions().contains(&VERSION_1) || self.names_published();
        Self { shared_permutation: self.shared_permutation && is_meant, ..self }
    }

    pub(super) fn allows_engine(&self, engine: Engine) -> bool {
        if self.engines.is_none() { engine == Engine::Paper } else { allows(&self.engines, engine) }
    }

    /// Whether a session of the direct engine could meet the rule's other keys.
    fn fits_direct(&self, names: &[&str]) -> bool {
        self.expressions.iter().any(|text| parse(text, names) == parse("intersection", names))
            && (self.universe_digest.is_none() && !self.count_only && self.min_size == 0)
            && (self.allows_reveal(Reveal::Elements) || self.allows_reveal(Reveal::Own))
    }

    /// The peers' names, followed by this participant's.
    fn names<'a>(&'a self, me: &'a str) -> Vec<&'a str> {
        self.peers.iter().map(String::as_str).filter(|&peer| peer != me).chain([me]).collect()
    }

    /// Whether a valid rule lets a peer be given identifiers that it lacks, without saying so in `reveals`.
    pub(super) fn gives_elements_by_default(&self, me: &str) -> bool {
        let names = self.names(me);
        let may_receive = |&peer: &usize| any_matches(&self.recipients, |name| name == names[peer]);
        let exceeds_a_peer = |expression: Expression| {
            (0..names.len() - 1).filter(may_receive).any(|peer| expression.may_exceed(peer, names.len()))
        };
        self.reveals.is_none()
            && !self.speaks_of_totals()
            && !self.count_only
            && self.expressions.iter().filter_map(|text| parse(text, &names).ok()).any(exceeds_a_peer)
    }

    /// Refuses a rule that could never match, or that has a key without effect.
    pub(super) fn check(&self, me: &str) -> Result<(), String> {
        let names = self.names(me);
        let is_digest = |digest: &String| hex::decode(digest).is_ok_and(|digest| digest.len() == 32);
        let has_bare_sets = self.without_universe || self.allows_engine(Engine::Direct);
        let conditions = [
            (
                names.len() >= 2
                    && !self.expressions.is_empty()
                    && names.iter().copied().chain(self.set.as_deref()).all(is_valid_name),
                "it needs peers and expressions, and names from a-z, 0-9 and _",
            ),
            (
                is_valid_list(&self.sets, is_valid_name) && (self.set.is_none() || self.sets.is_none()),
                "sets must list names from a-z, 0-9 and _, and excludes set",
            ),
            (
                self.min_peers.is_none_or(|least| (1..names.len()).contains(&least)),
                "min_peers must be from 1 to the number of peers",
            ),
            (
                self.universe_digest.as_ref().is_none_or(is_digest),
                "universe_digest must be the 64 hex digits that `qpso check` prints",
            ),
            (has_labels_of::<Engine>(&self.engines), "engines must list paper, direct or both"),
            (
                !self.allows_engine(Engine::Direct) || self.fits_direct(&names),
                "the direct engine needs intersection among the expressions, and allows no universe_digest, \
                 min_size or count alone",
            ),
            (
                !self.allows_engine(Engine::Direct) || self.creators.is_none(),
                "creators rests on the TA's word, which the direct engine does not trust",
            ),
            (self.max_peer_size.is_none() || has_bare_sets, "max_peer_size needs without_universe = true"),
            (
                !self.without_universe || self.universe_digest.is_none(),
                "universe_digest and without_universe exclude each other",
            ),
            (
                is_valid_list(&self.reveals, |text| text == TOTALS || Reveal::from_label(text).is_some()),
                "reveals must list some of own, count and elements, or totals",
            ),
            (
                !self.speaks_of_totals() || (self.allows_totals() && !self.count_only),
                "the keys about totals need totals among the reveals, and no count_only",
            ),
            (
                !self.count_only || allows(&self.reveals, Reveal::Count),
                "count_only needs count among the reveals",
            ),
            (
                has_bare_sets
                    || any_matches(&self.reveals, |text| Reveal::from_label(text) != Some(Reveal::Own)),
                "reveals with own alone needs without_universe = true",
            ),
            (
                is_valid_list(&self.creators, |text| parse_creator(text).is_some()),
                "creators must list some owner:NAME, analyst:NAME or client:NAME",
            ),
            (
                self.period_seconds.is_none() || self.max_sessions.is_some() || self.epsilon_budget.is_some(),
                "period_seconds needs max_sessions or epsilon_budget",
            ),
            (
                !self.must_receive || any_matches(&self.recipients, |name| name == me),
                "must_receive needs this participant among the recipients",
            ),
            (
                self.max_shards.is_none_or(|most| (1..=MAX_SHARDS).contains(&most)),
                "max_shards must be from 1 to 4096",
            ),
            (
                self.max_shards.is_none_or(|most| most == 1) || (!self.count_only && self.min_size == 0),
                "count_only and min_size allow no shards, each of which shows its own count",
            ),
        ];
        if let Some(error) =
            unmet(conditions).chain(self.clifford_t_errors()).chain(self.totals_errors(&names)).next()
        {
            return Err(error.into());
        }
        self.expressions
            .iter()
            .try_for_each(|text| parse(text, &names).map(drop))
            .map_err(|error| error.to_string())
    }

    fn clifford_t_errors(&self) -> impl Iterator<Item = &'static str> {
        unmet([
            (
                self.simulated_privacy || (self.codes.is_none() && self.inputs.is_none()),
                "codes and inputs need simulated_privacy = true",
            ),
            (
                self.simulated_privacy
                    || (self.keys.is_none() && self.layers.is_none() && !self.shared_permutation),
                "keys, layers and shared_permutation need simulated_privacy = true",
            ),
            (
                has_labels_of::<Code>(&self.codes),
                "codes must list steane, golay, qr47, qr79 or several of them",
            ),
            (
                has_labels_of::<Inputs>(&self.inputs),
                "inputs must list some of classical, quantum and published",
            ),
            (
                self.shared_permutation || !self.names_published(),
                "published inputs need shared_permutation = true",
            ),
            (has_labels_of::<Keying>(&self.keys), "keys must list one, chain or both"),
            (has_labels_of::<Layer>(&self.layers), "layers must list trap-tp, interactive or both"),
        ])
    }

    fn clifford_t_objections(&self, spec: &SessionSpec) -> impl Iterator<Item = &'static str> {
        let is_trap_tp = spec.layer() == Layer::TrapTp;
        let implies_trap_tp = self.layers.is_none() && (self.codes.is_some() || self.keys.is_some());
        let is_published = spec.inputs() == Inputs::Published;
        let has_inputs =
            allows(&self.inputs, spec.inputs()) || (is_published && allows(&self.inputs, Inputs::Quantum));
        unmet([
            (self.simulated_privacy, SIMULATED),
            (self.shared_permutation || !is_published, "it gives every participant the permutation"),
            (
                allows(&self.layers, spec.layer()) && (is_trap_tp || !implies_trap_tp),
                "the layer is not allowed",
            ),
            (!is_trap_tp || allows(&self.codes, spec.code()), "the code is not allowed"),
            (!is_trap_tp || allows(&self.keys, spec.keys()), "the kind of keys is not allowed"),
            (has_inputs, "the kind of inputs is not allowed"),
        ])
    }

    /// Lists the ways in which a session differs from this rule. The messages reach the other parties in a
    /// refusal, so they do not say what the rule does allow.
    pub(super) fn objections(&self, me: &str, created_by: &str, spec: &SessionSpec) -> Vec<&'static str> {
        let names: Vec<&str> = spec.participants.iter().map(|member| member.name.as_str()).collect();
        let listed = self.names(me);
        let has_enough = |least| names.len() > least;
        let are_listed = names.iter().all(|name| listed.contains(name));
        let are_enough =
            self.min_peers.map_or_else(|| listed.iter().all(|name| names.contains(name)), has_enough);
        let digest = spec.universe.as_ref().map(|universe| hex::encode(&universe.digest)).unwrap_or_default();
        let expression = Expression::parse(&spec.expression, &names).map(Expression::normalised);
        let conditions = [
            (
                spec.participants.iter().any(|member| member.name == me && self.allows_set(&member.set)),
                "the set is not allowed",
            ),
            (are_listed, "these peers are not allowed"),
            (are_enough || !are_listed, "it has too few of the rule's peers"),
            (self.allows_engine(spec.engine()), "the engine is not allowed"),
            (
                self.without_universe || spec.universe.is_some() || spec.engine() == Engine::Direct,
                "sessions without a universe are not allowed",
            ),
            (
                self.universe_digest.as_ref().is_none_or(|allowed| allowed.eq_ignore_ascii_case(&digest)),
                "the universe is not allowed",
            ),
            (
                expression.is_ok() && self.expressions.iter().any(|text| parse(text, &names) == expression),
                "the expression is not allowed",
            ),
            (
                spec.threshold >= self.min_threshold.unwrap_or(names.len() as u32 / 2 + 1),
                "the threshold is too low",
            ),
            (
                !self.count_only || (spec.reveal() == Reveal::Count && spec.totals.is_none()),
                "it reveals more than a count",
            ),
            (
                if spec.totals.is_some() { self.allows_totals() } else { self.allows_reveal(spec.reveal()) },
                "what it reveals is not allowed",
            ),
            (spec.shards() <= self.max_shards.unwrap_or(1), "it has more shards than are allowed"),
            (spec.min_size >= self.min_size, "the minimum size is too low"),
            (
                self.recipients
                    .as_ref()
                    .is_none_or(|allowed| spec.recipients.iter().all(|name| allowed.contains(name))),
                "these recipients are not allowed",
            ),
            (
                !self.must_receive || spec.recipients.iter().any(|name| name == me),
                "it is not among the recipients",
            ),
            (
                any_matches(&self.creators, |text| {
                    parse_creator(text).is_some_and(|allowed| allowed.to_string() == created_by)
                }),
                "the creator is not allowed",
            ),
        ];
        let of_circuit = self.clifford_t_objections(spec).filter(|_| spec.simulates_privacy());
        let of_totals = self.totals_objections(spec).into_iter().filter(|_| self.allows_totals());
        unmet(conditions).chain(of_circuit).chain(of_totals).collect()
    }
}
