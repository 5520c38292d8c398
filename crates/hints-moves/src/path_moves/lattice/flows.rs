//! The flow in a chunk's arcs. It is all that outlasts a move: any flow is a valid start for the
//! next cut, once it is cut down to the arcs that there then are.

use hints_maxflow::implicit::Node;

use super::numbering::{CHUNK, Numbering, lane_masks};
use super::packing::PackedRows;

/// Each part is empty until it is needed.
#[derive(Clone, Default)]
pub(super) struct Flows {
    /// To the neighbour in each direction. If flows are wide, their high halves follow.
    pub(super) near: Box<[[i32; CHUNK]]>,
    /// To the next layer.
    pub(super) chain: Option<Box<[i64; CHUNK]>>,
    pub(super) links: Vec<Link>,
    /// The chain and then `near`, in their place. A chain that does not fit stays where it is.
    packed: PackedRows,
}

impl Flows {
    #[inline(always)]
    pub(super) fn near(&self, numbering: &Numbering, direction: usize, lane: usize) -> i64 {
        let word = |plane: usize| self.near.get(plane).map_or(0, |words| words[lane % CHUNK]);
        if numbering.wide_flows {
            bytemuck::cast([word(direction), word(direction + self.near.len() / 2)])
        } else {
            word(direction).into()
        }
    }

    /// There must be [room](Self::make_room).
    #[inline(always)]
    pub(super) fn set_near(
        &mut self,
        numbering: &Numbering,
        direction: usize,
        lane: usize,
        flow: i64,
    ) {
        if numbering.wide_flows {
            let [low, high]: [i32; 2] = bytemuck::cast(flow);
            self.near[direction][lane % CHUNK] = low;
            self.near[direction + self.near.len() / 2][lane % CHUNK] = high;
        } else {
            self.near[direction][lane % CHUNK] = flow as i32;
        }
    }

    /// For flows to neighbours. Returns the bytes that it took.
    #[cold]
    pub(super) fn make_room(&mut self, numbering: &Numbering) -> usize {
        if !self.near.is_empty() {
            return 0;
        }
        self.near = vec![[0; CHUNK]; numbering.flow_words()].into();
        size_of_val(&*self.near)
    }

    pub(super) fn of_links(links: Vec<Link>) -> Self {
        Self {
            links,
            ..Self::default()
        }
    }

    /// A copy of the flows to neighbours, unpacked.
    pub(super) fn near_only(&self, numbering: &Numbering) -> Self {
        let mut copy = Self {
            near: self.near.clone(),
            packed: self.packed.clone(),
            ..Self::default()
        };
        copy.unpack(numbering);
        copy.chain = None;
        copy
    }

    /// Packs them, if that saves memory. They must be unpacked and [tidy](Self::tidy), and not wide.
    pub(super) fn pack(&mut self) {
        let fits = |flow: &i64| (0..=i32::MAX.into()).contains(flow);
        let chain = (self.chain.as_deref())
            .filter(|flows| flows.iter().fold(true, |all, flow| all & fits(flow)));
        let bytes = size_of_val(&*self.near) + chain.map_or(0, size_of_val);
        if bytes == 0 {
            return;
        }
        let narrow = chain.map_or([0; CHUNK], |flows| flows.map(|flow| flow as i32));
        let (packed, has_chain) = (PackedRows::new(&narrow, &self.near), chain.is_some());
        if packed.bytes() < bytes {
            (self.packed, self.near) = (packed, Box::default());
            self.chain.take_if(|_| has_chain);
        }
    }

    #[inline(always)]
    pub(super) fn is_packed(&self) -> bool {
        !self.packed.is_empty()
    }

    /// Returns the bytes that it took.
    #[inline(never)]
    pub(super) fn unpack(&mut self, numbering: &Numbering) -> usize {
        let (before, packed) = (self.bytes(), std::mem::take(&mut self.packed));
        let mut rows = packed.rows();
        if let Some(chain) = rows.next().filter(|_| packed.has_flow_in_first_row()) {
            self.chain = Some(Box::new(chain.map(i64::from)));
        }
        for (direction, row) in rows.enumerate() {
            self.make_room(numbering);
            self.near[direction] = row;
        }
        self.bytes() - before
    }

    pub(super) fn has_chain(&self) -> bool {
        self.chain.is_some() || self.packed.has_flow_in_first_row()
    }

    /// Whether any flow runs against a chain, which is then never packed.
    pub(super) fn has_backflow(&self) -> bool {
        (self.chain.iter()).any(|chain| chain.iter().any(|&flow| flow < 0))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.near.is_empty() && self.chain.is_none() && self.links.is_empty() && !self.is_packed()
    }

    pub(super) fn bytes(&self) -> usize {
        let chain = self.chain.as_deref().map_or(0, size_of_val);
        let links = self.links.capacity() * size_of::<Link>();
        size_of_val(&*self.near) + chain + links + self.packed.bytes()
    }

    /// The sum of the flows that no capacity bounds.
    pub(super) fn unbounded(&self) -> f64 {
        let chain = self.chain.iter().flat_map(|flows| flows.iter().copied());
        let flows = chain.chain(self.links.iter().map(|link| link.flow));
        flows.fold(0u128, |sum, flow| sum + u128::from(flow.unsigned_abs())) as f64
    }

    /// Forgets the flows of the nodes that have `crossed`, and frees the parts that then hold none.
    pub(super) fn tidy(&mut self, crossed: u64) {
        if crossed != 0 {
            let kept = lane_masks(!crossed);
            for words in &mut self.near {
                (0..CHUNK).for_each(|lane| words[lane] &= i32::from(kept[lane]));
            }
            if let Some(flows) = &mut self.chain {
                (0..CHUNK).for_each(|lane| flows[lane] &= i64::from(kept[lane]));
            }
        }
        if (self.near.iter()).all(|words| words.iter().fold(0, |any, word| any | word) == 0) {
            self.near = Box::default();
        }
        (self.chain).take_if(|flows| flows.iter().fold(0, |any, flow| any | flow) == 0);
        (self.links).retain(|link| link.flow != 0 && crossed >> link.lane() & 1 == 0);
        if self.links.len() <= self.links.capacity() / 2 {
            self.links.shrink_to_fit();
        }
    }
}

/// One end of a rule's infinite arc that has carried flow. The other end has one too.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) flow: i64,
    /// What leads to the other end, wrapping.
    pub(super) step: u32,
    /// From the lowest bit: the node's lane, whether it is the tail, and [`Link::next`].
    bits: u32,
}

impl Link {
    /// The most links that a chunk can hold.
    pub(super) const MOST: usize = (1 << 25) - 1;

    pub(super) fn new(node: Node, other: Node, is_tail: bool, flow: i64) -> Self {
        Self {
            flow,
            step: other.wrapping_sub(node),
            bits: (node % CHUNK as u32) | u32::from(is_tail) << 6,
        }
    }

    #[inline(always)]
    pub(super) fn lane(&self) -> usize {
        self.bits as usize % CHUNK
    }

    #[inline(always)]
    pub(super) fn is_tail(&self) -> bool {
        self.bits >> 6 & 1 == 1
    }

    pub(super) fn is_same_end(&self, other: &Self) -> bool {
        self.step == other.step && (self.bits ^ other.bits) & 0x7f == 0
    }

    /// Its own node and that of the other end, if it is in this chunk.
    pub(super) fn ends(&self, chunk: usize) -> [Node; 2] {
        let node = (chunk * CHUNK + self.lane()) as Node;
        [node, node.wrapping_add(self.step)]
    }

    /// In a loaded chunk, the place from 1 of the same node's link before this one; 0 if none.
    #[inline(always)]
    pub(super) fn next(&self) -> u32 {
        self.bits >> 7
    }

    #[inline(always)]
    pub(super) fn set_next(&mut self, place: u32) {
        self.bits = self.bits & 0x7f | place << 7;
    }
}

/// The flows that a slab can read.
#[derive(Clone, Copy)]
pub(super) struct FlowView<'a> {
    pub(super) own: &'a [Flows],
    /// Those of the plane before.
    pub(super) halo: &'a [Flows],
    /// The number in the whole lattice of the first of `own`.
    pub(super) origin: usize,
}

impl<'a> FlowView<'a> {
    /// Of the chunk that holds a node of the whole lattice.
    #[inline(always)]
    pub(super) fn at(&self, node: Node) -> Option<&'a Flows> {
        let index = (node as usize / CHUNK).wrapping_sub(self.origin);
        (self.own.get(index)).or_else(|| self.halo.get(index.wrapping_add(self.halo.len())))
    }

    /// The narrow flows in a direction from the chunk that holds a node.
    #[inline(always)]
    pub(super) fn near(&self, direction: usize, node: Node) -> &'a [i32; CHUNK] {
        let words = self.at(node).and_then(|flows| flows.near.get(direction));
        words.unwrap_or(&[0; CHUNK])
    }
}

#[cfg(test)]
mod tests {
    use hints_tree::{LabelSpec, Tree};
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::grid::{Grid, Neighbours};
    use crate::testing::config;

    /// Empty, sparse, full, or with flows that do not fit.
    fn rows() -> impl Strategy<Value = [i64; CHUNK]> {
        let kinds = vec![
            vec![0],
            vec![0, 0, 7],
            vec![1, i32::MAX.into()],
            vec![0, -3],
            vec![5, 1 << 31],
        ];
        select(kinds).prop_flat_map(|flows| prop::array::uniform(select(flows)))
    }

    proptest! {
        #![proptest_config(config(200))]

        #[test]
        fn packing_loses_nothing_and_takes_no_more(
            near in prop::option::of([rows(), rows()]),
            chain in prop::option::of(rows()),
        ) {
            let (tree, grid) = (Tree::new([LabelSpec::root("all")]).unwrap(), Grid::new(&[4, 4], &[1.0; 2]).unwrap());
            let numbering = Numbering::new(&tree, &grid, grid.forward_offsets(Neighbours::Faces).into_iter());
            let near: Box<[_]> = near.iter().flatten().map(|row| row.map(|flow| flow as i32)).collect();
            let mut flows = Flows { near, chain: chain.map(Box::new), ..Flows::default() };
            flows.tidy(0);
            let (plain, near, chain) = (flows.bytes(), flows.near.clone(), flows.chain.clone());
            flows.pack();
            prop_assert_eq!(flows.has_chain(), chain.is_some());
            let packed = flows.bytes();
            prop_assert!(packed + flows.unpack(&numbering) <= plain);
            prop_assert_eq!((flows.near, flows.chain), (near, chain));
        }
    }
}
