//! Writes an array in the format that a name asks for.

use std::path::Path;

use super::spelling::name_of;
use super::{meta_image, nifti, nrrd, numpy, png, tiff};
use crate::io::error::{ErrorKind, Result};
use crate::io::file::Format;
use crate::io::geometry::{Convention, Geometry, SliceOrder};
use crate::io::layout::{Gathered, Layout, Pick};
use crate::io::samples::{DataType, Samples};
use crate::label_table::NamedLabel;

/// A format that is known to hold a grid and a type.
pub(crate) struct Encoder<'a> {
    format: Format,
    gzip: bool,
    is_segmentation: bool,
    grid: &'a Geometry,
    /// Takes a row-major array on the grid to the order of the file.
    layout: Layout,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(path: &Path, grid: &'a Geometry, data_type: DataType) -> Result<Self> {
        let name = name_of(path);
        let endings = [
            (".nii", Format::Nifti1),
            (".nii.gz", Format::Nifti1),
            (".png", Format::Png),
            (".nrrd", Format::Nrrd),
            (".mha", Format::MetaImage),
            (".mhd", Format::MetaImage),
            (".tif", Format::Tiff),
            (".tiff", Format::Tiff),
            (".npy", Format::Npy),
        ];
        let known = endings.iter().find(|(ending, _)| name.ends_with(ending));
        let &(_, format) = known.ok_or(ErrorKind::UnknownExtension)?;
        let row_major = match format {
            Format::Npy => grid.convention != Convention::Picture,
            Format::Png | Format::Tiff => grid.is_array(),
            _ => false,
        };
        let last_first: Vec<_> = grid.shape.iter().rev().copied().collect();
        let layout = Layout::new(&last_first, None, data_type)?;
        let mut layout = if row_major { layout.reversed() } else { layout };
        if format == Format::Npy && grid.slice_order == SliceOrder::Reversed {
            let mut picks = Pick::all(grid.shape.len());
            picks[0].flip = true;
            layout.reorient(&picks);
        }
        match format {
            Format::Nifti1 => nifti::check(grid)?,
            Format::Png => png::check(&layout.shape(), data_type).map(drop)?,
            _ => {}
        }
        let gzip = name.ends_with(".gz");
        Ok(Self {
            format,
            gzip,
            is_segmentation: Self::is_segmentation(path),
            grid,
            layout,
        })
    }

    /// Whether the name asks for a segmentation of 3D Slicer.
    pub(crate) fn is_segmentation(path: &Path) -> bool {
        name_of(path).ends_with(".seg.nrrd")
    }

    pub(crate) fn keeps_spacing(&self) -> bool {
        !matches!(self.format, Format::Png | Format::Npy)
    }

    pub(crate) fn keeps_position(&self) -> bool {
        matches!(
            self.format,
            Format::Nifti1 | Format::Nrrd | Format::MetaImage
        )
    }

    pub(crate) fn keeps_names(&self) -> bool {
        self.is_segmentation || self.format == Format::Nifti1
    }

    pub(crate) fn arrange<S: Copy + Sync, T: Gathered>(
        &self,
        values: &[S],
        cast: impl Fn(S) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.layout.gather(values, cast)
    }

    /// The whole file, from samples that [`Self::arrange`] has ordered.
    pub(crate) fn encode(&self, samples: Samples, names: Option<&[NamedLabel]>) -> Result<Vec<u8>> {
        let slowest_first = self.layout.shape();
        match self.format {
            Format::Nifti1 => nifti::encode(self.grid, samples, names, self.gzip),
            Format::Png => png::encode(&slowest_first, samples),
            Format::Nrrd => {
                nrrd::encode(self.grid, samples, names.filter(|_| self.is_segmentation))
            }
            Format::MetaImage => meta_image::encode(self.grid, samples),
            Format::Tiff => tiff::encode(self.grid, &slowest_first, &samples),
            _ => numpy::encode(slowest_first, &samples),
        }
    }
}
