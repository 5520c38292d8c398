//! The weights of the terms in a label's cost.

use crate::error::check_parameter;
use crate::evidence::{TERMS, WEIGHTS};
use crate::{Error, Term};

/// The weight of each [`Term`] in one label's cost. By default all are 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mix(pub(crate) [f64; TERMS]);

impl Mix {
    /// The mix for a scan of which nothing is known: [`Term::Adaptive`], which has smoothed already,
    /// so its weight leaves little to the cost of boundaries. It hedges even where the image is clear,
    /// and there appearance and geodesics decide.
    pub const ADAPTIVE: Self = {
        let mut weights = [0.0; TERMS];
        weights[Term::Adaptive as usize] = 3.0;
        weights[Term::Appearance as usize] = 0.4;
        weights[Term::Geodesic as usize] = 1.2;
        Self(weights)
    };

    /// A fixed sum, for a label that has no mix beside others that do. It was chosen on five
    /// anatomies at once.
    pub const UNFITTED: Self = Self::listed(0);

    /// The mix of the first guess, which some terms read. It is from a softmax regression on the
    /// same anatomies.
    pub const FIRST_GUESS: Self = Self::listed(1);

    /// Only the terms that say where a local label is, to add to an appearance from elsewhere.
    pub const WHERE: Self = Self::listed(2);

    /// The largest size of a weight.
    const LIMIT: f64 = 1000.0;

    /// One column of the weights in the list of terms.
    const fn listed(column: usize) -> Self {
        let (mut weights, mut term) = ([0.0; TERMS], 0);
        while term < TERMS {
            weights[term] = WEIGHTS[term][column];
            term += 1;
        }
        Self(weights)
    }

    /// The weight of a term.
    pub fn weight(&self, term: Term) -> f64 {
        self.0[term as usize]
    }

    /// Sets the weight of a term, from −1000 to 1000. Those of the straight distance and of its
    /// logarithm cannot be negative.
    pub fn with(mut self, term: Term, weight: f64) -> Result<Self, Error> {
        let (least, allowed) = match Term::DISTANCES.contains(&term) {
            true => (0.0, "from 0 to 1000"),
            false => (-Self::LIMIT, "from -1000 to 1000"),
        };
        let is_allowed = (least..=Self::LIMIT).contains(&weight);
        check_parameter(term.name(), weight, is_allowed, allowed)?;
        self.0[term as usize] = weight;
        Ok(self)
    }
}
