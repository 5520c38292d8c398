//! How the nodes of a move are numbered, so that every node's arcs are the same few steps.
//!
//! Nodes run through a plane of the grid, then through the layers, then from plane to plane. A
//! stretch of planes is therefore a stretch of memory, which a thread can have to itself.

use std::ops::Range;

use hints_maxflow::implicit::Node;
use hints_tree::Tree;

use crate::grid::{Grid, Offset};

/// Nodes are worked out, and their flags are kept, this many at a time.
pub(super) const CHUNK: usize = 64;

pub(crate) struct Layout {
    pub(super) planes: usize,
    /// The pixels in a plane.
    pub(super) area: usize,
    /// The area, rounded up to whole chunks.
    pub(super) pitch: usize,
    pub(super) layers: usize,
    /// The number of directions. Arc `2k` leads in direction `k` and arc `2k + 1` against it; the
    /// two after those lead to the next layer and to the one before.
    pub(super) directions: usize,
    /// What each arc adds to a node's number, wrapping.
    pub(super) steps: [u32; 32],
    /// What each direction adds to a pixel's number.
    pub(super) strides: [isize; 16],
    pub(super) offsets: Vec<Offset>,
}

impl Layout {
    pub(crate) fn new(tree: &Tree, grid: &Grid, offsets: Vec<Offset>) -> Self {
        let deepest = tree
            .labels()
            .max_by_key(|&label| tree.depth(label))
            .unwrap_or(tree.root());
        let layers = tree
            .labels()
            .map(|label| tree.path(deepest, label).len() - 1)
            .max()
            .unwrap_or(0);
        let area = grid.dims[1] * grid.dims[2];
        let pitch = area.next_multiple_of(CHUNK);
        let (mut steps, mut strides) = ([0; 32], [0; 16]);
        let node_step =
            |&[a, b, c]: &Offset| a * (layers * pitch) as isize + grid.stride([0, b, c]);
        for (pair, step) in steps
            .chunks_mut(2)
            .zip(offsets.iter().map(node_step).chain([pitch as isize]))
        {
            pair.copy_from_slice(&[step as u32, -step as u32]);
        }
        strides
            .iter_mut()
            .zip(&offsets)
            .for_each(|(stride, &offset)| *stride = grid.stride(offset));
        Self {
            planes: grid.dims[0],
            area,
            pitch,
            layers,
            directions: offsets.len(),
            steps,
            strides,
            offsets,
        }
    }

    pub(crate) fn node_count(&self) -> usize {
        self.planes * self.nodes_in_plane()
    }

    pub(super) fn nodes_in_plane(&self) -> usize {
        self.layers * self.pitch
    }

    /// The arc to the next layer.
    #[inline(always)]
    pub(super) fn chain(&self) -> u32 {
        2 * self.directions as u32
    }

    /// The number of arcs that every node has room for.
    #[inline(always)]
    pub(super) fn arcs(&self) -> u32 {
        self.chain() + 2
    }

    #[inline]
    pub(super) fn node(&self, plane: usize, layer: usize, index: usize) -> Node {
        ((plane * self.layers + layer) * self.pitch + index) as Node
    }

    /// A node's plane, its layer and its index in the plane.
    #[inline]
    pub(super) fn locate(&self, node: Node) -> (usize, usize, usize) {
        let (pitch, layers) = (self.pitch as u32, self.layers as u32);
        let sheet = node / pitch;
        (
            (sheet / layers) as usize,
            (sheet % layers) as usize,
            (node % pitch) as usize,
        )
    }

    /// The pixels of the chunk that begins at `first`.
    pub(super) fn pixels(&self, first: Node) -> Range<usize> {
        let (plane, _, index) = self.locate(first);
        plane * self.area + index..plane * self.area + self.area.min(index + CHUNK)
    }

    /// For each index in a plane, a bit for each arc that does not leave the grid sideways.
    pub(super) fn arcs_inside(&self, grid: &Grid) -> Vec<u32> {
        let mut inside = vec![0; self.pitch];
        let both_ways = self
            .offsets
            .iter()
            .flat_map(|&[_, b, c]| [[0, b, c], [0, -b, -c]]);
        for (arc, offset) in both_ways.enumerate() {
            for line in 0..grid.dims[1] {
                inside[grid.overlap(line, offset)]
                    .iter_mut()
                    .for_each(|bits| *bits |= 1 << arc);
            }
        }
        inside
    }
}

/// The places of the set bits, rising.
#[inline(always)]
pub(super) fn ones(mut bits: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros());
        bits &= bits.wrapping_sub(1);
        place
    })
}
