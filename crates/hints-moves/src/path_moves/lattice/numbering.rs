//! How the nodes and arcs of a move are numbered, so that every node's arcs are the same few steps.
//!
//! Nodes run through a plane of the grid, then through the layers, then from plane to plane. A
//! stretch of planes is therefore a stretch of memory, which a thread can have to itself.

use std::ops::Range;

use hints_maxflow::implicit::{Arc, Node};
use hints_tree::Tree;

use super::thresholds::Thresholds;
use crate::grid::{Grid, Offset};
pub(super) use crate::passes::{bits, ones};

/// Nodes are worked out, and their flags are kept, this many at a time.
pub(super) const CHUNK: usize = 64;

/// The arc to the layer before. Arcs 1 to 27 lead to the cube around a node, in row-major order.
pub(super) const DOWN: Arc = 0;
const CENTRE: Arc = 14;
/// The arc to the next layer. The reverse of arc `a` is `UP - a`.
pub(super) const UP: Arc = 28;

/// A direction of the problem, as the lattice has it.
#[derive(Clone, Copy)]
pub(super) struct NeighbourArc {
    pub(super) offset: Offset,
    /// What it adds to a pixel's number.
    pub(super) stride: isize,
    pub(super) arc: Arc,
}

pub(super) struct Numbering {
    pub(super) planes: usize,
    /// The pixels in a plane.
    pub(super) area: usize,
    /// The area, rounded up to whole chunks.
    pub(super) pitch: usize,
    pub(super) layers: usize,
    pub(super) forward_arcs: Vec<NeighbourArc>,
    /// What they and the arc to the next layer add to a node's number.
    pub(super) forward_steps: Vec<u32>,
    /// What each arc adds to a node's number, wrapping.
    pub(super) steps: [u32; 32],
    /// For each arc in the cube, its place in `forward_arcs` or that of its reverse.
    pub(super) directions: [u8; 32],
    /// The first arc of each row of the cube that has a neighbour.
    pub(super) rows: Vec<Arc>,
    /// Whether a flow between neighbours may need more than 32 bits.
    pub(super) wide_flows: bool,
    pub(super) thresholds: Thresholds,
}

impl Numbering {
    pub(super) fn new(tree: &Tree, grid: &Grid, offsets: impl Iterator<Item = Offset>) -> Self {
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
        let forward_arc = |offset @ [a, b, c]: Offset| NeighbourArc {
            offset,
            stride: grid.stride(offset),
            arc: CENTRE + (9 * a + 3 * b + c) as Arc,
        };
        let mut numbering = Self {
            planes: grid.dims[0],
            area,
            pitch: area.next_multiple_of(CHUNK),
            layers,
            forward_arcs: offsets.map(forward_arc).collect(),
            forward_steps: Vec::new(),
            steps: [0; 32],
            directions: [0; 32],
            rows: Vec::new(),
            wide_flows: false,
            thresholds: Thresholds::default(),
        };
        for code in 0..27 {
            numbering.steps[code as usize + 1] =
                numbering.step(grid, [code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1], 0);
        }
        numbering.steps[DOWN as usize] = numbering.step(grid, [0; 3], -1);
        numbering.steps[UP as usize] = numbering.step(grid, [0; 3], 1);
        for (direction, forward_arc) in (0..).zip(&numbering.forward_arcs) {
            for arc in [forward_arc.arc, UP - forward_arc.arc] {
                numbering.directions[arc as usize] = direction;
                numbering.rows.push(arc - (arc - 1) % 3);
            }
        }
        let forward = numbering.forward_arcs.iter().map(|own| own.arc).chain([UP]);
        numbering.forward_steps = forward.map(|arc| numbering.steps[arc as usize]).collect();
        numbering.rows.sort_unstable();
        numbering.rows.dedup();
        numbering
    }

    pub(super) fn node_count(&self) -> usize {
        self.planes * self.nodes_in_plane()
    }

    pub(super) fn chunk_count(&self) -> usize {
        self.node_count() / CHUNK
    }

    #[inline]
    pub(super) fn packs_flows(&self) -> bool {
        self.node_count() > self.thresholds.most_unpacked && !self.wide_flows
    }

    /// A strip is the pixels of a chunk, which has one in each layer.
    pub(super) fn strip_count(&self) -> usize {
        self.planes * self.pitch / CHUNK
    }

    /// A pixel's strip, and its lane there.
    #[inline]
    pub(super) fn strip_of(&self, pixel: usize) -> (usize, usize) {
        let place = pixel / self.area * self.pitch + pixel % self.area;
        (place / CHUNK, place % CHUNK)
    }

    #[inline]
    pub(super) fn chunk(&self, strip: usize, layer: usize) -> usize {
        let in_plane = self.pitch / CHUNK;
        strip + ((strip as u32 / in_plane as u32) as usize * (self.layers - 1) + layer) * in_plane
    }

    /// A chunk's strip and layer.
    #[inline]
    pub(super) fn locate_chunk(&self, chunk: usize) -> (usize, usize) {
        let (plane, layer, index) = self.locate((chunk * CHUNK) as Node);
        ((plane * self.pitch + index) / CHUNK, layer)
    }

    pub(super) fn pixels_of_strip(&self, strip: usize) -> Range<usize> {
        let in_plane = (self.pitch / CHUNK) as u32;
        let (plane, index) = (
            strip as u32 / in_plane,
            strip as u32 % in_plane * CHUNK as u32,
        );
        let origin = plane as usize * self.area;
        origin + index as usize..origin + self.area.min(index as usize + CHUNK)
    }

    /// The strips that hold some pixels of one, or their neighbours. Some come more than once.
    pub(super) fn strips_near(&self, strip: usize, lanes: u64) -> impl Iterator<Item = usize> {
        let ends =
            [lanes.trailing_zeros(), lanes.ilog2()].map(|lane| strip * CHUNK + lane as usize);
        let stride =
            |arc: &NeighbourArc| arc.stride + arc.offset[0] * (self.pitch - self.area) as isize;
        let steps = self
            .forward_arcs
            .iter()
            .map(stride)
            .flat_map(|step| [step, -step]);
        let places = steps.flat_map(move |step| ends.map(|end| end.wrapping_add_signed(step)));
        let strips = places.map(|place| place / CHUNK).chain([strip]);
        strips.filter(|&strip| strip < self.strip_count())
    }

    /// A node in each chunk that keeps the flow of a near arc at the chunk that begins at `first`.
    /// Some come more than once, or lie outside the lattice.
    #[inline(always)]
    pub(super) fn keepers(&self, first: Node) -> impl Iterator<Item = Node> {
        let behind =
            move |&step: &u32| [0, CHUNK as Node - 1].map(|lane| (first + lane).wrapping_sub(step));
        std::iter::once(first).chain(self.forward_steps.iter().flat_map(behind))
    }

    /// The 32-bit words that a node's flows take.
    pub(super) fn flow_words(&self) -> usize {
        self.forward_arcs.len() << u8::from(self.wide_flows)
    }

    pub(super) fn nodes_in_plane(&self) -> usize {
        self.layers * self.pitch
    }

    /// What an offset and a change of layer add to a node's number, wrapping.
    pub(super) fn step(&self, grid: &Grid, [a, b, c]: Offset, layers: isize) -> u32 {
        (a * self.nodes_in_plane() as isize + layers * self.pitch as isize + grid.stride([0, b, c]))
            as u32
    }

    #[inline]
    pub(super) fn node(&self, plane: usize, layer: usize, index: usize) -> Node {
        ((plane * self.layers + layer) * self.pitch + index) as Node
    }

    /// A pixel's node in layer 0.
    #[inline]
    pub(super) fn first_node(&self, pixel: u32) -> Node {
        let area = self.area as u32;
        self.node((pixel / area) as usize, 0, (pixel % area) as usize)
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

    /// For each index in a plane, a bit for each arc of the cube that does not leave the grid
    /// sideways. The centre's bit says the same of all steps up to `reach`.
    pub(super) fn arcs_inside(&self, grid: &Grid, reach: Offset) -> Vec<u32> {
        let mut inside = vec![0; self.pitch];
        for line in 0..grid.dims[1] {
            let overlap = |[_, b, c]: Offset, sign| grid.overlap(line, [0, sign * b, sign * c]);
            let mut mark = |indices: Range<usize>, arc: Arc| {
                indices.for_each(|index| inside[index] |= 1 << arc)
            };
            for forward_arc in &self.forward_arcs {
                mark(overlap(forward_arc.offset, 1), forward_arc.arc);
                mark(overlap(forward_arc.offset, -1), UP - forward_arc.arc);
            }
            let (ahead, behind) = (overlap(reach, 1), overlap(reach, -1));
            mark(behind.start..ahead.end.min(behind.end), CENTRE);
        }
        inside
    }
}

/// Whether an entry of [`Numbering::arcs_inside`] is for a pixel that no rule reaches out of the grid from.
#[inline(always)]
pub(super) fn is_interior(arcs_inside: u32) -> bool {
    arcs_inside >> CENTRE & 1 == 1
}

/// Whether an arc in the cube leads in its own direction, and not against it.
#[inline(always)]
pub(super) fn is_forward(arc: Arc) -> bool {
    arc > CENTRE
}

/// What leads from a chunk to each that one of `steps` leads to from some `lanes`.
pub(super) fn chunk_steps(steps: impl Iterator<Item = u32>, lanes: Range<usize>) -> Vec<isize> {
    let ends = steps.flat_map(|step| {
        [lanes.start, lanes.end - 1].map(|lane| step as i32 as isize + lane as isize)
    });
    let mut chunks: Vec<_> = ends.map(|step| step.div_euclid(CHUNK as isize)).collect();
    chunks.sort_unstable();
    chunks.dedup();
    chunks
}

/// By lane, −1 if its bit is set, and else 0.
#[inline(always)]
pub(super) fn lane_masks(lanes: u64) -> [i16; CHUNK] {
    let quarters: [[i16; 16]; 4] = std::array::from_fn(|quarter| {
        let bits = (lanes >> (16 * quarter)) as u16;
        std::array::from_fn(|lane| -i16::from(bits & 1 << lane != 0))
    });
    bytemuck::cast(quarters)
}
