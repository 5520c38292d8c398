//! The image round a stroke, on a scale that does not depend on its grey values.

use super::palette::Palette;
use super::view::{Features, Plane, View};
use crate::evidence::adaptive::log_length;
use crate::smooth::EdgeAwareBlur;
use crate::vector::{apply, combine, ln};

/// About how many cells stand for the surroundings.
const SAMPLE: f32 = 1000.0;

pub(super) struct Looks {
    /// Each channel's difference from the stroke, which is about 1 in the surroundings.
    pub(super) sharp: Vec<Plane>,
    pub(super) smooth: Vec<Plane>,
    /// The gradient magnitude within the slice.
    pub(super) edges: Plane,
    /// By a cell's own values, and by those around it.
    palettes: [Palette; 2],
    pub(super) guided: EdgeAwareBlur,
}

impl Looks {
    pub(super) fn new(view: &View) -> Self {
        let ([cell, _], sample) = (view.cell(), sample(&view.near));
        let blurred = |planes: &[Plane], cells: f32| {
            Vec::from_iter(
                planes
                    .iter()
                    .map(|plane| view.blurred(plane, [0.7 * cells * cell, cells * cell])),
            )
        };
        let mut raw = Vec::from_iter(
            view.channels
                .iter()
                .map(|own| standardised(view, own, &sample)),
        );
        raw.resize_with(raw.len().max(1), || view.each(|_| 0.0));
        let (sharp, smooth, mut ridges) =
            (blurred(&raw, 0.55), blurred(&raw, 1.4), blurred(&raw, 4.0));
        for (ridge, smooth) in ridges.iter_mut().zip(&smooth) {
            combine(ridge, smooth, |wide, smooth| *wide = 1.5 * (smooth - *wide));
        }
        let edges = gradient_magnitude(view, &blurred(&raw, 0.9));
        let mut texture = view.blurred(&gradient_magnitude(view, &raw), [cell, 2.0 * cell]);
        apply(&mut texture, |own| 0.5 * ln(own + 0.02));
        let context = Vec::from_iter(smooth.iter().chain(&ridges).chain([&texture]));
        let radius = view.gauge.reach() + cell;
        let sharpness = 0.3 / (view.mean(&edges, &view.near) + 0.01);
        Self {
            palettes: [
                Palette::new(
                    &Vec::from_iter(&sharp),
                    &sample,
                    if sharp.len() > 1 { 6 } else { 5 },
                ),
                Palette::new(&context, &sample, 6),
            ],
            guided: EdgeAwareBlur::new(&view.domain, &blurred(&raw, 0.9), radius.into(), sharpness),
            sharp,
            smooth,
            edges,
        }
    }

    /// Adds how much each cell looks like the first region and not the second. Returns its mean
    /// over the palettes.
    pub(super) fn compare(
        &self,
        view: &View,
        regions: [&[f32]; 2],
        features: &mut Features,
    ) -> Plane {
        let [mut sharp, context] = self.palettes.each_ref().map(|own| own.odds(regions));
        for odds in [&sharp, &context] {
            features.push(odds, |odds| odds);
            features
                .facts
                .push(view.mean(odds, regions[0]) - view.mean(odds, regions[1]));
        }
        combine(&mut sharp, &context, |sharp, context| {
            *sharp = (*sharp + context) / 2.0
        });
        features.facts.push(view.on_stroke(&sharp));
        sharp
    }

    /// Adds where each cell lies between the means of two regions nearby, and how far those are apart.
    pub(super) fn compare_locally(
        &self,
        view: &View,
        regions: [&[f32]; 2],
        radius: f32,
        features: &mut Features,
    ) {
        let totals = regions.map(|weights| view.blurred(weights, [radius; 2]));
        let (mut leads, mut contrasts) = (view.each(|_| 0.0), view.each(|_| 0.0));
        for channel in &self.sharp {
            let [first, second] = [0, 1].map(|side| {
                let sums = view.blurred(
                    &view.each(|cell| channel[cell] * regions[side][cell]),
                    [radius; 2],
                );
                let mean = view.mean(channel, regions[side]);
                view.each(|cell| (sums[cell] + 1e-3 * mean) / (totals[side][cell] + 1e-3))
            });
            for cell in 0..channel.len() {
                let contrast = first[cell] - second[cell];
                leads[cell] += contrast * (2.0 * channel[cell] - first[cell] - second[cell]);
                contrasts[cell] += contrast * contrast;
            }
        }
        combine(&mut leads, &contrasts, |lead, square| {
            *lead /= square + 0.05
        });
        features.push(&leads, |lead| 1.5 * lead);
        features.push(&contrasts, |square| log_length(square.sqrt()) + 1.0);
    }

    /// Adds how strong the edges are that the outline of a region follows, near each cell. Returns
    /// that outline.
    pub(super) fn along_outline(
        &self,
        view: &View,
        region: &[f32],
        features: &mut Features,
    ) -> Plane {
        let ([cell, _], usual) = (view.cell(), view.mean(&self.edges, &view.near) + 0.01);
        let mut outline = view.blurred(region, [0.0, 1.2 * cell]);
        apply(&mut outline, |share| (4.0 * share * (1.0 - share)).powi(2));
        let radii = [view.gauge.width + cell; 2];
        let sums = view.blurred(&view.each(|cell| outline[cell] * self.edges[cell]), radii);
        let totals = view.blurred(&outline, radii);
        let strength = view.each(|cell| (sums[cell] / usual + 1e-3) / (totals[cell] + 1e-3));
        features.push(&strength, |own| 2.0 * log_length(own));
        let strengths = [
            view.on_stroke(&strength),
            view.mean(&self.edges, &outline) / usual,
        ];
        features.facts.extend(strengths.map(log_length));
        outline
    }
}

/// Cells at even steps of the sum of their `weights`.
fn sample(weights: &[f32]) -> Vec<usize> {
    let (step, mut sum) = (weights.iter().sum::<f32>() / SAMPLE, 0.0);
    let is_taken = |&cell: &usize| {
        sum += weights[cell].min(step);
        let is_taken = sum >= step;
        sum -= if is_taken { step } else { 0.0 };
        is_taken
    };
    (0..weights.len()).filter(is_taken).collect()
}

/// Large differences are compressed, so that air or bone nearby does not hide a faint outline.
fn standardised(view: &View, channel: &[f32], sample: &[usize]) -> Plane {
    let middle = view.on_stroke(channel);
    let mut deviations = Vec::from_iter(sample.iter().map(|&cell| (channel[cell] - middle).abs()));
    deviations.sort_by(f32::total_cmp);
    let mean = deviations.iter().sum::<f32>() / deviations.len() as f32;
    let usual = deviations[deviations.len() / 2].max(0.3 * mean);
    // A constant channel differs from its mean only by rounding.
    let factor = if usual > 1e-5 * middle.abs() && usual.is_normal() {
        usual.recip()
    } else {
        0.0
    };
    let gain = 1.5 / (view.channels.len() as f32).sqrt();
    let mut plane = channel.to_vec();
    apply(&mut plane, |value| {
        (gain * ln(1.0 + ((value - middle).abs() * factor).min(1e6))).copysign(value - middle)
    });
    plane
}

fn gradient_magnitude(view: &View, channels: &[Plane]) -> Plane {
    let ([_, rows, columns], mut squares) = (view.domain.geometry.extent, view.each(|_| 0.0));
    for channel in channels {
        for (line, squares) in squares.chunks_mut(columns).enumerate() {
            let of = |line: usize| &channel[line * columns..][..columns];
            let own = of(line);
            let above = of(line - usize::from(line % rows > 0));
            let below = of(line + usize::from(line % rows + 1 < rows));
            for (x, square) in squares.iter_mut().enumerate() {
                let along = own[(x + 1).min(columns - 1)] - own[x.saturating_sub(1)];
                *square += along * along + (below[x] - above[x]).powi(2);
            }
        }
    }
    apply(&mut squares, |square| square.sqrt() / 2.0);
    squares
}
