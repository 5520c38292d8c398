//! The minimum cut of a move, found in slabs of planes that are then joined.
//!
//! A slab's flow is a flow of the whole graph too, so joining two leaves only the work at their
//! seam. Slabs fit the cache and go to different threads; the cut does not depend on them.

use std::ops::ControlFlow::{self, Break, Continue};

use hints_maxflow::Engine;
use hints_maxflow::implicit::{Node, Search};

use super::lattice::Window;
use super::layout::{CHUNK, ones};

pub(super) struct Cut<'a> {
    pub(super) engine: Engine,
    /// The most planes that an arc spans.
    pub(super) reach: usize,
    /// A window of this many planes or fewer is not split.
    pub(super) slab: usize,
    /// For each chunk, whether it may hold excess.
    pub(super) seeds: &'a [bool],
}

impl Cut<'_> {
    /// Leaves the window's smallest minimum cut in its nodes' levels, unless it is cancelled.
    pub(super) fn solve(&self, window: &mut Window) -> ControlFlow<()> {
        if window.watch.is_cancelled_now() {
            return Break(());
        }
        let (planes, mut search) = (window.planes(), Search::default());
        if planes <= self.slab {
            self.sow(window, &mut search);
        } else {
            let [mut first, mut second] = window.split(planes / 2);
            let (first, second) =
                rayon::join(|| self.solve(&mut first), || self.solve(&mut second));
            first?;
            second?;
            self.stitch(window, planes / 2, &mut search);
        }
        search.saturate(self.engine, window);
        if window.watch.is_cancelled_now() {
            Break(())
        } else {
            Continue(())
        }
    }

    /// Wakes the nodes with excess. A chunk with none is not stored until a search comes near it.
    fn sow(&self, window: &mut Window, search: &mut Search) {
        let seeds = &self.seeds[window.origin as usize / CHUNK..][..window.chunks.len()];
        for index in (0..seeds.len()).filter(|&index| seeds[index]) {
            let Some(lanes) = &window.lanes(index) else {
                continue;
            };
            if window.chunks[index].fresh
                || lanes
                    .excess
                    .iter()
                    .fold(false, |any, &excess| any | (excess > 0))
            {
                window.store(index, lanes);
                wake_source_side(window, index, search);
            }
        }
    }

    /// Shows the nodes near the seam before plane `seam` the arcs that cross it.
    fn stitch(&self, window: &mut Window, seam: usize, search: &mut Search) {
        let size = window.layout.nodes_in_plane() / CHUNK;
        for index in seam.saturating_sub(self.reach) * size
            ..window.chunks.len().min((seam + self.reach) * size)
        {
            window.chunks[index].opened = false;
            wake_source_side(window, index, search);
        }
    }
}

fn wake_source_side(window: &Window, chunk: usize, search: &mut Search) {
    ones(window.source_side(chunk)).for_each(|lane| search.wake((chunk * CHUNK) as Node + lane));
}
