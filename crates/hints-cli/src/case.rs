//! The image files of one case, lined up on one grid.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use bytesize::ByteSize;
use hints_eval::{ErrorKind, Format, Geometry, ImageFile};
use hints_segment::{Error, Image, Input, Inputs, Model, available_memory};
use ndarray::ArrayD;
use rayon::prelude::*;

use crate::console::join;
use crate::flags::Reading;

/// Any machine has this much, so a small case need not ask.
const SURELY_THERE: u64 = 64 << 20;

/// Opened files, of which only the headers have been read.
pub(crate) struct Case {
    files: Vec<(Input, ImageFile)>,
    grid: Geometry,
    /// From the flag, or else from the files.
    spacing: Option<Vec<f64>>,
}

/// Adds an array to the pipeline's inputs.
type Loaded = Box<dyn FnOnce(Inputs) -> Inputs + Send>;

impl Case {
    /// The grid is that of the first file if that is the image or the label map. Failing those, it
    /// is that of any file which knows its place in the world.
    pub(crate) fn open(
        paths: &[(Input, PathBuf)],
        model: Option<&Model>,
        reading: &Reading,
    ) -> Result<Self> {
        let open =
            |(input, path): &(Input, PathBuf)| Ok((*input, open(*input, path, model, reading)?));
        let mut files = paths.iter().map(open).collect::<Result<Vec<_>>>()?;
        ensure!(
            !files.is_empty(),
            "there is nothing to segment; give a scan with --scribbles or a fitted model, or give --probabilities or --costs"
        );
        let leads = |(input, file): &(Input, ImageFile)| {
            matches!(input, Input::Image | Input::Labels) || file.geometry().is_oriented()
        };
        let lead = files.remove(files.iter().position(leads).unwrap_or(0));
        let align = |(input, file): (Input, ImageFile)| Ok((input, align(file, &lead.1, reading)?));
        let mut files = files.into_iter().map(align).collect::<Result<Vec<_>>>()?;
        let grid = lead.1.geometry().clone();
        files.insert(0, lead);

        let stated = files.iter().find_map(|(_, file)| file.geometry().spacing());
        let spacing = reading.spacing.as_deref().or(stated).map(<[f64]>::to_vec);
        let case = Self {
            files,
            grid,
            spacing,
        };
        case.check_spacing(model)?;
        Ok(case)
    }

    fn check_spacing(&self, model: Option<&Model>) -> Result<()> {
        let (axes, steps) = (self.grid.shape().len(), self.spacing_used(model).len());
        let source = if self.spacing.is_some() {
            "--spacing"
        } else {
            "the model's `spacing`"
        };
        let path = self.files[0].1.path().display();
        ensure!(
            steps == axes,
            "{path}: it has {axes} axes, but {source} has {steps} numbers; give one for each axis"
        );
        Ok(())
    }

    pub(crate) fn grid(&self) -> &Geometry {
        &self.grid
    }

    pub(crate) fn spacing(&self) -> Option<&[f64]> {
        self.spacing.as_deref()
    }

    pub(crate) fn spacing_used(&self, model: Option<&Model>) -> Vec<f64> {
        let stated = self.spacing().or(model.and_then(Model::spacing));
        stated.map_or_else(|| vec![1.0; self.grid.shape().len()], <[f64]>::to_vec)
    }

    /// The grid as outputs state it: with the spacing that was used, where the file had none.
    pub(crate) fn output_grid(&self, model: &Model) -> Geometry {
        let stated = self.spacing().or(model.spacing());
        stated
            .into_iter()
            .fold(self.grid.clone(), Geometry::with_default_spacing)
    }

    pub(crate) fn file(&self, input: Input) -> Option<&ImageFile> {
        self.files
            .iter()
            .find(|(role, _)| *role == input)
            .map(|(_, file)| file)
    }

    /// Every file on disk, such as both halves of a pair.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().flat_map(|(_, file)| file.files())
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let lead = &self.files[0].1;
        let unplaced = (lead.format() == Format::Npz && self.files[0].0 == Input::Probabilities).then(|| {
            let path = lead.path().display();
            format!("{path}: the result keeps this file's axis order (z, y, x from nnU-Net) and has no place in the world; give the scan too")
        });
        self.files
            .iter()
            .flat_map(|(_, file)| file.warnings())
            .cloned()
            .chain(unplaced)
    }

    /// About what loading the arrays takes.
    fn array_bytes(&self) -> u64 {
        let pixels: usize = self.grid.shape().iter().product();
        let bytes = |file: &ImageFile| file.channels() * file.data_type().size().max(4);
        self.files
            .iter()
            .map(|(_, file)| pixels as u64 * bytes(file) as u64)
            .sum()
    }

    /// Refuses arrays that would not even load.
    pub(crate) fn ensure_arrays_fit(&self, max_memory: Option<u64>) -> Result<()> {
        let needed = self.array_bytes();
        let free = (needed > SURELY_THERE).then(available_memory).flatten();
        let limit = free.into_iter().chain(max_memory).min().unwrap_or(u64::MAX);
        ensure!(
            needed <= limit,
            "{}: the arrays alone need {} of memory, over the limit of {}; about {:.0}% of them would fit, so crop, resample or allow more",
            self.files[0].1.path().display(),
            ByteSize(needed).display().si(),
            ByteSize(limit).display().si(),
            (100.0 * limit as f64 / needed as f64).floor(),
        );
        Ok(())
    }

    /// Reads the map that has this role, if there is one.
    pub(crate) fn read_labels(&self, input: Input) -> Result<Option<ArrayD<i32>>> {
        Ok(self.file(input).map(ImageFile::read_labels).transpose()?)
    }

    /// Reads all but [`Input::Labels`], which the pipeline takes on its own.
    pub(crate) fn read_inputs(&self, logits: bool) -> Result<Inputs> {
        let loaded: Vec<_> = self
            .files
            .par_iter()
            .map(|(input, file)| load(*input, file, logits))
            .collect();
        let inputs = self
            .spacing()
            .into_iter()
            .fold(Inputs::new(), Inputs::spacing);
        loaded
            .into_iter()
            .try_fold(inputs, |inputs, add| Ok(add?(inputs)))
    }

    /// Puts the file at fault before the pipeline's message, and the flag that mends it after.
    pub(crate) fn blame(&self, error: Error) -> anyhow::Error {
        let files = match error.input().and_then(|input| self.file(input)) {
            Some(file) => file.path().display().to_string(),
            None => join(
                self.files.iter().map(|(_, file)| file.path().display()),
                ", ",
            ),
        };
        let flag = match error {
            Error::LooksLikeLogits { .. } => " with --logits",
            Error::NoData => " (--scribbles, --examples, --probabilities, --costs, or `hints fit`)",
            _ => "",
        };
        anyhow!("{files}: {error}{flag}")
    }
}

fn open(input: Input, path: &Path, model: Option<&Model>, reading: &Reading) -> Result<ImageFile> {
    let file = match input {
        Input::Costs | Input::Probabilities => return Ok(ImageFile::open_channels(path)?),
        _ => ImageFile::open(path)?,
    };
    Ok(match (input, model) {
        (Input::Image, _) if reading.channels_last => file.with_channels_last()?,
        (Input::Image | Input::Mask, _) | (_, None) => file,
        (_, Some(model)) => {
            let drawn_as = |value, label| {
                if input == Input::Scribbles {
                    model.scribble(label)
                } else {
                    Some(value)
                }
            };
            let names = model.channels().filter_map(|(value, label)| {
                Some((model.tree().name(label), drawn_as(value, label)?))
            });
            file.with_segment_values(names)?
        }
    })
}

fn align(file: ImageFile, lead: &ImageFile, reading: &Reading) -> Result<ImageFile> {
    let explain = |error: hints_eval::Error| match error.kind() {
        ErrorKind::AmbiguousAxes { .. } => anyhow!(
            "{error} with `--axis-order same` (x, y, z, as nibabel) or `--axis-order reversed` (z, y, x, as nnU-Net)"
        ),
        ErrorKind::OtherGrid { .. } => anyhow!("{error}, from {}", lead.path().display()),
        _ => error.into(),
    };
    file.onto_in_order(lead.geometry(), reading.axis_order.into())
        .map_err(explain)
}

fn load(input: Input, file: &ImageFile, logits: bool) -> Result<Loaded> {
    fn by<T: Send + 'static>(add: fn(Inputs, T) -> Inputs, array: T) -> Loaded {
        Box::new(move |inputs| add(inputs, array))
    }
    Ok(match input {
        Input::Image => by(Inputs::image, Image::channels_first(file.read_f32()?)),
        Input::Scribbles => by(Inputs::scribbles, file.read_labels()?),
        Input::Examples => by(Inputs::examples, file.read_labels()?),
        Input::Probabilities if logits => by(Inputs::logits, file.read_f32()?),
        Input::Probabilities => by(Inputs::probabilities, file.read_f32()?),
        Input::Costs if file.fits_f32() => by(Inputs::costs, file.read_f32()?),
        Input::Costs => by(Inputs::costs_f64, file.read_f64()?),
        Input::Mask => by(Inputs::mask, file.read_labels()?.mapv(|value| value != 0)),
        Input::Init => by(Inputs::init, file.read_labels()?),
        _ => Box::new(|inputs| inputs),
    })
}
