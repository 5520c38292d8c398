//! Segmenting: once, or again after each stroke.

mod pipeline;
mod source;

use std::time::Instant;

use hints_priors::contrast_sigma;
use ndarray::ArrayViewD;

use self::pipeline::Pipeline;
use self::source::{LEARNING, Source};
use crate::call::Data;
use crate::grid::Raster;
use crate::memory::Footprint;
use crate::model::ShapeKind;
use crate::scene::Scene;
use crate::{Error, Input, Inputs, Model, Options, Segmentation, Shape, Warning};

/// Finds the labelling that best fits the inputs and keeps every rule of the model. It is the
/// first update of a [`Session`].
///
/// The result does not depend on the memory order of the arrays, the engine or the threads. The
/// [crate's example](crate) calls it.
pub fn segment(model: &Model, inputs: Inputs, options: &Options) -> Result<Segmentation, Error> {
    let started = Instant::now();
    if inputs.data.is_empty() && inputs.scribbles.is_none() && model.fitted.is_none() {
        return Err(Error::NoData);
    }
    options.run(|| Session::open(model, inputs, options)?.solve(options, started, false))
}

/// One scan that is segmented again as its strokes change.
///
/// With costs or probabilities, it keeps its labels and flows, and an update works only around
/// what has changed. It may then end in another local minimum than [`segment`] would. Where the
/// strokes decide the costs and all labels are local, it works out again only those around the
/// foreground, and may differ from [`segment`] in a few pixels. Otherwise it gives just the same.
///
/// ```
/// use hints_segment::{Inputs, Model, ModelLabel, Options, Session};
/// use ndarray::array;
///
/// let model = (Model::builder().label(ModelLabel::root("outside")))
///     .label(ModelLabel::child("inside", "outside"))
///     .build()?;
/// let costs = array![[[0.0, 0.0, 0.0, 0.0]], [[0.1, 0.1, 0.1, 9.0]]].into_dyn();
/// let options = Options::new();
/// let mut session = Session::new(&model, Inputs::new().costs(costs), &options)?;
///
/// let drawn = session.update(array![[0, 0, 1, 0]].into_dyn().view(), &options)?;
/// assert_eq!(drawn.labels, array![[1, 1, 1, 0]].into_dyn());
/// let erased = session.update(array![[0, 0, 0, 0]].into_dyn().view(), &options)?;
/// assert_eq!(erased.labels, array![[0, 0, 0, 0]].into_dyn());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Session {
    model: Model,
    /// Without what `source` has used up.
    inputs: Inputs,
    /// The grid of that, if there was any.
    lead: Option<(Input, Vec<usize>)>,
    source: Source,
    footprint: Footprint,
    sigma: Option<f64>,
    /// Those about the source.
    warnings: Vec<Warning>,
}

impl Session {
    /// Checks the inputs and works out what no stroke can change. Any scribbles among them are
    /// replaced by those of the first update.
    pub fn new(model: &Model, inputs: Inputs, options: &Options) -> Result<Self, Error> {
        options.run(|| Self::open(model, inputs, options))
    }

    /// Segments with all strokes as they now stand, drawn as for [`Inputs::scribbles`].
    ///
    /// After an error, [`Error::Cancelled`] among them, the session is as it was.
    pub fn update(
        &mut self,
        scribbles: ArrayViewD<i32>,
        options: &Options,
    ) -> Result<Segmentation, Error> {
        let started = Instant::now();
        // The last ones go first, so that there are never two copies.
        self.inputs.scribbles = None;
        self.inputs.scribbles = Some(Raster::copy_of(scribbles));
        options.run(|| self.solve(options, started, true))
    }

    fn open(model: &Model, mut inputs: Inputs, options: &Options) -> Result<Self, Error> {
        let data = inputs.data.pop();
        if !inputs.data.is_empty() {
            return Err(Error::SeveralSources);
        }
        if data.is_none() && inputs.image.is_none() {
            return Err(Error::NoImage { purpose: LEARNING });
        }
        let lead = data.as_ref().map(Data::grid);
        let mut scene = Scene::new(model, &inputs, lead)?;
        let mut lead = lead.map(|(input, shape)| (input, shape.to_vec()));
        let footprint = Footprint::new(&scene, &inputs, data.as_ref());
        let sigma = |image| (model.keys.contrast_sigma).unwrap_or_else(|| contrast_sigma(&image));
        let sigma = scene.image.map(sigma);
        scene.warnings.clear();
        let mut pipeline = Pipeline::new(scene, &inputs, footprint, sigma, options)?;
        let source = Source::new(&mut pipeline, data)?;
        let warnings = pipeline.scene.warnings;
        // Given costs have all that they need of the image, in the contrast.
        let is_geodesic = |(_, Shape(shape)): (_, Shape)| shape.kind == ShapeKind::GeodesicStar;
        if matches!(source, Source::Given(_)) && !model.shapes().any(is_geodesic) {
            let image = inputs.image.take();
            lead = (image.map(|image| (Input::Image, image.0.plane_shape().to_vec()))).or(lead);
        }
        Ok(Self {
            model: model.clone(),
            warnings,
            inputs,
            lead,
            source,
            footprint,
            sigma,
        })
    }

    fn solve(
        &mut self,
        options: &Options,
        started: Instant,
        has_sequel: bool,
    ) -> Result<Segmentation, Error> {
        let lead = (self.lead.as_ref()).map(|(input, shape)| (*input, &shape[..]));
        let mut scene = Scene::new(&self.model, &self.inputs, lead)?;
        scene.warn_of_settings(self.inputs.mask.is_some());
        scene.warnings.extend_from_slice(&self.warnings);
        let pipeline = Pipeline::new(scene, &self.inputs, self.footprint, self.sigma, options)?;
        let mut segmentation = self.source.segment(pipeline, has_sequel)?;
        segmentation.report.seconds = started.elapsed().as_secs_f64();
        Ok(segmentation)
    }
}
