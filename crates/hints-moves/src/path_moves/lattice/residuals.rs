//! What is left of a chunk's finite arcs under the flows that they carry.

use bytemuck::{Zeroable, zeroed_box};
use hints_maxflow::implicit::Node;
use multiversion::multiversion;

use super::flows::FlowView;
use super::numbering::{CHUNK, DOWN, NeighbourArc, UP, bits};
use super::terms::{DataTerms, Rank, Terms};
use crate::problem::rounding::floor_narrow;

/// The nodes of one chunk. One is used for chunk after chunk.
#[derive(Zeroable)]
#[repr(C, align(64))]
pub(super) struct Residuals {
    pub(super) excess: [i64; CHUNK],
    /// A bit for each near arc that can take flow out, and for each whose reverse can bring it in.
    pub(super) outward: [u32; CHUNK],
    pub(super) inward: [u32; CHUNK],
    /// By direction, the capacity and the flow of each arc. Both are 0 where there is none,
    /// and mean nothing if flows are wide.
    pub(super) capacities: [[i32; CHUNK]; 13],
    pub(super) flows: [[i32; CHUNK]; 13],
    /// The flow to the next layer.
    pub(super) chain: [i64; CHUNK],
    spare: Spare,
    pub(super) data: DataTerms,
}

/// Where to put a chunk's worth of values that do not lie together.
#[derive(Zeroable)]
#[repr(C)]
struct Spare {
    ranks: [[Rank; CHUNK]; 2],
    contrast: [f32; CHUNK],
    /// By direction, what a boundary costs with the neighbour behind and with the one ahead.
    boundaries: [[[i32; CHUNK]; 2]; 13],
    /// By direction, the flows of the two chunks that hold the neighbours behind.
    flows: [[[i32; CHUNK]; 2]; 13],
}

impl Residuals {
    pub(super) fn new() -> Box<Self> {
        let mut residuals = zeroed_box::<Self>();
        residuals.spare.contrast = [1.0; CHUNK];
        residuals
    }

    /// Works out the chunk that begins at `first`. Returns whether it has any nodes.
    pub(super) fn fill(&mut self, terms: &Terms, flows: FlowView, first: Node) -> bool {
        fill(self, terms, flows, first)
    }

    /// Whether any node has excess.
    pub(super) fn has_source(&self) -> bool {
        // By sign bits, since not every CPU compares vectors of 64-bit numbers.
        (self.excess.iter()).fold(0, |any, &excess| any | excess.wrapping_neg()) < 0
    }

    /// Fetches what [`Residuals::add_neighbours`] needs. A vector that is read straight after it was
    /// written in pieces stalls, so this is done for all directions first.
    #[inline(always)]
    fn gather(&mut self, terms: &Terms, view: FlowView, site: &Site, direction: usize) {
        let (spare, weight) = (&mut self.spare, &self.data.weight);
        let strength = terms.rounding.problem.directions[direction].strength;
        // An arc's contrast and flow are kept at the end that it leads forward from.
        let strides = [terms.numbering.forward_arcs[direction].stride, 0];
        for (boundaries, stride) in spare.boundaries[direction].iter_mut().zip(strides) {
            let keeper = site.pixel as isize - stride;
            let contrast = chunk_of(terms.contrast[direction], keeper, &mut spare.contrast);
            let (rounding, even) = (terms.rounding, self.data.even_weight);
            if even >= 0.0 && terms.pairs_are_below_ceiling {
                let steps = strength * even * rounding.scale;
                for lane in 0..CHUNK {
                    boundaries[lane] = floor_narrow(f64::from(contrast[lane]) * steps);
                }
            } else {
                for lane in 0..CHUNK {
                    boundaries[lane] = rounding
                        .round_narrow(f64::from(contrast[lane]) * (strength * weight[lane]));
                }
            }
        }
        let behind = (site.first).wrapping_sub(terms.numbering.forward_steps[direction]);
        if !(behind as usize).is_multiple_of(CHUNK) {
            let [low, high] = &mut spare.flows[direction];
            *low = *view.near(direction, behind);
            *high = *view.near(direction, behind.wrapping_add(CHUNK as Node));
        }
    }

    /// The smoothness arcs if flows are wide. Those do not outlast a move, so there are none yet.
    fn add_wide_neighbours(&mut self, terms: &Terms, site: &Site, direction: usize) {
        let (data, forward_arc) = (&self.data, terms.numbering.forward_arcs[direction]);
        let strength = terms.rounding.problem.directions[direction].strength;
        for sign in [-1, 1] {
            let arc_bit = site.arc_bit(terms, direction, sign);
            let other = site.pixel as isize + sign * forward_arc.stride;
            let keeper = if sign > 0 { site.pixel as isize } else { other };
            let ranks = chunk_of(terms.ranks, other, &mut self.spare.ranks[0]);
            let contrast = chunk_of(terms.contrast[direction], keeper, &mut self.spare.contrast);
            for lane in (0..CHUNK).filter(|&lane| site.arcs_inside[lane] & arc_bit != 0) {
                let term = f64::from(contrast[lane]) * (strength * data.weight[lane]);
                let capacity = terms.rounding.round(term);
                if !data.has_same_edge(lane, ranks[lane]) {
                    self.excess[lane] += capacity;
                } else if capacity > 0 {
                    self.outward[lane] |= arc_bit;
                    self.inward[lane] |= arc_bit;
                }
            }
        }
    }

    /// The smoothness arcs in one direction and against it.
    #[inline(always)]
    fn add_neighbours(&mut self, terms: &Terms, view: FlowView, site: &Site, direction: usize) {
        let (numbering, spare) = (terms.numbering, &mut self.spare);
        let (pixel, stride) = (
            site.pixel as isize,
            numbering.forward_arcs[direction].stride,
        );
        let keeper = site.first.wrapping_sub(numbering.forward_steps[direction]);
        let ([ranks_behind, ranks_ahead], boundaries) =
            (&mut spare.ranks, &spare.boundaries[direction]);
        let behind = Adjacent {
            arc_bit: site.arc_bit(terms, direction, -1),
            ranks: chunk_of(terms.ranks, pixel - stride, ranks_behind),
            boundaries: &boundaries[0],
            stored: match keeper as usize % CHUNK {
                0 => view.near(direction, keeper),
                skipped => &spare.flows[direction].as_flattened()[skipped..][..CHUNK],
            },
        };
        let ahead = Adjacent {
            arc_bit: site.arc_bit(terms, direction, 1),
            ranks: chunk_of(terms.ranks, pixel + stride, ranks_ahead),
            boundaries: &boundaries[1],
            stored: view.near(direction, site.first),
        };
        let gains = add_arcs(
            [behind, ahead],
            (&self.data, site),
            &mut self.outward,
            &mut self.inward,
            &mut self.capacities[direction],
            &mut self.flows[direction],
        );
        for lane in 0..CHUNK {
            self.excess[lane] += i64::from(gains[0][lane]) + i64::from(gains[1][lane]);
        }
    }

    /// The infinite arcs between a pixel's nodes. Flow runs against one only where a label is
    /// forbidden, which makes its reverse infinite too.
    #[inline(always)]
    fn add_chains(&mut self, terms: &Terms, view: FlowView, site: &Site) {
        let data = &self.data;
        let chain_of = |node| view.at(node).and_then(|flows| flows.chain.as_deref());
        let below = site.first.wrapping_sub(terms.numbering.pitch as Node);
        let from_below = if site.layer > 0 { data.present } else { 0 };
        let (mut outward, mut inward) = (
            [data.near_forbidden, data.chained],
            [from_below, data.far_forbidden],
        );
        let carried =
            |flows: &[i64; CHUNK], arcs: u64, reverses: u64, carried: &mut [i64; CHUNK]| {
                let forth = bits(|lane| flows[lane] > 0) & arcs;
                for lane in 0..CHUNK {
                    carried[lane] = flows[lane] & -(((forth | reverses & arcs) >> lane & 1) as i64);
                }
                forth
            };
        if let Some(flows) = chain_of(below).filter(|_| site.layer > 0) {
            outward[0] |= carried(flows, from_below, data.near_forbidden, &mut self.chain);
            (self.excess.iter_mut().zip(&self.chain)).for_each(|(excess, flow)| *excess += flow);
        }
        match chain_of(site.first) {
            Some(flows) => {
                inward[1] |= carried(flows, data.chained, data.far_forbidden, &mut self.chain);
                (self.excess.iter_mut().zip(&self.chain))
                    .for_each(|(excess, flow)| *excess -= flow);
            }
            None => self.chain = [0; CHUNK],
        }
        for (arcs, [down, up]) in [(&mut self.outward, outward), (&mut self.inward, inward)] {
            for (half, arcs) in arcs.as_chunks_mut::<32>().0.iter_mut().enumerate() {
                let [down, up] = [down, up].map(|bits| (bits >> (32 * half)) as u32);
                for (lane, arcs) in arcs.iter_mut().enumerate() {
                    *arcs |= (down >> lane & 1) << DOWN | (up >> lane & 1) << UP;
                }
            }
        }
    }
}

/// A chunk's neighbours on one side.
struct Adjacent<'a> {
    arc_bit: u32,
    ranks: &'a [Rank; CHUNK],
    boundaries: &'a [i32; CHUNK],
    /// The flows in the forward direction, before they are cut down.
    stored: &'a [i32],
}

/// Returns what each side adds to the excess. This vectorises only if all that it writes are arguments.
#[inline(always)]
fn add_arcs(
    [behind, ahead]: [Adjacent; 2],
    (data, site): (&DataTerms, &Site),
    outward: &mut [u32; CHUNK],
    inward: &mut [u32; CHUNK],
    capacities: &mut [i32; CHUNK],
    flows: &mut [i32; CHUNK],
) -> [[i32; CHUNK]; 2] {
    let mut gains = [[0; CHUNK]; 2];
    for lane in 0..CHUNK {
        let arc = |side: &Adjacent| {
            let whole =
                side.boundaries[lane] & -i32::from(site.arcs_inside[lane] & side.arc_bit != 0);
            // A neighbour with no node for this edge is across it, and crossing saves their cost.
            let capacity = whole & -i32::from(data.has_same_edge(lane, side.ranks[lane]));
            (
                whole - capacity,
                capacity,
                side.stored[lane].min(capacity).max(-capacity),
            )
        };
        let (saved_behind, capacity_behind, inflow) = arc(&behind);
        let (saved_ahead, capacity, outflow) = arc(&ahead);
        let bit = |is_open: bool, side: &Adjacent| side.arc_bit & -i32::from(is_open) as u32;
        outward[lane] |= bit(-inflow < capacity_behind, &behind) | bit(outflow < capacity, &ahead);
        inward[lane] |= bit(inflow < capacity_behind, &behind) | bit(-outflow < capacity, &ahead);
        (capacities[lane], flows[lane]) = (capacity, outflow);
        (gains[0][lane], gains[1][lane]) = (saved_behind + inflow, saved_ahead - outflow);
    }
    gains
}

/// Where a chunk lies.
struct Site<'a> {
    first: Node,
    plane: usize,
    layer: usize,
    pixel: usize,
    arcs_inside: &'a [u32; CHUNK],
}

impl Site<'_> {
    /// That of the arc in a direction, or with a negative `sign` against it; 0 if it leads to no plane.
    #[inline(always)]
    fn arc_bit(&self, terms: &Terms, direction: usize, sign: isize) -> u32 {
        let NeighbourArc { offset, arc, .. } = terms.numbering.forward_arcs[direction];
        let is_inside = self.plane.wrapping_add_signed(sign * offset[0]) < terms.numbering.planes;
        u32::from(is_inside) << if sign > 0 { arc } else { UP - arc }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
fn fill(residuals: &mut Residuals, terms: &Terms, view: FlowView, first: Node) -> bool {
    let numbering = terms.numbering;
    let ((plane, layer, index), pixels) = (numbering.locate(first), numbering.pixels(first));
    terms.fill_data(
        pixels.clone(),
        layer,
        &mut residuals.data,
        &mut residuals.excess,
    );
    let present = residuals.data.present;
    let Some(arcs_inside) = terms.arcs_inside[index..]
        .first_chunk::<CHUNK>()
        .filter(|_| present != 0)
    else {
        return false;
    };
    let span = &residuals.data.span;
    let arcs_inside = &std::array::from_fn(|lane| {
        if span[lane] != 0 {
            arcs_inside[lane]
        } else {
            0
        }
    });
    let site = &Site {
        first,
        plane,
        layer,
        pixel: pixels.start,
        arcs_inside,
    };
    (residuals.outward, residuals.inward) = ([0; CHUNK], [0; CHUNK]);
    let directions = 0..numbering.forward_arcs.len();
    if numbering.wide_flows {
        directions.for_each(|direction| residuals.add_wide_neighbours(terms, site, direction));
    } else {
        for direction in directions.clone() {
            residuals.gather(terms, view, site, direction);
        }
        for direction in directions {
            residuals.add_neighbours(terms, view, site, direction);
        }
    }
    residuals.add_chains(terms, view, site);
    for link in view.at(first).iter().flat_map(|flows| &flows.links) {
        let inflow = if link.is_tail() {
            -link.flow
        } else {
            link.flow
        };
        residuals.excess[link.lane()] += inflow * (present >> link.lane() & 1) as i64;
    }
    true
}

/// A chunk's worth of `values` from `start`. Lanes past either end keep what `spare` had.
#[inline(always)]
fn chunk_of<'a, T: Copy>(
    values: &'a [T],
    start: isize,
    spare: &'a mut [T; CHUNK],
) -> &'a [T; CHUNK] {
    if let Some(whole) = values.get(start as usize..).and_then(<[T]>::first_chunk) {
        return whole;
    }
    if !values.is_empty() {
        for (index, lane) in (start..).zip(spare.iter_mut()) {
            *lane = values.get(index as usize).copied().unwrap_or(*lane);
        }
    }
    spare
}
