//! What `cargo xtask learn-adaptive` needs. It is no part of the stable interface.

use std::sync::Arc;

use crate::evidence::adaptive::{self, Outcome, Unfinished};
pub use crate::evidence::adaptive::{Cascade, Network};
use crate::evidence::{Evidence, Level, Looks};
use crate::samples::stratified;
use crate::{CoarseImage, Error, Image, Mix, Strokes};

/// A sample of one scan's pixels, with all that the next network of a cascade sees there. Labels
/// are numbered among those that were drawn.
#[derive(Clone, Debug, Default)]
pub struct Lesson {
    /// Of each label.
    pub facts: Vec<Vec<f32>>,
    /// Whether each label is another than the root.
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
