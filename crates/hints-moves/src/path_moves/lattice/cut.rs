//! The minimum cut of a move, found in slabs of planes that are then joined.
//!
//! A slab's flow is a flow of the whole graph too, so joining two leaves only the work at their
//! seam. Slabs go to different threads; the cut does not depend on them.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;

use hints_maxflow::Engine;
use hints_maxflow::implicit::{Node, Search};

use super::diffusion::{Plan, diffuse};
use super::frontier::frontier;
use super::invariants;
use super::numbering::{CHUNK, ones};
use super::storage::{Slab, install};
use super::thresholds::Path;

pub(super) struct Cut<'a> {
    pub(super) engine: Engine,
    /// The most planes that an arc spans.
    pub(super) reach: usize,
    /// No slab has fewer planes.
    pub(super) thickness: usize,
    /// A slab with no more candidates is not split.
    pub(super) batch: usize,
    pub(super) diffusion: Option<Plan>,
    /// The chunks that may hold excess, in order.
    pub(super) candidates: &'a [u32],
}

/// What a move found, and did to the flows.
#[derive(Default)]
pub(super) struct Readout {
    /// The energy that the move saves.
    pub(super) gain: i64,
    /// Chunks in order, with the bits of their nodes that cross.
    pub(super) crossings: Vec<(usize, u64)>,
    /// The chunks at which any flow has changed.
    pub(super) stirred: Vec<u32>,
    pub(super) freed_bytes: usize,
    /// The rise in the sum of the flows that no capacity bounds.
    pub(super) unbounded: f64,
    pub(super) is_given_up: bool,
}

impl Readout {
    /// With that of the planes that follow.
    pub(super) fn and(mut self, later: Self) -> Self {
        self.gain += later.gain;
        self.crossings.extend(later.crossings);
        self.stirred.extend(later.stirred);
        self.freed_bytes += later.freed_bytes;
        self.unbounded += later.unbounded;
        self.is_given_up |= later.is_given_up;
        self
    }
}

impl Cut<'_> {
    pub(super) fn solve_and_unload(&self, slab: &mut Slab) -> Readout {
        let is_given_up = self.solve(slab).is_break();
        if !is_given_up {
            invariants::is_a_minimum_cut(slab);
        }
        Readout {
            is_given_up,
            ..self.unload(slab, is_given_up)
        }
    }

    /// Leaves the slab's smallest minimum cut in its nodes' levels, unless it is cancelled.
    fn solve(&self, slab: &mut Slab) -> ControlFlow<()> {
        if slab.watch.is_cancelled_now() {
            return Break(());
        }
        let (candidates, mut search) = (within(self.candidates, slab.chunks()), Search::default());
        if let Some(seam) = self.seam(slab, candidates) {
            slab.numbering.thresholds.reach(Path::Seam);
            let [first, second] = slab.in_halves(seam, true, |half| self.solve(half));
            first?;
            second?;
            self.stitch(slab, seam, &mut search);
        } else if let Some(plan) = self.diffusion {
            // The engine's work is uneven, and a seam that diffusion has crossed costs it little. So
            // the slab is halved once more.
            let sources = diffuse(slab, candidates, plan);
            let rest = Cut {
                batch: (sources.len() * 5 / 8).max(slab.numbering.thresholds.least_batch / 2),
                diffusion: None,
                candidates: &sources,
                ..*self
            };
            return rest.solve(slab);
        } else {
            wake_sources(slab, candidates, &mut search);
        }
        if !slab.watch.is_cancelled_now() {
            search.saturate(self.engine, slab);
        }
        if slab.watch.is_cancelled_now() {
            Break(())
        } else {
            Continue(())
        }
    }

    /// The plane before which to split a slab, so that each half has as many of its `candidates`.
    fn seam(&self, slab: &Slab, candidates: &[u32]) -> Option<usize> {
        if candidates.len() <= self.batch || slab.planes() < 2 * self.thickness {
            return None;
        }
        let in_plane = slab.numbering.nodes_in_plane() / CHUNK;
        let middle = (candidates[candidates.len() / 2] as usize - slab.origin) / in_plane;
        Some(middle.clamp(self.thickness, slab.planes() - self.thickness))
    }

    /// Shows the nodes near the seam before plane `seam` the arcs that cross it.
    fn stitch(&self, slab: &mut Slab, seam: usize, search: &mut Search) {
        let size = slab.numbering.nodes_in_plane() / CHUNK;
        let end = slab.nodes.len().min((seam + self.reach) * size);
        for chunk in seam.saturating_sub(self.reach) * size..end {
            if let Some(nodes) = &mut slab.nodes[chunk] {
                nodes.opened = 0;
                wake_frontier(slab, chunk, search);
            }
        }
    }

    /// Reads the cut, and unloads every chunk. On a large lattice, it packs their flows.
    fn unload(&self, slab: &mut Slab, is_given_up: bool) -> Readout {
        let mut log = std::mem::take(&mut slab.log);
        let touched = &mut log.touched;
        if slab.numbering.packs_flows() {
            touched.extend(log.diffused.iter().chain(&log.unpacked));
        }
        touched.sort_unstable();
        touched.dedup();
        let cut = Cut {
            candidates: touched,
            ..*self
        };
        let mut readout = cut.unload_candidates(slab, is_given_up);
        readout.unbounded += log.unbounded;
        readout.stirred.append(&mut log.diffused);
        readout
    }

    fn unload_candidates(&self, slab: &mut Slab, is_given_up: bool) -> Readout {
        let chunks = within(self.candidates, slab.chunks());
        if let Some(seam) = self.seam(slab, chunks) {
            let [first, second] = slab.in_halves(seam, false, |half| {
                self.unload_candidates(half, is_given_up)
            });
            return first.and(second);
        }
        let mut readout = Readout::default();
        let origin = slab.origin;
        let chunks = chunks.iter().map(|&number| number as usize - origin);
        // Nodes that are freed first leave one large hole, and not many that flows would fill.
        let unload = |chunk| unload_chunk(slab, chunk, is_given_up, &mut readout);
        let crossed = Vec::from_iter(chunks.clone().map(unload));
        for (chunk, crossed) in chunks.zip(crossed) {
            let flows = &mut slab.flows[chunk];
            let bytes = flows.bytes();
            flows.tidy(crossed.unwrap_or(0));
            readout.unbounded += crossed.map_or(0.0, |_| flows.unbounded());
            if slab.numbering.packs_flows() {
                slab.numbering.thresholds.reach(Path::PackedFlows);
                flows.pack();
            }
            readout.freed_bytes += bytes - flows.bytes();
        }
        readout
    }
}

/// Wakes the nodes with excess. A chunk with none is not loaded until a search comes near it.
fn wake_sources(slab: &mut Slab, candidates: &[u32], search: &mut Search) {
    let mut sources = Vec::from_iter(candidates.iter().map(|&chunk| chunk as usize - slab.origin));
    sources.retain(|&chunk| {
        let is_wanted =
            !slab.watch.is_cancelled() && slab.examine(chunk) && slab.residuals.has_source();
        if is_wanted {
            install(slab, chunk);
        }
        is_wanted
    });
    (sources.into_iter()).for_each(|chunk| wake_frontier(slab, chunk, search));
}

/// Frees a chunk's nodes, if it was loaded, and returns the bits of those that cross.
fn unload_chunk(
    slab: &mut Slab,
    chunk: usize,
    is_given_up: bool,
    readout: &mut Readout,
) -> Option<u64> {
    slab.is_known[chunk] = false;
    let nodes = slab.nodes[chunk].take()?;
    let crossed = if is_given_up {
        0
    } else {
        slab.source_side(chunk)
    };
    let number = slab.origin + chunk;
    let gains = ones(crossed).map(|lane| nodes.states[lane as usize].excess);
    readout.gain += gains.sum::<i64>();
    (readout.crossings).extend((crossed != 0).then_some((number, crossed)));
    (readout.stirred).extend(nodes.is_stirred.then_some(number as u32));
    slab.codes[chunk * CHUNK..][..CHUNK].fill(0);
    readout.unbounded -= nodes.unbounded;
    Some(crossed)
}

/// Those of some chunks in order that lie in a range.
pub(super) fn within(chunks: &[u32], range: Range<usize>) -> &[u32] {
    let before = |end: usize| chunks.partition_point(|&chunk| (chunk as usize) < end);
    &chunks[before(range.start)..before(range.end)]
}

fn wake_frontier(slab: &Slab, chunk: usize, search: &mut Search) {
    ones(frontier(slab, chunk)).for_each(|lane| search.wake((chunk * CHUNK) as Node + lane));
}
