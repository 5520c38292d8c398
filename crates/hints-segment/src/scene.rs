//! A model on a grid: what segmenting, checking, repairing and fitting all start from.

mod constraints;
pub(crate) mod lengths;
mod scribbles;

use hints_moves::Grid;
use hints_priors::{Geometry, geodesic_star_pairs, hedgehog_pairs, star_pairs};
use hints_tree::Label;

pub(crate) use self::constraints::Constraints;
use self::lengths::{absurd_rules, check_min_sizes, idle_rules, odd_smoothing, spacing_in_unit};
use crate::grid::Crop;
use crate::model::{ShapeKind, WindowWidth};
use crate::{Error, Input, Inputs, Model, Shape, Warning};

const DEFAULT_THETA: f64 = 45.0;
const DEFAULT_GAMMA: f64 = 0.3;

/// A model with a grid that all the inputs agree on, and the image and scribbles on it.
pub(crate) struct Scene<'a> {
    pub(crate) model: &'a Model,
    /// The grid, with its spacing in the model's unit.
    pub(crate) geometry: Geometry,
    /// The spacing as the caller gave it, for functions that take it so.
    pub(crate) given_spacing: Option<&'a [f64]>,
    pub(crate) image: Option<hints_priors::Image<'a>>,
    /// The image's planes; empty if there is none.
    pub(crate) intensities: &'a [f32],
    pub(crate) pins: Vec<(usize, Label)>,
    pub(crate) warnings: Vec<Warning>,
}

impl<'a> Scene<'a> {
    /// `lead` is the grid of an array that is not among `inputs`.
    pub(crate) fn new(
        model: &'a Model,
        inputs: &'a Inputs,
        lead: Option<(Input, &[usize])>,
    ) -> Result<Self, Error> {
        let shape = common_shape(inputs, lead)?;
        let spacing = spacing_in_unit(model, inputs.spacing.as_deref(), &shape);
        let grid = Grid::new(&shape, &spacing)?;
        check_min_sizes(model, &grid, &spacing)?;
        let geometry = Geometry::new(&shape, &spacing)?;
        let image = (inputs.image.as_ref())
            .map(|image| hints_priors::Image::new(geometry, &image.0.values));
        let pins = inputs
            .scribbles
            .as_ref()
            .map(|map| scribbles::pins(model, map));
        let mut warnings = idle_rules(model, &grid, &spacing);
        warnings.extend(absurd_rules(model, &shape, &spacing));
        Ok(Self {
            model,
            geometry,
            given_spacing: inputs.spacing.as_deref(),
            image: image.transpose()?,
            intensities: inputs.image.as_ref().map_or(&[], |image| &image.0.values),
            pins: pins.transpose()?.unwrap_or_default(),
            warnings,
        })
    }

    /// The scene of a label map, for a command that learns nothing and has no use for a mask.
    pub(crate) fn of_labels(
        model: &'a Model,
        inputs: &'a Inputs,
        shape: &[usize],
        command: &'static str,
    ) -> Result<Self, Error> {
        let is_idle = |input: &Input| !matches!(input, Input::Image | Input::Scribbles);
        if let Some(input) = inputs.grids().map(|(input, _)| input).find(is_idle) {
            return Err(Error::NotTaken { input, command });
        }
        let mut scene = Self::new(model, inputs, Some((Input::Labels, shape)))?;
        let skipped = scene
            .shapes_without_centre()
            .map(|label| Warning::ShapeSkipped {
                label: model.tree().name(label).into(),
            });
        scene.warnings.extend(Vec::from_iter(skipped));
        Ok(scene)
    }

    /// Warns of settings that only segmenting uses, and that do not suit the inputs.
    pub(crate) fn warn_of_settings(&mut self, has_mask: bool) {
        let (shape, spacing) = (self.geometry.shape(), self.geometry.spacing());
        (self.warnings).extend(odd_smoothing(self.model, shape, spacing));
        if !has_mask && !self.model.mask_is_limit() {
            self.warnings.push(Warning::NoMask);
        }
    }

    pub(crate) fn whole(&self) -> Crop {
        Crop::whole(self.geometry.shape())
    }

    pub(crate) fn image_for(
        &self,
        purpose: &'static str,
    ) -> Result<hints_priors::Image<'a>, Error> {
        self.image.ok_or(Error::NoImage { purpose })
    }

    pub(crate) fn shapes_without_centre(&self) -> impl Iterator<Item = Label> {
        let labels = self.model.tree().labels();
        labels.filter(|&label| self.model.shape(label).is_some() && !self.has_centre(label))
    }

    /// The shape priors that have a centre.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = (Label, Shape)> {
        self.model
            .shapes()
            .filter(|&(label, _)| self.has_centre(label))
    }

    /// How many pixels along each axis a margin, gap or direction can reach, and at least 1.
    pub(crate) fn reach(&self) -> Vec<usize> {
        let tree = self.model.tree();
        let margins = tree.subtree(tree.root())[1..]
            .iter()
            .map(|&label| tree.margin(label));
        let widest = margins
            .chain(tree.gaps().map(|gap| gap.2))
            .fold(0.0, f64::max);
        let along = |(axis, step): (usize, &f64)| {
            let offsets = self
                .model
                .keys
                .directions
                .iter()
                .filter_map(|d| d.offset.get(axis));
            (offsets.map(|step| step.unsigned_abs()))
                .fold((widest / step) as usize, usize::max)
                .max(1)
        };
        self.geometry
            .spacing()
            .iter()
            .enumerate()
            .map(along)
            .collect()
    }

    /// The pins that lie in `window`, by their index there.
    pub(crate) fn pins_in(&self, window: &Crop) -> impl Iterator<Item = (usize, Label)> {
        (self.pins.iter()).filter_map(|&(pixel, label)| Some((window.local(pixel)?, label)))
    }

    /// The hard constraints in `window`, which must hold the scribbles of every shape prior and be
    /// whole if one is geodesic.
    pub(crate) fn constraints(&self, window: &Crop) -> Result<Constraints, Error> {
        let mut constraints =
            Constraints::new(self.model, &window.shape(), self.geometry.spacing())?;
        for (label, shape) in self.shapes() {
            constraints
                .shapes
                .push((label, self.shape_pairs(label, shape, window)?));
        }
        Ok(constraints)
    }

    fn has_centre(&self, label: Label) -> bool {
        (self.pins.iter()).any(|&(_, pinned)| self.model.tree().contains(label, pinned))
    }

    fn shape_pairs(
        &self,
        label: Label,
        Shape(shape): Shape,
        window: &Crop,
    ) -> Result<Vec<(u32, u32)>, Error> {
        let geometry = Geometry::new(&window.shape(), self.geometry.spacing())?;
        let mut centres = vec![false; window.pixels()];
        for (pixel, pinned) in self.pins_in(window) {
            centres[pixel] = self.model.tree().contains(label, pinned);
        }
        Ok(match shape.kind {
            ShapeKind::Star => star_pairs(geometry, &centres),
            ShapeKind::GeodesicStar => {
                let image = self.image_for("a geodesic star")?;
                geodesic_star_pairs(&image, &centres, shape.gamma.unwrap_or(DEFAULT_GAMMA))
            }
            ShapeKind::Hedgehog => {
                let width = match shape.window {
                    Some(WindowWidth::Wide) => hints_priors::Window::Wide,
                    _ => hints_priors::Window::Narrow,
                };
                hedgehog_pairs(
                    geometry,
                    &centres,
                    shape.theta.unwrap_or(DEFAULT_THETA),
                    width,
                )
            }
        }?)
    }
}

fn common_shape(inputs: &Inputs, lead: Option<(Input, &[usize])>) -> Result<Vec<usize>, Error> {
    let mut grids = Vec::from_iter(inputs.grids());
    // The image comes first, since it is the one that users think of as right.
    if let Some(lead) = lead {
        grids.insert(usize::from(inputs.image.is_some()), lead);
    }
    let &(other, expected) = grids.first().ok_or(Error::NoData)?;
    match grids.iter().find(|&&(_, shape)| shape != expected) {
        None => Ok(expected.to_vec()),
        Some(&(input, shape)) => Err(Error::Shapes {
            input,
            shape: shape.to_vec(),
            other,
            expected: expected.to_vec(),
        }),
    }
}

/// A warning if a label map has values, other than negative ones, that the model does not name.
pub(crate) fn unnamed_values(model: &Model, input: Input, map: &[i32]) -> Option<Warning> {
    let runs = map.chunk_by(|a, b| a == b).map(|run| run[0]);
    let unnamed = runs.filter(|&value| value >= 0 && model.label_of(value).is_none());
    let values = Vec::from_iter(unnamed.collect::<std::collections::BTreeSet<_>>());
    (!values.is_empty()).then_some(Warning::UnnamedValues { input, values })
}
