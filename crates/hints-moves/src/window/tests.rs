use std::cell::Cell;

use approx::abs_diff_eq;
use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::testing::{Case, cases, config, least_energy};
use crate::{NarrowBand, Terms};

impl WindowTerms for Case {
    fn costs(&self, pixel: usize, _: &[Label], labels: &[Label], costs: &mut [f32]) {
        (costs.iter_mut().zip(labels)).for_each(|(cost, &l)| *cost = self.cost(l, pixel) as f32);
    }

    fn contrast(&self, direction: usize, [pixel, _]: [usize; 2]) -> f32 {
        self.contrast[direction * self.pixels() + pixel]
    }
}

impl Terms for Case {
    fn costs(&self, pixel: usize, costs: &mut [f32]) {
        let labels = Vec::from_iter(self.tree.real_labels());
        WindowTerms::costs(self, pixel, &[], &labels, costs);
    }

    fn contrast(&self, pixel: usize, neighbour: usize) -> f32 {
        let grid = self.grid();
        let leads_there =
            |&offset: &_| grid.shifted(grid.coordinates(pixel), offset) == Some(neighbour);
        let direction = grid
            .forward_offsets(self.neighbours)
            .iter()
            .position(leads_there);
        WindowTerms::contrast(self, direction.unwrap(), [pixel, neighbour])
    }
}

fn without_shapes(max_pixels: usize) -> impl Strategy<Value = Case> {
    cases(max_pixels).prop_map(|case| Case {
        shapes: Vec::new(),
        ..case
    })
}

/// The labels that the graph of a band leaves, whose moves `look` so far, and those that a box does.
fn both_ways(case: &Case, start: &[Label], is_free: &[bool], look: usize) -> [Vec<Label>; 2] {
    let (problem, options) = (case.problem(), Options::new());
    let (rules, grid) = (problem.rules(), problem.rules().grid());
    let window = Window {
        rules,
        reach: rules.reach(),
        lambda: case.lambda,
        neighbours: case.neighbours,
        has_weights: true,
        options: &options,
        progress: Progress::default(),
    };
    let (mut band, mut labels) = (PixelBits::none(grid), start.to_vec());
    ((0..start.len()).filter(|&pixel| is_free[pixel])).for_each(|pixel| band.insert(pixel));
    let around = Subgrid::holding(grid, band.pixels().iter().map(|&pixel| pixel as usize));
    let (all, terms) = (
        Vec::from_iter(case.tree.labels()),
        HeldOutside {
            band: &band,
            terms: case,
        },
    );
    let solved = [
        in_band::solve(&window, &band, [look; 3], &mut labels, case),
        window.solve_in_box(around, start, &all, &terms),
    ];
    assert_eq!(labels, start);
    solved.map(|solved| {
        let mut labels = start.to_vec();
        (solved.unwrap().changes.iter()).for_each(|&(p, label)| labels[p as usize] = label);
        labels
    })
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn no_move_of_the_free_pixels_improves_the_result(
        case in without_shapes(6),
        start in any::<Index>(),
        is_free in prop::collection::vec(prop::bool::weighted(0.8), 6),
    ) {
        let valid = case.valid_labellings();
        prop_assume!(!valid.is_empty());
        let start = &start.get(&valid).1;
        for labels in both_ways(&case, start, &is_free, 6) {
            prop_assert!(case.is_valid(&labels));
            prop_assert!((0..labels.len()).all(|p| is_free[p] || labels[p] == start[p]));
            for alpha in case.tree.labels() {
                let moves = case.enumerate(|p| case.tree.path(labels[p], if is_free[p] { alpha } else { labels[p] }));
                prop_assert!(least_energy(&moves) > case.energy(&labels) - 1e-4);
            }
        }
    }

    /// The spacing makes every weight exact, so that both settle ties alike.
    #[test]
    fn a_band_and_its_box_make_the_same_moves(
        case in without_shapes(300),
        is_free in prop::collection::vec(prop::bool::weighted(0.7), 300),
    ) {
        let mut case = Case { neighbours: Neighbours::Faces, ..case };
        case.contrast.truncate(case.shape.len() * case.pixels());
        case.tree = case.tree.with_all_real();
        let more = case.costs.iter().cycle().map(|cost| cost.min(6.0));
        case.costs = more.take(case.pixels() * case.tree.label_count()).collect();
        let start = vec![case.tree.root(); case.pixels()];
        let [in_band, in_box] = both_ways(&case, &start, &is_free, 300);
        prop_assert_eq!(in_band, in_box);

        let [nearby, in_box] = both_ways(&case, &start, &is_free, 0);
        let leaves = case.tree.labels().filter(|&l| case.tree.children(l).is_empty()).count();
        let is_path = leaves + usize::from(case.tree.children(case.tree.root()).len() == 1) <= 2;
        prop_assert!(case.is_valid(&nearby) && case.energy(&nearby) <= case.energy(&start) + 1e-4);
        prop_assert!(!is_path || nearby == in_box);
    }

    #[test]
    fn dilation_covers_the_reach(case in cases(300), seed in any::<Index>(), reach in [0..4usize, 0..4usize, 0..70usize]) {
        let (grid, seed) = (case.grid(), seed.index(case.pixels()));
        let mut bits = PixelBits::none(&grid);
        bits.insert(seed);
        bits.dilate(&grid, reach);
        let pixels = bits.pixels();
        prop_assert!(pixels.iter().all(|&pixel| (pixel as usize) < case.pixels()));
        prop_assert!(pixels.len() <= reach.iter().map(|reach| 2 * reach + 1).product());
        for pixel in 0..case.pixels() {
            let [a, b] = [pixel, seed].map(|pixel| grid.coordinates(pixel));
            prop_assert!(bits.contains(pixel) || (0..3).any(|axis| a[axis].abs_diff(b[axis]) > reach[axis]));
        }
    }
}

#[test]
fn a_narrow_band_keeps_rules_and_pins_or_says_why_not() {
    let outcomes = [(); 3].map(|()| Cell::new(0));
    let pins = prop::collection::vec(any::<[Index; 2]>(), 0..3);
    proptest!(config(600), |(case in without_shapes(6), pins in pins)| {
        let real = Vec::from_iter(case.tree.real_labels());
        let mut pins = Vec::from_iter(pins.iter().map(|[p, l]| (p.index(case.pixels()), *l.get(&real))));
        pins.dedup_by_key(|pin| pin.0);
        let cheapest = |p| *real.iter().min_by(|a, b| case.cost(**a, p).total_cmp(&case.cost(**b, p))).unwrap();
        let guess = Vec::from_iter((0..case.pixels()).map(cheapest));
        let floor: f64 = (0..case.pixels()).map(|p| case.cost(guess[p], p)).sum();
        let band = NarrowBand::new(case.tree.clone(), case.grid(), case.lambda, case.neighbours).unwrap();
        let keeps_pins = |labels: &[Label]| pins.iter().all(|&(p, label)| labels[p] == label);
        let is_free = case.costs.iter().all(|cost| cost.is_finite()) && real.len() == case.tree.label_count();
        let outcome = match band.solve(&case, guess, &[], &pins, &Options::new()) {
            Ok(Some(solution)) => {
                prop_assert!(case.is_valid(solution.labels()) && keeps_pins(solution.labels()));
                prop_assert!(abs_diff_eq!(floor + solution.energy(), case.energy(solution.labels()), epsilon = 1e-5));
                0
            }
            Ok(None) => {
                prop_assert!(!is_free);
                1
            }
            Err(error) => {
                prop_assert!(!case.valid_labellings().iter().any(|(_, labels)| keeps_pins(labels)), "{error}");
                2
            }
        };
        outcomes[outcome].set(outcomes[outcome].get() + 1);
    });
    assert!(outcomes.iter().all(|count| count.get() > 0), "{outcomes:?}");
}
