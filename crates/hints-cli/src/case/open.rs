//! Opens the files of a case, gives their names and channels the model's meaning, and lines them up.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use hints_eval::{AxisOrder, ErrorKind, Format, Geometry, ImageFile, LabelTable};
use hints_segment::{Input, Model};

use super::Member;
use crate::flags::{Reading, Segmenting};

pub(super) struct Opener<'a> {
    pub(super) model: Option<&'a Model>,
    pub(super) reading: &'a Reading,
    pub(super) segmenting: &'a Segmenting,
    /// The model's labels, and then those that only the files name.
    pub(super) table: LabelTable,
}

impl Opener<'_> {
    /// The first file has the grid: the image or the label map, or failing those any file that
    /// knows its place in the world.
    pub(super) fn open_all(&mut self, paths: &[(Input, PathBuf)]) -> Result<Vec<Member>> {
        let open = |(input, path): &(Input, PathBuf)| Ok((*input, self.open(*input, path)?));
        let mut others = paths.iter().map(open).collect::<Result<Vec<_>>>()?;
        ensure!(
            !others.is_empty(),
            "there is nothing to segment; give a scan with --scribbles or a fitted model, or give --probabilities or --costs"
        );
        let leads = |(input, file): &Member| {
            matches!(input, Input::Image | Input::Labels) || file.geometry().is_oriented()
        };
        let (role, lead) = others.remove(others.iter().position(leads).unwrap_or(0));
        let lead = self.lead(role, lead, &others)?;
        let follow = |(input, file): Member| {
            let file = self.find_channels(input, file, Some(lead.geometry()));
            Ok((input, self.align(file, &lead)?))
        };
        let mut files = others.into_iter().map(follow).collect::<Result<Vec<_>>>()?;
        files.insert(0, (role, lead));
        self.name_all(files)
    }

    fn open(&self, input: Input, path: &Path) -> Result<ImageFile> {
        Ok(match input {
            Input::Costs | Input::Probabilities => ImageFile::open_channels(path)?,
            Input::Image if self.reading.channels_last => {
                ImageFile::open(path)?.with_channels_last()?
            }
            _ => ImageFile::open(path)?,
        })
    }

    fn lead(&self, role: Input, file: ImageFile, others: &[Member]) -> Result<ImageFile> {
        let others: Vec<_> = others.iter().map(|(_, other)| other).collect();
        let file = self.find_channels(role, file, others.first().map(|other| other.geometry()));
        // A spacing or an order that is stated is that of the array as it is stored.
        let is_stated = self.reading.spacing.is_some() || self.axis_order() != AxisOrder::Auto;
        let file = if is_stated { file } else { file.restored() };
        Ok(file.leading(&others)?)
    }

    fn find_channels(&self, input: Input, file: ImageFile, grid: Option<&Geometry>) -> ImageFile {
        let (Some(model), Input::Costs | Input::Probabilities) = (self.model, input) else {
            return file;
        };
        let labels = model.channels().len();
        let regions = labels - usize::from(model.value(model.tree().root()).is_some());
        let counts = match input {
            Input::Probabilities if self.segmenting.regions => vec![regions],
            Input::Probabilities if regions == 1 => vec![labels, 1],
            _ => vec![labels],
        };
        (file.with_channels(&counts, grid)).with_channels_ordered(&self.table)
    }

    fn axis_order(&self) -> AxisOrder {
        self.reading.axis_order.into()
    }

    fn align(&self, file: ImageFile, lead: &ImageFile) -> Result<ImageFile> {
        let hint = match file.format() {
            Format::Npz if file.files().len() == 1 => {
                "\n  nnU-Net may crop or reorient a scan; keep its .pkl beside the .npz, and that is undone"
            }
            _ => "",
        };
        let explain = |error: hints_eval::Error| match error.kind() {
            ErrorKind::AmbiguousAxes { .. } => anyhow!(
                "{error} with `--axis-order same` (x, y, z, as nibabel) or `--axis-order reversed` (z, y, x, as nnU-Net)"
            ),
            ErrorKind::OtherGrid { .. } => anyhow!("{error}, from {}{hint}", lead.path().display()),
            _ => error.into(),
        };
        (file.onto_in_order(lead.geometry(), self.axis_order())).map_err(explain)
    }

    /// A folder comes last, since its masks have no values that others could follow.
    fn name_all(&mut self, files: Vec<Member>) -> Result<Vec<Member>> {
        let mut files: Vec<_> = files.into_iter().enumerate().collect();
        files.sort_by_key(|(_, (_, file))| file.path().is_dir());
        let name = |(place, (input, file))| Ok((place, (input, self.name(input, file)?)));
        let mut files = files.into_iter().map(name).collect::<Result<Vec<_>>>()?;
        files.sort_by_key(|(place, _)| *place);
        Ok(files.into_iter().map(|(_, member)| member).collect())
    }

    fn name(&mut self, input: Input, file: ImageFile) -> Result<ImageFile> {
        Ok(match input {
            Input::Scribbles => file.with_strokes(&self.table)?,
            Input::Labels | Input::Examples | Input::Init => {
                let file = file.with_labels(&self.table)?;
                self.table.adopt(&file);
                file
            }
            _ => file,
        })
    }
}
