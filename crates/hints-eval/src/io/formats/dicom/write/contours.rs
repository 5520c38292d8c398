//! One closed line round each part of a label in a slice, along the edges of its pixels.
//!
//! A channel of no width joins each hole to the outline, as PS3.3, C.8.8.6.3 has it. Readers that
//! unite contours and readers that alternate between them then see the same holes.

use std::collections::BTreeSet;

use ndarray::ArrayView2;

/// Of the pixel with this row and column, the top left one.
type Corner = [isize; 2];
/// A corner, and a place in [`STEPS`]. The label lies to its right.
type Edge = (Corner, usize);

/// Right, down, left and up: each turns right from the last.
const STEPS: [[isize; 2]; 4] = [[0, 1], [1, 0], [0, -1], [-1, 0]];

/// The corners at which each line turns.
pub(super) fn contours(plane: ArrayView2<i32>, value: i32) -> Vec<Vec<Corner>> {
    let has = |[row, column]: Corner| plane.get([row as usize, column as usize]) == Some(&value);
    let mut edges = BTreeSet::new();
    for ((row, column), _) in plane.indexed_iter().filter(|&(_, &own)| own == value) {
        let mut corner = [row as isize, column as isize];
        for way in 0..4 {
            if !has(moved([row as isize, column as isize], (way + 3) % 4)) {
                edges.insert((corner, way));
            }
            corner = moved(corner, way);
        }
    }
    // From its first corner, an outline goes right and a hole goes down.
    for hole in lines(edges.clone()).iter().filter(|line| line[0].1 == 1) {
        let [mut row, column] = hole[0].0;
        while has([row - 1, column - 1]) && has([row - 1, column]) {
            edges.extend([([row, column], 3), ([row - 1, column], 1)]);
            row -= 1;
        }
    }
    let turns = |line: Vec<Edge>| {
        Vec::from_iter(
            line.chunk_by(|a, b| a.1 == b.1)
                .map(|straight| straight[0].0),
        )
    };
    lines(edges).into_iter().map(turns).collect()
}

/// A line's corners, in pixels from the first one's centre. They lie a hair inside, for readers that round them.
pub(super) fn points(corners: &[Corner]) -> impl Iterator<Item = [f64; 2]> {
    const HAIR: f64 = 0.005;
    let count = corners.len();
    (0..count).map(move |place| {
        let [before, own, after] = [count - 1, 0, 1].map(|step| corners[(place + step) % count]);
        let [down, right] = [0, 1]
            .map(|axis| (own[axis] - before[axis]).signum() + (after[axis] - own[axis]).signum());
        [
            own[0] as f64 - 0.5 + HAIR * right as f64,
            own[1] as f64 - 0.5 - HAIR * down as f64,
        ]
    })
}

fn moved([row, column]: Corner, way: usize) -> Corner {
    [row + STEPS[way][0], column + STEPS[way][1]]
}

/// Each from its first corner. It turns right wherever it can, so pixels that share only a corner stay apart.
fn lines(mut edges: BTreeSet<Edge>) -> Vec<Vec<Edge>> {
    let mut lines = Vec::new();
    while let Some(&first) = edges.first() {
        let (mut line, mut last) = (vec![first], first);
        loop {
            let mut ways = [1, 0, 3]
                .into_iter()
                .map(|turn| (moved(last.0, last.1), (last.1 + turn) % 4));
            last = ways
                .find(|edge| edges.remove(edge))
                .expect("as many edges leave a corner as enter it");
            if last == first {
                break;
            }
            line.push(last);
        }
        lines.push(line);
    }
    lines
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2017), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_pixel_lies_in_one_line_and_no_other_in_any(pixels in prop::collection::vec(prop::bool::weighted(0.72), 90)) {
            let plane = Array2::from_shape_fn((9, 10), |(row, column)| i32::from(pixels[10 * row + column]));
            let lines = super::contours(plane.view(), 1);
            for ((row, column), &value) in plane.indexed_iter() {
                let (row, column) = (row as isize, column as isize);
                let holds = |line: &&Vec<[isize; 2]>| {
                    let sides = line.iter().zip(line.iter().cycle().skip(1));
                    sides.filter(|(a, b)| a[1] <= column && (a[0] <= row) != (b[0] <= row)).count() % 2 == 1
                };
                prop_assert_eq!(lines.iter().filter(holds).count(), value as usize);
            }
            for point in lines.iter().flat_map(|line| super::points(line)) {
                prop_assert_eq!(plane[point.map(|at| at.round() as usize)], 1);
            }
        }
    }
}
