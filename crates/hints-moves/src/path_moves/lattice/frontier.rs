//! The nodes from which a search can get anywhere, found a chunk at a time.

use hints_maxflow::implicit::Node;
use multiversion::multiversion;

use super::numbering::{CHUNK, bits, ones};
use super::storage::{Slab, code};

/// A bit for each node of a loaded chunk that is on the source's side, and may have an arc that leaves it.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn frontier(slab: &Slab, chunk: usize) -> u64 {
    let (inside, first) = (slab.source_side(chunk), (chunk * CHUNK) as Node);
    if inside == 0 || slab.terms.has_listed_arcs() {
        return inside;
    }
    let leaves = |step: u32| {
        let heads = slab.codes.get(first.wrapping_add(step) as usize..);
        let heads = heads.and_then(<[u16]>::first_chunk::<CHUNK>);
        heads.map_or(u64::MAX, |heads| bits(|lane| heads[lane] <= code(0)))
    };
    let states = &slab.chunk_of(first).states;
    let outward: [u32; CHUNK] = std::array::from_fn(|lane| states[lane].outward);
    let mut lanes = 0;
    for arc in ones(outward.iter().fold(0, |any, arcs| any | arcs).into()) {
        let is_open = bits(|lane| outward[lane] >> arc & 1 == 1);
        lanes |= is_open & leaves(slab.numbering.steps[arc as usize % 32]);
    }
    for link in &slab.flows[chunk].links {
        lanes |= u64::from(!link.is_tail()) << link.lane();
    }
    for (edge, own) in slab.terms.edges_of(slab.first_node(chunk), inside & !lanes) {
        for ball in &slab.rule_arcs.by_edge[edge.index()][1].balls {
            for row in &ball.rows {
                for lane in 0..row.lanes.count_ones() {
                    lanes |= own & leaves(row.step.wrapping_add(lane));
                }
            }
        }
    }
    lanes & inside
}
