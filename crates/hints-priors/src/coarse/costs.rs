//! Costs that vary from pixel to pixel only within a band.

use std::sync::Arc;

use rayon::prelude::*;

use crate::cells::Cells;
use crate::domain::Domain;
use crate::evidence::Planes;
use crate::slices::Slices;

/// Each label's cost at every pixel of a large scan, in a few bytes a pixel however many labels
/// there are.
///
/// Outside the band a pixel has the costs of its cell. Inside, the labels in play have their own,
/// and each other label costs as much over the cheapest of those as it does in the cell.
#[derive(Debug)]
pub struct BandedCosts {
    /// In the caller's order.
    cells: Cells,
    /// Along each axis, for each position: what its cell adds to the number of a cell, which is in
    /// the order of the slices, and its own position within that.
    positions: [Vec<(u32, u32)>; 3],
    /// The caller's numbers of the labels that were drawn. The planes follow this list.
    labels: Vec<usize>,
    coarse: Planes,
    cheapest: Vec<u16>,
    fine: Planes,
    /// Where each cell's blocks begin, and the last one's end.
    starts: Vec<u32>,
    blocks: Vec<Block>,
}

/// Where the costs of one label in one cell lie in its fine plane.
#[derive(Clone, Copy, Debug)]
struct Block {
    plane: u32,
    first: u32,
    /// For the caller's axes.
    strides: [u32; 3],
}

/// The cheapest label of each pixel.
#[derive(Clone, Debug)]
pub struct Cheapest<T> {
    labels: Vec<T>,
    doubtful: Vec<u32>,
    cost: f64,
}

impl<T> Cheapest<T> {
    /// The sum of those labels' costs.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The labels, and in no order the pixels of the band at which a second label is nearly as cheap.
    pub fn into_parts(self) -> (Vec<T>, Vec<u32>) {
        (self.labels, self.doubtful)
    }
}

impl BandedCosts {
    /// All is given in the order of the slices.
    pub(super) fn new(
        (slices, turned): (Slices, Cells),
        labels: Vec<usize>,
        (coarse, cheapest): (Planes, Vec<u16>),
        (fine, domains, in_play): (Planes, &[Arc<Domain>], &[Vec<bool>]),
    ) -> Self {
        let (mut starts, mut blocks) = (vec![0], Vec::new());
        for cell in 0..cheapest.len() {
            for plane in (0..in_play.len()).filter(|&plane| in_play[plane][cell]) {
                let [deep, down, along] = turned.spans(cell);
                let rows = turned.fine.extent[1];
                let place =
                    |row| domains[plane].place(deep.start * rows + down.start + row, along.start);
                let first = place(0).expect("its domain is the cells in play");
                let stride = |has_next: bool, row| {
                    has_next.then(|| place(row)).flatten().unwrap_or(first) - first
                };
                let strides = [stride(deep.len() > 1, rows), stride(down.len() > 1, 1), 1];
                blocks.push(Block {
                    plane: plane as u32,
                    first: first as u32,
                    strides: slices.restore_axes(strides).map(|stride| stride as u32),
                });
            }
            starts.push(blocks.len() as u32);
        }
        let mut grid = turned.fine;
        (grid.extent, grid.step) = (
            slices.restore_axes(grid.extent),
            slices.restore_axes(grid.step),
        );
        let cells = Cells::new(grid, slices.restore_axes(turned.size));
        let strides = slices.restore_axes([0, 1, 2].map(|axis| turned.coarse.stride(axis)));
        let positions = [0, 1, 2].map(|axis| {
            let size = cells.size[axis];
            let of = |x: usize| ((x / size * strides[axis]) as u32, (x % size) as u32);
            (0..grid.extent[axis]).map(of).collect()
        });
        Self {
            cells,
            positions,
            labels,
            coarse,
            cheapest,
            fine,
            starts,
            blocks,
        }
    }

    /// The bytes that it holds.
    pub fn memory(&self) -> u64 {
        let planes = self
            .coarse
            .iter()
            .chain(&self.fine)
            .map(|plane| size_of_val(&plane[..]));
        let index = size_of_val(&self.starts[..]) + size_of_val(&self.blocks[..]);
        (planes.sum::<usize>() + index + size_of_val(&self.cheapest[..])) as u64
    }

    /// Writes the cost at `pixel` of each label that has a stroke, at that label's number.
    ///
    /// # Panics
    ///
    /// If there is no such pixel, or `costs` is too short.
    #[inline]
    pub fn at(&self, pixel: usize, costs: &mut [f32]) {
        let [_, rows, columns] = self.cells.fine.extent.map(|side| side as u32);
        let (line, column) = (pixel as u32 / columns, pixel as u32 % columns);
        let point = [line / rows, line % rows, column];
        let [a, b, c] = [0, 1, 2].map(|axis| self.positions[axis][point[axis] as usize]);
        let (cell, within) = ((a.0 + b.0 + c.0) as usize, [a.1, b.1, c.1]);
        let blocks = self.blocks_of(cell);
        let fine = blocks.iter().map(|block| self.cost_in(block, within));
        let least = self.coarse[usize::from(self.cheapest[cell])][cell];
        let shift = fine
            .clone()
            .reduce(f32::min)
            .map_or(0.0, |best| best - least);
        for (&label, plane) in self.labels.iter().zip(&self.coarse) {
            costs[label] = plane[cell] + shift;
        }
        for (block, cost) in blocks.iter().zip(fine) {
            costs[self.labels[block.plane as usize]] = cost;
        }
    }

    /// Gives each pixel the one of `names` that has the number of its cheapest label. It is doubtful
    /// if a second label in play costs less than `doubt` more.
    ///
    /// # Panics
    ///
    /// If there are too few names.
    pub fn cheapest<T: Copy + Send + Sync>(&self, names: &[T], doubt: f32) -> Cheapest<T> {
        let names = Vec::from_iter(self.labels.iter().map(|&label| names[label]));
        let Cells { fine, coarse, size } = self.cells;
        let mut labels = Vec::new();
        labels.par_extend(rayon::iter::repeat_n(names[0], fine.pixels()).with_min_len(1 << 18));
        let slabs = labels.par_chunks_mut(size[0] * fine.stride(0)).enumerate();
        let of_slab = |(slab, labels): (usize, &mut [T])| {
            let (first, mut doubtful, mut sum) = (slab * size[0] * fine.stride(0), Vec::new(), 0.0);
            for (row, column) in
                (0..coarse.extent[1]).flat_map(|row| (0..coarse.extent[2]).map(move |x| (row, x)))
            {
                let corner = [slab, row, column];
                let spans = [0, 1, 2].map(|axis| self.cells.span(axis, corner[axis]));
                let cell = (0..3)
                    .map(|axis| self.positions[axis][spans[axis].start].0 as usize)
                    .sum();
                let (blocks, plane) = (self.blocks_of(cell), usize::from(self.cheapest[cell]));
                let [deep, down, along] = spans.each_ref().map(|span| span.len());
                if blocks.is_empty() {
                    sum += f64::from(self.coarse[plane][cell]) * (deep * down * along) as f64;
                    if plane == 0 {
                        continue;
                    }
                }
                let start = spans[1].start * fine.stride(1) + spans[2].start;
                for (a, b) in (0..deep).flat_map(|a| (0..down).map(move |b| (a, b))) {
                    let start = start + a * fine.stride(0) + b * fine.stride(1);
                    if blocks.is_empty() {
                        labels[start..start + along].fill(names[plane]);
                        continue;
                    }
                    for c in 0..along {
                        let (plane, [least, second]) =
                            self.least_two(blocks, [a, b, c].map(|x| x as u32));
                        labels[start + c] = names[plane];
                        sum += f64::from(least);
                        doubtful
                            .extend((second - least < doubt).then_some((first + start + c) as u32));
                    }
                }
            }
            (doubtful, sum)
        };
        let (doubtful, sums): (Vec<_>, Vec<f64>) = slabs.map(of_slab).unzip();
        Cheapest {
            labels,
            doubtful: doubtful.concat(),
            cost: sums.iter().sum(),
        }
    }

    #[inline(always)]
    fn least_two(&self, blocks: &[Block], within: [u32; 3]) -> (usize, [f32; 2]) {
        let (mut plane, mut least, mut second) = (0, f32::INFINITY, f32::INFINITY);
        for block in blocks {
            let cost = self.cost_in(block, within);
            second = crate::vector::lesser(second, crate::vector::greater(least, cost));
            (plane, least) = if cost < least {
                (block.plane, cost)
            } else {
                (plane, least)
            };
        }
        (plane as usize, [least, second])
    }

    #[inline(always)]
    fn blocks_of(&self, cell: usize) -> &[Block] {
        &self.blocks[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }

    #[inline(always)]
    fn cost_in(&self, block: &Block, within: [u32; 3]) -> f32 {
        let offset: u32 = (0..3).map(|axis| within[axis] * block.strides[axis]).sum();
        self.fine[block.plane as usize][(block.first + offset) as usize]
    }
}
