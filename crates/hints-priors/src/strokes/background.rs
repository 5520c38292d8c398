//! Stand-ins for the strokes of a background that nobody drew.

use super::{Strokes, levels, median};
use crate::geodesic_distance::along_changes;
use crate::samples::even_sampler;
use crate::{Error, Image, distance_transform};

/// How far beyond all strokes the ring lies, in units of their scale.
const SURROUND: f64 = 2.5;
/// The share of the border that a lone label may reach.
const BORDER_SHARE: f64 = 0.25;
/// One pixel in this many is taken, where a whole area stands in.
const THINNING: usize = 50;

impl Strokes {
    /// Supposes strokes for a `background` that has none.
    ///
    /// Round several local labels they are a ring. Round a single one, they lie wherever the image
    /// sets a pixel as far apart from it as most of the border. Otherwise they are the half of the
    /// border that is farther from the strokes.
    pub fn suppose_background(&mut self, image: &Image, background: usize) -> Result<(), Error> {
        self.check_grid(image)?;
        if self.pixels.get(background).is_none_or(|p| !p.is_empty()) {
            return Ok(());
        }
        let (geometry, drawn) = (self.geometry, self.pixels.concat());
        let mut is_drawn = vec![false; geometry.pixels()];
        drawn.iter().for_each(|&pixel| is_drawn[pixel] = true);
        let free = || (0..is_drawn.len()).filter(|&pixel| !is_drawn[pixel]);
        let mut border: Vec<_> = free().filter(|&p| geometry.is_on_border(p)).collect();
        let distances = distance_transform(geometry, &is_drawn)?;
        let mut supposed = Vec::new();
        if self.drawn().all(|label| self.roles[label].is_local) {
            if self.drawn().count() > 1 {
                let start = SURROUND * self.scale();
                let ring = start as f32..(start + geometry.finest()) as f32;
                supposed.extend(free().filter(|&pixel| ring.contains(&distances[pixel])));
            } else if !border.is_empty() {
                let apart = self.changes_from(image, &drawn);
                border.sort_by(|&a, &b| apart[a].total_cmp(&apart[b]));
                let least = apart[border[(BORDER_SHARE * border.len() as f64) as usize]];
                let mut keep = even_sampler(THINNING, 1);
                supposed.extend(free().filter(|&pixel| apart[pixel] >= least && keep()));
            }
        }
        if supposed.is_empty() {
            let usual = median(border.iter().map(|&p| distances[p].into()).collect());
            supposed.extend(border.iter().filter(|&&p| f64::from(distances[p]) >= usual));
            supposed.sort_unstable();
        }
        self.pixels[background] = supposed;
        Ok(())
    }

    /// The geodesic distance from `seeds`, in which length hardly counts.
    fn changes_from(&self, image: &Image, seeds: &[usize]) -> Vec<f32> {
        let geometry = self.geometry;
        let samples: Vec<_> = (0..geometry.pixels())
            .step_by((geometry.pixels() / 1000) | 1)
            .collect();
        let mut channels: Vec<_> = image.planes().map(Vec::from).collect();
        (channels.iter_mut()).for_each(|plane| levels::standardise(geometry, plane, &samples));
        along_changes(geometry, &channels, seeds, (1e-3 / self.scale()) as f32, 2)
    }
}
