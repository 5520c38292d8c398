//! The data term of Eq. 1, as each label's cost above the pixel's cheapest.

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::planes::{Planes, Spread, Store};
use crate::Error;
use crate::rules::Rules;

#[derive(Clone, Debug)]
pub(crate) enum DataTerm {
    Planes(Planes),
    Changes(Changes),
}

impl DataTerm {
    /// Infinite if the label is forbidden or artificial.
    #[inline]
    pub(crate) fn cost(&self, tree: &Tree, label: Label, pixel: usize) -> f64 {
        match self {
            Self::Planes(planes) => planes.of(label).map_or(f64::INFINITY, |plane| {
                f64::from(plane.at(pixel)) - f64::from(planes.floor[pixel])
            }),
            Self::Changes(changes) => changes.cost(tree, label, pixel),
        }
    }

    /// The same costs above the same floor, with all forbidden that `allows` does not.
    pub(crate) fn restricted(
        &self,
        rules: &Rules,
        allows: impl Fn(Label, usize) -> bool + Sync,
    ) -> Result<Self, Error> {
        let (tree, pixels) = (&rules.tree, rules.grid.pixel_count());
        let labels: Vec<_> = tree.real_labels().collect();
        let cost = |index: usize| match (self, labels[index / pixels], index % pixels) {
            (_, label, pixel) if !allows(label, pixel) => f32::INFINITY,
            (Self::Planes(planes), label, pixel) => {
                (planes.of(label)).map_or(f32::INFINITY, |plane| plane.at(pixel))
            }
            (Self::Changes(changes), label, pixel) => changes.cost(tree, label, pixel) as f32,
        };
        let costs = (0..labels.len() * pixels)
            .into_par_iter()
            .map(cost)
            .collect();
        let (mut planes, _) = Planes::new(rules, Store::Dense(costs), self.error() > 0.0)?;
        match self {
            Self::Planes(whole) => planes.floor.copy_from_slice(&whole.floor),
            Self::Changes(_) => planes.floor.fill(0.0),
        }
        planes.spread = self.spread(f64::MAX);
        Ok(Self::Planes(planes))
    }

    /// A count of changes takes the labels of `pins` as given, in place of any earlier ones.
    pub(super) fn overrule(&mut self, pins: &[(usize, Label)]) {
        if let Self::Changes(changes) = self {
            changes.overrule(pins);
        }
    }

    /// Whether a real label may be forbidden somewhere.
    pub(crate) fn forbids(&self) -> bool {
        matches!(self, Self::Planes(planes) if planes.forbids)
    }

    /// At least that of the costs up to `ceiling`.
    pub(crate) fn spread(&self, ceiling: f64) -> Spread {
        match self {
            Self::Planes(planes) if planes.spread.max <= ceiling => planes.spread,
            Self::Planes(planes) => planes.spread_up_to(ceiling),
            Self::Changes(_) if ceiling < 1.0 => Spread::default(),
            Self::Changes(changes) => Spread {
                sum: changes.given.len() as f64,
                max: 1.0,
            },
        }
    }

    /// The share by which a cost may be more than the caller's.
    pub(crate) fn error(&self) -> f64 {
        match self {
            Self::Planes(planes) if planes.is_rounded => f64::from(f32::EPSILON) / 2.0,
            _ => 0.0,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Planes(planes) => planes.bytes(),
            Self::Changes(changes) => {
                size_of_val(changes.given()) + size_of_val(&changes.overruled[..])
            }
        }
    }
}

/// The number of pixels that differ from a given labelling.
#[derive(Clone, Debug)]
pub(crate) struct Changes {
    /// A pinned pixel has the label of its pin.
    given: Vec<Label>,
    /// The pixels that pins have changed, with the labels that they were given.
    overruled: Vec<(usize, Label)>,
}

impl Changes {
    pub(crate) fn new(given: Vec<Label>) -> Self {
        Self {
            given,
            overruled: Vec::new(),
        }
    }

    pub(crate) fn given(&self) -> &[Label] {
        &self.given
    }

    /// Gives `pins` their labels, and all other pixels those that they had at first.
    fn overrule(&mut self, pins: &[(usize, Label)]) {
        (self.overruled.drain(..)).for_each(|(pixel, label)| self.given[pixel] = label);
        for &(pixel, label) in pins {
            let given = std::mem::replace(&mut self.given[pixel], label);
            self.overruled
                .extend((given != label).then_some((pixel, given)));
        }
    }

    /// The pixels that change whatever label they take.
    pub(super) fn unavoidable(&self, tree: &Tree) -> usize {
        let is_artificial = |label: &Label| tree.is_artificial(*label);
        if !tree.labels().any(|label| is_artificial(&label)) {
            return 0;
        }
        self.given.iter().copied().filter(is_artificial).count()
    }

    #[inline]
    fn cost(&self, tree: &Tree, label: Label, pixel: usize) -> f64 {
        let given = self.given[pixel];
        if tree.is_artificial(label) {
            f64::INFINITY
        } else {
            f64::from(label != given && !tree.is_artificial(given))
        }
    }
}
