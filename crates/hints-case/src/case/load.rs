//! Reads the arrays of a case, and says beforehand how much memory that takes.

use std::ops::ControlFlow;

use hints_eval::ImageFile;
use hints_segment::{Image, Input, Inputs, Probabilities};
use ndarray::{ArrayD, ArrayViewD, Axis, concatenate};
use rayon::prelude::*;

use super::Case;
use crate::Error;

/// Adds an array to the pipeline's inputs.
type Loaded = Box<dyn FnOnce(Inputs) -> Inputs + Send>;

/// Up to this many channels are as small, and quicker to use, if they are read whole.
const FEW_CHANNELS: usize = 6;

impl Case {
    /// The most bytes held while all files are read, at once, beside the regions of many probabilities.
    pub fn memory_to_read(&self) -> u64 {
        let bytes = self.files.iter().map(|(input, file)| match input {
            Input::Probabilities if let Some(bytes) = self.memory_by_channel(file) => bytes,
            Input::Costs if !file.fits_f32() => file.memory_to_read_f64(),
            Input::Image | Input::Probabilities | Input::Costs => file.memory_to_read_f32(),
            _ => file.memory_to_read_labels(),
        });
        let joined = self
            .images()
            .map(|file| file.channels() as u64 * self.map_bytes());
        bytes
            .chain(joined.filter(|_| self.images().count() > 1))
            .sum()
    }

    /// The bytes of one label map on the grid.
    pub fn map_bytes(&self) -> u64 {
        (size_of::<i32>() * self.grid().shape().iter().product::<usize>()) as u64
    }

    /// Reads the map that has this role, if there is one.
    pub fn read_labels(&self, input: Input) -> Result<Option<ArrayD<i32>>, Error> {
        Ok(self.file(input).map(ImageFile::read_labels).transpose()?)
    }

    /// Reads the image, if there is one.
    pub fn read_image(&self) -> Result<Option<Image>, Error> {
        Ok(match Vec::from_iter(self.images())[..] {
            [only] => Some(only.read_i16_or_f32(Image::channels_first_i16, Image::channels_first)?),
            _ => self.read_channels()?.map(Image::channels_first),
        })
    }

    /// The channels of all the image's files, on the first axis.
    pub fn read_channels(&self) -> Result<Option<ArrayD<f32>>, Error> {
        let read: Vec<_> = (Vec::from_iter(self.images()).into_par_iter())
            .map(ImageFile::read_f32)
            .collect();
        let read = read.into_iter().collect::<Result<Vec<_>, _>>()?;
        Ok(concatenate(Axis(0), &Vec::from_iter(read.iter().map(|own| own.view()))).ok())
    }

    /// Reads all but [`Input::Labels`], which the pipeline takes on its own. It stops where the regions
    /// of many probabilities would take it past `max_memory`.
    pub fn read_inputs(&self, max_memory: Option<u64>) -> Result<Inputs, Error> {
        let room = max_memory.map_or(u64::MAX, |most| most.saturating_sub(self.memory_to_read()));
        let others = (self.files.par_iter()).map(|(input, file)| self.load(*input, file, room));
        let (image, others) = rayon::join(|| self.read_image(), || others.collect::<Vec<_>>());
        let inputs = (self.spacing().into_iter()).fold(Inputs::new(), Inputs::spacing);
        let inputs = image?.into_iter().fold(inputs, Inputs::image);
        (others.into_iter()).try_fold(inputs, |inputs, add| Ok(add?(inputs)))
    }

    /// What it takes to read probabilities a channel at a time, if they are read so.
    fn memory_by_channel(&self, file: &ImageFile) -> Option<u64> {
        let is_plain = !self.has_regions && !self.has_logits && file.channels() > FEW_CHANNELS;
        // Their sums, and room for the region of one more.
        Some(file.memory_to_fold().filter(|_| is_plain)? + 2 * self.map_bytes())
    }

    fn load(&self, input: Input, file: &ImageFile, room: u64) -> Result<Loaded, Error> {
        fn by<T: Send + 'static>(add: fn(Inputs, T) -> Inputs, array: T) -> Loaded {
            Box::new(move |inputs| add(inputs, array))
        }
        Ok(match input {
            Input::Scribbles => by(Inputs::scribbles, file.read_labels()?),
            Input::Examples => by(Inputs::examples, file.read_labels()?),
            Input::Probabilities if self.memory_by_channel(file).is_some() => by(
                Inputs::probabilities_by_channel,
                read_by_channel(file, room.saturating_add(self.map_bytes()))?,
            ),
            Input::Probabilities => match (self.has_regions, self.has_logits) {
                (false, false) => by(Inputs::probabilities, file.read_probabilities()?),
                (false, true) => by(Inputs::logits, file.read_f32()?),
                (true, false) => by(Inputs::regions, file.read_probabilities()?),
                (true, true) => by(Inputs::regions, file.read_f32()?.mapv_into(sigmoid)),
            },
            Input::Costs if file.fits_f32() => by(Inputs::costs, file.read_f32()?),
            Input::Costs => by(Inputs::costs_f64, file.read_f64()?),
            Input::Mask => by(Inputs::mask, file.read_mask()?),
            Input::Init => by(Inputs::init, file.read_labels()?),
            _ => Box::new(|inputs| inputs),
        })
    }
}

fn read_by_channel(file: &ImageFile, room: u64) -> Result<Probabilities, Error> {
    let add = |(channels, count): &mut (Probabilities, usize), channel: ArrayViewD<f32>| {
        channels.push(channel);
        *count += 1;
        match channels.memory() > room && *count < file.channels() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    match file.fold_probabilities(add)? {
        (channels, count) if count == file.channels() => Ok(channels),
        (_, read) => Err(Error::Memory {
            path: file.path().into(),
            read,
            channels: file.channels(),
        }),
    }
}

fn sigmoid(logit: f32) -> f32 {
    (1.0 + (-logit).exp()).recip()
}
