//! The sizes at which the lattice changes its ways. None changes a result, so tests draw them small.

#[derive(Clone, Debug)]
pub(super) struct Thresholds {
    /// A slab has at least so many times the planes that an arc spans.
    pub(super) least_thickness: usize,
    /// A slab with no more candidates is not worth a seam.
    pub(super) least_batch: usize,
    /// The candidates of a partial move that keeps all threads busy. It takes about 4 kB for each.
    pub(super) most_candidates: usize,
    /// On a lattice of more nodes, flows are packed between moves.
    pub(super) most_unpacked: usize,
    /// Siblings get flows of their own after an edit if the copies take no more bytes.
    pub(super) most_copied: usize,
    /// A ball with more rows takes longer to search than its arcs save in diffusion.
    pub(super) most_ball_rows: usize,
    /// Diffusion ends once a stage changes the sign of no more nodes than this in 100 chunks.
    pub(super) settled_flips: usize,
    /// Momentum can leave each node of a candidate and of the chunk above with 2^14 steps of excess.
    /// It is used up to this product of candidates and step, at which those sum to 2^61.
    pub(super) most_momentum: u64,
    /// Flows are forgotten once they sum to this, so that no excess can overflow.
    pub(super) most_flow: f64,
    /// A bit for each [`Path`] that was taken.
    #[cfg(test)]
    pub(super) reached: std::sync::Arc<std::sync::atomic::AtomicU32>,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            least_thickness: 4,
            least_batch: 256,
            most_candidates: (12 << 10) * rayon::current_num_threads().max(4),
            most_unpacked: 1 << 23,
            most_copied: 256 << 20,
            most_ball_rows: 64,
            settled_flips: 60,
            most_momentum: 1 << 40,
            most_flow: (1u64 << 59) as f64,
            #[cfg(test)]
            reached: Default::default(),
        }
    }
}

/// What only some sizes lead to.
#[derive(Clone, Copy, Debug)]
pub(super) enum Path {
    Seam,
    PartialMove,
    PackedFlows,
    SharedPackedFlows,
    SharedUnpackedFlows,
    UnsharedFlows,
    ForgottenFlows,
    DiffusedBall,
    SkippedBall,
    FurtherStage,
    NoMomentum,
}

impl Thresholds {
    /// Tells a test that a path is taken.
    #[inline(always)]
    pub(super) fn reach(&self, _path: Path) {
        #[cfg(test)]
        (self.reached).fetch_or(1 << _path as u32, std::sync::atomic::Ordering::Relaxed);
    }
}
