//! The valid labelling nearest to a given one, as an energy in which each change costs 1.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use hints_moves::{Costs, Limits, Problem, Rule, Rules, Solution, certify, path_moves};
use hints_tree::Label;

use crate::constraints::Constraints;
use crate::scene::Scene;
use crate::solve::Solver;
use crate::window::Window;
use crate::{Error, Method, Model, Neighbours, Options, ensure_memory};

/// Up to this many pixels times labels, the certificate runs unasked.
const CERTIFIED_SIZE: usize = 1 << 21;
/// It then stops once its bound has risen this often. Most of what it finds comes early, and a
/// count, unlike a time, gives the same result on every machine.
const MOST_RISES: usize = 16;

/// What it took to repair one box.
pub(super) struct Mended {
    pub(super) moves: usize,
    /// No repair of the box changes fewer pixels.
    pub(super) least: usize,
}

/// Repairs `values`, the part of a label map in `window`, as if it were the whole image.
pub(super) fn mend(
    scene: &Scene,
    window: &Window,
    values: &mut [i32],
    options: &Options,
) -> Result<Mended, Error> {
    let (full, shape, spacing) = (scene.model, window.shape(), scene.geometry.spacing());
    let pins: Vec<_> = scene.pins_in(window).collect();
    let model = &needed_part(
        full,
        full.labels_of(values)
            .into_iter()
            .chain(pins.iter().map(|pin| pin.1)),
    );
    let same = |label| model.tree().find(full.tree().name(label));
    let fits = |certify| {
        let options = options.clone().method(Method::PathMoves).certify(certify);
        ensure_memory(model, &shape, Some(spacing), &options)
    };
    fits(options.certify)?;
    let size = values.len() * model.tree().label_count();
    let certifying = match options.certify {
        true => Some(options.clone()),
        false => (size <= CERTIFIED_SIZE && fits(true).is_ok()).then(|| briefly(options)),
    };

    let mut constraints = Constraints::new(model, &shape, spacing)?;
    let shapes = scene.constraints(window)?.shapes.into_iter();
    constraints.shapes = shapes
        .filter_map(|(label, pairs)| Some((same(label)?, pairs)))
        .collect();
    let unnamed = (0..values.len()).filter(|&pixel| model.label_of(values[pixel]).is_none());
    let pins = pins
        .into_iter()
        .filter_map(|(pixel, label)| Some((pixel, same(label)?)));
    let given = model.labels_of(values);
    let problem = problem(
        constraints,
        &given,
        unnamed
            .map(|pixel| (pixel, model.tree().root()))
            .chain(pins),
    )?;

    let first = descend(&problem, &given, options)?;
    let (solution, mended) = improve(&problem, first, certifying)?;
    for ((value, &old), &new) in values.iter_mut().zip(&given).zip(solution.labels()) {
        if new != old {
            *value = model.value(new).unwrap_or(*value);
        }
    }
    Ok(mended)
}

/// `given` if it is valid and otherwise a repair of it, with the number of changes.
pub(crate) fn valid_start(
    constraints: &Constraints,
    given: Vec<Label>,
    options: &Options,
) -> Result<(Vec<Label>, usize), Error> {
    if constraints.clone().into_rules()?.check(&given)?.count() == 0 {
        return Ok((given, 0));
    }
    let solution = descend(&problem(constraints.clone(), &given, [])?, &given, options)?;
    let changed = solution.energy().round() as usize;
    Ok((solution.into_labels(), changed))
}

/// The model without the labels that cannot help. Where a subtree is not there at all, a real
/// parent does whatever it could do.
fn needed_part(model: &Model, present: impl Iterator<Item = Label>) -> Model {
    let tree = model.tree();
    let mut needed = vec![!model.keys.directions.is_empty(); tree.label_count()];
    present.for_each(|label| needed[label.index()] = true);
    for &label in tree.subtree(tree.root()).iter().rev() {
        needed[tree.parent(label).unwrap_or(label).index()] |= needed[label.index()];
    }
    for &label in tree.subtree(tree.root()) {
        if needed[label.index()] && tree.is_artificial(label) {
            (tree.children(label).iter()).for_each(|child| needed[child.index()] = true);
        }
    }
    let mut needed = needed.into_iter();
    let part = model
        .to_builder()
        .neighbours(Neighbours::Faces)
        .retain_labels(|_| needed.next() == Some(true));
    part.build().unwrap_or_else(|_| model.clone())
}

fn problem(
    constraints: Constraints,
    given: &[Label],
    pins: impl IntoIterator<Item = (usize, Label)>,
) -> Result<Problem, Error> {
    let mut costs = Vec::with_capacity(constraints.tree.real_labels().count() * given.len());
    for label in constraints.tree.real_labels() {
        costs.extend(given.iter().map(|&old| f32::from(old != label)));
    }
    let builder = constraints.into_problem(Costs::from_f32(costs));
    Ok(builder
        .lambda(0.0)
        .neighbours(hints_moves::Neighbours::Faces)
        .pins(pins)
        .build()?)
}

/// A valid start that differs from `given` only near its faults: pixels that are too near to
/// something go out to the parent, until none is. `None` if other rules are broken.
fn eroded(rules: &Rules, given: &[Label]) -> Result<Option<Vec<Label>>, Error> {
    let (tree, mut labels) = (rules.tree(), given.to_vec());
    loop {
        let mut is_valid = true;
        for breach in rules.check(&labels)?.breaches() {
            let tops = match breach.rule() {
                Rule::Margin(label) => [label; 2],
                Rule::Separation(a, b) => [a, b],
                // The solver moves these pixels on by itself.
                Rule::Artificial(_) => continue,
                _ => return Ok(None),
            };
            is_valid = false;
            for pixel in breach.pixels() {
                let top = tops
                    .into_iter()
                    .find(|&top| tree.contains(top, labels[pixel]));
                labels[pixel] = top
                    .and_then(|top| tree.parent(top))
                    .unwrap_or(labels[pixel]);
            }
        }
        if is_valid {
            return Ok(Some(labels));
        }
    }
}

fn descend(problem: &Problem, given: &[Label], options: &Options) -> Result<Solution, Error> {
    // A chain is solved exactly from any start, and soonest from the solver's own.
    let rules = problem.rules();
    let start = if rules.tree().is_chain() {
        None
    } else {
        eroded(rules, given)?
    };
    let solution = path_moves(problem, &Solver::new(options, 0.0).inner(start))?;
    Some(solution)
        .filter(Solution::converged)
        .ok_or(Error::Cancelled)
}

/// Options that stop the certificate after a few rises of its bound.
fn briefly(options: &Options) -> Options {
    let caller = options.clone();
    let (bound, rises) = (AtomicU64::new(0), AtomicUsize::new(0));
    options.clone().observer(move |progress| {
        let now = progress.lower_bound.unwrap_or(0.0) as u64;
        if bound.fetch_max(now, Relaxed) < now && rises.fetch_add(1, Relaxed) >= MOST_RISES {
            return ControlFlow::Break(());
        }
        caller.observe(progress)
    })
}

/// Runs the certificate on `first`, if there are options for that and it may help.
fn improve(
    problem: &Problem,
    first: Solution,
    options: Option<Options>,
) -> Result<(Solution, Mended), Error> {
    let (changed, moves) = (first.energy().round(), first.moves());
    let is_exact = first.is_exact() || changed == 0.0;
    let Some(options) = &options.filter(|_| !is_exact) else {
        let least = if is_exact { changed as usize } else { 0 };
        return Ok((first, Mended { moves, least }));
    };
    // Changes are counted in whole numbers, so a gap of less than one is a proof.
    let mut limits = Limits::new().target_gap(options.target_gap.unwrap_or(0.9 / changed));
    if let Some(limit) = options.time_limit {
        limits = limits.time_limit(limit);
    }
    let solver = Solver::new(options, 0.0).after(moves);
    let certificate = certify(problem, &solver.inner(Some(first.into_labels())), &limits)?;
    let least = (certificate.lower_bound() - 1e-6).ceil() as usize;
    let moves = moves + certificate.solution().moves();
    Ok((certificate.into_solution(), Mended { moves, least }))
}
