//! Set expressions such as `a & (b | c)`, as trees whose leaves are the participants' sets.

/// How many partial assignments [`Expression::may_exceed`] tries: enough to be exact for 10 participants. All
/// parties must use the same limit.
const MAX_CASES: usize = 1024;

/// A set operation on the participants' sets. [`Self::parse`] builds one from text.
///
/// The difference `a - b` is `And(a, Not(b))`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Expression {
    /// The set of the participant with this index.
    Set(usize),
    /// The complement within the universe.
    Not(Box<Self>),
    /// The intersection.
    And(Vec<Self>),
    /// The union.
    Or(Vec<Self>),
    /// The elements that an odd number of the operands hold.
    Xor(Vec<Self>),
    /// The elements that at least this many operands hold. The number is from 1 to the number of operands.
    AtLeast(usize, Vec<Self>),
}

impl Expression {
    /// Whether an element is in the result, where `holds(i)` says whether participant i holds it.
    pub fn evaluate(&self, holds: &impl Fn(usize) -> bool) -> bool {
        let count = |operands: &[Self]| operands.iter().filter(|operand| operand.evaluate(holds)).count();
        match self {
            Self::Set(participant) => holds(*participant),
            Self::Not(operand) => !operand.evaluate(holds),
            Self::And(operands) => count(operands) == operands.len(),
            Self::Or(operands) => count(operands) > 0,
            Self::Xor(operands) => count(operands) % 2 == 1,
            Self::AtLeast(least, operands) => count(operands) >= *least,
        }
    }

    /// Whether it has a complement, a difference or an exclusive or, by which holding an element can keep it
    /// out of the result.
    #[doc(hidden)]
    pub fn excludes(&self) -> bool {
        match self {
            Self::Set(_) => false,
            Self::Not(_) | Self::Xor(_) => true,
            Self::And(operands) | Self::Or(operands) | Self::AtLeast(_, operands) => {
                operands.iter().any(Self::excludes)
            }
        }
    }

    /// Whether the result can have an element that `participant` lacks and another participant holds.
    ///
    /// This is a satisfiability problem, so the search gives up after a fixed effort and returns `true`, the
    /// safe answer.
    pub fn may_exceed(&self, participant: usize, participants: usize) -> bool {
        let mut start = vec![None; participants];
        start[participant] = Some(false);
        let mut cases = vec![start];
        for _ in 0..MAX_CASES {
            let Some(case) = cases.pop() else { return false };
            let undecided = case.iter().position(Option::is_none);
            match (self.decided(&case), undecided) {
                (Some(true), _) if case.iter().any(|&holds| holds != Some(false)) => return true,
                (None, Some(next)) => cases.extend([false, true].map(|holds| {
                    let mut case = case.clone();
                    case[next] = Some(holds);
                    case
                })),
                _ => {}
            }
        }
        !cases.is_empty()
    }

    /// Evaluates a partial assignment, in which `None` is an undecided participant. Returns `None` if the
    /// decided ones do not settle the value.
    fn decided(&self, holds: &[Option<bool>]) -> Option<bool> {
        let at_least = |least: usize, operands: &[Self]| {
            let values: Vec<_> = operands.iter().map(|operand| operand.decided(holds)).collect();
            let count = |value| values.iter().filter(|&&other| other == value).count();
            let (surely, maybe) = (count(Some(true)), count(None));
            (surely >= least || surely + maybe < least).then_some(surely >= least)
        };
        match self {
            Self::Set(participant) => holds[*participant],
            Self::Not(operand) => operand.decided(holds).map(|value| !value),
            Self::And(operands) => at_least(operands.len(), operands),
            Self::Or(operands) => at_least(1, operands),
            Self::Xor(operands) => {
                operands.iter().try_fold(false, |sum, operand| Some(sum ^ operand.decided(holds)?))
            }
            Self::AtLeast(least, operands) => at_least(*least, operands),
        }
    }

    /// Returns an equivalent expression in the shape that circuits are compiled from: no `Or`, no double
    /// `Not`, nested `And`s and nested `Xor`s merged, operands sorted, and at least two distinct operands to
    /// an `And`.
    pub fn normalised(self) -> Self {
        let all = |operands: Vec<Self>| operands.into_iter().map(Self::normalised);
        match self {
            Self::Set(_) => self,
            Self::Not(operand) => operand.normalised().negated(),
            Self::Or(operands) | Self::AtLeast(1, operands) => {
                Self::and(all(operands).map(Self::negated)).negated()
            }
            Self::AtLeast(least, operands) if least < operands.len() => {
                Self::AtLeast(least, sorted(all(operands)))
            }
            Self::And(operands) | Self::AtLeast(_, operands) => Self::and(all(operands)),
            Self::Xor(operands) => Self::Xor(sorted(all(operands).flat_map(|operand| match operand {
                Self::Xor(inner) => inner,
                other => vec![other],
            }))),
        }
    }

    fn and(operands: impl Iterator<Item = Self>) -> Self {
        let mut operands = sorted(operands.flat_map(|operand| match operand {
            Self::And(inner) => inner,
            other => vec![other],
        }));
        operands.dedup();
        if operands.len() == 1 { operands.remove(0) } else { Self::And(operands) }
    }

    /// Returns the complement, without creating a double `Not`.
    pub fn negated(self) -> Self {
        match self {
            Self::Not(operand) => *operand,
            other => Self::Not(Box::new(other)),
        }
    }
}

fn sorted(operands: impl Iterator<Item = Expression>) -> Vec<Expression> {
    let mut operands: Vec<_> = operands.collect();
    operands.sort();
    operands
}
