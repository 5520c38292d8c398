//! A network's output as frameworks save it: where its channels lie, and what stands for 1.

use ndarray::{ArrayD, ArrayViewMutD, Axis};

use crate::io::error::{Error, Result, unsupported};
use crate::io::file::ImageFile;
use crate::io::geometry::Geometry;
use crate::io::place::align::long_sides;
use crate::io::samples::DataType;

/// What half precision and resampling can add to a probability of 1.
pub(super) const MOST_PROBABILITY: f32 = 1.02;

/// Which axis of an array counts its channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChannelAxis {
    /// The first, as PyTorch has it.
    First,
    /// The last, as Keras and ilastik have it.
    Last,
    /// None: the array is one channel.
    Absent,
}

impl ChannelAxis {
    /// Tells from an array's `shape`, the numbers of `channels` that would do, the usual one first,
    /// and the shape of the `grid` if another array gives it. In doubt they are first.
    ///
    /// ```
    /// use hints_eval::ChannelAxis;
    ///
    /// assert_eq!(ChannelAxis::find(&[40, 30, 3], &[3], None), ChannelAxis::Last);
    /// assert_eq!(ChannelAxis::find(&[40, 30, 2], &[2, 1], Some(&[40, 30, 2])), ChannelAxis::Absent);
    /// ```
    pub fn find(shape: &[usize], channels: &[usize], grid: Option<&[usize]>) -> Self {
        let readings = |&count: &usize| {
            let first = shape.split_first().filter(|(first, _)| **first == count);
            let last = shape.split_last().filter(|(last, _)| **last == count);
            [
                first.map(|(_, rest)| (Self::First, rest)),
                last.map(|(_, rest)| (Self::Last, rest)),
                (count == 1).then_some((Self::Absent, shape)),
            ]
        };
        let readings = channels.iter().flat_map(readings).flatten();
        let readings: Vec<_> = readings
            .filter(|(_, rest)| (2..=3).contains(&rest.len()))
            .collect();
        let fits = |rest: &[usize]| match grid {
            Some(grid) => long_sides(rest) == long_sides(grid),
            None => true,
        };
        let fitting = readings.iter().find(|(_, rest)| fits(rest));
        let with_axis = || readings.iter().find(|(axis, _)| *axis != Self::Absent);
        fitting
            .or_else(with_axis)
            .map_or(Self::First, |&(axis, _)| axis)
    }
}

impl ImageFile {
    /// Finds the channels of a file from [`Self::open_channels`], as [`ChannelAxis::find`] does.
    /// Call it before [`Self::onto`].
    ///
    /// A first axis that counts a batch of one is dropped. Beside a 2D `grid`, the pages or slices
    /// of a file with no channels may be them.
    #[must_use]
    pub fn with_channels(mut self, channels: &[usize], grid: Option<&Geometry>) -> Self {
        if std::mem::take(&mut self.has_habitual_time) && channels.contains(&self.channels()) {
            self.warnings.pop();
        }
        if let Some(grid) = grid {
            self.warn_if_turn_is_unknown(grid);
        }
        let grid = grid.map(Geometry::shape);
        match (self.geometry.is_array(), grid) {
            (true, _) => self.find_channel_axis(channels, grid),
            (false, Some(grid)) => self.take_slices_as_channels(channels, grid),
            (false, None) => {}
        }
        self
    }

    fn take_slices_as_channels(&mut self, channels: &[usize], grid: &[usize]) {
        if let (&[width, height, slices], 1) = (&self.layout.shape()[..], self.channels())
            && slices > 1
            && channels.contains(&slices)
            && long_sides(&[width, height]) == long_sides(grid)
        {
            self.layout.split_channels(2);
            self.geometry = self.geometry.first_plane();
            self.warn(format!("its {slices} slices are taken as channels"));
        }
    }

    fn find_channel_axis(&mut self, channels: &[usize], grid: Option<&[usize]>) {
        let rest = self.layout.shape();
        if rest.len() == self.stored_shape.len() {
            return;
        }
        let has_channels = |side| channels.first() == Some(side) && *side > 1;
        let is_batch_of_one = match &rest[..] {
            [first, _, last] if self.channels() == 1 && !self.from_nnunet => {
                (has_channels(first) || has_channels(last))
                    && grid.is_none_or(|grid| long_sides(grid) != long_sides(&rest))
            }
            _ => false,
        };
        if is_batch_of_one {
            self.layout.split_channels(0);
        }
        let shape = [vec![self.channels()], self.layout.shape()].concat();
        let axis = ChannelAxis::find(&shape, channels, grid);
        if axis != ChannelAxis::First {
            self.layout.merge_channels();
            (self.sidecar, self.from_nnunet) = (None, false);
        }
        match axis {
            ChannelAxis::Last => self.layout.split_channels(shape.len() - 1),
            ChannelAxis::Absent if grid.is_none() && shape.len() == 3 => self.warn(
                "no axis has a channel for each label, so it is taken as one volume of the inner label's probability",
            ),
            _ => {}
        }
        self.geometry = Geometry::new(&self.layout.shape());
    }

    /// As [`Self::read_f32`], with probabilities that were scaled to integers brought back to the
    /// range from 0 to 1 by [`unscale_probabilities`].
    pub fn read_probabilities(&self) -> Result<ArrayD<f32>, Error> {
        let mut planes = self.read_f32()?;
        let stored = Some(self.data_type).filter(|_| self.scaling.is_none());
        unscale_probabilities(planes.view_mut(), stored);
        self.refuse_softmax_as_volume(&planes)
            .map_err(|kind| kind.at(&self.path))?;
        Ok(planes)
    }

    /// A softmax with too many channels has the shape of one volume, but sums to 1 across it.
    fn refuse_softmax_as_volume(&self, planes: &ArrayD<f32>) -> Result<()> {
        if self.stored_shape.len() != 3 || planes.ndim() != 4 || planes.shape()[0] != 1 {
            return Ok(());
        }
        let sums_to_one = |&axis: &usize| {
            let mut lanes = planes.lanes(Axis(axis)).into_iter();
            planes.shape()[axis] > 1 && lanes.all(|lane| (lane.sum() - 1.0).abs() < 0.02)
        };
        match [1, 3].into_iter().find(sums_to_one) {
            Some(axis) => Err(unsupported(
                format!(
                    "a softmax of {} channels for another number of labels",
                    planes.shape()[axis]
                ),
                "give the model one label for each channel",
            )),
            None => Ok(()),
        }
    }
}

/// Divides probabilities, channels first, by 255 or 65535 if they were scaled to that.
///
/// Their sums over the channels tell, or their greatest value, or else the type that they were
/// `stored` in. Values from 0 to 1 stay as they are, and so do any that fit no scale.
pub fn unscale_probabilities(mut planes: ArrayViewMutD<f32>, stored: Option<DataType>) {
    if planes.ndim() == 0 {
        return;
    }
    let range = planes.fold((0.0, 0.0), widened);
    if !is_scaled(range) {
        return;
    }
    let sums = planes.lanes(Axis(0)).into_iter().map(|lane| lane.sum());
    let greatest_sum = (planes.shape()[0] > 1).then(|| sums.fold(0.0, f32::max));
    if let Some(scale) = scale_of(range.1, greatest_sum, stored) {
        planes.mapv_inplace(|p| p / scale);
    }
}

/// The least and the greatest value, with one more.
pub(super) fn widened((least, most): (f32, f32), &value: &f32) -> (f32, f32) {
    (value.min(least), value.max(most))
}

pub(super) fn is_scaled((least, most): (f32, f32)) -> bool {
    least >= 0.0 && most > MOST_PROBABILITY
}

/// What stands for 1, by the `most` that any channel has and the greatest sum of several.
pub(super) fn scale_of(
    most: f32,
    greatest_sum: Option<f32>,
    stored: Option<DataType>,
) -> Option<f32> {
    let fits = |&scale: &f32| {
        let sums_to_it = greatest_sum.is_some_and(|sum| (sum / scale - 1.0).abs() < 0.1);
        most == scale || (most < scale && sums_to_it)
    };
    ([255.0, 65535.0].into_iter().find(fits)).or_else(|| stored?.full_scale())
}
