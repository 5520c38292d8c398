//! What strokes and image say of each label: a plane for each term and label, and a file a term.
//!
//! A term is worked out on a [`Level`]. That is the whole grid of a small scan. For a large one it
//! is first a coarse grid, which keeps what has a [`LongRange`], and then a band of the fine grid.

pub(crate) mod adaptive;
mod appearance;
mod distance;
mod enclosure;
mod geodesic;
mod guess;
mod level;
mod looks;
mod nearby;
mod picture;
mod texture;

use std::collections::BTreeMap;

use rayon::prelude::*;

pub(crate) use self::level::{Level, Planes, add_weighted};
pub(crate) use self::looks::Looks;
pub(crate) use self::picture::{Picture, Standard, standardise};
use crate::Error;
use crate::cells::Cells;

/// What a term is made from. Terms are worked out in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    /// First, since it takes the most memory.
    Cascade,
    Strokes,
    Image,
    NearbyAppearance,
    FirstGuess,
}

/// A line for each term: its name, its source, the function that makes its planes, and its
/// weights in the unfitted mix, in the first guess and in the mix that only places a label.
macro_rules! terms {
    ($($(#[$doc:meta])* $term:ident: $name:literal, $source:ident, $planes:path, $weights:expr;)*) => {
        /// One thing that strokes and image say of a label at a pixel. A lower value speaks for
        /// the label.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Term {
            $($(#[$doc])* $term,)*
        }

        pub(crate) const WEIGHTS: [[f64; 3]; TERMS] = [$($weights,)*];

        impl Term {
            /// Every term, in the order in which a mix is written.
            pub const ALL: &[Self] = &[$(Self::$term,)*];

            /// Its name in lower case.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }

            fn source(self) -> Source {
                [$(Source::$source,)*][self as usize]
            }

            fn planes(self, evidence: &mut Evidence) -> Planes {
                match self {
                    $(Self::$term => $planes(evidence),)*
                }
            }
        }
    };
}

terms! {
    /// 1 everywhere.
    Bias: "bias", Strokes, texture::bias, [0.0, 0.26, 0.0];
    /// How unlike all of the label's strokes the pixel looks.
    Appearance: "appearance", Image, appearance::planes, [0.2, 0.6, 0.0];
    /// How unlike the label's nearby strokes it looks.
    Nearby: "nearby", NearbyAppearance, nearby::planes, [0.15, 0.0, 0.0];
    /// The straight distance to the label's strokes. For local labels only.
    Distance: "distance", Strokes, distance::planes, [0.05, 0.27, 1.3];
    /// How much the image changes on the way to the label's strokes, against the way to the best
    /// rival's. For local labels only.
    Geodesic: "geodesic", Image, geodesic::over_image, [0.6, 0.8, 1.6];
    /// The same for the label's probability by nearby appearance. For local labels only.
    Path: "path", NearbyAppearance, geodesic::over_probability, [0.4, 0.6, 1.0];
    /// How little a first guess, from a mix of the other terms, puts the label around here.
    Guess: "guess", FirstGuess, guess::blurred, [1.5, 0.0, 0.0];
    /// The same, but looking farther and not across edges.
    Guided: "guided", FirstGuess, guess::guided, [0.4, 0.0, 0.0];
    /// The image's gradient magnitude.
    Edge: "edge", Image, texture::gradient_magnitude, [0.0, 0.0, 0.0];
    /// How much brighter the pixel is than those around it.
    Ridge: "ridge", Image, texture::ridge, [0.0, 0.0, 0.0];
    /// How far the first guess is from having the label's parent on all sides.
    Enclosure: "enclosure", FirstGuess, enclosure::planes, [0.0, 0.0, 0.0];
    /// The logarithm of the straight distance. For local labels only.
    LogDistance: "log_distance", Strokes, distance::logarithms, [0.0, 1.4, 0.0];
    /// The length of the way to the label's strokes, weighted by how unlike the label its pixels
    /// look, against the best rival's. For local labels only.
    WeightedDistance: "weighted_distance", NearbyAppearance, geodesic::weighted, [0.0, 1.2, 0.0];
    /// How unlikely the label is by small networks that weigh all evidence to suit the scan.
    Adaptive: "adaptive", Cascade, adaptive::planes, [0.0, 0.0, 0.0];
}

pub(crate) const TERMS: usize = Term::ALL.len();

impl Term {
    /// Those that grow without bound, so that their weights cannot be negative.
    pub(crate) const DISTANCES: [Self; 2] = [Self::Distance, Self::LogDistance];
}

/// What the coarse grid passes on to the band.
pub(crate) struct LongRange {
    cells: Cells,
    /// For a term, what it needs of the cells outside the band.
    planes: BTreeMap<Term, Planes>,
    equalised: Planes,
    probabilities: Planes,
    first_guess: Planes,
    adaptive: Option<adaptive::Inheritance>,
}

impl LongRange {
    pub(crate) fn new(cells: Cells) -> Self {
        Self {
            cells,
            planes: BTreeMap::new(),
            equalised: Vec::new(),
            probabilities: Vec::new(),
            first_guess: Vec::new(),
            adaptive: None,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let fixed = [&self.equalised, &self.probabilities, &self.first_guess];
        let planes = self.planes.values().chain(fixed).flatten();
        let adaptive = self.adaptive.as_ref().map(adaptive::Inheritance::bytes);
        planes
            .map(|plane| size_of_val(&plane[..]))
            .chain(adaptive)
            .sum()
    }
}

/// The terms on one level, with what several of them share.
pub(crate) struct Evidence<'a> {
    pub(crate) looks: &'a Looks,
    pub(crate) level: &'a Level,
    picture: Picture,
    /// On a band, what the coarse grid found.
    pub(crate) inherited: Option<LongRange>,
    /// On a coarse grid, what it has found so far.
    pub(crate) kept: Option<LongRange>,
    /// Each of these is empty outside the [`Source`] that it belongs to.
    distances: Planes,
    adaptive: Planes,
    probabilities: Planes,
    first_guess: Planes,
}

impl<'a> Evidence<'a> {
    pub(crate) fn new(looks: &'a Looks, level: &'a Level, picture: Picture) -> Self {
        Self {
            looks,
            level,
            picture,
            inherited: None,
            kept: None,
            distances: Vec::new(),
            adaptive: Vec::new(),
            probabilities: Vec::new(),
            first_guess: Vec::new(),
        }
    }

    /// The most planes of `f32` that weighing the terms on a whole grid holds at once.
    pub(crate) fn planes_held(drawn: usize, channels: usize) -> usize {
        // For each label its cost, the networks' inputs, their guess and its parts, and histograms;
        // the image on two scales and its part; and scratch.
        10 * drawn + 3 * channels + 4 + drawn.min(rayon::current_num_threads())
    }

    /// Hands `visitor` each term in turn, with a plane for each label. An empty plane is 0, as are
    /// those of a term that is not `wanted`. An error of the visitor ends the work, and for that
    /// it is also handed no planes now and then while the adaptive term is being worked out.
    pub(crate) fn visit(
        &mut self,
        wanted: impl Fn(Term) -> bool,
        mut visitor: impl FnMut(Term, &Planes) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut terms = Term::ALL.to_vec();
        terms.sort_by_key(|term| term.source());
        let needs_guess = (terms.iter()).any(|&t| t.source() == Source::FirstGuess && wanted(t));
        if wanted(Term::Adaptive) {
            let outcome = adaptive::run(self, &mut || visitor(Term::Adaptive, &Vec::new()))?;
            let adaptive::Outcome::Costs(costs) = outcome else {
                unreachable!("only a cascade that is being learnt lacks a network");
            };
            self.adaptive = costs;
        }
        let mut guess = if needs_guess {
            self.level.zeros()
        } else {
            Vec::new()
        };
        for of_source in terms.chunk_by(|a, b| a.source() == b.source()) {
            if of_source[0].source() == Source::FirstGuess && needs_guess {
                self.first_guess = guess::probabilities(self.level, std::mem::take(&mut guess));
            }
            for &term in of_source {
                let weights = self.looks.first_guess_weights(term);
                let is_in_guess = !guess.is_empty() && weights.iter().any(|&w| w != 0.0);
                let planes = (wanted(term) || is_in_guess).then(|| term.planes(self));
                let planes = planes.unwrap_or_default();
                add_weighted(&mut guess, &weights, &planes);
                visitor(term, &planes)?;
            }
            self.finish(of_source[0].source());
        }
        Ok(())
    }

    /// Lets go of what the terms of a source shared, or keeps it for the band.
    fn finish(&mut self, source: Source) {
        match source {
            Source::Cascade => {}
            Source::Strokes => self.distances = Vec::new(),
            Source::Image => self.picture.standardised = Vec::new(),
            Source::NearbyAppearance => {
                let probabilities = std::mem::take(&mut self.probabilities);
                if let Some(kept) = &mut self.kept {
                    kept.probabilities = probabilities;
                }
                if let Some(inherited) = &mut self.inherited {
                    inherited.probabilities = Vec::new();
                }
            }
            Source::FirstGuess => {
                if let Some(kept) = &mut self.kept {
                    kept.first_guess = std::mem::take(&mut self.first_guess);
                    kept.equalised = std::mem::take(&mut self.picture.equalised);
                }
            }
        }
    }

    /// The planes of a term that varies slowly: a band interpolates those of the coarse grid.
    fn of_long_range(&mut self, term: Term, on_whole_grid: impl FnOnce(&Self) -> Planes) -> Planes {
        if let Some(inherited) = &mut self.inherited {
            let planes = inherited.planes.remove(&term).unwrap_or_default();
            let on_band = |(label, plane): (usize, Vec<f32>)| match plane.is_empty() {
                true => plane,
                false => inherited.cells.interpolate(&plane, &self.level.own[label]),
            };
            return planes.into_par_iter().enumerate().map(on_band).collect();
        }
        let planes = on_whole_grid(self);
        self.keep(term, &planes);
        planes
    }

    fn keep(&mut self, term: Term, planes: &Planes) {
        if let Some(kept) = &mut self.kept {
            kept.planes.insert(term, planes.clone());
        }
    }
}
