//! A large move is made in parts, from both ends of the lattice inward, so that few of its nodes
//! are loaded at once.
//!
//! A partial move holds the planes in the middle as they are. Cuts are submodular, so the pixels
//! that cross would cross in the whole move too. The last part holds nothing, and may search back
//! through all planes. So the result is that of the whole move.

use std::ops::Range;

use super::cut::{Cut, Readout, within};
use super::numbering::{CHUNK, Numbering};
use super::storage::Slab;
use super::thresholds::Path;

/// The default is a whole move.
#[derive(Default)]
pub(super) struct PartialMove {
    /// The chunks, in whole planes, whose nodes may not cross.
    pub(super) held: Range<usize>,
}

impl PartialMove {
    /// The next of some even parts that have about `most` of the `candidates` at most. It takes
    /// `thickness` planes or more from each end, and holds at least twice as many. No arc
    /// may span more.
    pub(super) fn next(
        numbering: &Numbering,
        candidates: &[u32],
        most: usize,
        thickness: usize,
    ) -> Self {
        let (parts, in_plane) = (
            candidates.len().div_ceil(most.max(1)),
            numbering.nodes_in_plane() / CHUNK,
        );
        if parts < 2 {
            return Self::default();
        }
        let (share, last) = (candidates.len() / (2 * parts), candidates.len() - 1);
        let plane = |place: usize| candidates[place] as usize / in_plane;
        let start = plane(share).max(plane(0) + thickness);
        let end = (plane(last - share) + 1).min((plane(last) + 1).saturating_sub(thickness));
        match start + 2 * thickness <= end {
            true => Self {
                held: start * in_plane..end * in_plane,
            },
            false => Self::default(),
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn free_candidates(&self, candidates: &[u32]) -> Vec<u32> {
        [0..self.held.start, self.held.end..usize::MAX]
            .map(|end| within(candidates, end))
            .concat()
    }

    /// Leaves the `candidates` that are still to do: the held ones, and the held chunks that took flow.
    pub(super) fn pass_on(&self, readout: &Readout, candidates: &mut Vec<u32>) {
        candidates.extend(&readout.stirred);
        candidates.retain(|&chunk| self.held.contains(&(chunk as usize)));
        candidates.sort();
        candidates.dedup();
    }

    /// As [`Cut::solve_and_unload`]. No arc leads from one end to the other, so they need no stitching.
    pub(super) fn cut(&self, cut: &Cut, lattice: &mut Slab) -> Readout {
        if self.is_whole() {
            return cut.solve_and_unload(lattice);
        }
        lattice.numbering.thresholds.reach(Path::PartialMove);
        let in_plane = lattice.numbering.nodes_in_plane() / CHUNK;
        let middle = self.held.start.midpoint(self.held.end) / in_plane;
        let [first, second] = lattice.in_halves(middle, true, |end| cut.solve_and_unload(end));
        first.and(second)
    }
}
