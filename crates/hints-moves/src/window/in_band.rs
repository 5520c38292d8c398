//! A band of pixels as a problem of its own, in lists that hold no other pixel.
//!
//! What a pixel pays for differing from a held neighbour becomes part of its costs. A move frees
//! only the pixels around those to which it offers something new. They fall into pieces that share
//! no pair, which are cut at once.

mod cut;
mod history;
mod pieces;

use hints_tree::Label;
use rayon::prelude::*;

use self::cut::Move;
use self::history::History;
use super::{PixelBits, Solved, Window, WindowTerms};
use crate::Error;
use crate::grid::Offset;
use crate::passes::BLOCK;
use crate::path_moves::descent::{Descent, Start};
use crate::path_moves::toward::Toward;
use crate::problem::rounding::power_of_two_up_to;

/// The place of a neighbour that is held, or beyond the grid.
const HELD: u32 = u32::MAX;
/// The sum of all finite capacities stays below this.
const SUM_LIMIT: f64 = (1u64 << 58) as f64;

/// A neighbour's place, and the weight between the two.
type Pair = (u32, f32);

/// A free pixel goes by its place among them.
struct Lists {
    pixels: Vec<u32>,
    /// Where each pixel's choices begin, and the last one's end.
    starts: Vec<u32>,
    /// The labels that a pixel may have, with their costs above its cheapest.
    choices: Vec<(Label, f32)>,
    /// For each pixel and direction, forward and then back.
    pairs: Vec<[Pair; 2]>,
    directions: usize,
    /// Steps to a unit of energy.
    scale: f64,
}

/// A move frees so many pixels along each axis `around` those that it has to.
pub(super) fn solve(
    window: &Window,
    band: &PixelBits,
    around: [usize; 3],
    labels: &mut [Label],
    terms: &(impl WindowTerms + Sync),
) -> Result<Solved, Error> {
    let (rules, options) = (window.rules, window.options);
    let (offsets, place_of) = (rules.grid.forward_offsets(window.neighbours), band.places());
    // The lists are made in blocks and then joined, and a move has a few numbers for each pixel.
    let bytes = band.count() * (16 * offsets.len() + 48) + 3 * PixelBits::bytes(&rules.grid);
    let lease = options.budget.lease(bytes)?;
    let lists = Lists::new(window, &offsets, (band.pixels(), &place_of), labels, terms);
    lease.grow(2 * size_of_val(&lists.choices[..]))?;

    let given = Vec::from_iter(lists.pixels.iter().map(|&pixel| labels[pixel as usize]));
    let start = Start {
        labels: given.clone(),
        is_least: false,
    };
    let is_cancelled = |own: &_| options.is_cancelled(&window.progress.after(own));
    let mut descent = Descent::new(rules, start, &is_cancelled);
    // For each pixel, the last move that changed it or a neighbour.
    let (mut touched, mut history) = (vec![1; given.len()], History::new(&rules.tree));
    let result = descent.run(lists.scale, |alpha, own, is_cancelled| {
        let toward = &Toward::new(&rules.tree, alpha);
        let last_move = history.last_moves(alpha);
        let is_new = |place: usize, stop: Label| touched[place] > last_move(own[place], stop);
        let this = Move::new(window, &lists, toward, own, is_cancelled).only_around(is_new, around);
        let Some(changes) = this.make(labels, &place_of)? else {
            return Ok(None);
        };
        let moves = history.record(alpha);
        for &(place, label) in &changes {
            (own[place], touched[place]) = (label, moves);
            (lists.neighbours_of(place)).for_each(|(other, ..)| touched[other] = moves);
        }
        // The smallest minimum cut moves a pixel only for a gain.
        Ok(Some(changes.len() as i64))
    });
    let mut changes = Vec::new();
    for ((&pixel, before), after) in lists.pixels.iter().zip(given).zip(descent.labels) {
        labels[pixel as usize] = before;
        changes.extend((before != after).then_some((pixel, after)));
    }
    let moves = descent.progress.moves;
    result?
        .then_some(Solved { changes, moves })
        .ok_or(Error::Cancelled)
}

impl Lists {
    fn new(
        window: &Window,
        offsets: &[Offset],
        (pixels, place_of): (Vec<u32>, &(impl Fn(usize) -> Option<usize> + Sync)),
        labels: &[Label],
        terms: &(impl WindowTerms + Sync),
    ) -> Self {
        let (tree, grid) = (&window.rules.tree, &window.rules.grid);
        let real = Vec::from_iter(tree.real_labels());
        let strengths = Vec::from_iter(offsets.iter().map(|&o| window.lambda / grid.length(o)));
        let mut pairs = vec![[(HELD, 0.0); 2]; pixels.len() * offsets.len()];
        let of_block = |(pixels, pairs): (&[u32], &mut [[Pair; 2]])| {
            let (mut counts, mut choices) = (Vec::with_capacity(pixels.len()), Vec::new());
            let (mut costs, mut own, mut sum) = (vec![0.0; real.len()], Vec::new(), 0.0);
            for (&pixel, pairs) in pixels.iter().zip(pairs.chunks_mut(offsets.len())) {
                let (pixel, from) = (pixel as usize, grid.coordinates(pixel as usize));
                terms.costs(pixel, labels, &real, &mut costs);
                let allowed = real.iter().zip(&costs).filter(|(_, cost)| cost.is_finite());
                own.clear();
                own.extend(allowed.map(|(&label, &cost)| (label, f64::from(cost))));
                for (direction, (&offset, both)) in offsets.iter().zip(pairs).enumerate() {
                    for (pair, step) in both.iter_mut().zip([offset, offset.map(|step| -step)]) {
                        let Some(other) = grid.shifted(from, step) else {
                            continue;
                        };
                        let contrast =
                            terms.contrast(direction, [pixel.min(other), pixel.max(other)]);
                        let weight = strengths[direction] * f64::from(contrast);
                        match place_of(other) {
                            Some(place) => *pair = (place as u32, narrowed(weight)),
                            None => (own.iter_mut()).for_each(|(label, cost)| {
                                *cost += weight * tree.distance(*label, labels[other])
                            }),
                        }
                    }
                }
                let least = own
                    .iter()
                    .fold(f64::INFINITY, |least, own| least.min(own.1));
                choices.extend(
                    own.iter()
                        .map(|&(label, cost)| (label, narrowed(cost - least))),
                );
                sum += own.iter().map(|own| own.1 - least).sum::<f64>();
                counts.push(own.len() as u32);
            }
            (counts, choices, sum)
        };
        let blocks = pixels
            .par_chunks(BLOCK)
            .zip(pairs.par_chunks_mut(BLOCK * offsets.len()));
        let blocks: Vec<_> = blocks.map(of_block).collect();
        let counts = blocks.iter().flat_map(|block| &block.0);
        let ends = counts.scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        let weights: f64 = tree.labels().map(|label| tree.weight(label)).sum();
        let smoothness = 2.0 * pixels.len() as f64 * strengths.iter().sum::<f64>() * weights;
        let most = 2.0 * blocks.iter().map(|block| block.2).sum::<f64>() + smoothness;
        Self {
            starts: [0].into_iter().chain(ends).collect(),
            choices: Vec::from_iter(blocks.iter().map(|block| &block.1[..])).concat(),
            scale: power_of_two_up_to(SUM_LIMIT / most.max(1e-200)),
            directions: offsets.len(),
            pixels,
            pairs,
        }
    }

    #[inline]
    fn choices_of(&self, place: usize) -> &[(Label, f32)] {
        &self.choices[self.starts[place] as usize..self.starts[place + 1] as usize]
    }

    /// The free ones, each with the pair's weight and whether it comes later.
    #[inline]
    fn neighbours_of(&self, place: usize) -> impl Iterator<Item = (usize, f32, bool)> {
        let own = self.pairs[place * self.directions..][..self.directions].as_flattened();
        let free = own.iter().filter(|pair| pair.0 != HELD);
        free.map(move |&(other, weight)| (other as usize, weight, other as usize > place))
    }
}

fn narrowed(term: f64) -> f32 {
    (term as f32).min(f32::MAX)
}
