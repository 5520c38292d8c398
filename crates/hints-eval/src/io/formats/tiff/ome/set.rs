//! Finds the page of each plane, in the file that was opened or in another of its set.

use std::collections::{BTreeMap, BTreeSet};

use roxmltree::Node;

use crate::io::error::{ErrorKind, Result, damaged, unsupported, within};
use crate::io::formats::detached::data_file;
use crate::io::formats::tiff::directory::{Directory, Tiff};
use crate::io::formats::tiff::page::{self, Page};
use crate::io::formats::tiff::stack::Stack;
use crate::io::layout::position;
use crate::io::limits::MAX_PAGES;

const AXES: [char; 3] = ['T', 'Z', 'C'];

/// The time point, slice and channel of a plane.
type PlaneIndex = [usize; 3];

/// The files that the XML names, as seen from the one that was opened.
pub(super) struct Set<'a> {
    tiff: &'a Tiff,
    uuid: Option<&'a str>,
    /// Whether the XML names only one file, which must be this one under any name.
    is_alone: bool,
}

impl<'a> Set<'a> {
    pub(super) fn new(tiff: &'a Tiff, uuid: Option<&'a str>, images: &[Node<'a, 'a>]) -> Self {
        let data = images
            .iter()
            .flat_map(|&pixels| children(pixels, "TiffData"));
        let files = data.map(|data| {
            children(data, "UUID")
                .next()
                .map(|id| (id.text(), id.attribute("FileName")))
        });
        let files: BTreeSet<_> = files.collect();
        // Some writers give every file of a set the same UUID.
        let claims = files
            .iter()
            .flatten()
            .filter(|(id, _)| id.map(str::trim) == uuid);
        Self {
            tiff,
            uuid: uuid.filter(|_| claims.count() == 1),
            is_alone: files.len() <= 1,
        }
    }

    /// The name of the file that holds the planes of a `TiffData`, unless it is this one.
    pub(super) fn other_file(&self, data: Node<'a, 'a>) -> Option<&'a str> {
        let id = children(data, "UUID").next().filter(|_| !self.is_alone)?;
        let name = id.attribute("FileName").unwrap_or_default();
        let is_own = match self.uuid {
            Some(uuid) => id.text().map(str::trim) == Some(uuid),
            None => self.tiff.path.file_name() == Some(name.as_ref()),
        };
        (!is_own).then_some(name)
    }

    /// The planes of one image that can be found, which may be none.
    pub(super) fn stack(&self, pixels: Node<'a, 'a>, warnings: &mut Vec<String>) -> Result<Stack> {
        let mut by_file = BTreeMap::<_, Vec<_>>::new();
        for data in children(pixels, "TiffData") {
            by_file.entry(self.other_file(data)).or_default().push(data);
        }
        // With no `TiffData`, the defaults of one stand: every page in turn.
        if by_file.is_empty() {
            by_file.insert(None, vec![pixels]);
        }
        let own = by_file
            .get(&None)
            .map(|blocks| number(blocks[0], "IFD"))
            .transpose()?;
        let first = self.tiff.directories().nth(own.flatten().unwrap_or(0));
        let raster = Raster::of(pixels, first)?;
        let (mut planes, mut missing) = (BTreeMap::new(), Vec::new());
        for (name, blocks) in by_file {
            let Some(name) = name else {
                raster.collect(self.tiff, &blocks, &mut planes)?;
                continue;
            };
            match data_file(&self.tiff.path, name) {
                Err(ErrorKind::MissingPart { .. }) => missing.push(name),
                Err(error) => return Err(error),
                Ok(path) => (Tiff::open(&path)
                    .and_then(|tiff| raster.collect(&tiff, &blocks, &mut planes)))
                .map_err(|kind| ErrorKind::InSlice(Box::new(kind.at(&path))))?,
            }
        }
        if planes.is_empty() {
            return Ok(Stack::default());
        }
        let (found, described) = (planes.len(), raster.count());
        let mut shortfall = format!("{found} of the {described} planes that it describes");
        if let [name, ..] = missing[..] {
            shortfall += &format!(
                " (of its other files, {} cannot be found, such as `{name}`)",
                missing.len()
            );
        }
        let used = [0, 1, 2]
            .map(|axis| BTreeSet::from_iter(planes.keys().map(|place: &PlaneIndex| place[axis])));
        let depth = used[1]
            .last()
            .zip(used[1].first())
            .map(|(last, first)| last - first + 1);
        if depth != Some(used[1].len())
            || used.iter().map(BTreeSet::len).product::<usize>() != found
        {
            let what = format!("an OME-TIFF with only {shortfall}");
            return Err(unsupported(
                what,
                "keep all the files of the set in one folder, or export it again",
            ));
        }
        if found < described {
            let [frames, slices, channels] = used.each_ref().map(BTreeSet::len);
            warnings.push(format!(
                "it has only {shortfall}, and is read as {slices} slice(s), \
                 {channels} channel(s) and {frames} time point(s)"
            ));
        }
        Ok(Stack {
            axes: AXES.into_iter().zip(used.map(|used| used.len())).collect(),
            pages: planes.into_values().collect(),
            ..Stack::default()
        })
    }
}

/// The order in which an image's planes follow each other.
struct Raster {
    /// Indices into a [`PlaneIndex`], slowest first.
    order: [usize; 3],
    lens: [usize; 3],
    /// The channels that a page holds.
    samples: usize,
}

impl Raster {
    /// `first` is one of the image's pages.
    fn of(pixels: Node, first: Option<Directory>) -> Result<Self> {
        let size = |name| number(pixels, name).map(|len| len.unwrap_or(1).max(1));
        let mut lens = [size("SizeT")?, size("SizeZ")?, size("SizeC")?];
        // OME counts the colours of a pixel as channels.
        let samples = first.map(page::samples).transpose()?.unwrap_or(1).max(1);
        if lens[2].is_multiple_of(samples) {
            lens[2] /= samples;
        }
        within(
            MAX_PAGES,
            lens.iter().map(|&len| len as u128).product(),
            "planes",
        )?;
        let letters = pixels.attribute("DimensionOrder").unwrap_or("XYCZT");
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| std::cmp::Reverse(letters.find(AXES[axis])));
        Ok(Self {
            order,
            lens,
            samples,
        })
    }

    fn count(&self) -> usize {
        self.lens.iter().product()
    }

    /// Adds the planes that `blocks` of `TiffData` find in one file.
    fn collect(
        &self,
        tiff: &Tiff,
        blocks: &[Node],
        planes: &mut BTreeMap<PlaneIndex, Page>,
    ) -> Result<()> {
        let all: Vec<_> = tiff.directories().collect();
        let lens = self.order.map(|axis| self.lens[axis]);
        for &block in blocks {
            let from = |name| number(block, name).map(Option::unwrap_or_default);
            let mut first = [from("FirstT")?, from("FirstZ")?, from("FirstC")?];
            // Some writers count channels here as they do in `SizeC`.
            if first[2] >= self.lens[2] {
                first[2] /= self.samples;
            }
            if (0..3).any(|axis| first[axis] >= self.lens[axis]) {
                return Err(damaged("its OME-XML places a plane outside the image"));
            }
            let start = self
                .order
                .iter()
                .fold(0, |index, &axis| index * self.lens[axis] + first[axis]);
            let directory = number(block, "IFD")?;
            let count = number(block, "PlaneCount")?.or(number(block, "NumPlanes")?);
            let count = count.or(directory.map(|_| 1)).unwrap_or(all.len());
            let directories = all.iter().skip(directory.unwrap_or(0)).take(count);
            for (index, &directory) in (start..self.count()).zip(directories) {
                let mut place = [0; 3];
                (self.order.iter().zip(position(index, &lens)))
                    .for_each(|(&axis, at)| place[axis] = at);
                if planes.insert(place, Page::of(directory)?).is_some() {
                    return Err(damaged("its OME-XML gives one plane two pages"));
                }
            }
        }
        Ok(())
    }
}

fn number(node: Node, name: &str) -> Result<Option<usize>> {
    let parse = |text: &str| {
        let wrong = |_| damaged(format!("its OME {name} is {:?}", format!("{text:.32}")));
        text.trim()
            .parse::<u32>()
            .map(|n| n as usize)
            .map_err(wrong)
    };
    node.attribute(name).map(parse).transpose()
}

pub(super) fn children<'a>(
    node: Node<'a, 'a>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'a>> {
    (node.children()).filter(move |child| child.tag_name().name() == name)
}
