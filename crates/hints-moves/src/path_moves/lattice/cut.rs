//! The minimum cut of a move, found in slabs of planes that are then joined.
//!
//! A slab's flow is a flow of the whole graph too, so joining two leaves only the work at their
//! seam. Slabs fit the cache and go to different threads; the cut does not depend on them.

use std::ops::ControlFlow::{self, Break, Continue};

use hints_maxflow::Engine;
use hints_maxflow::implicit::{Node, Search};

use super::numbering::{CHUNK, ones};
use super::storage::Slab;

pub(super) struct Cut<'a> {
    pub(super) engine: Engine,
    /// The most planes that an arc spans.
    pub(super) reach: usize,
    /// A slab of this many planes or fewer is not split.
    pub(super) thickness: usize,
    /// For each chunk, whether it may hold excess.
    pub(super) seeds: &'a [bool],
}

impl Cut<'_> {
    /// Leaves the slab's smallest minimum cut in its nodes' levels, unless it is cancelled.
    pub(super) fn solve(&self, slab: &mut Slab) -> ControlFlow<()> {
        if slab.watch.is_cancelled_now() {
            return Break(());
        }
        let (planes, mut search) = (slab.planes(), Search::default());
        if planes <= self.thickness {
            self.wake_sources(slab, &mut search);
        } else {
            let [mut first, mut second] = slab.split(planes / 2);
            let (first, second) =
                rayon::join(|| self.solve(&mut first), || self.solve(&mut second));
            first?;
            second?;
            self.stitch(slab, planes / 2, &mut search);
        }
        search.saturate(self.engine, slab);
        if slab.watch.is_cancelled_now() {
            Break(())
        } else {
            Continue(())
        }
    }

    /// Wakes the nodes with excess. A chunk with none is not stored until a search comes near it.
    fn wake_sources(&self, slab: &mut Slab, search: &mut Search) {
        let seeds = &self.seeds[slab.origin as usize / CHUNK..][..slab.chunks.len()];
        for index in (0..seeds.len()).filter(|&index| seeds[index]) {
            let first = slab.origin + (index * CHUNK) as Node;
            if !slab.chunks[index].fresh && !slab.terms.may_gain(first) {
                continue;
            }
            let Some(lanes) = &slab.lanes(index) else {
                continue;
            };
            if slab.chunks[index].fresh
                || lanes
                    .excess
                    .iter()
                    .fold(false, |any, &excess| any | (excess > 0))
            {
                slab.store(index, lanes);
                wake_source_side(slab, index, search);
            }
        }
    }

    /// Shows the nodes near the seam before plane `seam` the arcs that cross it.
    fn stitch(&self, slab: &mut Slab, seam: usize, search: &mut Search) {
        let size = slab.numbering.nodes_in_plane() / CHUNK;
        for index in seam.saturating_sub(self.reach) * size
            ..slab.chunks.len().min((seam + self.reach) * size)
        {
            slab.chunks[index].opened = false;
            wake_source_side(slab, index, search);
        }
    }
}

fn wake_source_side(slab: &Slab, chunk: usize, search: &mut Search) {
    ones(slab.source_side(chunk)).for_each(|lane| search.wake((chunk * CHUNK) as Node + lane));
}
