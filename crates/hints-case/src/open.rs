//! Opens files, gives their names and channels the model's meaning, and lines them up.

use std::path::{Path, PathBuf};

use hints_eval::{AxisOrder, ErrorKind, Format, Geometry, ImageFile, LabelTable};
use hints_segment::{Input, Model};

use crate::case::Member;
use crate::{Case, Error, table_of};

/// How to take what files leave unsaid.
#[derive(Clone, Debug)]
#[must_use]
pub struct Opener<'a> {
    model: Option<&'a Model>,
    /// The model's labels, and then those that only the files name.
    table: LabelTable,
    spacing: Option<Vec<f64>>,
    axis_order: AxisOrder,
    channels_last: bool,
    frame: Option<usize>,
    logits: bool,
    regions: bool,
}

impl<'a> Opener<'a> {
    /// With a model, names and colours give its values, and its labels tell where channels lie.
    pub fn new(model: Option<&'a Model>) -> Self {
        Self {
            model,
            table: model.map(table_of).unwrap_or_default(),
            spacing: None,
            axis_order: AxisOrder::Auto,
            channels_last: false,
            frame: None,
            logits: false,
            regions: false,
        }
    }

    /// Overrides the files' spacing, in mm.
    pub fn spacing(self, spacing: Option<&[f64]>) -> Self {
        let spacing = spacing.map(<[f64]>::to_vec);
        Self { spacing, ..self }
    }

    /// States how the axes of a NumPy array relate to the scan's.
    pub fn axis_order(self, axis_order: AxisOrder) -> Self {
        Self { axis_order, ..self }
    }

    /// Takes the last axis of a NumPy image as its colours.
    pub fn channels_last(mut self, channels_last: bool) -> Self {
        self.channels_last = channels_last;
        self
    }

    /// Takes this frame, counted from 0, of each image or map that is a time series.
    pub fn frame(self, frame: Option<usize>) -> Self {
        Self { frame, ..self }
    }

    /// Takes the probabilities as logits.
    pub fn logits(self, logits: bool) -> Self {
        Self { logits, ..self }
    }

    /// Takes the probabilities as those of subtrees.
    pub fn regions(self, regions: bool) -> Self {
        Self { regions, ..self }
    }

    /// Opens the files of a case. The image or the label map gives the grid, or failing those any
    /// file that knows its place in the world. Several images are the channels of one.
    pub fn open(mut self, paths: &[(Input, PathBuf)]) -> Result<Case, Error> {
        let open = |(input, path): &(Input, PathBuf)| Ok((*input, self.header(*input, path)?));
        let mut others = paths.iter().map(open).collect::<Result<Vec<_>, Error>>()?;
        if others.is_empty() {
            return Err(Error::NoFiles);
        }
        self.require_frames(others.iter().map(|(_, file)| file))?;
        others = self.without_default_spacings(others);
        let leads = |(input, file): &Member| {
            matches!(input, Input::Image | Input::Labels) || file.geometry().is_oriented()
        };
        let (role, lead) = others.remove(others.iter().position(leads).unwrap_or(0));
        let lead = self.lead(role, lead, &others)?;
        let follow = |(input, file): Member| Ok((input, self.follow(input, file, &lead)?));
        let mut files = (others.into_iter().map(follow)).collect::<Result<Vec<_>, Error>>()?;
        files.insert(0, (role, lead));
        let files = self.name_all(files)?;

        let labels = self.model.map(|model| model.channels().len());
        let is_sigmoid = |(input, file): &Member| {
            (*input, file.channels(), labels) == (Input::Probabilities, 1, Some(2))
        };
        let stated = files.iter().find_map(|(_, file)| file.geometry().spacing());
        Ok(Case {
            spacing: self.spacing.or(stated.map(<[f64]>::to_vec)),
            table: self.table,
            has_logits: self.logits,
            has_regions: self.regions || files.iter().any(is_sigmoid),
            files,
        })
    }

    /// Opens one file as a case would: on the grid of `lead`, or else on its own.
    pub fn open_one(
        mut self,
        input: Input,
        path: &Path,
        lead: Option<&ImageFile>,
    ) -> Result<ImageFile, Error> {
        let file = self.header(input, path)?;
        self.require_frames([&file].into_iter())?;
        let file = match lead {
            Some(lead) => {
                self.table.adopt(lead);
                let is_drawn_on = input != Input::Image && !lead.geometry().is_oriented();
                let file = if is_drawn_on {
                    file.without_default_spacing()
                } else {
                    file
                };
                self.follow(input, file, lead)?
            }
            None => self.lead(input, file, &[])?,
        };
        self.name(input, file)
    }

    /// ITK saves what was drawn on a picture or an array with a spacing of 1, which must not
    /// contradict that file's own or override the model's.
    fn without_default_spacings(&self, files: Vec<Member>) -> Vec<Member> {
        let grids = files.iter().map(|(_, file)| file.geometry());
        let mut unplaced = grids.filter(|grid| !grid.is_oriented() && !grid.is_uncalibrated());
        let has_own = self.model.is_some_and(|model| model.spacing().is_some());
        if !unplaced.any(|grid| has_own || grid.spacing().is_some()) {
            return files;
        }
        let strip = |(input, file): Member| match input {
            Input::Image => (input, file),
            _ => (input, file.without_default_spacing()),
        };
        files.into_iter().map(strip).collect()
    }

    fn header(&self, input: Input, path: &Path) -> Result<ImageFile, Error> {
        let open = || match self.frame {
            Some(frame) => ImageFile::open_frame(path, frame),
            None => ImageFile::open(path),
        };
        Ok(match input {
            Input::Costs | Input::Probabilities => ImageFile::open_channels(path)?,
            Input::Image if self.channels_last => open()?.with_channels_last()?,
            _ => open()?,
        })
    }

    fn require_frames<'f>(
        &self,
        mut files: impl Iterator<Item = &'f ImageFile> + Clone,
    ) -> Result<(), Error> {
        let is_lacking = self.frame.is_some() && files.clone().all(|file| file.frames().is_none());
        match files.next().filter(|_| is_lacking) {
            Some(file) => Err(Error::NoFrames {
                path: file.path().into(),
            }),
            None => Ok(()),
        }
    }

    fn lead(&self, role: Input, file: ImageFile, others: &[Member]) -> Result<ImageFile, Error> {
        let others: Vec<_> = others.iter().map(|(_, other)| other).collect();
        let file = self.find_channels(role, file, others.first().map(|other| other.geometry()));
        // A spacing or an order that is stated is that of the array as it is stored.
        let is_stated = self.spacing.is_some() || self.axis_order != AxisOrder::Auto;
        let file = if is_stated { file } else { file.restored() };
        Ok(file.leading(&others)?)
    }

    fn follow(&self, input: Input, file: ImageFile, lead: &ImageFile) -> Result<ImageFile, Error> {
        let file = self.find_channels(input, file, Some(lead.geometry()));
        let lacks_sidecar = file.format() == Format::Npz && file.files().len() == 1;
        let explain = |error: hints_eval::Error| match error.kind() {
            ErrorKind::OtherGrid { .. } => Error::OtherGrid {
                error: error.into(),
                lead: lead.path().into(),
                lacks_sidecar,
            },
            _ => error.into(),
        };
        (file.onto_in_order(lead.geometry(), self.axis_order)).map_err(explain)
    }

    fn find_channels(&self, input: Input, file: ImageFile, grid: Option<&Geometry>) -> ImageFile {
        let (Some(model), Input::Costs | Input::Probabilities) = (self.model, input) else {
            return file;
        };
        let labels = model.channels().len();
        let regions = labels - usize::from(model.value(model.tree().root()).is_some());
        let counts = match input {
            Input::Probabilities if self.regions => vec![regions],
            Input::Probabilities if regions == 1 => vec![labels, 1],
            _ => vec![labels],
        };
        (file.with_channels(&counts, grid)).with_channels_ordered(&self.table)
    }

    /// A folder comes last, since its masks have no values that others could follow.
    fn name_all(&mut self, files: Vec<Member>) -> Result<Vec<Member>, Error> {
        let mut files: Vec<_> = files.into_iter().enumerate().collect();
        files.sort_by_key(|(_, (_, file))| file.path().is_dir());
        let name = |(place, (input, file))| Ok((place, (input, self.name(input, file)?)));
        let mut files = (files.into_iter().map(name)).collect::<Result<Vec<_>, Error>>()?;
        files.sort_by_key(|(place, _)| *place);
        Ok(files.into_iter().map(|(_, member)| member).collect())
    }

    fn name(&mut self, input: Input, file: ImageFile) -> Result<ImageFile, Error> {
        Ok(match input {
            Input::Scribbles => file.with_strokes(&self.table)?,
            Input::Labels | Input::Examples | Input::Init => {
                let file = file.with_labels(&self.table)?.allowing_overlaps();
                self.table.adopt(&file);
                file
            }
            _ => file,
        })
    }
}
