//! Random problems, and brute force on them, written from the paper's equations alone.

use hints_tree::{Label, LabelSpec, Tree};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::{AllowedPairs, Costs, Error, Grid, Neighbours, Problem, ProblemBuilder};

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..Default::default()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) tree: Tree,
    pub(crate) shape: Vec<usize>,
    pub(crate) spacing: Vec<f64>,
    pub(crate) neighbours: Neighbours,
    pub(crate) lambda: f64,
    pub(crate) costs: Vec<f32>,
    pub(crate) contrast: Vec<f32>,
    pub(crate) shapes: Vec<(Label, Vec<(u32, u32)>)>,
    pub(crate) allowed_pairs: Vec<AllowedPairs>,
}

/// Trees of 2 to `max_labels` labels in any order, with margins, gaps and artificial labels.
pub(crate) fn trees(max_labels: usize) -> impl Strategy<Value = Tree> {
    let distance = || select(vec![0.0, 0.0, 1.0, 1.1, 1.5, 2.1, 3.2]);
    let label = (
        any::<Index>(),
        select(vec![0.0, 0.25, 0.5, 1.0, 1.5]),
        distance(),
        prop::bool::weighted(0.12),
    );
    let specs = prop::collection::vec(label, 2..=max_labels).prop_map(|labels| {
        let parent = |index: usize| (index > 0).then(|| labels[index].0.index(index));
        let spec = |(index, &(_, weight, margin, artificial)): (usize, _)| {
            let name = index.to_string();
            let has_children = (0..labels.len()).any(|other| parent(other) == Some(index));
            parent(index)
                .map_or(LabelSpec::root(&name), |parent| {
                    LabelSpec::child(&name, parent.to_string())
                })
                .with_weight(weight)
                .with_margin(margin)
                .with_artificial(artificial && has_children)
        };
        labels.iter().enumerate().map(spec).collect::<Vec<_>>()
    });
    let gaps = prop::collection::vec((any::<[Index; 2]>(), distance()), 0..4);
    (specs.prop_shuffle(), gaps).prop_map(|(specs, gaps)| {
        gaps.into_iter()
            .fold(Tree::new(specs).unwrap(), |tree, (pair, distance)| {
                let [a, b] = pair.map(|index| Label::new(index.index(tree.label_count())));
                tree.clone().with_gap(a, b, distance).unwrap_or(tree)
            })
    })
}

/// Problems with every feature of the energy, on 2D and 3D grids of 2 to `max_pixels` pixels.
pub(crate) fn cases(max_pixels: usize) -> impl Strategy<Value = Case> {
    cases_on(trees(5), max_pixels)
}

pub(crate) fn cases_on(
    trees: impl Strategy<Value = Tree>,
    max_pixels: usize,
) -> impl Strategy<Value = Case> {
    let shape = (
        any::<[Index; 2]>(),
        any::<bool>(),
        max_pixels / 2 + 1..=max_pixels,
    )
        .prop_flat_map(|(lengths, flat, pixels)| {
            let first = 1 + lengths[0].index(pixels.isqrt());
            let second = 1 + lengths[1].index((pixels / first).isqrt());
            Just(if flat {
                vec![first, pixels / first]
            } else {
                vec![first, second, pixels / first / second]
            })
            .prop_shuffle()
        });
    let neighbours = select(vec![Neighbours::Faces, Neighbours::Full]);
    (trees, shape, neighbours, select(vec![0, 0, 1, 3])).prop_flat_map(|(tree, shape, neighbours, forbidding)| {
        let pixels: usize = shape.iter().product();
        let offsets = Grid::new(&shape, &vec![1.0; shape.len()]).unwrap().neighbour_offsets(neighbours).len();
        let cost = prop_oneof![20 => (-8..24).prop_map(|quarters| quarters as f32 / 4.0), forbidding => Just(f32::INFINITY)];
        let pairs = prop::collection::vec((0..pixels as u32, 0..pixels as u32), 1..=pixels);
        let parts = (
            prop::collection::vec(select(vec![1.0, 1.0, 1.0, 0.5, 2.0]), shape.len()),
            select(vec![0.0, 0.25, 0.5, 1.0, 1.0]),
            prop::collection::vec(cost, pixels * tree.real_labels().count()),
            prop::collection::vec(select(vec![0.0, 0.25, 0.5, 1.0, 1.0]), pixels * offsets),
            prop::collection::vec((select(tree.labels().collect::<Vec<_>>()), pairs), 0..2),
        );
        parts.prop_map(move |(spacing, lambda, mut costs, contrast, shapes)| {
            for pixel in 0..pixels {
                if costs[pixel..].iter().step_by(pixels).all(|cost| cost.is_infinite()) {
                    costs[pixel] = 0.0;
                }
            }
            Case { tree: tree.clone(), shape: shape.clone(), spacing, neighbours, lambda, costs, contrast, shapes, allowed_pairs: Vec::new() }
        })
    })
}

/// Trees that are a single path from the root.
pub(crate) fn chains() -> impl Strategy<Value = Tree> {
    trees(4).prop_filter("a chain", Tree::is_chain)
}

/// Some costs become huge or tiny, and the others whole numbers or not. Smoothness has any size.
pub(crate) fn of_mixed_sizes(cases: impl Strategy<Value = Case>) -> impl Strategy<Value = Case> {
    let sizes = [-60, -20, 24, 30, 45, 49, 50, 51, 60, 100].map(|power| 2f32.powi(power));
    let odd = prop::collection::vec((any::<Index>(), select(sizes.to_vec())), 1..5);
    let scales = (
        select(vec![4.0, 4.0, 1.1, 1e-20]),
        select(vec![0.6, 0.6, 1e-20, 1e14]),
    );
    (cases, odd, scales).prop_map(|(mut case, odd, (scale, smoothness))| {
        // No cost is negative, so that no large floor hides a small error.
        (case.costs.iter_mut()).for_each(|cost| *cost = cost.max(0.0) * scale);
        (odd.iter()).for_each(|(index, size)| *index.get_mut(&mut case.costs) = *size);
        case.lambda *= smoothness;
        case
    })
}

/// Any pairs of real labels, for a short step on a grid of `axes` axes.
pub(crate) fn allowed_pairs(
    tree: &Tree,
    axes: usize,
) -> impl Strategy<Value = AllowedPairs> + use<> {
    let all: Vec<_> = tree
        .real_labels()
        .flat_map(|a| tree.real_labels().map(move |b| (a, b)))
        .collect();
    let offset = prop::collection::vec(select(vec![0, 0, 0, 0, 1, 1, -1, 2]), axes);
    let draws = prop::collection::vec(0..10, all.len());
    (offset, any::<Index>(), draws, 2..8, select(vec![0, 7, 10])).prop_map(
        move |(mut offset, axis, draws, share, same_share)| {
            if offset.iter().all(|&step| step == 0) {
                offset[axis.index(axes)] = 1;
            }
            let drawn = all
                .iter()
                .zip(draws)
                .filter(|((a, b), draw)| *draw < if a == b { same_share } else { share });
            AllowedPairs::new(&offset, drawn.map(|(&pair, _)| pair))
        },
    )
}

/// As [`cases`], with representable pairs in some directions.
pub(crate) fn cases_with_directions(max_pixels: usize) -> impl Strategy<Value = Case> {
    cases(max_pixels).prop_flat_map(|case| {
        let allowed_pairs =
            prop::collection::vec(allowed_pairs(&case.tree, case.shape.len()), 1..4);
        allowed_pairs.prop_map(move |allowed_pairs| Case {
            allowed_pairs: allowed_pairs
                .iter()
                .map(|pairs| pairs.relaxed(&case.tree))
                .collect(),
            ..case.clone()
        })
    })
}

/// A case with labels in short runs that need keep no rule.
pub(crate) fn labellings(case: Case) -> impl Strategy<Value = (Case, Vec<Label>)> {
    let run = (select(case.tree.labels().collect::<Vec<_>>()), 1..5usize);
    prop::collection::vec(run, case.pixels()).prop_map(move |runs| {
        let labels = runs
            .into_iter()
            .flat_map(|(label, length)| vec![label; length]);
        (case.clone(), labels.take(case.pixels()).collect())
    })
}

impl Case {
    pub(crate) fn pixels(&self) -> usize {
        self.shape.iter().product()
    }

    pub(crate) fn grid(&self) -> Grid {
        Grid::new(&self.shape, &self.spacing).unwrap()
    }

    pub(crate) fn builder(&self) -> ProblemBuilder {
        self.builder_with(Costs::from_f32(self.costs.clone()))
    }

    pub(crate) fn builder_with(&self, costs: Costs) -> ProblemBuilder {
        let builder = Problem::builder(self.tree.clone(), self.grid(), costs);
        let builder = builder
            .lambda(self.lambda)
            .neighbours(self.neighbours)
            .contrast(self.contrast.clone());
        let builder = self
            .allowed_pairs
            .iter()
            .fold(builder, ProblemBuilder::allowed_pairs);
        self.shapes.iter().fold(builder, |builder, (label, pairs)| {
            builder.shape(*label, pairs.clone())
        })
    }

    pub(crate) fn problem(&self) -> Problem {
        self.builder().build().unwrap()
    }

    fn step(&self, mut p: usize, mut q: usize) -> Vec<isize> {
        let mut step = vec![0; self.shape.len()];
        for (along, length) in step.iter_mut().zip(&self.shape).rev() {
            *along = (q % length) as isize - (p % length) as isize;
            (p, q) = (p / length, q / length);
        }
        step
    }

    pub(crate) fn distance(&self, p: usize, q: usize) -> f64 {
        self.step(p, q)
            .iter()
            .zip(&self.spacing)
            .map(|(&along, h)| (along as f64 * h).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    pub(crate) fn cost(&self, label: Label, pixel: usize) -> f64 {
        let plane = self.tree.real_labels().position(|real| real == label);
        plane.map_or(f64::INFINITY, |plane| {
            self.costs[plane * self.pixels() + pixel].into()
        })
    }

    /// Each pair of neighbours with its λ·w.
    pub(crate) fn links(&self) -> Vec<(usize, usize, f64)> {
        let offsets = self.grid().neighbour_offsets(self.neighbours);
        let pairs = (0..self.pixels()).flat_map(|p| (p + 1..self.pixels()).map(move |q| (p, q)));
        let link = |(p, q)| {
            let step = self.step(p, q);
            let plane = offsets.iter().position(|offset| *offset == step)?;
            Some((
                p,
                q,
                self.lambda * f64::from(self.contrast[plane * self.pixels() + p])
                    / self.distance(p, q),
            ))
        };
        pairs.filter_map(link).collect()
    }

    /// Eq. 1.
    pub(crate) fn energy(&self, labels: &[Label]) -> f64 {
        self.energy_with(&self.links(), labels)
    }

    fn energy_with(&self, links: &[(usize, usize, f64)], labels: &[Label]) -> f64 {
        let data: f64 = labels
            .iter()
            .enumerate()
            .map(|(pixel, &label)| self.cost(label, pixel))
            .sum();
        data + links
            .iter()
            .map(|&(p, q, weight)| weight * self.tree.distance(labels[p], labels[q]))
            .sum::<f64>()
    }

    pub(crate) fn are_apart(&self, a: Label, b: Label) -> bool {
        !self.tree.contains(a, b) && !self.tree.contains(b, a)
    }

    /// Eq. 3 for the pixel `p`, with a gap in place of the margin for its own pair.
    pub(crate) fn too_near(&self, labels: &[Label], p: usize, q: usize) -> bool {
        let (tree, distance) = (&self.tree, self.distance(p, q));
        let gaps = tree
            .gaps()
            .flat_map(|(a, b, gap)| [(a, b, gap), (b, a, gap)]);
        let gaps =
            gaps.filter(|&(a, b, _)| tree.contains(a, labels[p]) && tree.contains(b, labels[q]));
        let breaks_margin = |label| {
            let allowed = tree.contains(label, labels[q]) || tree.parent(label) == Some(labels[q]);
            let replaced = gaps
                .clone()
                .any(|(a, b, _)| a == label && tree.parent(b) == tree.parent(a));
            distance < tree.margin(label) && !allowed && !replaced
        };
        tree.ancestors(labels[p]).any(breaks_margin) || gaps.clone().any(|(.., gap)| distance < gap)
    }

    /// Whether the label at `q` breaks a rule that the label at `p` sets.
    pub(crate) fn clashes(&self, labels: &[Label], p: usize, q: usize) -> bool {
        let breaks_shape = |(label, pairs): &(Label, Vec<(u32, u32)>)| {
            self.tree.contains(*label, labels[p])
                && !self.tree.contains(*label, labels[q])
                && pairs.contains(&(p as u32, q as u32))
        };
        p == q && self.tree.is_artificial(labels[p])
            || self.too_near(labels, p, q)
            || self.shapes.iter().any(breaks_shape)
            || self
                .allowed_pairs
                .iter()
                .any(|pairs| self.breaks(pairs, labels, p, q))
    }

    pub(crate) fn breaks(
        &self,
        pairs: &AllowedPairs,
        labels: &[Label],
        p: usize,
        q: usize,
    ) -> bool {
        !pairs.allows(labels[p], labels[q]) && self.step(p, q) == pairs.offset()
    }

    pub(crate) fn last_fits(&self, labels: &[Label]) -> bool {
        let p = labels.len() - 1;
        self.cost(labels[p], p).is_finite()
            && (0..p).all(|q| !self.clashes(labels, p, q) && !self.clashes(labels, q, p))
    }

    /// Whether every rule holds and no label is forbidden.
    pub(crate) fn is_valid(&self, labels: &[Label]) -> bool {
        (1..=labels.len()).all(|count| self.last_fits(&labels[..count]))
    }

    /// Every valid labelling that takes each pixel's label from `choices`, with its energy.
    pub(crate) fn enumerate(
        &self,
        choices: impl Fn(usize) -> Vec<Label>,
    ) -> Vec<(f64, Vec<Label>)> {
        let mut valid = vec![Vec::new()];
        for pixel in 0..self.pixels() {
            let choices = choices(pixel);
            let longer = valid.iter().flat_map(|labels| {
                choices
                    .iter()
                    .map(|&label| [&labels[..], &[label]].concat())
            });
            valid = longer.filter(|labels| self.last_fits(labels)).collect();
        }
        let links = self.links();
        valid
            .into_iter()
            .map(|labels| (self.energy_with(&links, &labels), labels))
            .collect()
    }

    pub(crate) fn valid_labellings(&self) -> Vec<(f64, Vec<Label>)> {
        self.enumerate(|_| self.tree.labels().collect())
    }

    /// What a solver found. It may fail only if no labelling is valid.
    #[track_caller]
    pub(crate) fn unless_impossible<T>(&self, result: Result<T, Error>) -> Option<T> {
        if let Err(error) = &result {
            let choices = |pixel| {
                let is_allowed = |&label: &Label| self.cost(label, pixel).is_finite();
                (pixel, self.tree.labels().filter(is_allowed).collect())
            };
            let open = (0..self.pixels()).map(choices).collect();
            let labels = &mut vec![self.tree.root(); self.pixels()];
            assert!(
                !self.can_complete(labels, open),
                "a labelling is valid, yet: {error}"
            );
        }
        result.ok()
    }

    /// Tries every choice of the `open` pixels, first at the one that has the fewest.
    fn can_complete(&self, labels: &mut [Label], mut open: Vec<(usize, Vec<Label>)>) -> bool {
        open.sort_by_key(|(_, choices)| std::cmp::Reverse(choices.len()));
        let Some((p, choices)) = open.pop() else {
            return true;
        };
        choices.into_iter().any(|label| {
            labels[p] = label;
            let mut open = open.clone();
            for (q, choices) in &mut open {
                choices.retain(|&other| {
                    labels[*q] = other;
                    !self.clashes(labels, p, *q) && !self.clashes(labels, *q, p)
                });
            }
            self.can_complete(labels, open)
        })
    }

    /// The first real label is allowed everywhere, so that a large case is known to have a labelling.
    pub(crate) fn with_a_way_out(mut self) -> Self {
        let pixels = self.pixels();
        (self.costs[..pixels].iter_mut()).for_each(|cost| *cost = cost.min(9.0));
        self
    }
}

/// The least energy of some labellings; infinite if there are none.
pub(crate) fn least_energy(labellings: &[(f64, Vec<Label>)]) -> f64 {
    labellings
        .iter()
        .map(|(energy, _)| *energy)
        .fold(f64::INFINITY, f64::min)
}
