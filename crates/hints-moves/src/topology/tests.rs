use std::ops::ControlFlow;

use approx::abs_diff_eq;
use hints_tree::{Label, LabelSpec, Tree};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::testing::{Case, cases, cases_on, cases_with_directions, config, labellings, trees};
use crate::{Costs, Error, Grid, Options, PartRule, Problem, Rule, keep_parts, path_moves};

/// A rule, in the test's own terms.
#[derive(Clone, Copy, Debug)]
struct Asked {
    label: Label,
    parts: usize,
    min_size: f64,
    holes: bool,
    is_cut: bool,
    max_thickness: f64,
}

impl Asked {
    fn rule(&self) -> PartRule {
        (PartRule::new(self.label).parts(self.parts))
            .min_size(self.min_size)
            .holes(self.holes)
            .cut_by_border(self.is_cut)
            .max_thickness(self.max_thickness)
    }

    /// Its own pixels that have none of a label inside it near enough.
    fn too_far(&self, case: &Case, labels: &[Label]) -> usize {
        let inner =
            |&q: &usize| labels[q] != self.label && case.tree.contains(self.label, labels[q]);
        let is_near = |p| {
            (0..labels.len())
                .filter(inner)
                .any(|q| case.distance(p, q) <= self.max_thickness)
        };
        (0..labels.len())
            .filter(|&p| labels[p] == self.label && self.max_thickness.is_finite() && !is_near(p))
            .count()
    }

    /// The pixels that break each of its three rules, by flood fill.
    fn faults(&self, case: &Case, labels: &[Label]) -> [usize; 3] {
        let inside = Vec::from_iter(labels.iter().map(|&l| case.tree.contains(self.label, l)));
        let (cut, whole): (Vec<_>, Vec<_>) = (flood(&case.shape, &inside, true).into_iter())
            .partition(|&(_, is_open)| self.is_cut && is_open);
        let mut parts = Vec::from_iter(whole.iter().map(|part| part.0));
        parts.push(cut.iter().map(|part| part.0).sum());
        parts.sort_unstable_by(|a, b| b.cmp(a));
        let volume: f64 = case.spacing.iter().product();
        let small =
            (whole.iter().map(|part| part.0)).filter(|&n| n as f64 * volume < self.min_size);
        let has_holes = !self.holes && case.shape.iter().filter(|&&side| side > 1).count() > 1;
        let others = flood(&case.shape, &inside, false);
        let holes = others.iter().filter(|(_, is_open)| has_holes && !is_open);
        let surplus = parts.iter().skip(self.parts);
        [surplus.sum(), small.sum(), holes.map(|hole| hole.0).sum()]
    }
}

/// The size of each connected set of `wanted`, and whether it reaches the border.
fn flood(shape: &[usize], mask: &[bool], wanted: bool) -> Vec<(usize, bool)> {
    let (mut seen, mut found) = (vec![false; mask.len()], Vec::new());
    for first in 0..mask.len() {
        let (mut stack, mut size, mut is_open) = (vec![first], 0, false);
        while let Some(pixel) = stack.pop() {
            if mask[pixel] != wanted || std::mem::replace(&mut seen[pixel], true) {
                continue;
            }
            size += 1;
            let mut stride = 1;
            for &side in shape.iter().rev() {
                let at = pixel / stride % side;
                is_open |= side > 1 && (at == 0 || at == side - 1);
                stack.extend((at > 0).then(|| pixel - stride));
                stack.extend((at + 1 < side).then(|| pixel + stride));
                stride *= side;
            }
        }
        found.extend((size > 0).then_some((size, is_open)));
    }
    found
}

fn keeps(case: &Case, asked: &[Asked], labels: &[Label]) -> bool {
    asked
        .iter()
        .all(|one| one.faults(case, labels) == [0; 3] && one.too_far(case, labels) == 0)
}

fn with_rules(cases: impl Strategy<Value = Case>) -> impl Strategy<Value = (Case, Vec<Asked>)> {
    let rule = (
        select(vec![1, 1, 2, usize::MAX]),
        select(vec![0.0, 0.0, 2.0, 3.0, 5.0]),
        any::<bool>(),
        prop::bool::weighted(0.25),
    );
    (cases, prop::collection::vec(rule, 5)).prop_map(|(case, rules)| {
        let labels = case.tree.subtree(case.tree.root())[1..].iter();
        let ask = |(&label, (parts, min_size, holes, is_cut))| Asked {
            label,
            parts,
            min_size,
            holes,
            is_cut,
            max_thickness: f64::INFINITY,
        };
        let asked = labels.zip(rules).map(ask).collect();
        (case, asked)
    })
}

/// With a greatest thickness on each label that holds another, and half the time no rule on parts.
fn with_thickness(cases: impl Strategy<Value = Case>) -> impl Strategy<Value = (Case, Vec<Asked>)> {
    let more = prop::collection::vec(select(vec![0.0, 1.0, 1.0, 1.5, 2.0, 3.0]), 5);
    let drawn =
        (with_rules(cases), more, any::<bool>()).prop_map(|((case, mut asked), more, is_alone)| {
            for (one, more) in asked.iter_mut().zip(more) {
                let margins = case
                    .tree
                    .children(one.label)
                    .iter()
                    .map(|&child| case.tree.margin(child));
                one.max_thickness = margins
                    .reduce(f64::max)
                    .map_or(f64::INFINITY, |margin| margin + more);
                if is_alone {
                    (one.parts, one.min_size, one.holes) = (usize::MAX, 0.0, true);
                }
            }
            (case, asked)
        });
    drawn.prop_filter("a label holds another", |(_, asked)| {
        asked.iter().any(|one| one.max_thickness.is_finite())
    })
}

/// With nothing forbidden or artificial, and little smoothness, which leaves many parts.
fn unrestricted(mut case: Case) -> Case {
    let real = case.tree.clone().with_all_real();
    let cost = |label, pixel| (case.cost(label, pixel) as f32).min(3.0);
    let planes = real
        .labels()
        .flat_map(|label| (0..case.pixels()).map(move |p| cost(label, p)));
    (case.costs, case.tree) = (planes.collect(), real.clone());
    case.lambda /= 2.0;
    case
}

fn fix(case: &Case, asked: &[Asked]) -> Result<(Vec<Label>, crate::Solution), Error> {
    let (problem, options) = (case.problem(), Options::new());
    let free = path_moves(&problem, &options)?.into_labels();
    let rules = Vec::from_iter(asked.iter().map(Asked::rule));
    Ok((free.clone(), keep_parts(&problem, &rules, free, &options)?))
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn check_finds_what_a_flood_fill_finds(
        ((case, asked), labels) in prop_oneof![with_rules(cases(90)), with_thickness(cases(90))].prop_flat_map(|(case, asked)| {
            (Just((case.clone(), asked)), labellings(case).prop_map(|(_, labels)| labels))
        })
    ) {
        let rules = Vec::from_iter(asked.iter().map(Asked::rule));
        let breaches = case.problem().rules().check_parts(&rules, &labels).unwrap();
        for one in asked {
            let count = |rule| breaches.iter().find(|b| b.rule() == rule).map_or(0, |b| b.count());
            let found = [Rule::Parts, Rule::MinSize, Rule::Holes].map(|rule| count(rule(one.label)));
            prop_assert_eq!(found, one.faults(&case, &labels));
            prop_assert_eq!(count(Rule::MaxThickness(one.label)), one.too_far(&case, &labels));
        }
    }

    #[test]
    fn with_nothing_forbidden_every_rule_is_kept((case, asked) in prop_oneof![with_rules(cases(120).prop_map(unrestricted)), with_thickness(cases(120).prop_map(unrestricted))]) {
        let (free, kept) = fix(&case, &asked).unwrap();
        prop_assert!(case.is_valid(kept.labels()) && keeps(&case, &asked, kept.labels()));
        prop_assert!(abs_diff_eq!(kept.energy(), case.energy(kept.labels()), epsilon = 1e-9));
        prop_assert!(!keeps(&case, &asked, &free) || kept.labels() == free);
    }

    #[test]
    fn any_result_keeps_every_rule((case, asked) in prop_oneof![with_rules(prop_oneof![cases(60), cases_with_directions(20)]), with_thickness(cases(60))]) {
        if let Ok((_, kept)) = fix(&case, &asked) {
            prop_assert!(case.is_valid(kept.labels()) && keeps(&case, &asked, kept.labels()));
        }
    }

    #[test]
    fn large_trees_are_fixed_on_the_labels_nearby((case, asked) in with_rules(cases_on(trees(12), 60).prop_map(unrestricted))) {
        let (_, kept) = fix(&case, &asked).unwrap();
        prop_assert!(case.is_valid(kept.labels()) && keeps(&case, &asked, kept.labels()));
    }
}

/// Every labelling, but for those whose first pixels already clash or cost too much.
struct BruteForce<'a> {
    case: &'a Case,
    asked: &'a [Asked],
    links: Vec<(usize, usize, f64)>,
    /// For each pixel and label, its cost above the pixel's cheapest.
    costs: Vec<Vec<f64>>,
    floor: f64,
    best: f64,
}

impl<'a> BruteForce<'a> {
    fn new(case: &'a Case, asked: &'a [Asked], best: f64) -> Self {
        let at = |pixel| case.tree.labels().map(move |label| case.cost(label, pixel));
        let cheapest = |pixel| at(pixel).fold(f64::INFINITY, f64::min);
        let above = |pixel| at(pixel).map(|cost| cost - cheapest(pixel)).collect();
        Self {
            case,
            asked,
            links: case.links(),
            costs: (0..case.pixels()).map(above).collect(),
            floor: (0..case.pixels()).map(cheapest).sum(),
            best,
        }
    }

    fn extend(&mut self, labels: &mut Vec<Label>, energy: f64) {
        let (case, pixel) = (self.case, labels.len());
        if pixel == case.pixels() {
            self.best = if keeps(case, self.asked, labels) {
                energy
            } else {
                self.best
            };
            return;
        }
        for label in case.tree.labels() {
            let links = self.links.iter().filter(|link| link.1 == pixel);
            let boundary =
                links.map(|&(p, _, weight)| weight * case.tree.distance(labels[p], label));
            let energy = energy + self.costs[pixel][label.index()] + boundary.sum::<f64>();
            labels.push(label);
            if energy < self.best && case.last_fits(labels) {
                self.extend(labels, energy);
            }
            labels.pop();
        }
    }
}

/// How near to brute force the fixes came, over problems whose free result broke a rule.
#[derive(Debug, Default)]
struct Record {
    /// The energy above the best, as a share of the energy above the cheapest costs.
    excesses: Vec<f64>,
    impossible: usize,
    refused_wrongly: usize,
}

impl Record {
    fn of(problems: usize, strokes: usize, has_thickness: bool) -> Self {
        let (mut runner, mut record) = (
            TestRunner::new(ProptestConfig {
                max_local_rejects: u32::MAX,
                ..config(0)
            }),
            Self::default(),
        );
        let shapes = prop_oneof![
            cases_on(trees(2), 20),
            cases_on(trees(3), 16),
            cases_on(trees(4), 12)
        ];
        let shapes = shapes.prop_filter("not a line", |case| !case.shape.contains(&case.pixels()));
        let pins = prop::collection::vec(any::<[Index; 2]>(), strokes);
        let shapes = shapes.prop_map(unrestricted);
        let is_alone = |(_, asked): &(Case, Vec<Asked>)| {
            asked
                .iter()
                .all(|one| one.parts == usize::MAX && one.min_size == 0.0 && one.holes)
        };
        let strategy = match has_thickness {
            true => (
                with_thickness(shapes)
                    .prop_filter("no rule on parts", is_alone)
                    .boxed(),
                pins,
            ),
            false => (with_rules(shapes).boxed(), pins),
        };
        while record.excesses.len() + record.refused_wrongly < problems {
            let ((mut case, asked), pins) = strategy.new_tree(&mut runner).unwrap().current();
            case.shapes.clear();
            let (pixels, labels) = (case.pixels(), case.tree.label_count());
            for [pixel, label] in pins {
                for other in 0..labels {
                    let cost = if other == label.index(labels) {
                        0.0
                    } else {
                        f32::INFINITY
                    };
                    case.costs[other * pixels + pixel.index(pixels)] = cost;
                }
            }
            record.add(&case, &asked);
        }
        record.excesses.sort_by(f64::total_cmp);
        record
    }

    fn add(&mut self, case: &Case, asked: &[Asked]) {
        let energy = match fix(case, asked) {
            Ok((free, kept)) if free != kept.labels() => Some(kept.energy()),
            Err(Error::PartsNotKept { .. }) => None,
            _ => return,
        };
        let mut search = BruteForce::new(case, asked, energy.unwrap_or(f64::INFINITY));
        search.extend(&mut Vec::new(), search.floor);
        match energy {
            Some(energy) => {
                let above_floor = (energy - search.floor).max(1e-9);
                self.excesses.push((energy - search.best) / above_floor);
            }
            None if search.best.is_finite() => self.refused_wrongly += 1,
            None => self.impossible += 1,
        }
    }

    fn optimal_share(&self) -> f64 {
        self.excesses.partition_point(|&excess| excess < 1e-9) as f64 / self.excesses.len() as f64
    }

    fn mean_excess(&self) -> f64 {
        self.excesses.iter().sum::<f64>() / self.excesses.len() as f64
    }
}

#[test]
fn most_small_problems_end_at_the_optimum() {
    for strokes in [0, 3] {
        let record = Record::of(60, strokes, false);
        assert!(
            record.optimal_share() > 0.7 && record.mean_excess() < 0.04,
            "{record:?}"
        );
        assert!(record.refused_wrongly <= 1, "{record:?}");
    }
}

/// The figures of docs/benchmarks/tools.md.
#[test]
#[ignore = "it prints a table, and takes some minutes"]
fn distance_from_brute_force() {
    for (strokes, has_thickness) in [(0, false), (3, false), (0, true), (3, true)] {
        let record = Record::of(1000, strokes, has_thickness);
        let percentile = |share: usize| record.excesses[(record.excesses.len() - 1) * share / 100];
        println!(
            "{strokes} pinned, thickness {has_thickness}: {:.1}% optimal; gap {:.2}% mean, {:.1}% at the 95th percentile, {:.1}% at worst; {} refused wrongly, {} rightly",
            100.0 * record.optimal_share(),
            100.0 * record.mean_excess(),
            100.0 * percentile(95),
            100.0 * percentile(100),
            record.refused_wrongly,
            record.impossible,
        );
    }
}

const ORGAN: Label = Label::new(1);

/// A problem of one organ from a picture. `#` and `.` prefer the organ and the body by 4, `+` and
/// `-` by 1, and `O` and `x` are pinned to them.
fn drawn(rows: &[&str]) -> Problem {
    let tree = Tree::new([LabelSpec::root("body"), LabelSpec::child("organ", "body")]).unwrap();
    let costs = |marks: [char; 3]| {
        let place = move |mark| marks.iter().position(|&own| own == mark);
        let marks = rows.iter().flat_map(|row| row.chars());
        marks.map(move |mark| place(mark).map_or(0.0, |k| [4.0, 1.0, f32::INFINITY][k]))
    };
    let planes = costs(['#', '+', 'O'])
        .chain(costs(['.', '-', 'x']))
        .collect();
    let grid = Grid::new(&[rows.len(), rows[0].len()], &[1.0; 2]).unwrap();
    let builder = Problem::builder(tree, grid, Costs::from_f32(planes));
    builder.lambda(0.01).build().unwrap()
}

fn fix_drawn(rule: PartRule, rows: &[&str], options: &Options) -> Result<Vec<String>, Error> {
    let problem = drawn(rows);
    let free = path_moves(&problem, &Options::new())?.into_labels();
    let kept = keep_parts(&problem, &[rule], free, options)?;
    let mark = |&label: &Label| if label == ORGAN { '#' } else { '.' };
    let lines = kept.labels().chunks(rows[0].len());
    Ok(lines.map(|line| line.iter().map(mark).collect()).collect())
}

/// Each row is a row of the problem, a space, and that row of the result.
#[track_caller]
fn check(rule: PartRule, rows: &[&str]) {
    let (given, expected): (Vec<_>, Vec<_>) = rows.iter().filter_map(|r| r.split_once(' ')).unzip();
    assert_eq!(fix_drawn(rule, &given, &Options::new()).unwrap(), expected);
}

#[test]
fn a_thin_gap_is_bridged_where_it_is_cheapest_and_a_far_island_dropped() {
    let rows = [
        "###.###......... ###.###.........",
        "###-###......### #######.........",
        "###.###......### ###.###.........",
        "###.###......### ###.###.........",
    ];
    check(PartRule::new(ORGAN).parts(1), &rows);
}

#[test]
fn a_bridge_follows_a_long_way_that_is_nearly_the_organ() {
    let rows = [
        "###.......## ###.......##",
        "###-------## ############",
        "###.......## ###.......##",
    ];
    check(PartRule::new(ORGAN).parts(1), &rows);
}

#[test]
fn the_surest_part_stays_and_not_the_largest() {
    check(
        PartRule::new(ORGAN).parts(1),
        &["+++++......## ...........##"],
    );
}

#[test]
fn of_three_parts_two_are_joined_if_that_saves_the_third() {
    check(
        PartRule::new(ORGAN).parts(2),
        &["####-####......## #########......##"],
    );
}

#[test]
fn a_small_part_is_grown_or_dropped() {
    check(
        PartRule::new(ORGAN).min_size(3.0),
        &[".##-......+. .###........"],
    );
}

#[test]
fn a_hole_is_filled_unless_its_wall_is_thin_and_cheaper() {
    let rows = [
        "####+## ####.##",
        "#-#...# ###...#",
        "###...# ###...#",
        "####### #######",
    ];
    check(PartRule::new(ORGAN).holes(false), &rows);
}

#[test]
fn pins_are_joined_over_any_distance_and_around_other_pins() {
    let rows = ["O....x....O #####.#####", "xxxx...xxxx ....###...."];
    check(PartRule::new(ORGAN).parts(1), &rows);
}

#[test]
fn pins_that_cannot_keep_a_rule_are_refused_with_their_place() {
    let rule = PartRule::new(ORGAN);
    for (rule, rows, words) in [
        (
            rule.parts(1),
            &["O.x.OO"][..],
            "drop or join the part at pixel [0, 0]",
        ),
        (
            rule.min_size(3.0),
            &["..x.Ox"],
            "drop, join or grow the part at pixel [0, 4]",
        ),
        (
            rule.holes(false),
            &["OOO", "OxO", "OOO"],
            "fill or open the hole at pixel [1, 1]",
        ),
    ] {
        let error = fix_drawn(rule, rows, &Options::new()).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn rules_that_mean_nothing_are_refused() {
    let (root, organ) = (PartRule::new(Label::new(0)), PartRule::new(ORGAN));
    for rule in [root.parts(1), organ.parts(0), organ.min_size(f64::NAN)] {
        let refused = fix_drawn(rule, &["#.#"], &Options::new());
        assert!(matches!(refused, Err(Error::BadPartRule { .. })));
    }
}

#[test]
fn it_stops_for_the_observer_and_for_the_memory() {
    let fix = |options| fix_drawn(PartRule::new(ORGAN).parts(1), &["###.###"], &options);
    let stopped = fix(Options::new().observer(|_| ControlFlow::Break(())));
    assert_eq!(stopped, Err(Error::Cancelled));
    let cramped = fix(Options::new().max_memory(2000));
    assert!(matches!(cramped, Err(Error::Memory { limit: 2000, .. })));
}
