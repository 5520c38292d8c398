//! Whether a fit should scale images to a common brightness, where the model does not say.

use crate::Model;
use crate::costs::appearance::brightness;

/// How bright one example is.
#[derive(Clone, Debug)]
pub(super) struct Levels {
    pub(super) brightness: f64,
    /// Each label's mean over its pixels and all channels.
    means: Vec<Option<f64>>,
    /// CT has negative values, and 8-bit pictures have been scaled already.
    looks_uncalibrated: bool,
}

impl Levels {
    pub(super) fn new(model: &Model, image: &[f32], map: &[i32]) -> Self {
        let mut sums = vec![(0.0, 0.0); model.tree().label_count()];
        let labels = model.labels_of(map);
        for plane in image.chunks(map.len()) {
            for pixel in (0..map.len()).filter(|&pixel| map[pixel] >= 0) {
                let (sum, count) = &mut sums[labels[pixel].index()];
                (*sum, *count) = (*sum + f64::from(plane[pixel]), *count + 1.0);
            }
        }
        let mean = |(sum, count): (f64, f64)| (count > 0.0).then(|| sum / count);
        Self {
            brightness: brightness(image),
            means: sums.into_iter().map(mean).collect(),
            looks_uncalibrated: image.iter().all(|&value| value >= 0.0)
                && image.iter().any(|&value| value > 255.0),
        }
    }
}

/// The examples decide if scaling halves or doubles their spread. Otherwise their range does.
pub(super) fn should_normalise(examples: &[Levels]) -> bool {
    let usual = examples
        .iter()
        .map(|example| example.brightness)
        .sum::<f64>()
        / examples.len() as f64;
    let raw = variance(examples, |_| 1.0);
    let scaled = variance(examples, |example| usual / example.brightness);
    if raw.max(scaled) > 4.0 * raw.min(scaled) {
        scaled < raw
    } else {
        examples.iter().all(|example| example.looks_uncalibrated)
    }
}

/// How much the labels' means, each times its example's `factor`, differ between examples.
fn variance(examples: &[Levels], factor: impl Fn(&Levels) -> f64) -> f64 {
    let of_label = |label: usize| {
        let means =
            (examples.iter()).filter_map(|example| Some(example.means[label]? * factor(example)));
        let centre = means.clone().sum::<f64>() / means.clone().count() as f64;
        means.map(|mean| (mean - centre).powi(2)).sum::<f64>()
    };
    (0..examples.first().map_or(0, |first| first.means.len()))
        .map(of_label)
        .sum()
}
