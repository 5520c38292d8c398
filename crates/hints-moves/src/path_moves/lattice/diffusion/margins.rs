//! Diffusion along the few arcs of margins and gaps that lead from an excess to a deficit.

use hints_maxflow::implicit::Node;
use multiversion::multiversion;
use wide::i16x8;

use super::MOST;
use super::near::overshoot;
use crate::budget::Lease;
use crate::path_moves::lattice::flows::Link;
use crate::path_moves::lattice::numbering::{CHUNK, bits, is_interior, ones};
use crate::path_moves::lattice::rule_arcs::BallArcs;
use crate::path_moves::lattice::scan::only_in;
use crate::path_moves::lattice::storage::Slab;
use crate::path_moves::lattice::thresholds::Path;

/// An arc is worth its memory if its head lacks so many steps.
const LEAST_DEFICIT: i16 = 4;

/// An infinite arc, with its flow in steps.
#[derive(Clone, Copy)]
struct MarginArc {
    tail: Node,
    head: Node,
    flow: i32,
}

impl MarginArc {
    #[inline(always)]
    fn send(&mut self, excess: &mut [u16], halvings: u32) {
        let [tail, head] = [self.tail, self.head].map(|node| excess[node as usize] as i16);
        let sent = i32::from(overshoot(tail - head, halvings)).max(-self.flow);
        self.flow += sent;
        excess[self.tail as usize] = (tail - sent as i16) as u16;
        excess[self.head as usize] = (head + sent as i16) as u16;
    }

    /// Its link at each end, with the chunk that keeps that.
    fn links(&self, shift: u32) -> [(usize, Link); 2] {
        let flow = i64::from(self.flow) << shift;
        [(self.tail, self.head, true), (self.head, self.tail, false)].map(
            |(node, other, is_tail)| (node as usize / CHUNK, Link::new(node, other, is_tail, flow)),
        )
    }
}

pub(super) struct Margins<'a> {
    arcs: Vec<MarginArc>,
    lease: Lease<'a>,
}

impl<'a> Margins<'a> {
    pub(super) fn new(slab: &mut Slab<'a>) -> Self {
        Self {
            arcs: Vec::new(),
            lease: slab.watch.lease(0),
        }
    }

    /// Adds an arc from each node that has excess to the deepest deficit in its ball.
    pub(super) fn add_broken(&mut self, slab: &mut Slab, chunks: &[u32]) {
        for &chunk in chunks {
            if !slab.watch.is_cancelled() {
                add_broken_at(self, slab, chunk as usize);
            }
        }
    }

    fn add(&mut self, slab: &mut Slab, tail: Node, head: Node) {
        if self.arcs.len() == self.arcs.capacity() {
            let more = self.arcs.len().max(CHUNK);
            slab.watch
                .charge(&self.lease, more * size_of::<MarginArc>());
            if slab.watch.is_cancelled() {
                return;
            }
            self.arcs.reserve_exact(more);
        }
        let mut arc = MarginArc {
            tail,
            head,
            flow: 0,
        };
        arc.send(slab.codes, 1);
        self.arcs.push(arc);
    }

    pub(super) fn sweep(&mut self, excess: &mut [u16], halvings: u32) {
        (self.arcs.iter_mut()).for_each(|arc| arc.send(excess, halvings));
    }

    /// Adds the flows to the slab's links, of which an arc has no more than one pair.
    pub(super) fn write_flows(mut self, slab: &mut Slab, shift: u32) {
        let arcs = &mut self.arcs;
        arcs.retain(|arc| arc.flow > 0);
        arcs.sort_unstable_by_key(|arc| u64::from(arc.tail) << 32 | u64::from(arc.head));
        arcs.dedup_by(|next, kept| {
            let is_same = (next.tail, next.head) == (kept.tail, kept.head);
            kept.flow += if is_same { next.flow } else { 0 };
            is_same
        });
        let total: i64 = arcs.iter().map(|arc| i64::from(arc.flow)).sum();
        slab.log.unbounded += 2.0 * total as f64 * f64::from(1 << shift);
        arcs.retain(|arc| {
            let earlier = arc.links(shift).map(|(chunk, new)| {
                let mut links = slab.flows[chunk].links.iter();
                Some((chunk, links.position(|link| link.is_same_end(&new))?))
            });
            let [Some(tail), Some(head)] = earlier else {
                return true;
            };
            for (chunk, place) in [tail, head] {
                slab.flows[chunk].links[place].flow += i64::from(arc.flow) << shift;
            }
            false
        });

        if arcs.is_empty() {
            return;
        }

        // Growing each list once, to its size, saves time and memory.
        slab.watch
            .charge(&self.lease, slab.flows.len() * size_of::<u32>());
        let mut counts = vec![0u32; slab.flows.len()];
        let links = arcs.iter().flat_map(|arc| arc.links(shift));
        links.clone().for_each(|(chunk, _)| counts[chunk] += 1);
        for (flows, &count) in slab.flows.iter_mut().zip(&counts) {
            let more = (flows.links.len() + count as usize).saturating_sub(flows.links.capacity());
            if more > 0 {
                slab.watch.charge_flows(more * size_of::<Link>());
                flows.links.reserve_exact(count as usize);
                if slab.watch.is_cancelled() {
                    return;
                }
            }
        }
        links.for_each(|(chunk, link)| slab.flows[chunk].links.push(link));
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn add_broken_at(margins: &mut Margins, slab: &mut Slab, chunk: usize) {
    let (terms, first) = (slab.terms, slab.first_node(chunk));
    let (index, thresholds) = (slab.numbering.locate(first).2, &slab.numbering.thresholds);
    let own = &slab.codes[chunk * CHUNK..][..CHUNK];
    for (edge, lanes) in terms.edges_of(first, bits(|lane| own[lane] as i16 > 0)) {
        for ball in &slab.rule_arcs.by_edge[edge.index()][1].balls {
            if ball.rows.len() > thresholds.most_ball_rows {
                thresholds.reach(Path::SkippedBall);
                continue;
            }
            let least = least_in_balls(slab.codes, chunk, ball);
            for lane in ones(lanes & bits(|lane| least[lane] <= -LEAST_DEFICIT)) {
                let tail = (chunk * CHUNK) as Node + lane;
                let is_interior = is_interior(terms.arcs_inside[index + lane as usize]);
                let head = deepest_deficit(slab, tail, ball, is_interior).filter(|&head| {
                    let pixel = slab.numbering.pixels(head + slab.first_node(0)).start;
                    (terms.edge_at(pixel, ball.layer)).is_some_and(|edge| ball.edges[edge.index()])
                });
                if let Some(head) = head {
                    thresholds.reach(Path::DiffusedBall);
                    margins.add(slab, tail, head);
                }
            }
        }
    }
}

/// For each lane, the least excess in its ball, as if the grid had no sides.
#[inline(always)]
fn least_in_balls(excess: &[u16], chunk: usize, ball: &BallArcs) -> [i16; CHUNK] {
    // Taking 1 off turns the excess of an absent node from the least into the most.
    let mut least = [MOST; CHUNK];
    for row in &ball.rows {
        let first = ((chunk * CHUNK) as Node).wrapping_add(row.step) as usize;
        for start in first..first + row.lanes.count_ones() as usize {
            if let Some(heads) = excess.get(start..).and_then(<[u16]>::first_chunk::<CHUNK>) {
                for lane in 0..CHUNK {
                    least[lane] = least[lane].min(heads[lane].wrapping_sub(1) as i16);
                }
            }
        }
    }
    least.map(|least| least + 1)
}

/// A chunk that has no part has no deficit, since its codes are 0.
#[inline(always)]
fn deepest_deficit(slab: &Slab, tail: Node, ball: &BallArcs, is_interior: bool) -> Option<Node> {
    let (mut depth, mut head) = (-LEAST_DEFICIT, None);
    for row in &ball.rows {
        let on_grid = if is_interior {
            u32::MAX
        } else {
            slab.lanes_on_grid(tail, row)
        };
        let first = tail.wrapping_add(row.step);
        let excess = only_in(row.lanes & on_grid as u8, slab.row(first) - i16x8::splat(1));
        let least = excess.reduce_min();
        if least < depth {
            let lane = excess
                .simd_eq(i16x8::splat(least))
                .to_bitmask()
                .trailing_zeros();
            (depth, head) = (least, Some(first.wrapping_add(lane)));
        }
    }
    head
}
