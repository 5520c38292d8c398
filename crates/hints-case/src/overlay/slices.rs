//! Which slices of a grid to show, and which way up.

use hints_eval::Geometry;
use ndarray::{ArrayView2, ArrayViewD, Axis, Ix2};

/// One of the grid's axes as it runs on the screen.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Direction {
    axis: usize,
    flipped: bool,
}

/// A way to look at a grid.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Plane {
    down: Direction,
    across: Direction,
    /// The axis that a volume is cut along.
    normal: Option<usize>,
    /// The plane's anatomical name, and the side of the body that is on the picture's right.
    anatomy: Option<(&'static str, &'static str)>,
}

/// For a cut along each world axis: the world axes that point right and up, and the anatomy.
const ANATOMICAL: [(usize, usize, (&str, &str)); 3] = [
    (1, 2, ("sagittal", "P|A")),
    (0, 2, ("coronal", "L|R")),
    (0, 1, ("axial", "L|R")),
];

/// A volume whose slices are this many times coarser than its pixels is a stack of 2D images.
const STACK_RATIO: f64 = 3.0;
/// So is one with fewer slices than this.
const FEWEST_SLICES: usize = 16;
const SLICES_OF_A_STACK: usize = 3;

impl Plane {
    fn new(grid: &Geometry, normal: Option<usize>) -> Self {
        let mut axes = (0..grid.shape().len()).filter(|&axis| Some(axis) != normal);
        let [first, second] = [axes.next(), axes.next()].map(|axis| Direction {
            axis: axis.unwrap_or(0),
            flipped: false,
        });
        let (down, across) = if grid.is_array() {
            (first, second)
        } else {
            (second, first)
        };
        let plain = Self {
            down,
            across,
            normal,
            anatomy: None,
        };
        if grid.is_oriented() {
            plain.upright(grid)
        } else {
            plain
        }
    }

    /// Turns the plane so that the head, or else the nose, is up.
    fn upright(self, grid: &Geometry) -> Self {
        let affine = grid.affine();
        let cosine = |axis: usize, world: usize| {
            affine[world][axis] / (0..3).map(|w| affine[w][axis].powi(2)).sum::<f64>().sqrt()
        };
        let (a, b) = (self.across.axis, self.down.axis);
        let fit = |(across, down): (usize, usize), (right, up, _): (usize, usize, _)| {
            cosine(across, right).abs() + cosine(down, up).abs()
        };
        let choices = ANATOMICAL
            .iter()
            .flat_map(|&view| [((a, b), view), ((b, a), view)]);
        let Some(((across, down), (right, up, anatomy))) =
            choices.max_by(|x, y| fit(x.0, x.1).total_cmp(&fit(y.0, y.1)))
        else {
            return self;
        };
        Self {
            across: Direction {
                axis: across,
                flipped: cosine(across, right) < 0.0,
            },
            down: Direction {
                axis: down,
                flipped: cosine(down, up) > 0.0,
            },
            anatomy: Some(anatomy),
            ..self
        }
    }
}

/// One slice, ready to be cut from any array on the grid.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Slice {
    plane: Plane,
    index: usize,
}

impl Slice {
    /// The slices that show most of the `wanted` pixels: one along each axis of a volume, or three
    /// across a stack.
    pub(super) fn choose(grid: &Geometry, spacing: &[f64], wanted: ArrayViewD<i32>) -> Vec<Self> {
        let slice = |normal, index| Self {
            plane: Plane::new(grid, normal),
            index,
        };
        if grid.shape().len() < 3 {
            return vec![slice(None, 0)];
        }
        let Some(axis) = stack_axis(grid.shape(), spacing) else {
            let along = |axis| slice(Some(axis), richest(&richness(&wanted, axis), 1)[0]);
            return (0..3).rev().map(along).collect();
        };
        let indices = richest(&richness(&wanted, axis), SLICES_OF_A_STACK);
        indices
            .into_iter()
            .map(|index| slice(Some(axis), index))
            .collect()
    }

    /// The slice of `array`, by row from the top and column from the left.
    pub(super) fn cut<'a, T>(&self, mut array: ArrayViewD<'a, T>) -> ArrayView2<'a, T> {
        let Plane {
            down,
            across,
            normal,
            ..
        } = self.plane;
        for direction in [down, across].iter().filter(|direction| direction.flipped) {
            array.invert_axis(Axis(direction.axis));
        }
        if let Some(normal) = normal {
            array.index_axis_inplace(Axis(normal), self.index);
        }
        let array = array
            .into_dimensionality::<Ix2>()
            .expect("a grid has two or three axes");
        if down.axis < across.axis {
            array
        } else {
            array.reversed_axes()
        }
    }

    /// The distance between its rows and between its columns.
    pub(super) fn spacing(&self, spacing: &[f64]) -> [f64; 2] {
        [self.plane.down, self.plane.across].map(|direction| spacing[direction.axis])
    }

    /// Such as "axial k=40 L|R".
    pub(super) fn name(&self) -> String {
        let place = self
            .plane
            .normal
            .map(|axis| format!("{}={}", ["i", "j", "k"][axis], self.index));
        let (plane, sides) = self.plane.anatomy.unzip();
        Vec::from_iter([plane, place.as_deref(), sides].into_iter().flatten()).join(" ")
    }
}

fn stack_axis(shape: &[usize], spacing: &[f64]) -> Option<usize> {
    let finest = spacing.iter().copied().fold(f64::INFINITY, f64::min);
    let thin = (0..3)
        .rev()
        .min_by_key(|&axis| shape[axis])
        .filter(|&axis| shape[axis] < FEWEST_SLICES);
    thin.or((0..3).find(|&axis| spacing[axis] > STACK_RATIO * finest))
}

/// How much each slice shows of the non-zero values. Roots favour slices with many different ones.
fn richness(wanted: &ArrayViewD<i32>, axis: usize) -> Vec<f64> {
    let score = |slice: ArrayViewD<i32>| {
        let mut areas = std::collections::BTreeMap::new();
        slice.for_each(|&value| {
            if value != 0 {
                *areas.entry(value).or_insert(0.0) += 1.0;
            }
        });
        areas.into_values().map(f64::sqrt).sum()
    };
    wanted.axis_iter(Axis(axis)).map(score).collect()
}

/// The best `wanted` slices that show anything and are not close to one another, in order.
fn richest(scores: &[f64], wanted: usize) -> Vec<usize> {
    let mut shown: Vec<_> = (0..scores.len())
        .filter(|&index| scores[index] > 0.0)
        .collect();
    if shown.is_empty() {
        return vec![scores.len() / 2];
    }
    let close = shown.len() / (2 * wanted);
    shown.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    let mut chosen = Vec::new();
    for index in shown {
        if chosen.len() < wanted && chosen.iter().all(|&other| index.abs_diff(other) > close) {
            chosen.push(index);
        }
    }
    chosen.sort_unstable();
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stack_is_shown_at_its_richest_slices_that_lie_apart() {
        assert_eq!(stack_axis(&[200, 40, 200], &[1.0, 8.0, 1.0]), Some(1));
        assert_eq!(stack_axis(&[200, 40, 200], &[1.0, 2.0, 1.0]), None);
        assert_eq!(
            richest(&[0.0, 5.0, 8.0, 9.0, 7.0, 6.0, 2.0, 0.0], 3),
            [1, 3, 5]
        );
        assert_eq!(richest(&[0.0, 0.0, 0.0], 3), [1]);
    }
}
