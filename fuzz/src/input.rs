//! An input as a series of steps, and checks that many targets make.

use std::fmt::{Debug, Display};
use std::str::FromStr;

/// Steps have a separator and no length, so that a mutation inside one leaves the others whole.
const SEPARATOR: &[u8] = b"\xf5|\xfa";

const MAX_STEPS: usize = 96;

pub(crate) fn split(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    let next = move || {
        let all = rest.take()?;
        let end = all.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
        rest = end.map(|end| &all[end + SEPARATOR.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    };
    std::iter::from_fn(next).take(MAX_STEPS)
}

/// Each step's first octet, which says what to do, and the rest.
pub(crate) fn steps(input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    split(input).filter_map(|step| step.split_first().map(|(action, data)| (*action, data)))
}

pub(crate) fn step(action: u8, data: impl AsRef<[u8]>) -> Vec<u8> {
    [&[action], data.as_ref()].concat()
}

pub(crate) fn join(steps: &[Vec<u8>]) -> Vec<u8> {
    steps.join(SEPARATOR)
}

/// Whether `text` is a `T`. If so, it must be the same once written and read again.
pub(crate) fn reads_back<T: FromStr + Display + Debug + PartialEq>(text: &str) -> bool {
    let Ok(value) = text.parse::<T>() else { return false };
    assert_eq!(value.to_string().parse().ok(), Some(value));
    true
}

/// Splits `N` octets off the front, with zeros for those that are missing.
pub(crate) fn front<const N: usize>(data: &[u8]) -> ([u8; N], &[u8]) {
    let head = std::array::from_fn(|index| data.get(index).copied().unwrap_or(0));
    (head, data.get(N..).unwrap_or_default())
}

/// Puts `new` in the place of the first `mark`.
pub(crate) fn replace(data: &[u8], mark: &[u8], new: &[u8]) -> Vec<u8> {
    match data.windows(mark.len()).position(|window| window == mark) {
        Some(at) => [&data[..at], new, &data[at + mark.len()..]].concat(),
        None => data.to_vec(),
    }
}

/// A target of several parts, among which the first octet chooses.
pub(crate) struct Parts(pub(crate) &'static [(Run, Seeds)]);

type Run = fn(&[u8]) -> bool;
type Seeds = fn() -> Vec<Vec<u8>>;

impl Parts {
    pub(crate) fn run(&self, input: &[u8]) -> bool {
        let ([number], rest) = front(input);
        self.0[usize::from(number) % self.0.len()].0(rest)
    }

    pub(crate) fn seeds(&self) -> Vec<Vec<u8>> {
        let numbered = (0..).zip(self.0).flat_map(|(number, (_, seeds))| {
            seeds().into_iter().map(move |seed| step(number, seed))
        });
        numbered.collect()
    }
}

/// Runs each seed, which must get to the end, and a few mutations, of which some must not.
#[cfg(test)]
pub(crate) fn replay(run: Run, seeds: &[Vec<u8>]) {
    let (mut random, mut refusals) = (fastrand::Rng::with_seed(1), 0);
    for (number, seed) in seeds.iter().enumerate() {
        assert!(run(seed), "seed {number} stops short");
        for _ in 0..4 {
            let mut mutant = seed.clone();
            mutant[random.usize(..seed.len())] = random.u8(..);
            run(&mutant);
            refusals += usize::from(!run(&mutant[..random.usize(..seed.len())]));
        }
    }
    assert!(refusals > 0);
}
