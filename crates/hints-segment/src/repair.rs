//! Makes a label map valid with as few changes as can be found.
//!
//! Boxes around the violations are solved, each as if it were the whole image. That drops rules,
//! so their changes add up to no more than the whole needs; and if the whole is then valid, it has
//! just those changes. Otherwise the boxes grow. The rules on parts are kept after that.
//!
//! Where a label has too many parts, the same is done to the map with only the largest, and the
//! result with fewer changes stands.

mod nearest;
mod parts;

use std::ops::Range;
use std::time::Instant;

use hints_tree::Label;
use ndarray::ArrayD;

use crate::grid::{Crop, Raster, position};
use crate::memory::{check_bytes, ensure_bytes, ensure_map_fits, part_bytes};
use crate::scene::{Constraints, Scene, unnamed_values};
use crate::solve::fixes::{self, Fixes};
use crate::{Change, Error, Input, Inputs, Model, Options, Report, Segmentation};
use nearest::{Mended, Mender};

/// The map and its labels.
const PIXEL_BYTES: u64 = (size_of::<i32>() + size_of::<Label>()) as u64;

/// Returns a valid label map that differs from `labels` in as few pixels as it can find.
///
/// A valid map comes back as it is. Values that the model does not name count as the root, and are
/// never changed: one that fills a forbidden hole is an error. The result never changes more than the
/// repair of each label's largest parts would. The report's `optimal` says whether fewer changes are proven impossible. Pairs of
/// pixels that clash give a bound anywhere. The certificate raises it, within a fixed amount of
/// work, where the violations lie in small boxes, and with [`Options::certify`] everywhere and to
/// the end. It knows nothing of the rules on parts, so it seldom proves a repair of those.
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
    options.run(|| {
        let scene = Scene::of_labels(model, inputs, labels.shape(), "repair")?;
        // Another order than row-major takes a copy, before there are labels.
        let pixel_bytes = if labels.is_standard_layout() {
            PIXEL_BYTES
        } else {
            8
        };
        ensure_map_fits(&scene, options, pixel_bytes, 0)?;
        let mut map = Raster::new(labels);
        let held = ensure_map_fits(
            &scene,
            options,
            PIXEL_BYTES,
            check_bytes(&map.values, &map.shape),
        )?;
        refuse_unnamed_under_artificial_root(model, &map)?;
        let options = options.holding(held);
        let (sizes, unnamed) = (
            fixes::sizes(model, model.runs_of(&map.values)),
            unnamed_values(model, Input::Labels, &map.values),
        );
        let mut best = Attempt::new(&scene, &map.values, &options)?;
        if best.report.changed > Some(0) {
            best = best.or_largest_parts(&scene, &mut map.values, &options)?;
        }
        let rows = best.windows.iter().flat_map(Crop::rows);
        let changes = apply(&scene, &best.labels, rows, &mut map.values);
        let (fixes, changed) = (
            best.fixes.report(&scene, &sizes),
            best.report.changed.unwrap_or(0) as f64,
        );
        let large = fixes::warning(model, &fixes, &changes, &sizes);
        let report = Report {
            energy: Some(changed),
            optimal: Some(best.report.lower_bound >= Some(changed)),
            changes: Some(changes),
            fixes: Some(fixes),
            volume_unit: Some(scene.volume_unit().0),
            spacing: scene.geometry.spacing().to_vec(),
            warnings: scene
                .warnings
                .into_iter()
                .chain(unnamed)
                .chain(large)
                .collect(),
            seconds: started.elapsed().as_secs_f64(),
            ..best.report
        };
        let labels = map.into_array();
        Ok(Segmentation { labels, report })
    })
}

/// Valid labels for a map.
struct Attempt {
    labels: Vec<Label>,
    /// Outside them, the labels are the map's.
    windows: Vec<Crop>,
    fixes: Fixes,
    report: Report,
}

impl Attempt {
    fn new(scene: &Scene, given: &[i32], options: &Options) -> Result<Self, Error> {
        let (mut labels, boxes, violations) = mend_until_valid(scene, given, options)?;
        let of_parts = parts::repair(scene, given, &mut labels, options)?;
        let windows = match of_parts {
            Some(_) => vec![scene.whole()],
            None => boxes.iter().map(|&(window, _)| window).collect(),
        };
        let least: usize = boxes.iter().map(|(_, mended)| mended.least).sum();
        let least = least.max(usize::from(boxes.is_empty() && of_parts.is_some()));
        let moves: usize = boxes.iter().map(|(_, mended)| mended.moves).sum();
        let report = Report {
            violations: (of_parts.as_ref()).map_or(violations, |of_parts| of_parts.violations),
            moves: moves + of_parts.as_ref().map_or(0, |of_parts| of_parts.moves),
            lower_bound: Some(least as f64),
            cancelled: boxes.iter().any(|(_, mended)| mended.cancelled),
            changed: Some(count_changes(&scene.model, &labels, &windows, given)),
            ..Report::default()
        };
        Ok(Self {
            labels,
            windows,
            fixes: of_parts.map(|of_parts| of_parts.fixes).unwrap_or_default(),
            report,
        })
    }

    /// This, or the repair of the map's largest parts if that changes less. `given` is put back.
    fn or_largest_parts(
        self,
        scene: &Scene,
        given: &mut [i32],
        options: &Options,
    ) -> Result<Self, Error> {
        let (model, shape) = (&scene.model, scene.geometry.shape());
        let is_limited = model.tree().labels().any(|top| model.parts(top).is_some());
        if !is_limited || self.report.cancelled {
            return Ok(self);
        }
        let options = options.holding(size_of_val(&self.labels[..]) as u64);
        ensure_bytes(shape, &options.holding(part_bytes(given, shape)), 0)?;
        let rules = Constraints::new(model, shape, scene.geometry.spacing())?.into_rules()?;
        let surplus = fixes::surplus(model, &rules, &model.labels_of(given))?;
        let pixels = || {
            (surplus.iter())
                .flat_map(|parts| parts.pixels.pixels().map(|pixel| (pixel, parts.heir)))
        };
        let options = options.holding((size_of::<i32>() * pixels().count()) as u64);
        ensure_bytes(shape, &options, 0)?;
        let replaced = Vec::from_iter(pixels().map(|(pixel, _)| given[pixel]));
        if replaced.is_empty() {
            return Ok(self);
        }
        pixels().for_each(|(pixel, heir)| given[pixel] = model.value(heir).unwrap_or(given[pixel]));
        let other = Self::new(scene, given, &options);
        (pixels().zip(replaced)).for_each(|((pixel, _), value)| given[pixel] = value);
        let other = match other {
            Err(error @ (Error::Memory { .. } | Error::Cancelled)) => return Err(error),
            Err(_) => return Ok(self),
            Ok(other) => other,
        };
        let windows = vec![scene.whole()];
        let changed = Some(count_changes(model, &other.labels, &windows, given));
        let report = Report {
            moves: self.report.moves + other.report.moves,
            cancelled: other.report.cancelled,
            ..self.report
        };
        Ok(match changed < report.changed {
            true => Self {
                labels: other.labels,
                windows,
                fixes: other.fixes.after(&surplus),
                report: Report {
                    changed,
                    violations: other.report.violations,
                    ..report
                },
            },
            false => Self { report, ..self },
        })
    }
}

fn count_changes(model: &Model, labels: &[Label], windows: &[Crop], given: &[i32]) -> usize {
    let in_row = |row: Range<usize>| {
        let pairs = model
            .labels_of(&given[row.clone()])
            .into_iter()
            .zip(&labels[row]);
        pairs.filter(|(old, new)| old != *new).count()
    };
    windows.iter().flat_map(Crop::rows).map(in_row).sum()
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

type Boxes = Vec<(Crop, Mended)>;

/// The repaired labels, the boxes that were solved for them, and their violations.
fn mend_until_valid(
    scene: &Scene,
    given: &[i32],
    options: &Options,
) -> Result<(Vec<Label>, Boxes, usize), Error> {
    let (mut labels, mut boxes) = (scene.model.labels_of(given), Boxes::new());
    let mut mender = Mender::new(scene, given, options);
    let mut pad: Vec<_> = scene.reach().iter().map(|reach| 2 * reach).collect();
    loop {
        let mut windows: Vec<_> = boxes.iter().map(|&(window, _)| window).collect();
        let (violations, unpinned) = box_faults(scene, &labels, &pad, &mut windows)?;
        if violations + unpinned == 0 || boxes.iter().any(|(window, _)| window.is_whole()) {
            return Ok((labels, boxes, violations));
        }
        boxes.retain(|(window, _)| windows.contains(window));
        windows.retain(|window| boxes.iter().all(|(solved, _)| solved != window));
        for window in windows {
            let mended = mender.mend(&window, &mut labels);
            boxes.push((window, mended.map_err(|error| error.outside(&window))?));
        }
        pad.iter_mut().for_each(|pad| *pad = pad.saturating_mul(2));
    }
}

/// Puts boxes around the pixels that break a rule and those that differ from their scribble, and
/// counts both.
fn box_faults(
    scene: &Scene,
    labels: &[Label],
    pad: &[usize],
    windows: &mut Vec<Crop>,
) -> Result<(usize, usize), Error> {
    let (whole, is_local) = (scene.whole(), scene.shapes().next().is_none());
    let mut add = |pixels: Range<usize>| {
        let around = whole
            .pixel(pixels.start)
            .union(&whole.pixel(pixels.end - 1));
        absorb(windows, if is_local { around.padded(pad) } else { whole });
        pixels.len()
    };
    let (rules, mut violations) = (scene.constraints(&whole)?.into_rules()?, 0);
    rules.for_each_violation(labels, |_, pixels, _| violations += add(pixels))?;
    let unpinned = (scene.pins.iter()).filter(|&&(pixel, label)| labels[pixel] != label);
    Ok((
        violations,
        unpinned.map(|&(pixel, _)| add(pixel..pixel + 1)).sum(),
    ))
}

/// Adds a box to boxes that do not overlap, and keeps them so.
fn absorb(windows: &mut Vec<Crop>, mut new: Crop) {
    // The next fault is most likely beside the last, whose box is at the end.
    if windows.last().is_some_and(|last| last.union(&new) == *last) {
        return;
    }
    while let Some(met) = windows.iter().rposition(|window| window.overlaps(&new)) {
        new = new.union(&windows.swap_remove(met));
    }
    windows.push(new);
}

/// Writes into `values` the labels that differ from them in these rows, and counts the changes.
fn apply(
    scene: &Scene,
    labels: &[Label],
    rows: impl Iterator<Item = Range<usize>>,
    values: &mut [i32],
) -> Vec<Change> {
    let model = &scene.model;
    let mut counts = Vec::from_iter(model.channels().map(|(value, _)| (value, [0; 2])));
    let channel = |label| model.channels().position(|(_, own)| own == label);
    let channels: Vec<_> = model.tree().labels().map(channel).collect();
    for row in rows {
        let (before, after) = (model.labels_of(&values[row.clone()]), &labels[row.clone()]);
        if before == after {
            continue;
        }
        for ((value, old), new) in values[row].iter_mut().zip(before).zip(after) {
            if let (Some(old), Some(new)) = (channels[old.index()], channels[new.index()])
                && old != new
            {
                counts[new].1[0] += 1;
                counts[old].1[1] += 1;
                *value = counts[new].0;
            }
        }
    }
    let change = |((value, label), (_, counts))| {
        Change::new(
            model.tree().name(label).into(),
            value,
            counts,
            scene.volume_unit().1,
        )
    };
    let changed = model
        .channels()
        .zip(counts)
        .filter(|(_, (_, own))| *own != [0; 2]);
    changed.map(change).collect()
}
