//! What is left of a chunk's finite arcs under the flows that they carry.

use hints_maxflow::implicit::Node;
use hints_tree::Label;
use multiversion::multiversion;

use super::flows::FlowView;
use super::numbering::{CHUNK, DOWN, UP, bits};
use super::terms::{DataTerms, Rank, Terms};

/// The nodes of one chunk. One is used for chunk after chunk.
pub(super) struct Residuals {
    pub(super) data: DataTerms,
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
}

/// Where to put a chunk's worth of values that do not lie together.
struct Spare {
    ranks: [Rank; CHUNK],
    contrast: [f32; CHUNK],
    flows: [[i32; CHUNK]; 2],
}

impl Residuals {
    pub(super) fn new() -> Box<Self> {
        let data = DataTerms {
            present: 0,
            far_forbidden: 0,
            near_forbidden: 0,
            chained: 0,
            edges: [Label::new(0); CHUNK],
            low: [0; CHUNK],
            span: [0; CHUNK],
            weight: [0.0; CHUNK],
        };
        Box::new(Self {
            data,
            excess: [0; CHUNK],
            outward: [0; CHUNK],
            inward: [0; CHUNK],
            capacities: [[0; CHUNK]; 13],
            flows: [[0; CHUNK]; 13],
            chain: [0; CHUNK],
            spare: Spare {
                ranks: [0; CHUNK],
                contrast: [1.0; CHUNK],
                flows: [[0; CHUNK]; 2],
            },
        })
    }

    /// Works out the chunk that begins at `first`. Returns whether it has any nodes.
    pub(super) fn fill(&mut self, terms: &Terms, flows: FlowView, first: Node) -> bool {
        fill(self, terms, flows, first)
    }

    /// How many nodes have excess.
    pub(super) fn sources(&self) -> usize {
        self.excess.iter().filter(|&&excess| excess > 0).count()
    }

    /// The smoothness arcs in one direction, or with a negative `SIGN` against it.
    #[inline(always)]
    fn add_neighbours<const SIGN: isize>(
        &mut self,
        terms: &Terms,
        view: FlowView,
        place: &Place,
        direction: usize,
    ) {
        let (numbering, rounding) = (terms.numbering, terms.rounding);
        let forward_arc = numbering.forward_arcs[direction];
        let is_inside = place
            .plane
            .wrapping_add_signed(SIGN * forward_arc.offset[0])
            < numbering.planes;
        let arc_bit = u32::from(is_inside)
            << if SIGN > 0 {
                forward_arc.arc
            } else {
                UP - forward_arc.arc
            };
        // An arc's contrast and flow are kept at the end that it leads forward from.
        let (pixel, behind) = (place.pixel as isize, isize::from(SIGN < 0));
        let keeper = place
            .first
            .wrapping_sub(behind as u32 * numbering.forward_steps[direction]);
        let (spare, data) = (&mut self.spare, &self.data);
        let ranks = chunk_of(
            terms.ranks,
            pixel + SIGN * forward_arc.stride,
            &mut spare.ranks,
        );
        let contrast = chunk_of(
            terms.contrast[direction],
            pixel - behind * forward_arc.stride,
            &mut spare.contrast,
        );
        let strength = rounding.problem.directions[direction].strength;
        let term = |lane: usize| f64::from(contrast[lane]) * (strength * data.weight[lane]);
        let is_on_grid = |lane: usize| place.arcs_inside[lane] & arc_bit != 0;
        // A neighbour with no node for this edge is across it, and crossing saves their cost.
        let has_node = |lane: usize| ranks[lane].wrapping_sub(data.low[lane]) < data.span[lane];
        if numbering.wide_flows {
            // Wide flows do not outlast a move, so there are none yet.
            for lane in (0..CHUNK).filter(|&lane| is_on_grid(lane)) {
                let capacity = rounding.round(term(lane));
                self.excess[lane] += if has_node(lane) { 0 } else { capacity };
                self.outward[lane] |= if has_node(lane) && capacity > 0 {
                    arc_bit
                } else {
                    0
                };
                self.inward[lane] = self.outward[lane];
            }
            return;
        }
        let (mut whole, mut gains) = ([0; CHUNK], [0; CHUNK]);
        (0..CHUNK).for_each(|lane| whole[lane] = rounding.round_narrow(term(lane)));
        let stored = view
            .near(direction, keeper, &mut spare.flows)
            .unwrap_or(&[0; CHUNK]);
        let (mut capacities, mut flows) = ([0; CHUNK], [0; CHUNK]);
        for lane in 0..CHUNK {
            let whole = whole[lane] & -i32::from(is_on_grid(lane));
            let capacity = whole & -i32::from(has_node(lane));
            let flow = stored[lane].min(capacity).max(-capacity);
            let out = SIGN as i32 * flow;
            (capacities[lane], flows[lane], gains[lane]) = (capacity, flow, whole - capacity - out);
            self.outward[lane] |= if out < capacity { arc_bit } else { 0 };
            self.inward[lane] |= if -out < capacity { arc_bit } else { 0 };
        }
        (self.excess.iter_mut().zip(gains)).for_each(|(excess, gain)| *excess += i64::from(gain));
        if SIGN > 0 {
            (self.capacities[direction], self.flows[direction]) = (capacities, flows);
        }
    }

    /// The infinite arcs between a pixel's nodes. Flow runs against one only where a label is
    /// forbidden, which makes its reverse infinite too.
    #[inline(always)]
    fn add_chains(&mut self, terms: &Terms, view: FlowView, place: &Place) {
        let data = &self.data;
        let chain_of = |node| view.at(node).and_then(|flows| flows.chain.as_deref());
        let below = place.first.wrapping_sub(terms.numbering.pitch as Node);
        let from_below = if place.layer > 0 { data.present } else { 0 };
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
        if let Some(flows) = chain_of(below).filter(|_| place.layer > 0) {
            outward[0] |= carried(flows, from_below, data.near_forbidden, &mut self.chain);
            (self.excess.iter_mut().zip(&self.chain)).for_each(|(excess, flow)| *excess += flow);
        }
        match chain_of(place.first) {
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

/// Where a chunk lies.
struct Place<'a> {
    first: Node,
    plane: usize,
    layer: usize,
    pixel: usize,
    arcs_inside: &'a [u32; CHUNK],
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
        .first_chunk()
        .filter(|_| present != 0)
    else {
        return false;
    };
    let place = &Place {
        first,
        plane,
        layer,
        pixel: pixels.start,
        arcs_inside,
    };
    (residuals.outward, residuals.inward) = ([0; CHUNK], [0; CHUNK]);
    for direction in 0..numbering.forward_arcs.len() {
        residuals.add_neighbours::<-1>(terms, view, place, direction);
        residuals.add_neighbours::<1>(terms, view, place, direction);
    }
    residuals.add_chains(terms, view, place);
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
