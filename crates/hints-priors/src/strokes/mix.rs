//! The terms of a cost from strokes, and their weights.

use crate::Error;
use crate::error::check_parameter;

/// One thing that strokes and image say of a label at a pixel. A lower value speaks for the label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Term {
    /// 1 everywhere.
    Bias,
    /// How unlike all of the label's strokes the pixel looks.
    Appearance,
    /// How unlike the label's nearby strokes it looks.
    Nearby,
    /// The straight distance to the label's strokes. For local labels only.
    Distance,
    /// How much the image changes on the way to the label's strokes, against the way to the best
    /// rival's. For local labels only.
    Geodesic,
    /// The same for the label's probability by nearby appearance. For local labels only.
    Path,
    /// How little a first guess, from a fixed mix of the terms above, puts the label around here.
    Guess,
    /// The same, but looking farther and not across edges.
    Guided,
    /// How steep the image is.
    Edge,
    /// How much brighter the pixel is than those around it.
    Ridge,
    /// How far the first guess is from having the label's parent on all sides.
    Enclosure,
}

impl Term {
    /// Every term, in the order in which a mix is written.
    pub const ALL: &[Self] = &[
        Self::Bias,
        Self::Appearance,
        Self::Nearby,
        Self::Distance,
        Self::Geodesic,
        Self::Path,
        Self::Guess,
        Self::Guided,
        Self::Edge,
        Self::Ridge,
        Self::Enclosure,
    ];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bias => "bias",
            Self::Appearance => "appearance",
            Self::Nearby => "nearby",
            Self::Distance => "distance",
            Self::Geodesic => "geodesic",
            Self::Path => "path",
            Self::Guess => "guess",
            Self::Guided => "guided",
            Self::Edge => "edge",
            Self::Ridge => "ridge",
            Self::Enclosure => "enclosure",
        }
    }
}

pub(super) const TERMS: usize = Term::ALL.len();

/// The weight of each [`Term`] in one label's cost. By default all are 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mix(pub(super) [f64; TERMS]);

impl Mix {
    /// The mix for a label of which nothing is known. It was chosen on five anatomies at once.
    pub const UNFITTED: Self = Self([0.0, 0.2, 0.15, 0.05, 0.6, 0.4, 1.5, 0.4, 0.0, 0.0, 0.0]);

    /// Only the terms that say where a local label is, to add to an appearance from elsewhere.
    pub const WHERE: Self = Self([0.0, 0.0, 0.0, 1.3, 1.6, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);

    /// The largest size of a weight.
    pub(super) const LIMIT: f64 = 1000.0;

    /// The weight of a term.
    pub fn weight(&self, term: Term) -> f64 {
        self.0[term as usize]
    }

    /// Sets the weight of a term, from −1000 to 1000. That of the distance cannot be negative.
    pub fn with(mut self, term: Term, weight: f64) -> Result<Self, Error> {
        let (least, allowed) = match term {
            Term::Distance => (0.0, "from 0 to 1000"),
            _ => (-Self::LIMIT, "from -1000 to 1000"),
        };
        let is_allowed = (least..=Self::LIMIT).contains(&weight);
        check_parameter(term.name(), weight, is_allowed, allowed)?;
        self.0[term as usize] = weight;
        Ok(self)
    }
}
