use crate::{Error, Image};

/// The most pixels of one label that one image contributes.
const KEPT_PER_IMAGE: usize = 1 << 17;

/// Pixel values gathered by label, from scribbles or from any number of labelled examples.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    channels: usize,
    /// For each label, the channels of one pixel after another.
    values: Vec<Vec<f32>>,
    counts: Vec<u64>,
}

impl Samples {
    /// No samples yet, for labels `0..labels` and images of `channels` channels.
    pub fn new(labels: usize, channels: usize) -> Self {
        Self {
            channels,
            values: vec![Vec::new(); labels],
            counts: vec![0; labels],
        }
    }

    /// Adds the pixels of `image` to which `label_of` gives a label.
    ///
    /// Of a very large region only an evenly spread part is kept, so a cohort fits in memory.
    pub fn add(
        &mut self,
        image: &Image,
        label_of: impl Fn(usize) -> Option<usize>,
    ) -> Result<(), Error> {
        image.check_channels(self.channels)?;
        let (geometry, labels) = (image.geometry(), self.values.len());
        let labelled =
            || (0..geometry.pixels()).filter_map(|pixel| Some((pixel, label_of(pixel)?)));
        let mut counts = vec![0; labels];
        for (pixel, label) in labelled() {
            let unknown = || Error::Label {
                position: geometry.position(pixel),
                label,
                labels,
            };
            *counts.get_mut(label).ok_or_else(unknown)? += 1;
        }
        let mut samplers: Vec<_> = counts
            .iter()
            .map(|&count| even_sampler(count, KEPT_PER_IMAGE))
            .collect();
        for (pixel, label) in labelled().filter(|&(_, label)| samplers[label]()) {
            self.values[label].extend(image.at(pixel));
        }
        for (total, count) in self.counts.iter_mut().zip(counts) {
            *total += count as u64;
        }
        Ok(())
    }

    pub(crate) fn push(&mut self, label: usize, channels: impl Iterator<Item = f32>) {
        self.values[label].extend(channels);
        self.counts[label] += 1;
    }

    /// How many pixels each label has had, kept or not.
    pub fn counts(&self) -> &[u64] {
        &self.counts
    }

    /// The number of values at each pixel.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Each label's values, provided that there are any at all.
    pub(crate) fn by_label(&self) -> Result<&[Vec<f32>], Error> {
        let any = self.values.iter().any(|values| !values.is_empty());
        any.then_some(self.values.as_slice())
            .ok_or(Error::NoSamples)
    }
}

/// Says yes to about `wanted` of `count` calls. Unlike a stride, the golden ratio's sequence cannot
/// fall in step with the rows of an image.
pub(crate) fn even_sampler(count: usize, wanted: usize) -> impl FnMut() -> bool {
    let threshold = (wanted as f64 / count as f64 * u64::MAX as f64) as u64;
    let mut phase = 0u64;
    move || {
        phase = phase.wrapping_add(0x9E37_79B9_7F4A_7C15);
        phase <= threshold
    }
}

/// Picks about `count` of some pixels, the more densely the smaller their stratum is. Each comes
/// with that, and with how many pixels it stands for.
pub(crate) fn stratified(
    pixels: impl Iterator<Item = (usize, usize)> + Clone,
    count: usize,
) -> Vec<(usize, usize, f64)> {
    let mut sizes = Vec::new();
    for (_, stratum) in pixels.clone() {
        sizes.resize(sizes.len().max(stratum + 1), 0);
        sizes[stratum] += 1;
    }
    let share = |size: usize| (size as f64).powf(0.3);
    let per_share = count as f64 / sizes.iter().copied().map(share).sum::<f64>();
    let wanted = Vec::from_iter(
        sizes
            .iter()
            .map(|&n| n.min((per_share * share(n)) as usize)),
    );
    let mut samplers = Vec::from_iter(sizes.iter().zip(&wanted).map(|(&n, &w)| even_sampler(n, w)));
    (pixels.filter(|&(_, stratum)| samplers[stratum]()))
        .map(|(pixel, s)| (pixel, s, sizes[s] as f64 / wanted[s] as f64))
        .collect()
}
