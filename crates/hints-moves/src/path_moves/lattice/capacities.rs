//! Reads the lattice's arcs for `appendix_proof`.

use hints_maxflow::implicit::{Network, UNLIMITED};

use super::rule_arcs::RuleArcs;
use super::storage::Slab;
use super::terms::Terms;
use super::watch::Guard;
use super::*;

impl Lattice<'_> {
    /// The capacity of each cut of a move from `labels`; `None` if it is infinite. Bit `i` of a
    /// cut's index puts the `i`th of [`Toward::nodes`] on the source's side.
    pub(crate) fn capacities(mut self, alpha: Label, labels: &[Label]) -> Vec<Option<i64>> {
        let (numbering, rules) = (&self.state.numbering, &self.mover.rounding.problem.rules);
        let toward = Toward::new(&rules.tree, alpha);
        let terms = Terms::new(
            self.mover.rounding,
            numbering,
            &toward,
            &self.state.ranks,
            &self.mover.arcs_inside,
        );
        let rule_arcs = RuleArcs::new(&self.mover.clauses, &toward, numbering, &rules.grid);
        let guard = Guard::new(&|| false, self.mover.budget);
        let mut slab = self
            .state
            .storage
            .slab(&terms, &rule_arcs, guard.watch(), 0..0);
        (0..slab.nodes.len()).for_each(|chunk| slab.load(chunk));

        let node = |(pixel, layer)| numbering.node(0, layer, pixel);
        let nodes = Vec::from_iter(toward.nodes(labels).map(node));
        let source_side = |cut| Vec::from_iter(ones(cut).map(|index| nodes[index as usize]));
        let supply: i64 = nodes.iter().map(|&node| slab.excess(node).max(0)).sum();
        let capacity = |cut| Some(supply + beyond_supply(&slab, &source_side(cut))?);
        (0..1 << nodes.len()).map(capacity).collect()
    }
}

fn beyond_supply(slab: &Slab, source_side: &[Node]) -> Option<i64> {
    source_side.iter().try_fold(0, |mut sum, &node| {
        let infinite = slab.find::<true>(node, i32::MIN..=i32::MAX, |arc, head| {
            let residual = if source_side.contains(&head) {
                0
            } else {
                slab.residual(node, arc)
            };
            sum += residual % UNLIMITED;
            residual == UNLIMITED
        });
        infinite.is_none().then(|| sum - slab.excess(node))
    })
}
