//! Costs from strokes on a large scan, from coarse to fine.
//!
//! Nearly all of a scan is never in doubt. So the terms are first weighed on a [`CoarseImage`],
//! whose pixels are cells of a few dozen. Where one label wins by far, a cell's costs stand for all
//! its pixels. The other cells make a [`Band`], in which the same terms are weighed again, pixel by
//! pixel and only for the labels that are in play there. The result is [`BandedCosts`].

mod band;
mod costs;
mod detail;
mod doubt;
mod grid;

use rayon::prelude::*;

pub use self::band::Band;
pub use self::costs::{BandedCosts, Cheapest};
use crate::cells::Cells;
use crate::image::{real, with_values};
use crate::vector::{greater, lesser, vectorised};
use crate::{Error, Geometry, Image};

/// The mean of each cell of a large image, and its extremes, which show what the mean hides. No
/// stroke changes it.
///
/// ```
/// use hints_priors::{CoarseImage, Geometry, Image, Mix, Role, Strokes};
///
/// // A line of one pixel, with a stroke of one pixel at its end.
/// let geometry = Geometry::new(&[64, 64], &[1.0, 1.0])?;
/// let values: Vec<_> = (0..64 * 64).map(|pixel| f32::from(pixel / 64 == 30)).collect();
/// let image = Image::new(geometry, &values)?;
/// let roles = [Role::default(), Role::inside(0).local(true)];
/// let drawn = (0..64).map(|x| (10 * 64 + x, 0)).chain([(30 * 64, 1)]);
/// let strokes = Strokes::new(geometry, &roles, drawn)?;
///
/// let coarse = CoarseImage::new(&image, 4.0)?;
/// let band = coarse.band(&image, &strokes, &[Mix::UNFITTED; 2], 0.0, || true)?;
/// let (cheapest, _) = band.refine(|| true)?.cheapest(&["background", "line"], 0.0).into_parts();
/// assert_eq!([cheapest[29 * 64 + 40], cheapest[30 * 64 + 40]], ["background", "line"]);
/// # Ok::<(), hints_priors::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CoarseImage {
    pub(crate) cells: Cells,
    /// The means, then in each channel the extreme that is farther from the mean, then the other.
    pub(crate) planes: [Vec<f32>; 3],
}

impl CoarseImage {
    /// With cells that are about `width` of the finest pixels wide along each axis, from 1 to 16.
    pub fn new(image: &Image, width: f64) -> Result<Self, Error> {
        let cells = cells_of(image.geometry(), width)?;
        let length = image.channels() * cells.coarse.pixels();
        let mut planes = [(); 3].map(|()| vec![0.0; length]);
        let ([slabs, rows, columns], fine) = (cells.coarse.extent, cells.fine);
        let [means, far, near] = planes.each_mut().map(|own| own.par_chunks_mut(columns));
        let lines = (means, far, near)
            .into_par_iter()
            .enumerate()
            .with_min_len(16);
        lines.for_each_init(Vec::new, |scratch, (line, (means, far, near))| {
            let first = line / rows / slabs * fine.pixels();
            let starts = cells.span(0, line / rows % slabs).flat_map(|slice| {
                let start = move |row| first + slice * fine.stride(0) + row * fine.stride(1);
                cells.span(1, line % rows).map(start)
            });
            let (count, width) = (starts.clone().count() as f32, fine.extent[2]);
            let [sums, lows, highs] =
                with_values!(image, values => fold_rows(values, starts, width, scratch));
            for (x, ((mean, far), near)) in means.iter_mut().zip(far).zip(near).enumerate() {
                let span = cells.span(2, x);
                let share = f32::from(MOST_PIXELS) / (count * span.len() as f32);
                let low = lows[span.clone()].iter().copied().fold(f32::MAX, lesser);
                let high = highs[span.clone()].iter().copied().fold(f32::MIN, greater);
                *mean = greater(lesser(sums[span].iter().sum::<f32>() * share, high), low);
                (*far, *near) = match high / 2.0 + low / 2.0 > *mean {
                    true => (high, low),
                    false => (low, high),
                };
            }
        });
        Ok(Self { cells, planes })
    }

    /// About the most bytes that such an image and [`CoarseImage::band`] hold at once, for so many
    /// `channels` and `labels` with a stroke.
    pub fn memory(
        geometry: Geometry,
        width: f64,
        channels: usize,
        labels: usize,
    ) -> Result<u64, Error> {
        let planes = 6 * channels + band::planes_held(labels, channels);
        Ok((planes * size_of::<f32>() * cells_of(geometry, width)?.coarse.pixels()) as u64)
    }

    /// The bytes that it holds.
    pub fn bytes(&self) -> u64 {
        (self.planes.len() * size_of_val(&self.planes[0][..])) as u64
    }

    pub(crate) fn means(&self) -> Result<Image<'_>, Error> {
        Image::new(self.cells.coarse, &self.planes[0])
    }
}

/// Sums are divided by this, so that they cannot overflow. No cell has more.
const MOST_PIXELS: u16 = 4096;

fn cells_of(geometry: Geometry, width: f64) -> Result<Cells, Error> {
    let is_valid = (1.0..=16.0).contains(&width);
    crate::error::check_parameter("the width of a cell", width, is_valid, "from 1 to 16")?;
    let size = |axis: usize| {
        let pixels = (width * geometry.finest() / geometry.step[axis]).round() as usize;
        pixels.clamp(1, geometry.extent[axis])
    };
    Ok(Cells::new(geometry, [0, 1, 2].map(size)))
}

/// For each column of some rows: the sum over [`MOST_PIXELS`], the least and the greatest.
fn fold_rows<'a, T: Copy + Into<f32>>(
    values: &[T],
    starts: impl Iterator<Item = usize>,
    width: usize,
    scratch: &'a mut Vec<f32>,
) -> [&'a [f32]; 3] {
    scratch.clear();
    for start in [0.0, f32::MAX, f32::MIN] {
        scratch.extend(std::iter::repeat_n(start, width));
    }
    let (sums, rest) = scratch.split_at_mut(width);
    let (lows, highs) = rest.split_at_mut(width);
    vectorised(
        #[inline(always)]
        || {
            for start in starts {
                let folds = sums.iter_mut().zip(lows.iter_mut().zip(highs.iter_mut()));
                for ((sum, (low, high)), &value) in folds.zip(&values[start..][..width]) {
                    *sum += real(value) / f32::from(MOST_PIXELS);
                    (*low, *high) = (lesser(*low, real(value)), greater(*high, real(value)));
                }
            }
        },
    );
    [sums, lows, highs]
}
