//! The cells of a coarse image as a level, in the order of the slices that were drawn on.

use std::collections::BTreeMap;

use super::CoarseImage;
use crate::cells::Cells;
use crate::evidence::{Level, Looks, Picture, Planes};
use crate::slices::Slices;
use crate::{Error, Geometry, Image, Strokes};

pub(crate) struct Grid {
    pub(crate) slices: Slices,
    pub(crate) cells: Cells,
    pub(crate) level: Level,
    /// The fine pixels of each label's strokes.
    pub(super) seeds: Vec<Vec<usize>>,
    /// The cells in the caller's order.
    original: Geometry,
}

impl CoarseImage {
    pub(crate) fn grid(&self, image: &Image, strokes: &Strokes) -> Result<Grid, Error> {
        strokes.check_grid(self.cells.fine)?;
        image.check_channels(self.planes[0].len() / self.cells.coarse.pixels())?;
        let slices = strokes.slices_of(image)?;
        let cells = Cells::new(slices.geometry, slices.turn_axes(self.cells.size));
        let seeds = strokes.turned(&slices);
        let in_cells = |seeds: &Vec<usize>| {
            let mut own = Vec::from_iter(seeds.iter().map(|&seed| cells.of(seed)));
            own.sort_unstable();
            own.dedup();
            own
        };
        Ok(Grid {
            level: Level::whole(
                cells.coarse,
                cells.size,
                seeds.iter().map(in_cells).collect(),
            ),
            original: self.cells.coarse,
            slices,
            cells,
            seeds,
        })
    }
}

impl Grid {
    pub(crate) fn looks(&self, image: &Image, strokes: &Strokes) -> Result<Looks, Error> {
        let coarseness = self.cells.size.into_iter().max().unwrap_or(1);
        Looks::around_strokes(strokes, &self.slices, image, &self.seeds, coarseness)
    }

    /// From planes of cells in the caller's order.
    pub(crate) fn read(&self, planes: &[f32]) -> Planes {
        let image = Image::new(self.original, planes).expect("they are an image's");
        (self.slices.of(self.original)).read(&image, &self.level.shared)
    }

    /// Each cell with a stroke gets the mean of that. A path from a stroke in a thin thing must pay
    /// for leaving it, though most of its cell looks like what lies around.
    pub(crate) fn picture(
        &self,
        looks: &Looks,
        mut means: Planes,
        image: &Image,
        strokes: &Strokes,
    ) -> Picture {
        for pixels in &strokes.pixels {
            let mut counts = BTreeMap::new();
            for &pixel in pixels {
                let cell = self.cells.of(self.slices.turned(pixel));
                let count: &mut f32 = counts.entry(cell).or_default();
                *count += 1.0;
                for (plane, value) in means.iter_mut().zip(image.at(pixel)) {
                    plane[cell] = plane[cell] * (1.0 - count.recip()) + value / *count;
                }
            }
        }
        looks.scales.picture(means, None)
    }
}
