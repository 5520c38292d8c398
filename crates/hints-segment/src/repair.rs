//! Makes a label map valid with as few changes as can be found.
//!
//! Boxes around the violations are solved, each as if it were the whole image. That drops rules,
//! so their changes add up to no more than the whole needs; and if the whole is then valid, it has
//! just those changes. Otherwise the boxes grow.

mod nearest;

use std::time::{Duration, Instant};

use hints_moves::Violations;
use hints_tree::Label;
use ndarray::ArrayD;

use crate::raster::{Raster, position};
use crate::scene::Scene;
use crate::window::Window;
use crate::{Change, Error, Inputs, Model, Options, Report, Segmentation};
pub(crate) use nearest::valid_start;
use nearest::{Mended, mend};

/// A last resort against a certificate that nobody asked for and that makes no progress.
const UNASKED_TIME: Duration = Duration::from_secs(20);

/// Returns a valid label map that differs from `labels` in as few pixels as it can find.
///
/// A valid map comes back as it is. Values that the model does not name count as the root, and are
/// never changed. The report's `optimal` says whether fewer changes are proven impossible: that is
/// tried briefly wherever the violations lie in small boxes, for 20 seconds at the very most, and
/// with [`Options::certify`] everywhere and to the end.
///
/// Of `inputs`, it takes the spacing, scribbles, and the image for a geodesic star. The options'
/// method is not used.
pub fn repair(
    model: &Model,
    labels: ArrayD<i32>,
    inputs: Inputs,
    options: &Options,
) -> Result<Segmentation, Error> {
    let started = Instant::now();
    let given = Raster::new(labels);
    options.run(|| {
        let scene = Scene::of_labels(model, &inputs, &given.shape, "repair")?;
        refuse_unnamed_under_artificial_root(model, &given)?;
        let (values, boxes, violations) = mend_until_valid(&scene, &given.values, options)?;
        let changes = changes(model, &given.values, &values);
        let changed = changes.iter().map(|change| change.removed).sum();
        let least: usize = boxes.iter().map(|(_, mended)| mended.least).sum();
        let report = Report {
            energy: Some(changed as f64),
            violations,
            moves: boxes.iter().map(|(_, mended)| mended.moves).sum(),
            lower_bound: Some(least as f64),
            optimal: Some(least >= changed),
            changed: Some(changed),
            changes: Some(changes),
            spacing: scene.geometry.spacing().to_vec(),
            warnings: scene.warnings,
            seconds: started.elapsed().as_secs_f64(),
            ..Report::default()
        };
        let labels = Raster {
            shape: given.shape.clone(),
            values,
        }
        .into_array();
        Ok(Segmentation { labels, report })
    })
}

fn refuse_unnamed_under_artificial_root(model: &Model, map: &Raster<i32>) -> Result<(), Error> {
    if !model.tree().is_artificial(model.tree().root()) {
        return Ok(());
    }
    match map
        .values
        .iter()
        .position(|&value| model.label_of(value).is_none())
    {
        Some(pixel) => Err(Error::UnnamedValue {
            value: map.values[pixel],
            position: position(&map.shape, pixel),
        }),
        None => Ok(()),
    }
}

type Boxes = Vec<(Window, Mended)>;

/// The repaired map, the boxes that were solved for it, and its violations.
fn mend_until_valid(
    scene: &Scene,
    given: &[i32],
    options: &Options,
) -> Result<(Vec<i32>, Boxes, usize), Error> {
    let (model, whole) = (scene.model, scene.whole());
    let rules = scene.constraints(&whole)?.into_rules()?;
    let (started, mut for_box) = (Instant::now(), options.clone());
    let limit = (options.time_limit).or((!options.certify).then_some(UNASKED_TIME));
    let is_local = scene.shapes().next().is_none();
    let (mut values, mut boxes) = (given.to_vec(), Boxes::new());
    let mut pad: Vec<_> = scene.reach().iter().map(|reach| 2 * reach).collect();
    loop {
        let labels = model.labels_of(&values);
        let violations = rules.check(&labels)?;
        let mut faults = faults(scene, &labels, &violations).peekable();
        if faults.peek().is_none() || boxes.iter().any(|(window, _)| window.is_whole()) {
            return Ok((values, boxes, violations.count()));
        }
        let mut windows: Vec<_> = boxes.iter().map(|&(window, _)| window).collect();
        for pixel in faults {
            absorb(
                &mut windows,
                if is_local {
                    whole.pixel(pixel).padded(&pad)
                } else {
                    whole
                },
            );
        }
        boxes.retain(|(window, _)| windows.contains(window));
        windows.retain(|window| boxes.iter().all(|(solved, _)| solved != window));
        for window in windows {
            for_box.time_limit = limit.map(|all| all.saturating_sub(started.elapsed()));
            let mut part = window.copy(given);
            let mended = mend(scene, &window, &mut part, &for_box)
                .map_err(|error| error.outside(&window))?;
            window.paste(&part, &mut values);
            boxes.push((window, mended));
        }
        pad.iter_mut().for_each(|pad| *pad = pad.saturating_mul(2));
    }
}

/// The pixels that break a rule or differ from their scribble.
fn faults<'a>(
    scene: &'a Scene,
    labels: &'a [Label],
    violations: &'a Violations,
) -> impl Iterator<Item = usize> + 'a {
    let unpinned = scene
        .pins
        .iter()
        .filter(|&&(pixel, label)| labels[pixel] != label);
    (violations
        .breaches()
        .iter()
        .flat_map(|breach| breach.pixels()))
    .chain(unpinned.map(|pin| pin.0))
}

/// Adds a box to boxes that do not overlap, and keeps them so.
fn absorb(windows: &mut Vec<Window>, mut new: Window) {
    // The next fault is most likely beside the last, whose box is at the end.
    if windows.last().is_some_and(|last| last.union(&new) == *last) {
        return;
    }
    while let Some(met) = windows.iter().rposition(|window| window.overlaps(&new)) {
        new = new.union(&windows.swap_remove(met));
    }
    windows.push(new);
}

fn changes(model: &Model, before: &[i32], after: &[i32]) -> Vec<Change> {
    let none = |(value, label)| Change {
        name: model.tree().name(label).into(),
        value,
        added: 0,
        removed: 0,
    };
    let mut changes: Vec<_> = model.channels().map(none).collect();
    for (old, new) in before.iter().zip(after).filter(|(old, new)| old != new) {
        let [old, new] =
            [old, new].map(|value| changes.partition_point(|change| change.value < *value));
        changes[old].removed += 1;
        changes[new].added += 1;
    }
    changes.retain(|change| change.added + change.removed > 0);
    changes
}
