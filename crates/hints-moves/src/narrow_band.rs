//! Path-Moves near the outlines of a guess, for costs that are too many to store.

use std::ops::Range;

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use crate::error::{check_index, check_number};
use crate::grid::{Grid, Neighbours, Offset};
use crate::passes::{BLOCK, for_each_difference};
use crate::problem::ProblemBuilder;
use crate::problem::pins::Pins;
use crate::start::retreat::make_way;
use crate::window::{PixelBits, Window, WindowTerms};
use crate::{Costs, Error, Options, Progress, Rule, Rules, Solution};

/// Of the most that a pixel can pay for differing from its neighbours across one edge.
const DOUBT_SHARE: f64 = 0.25;

/// The terms of Eq. 1, worked out when they are asked for.
pub trait Terms: Sync {
    /// Writes what each real label costs at a pixel, in the tree's order. `+inf` forbids one.
    fn costs(&self, pixel: usize, costs: &mut [f32]);

    /// The factor, from 0 to 1, on the smoothness of two neighbours.
    fn contrast(&self, pixel: usize, neighbour: usize) -> f32;
}

/// A problem of which only a narrow band is solved, as in Lombaert et al., "A multilevel banded
/// graph cuts method for fast image segmentation", 2005. Beyond passes over the labels, time and
/// memory follow the band.
///
/// The band has the pixels that are in [doubt](NarrowBand::doubt), those on an outline of the
/// guess, and all around a place where that breaks a margin or gap. A pixel of it may take a label
/// that is in doubt there, that a neighbour has or that a margin may call for. The result keeps
/// every rule. If the tree is a single path, it is the best with those choices. Otherwise each
/// Path-Move is made once, and then again only within a few pixels of what has changed.
///
/// ```
/// use hints_moves::{Grid, Label, LabelSpec, NarrowBand, Neighbours, Options, Terms, Tree};
///
/// struct Speck;
/// impl Terms for Speck {
///     fn costs(&self, pixel: usize, costs: &mut [f32]) {
///         costs.copy_from_slice(if pixel == 4 { &[0.5, 0.0] } else { &[0.0, 9.0] });
///     }
///     fn contrast(&self, _: usize, _: usize) -> f32 {
///         1.0
///     }
/// }
/// let tree = Tree::new([LabelSpec::root("outside"), LabelSpec::child("inside", "outside")])?;
/// let band = NarrowBand::new(tree, Grid::new(&[3, 3], &[1.0; 2])?, 1.0, Neighbours::Faces)?;
/// let guess = [0, 0, 0, 0, 1, 0, 0, 0, 0].map(Label::new).into();
/// let solution = band.solve(&Speck, guess, &[], &[], &Options::new())?.unwrap();
/// assert_eq!((solution.labels(), solution.energy()), (&[Label::new(0); 9][..], 0.5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct NarrowBand {
    rules: Rules,
    lambda: f64,
    neighbours: Neighbours,
}

impl NarrowBand {
    /// With the margins and gaps of `tree`, and smoothness as in a [`Problem`](crate::Problem).
    pub fn new(tree: Tree, grid: Grid, lambda: f64, neighbours: Neighbours) -> Result<Self, Error> {
        check_number("lambda", lambda)?;
        (tree.labels()).try_for_each(|label| check_number("a weight", tree.weight(label)))?;
        Ok(Self {
            rules: Rules::new(tree, grid)?,
            lambda,
            neighbours,
        })
    }

    /// The hard constraints, with the tree and the grid.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// Smoothness seldom takes a pixel from its cheapest label to one that costs this much more.
    pub fn doubt(&self) -> f32 {
        let Rules { tree, grid, .. } = &self.rules;
        let weights = tree.subtree(tree.root())[1..]
            .iter()
            .map(|&l| tree.weight(l));
        let strengths = self
            .offsets()
            .into_iter()
            .map(|o| self.lambda / grid.length(o));
        (DOUBT_SHARE * 2.0 * strengths.sum::<f64>() * weights.fold(0.0, f64::max)) as f32
    }

    /// Goes on from a `guess`, which has the cheapest label of each pixel. It must know of the
    /// `doubtful` pixels. The solution's energy leaves out the costs of the guess.
    ///
    /// Returns `None` if the rules call for a forbidden or artificial label near the guess. Only a
    /// whole [`Problem`](crate::Problem) can then tell whether there is a valid labelling.
    pub fn solve(
        &self,
        terms: &impl Terms,
        guess: Vec<Label>,
        doubtful: &[u32],
        pins: &[(usize, Label)],
        options: &Options,
    ) -> Result<Option<Solution>, Error> {
        let Rules { tree, grid, .. } = &self.rules;
        self.rules.check_fit(&guess)?;
        let last = doubtful.iter().max().map_or(0, |&pixel| pixel as usize);
        check_index("pixel", last, grid.pixel_count())?;
        let pins = Pins::new(&self.rules, pins.into())?.into_list();
        let _held = (options.budget).lease(size_of_val(&guess[..]) + 4 * PixelBits::bytes(grid))?;
        let mut draft = Draft::new(tree, terms, guess);
        (pins.iter()).for_each(|&(pixel, label)| draft.change(pixel, label));
        let mut pressed = PixelBits::none(grid);
        if let Some(valid) = self.made_valid(&draft.labels, &pins, options)? {
            let mut changes = Vec::new();
            for_each_difference(&draft.labels, &valid, |pixel, _, label| {
                changes.push((pixel, label))
            });
            for (pixel, label) in changes {
                draft.change(pixel, label);
                pressed.insert(pixel);
            }
            pressed.dilate(grid, self.rules.reach());
        }
        if !draft.extra_cost.is_finite() {
            return Ok(None);
        }

        let mut band = PixelBits::none(grid);
        let ends = self.over_outlines(&draft.labels, |ends: &mut Vec<u32>, pair, _| {
            ends.extend(pair.map(|pixel| pixel as u32))
        });
        (ends.iter().flatten().chain(doubtful)).for_each(|&pixel| band.insert(pixel as usize));
        drop(ends);
        band.insert_all(&pressed);
        pins.iter().for_each(|&(pixel, _)| band.remove(pixel));
        let window = Window {
            rules: &self.rules,
            reach: self.rules.reach(),
            lambda: self.lambda,
            neighbours: self.neighbours,
            has_weights: true,
            options,
            progress: Progress::default(),
        };
        let choices = Choices {
            rules: &self.rules,
            terms,
            doubt: self.doubt(),
            pressed: &pressed,
        };
        let solved = window.solve_in_band(&band, &mut draft.labels, &choices)?;
        (solved.changes.iter()).for_each(|&(pixel, label)| draft.change(pixel as usize, label));

        let offsets = self.offsets();
        let sums = self.over_outlines(&draft.labels, |sum: &mut f64, [p, q], direction| {
            let weight = f64::from(terms.contrast(p, q)) / grid.length(offsets[direction]);
            *sum += weight * tree.distance(draft.labels[p], draft.labels[q]);
        });
        Ok(Some(Solution {
            tally: Default::default(),
            energy: draft.extra_cost + self.lambda * sums.iter().sum::<f64>(),
            labels: draft.labels,
            moves: solved.moves,
            converged: true,
            bound: None,
        }))
    }

    fn offsets(&self) -> Vec<Offset> {
        self.rules.grid.forward_offsets(self.neighbours)
    }

    /// Labels near these that keep the rules and the pins; `None` if these do.
    fn made_valid(
        &self,
        labels: &[Label],
        pins: &[(usize, Label)],
        options: &Options,
    ) -> Result<Option<Vec<Label>>, Error> {
        let (tree, mut evictions) = (&self.rules.tree, Vec::<(Range<usize>, _)>::new());
        // A pixel that leaves a subtree goes on to a real label.
        let with_groups = |label: Label| {
            let groups = tree
                .ancestors(label)
                .skip(1)
                .take_while(|&l| tree.is_artificial(l));
            groups.last().unwrap_or(label)
        };
        if self.rules.reach() != [0; 3] {
            self.rules
                .for_each_violation(labels, |rule, pixels, _| match rule {
                    Rule::Margin(label) => evictions.push((pixels, with_groups(label))),
                    Rule::Separation(a, b) => {
                        evictions.extend([a, b].map(|l| (pixels.clone(), with_groups(l))))
                    }
                    _ => {}
                })?;
        }
        if evictions.is_empty() {
            return Ok(None);
        }
        let _copies = options
            .budget
            .lease(2 * size_of_val(labels) + 2 * size_of_val(&evictions[..]))?;
        let unbiased =
            ProblemBuilder::new(Ok(self.rules.clone()), Costs::of_changes(labels.into()));
        let problem = unbiased.pins(pins.iter().copied()).build()?;
        make_way(&problem, labels.into(), &evictions, &options.budget).map(Some)
    }

    /// For each block of lines, folds the neighbours that differ, with their direction.
    fn over_outlines<T: Default + Send>(
        &self,
        labels: &[Label],
        fold: impl Fn(&mut T, [usize; 2], usize) + Sync,
    ) -> Vec<T> {
        let (grid, offsets) = (&self.rules.grid, self.offsets());
        let lines = (8 * BLOCK).div_ceil(grid.dims[2]);
        let of_block = |block: usize| {
            let mut folded = T::default();
            for line in block * lines..grid.line_count().min((block + 1) * lines) {
                for (direction, &offset) in offsets.iter().enumerate() {
                    let own = grid.overlap(line, offset);
                    let other = own.start.wrapping_add_signed(grid.stride(offset));
                    let others = labels.get(other..).unwrap_or_default();
                    for_each_difference(&labels[own.clone()], others, |x, _, _| {
                        fold(&mut folded, [own.start + x, other + x], direction);
                    });
                }
            }
            folded
        };
        let blocks = (0..grid.line_count().div_ceil(lines)).into_par_iter();
        blocks.map(of_block).collect()
    }
}

/// Labels, and what their changes from the guess cost.
struct Draft<'a, T> {
    labels: Vec<Label>,
    extra_cost: f64,
    terms: &'a T,
    /// For each label, its place among the real ones.
    planes: Vec<Option<usize>>,
    costs: Vec<f32>,
}

impl<'a, T: Terms> Draft<'a, T> {
    fn new(tree: &Tree, terms: &'a T, labels: Vec<Label>) -> Self {
        let plane = |label| tree.real_labels().position(|real| real == label);
        Self {
            labels,
            extra_cost: 0.0,
            terms,
            planes: tree.labels().map(plane).collect(),
            costs: vec![0.0; tree.real_labels().count()],
        }
    }

    fn change(&mut self, pixel: usize, label: Label) {
        self.terms.costs(pixel, &mut self.costs);
        let cost =
            |l: Label| self.planes[l.index()].map_or(f64::INFINITY, |p| self.costs[p].into());
        self.extra_cost += cost(label) - cost(std::mem::replace(&mut self.labels[pixel], label));
    }
}

/// The terms, with all labels forbidden that a pixel of the band has no reason to take.
struct Choices<'a, T> {
    rules: &'a Rules,
    terms: &'a T,
    doubt: f32,
    /// The pixels around those that a margin or gap has changed.
    pressed: &'a PixelBits,
}

impl<T: Terms> WindowTerms for Choices<'_, T> {
    fn costs(&self, pixel: usize, map: &[Label], labels: &[Label], costs: &mut [f32]) {
        let Rules { tree, grid, .. } = self.rules;
        self.terms.costs(pixel, costs);
        let dearest = costs.iter().copied().fold(f32::INFINITY, f32::min) + self.doubt;
        let (mut near, is_pressed) = ([map[pixel]; 6], self.pressed.contains(pixel));
        (near.iter_mut().zip(grid.faces(pixel))).for_each(|(slot, (_, other))| *slot = map[other]);
        for (cost, &label) in costs.iter_mut().zip(labels) {
            let is_near = label == map[pixel] || near.contains(&label);
            let may_be_wall = is_pressed && !tree.children(label).is_empty();
            if *cost > dearest && !is_near && !may_be_wall {
                *cost = f32::INFINITY;
            }
        }
    }

    fn contrast(&self, _: usize, [pixel, neighbour]: [usize; 2]) -> f32 {
        self.terms.contrast(pixel, neighbour)
    }
}
