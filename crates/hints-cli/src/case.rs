//! A case as the flags open it, and messages about it that name those flags.

use std::ops::Deref;
use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use hints_case::{Opener, Overlay};
use hints_segment::{Error, Input, Model};

use crate::console::join;
use crate::flags::{Reading, Segmenting};
use crate::length::Unit;
use crate::memory::{Shortage, Stage, ensure_fit};

pub(crate) struct Case(hints_case::Case);

impl Deref for Case {
    type Target = hints_case::Case;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Case {
    /// Opens a case that has no probabilities.
    pub(crate) fn open(
        paths: &[(Input, PathBuf)],
        model: Option<&Model>,
        reading: &Reading,
    ) -> Result<Self> {
        Self::open_to_segment(paths, model, reading, &Segmenting::default())
    }

    pub(crate) fn open_to_segment(
        paths: &[(Input, PathBuf)],
        model: Option<&Model>,
        reading: &Reading,
        segmenting: &Segmenting,
    ) -> Result<Self> {
        let opener = Opener::new(model)
            .spacing(reading.spacing.as_deref())
            .axis_order(reading.axis_order.into())
            .channels_last(reading.channels_last)
            .frame(reading.frame)
            .logits(segmenting.logits)
            .regions(segmenting.regions);
        let case = Self(opener.open(paths).map_err(with_flags)?);
        case.check_spacing(model)?;
        Ok(case)
    }

    fn check_spacing(&self, model: Option<&Model>) -> Result<()> {
        let (axes, steps) = (self.grid().shape().len(), self.spacing_used(model).len());
        let source = if self.spacing().is_some() {
            "--spacing"
        } else {
            "the model's `spacing`"
        };
        let path = self.lead().path().display();
        ensure!(
            steps == axes,
            "{path}: it has {axes} axes, but {source} has {steps} numbers; give one for each axis"
        );
        Ok(())
    }

    /// The unit in which to show distances.
    pub(crate) fn unit(&self, model: Option<&Model>) -> Unit {
        self.stated_spacing(model)
            .map_or(Unit::PIXELS, Unit::fitting)
    }

    pub(crate) fn stated_spacing<'a>(&'a self, model: Option<&'a Model>) -> Option<&'a [f64]> {
        self.spacing().or(model.and_then(Model::spacing))
    }

    /// The result, and a copy in the scan's order if a label map with no position gave the grid.
    pub(crate) fn maps_to_write(&self) -> u64 {
        let has_both = self
            .file(Input::Labels)
            .and(self.file(Input::Image))
            .is_some();
        1 + u64::from(has_both && !self.grid().is_oriented())
    }

    pub(crate) fn reading_stage(&self) -> Stage {
        ("reading the arrays", self.memory_to_read())
    }

    pub(crate) fn drawing_stage(&self) -> Stage {
        ("drawing the overlay", Overlay::memory_for(self))
    }

    /// Refuses arrays that would not even load.
    pub(crate) fn ensure_arrays_fit(&self, max_memory: Option<u64>) -> Result<()> {
        ensure_fit(self.lead().path(), [self.reading_stage()], max_memory)
    }

    /// Puts the file at fault before the pipeline's message, and the flag that mends it after.
    pub(crate) fn blame(&self, error: Error) -> anyhow::Error {
        let role = error.input().filter(|&input| self.file(input).is_some());
        let at_fault = self
            .files()
            .filter(|(input, _)| role.is_none_or(|role| role == *input));
        let files = join(at_fault.map(|(_, file)| file.path().display()), ", ");
        let flag = match &error {
            Error::Memory { .. } => return Shortage(format!("{files}: {error}")).into(),
            Error::Channels {
                input: Input::Probabilities,
                found,
                labels,
            } if found + 1 == labels.len() && !self.has_regions() => {
                "; if each channel is a label with all inside it, add --regions"
            }
            Error::LooksLikeLogits { .. } => " with --logits",
            Error::NoData => " (--scribbles, --examples, --probabilities, --costs, or `hints fit`)",
            _ => "",
        };
        anyhow!("{files}: {error}{flag}")
    }
}

fn with_flags(error: hints_case::Error) -> anyhow::Error {
    match error {
        hints_case::Error::NoFiles => anyhow!(
            "there is nothing to segment; give a scan with --scribbles or a fitted model, or give --probabilities or --costs"
        ),
        _ if error.needs_axis_order() => anyhow!(
            "{error} with `--axis-order same` (x, y, z, as nibabel) or `--axis-order reversed` (z, y, x, as nnU-Net)"
        ),
        _ => error.into(),
    }
}
