//! Segmenting: once, or again after each stroke.

mod source;

use std::time::Instant;

use ndarray::ArrayViewD;

use self::source::Source;
use crate::call::Data;
use crate::costs::appearance::LEARNING;
use crate::model::ShapeKind;
use crate::run::Run;
use crate::scene::Scene;
use crate::{Error, Image, Inputs, Model, Options, Segmentation, Shape};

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
/// strokes decide the costs, a large scan keeps its coarse image. A small one whose labels are all
/// local works out again only the costs around the foreground, and may differ from [`segment`] in a
/// few pixels. Otherwise it gives just the same.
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
    scene: Scene,
    source: Source,
}

impl Session {
    /// Checks the inputs and works out what no stroke can change. Any scribbles among them are
    /// replaced by those of the first update.
    pub fn new(model: &Model, inputs: Inputs, options: &Options) -> Result<Self, Error> {
        options.run(|| {
            let mut session = Self::open(model, inputs, options)?;
            if matches!(&session.source, Source::Strokes(kept) if kept.coarse.is_some()) {
                session.scene.image = session.scene.image.map(Image::narrowed);
            }
            Ok(session)
        })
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
        options.run(|| {
            self.scene.draw(scribbles)?;
            self.solve(options, started, true)
        })
    }

    fn open(model: &Model, mut inputs: Inputs, options: &Options) -> Result<Self, Error> {
        let data = inputs.data.pop();
        if !inputs.data.is_empty() {
            return Err(Error::SeveralSources);
        }
        if data.is_none() && inputs.image.is_none() {
            return Err(Error::NoImage { purpose: LEARNING });
        }
        let mut scene = Scene::to_segment(model, inputs, data.as_ref().map(Data::grid))?;
        let mut run = Run::new(&scene, options);
        let source = Source::new(&mut run, data)?;
        let warnings = run.warnings;
        scene.warnings.extend(warnings);
        // Given costs have all that they need of the image, in the contrast.
        let is_geodesic = |(_, Shape(shape)): (_, Shape)| shape.kind == ShapeKind::GeodesicStar;
        if matches!(source, Source::Given(_)) && !model.shapes().any(is_geodesic) {
            scene.image = None;
        }
        Ok(Self { scene, source })
    }

    fn solve(
        &mut self,
        options: &Options,
        started: Instant,
        may_be_more: bool,
    ) -> Result<Segmentation, Error> {
        let run = Run::new(&self.scene, options);
        let mut segmentation = self.source.segment(run, may_be_more)?;
        segmentation.report.seconds = started.elapsed().as_secs_f64();
        Ok(segmentation)
    }
}
