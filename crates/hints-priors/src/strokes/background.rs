//! Stand-ins for the strokes of a background that nobody drew.

use super::{Strokes, median};
use crate::domain::Domain;
use crate::evidence::{Standard, standardise};
use crate::geodesic_distance::{Change, UNREACHED, sweep};
use crate::samples::even_sampler;
use crate::{CoarseImage, Error, Image, distance_transform};

/// How far beyond all strokes the ring lies, in units of their scale.
const SURROUND: f64 = 2.5;
/// The share of the border that a lone label may reach.
const BORDER_SHARE: f64 = 0.25;
/// One pixel in this many is taken, where a whole area stands in.
const THINNING: usize = 50;

impl Strokes {
    /// Infers strokes for a `background` that has none.
    ///
    /// Round several local labels they are a ring. Round a single one, they lie wherever the image
    /// sets a pixel as far apart from it as most of the border. Otherwise they are the half of the
    /// border that is farther from the strokes.
    pub fn infer_background(&mut self, image: &Image, background: usize) -> Result<(), Error> {
        self.check_grid(image.geometry())?;
        if self.lacks(background) {
            self.pixels[background] = self.stand_ins(image, self.scale())?;
        }
        Ok(())
    }

    /// The earlier name of [`Strokes::infer_background`].
    #[deprecated = "it is now `infer_background`"]
    pub fn suppose_background(&mut self, image: &Image, background: usize) -> Result<(), Error> {
        self.infer_background(image, background)
    }

    /// As [`Strokes::infer_background`], in a fraction of the time: it takes a pixel for each cell.
    pub fn infer_background_coarsely(
        &mut self,
        coarse: &CoarseImage,
        background: usize,
    ) -> Result<(), Error> {
        let cells = &coarse.cells;
        self.check_grid(cells.fine)?;
        if self.lacks(background) {
            let in_cells = |label: usize| {
                self.pixels[label]
                    .iter()
                    .map(move |&p| (cells.of(p), label))
            };
            let strokes = Self::new(cells.coarse, &self.roles, self.drawn().flat_map(in_cells))?;
            let found = strokes.stand_ins(&coarse.means()?, self.scale())?;
            self.pixels[background] = found.into_iter().map(|cell| cells.centre(cell)).collect();
            self.pixels[background].sort_unstable();
        }
        Ok(())
    }

    fn lacks(&self, label: usize) -> bool {
        self.pixels.get(label).is_some_and(Vec::is_empty)
    }

    fn stand_ins(&self, image: &Image, scale: f64) -> Result<Vec<usize>, Error> {
        let (geometry, drawn) = (self.geometry, self.pixels.concat());
        let mut is_drawn = vec![false; geometry.pixels()];
        drawn.iter().for_each(|&pixel| is_drawn[pixel] = true);
        let free = || (0..is_drawn.len()).filter(|&pixel| !is_drawn[pixel]);
        let mut border: Vec<_> = free().filter(|&p| geometry.is_on_border(p)).collect();
        let distances = distance_transform(geometry, &is_drawn)?;
        let mut found = Vec::new();
        if self.drawn().all(|label| self.roles[label].is_local) {
            if self.drawn().count() > 1 {
                let start = SURROUND * scale;
                let ring = start as f32..(start + geometry.finest()) as f32;
                found.extend(free().filter(|&pixel| ring.contains(&distances[pixel])));
            } else if !border.is_empty() {
                let apart = changes_from(image, &drawn, scale);
                border.sort_by(|&a, &b| apart[a].total_cmp(&apart[b]));
                let least = apart[border[(BORDER_SHARE * border.len() as f64) as usize]];
                let mut keep = even_sampler(THINNING, 1);
                found.extend(free().filter(|&pixel| apart[pixel] >= least && keep()));
            }
        }
        if found.is_empty() {
            let usual = median(border.iter().map(|&p| distances[p].into()).collect());
            found.extend(border.iter().filter(|&&p| f64::from(distances[p]) >= usual));
            found.sort_unstable();
        }
        Ok(found)
    }
}

/// The geodesic distance from `seeds`, in which length hardly counts.
fn changes_from(image: &Image, seeds: &[usize], scale: f64) -> Vec<f32> {
    let (domain, mut channels) = (Domain::whole(image.geometry()), image.planes());
    let samples = Vec::from_iter((0..domain.len()).step_by((domain.len() / 1000) | 1));
    let standards = Vec::from_iter(channels.iter().map(|plane| Standard::of(plane, &samples)));
    standardise(&standards, &mut channels, Some(&domain));
    let metric = Change {
        planes: &channels,
        per_length: (1e-3 / scale) as f32,
    };
    let mut distances = vec![UNREACHED; domain.len()];
    seeds.iter().for_each(|&seed| distances[seed] = 0.0);
    (0..2).for_each(|_| sweep(&domain, &metric, &mut distances));
    distances
}
