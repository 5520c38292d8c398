//! The `shape` key: a word, or a table with parameters.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::keyword::keywords;

keywords! {
    pub(crate) enum ShapeKind {
        Star = "star",
        GeodesicStar = "geodesic-star",
        Hedgehog = "hedgehog",
    }
}

keywords! {
    pub(crate) enum WindowWidth {
        Narrow = "narrow",
        Wide = "wide",
    }
}

/// A shape prior on a label's subtree. Its centre is the scribbles of that subtree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(transparent)]
#[must_use]
pub struct Shape(pub(crate) ShapeKeys);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ShapeKeys {
    pub(crate) kind: ShapeKind,
    pub(crate) theta: Option<f64>,
    pub(crate) window: Option<WindowWidth>,
    pub(crate) gamma: Option<f64>,
}

impl Shape {
    /// Every pixel of the shape sees the centre along a straight line inside the shape.
    pub fn star() -> Self {
        Self::plain(ShapeKind::Star)
    }

    /// A star whose rays bend with the image: not at all if `gamma` is 0, wholly if it is 1.
    pub fn geodesic_star(gamma: f64) -> Self {
        let mut shape = Self::plain(ShapeKind::GeodesicStar);
        shape.0.gamma = Some(gamma);
        shape
    }

    /// The boundary faces away from the scribbles, to within `theta` degrees.
    pub fn hedgehog(theta: f64) -> Self {
        let mut shape = Self::plain(ShapeKind::Hedgehog);
        shape.0.theta = Some(theta);
        shape
    }

    /// Lets a hedgehog look 7 pixels wide in place of 5, or in 3D 5 in place of 3, for finer angles.
    pub fn wide(mut self) -> Self {
        self.0.window = Some(WindowWidth::Wide);
        self
    }

    fn plain(kind: ShapeKind) -> Self {
        Self(ShapeKeys {
            kind,
            theta: None,
            window: None,
            gamma: None,
        })
    }
}

impl<'de> Deserialize<'de> for Shape {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WordOrTable)
    }
}

/// Serde's untagged enums would do this, but they lose the cause of an error.
struct WordOrTable;

impl<'de> de::Visitor<'de> for WordOrTable {
    type Value = Shape;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(
            r#"a word such as "star", or a table such as { kind = "hedgehog", theta = 45 }"#,
        )
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Shape, E> {
        word.parse().map(Shape::plain).map_err(E::custom)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Shape, A::Error> {
        ShapeKeys::deserialize(MapAccessDeserializer::new(map)).map(Shape)
    }
}
