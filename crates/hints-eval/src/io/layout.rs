//! Where each voxel lies in a file's run of samples, and the one copy that puts them in order.

use bytemuck::Zeroable;

use super::error::{Result, damaged, unsupported, within};
use super::limits::{MAX_DATA_BYTES, MAX_VOXELS};
use super::samples::{DataType, zeroed};

/// The side of the tiles that a transposition works in, so that both ends stay in cache.
const TILE: usize = 32;

#[derive(Clone, Copy, Debug)]
struct Axis {
    len: usize,
    stride: isize,
}

const UNIT: Axis = Axis { len: 1, stride: 0 };

/// The source of an axis after reorientation. An axis of length one needs none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pick {
    pub(crate) axis: Option<usize>,
    pub(crate) flip: bool,
}

impl Pick {
    /// Every axis as it is.
    pub(crate) fn all(rank: usize) -> Vec<Self> {
        let keep = |axis| Self {
            axis: Some(axis),
            flip: false,
        };
        (0..rank).map(keep).collect()
    }
}

/// A strided view of samples as channels on a grid of one to three axes.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    channel: Axis,
    grid: Vec<Axis>,
    start: isize,
}

impl Layout {
    /// Packed samples whose `dims` are listed fastest first. This is where the limits are enforced.
    pub(crate) fn new(dims: &[usize], channel: Option<usize>, data_type: DataType) -> Result<Self> {
        if dims.contains(&0) {
            return Err(damaged(format!("its shape {dims:?} holds no pixel")));
        }
        let rank = dims.len() - usize::from(channel.is_some());
        if !(1..=3).contains(&rank) {
            let what = format!("a grid of {rank} dimensions");
            return Err(unsupported(what, "give a 2D or 3D image"));
        }
        let on_grid = (0..dims.len()).filter(|&axis| Some(axis) != channel);
        let voxels = on_grid.fold(1, |n: u128, axis| n.saturating_mul(dims[axis] as u128));
        within(MAX_VOXELS, voxels, "voxels")?;
        let count = voxels * channel.map_or(1, |axis| dims[axis] as u128);
        let limit = MAX_DATA_BYTES.min(isize::MAX as u64);
        within(limit, count * data_type.size() as u128, "bytes of pixels")?;

        let mut stride = 1;
        let mut grid = Vec::new();
        for &len in dims {
            grid.push(Axis { len, stride });
            stride *= len as isize;
        }
        let channel = channel.map_or(UNIT, |axis| grid.remove(axis));
        Ok(Self {
            channel,
            grid,
            start: 0,
        })
    }

    /// A grid whose first axis is fastest, with the channels of a pixel side by side.
    pub(crate) fn interleaved(shape: &[usize], channels: usize, of: DataType) -> Result<Self> {
        Self::new(&[&[channels], shape].concat(), Some(0), of)
    }

    /// A grid whose first axis is fastest, with one channel after another.
    pub(crate) fn planar(shape: &[usize], channels: usize, of: DataType) -> Result<Self> {
        Self::new(&[shape, &[channels]].concat(), Some(shape.len()), of)
    }

    /// One channel on a grid whose last axis is fastest.
    pub(crate) fn row_major(shape: &[usize], of: DataType) -> Result<Self> {
        let last_first: Vec<_> = shape.iter().rev().copied().collect();
        Ok(Self::new(&last_first, None, of)?.reversed())
    }

    pub(crate) fn reversed(mut self) -> Self {
        self.grid.reverse();
        self
    }

    /// Turns an axis of the grid into the channels of a layout that has only one.
    pub(crate) fn split_channels(&mut self, axis: usize) {
        self.channel = self.grid.remove(axis);
    }

    /// Turns the channels into the first axis of the grid.
    pub(crate) fn merge_channels(&mut self) {
        self.grid
            .insert(0, std::mem::replace(&mut self.channel, UNIT));
    }

    pub(crate) fn reorient(&mut self, picks: &[Pick]) {
        let old = std::mem::take(&mut self.grid);
        for pick in picks {
            let mut axis = pick.axis.map_or(UNIT, |axis| old[axis]);
            if pick.flip {
                self.start += (axis.len as isize - 1) * axis.stride;
                axis.stride = -axis.stride;
            }
            self.grid.push(axis);
        }
    }

    pub(crate) fn shape(&self) -> Vec<usize> {
        self.grid.iter().map(|axis| axis.len).collect()
    }

    pub(crate) fn channels(&self) -> usize {
        self.channel.len
    }

    pub(crate) fn count(&self) -> usize {
        self.axes().map(|axis| axis.len).product()
    }

    /// The layout of each channel, if one lies whole after another.
    pub(crate) fn of_one_channel(&self) -> Option<Self> {
        let one = Self {
            channel: UNIT,
            ..self.clone()
        };
        (self.channel.stride == one.count() as isize).then_some(one)
    }

    /// Whether the samples already lie row-major, channel first.
    pub(crate) fn is_standard(&self) -> bool {
        let mut packed = 1;
        self.axes().rev().all(|axis| {
            let fits = axis.stride == packed;
            packed *= axis.len as isize;
            fits
        })
    }

    /// The axes that are longer than one, channel first.
    fn axes(&self) -> impl DoubleEndedIterator<Item = Axis> {
        let all = std::iter::once(&self.channel).chain(&self.grid);
        all.copied().filter(|axis| axis.len > 1)
    }

    /// Converts the samples and lays them out row-major, channel first.
    pub(crate) fn gather<S: Copy, T: Zeroable>(
        &self,
        samples: &[S],
        convert: impl Fn(S) -> T,
    ) -> Result<Vec<T>> {
        let mut out = zeroed(self.count())?;
        if self.is_standard() {
            for (slot, &sample) in out.iter_mut().zip(samples) {
                *slot = convert(sample);
            }
        } else {
            self.for_each_run(&mut |to, from, run| {
                for (i, slot) in out[to..][..run.len].iter_mut().enumerate() {
                    *slot = convert(samples[(from + i as isize * run.stride) as usize]);
                }
            });
        }
        Ok(out)
    }

    /// Where [`Self::gather`] puts the sample at `index`.
    pub(crate) fn gathered_index(&self, index: usize) -> usize {
        self.axes().fold(0, |outer, Axis { len, stride }| {
            let along = index / stride.unsigned_abs() % len;
            outer * len + if stride < 0 { len - 1 - along } else { along }
        })
    }

    /// Covers the output with short runs, giving where each starts there and among the samples.
    fn for_each_run(&self, copy: &mut dyn FnMut(usize, isize, Axis)) {
        let mut axes = [(UNIT, 0); 4];
        let mut step = 1;
        for (slot, axis) in axes.iter_mut().zip(self.axes().rev()) {
            *slot = (axis, step);
            step *= axis.len;
        }
        axes[1..].sort_by_key(|(axis, _)| (axis.len == 1, axis.stride.abs()));
        let [
            (run, _),
            (near, near_step),
            (mid, mid_step),
            (far, far_step),
        ] = axes;
        for (f, m) in (0..far.len).flat_map(|f| (0..mid.len).map(move |m| (f, m))) {
            let to = f * far_step + m * mid_step;
            let from = self.start + f as isize * far.stride + m as isize * mid.stride;
            for tile in (0..near.len).step_by(TILE) {
                for r in (0..run.len).step_by(TILE) {
                    let len = TILE.min(run.len - r);
                    for n in tile..near.len.min(tile + TILE) {
                        let from = from + n as isize * near.stride + r as isize * run.stride;
                        copy(to + n * near_step + r, from, Axis { len, ..run });
                    }
                }
            }
        }
    }
}

/// The position of a row-major `index` on a grid.
pub(crate) fn position(mut index: usize, shape: &[usize]) -> Vec<usize> {
    let mut position = vec![0; shape.len()];
    for (slot, len) in position.iter_mut().zip(shape).rev() {
        *slot = index % len;
        index /= len;
    }
    position
}
