//! The valid labelling nearest to a given one, as an energy in which each change costs 1.

use std::time::Instant;

use hints_moves::{Limits, Problem, Solution, certify};
use hints_tree::Label;

use crate::grid::Crop;
use crate::memory::ensure_bytes;
use crate::scene::{Constraints, Scene};
use crate::solve::Solver;
use crate::solve::start::{problem, size, start};
use crate::{Error, Method, Model, Neighbours, Options, ensure_memory};

/// The [work](Limits::work_limit) of a certificate that nobody asked for is limited: for a box, to
/// so much and so much more for each pixel and label, as most of what it finds comes early; and for
/// all boxes together.
const BOX_WORK: [u64; 2] = [1 << 23, 64];
const TOTAL_WORK: u64 = 1 << 29;
/// What posing a box takes for each pixel: its labels, their pins, a start and that one's erosion.
const BOX_BYTES: u64 = 3 * size_of::<Label>() as u64 + 1;

/// What it took to repair one box.
pub(super) struct Mended {
    pub(super) moves: usize,
    /// No repair of the box changes fewer pixels.
    pub(super) least: usize,
    /// Whether its certificate was.
    pub(super) cancelled: bool,
}

/// Repairs the boxes of one label map.
pub(super) struct Mender<'a> {
    scene: &'a Scene,
    values: &'a [i32],
    options: &'a Options,
    started: Instant,
    /// What certificates that nobody asked for may still spend.
    work_left: u64,
}

impl<'a> Mender<'a> {
    pub(super) fn new(scene: &'a Scene, values: &'a [i32], options: &'a Options) -> Self {
        Self {
            scene,
            values,
            options,
            started: Instant::now(),
            work_left: TOTAL_WORK,
        }
    }

    /// Repairs the map's part in `window` as if it were the whole image, and puts it in `labels`.
    pub(super) fn mend(&mut self, window: &Crop, labels: &mut [Label]) -> Result<Mended, Error> {
        let (scene, shape) = (self.scene, window.shape());
        let (full, spacing) = (&scene.model, scene.geometry.spacing());
        let mut is_present = vec![false; full.tree().label_count()];
        for (label, _) in (window.rows()).flat_map(|row| full.runs_of(&self.values[row])) {
            is_present[label.index()] = true;
        }
        (scene.pins_in(window)).for_each(|(_, label)| is_present[label.index()] = true);
        let model = &needed_part(full, is_present);
        ensure_bytes(&shape, self.options, BOX_BYTES)?;
        if self.options.certify {
            let options = self.options.clone().method(Method::PathMoves);
            ensure_memory(model, &shape, scene.given_spacing.as_deref(), &options)?;
        }

        let same = |label| model.tree().find(full.tree().name(label));
        let mut constraints = Constraints::new(model, &shape, spacing)?;
        let shapes = scene.constraints(window)?.shapes.into_iter();
        constraints.shapes = shapes
            .filter_map(|(label, pairs)| Some((same(label)?, pairs)))
            .collect();
        let mut given = Vec::with_capacity(window.pixels());
        (window.rows()).for_each(|row| given.extend(model.labels_of(&self.values[row])));
        let pins = pins_in(window, scene, self.values);
        let pins = pins.filter_map(|(pixel, label)| Some((pixel, same(label)?)));
        let problem = problem(constraints, given.clone(), pins)?;

        let (solution, mended) = self.solve(&problem, given)?;
        let in_full = |label| full.tree().find(model.tree().name(label));
        let in_full: Vec<_> = model.tree().labels().filter_map(in_full).collect();
        for (row, part) in window
            .rows()
            .zip(solution.labels().chunks(shape[shape.len() - 1]))
        {
            (labels[row].iter_mut().zip(part))
                .for_each(|(label, own)| *label = in_full[own.index()]);
        }
        Ok(mended)
    }

    /// Path-Moves, and as much of the certificate as is asked for or cheap.
    fn solve(&mut self, problem: &Problem, given: Vec<Label>) -> Result<(Solution, Mended), Error> {
        let (options, size) = (self.options, size(problem.rules()));
        let mut limits = Limits::new().target_gap(options.target_gap.unwrap_or(0.0));
        if let Some(limit) = options.time_limit {
            limits = limits.time_limit(limit.saturating_sub(self.started.elapsed()));
        }
        if !options.certify {
            let [once, each] = BOX_WORK;
            let work = if options.is_small_box(size) {
                once + each * size as u64
            } else {
                0
            };
            limits = limits.work_limit(work.min(self.work_left));
        }
        let (solver, start) = (
            Solver::alone(options),
            start(problem.rules(), given, options)?,
        );
        let certificate = solver.run(problem, start, |problem, options| {
            certify(problem, options, &limits)
        })?;
        if certificate.is_cancelled() && !options.certify {
            return Err(Error::Cancelled);
        }
        self.work_left = self.work_left.saturating_sub(certificate.work());
        let mended = Mended {
            moves: certificate.solution().moves(),
            least: (certificate.lower_bound() - 1e-6).ceil() as usize,
            cancelled: certificate.is_cancelled(),
        };
        Ok((certificate.into_solution(), mended))
    }
}

/// The model without the labels that cannot help. Where a subtree is not there at all, a real
/// parent does whatever it could do.
fn needed_part(model: &Model, is_present: Vec<bool>) -> Model {
    let (tree, mut needed) = (model.tree(), is_present);
    if !model.keys.directions.is_empty() {
        needed.fill(true);
    }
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
        .map_labels(|label| label.max_thickness(None))
        .retain_labels(|_| needed.next() == Some(true));
    part.build().unwrap_or_else(|_| model.clone())
}

/// The pixels of `window` that a repair may not change: values that the model does not name, and
/// scribbles.
pub(super) fn pins_in(
    window: &Crop,
    scene: &Scene,
    values: &[i32],
) -> impl Iterator<Item = (usize, Label)> {
    let (model, mut place) = (&scene.model, 0);
    let runs = (window.rows()).flat_map(|row| values[row].chunk_by(|a, b| a == b));
    let unnamed = runs.flat_map(move |run| {
        let start = place;
        place += run.len();
        start..if model.label_of(run[0]).is_none() {
            place
        } else {
            start
        }
    });
    (unnamed.map(|pixel| (pixel, model.tree().root()))).chain(scene.pins_in(window))
}

#[cfg(test)]
mod tests {
    use ndarray::ArrayD;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use crate::{Inputs, Model, ModelLabel, Options, check, repair};

    proptest! {
        #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(2017), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_box_of_any_size_is_valid_and_bounded_by_brute_force(
            given in prop::collection::vec(0..3i32, 6),
            is_chain in any::<bool>(),
            margin in select(vec![1.1, 1.5, 2.1]),
            small_box in select(vec![0, usize::MAX]),
        ) {
            let inner = ModelLabel::child("b", if is_chain { "a" } else { "root" }).margin(margin);
            let model = Model::builder().label(ModelLabel::root("root")).label(ModelLabel::child("a", "root"));
            let model = model.label(inner).build().unwrap();
            let map = |values| ArrayD::from_shape_vec(vec![2, 3], values).unwrap();
            let is_valid = |labels: &ArrayD<i32>| check(&model, labels.view(), Inputs::new()).unwrap().violations == 0;
            let changes = |labels: &ArrayD<i32>| labels.iter().zip(&given).filter(|(a, b)| a != b).count();
            let mut all = Vec::from_iter((0..729).map(|code| map((0..6).map(|at| code / 3i32.pow(at) % 3).collect())));
            all.sort_by_cached_key(changes);
            let least = changes(all.iter().find(|labels| is_valid(labels)).unwrap());

            let mut options = Options::new();
            options.small_box = Some(small_box);
            let found = repair(&model, map(given.clone()), Inputs::new(), &options).unwrap();
            prop_assert!(is_valid(&found.labels) && found.report.lower_bound.unwrap() <= least as f64);
            // Only where the tree branches may a large box, which gets no search, miss the least.
            prop_assert!(changes(&found.labels) == least || !is_chain && small_box == 0);
        }
    }
}
