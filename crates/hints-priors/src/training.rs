//! What `cargo xtask learn-adaptive` and `learn-corrections` need. It is no part of the stable interface.

use std::sync::Arc;

use crate::domain::Domain;
use crate::evidence::adaptive::{self, Outcome, Unfinished};
use crate::evidence::{Evidence, Level, Looks};
use crate::mistake::{Guess, Stroke, Surroundings};
pub use crate::network::{Cascade, Network};
use crate::samples::stratified;
use crate::{CoarseImage, Error, Geometry, Image, Mix, Strokes};

/// The networks of the adaptive term. The last is the band's.
pub const ADAPTIVE_STAGES: usize = adaptive::GRID_STAGES + 1;

/// A sample of one scan's pixels, with all that the next network of a cascade sees there. Labels
/// are numbered among those that were drawn.
#[derive(Clone, Debug, Default)]
pub struct Lesson {
    /// Of each label.
    pub facts: Vec<Vec<f32>>,
    /// Whether each label's Dice counts. If none does, the loss is cross-entropy alone.
    pub is_inner: Vec<bool>,
    /// Of each label, the pixels that are settled: rightly, as that label, and in truth.
    pub settled: Vec<[f64; 3]>,
    /// Each pixel's true label, and how many pixels it stands for.
    pub samples: Vec<(usize, f64)>,
    /// For each pixel and label: its cost so far, and whether the network corrects it.
    pub costs: Vec<(f32, bool)>,
    /// For each label, its features at one pixel after another of those where it is corrected.
    pub features: Vec<Vec<i8>>,
}

/// The same strokes, whose adaptive term is this cascade's.
pub fn with_cascade(strokes: Strokes, cascade: Arc<Cascade>) -> Strokes {
    Strokes { cascade, ..strokes }
}

/// The lesson of about `count` pixels for the first network that the strokes' cascade lacks. With a
/// cell's `width`, the scan is taken for a large one.
pub fn lesson(
    strokes: &Strokes,
    image: &Image,
    truth: impl Fn(usize) -> Option<usize>,
    (count, width): (usize, Option<f64>),
) -> Result<Option<Lesson>, Error> {
    let slices = strokes.slices_of(image)?;
    let teach = |evidence: &mut Evidence, fine_pixel: &dyn Fn(usize) -> usize| {
        let Ok(Outcome::Lacking(next)) = adaptive::run(evidence, &mut || Ok(())) else {
            return None;
        };
        let truth = |pixel| truth(slices.original(fine_pixel(next.focus.in_whole(pixel))));
        Some(sample(evidence.looks, &next, truth, count))
    };
    let Some(width) = width else {
        let (looks, level, picture) = Looks::on_whole_grid(strokes, &slices, image)?;
        return Ok(teach(
            &mut Evidence::new(&looks, &level, picture),
            &|pixel| pixel,
        ));
    };
    let coarse = CoarseImage::new(image, width)?;
    if strokes.cascade.networks().len() < adaptive::GRID_STAGES {
        let grid = coarse.grid(image, strokes)?;
        let looks = grid.looks(image, strokes)?;
        let picture = grid.picture(&looks, grid.read(&coarse.planes[0]), image, strokes);
        let mut evidence = Evidence::new(&looks, &grid.level, picture);
        return Ok(teach(&mut evidence, &|cell| grid.cells.centre(cell)));
    }
    let mixes = vec![Mix::ADAPTIVE; strokes.roles.len()];
    let mut band = coarse.band(image, strokes, &mixes, 0.0, || true)?;
    Ok((band.with_evidence(|evidence| teach(evidence, &|pixel| pixel))).flatten())
}

fn sample(
    looks: &Looks,
    Unfinished {
        level,
        costs,
        inputs,
        ..
    }: &Unfinished,
    truth: impl Fn(usize) -> Option<usize>,
    count: usize,
) -> Lesson {
    let labels = 0..costs.len();
    let true_label = |pixel: usize| {
        let truth = truth(pixel)?;
        looks.labels.iter().position(|&label| label == truth)
    };
    let truths = Vec::from_iter((0..level.shared.geometry.pixels()).map(true_label));
    let cost = |label: usize, pixel: usize| {
        let cost = level.own[label]
            .place_of(pixel)
            .map(|place| costs[label][place]);
        cost.map_or((f32::INFINITY, false), |cost| (cost, inputs.is_open(cost)))
    };
    let (mut settled, mut strata) = (vec![[0.0; 3]; costs.len()], Vec::new());
    let near = near_outlines(level, &truths);
    for (pixel, truth) in truths
        .iter()
        .enumerate()
        .filter_map(|(p, t)| Some((p, (*t)?)))
    {
        let own = cost(truth, pixel).0;
        if own.is_finite() && labels.clone().any(|label| cost(label, pixel).1) {
            let kind = if own > 0.3 {
                0
            } else {
                1 + usize::from(near[pixel])
            };
            strata.push((pixel, 4 * truth + kind));
        } else {
            let by_cost = |&a: &usize, &b: &usize| cost(a, pixel).0.total_cmp(&cost(b, pixel).0);
            let cheapest = labels.clone().min_by(by_cost);
            let found = cheapest
                .filter(|&l| cost(l, pixel).0.is_finite())
                .unwrap_or(truth);
            settled[truth][0] += f64::from(found == truth);
            settled[found][1] += 1.0;
            settled[truth][2] += 1.0;
        }
    }
    let chosen = stratified(strata.iter().copied(), count);
    let pixels = || chosen.iter().map(|&(pixel, ..)| pixel);
    let open = |label| Vec::from_iter(pixels().filter(|&pixel| cost(label, pixel).1));
    Lesson {
        facts: inputs.facts.clone(),
        is_inner: looks
            .roles
            .iter()
            .map(|role| role.parent.is_some())
            .collect(),
        settled,
        samples: Vec::from_iter(
            chosen
                .iter()
                .map(|&(_, stratum, weight)| (stratum / 4, weight)),
        ),
        costs: Vec::from_iter(pixels().flat_map(|p| labels.clone().map(move |l| cost(l, p)))),
        features: Vec::from_iter(labels.clone().map(|l| inputs.at(level, l, &open(l)))),
    }
}

/// For each pixel, how many of two distances within its slice reach another label.
fn near_outlines(level: &Level, truths: &[Option<usize>]) -> Vec<u8> {
    let columns = level.shared.geometry.extent[2] as isize;
    let reaches = |pixel: usize, distance: isize| {
        let beside =
            [1, -1, columns, -columns].map(|step| pixel.wrapping_add_signed(step * distance));
        beside
            .iter()
            .any(|&other| truths.get(other).is_some_and(|t| *t != truths[pixel]))
    };
    Vec::from_iter((0..truths.len()).map(|p| u8::from(reaches(p, 3)) + u8::from(reaches(p, 12))))
}

/// The guess of the `networks` that there are at a stroke's mistake, and a lesson of about `count`
/// cells for the next. Its second label is the stroke's, which `is_true` tells of where it is known.
/// The networks get so many times `fewer` cells than usual.
pub fn lesson_of_stroke<S: Surroundings>(
    stroke: &Stroke<S>,
    networks: &[Network],
    is_true: impl Fn(usize) -> Option<bool> + Sync,
    (count, fewer): (usize, usize),
) -> Result<(Guess, Option<Lesson>), Error> {
    let next = match stroke.judge(networks, fewer, &|| true)? {
        Ok(guess) => return Ok((guess, None)),
        Err(next) => *next,
    };
    let is_open = |pixel| stroke.surroundings.label(pixel).1 != crate::mistake::Kin::Same;
    let shares = [false, true].map(|truth| {
        next.guess
            .shares(|p| is_open(p) && is_true(p) == Some(truth))
    });
    let (costs, weights) = (next.guess.costs(), &next.weights);
    let all = (0..costs.len())
        .flat_map(|cell| [0, 1].map(|truth| (cell, truth, shares[truth][cell] * weights[cell])));
    // Cells that the guess has wrong teach the most, so they are drawn more often and weigh less.
    let interest = |cell: usize, truth: usize| match networks.is_empty() {
        true => [1.0, 4.0][truth],
        false => 0.05 + (0.5 + 0.15 * costs[cell] * [-1.0, 1.0][truth]).clamp(0.0, 1.0),
    };
    let all = Vec::from_iter(all.filter(|own| own.2 > 0.0).map(|(cell, truth, weight)| {
        (
            cell,
            truth,
            f64::from(weight),
            f64::from(interest(cell, truth)),
        )
    }));
    let step = all.iter().map(|own| own.2 * own.3).sum::<f64>() / count as f64;
    let mut lesson = Lesson {
        facts: vec![next.features.facts; 2],
        is_inner: vec![false; 2],
        settled: vec![[0.0; 3]; 2],
        features: vec![Vec::new(); 2],
        ..Lesson::default()
    };
    let mut due = step / 2.0;
    for (cell, truth, weight, interest) in all {
        due += weight * interest;
        if due >= step {
            lesson
                .samples
                .push((truth, (due / step).floor() * step / interest));
            lesson.costs.extend([(0.0, false), (costs[cell], true)]);
            lesson.features[1].extend(next.features.planes.iter().map(|plane| plane[cell]));
            due %= step;
        }
    }
    Ok((next.guess, Some(lesson)))
}

/// Blurs about as a Gaussian of deviation `radius` does.
pub fn blur(geometry: Geometry, plane: &mut [f32], radius: f64) {
    crate::smooth::blur(&Domain::whole(geometry), plane, radius);
}
