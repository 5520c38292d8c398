//! Reads a file as real numbers: a scan, costs or probabilities.

use bytemuck::Zeroable;
use ndarray::ArrayD;
use rayon::prelude::*;

use crate::io::error::{Error, Result};
use crate::io::file::{ImageFile, Scaling, Storage};
use crate::io::layout::Gathered;
use crate::io::samples::{Sample, Samples, with_values, zeroed};

impl ImageFile {
    /// Reads the scaled values as `[channel, x, y(, z)]`, row-major. NaN and infinities are kept.
    ///
    /// A row-major `float32` NumPy file is read straight into the result. Any other is held in its
    /// stored type beside the result while it is converted. A palette gives its colours.
    pub fn read_f32(&self) -> Result<ArrayD<f32>, Error> {
        self.arranged(self.load().and_then(|samples| self.floats(samples)))
    }

    /// As [`Self::read_f32`], but hands `short` an array of half the size if the file stores whole
    /// numbers whose scaled values all fit in that, as a CT does.
    pub fn read_i16_or_f32<T>(
        &self,
        short: impl FnOnce(ArrayD<i16>) -> T,
        float: impl FnOnce(ArrayD<f32>) -> T,
    ) -> Result<T, Error> {
        let samples = self.load().map_err(|kind| kind.at(&self.path))?;
        let shorts = match &samples {
            Samples::U8(values) => self.shorts(values),
            Samples::U16(values) => self.shorts(values),
            Samples::I16(values) => self.shorts(values),
            _ => None,
        };
        match shorts {
            Some(values) => self.arranged(values).map(short),
            None => self.arranged(self.floats(samples)).map(float),
        }
    }

    /// As [`Self::read_f32`], in double precision.
    pub fn read_f64(&self) -> Result<ArrayD<f64>, Error> {
        self.arranged(self.load().and_then(|samples| match samples {
            Samples::F64(values) if self.is_verbatim() => Ok(values),
            samples => self.intensities(samples, |value| value),
        }))
    }

    pub(crate) fn load(&self) -> Result<Samples> {
        match &self.storage {
            Storage::Masks(masks) => self.merge_masks(masks),
            _ => (self.load)(),
        }
    }

    pub(crate) fn is_verbatim(&self) -> bool {
        self.scaling.is_none() && self.layout.is_standard()
    }

    fn floats(&self, samples: Samples) -> Result<Vec<f32>> {
        match samples {
            Samples::F32(values) if self.is_verbatim() => Ok(values),
            samples => self.intensities(samples, |value| value as f32),
        }
    }

    fn shorts<S: Copy + Ord + Sync + Into<i32>>(&self, values: &[S]) -> Option<Result<Vec<i16>>> {
        let Scaling { slope, intercept } = self.scaling.unwrap_or(Scaling::NONE);
        let is_shift = slope == 1.0 && intercept.fract() == 0.0 && self.palette.is_none();
        let fits =
            |value: &S| (-32768.0..32768.0).contains(&(f64::from((*value).into()) + intercept));
        let all_fit = |part: &[S]| {
            let widen = |[least, most]: [S; 2], &value: &S| [least.min(value), most.max(value)];
            part.iter().fold([part[0]; 2], widen).iter().all(fits)
        };
        let shift = intercept as i32;
        (is_shift && values.par_chunks(1 << 18).all(all_fit)).then(|| {
            self.layout
                .gather(values, move |value| (value.into() + shift) as i16)
        })
    }

    fn arranged<T: Zeroable + Copy + PartialEq>(
        &self,
        values: Result<Vec<T>>,
    ) -> Result<ArrayD<T>, Error> {
        let array = values.and_then(|mut values| {
            if let Some(order) = &self.channel_order {
                reorder_planes(&mut values, order);
            }
            self.uncrop(values, &[self.channels()], T::zeroed())
        });
        array.map_err(|kind| kind.at(&self.path))
    }

    fn intensities<T: Gathered>(
        &self,
        samples: Samples,
        cast: impl Fn(f64) -> T + Sync,
    ) -> Result<Vec<T>> {
        let Some(palette) = &self.palette else {
            return self.scaled(&samples, cast);
        };
        let indices = with_values!(&samples, values => {
            self.layout.gather(values, |index| index.widen() as u16)
        })?;
        let mut colours = zeroed(indices.len() * self.channels())?;
        for (channel, plane) in colours.chunks_mut(indices.len()).enumerate() {
            for (slot, &index) in plane.iter_mut().zip(&indices) {
                let colour = palette.get(usize::from(index)).unwrap_or(&[0; 3]);
                *slot = cast(colour[channel].into());
            }
        }
        Ok(colours)
    }

    /// Scales in double precision and only then casts.
    pub(crate) fn scaled<T: Gathered>(
        &self,
        samples: &Samples,
        cast: impl Fn(f64) -> T + Sync,
    ) -> Result<Vec<T>> {
        let scaling = self.scaling.unwrap_or(Scaling::NONE);
        with_values!(samples, values => {
            self.layout.gather(values, |value| cast(scaling.apply(value.widen())))
        })
    }
}

/// Moves the plane `order[i]` to the place `i`, with no copy.
fn reorder_planes<T>(values: &mut [T], order: &[usize]) {
    let len = values.len() / order.len();
    for place in 0..order.len() {
        // An earlier swap may have moved the wanted plane on.
        let mut found = order[place];
        while found < place {
            found = order[found];
        }
        if found > place {
            let (before, after) = values.split_at_mut(found * len);
            before[place * len..][..len].swap_with_slice(&mut after[..len]);
        }
    }
}
