//! The pages of one series and what their axes mean, made into an image.

use std::collections::BTreeSet;
use std::path::Path;

use super::page::{Form, Page};
use crate::io::error::{ErrorKind, Result, damaged, unsupported};
use crate::io::file::{Format, ImageFile, Scaling};
use crate::io::formats::alpha::{self, without_alpha};
use crate::io::formats::picture;
use crate::io::layout::{Layout, Pick, position};
use crate::io::samples::Samples;

/// The letter of an axis that the file does not name.
pub(super) const UNNAMED: char = 'Q';

/// A letter, as OME and tifffile use them, and a length.
pub(super) type Axis = (char, usize);

#[derive(Default)]
pub(super) struct Stack {
    pub(super) pages: Vec<Page>,
    /// The axes along which the pages run, slowest first.
    pub(super) axes: Vec<Axis>,
    /// The axes within a page, where they are not rows, columns and colours.
    pub(super) inner_axes: Option<Vec<Axis>>,
    /// In millimetres along x, y and z.
    pub(super) spacing: [Option<f64>; 3],
    pub(super) scaling: Option<Scaling>,
}

impl Stack {
    /// Pages of which nothing is known, which count as slices.
    pub(super) fn plain(pages: Vec<Page>) -> Self {
        Self {
            axes: vec![(UNNAMED, pages.len())],
            pages,
            ..Self::default()
        }
    }

    /// If the pages run along time, keeps those of one frame, and counts the frames.
    pub(super) fn keep_frame(&mut self, frame: usize) -> Result<Option<usize>> {
        let Some(time) = self
            .axes
            .iter()
            .position(|&(letter, len)| letter == 'T' && len > 1)
        else {
            return Ok(None);
        };
        let lens = Vec::from_iter(self.axes.iter().map(|&(_, len)| len));
        let (_, count) = self.axes.remove(time);
        if frame >= count {
            return Err(ErrorKind::NoSuchFrame { frame, count });
        }
        let mut places = (0..).map(|index| position(index, &lens)[time]);
        self.pages.retain(|_| places.next() == Some(frame));
        Ok(Some(count))
    }

    pub(super) fn into_file(mut self, path: &Path, mut warnings: Vec<String>) -> Result<ImageFile> {
        let first = self.pages[0].clone();
        let form = first.form;
        if self.pages.iter().any(|page| page.form != form) {
            return Err(damaged("the pages of one series differ in size or type"));
        }
        let (mut as_planes, mut kept) = (first.planar, form.samples);
        let layout = match self.inner_axes.take() {
            Some(inner) => {
                self.axes.extend(inner);
                self.layout_as_stored(form)?
            }
            None => {
                let [channels, slices] = self.sort_pages(&mut warnings)?;
                as_planes |= channels > 1;
                // A page that cannot be decoded is refused when it is read.
                let middle = &self.pages[self.pages.len() / 2];
                if first.has_alpha && (as_planes || middle.has_false_alpha().unwrap_or(false)) {
                    warnings.push(alpha::AS_CHANNEL.into());
                } else {
                    kept -= usize::from(first.has_alpha);
                }
                let axis = if as_planes { 2 } else { 0 };
                let mut dims = vec![form.width, form.height];
                dims.extend((slices > 1).then_some(slices));
                dims.insert(axis, channels * kept);
                Layout::new(&dims, Some(axis), form.data_type)?
            }
        };
        self.warn_of_false_depth(&mut warnings);
        let geometry = picture::grid(&layout.shape(), self.spacing, &mut warnings);
        let files: BTreeSet<_> = self
            .pages
            .iter()
            .map(|page| page.path.to_path_buf())
            .collect();
        let alpha = self.pages.len() * form.count() / form.samples * (form.samples - kept);
        let page_bytes = self
            .pages
            .iter()
            .map(Page::working_bytes)
            .max()
            .unwrap_or(0);
        let (pages, own) = (self.pages, path.to_owned());
        let load = move || {
            Ok(without_alpha(
                load(&own, &pages, as_planes)?,
                form.samples,
                kept,
            ))
        };
        let mut file = ImageFile::new(path, Format::Tiff, geometry, layout, form.data_type, load);
        file.scaling = self.scaling;
        file.working_bytes = page_bytes + (alpha * form.data_type.size()) as u64;
        file.files
            .extend(files.into_iter().filter(|other| other != path));
        warnings.iter().for_each(|warning| file.warn(warning));
        Ok(file)
    }

    /// Orders the pages by slice and then by channel, and counts the channels and the slices.
    fn sort_pages(&mut self, warnings: &mut Vec<String>) -> Result<[usize; 2]> {
        self.axes.retain(|&(_, len)| len > 1);
        if let [(first @ UNNAMED, len), (UNNAMED | 'Z', _)] | [('Z', _), (first @ UNNAMED, len)] =
            &mut self.axes[..]
        {
            *first = 'C';
            warnings.push(format!(
                "an axis of length {len} has no name, and is taken as channels"
            ));
        }
        let depths: Vec<_> = (0..self.axes.len())
            .filter(|&a| !is_channel(self.axes[a]))
            .collect();
        let slices = match depths[..] {
            [] => 1,
            [depth] => {
                let lens: Vec<_> = self.axes.iter().map(|&(_, len)| len).collect();
                let mut numbered: Vec<_> = self.pages.drain(..).enumerate().collect();
                numbered.sort_by_cached_key(|(index, _)| position(*index, &lens)[depth]);
                self.pages
                    .extend(numbered.into_iter().map(|(_, page)| page));
                lens[depth]
            }
            _ => return Err(self.too_many_axes()),
        };
        Ok([self.pages.len() / slices, slices])
    }

    /// The pages as they come are one array, whose axes are turned to x, y and depth.
    fn layout_as_stored(&mut self, form: Form) -> Result<Layout> {
        self.axes.retain(|&(_, len)| len > 1);
        let fastest_first = || self.axes.iter().rev().copied();
        let grid: Vec<_> = fastest_first().filter(|&axis| !is_channel(axis)).collect();
        if grid.len() > 3 || grid.len() + 1 < self.axes.len() {
            return Err(self.too_many_axes());
        }
        let dims: Vec<_> = fastest_first().map(|(_, len)| len).collect();
        let mut layout = Layout::new(&dims, fastest_first().position(is_channel), form.data_type)?;
        let mut order: Vec<_> = (0..grid.len()).collect();
        order.sort_by_key(|&axis| "XY".find(grid[axis].0).unwrap_or(2));
        let pick = |axis| Pick {
            axis: Some(axis),
            flip: false,
        };
        layout.reorient(&order.into_iter().map(pick).collect::<Vec<_>>());
        Ok(layout)
    }

    fn warn_of_false_depth(&mut self, warnings: &mut Vec<String>) {
        let is_other =
            |&&(letter, _): &&Axis| !matches!(letter, 'X' | 'Y' | 'Z' | 'C' | 'S' | 'I' | UNNAMED);
        let Some(&(letter, len)) = self.axes.iter().find(is_other) else {
            return;
        };
        self.spacing[2] = None;
        warnings.push(match letter {
            'T' => {
                format!("its {len} frames are time points, not slices, but are stacked as depth")
            }
            _ => {
                format!("its axis {letter} is no depth, but its {len} pages are stacked as slices")
            }
        });
    }

    fn too_many_axes(&self) -> ErrorKind {
        let axes = self
            .axes
            .iter()
            .map(|(letter, len)| format!("{letter} = {len}"));
        let axes = axes.collect::<Vec<_>>().join(", ");
        match self.axes.iter().any(|&(letter, _)| letter == 'T') {
            true => unsupported(
                format!("a time series of volumes ({axes})"),
                "pick a frame, or save one time point",
            ),
            false => unsupported(format!("a series of volumes ({axes})"), "save one volume"),
        }
    }
}

pub(super) fn is_channel((letter, _): Axis) -> bool {
    matches!(letter, 'C' | 'S')
}

fn load(path: &Path, pages: &[Page], as_planes: bool) -> Result<Samples> {
    let form = pages[0].form;
    let mut samples = Samples::zeroed(form.data_type, form.count() * pages.len())?;
    let places = (samples.bytes_mut()).chunks_mut(form.count() * form.data_type.size());
    for (page, place) in pages.iter().zip(places) {
        page.read(place, as_planes)
            .map_err(|kind| match *page.path == *path {
                true => kind,
                false => ErrorKind::InSlice(Box::new(kind.at(&page.path))),
            })?;
    }
    Ok(samples)
}

pub(super) fn only_first_series(others: usize) -> String {
    format!(
        "it holds several series, and only the first is read; \
         to use the other {others} page(s), save them as a file of their own"
    )
}
