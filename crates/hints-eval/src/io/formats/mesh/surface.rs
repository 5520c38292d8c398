//! The closed surface of some voxels, by marching tetrahedra on their blurred mask.
//!
//! The blurred mask is linear in each tetrahedron, and nowhere less for a larger set. So a surface
//! never meets itself, and those of sets that are nested or apart never cross.

use std::collections::HashMap;

use ndarray::{Array3, ArrayView3, Axis, Zip, s};

use crate::io::geometry::Frame;
use crate::vector::{Vector, cross, dot, minus};

/// The blurred mask runs from 0 to this.
const FULL: u8 = 64;
/// A voxel stays so far on its own side of the half, so that nothing thin is lost or closed.
const CLEARANCE: u8 = 8;
/// The six tetrahedra of a cube, by the bits of its corners. Those of neighbours match.
const TETRAHEDRA: [[usize; 4]; 6] = [
    [0, 1, 3, 7],
    [0, 1, 5, 7],
    [0, 2, 3, 7],
    [0, 2, 6, 7],
    [0, 4, 5, 7],
    [0, 4, 6, 7],
];

#[derive(Debug, Default)]
pub(crate) struct Mesh {
    pub(crate) vertices: Vec<Vector>,
    /// Anticlockwise from outside.
    pub(crate) triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// Of the voxels whose value `is_inside`, which lie in `bounds`. One that has more labels around
    /// it, by `depth`, lies a hair further in, so that two surfaces do not coincide.
    pub(crate) fn new(
        map: ArrayView3<i32>,
        bounds: [[usize; 2]; 3],
        is_inside: impl Fn(i32) -> bool,
        depth: usize,
        frame: &Frame,
    ) -> Self {
        let [x, y, z] = [0, 1, 2].map(|axis| {
            bounds[axis][0].saturating_sub(2)..(bounds[axis][1] + 3).min(map.shape()[axis])
        });
        let corner = [x.start, y.start, z.start];
        let field = field(map.slice(s![x, y, z]).mapv(is_inside));
        let level = f64::from(FULL / 2) + 0.2 * (depth + 1) as f64 / (depth + 4) as f64;
        let (mut mesh, mut known) = (Self::default(), HashMap::new());
        Zip::indexed(field.windows([2, 2, 2])).for_each(|(i, j, k), cube| {
            let values: [f64; 8] =
                std::array::from_fn(|bits| cube[[bits >> 2, bits >> 1 & 1, bits & 1]].into());
            if values
                .iter()
                .all(|&value| (value > level) == (values[0] > level))
            {
                return;
            }
            let index = |bits: usize| [i + (bits >> 2), j + (bits >> 1 & 1), k + (bits & 1)];
            // The field has a rim of one voxel.
            let point = |bits: usize| {
                frame.at([0, 1, 2].map(|axis| (corner[axis] + index(bits)[axis]) as f64 - 1.0))
            };
            for tetrahedron in TETRAHEDRA {
                let (inside, outside): (Vec<_>, Vec<_>) = tetrahedron
                    .into_iter()
                    .partition(|&bits| values[bits] > level);
                let edges = match (&inside[..], &outside[..]) {
                    (&[a], &[b, c, d]) => vec![[a, b], [a, c], [a, d]],
                    (&[a, b, c], &[d]) => vec![[a, d], [b, d], [c, d]],
                    (&[a, b], &[c, d]) => vec![[a, c], [a, d], [b, d], [b, c]],
                    _ => continue,
                };
                let ring = Vec::from_iter(edges.into_iter().map(|[from, to]| {
                    *known
                        .entry((index(from.min(to)).map(|at| at as u32), (from ^ to) as u8))
                        .or_insert_with(|| {
                            let (share, [from, to]) = (
                                (values[from] - level) / (values[from] - values[to]),
                                [point(from), point(to)],
                            );
                            mesh.vertices.push(
                                [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis])),
                            );
                            mesh.vertices.len() as u32 - 1
                        })
                }));
                let outward = minus(point(outside[0]), point(inside[0]));
                (ring[1..].windows(2))
                    .for_each(|pair| mesh.add([ring[0], pair[0], pair[1]], outward));
            }
        });
        mesh
    }

    fn add(&mut self, mut triangle: [u32; 3], outward: Vector) {
        let [a, b, c] = triangle.map(|vertex| self.vertices[vertex as usize]);
        if dot(cross(minus(b, a), minus(c, a)), outward) < 0.0 {
            triangle.reverse();
        }
        self.triangles.push(triangle);
    }
}

/// Blurred by the weights 1, 2, 1 along each axis, inside a rim of 0 that closes it at the border.
fn field(mask: Array3<bool>) -> Array3<u8> {
    let mut blurred = mask.mapv(u8::from);
    for axis in 0..3 {
        for mut line in blurred.lanes_mut(Axis(axis)) {
            let (mut before, last) = (line[0], line.len() - 1);
            for at in 0..=last {
                let sum = before + 2 * line[at] + line[last.min(at + 1)];
                before = std::mem::replace(&mut line[at], sum);
            }
        }
    }
    let (x, y, z) = mask.dim();
    let mut field = Array3::zeros([x + 2, y + 2, z + 2]);
    Zip::from(field.slice_mut(s![1..=x, 1..=y, 1..=z]))
        .and(&blurred)
        .and(&mask)
        .for_each(|field, &value, &is_inside| {
            *field = match is_inside {
                true => value.max(FULL / 2 + CLEARANCE),
                false => value.min(FULL / 2 - CLEARANCE),
            }
        });
    field
}
