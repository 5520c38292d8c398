//! From evidence to costs. Every weight is data.

mod learn;
mod mix;

pub use self::learn::MixLearner;
pub use self::mix::Mix;
use crate::Error;
use crate::evidence::{Evidence, Planes, add_weighted};

/// The sum of each label's terms by its mix. It asks after each term whether it `is_wanted`.
pub(crate) fn weigh(
    evidence: &mut Evidence,
    mixes: &[Mix],
    is_wanted: &dyn Fn() -> bool,
) -> Result<Planes, Error> {
    let mut costs = evidence.level.zeros();
    let has_weight = |term| mixes.iter().any(|mix| mix.weight(term) != 0.0);
    evidence.visit(has_weight, |term, planes| {
        let weights = Vec::from_iter(mixes.iter().map(|mix| mix.weight(term) as f32));
        add_weighted(&mut costs, &weights, planes);
        is_wanted().then_some(()).ok_or(Error::Cancelled)
    })?;
    Ok(costs)
}
