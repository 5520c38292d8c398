//! Where each voxel lies in a file's run of samples, and the one copy that puts them in order.

use bytemuck::{NoUninit, Zeroable, cast_slice};
use rayon::prelude::*;

use super::error::{Result, damaged, unsupported, within};
use super::limits::{MAX_DATA_BYTES, MAX_VOXELS};
use super::samples::{DataType, zeroed};

/// The side of the tiles that a transposition works in, so that both ends stay in cache.
const TILE: usize = 64;
/// An axis that is shorter gains nothing from tiles.
const SHORT: usize = 8;
/// The least values that a thread takes at a time.
const PART: usize = 1 << 18;

/// What samples can be converted to.
pub(crate) trait Gathered: NoUninit + Zeroable + Send {}

impl<T: NoUninit + Zeroable + Send> Gathered for T {}

/// Fills a line from the sample at an index, and those at a stride from it.
type ReadLine<'a, T> = dyn Fn(usize, isize, &mut [T]) + Sync + 'a;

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

    /// Becomes the layout of one channel, cut out of the samples. Returns how many of it lie in a row there.
    pub(crate) fn drop_channels(&mut self) -> usize {
        let channel = std::mem::replace(&mut self.channel, UNIT);
        for axis in self
            .grid
            .iter_mut()
            .filter(|axis| axis.stride > channel.stride)
        {
            axis.stride /= channel.len as isize;
        }
        channel.stride as usize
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
    pub(crate) fn gather<S: Copy + Sync, T: Gathered>(
        &self,
        samples: &[S],
        convert: impl Fn(S) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.gather_lines(&|from, stride, line| {
            let length = line.len();
            let fill = |(slot, &sample): (&mut T, &S)| *slot = convert(sample);
            match stride {
                1 => line
                    .iter_mut()
                    .zip(&samples[from..][..length])
                    .for_each(fill),
                _ => (0..length as isize).zip(line).for_each(|(i, slot)| {
                    *slot = convert(samples[from.wrapping_add_signed(i * stride)]);
                }),
            }
        })
    }

    fn gather_lines<T: Gathered>(&self, read: &ReadLine<T>) -> Result<Vec<T>> {
        let mut out = zeroed(self.count())?;
        let Some(slowest) = self.axes().next().filter(|_| !self.is_standard()) else {
            let parts = out.par_chunks_mut(PART).enumerate();
            parts.for_each(|(part, out)| read(part * PART, 1, out));
            return Ok(out);
        };
        let step = out.len() / slowest.len;
        let count = TILE.max(PART / step);
        out.par_chunks_mut(count * step)
            .enumerate()
            .for_each(|(part, out)| {
                let mut axes = Vec::from_iter(self.axes());
                axes[0].len = out.len() / step;
                transpose(
                    &axes,
                    self.start + (part * count) as isize * slowest.stride,
                    read,
                    out,
                );
            });
        Ok(out)
    }

    /// Where [`Self::gather`] puts the sample at `index`.
    pub(crate) fn gathered_index(&self, index: usize) -> usize {
        self.axes().fold(0, |outer, Axis { len, stride }| {
            let along = index / stride.unsigned_abs() % len;
            outer * len + if stride < 0 { len - 1 - along } else { along }
        })
    }
}

/// Fills `out`, which is row-major on the `given` axes and holds zeros, from the sample at `start`.
fn transpose<T: Gathered>(given: &[Axis], start: isize, read: &ReadLine<T>, out: &mut [T]) {
    let (mut axes, mut step) = ([(UNIT, 0); 4], 1);
    for (slot, &axis) in axes.iter_mut().zip(given.iter().rev()) {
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
    let mut tile = [[T::zeroed(); TILE]; TILE];
    for (f, m) in (0..far.len).flat_map(|f| (0..mid.len).map(move |m| (f, m))) {
        let to = f * far_step + m * mid_step;
        let from = start + f as isize * far.stride + m as isize * mid.stride;
        let source = |n: usize, r: usize| {
            (from + n as isize * near.stride + r as isize * run.stride) as usize
        };
        if near.len < SHORT || run.stride.abs() < near.stride.abs() {
            for n in 0..near.len {
                read(
                    source(n, 0),
                    run.stride,
                    &mut out[to + n * near_step..][..run.len],
                );
            }
            continue;
        }
        let corners = (0..near.len).step_by(TILE);
        for (n, r) in corners.flat_map(|n| (0..run.len).step_by(TILE).map(move |r| (n, r))) {
            let (width, lines) = (TILE.min(near.len - n), &mut tile[..TILE.min(run.len - r)]);
            let mut any = 0;
            for (line, r) in lines.iter_mut().zip(r..) {
                read(source(n, r), near.stride, &mut line[..width]);
                any = cast_slice(&line[..width])
                    .iter()
                    .fold(any, |any, byte: &u8| any | byte);
            }
            // Most tiles of a label map are blank.
            for column in (0..width).filter(|_| any != 0) {
                let slots = out[to + (n + column) * near_step + r..].iter_mut();
                slots
                    .zip(&*lines)
                    .for_each(|(slot, line)| *slot = line[column % TILE]);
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
