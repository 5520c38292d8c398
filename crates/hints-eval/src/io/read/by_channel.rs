//! Reads a network's output a channel at a time, so that all of it is never in memory.

use std::ops::ControlFlow::{self, Break, Continue};

use ndarray::ArrayViewD;

use super::probabilities::{MOST_PROBABILITY, is_scaled, scale_of, widened};
use crate::io::error::{Error, Result, unsupported};
use crate::io::file::{ImageFile, Scaling};
use crate::io::layout::Layout;
use crate::io::samples::{Sample, Samples, with_values};

impl ImageFile {
    /// The most bytes that [`Self::fold_probabilities`] holds, beside its result. It is `None`
    /// unless the file is NumPy's or NIfTI, with one channel after another in their order.
    pub fn memory_to_fold(&self) -> Option<u64> {
        let samples = self.channel_layout()?.count() as u64;
        Some(
            2 * samples * self.data_type.size() as u64 + 4 * (samples + 2 * self.geometry.voxels()),
        )
    }

    /// Hands `add` each channel that [`Self::read_probabilities`] gives, until it breaks. If they
    /// turn out to be scaled, it starts again from a new `T`.
    pub fn fold_probabilities<T: Default + Send>(
        &self,
        add: impl Fn(&mut T, ArrayViewD<f32>) -> ControlFlow<()> + Sync,
    ) -> Result<T, Error> {
        let (mut folded, mut is_over_one) = (T::default(), false);
        self.for_each_channel(1.0, &mut |channel| {
            is_over_one = channel.fold(false, |any, &p| any | (p > MOST_PROBABILITY));
            if is_over_one {
                Break(())
            } else {
                add(&mut folded, channel)
            }
        })?;
        if is_over_one {
            folded = T::default();
            self.for_each_channel(self.find_scale()?, &mut |channel| add(&mut folded, channel))?;
        }
        Ok(folded)
    }

    fn channel_layout(&self) -> Option<Layout> {
        let is_plain = self.stream.is_some() && self.channel_order.is_none();
        self.layout
            .of_one_channel()
            .filter(|_| is_plain && self.channels() > 1)
    }

    fn find_scale(&self) -> Result<f32, Error> {
        let (mut range, mut sums) = ((0.0, 0.0), vec![0.0; self.geometry.voxels() as usize]);
        self.for_each_channel(1.0, &mut |channel| {
            range = channel.fold(range, widened);
            (sums.iter_mut().zip(channel.as_slice().unwrap_or_default()))
                .for_each(|(sum, p)| *sum += p);
            Continue(())
        })?;
        let stored = Some(self.data_type).filter(|_| self.scaling.is_none());
        let scale = scale_of(range.1, sums.into_iter().reduce(f32::max), stored);
        Ok(scale.filter(|_| is_scaled(range)).unwrap_or(1.0))
    }

    /// The next channel is read while one is visited.
    fn for_each_channel(&self, scale: f32, visit: &mut Visitor) -> Result<(), Error> {
        let Some((stream, layout)) = self.stream.as_ref().zip(self.channel_layout()) else {
            let remedy = "read all channels at once";
            return Err(unsupported("reading it a channel at a time", remedy).at(&self.path));
        };
        let result = stream(&mut |reader, endian| {
            let mut ready = Samples::read(reader, self.data_type, layout.count(), endian)?;
            let mut next = Samples::zeroed(self.data_type, layout.count())?;
            for left in (0..self.channels()).rev() {
                let mut visited = Ok(Continue(()));
                rayon::in_place_scope(|scope| {
                    scope.spawn(|_| visited = self.visit_channel(&layout, &ready, scale, visit));
                    if left > 0 {
                        next.fill(reader, endian)
                    } else {
                        Ok(())
                    }
                })?;
                if visited?.is_break() {
                    return Ok(false);
                }
                std::mem::swap(&mut ready, &mut next);
            }
            Ok(true)
        });
        result.map_err(|kind| kind.at(&self.path))
    }

    fn visit_channel(
        &self,
        layout: &Layout,
        samples: &Samples,
        scale: f32,
        visit: &mut Visitor,
    ) -> Result<ControlFlow<()>> {
        let is_as_stored =
            layout.is_standard() && self.corner.is_none() && self.scaling.is_none() && scale == 1.0;
        if let (Samples::F32(values), true) = (samples, is_as_stored) {
            let channel = ArrayViewD::from_shape(layout.shape(), values);
            return Ok(visit(channel.expect("a layout's samples fill its shape")));
        }
        let scaling = self.scaling.unwrap_or(Scaling::NONE);
        let values = with_values!(samples, values => {
            layout.gather(values, |value| scaling.apply(value.widen()) as f32 / scale)
        })?;
        Ok(visit(self.uncrop(values, &[], 0.0)?.view()))
    }
}

type Visitor<'a> = dyn FnMut(ArrayViewD<f32>) -> ControlFlow<()> + Send + 'a;
