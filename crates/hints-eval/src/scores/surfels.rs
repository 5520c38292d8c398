//! The area that marching cubes (Lorensen and Cline, 1987) puts between eight pixels.

use crate::vector::{Vector, cross, minus, norm};

/// Two of the eight that share a face: the one inside, and the one outside.
type Edge = [usize; 2];

/// For each set of the eight, by its bits. Along an axis that is not long, the surface is a wall of height 1.
pub(super) fn areas(spacing: Vector, is_long: [bool; 3]) -> Vec<f64> {
    let middle = |[a, b]: Edge| {
        [0, 1, 2].map(|axis| {
            let step = if is_long[axis] { spacing[axis] } else { 1.0 };
            ((a >> (2 - axis) & 1) + (b >> (2 - axis) & 1)) as f64 / 2.0 * step
        })
    };
    let area = |code: u8| {
        // A set and its complement have the same surface, which parts the pixels of the smaller.
        let rings = rings(if code.count_ones() > 4 { !code } else { code });
        rings
            .into_iter()
            .map(|ring| spanned(&Vec::from_iter(ring.into_iter().map(middle))))
            .sum()
    };
    (0..=u8::MAX).map(area).collect()
}

/// The closed lines in which the surface meets the cube's faces.
fn rings(code: u8) -> Vec<Vec<Edge>> {
    let is_inside = |pixel: usize| code >> pixel & 1 == 1;
    let edges = (0..8).flat_map(|pixel| [1, 2, 4].map(|bit| [pixel, pixel ^ bit]));
    let mut edges = Vec::from_iter(edges.filter(|&[a, b]| is_inside(a) && !is_inside(b)));
    let mut rings = Vec::new();
    while let Some(first) = edges.pop() {
        // It goes on over the face that the edge spans with the axis `across`.
        let (mut ring, mut across) = (vec![first], if first[0] ^ first[1] == 1 { 2 } else { 1 });
        loop {
            let [inside, outside] = ring[ring.len() - 1];
            let along = inside ^ outside;
            let next = match (is_inside(inside ^ across), is_inside(outside ^ across)) {
                (false, _) => [inside, inside ^ across],
                (true, false) => [inside ^ across, outside ^ across],
                (true, true) => [outside ^ across, outside],
            };
            if next == first {
                break;
            }
            across ^= 7 ^ along;
            edges.retain(|&edge| edge != next);
            ring.push(next);
        }
        rings.push(ring);
    }
    rings
}

/// The area of the triangles that span a ring. The greatest is nearest to the classic table of cases.
fn spanned(ring: &[Vector]) -> f64 {
    let last = ring.len() - 1;
    let with_apex = |apex: usize| {
        let base = norm(cross(
            minus(ring[apex], ring[0]),
            minus(ring[last], ring[0]),
        )) / 2.0;
        base + spanned(&ring[..=apex]) + spanned(&ring[apex..])
    };
    (1..last).map(with_apex).reduce(f64::max).unwrap_or(0.0)
}
