//! A label's `mix`: the weight of each term by its name. A term that is left out weighs nothing.

use std::collections::BTreeMap;

use hints_priors::{Mix, Term};
use serde::{Deserialize, Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "BTreeMap<String, f64>")]
pub(crate) struct MixKeys(pub(crate) Mix);

impl MixKeys {
    /// The terms that have a weight, in their usual order.
    pub(crate) fn weights(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let all = Term::ALL
            .iter()
            .map(|&term| (term.name(), self.0.weight(term)));
        all.filter(|&(_, weight)| weight != 0.0)
    }
}

impl TryFrom<BTreeMap<String, f64>> for MixKeys {
    type Error = String;

    fn try_from(weights: BTreeMap<String, f64>) -> Result<Self, String> {
        let mut mix = Mix::default();
        for (name, weight) in weights {
            let Some(&term) = Term::ALL.iter().find(|term| term.name() == name) else {
                let names: Vec<_> = Term::ALL.iter().map(|term| term.name()).collect();
                let names = names.join(", ");
                return Err(format!(
                    "`{name}` is no term of a mix; use some of: {names}"
                ));
            };
            mix = (mix.with(term, weight)).map_err(|error| format!("the weight of {error}"))?;
        }
        Ok(Self(mix))
    }
}

impl Serialize for MixKeys {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.weights())
    }
}
