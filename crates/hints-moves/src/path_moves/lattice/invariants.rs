//! The [invariants](super#the-invariants), as assertions of a debug build.

use hints_maxflow::implicit::{Network, Node};

use super::flows::Link;
use super::numbering::{CHUNK, Numbering, ones};
use super::storage::Slab;

/// They take longer than a move, so a large lattice does without.
pub(super) fn are_checked(numbering: &Numbering) -> bool {
    cfg!(debug_assertions) && numbering.chunk_count() <= 1 << 9
}

pub(super) fn only_candidates_have_excess(lattice: &mut Slab, candidates: &[u32]) {
    if are_checked(lattice.numbering) {
        for chunk in lattice.chunks() {
            let has_excess = lattice.examine(chunk) && lattice.residuals.has_source();
            let is_candidate = candidates.binary_search(&(chunk as u32)).is_ok();
            assert!(is_candidate || !has_excess, "chunk {chunk} is no candidate");
        }
    }
}

pub(super) fn is_a_minimum_cut(slab: &mut Slab) {
    if are_checked(slab.numbering) {
        for chunk in 0..slab.nodes.len() {
            let has_excess = slab.examine(chunk) && slab.residuals.has_source();
            if slab.nodes[chunk].is_none() {
                assert!(!has_excess, "chunk {chunk} has excess, but is not loaded");
            } else {
                flow_is_feasible(slab, chunk);
                no_arc_leaves_the_source_side(slab, chunk);
            }
        }
    }
}

/// Of the chunk that was examined last.
fn flow_is_feasible(slab: &Slab, chunk: usize) {
    let (own, flows) = (&slab.residuals, &slab.flows[chunk]);
    // Residuals know nothing of wide flows, or of the flow into a held node.
    if !slab.numbering.wide_flows && !slab.held.contains(&(slab.origin + chunk)) {
        for lane in ones(own.data.present).map(|lane| lane as usize) {
            let excess = slab.excess((chunk * CHUNK + lane) as Node);
            assert_eq!(excess, own.excess[lane], "flow is not conserved");
            for (stored, capacities) in flows.near.iter().zip(&own.capacities) {
                let (flow, capacity) = (stored[lane].abs(), capacities[lane]);
                assert!(capacity == 0 || flow <= capacity, "an arc is overfull");
            }
        }
    }
    for link in &flows.links {
        let [node, other] = link.ends(chunk);
        let twin = Link::new(other, node, !link.is_tail(), link.flow);
        let is_twin = |one: &Link| one.is_same_end(&twin) && one.flow == link.flow;
        let theirs = slab.flows.get(other as usize / CHUNK);
        let has_twin = theirs.is_none_or(|theirs| theirs.links.iter().any(is_twin));
        assert!(link.flow >= 0 && has_twin, "a link's ends disagree");
    }
}

fn no_arc_leaves_the_source_side(slab: &Slab, chunk: usize) {
    for node in ones(slab.residuals.data.present).map(|lane| (chunk * CHUNK) as Node + lane) {
        if slab.level(node) > 0 {
            let leaving = slab.find::<true>(node, -i32::MAX..=0, |_, _| true);
            assert!(slab.excess(node) >= 0 && leaving.is_none(), "flow can rise");
        } else {
            assert!(slab.excess(node) <= 0, "excess is on the sink's side");
        }
    }
}
