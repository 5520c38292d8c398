//! Segmenting: once, or again after each stroke; and correcting.

mod source;

use std::time::Instant;

use ndarray::ArrayViewD;

use self::source::Source;
use crate::call::Data;
use crate::correct::{Corrector, DRAFT_BYTES, Request};
use crate::costs::appearance::LEARNING;
use crate::model::ShapeKind;
use crate::run::Run;
use crate::scene::Scene;
use crate::solve::Posed;
use crate::{Error, Image, Input, Inputs, Label, Model, Options, Segmentation, Shape};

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
    if inputs.labels.is_some() {
        let (input, command) = (Input::Labels, "segment");
        return Err(Error::NotTaken { input, command });
    }
    options.run(|| {
        let mut session = Session::open(model, inputs, options)?;
        // Given costs have all that they need of the image, in the contrast.
        let is_geodesic = |(_, Shape(shape)): (_, Shape)| shape.kind == ShapeKind::GeodesicStar;
        if session.given().is_some() && !model.shapes().any(is_geodesic) {
            session.scene.image = None;
        }
        session.solve(options, started, false)
    })
}

/// One scan that is segmented again as its strokes change, or [corrected](Session::correct).
///
/// With costs or probabilities, it keeps its labels and flows, and an update works only around
/// what has changed. It may then end in another local minimum than [`segment`] would. Where the
/// strokes decide the costs, an update gives just what [`segment`] gives, whatever came before.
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
    /// One that was given a map to correct has none until it needs it.
    source: Option<Source>,
    /// Once there are labels.
    corrector: Option<Corrector>,
}

impl Session {
    /// Checks the inputs and works out what no stroke can change. Any scribbles among them are
    /// replaced by those of the first update. Until then they are the earlier strokes of the
    /// [labels](Inputs::labels), where those agree with them.
    pub fn new(model: &Model, inputs: Inputs, options: &Options) -> Result<Self, Error> {
        options.run(|| {
            let mut session = Self::open(model, inputs, options)?;
            if !matches!(session.source, Some(Source::Strokes(None))) {
                session.scene.image = session.scene.image.map(Image::narrowed);
            }
            if let Some(values) = session.scene.labels.take() {
                let options = options.holding(session.given().map_or(0, Posed::memory));
                session.corrector = Some(Corrector::of_any_map(
                    &mut session.scene,
                    &values,
                    &options,
                )?);
            }
            Ok(session)
        })
    }

    /// Segments with all strokes as they now stand, drawn as for [`Inputs::scribbles`]. The result
    /// replaces any corrections, whose strokes count only if they are among these.
    ///
    /// After an error, [`Error::Cancelled`] among them, the session is as it was.
    pub fn update(
        &mut self,
        scribbles: ArrayViewD<i32>,
        options: &Options,
    ) -> Result<Segmentation, Error> {
        let started = Instant::now();
        options.run(|| {
            let pins = self.scene.pins_of(scribbles)?;
            let earlier = std::mem::replace(&mut self.scene.pins, pins);
            (self.solve(options, started, true)).inspect_err(|_| self.scene.pins = earlier)
        })
    }

    /// Gives each new stroke's label to the mistake that it was drawn in. `strokes` holds only the
    /// new ones, drawn as for [`Inputs::scribbles`].
    ///
    /// - A pixel changes only if changed pixels join it to a stroke, or if a rule forces it.
    /// - No rule is broken anew. Shape priors keep the centres that they had.
    /// - Earlier strokes hold unless they are drawn over, and a `locked` label keeps just its pixels.
    /// - After an error, [`Error::Cancelled`] among them, the labels are as they were.
    ///
    /// Beyond reading `strokes` and writing the labels, its time follows the size of the mistakes.
    ///
    /// ```
    /// use hints_segment::{Image, Inputs, Model, ModelLabel, Options, Session};
    /// use ndarray::{Array2, s};
    ///
    /// let model = (Model::builder().label(ModelLabel::root("outside")))
    ///     .label(ModelLabel::child("inside", "outside"))
    ///     .build()?;
    /// let [mut truth, mut theirs, mut stroke] = [(); 3].map(|()| Array2::zeros((40, 60)));
    /// truth.slice_mut(s![15..25, 10..50]).fill(1);
    /// theirs.slice_mut(s![15..25, 10..30]).fill(1);
    /// stroke.slice_mut(s![20, 34..46]).fill(1);
    ///
    /// let image = Image::grey(truth.mapv(|value| value as f32).into_dyn());
    /// let (inputs, options) = (Inputs::new().image(image), Options::new());
    /// let mut session = Session::new(&model, inputs.labels(theirs.clone().into_dyn()), &options)?;
    /// let corrected = session.correct(stroke.into_dyn().view(), &[], &options)?;
    /// assert!(corrected.labels[[16, 47]] == 1 && corrected.labels[[13, 47]] == 0);
    /// assert_eq!(session.undo(&options)?.labels, theirs.into_dyn());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn correct(
        &mut self,
        strokes: ArrayViewD<i32>,
        locked: &[Label],
        options: &Options,
    ) -> Result<Segmentation, Error> {
        let started = Instant::now();
        options.run(|| {
            let pins = self.scene.pins_of(strokes)?;
            if self.corrector.is_none() {
                self.solve(options, started, true)
                    .map_err(|error| match error {
                        Error::Empty {
                            input: Input::Scribbles,
                        } => Error::NothingToCorrect,
                        _ => error,
                    })?;
            }
            let given = self.source.as_ref().and_then(Source::given);
            let request = Request {
                scene: &self.scene,
                given,
                locked,
                options,
            };
            let corrector = self.corrector.as_mut().ok_or(Error::NothingToCorrect)?;
            Ok(timed(corrector.correct(request, &pins)?, started))
        })
    }

    /// Takes back the last correction that still stands, with its strokes. An update leaves none.
    pub fn undo(&mut self, options: &Options) -> Result<Segmentation, Error> {
        let started = Instant::now();
        let corrector = self.corrector.as_mut().ok_or(Error::NothingToUndo)?;
        options.run(|| Ok(timed(corrector.undo(&self.scene, options)?, started)))
    }

    fn open(model: &Model, mut inputs: Inputs, options: &Options) -> Result<Self, Error> {
        let data = inputs.data.pop();
        if !inputs.data.is_empty() {
            return Err(Error::SeveralSources);
        }
        if data.is_none() && inputs.image.is_none() && inputs.labels.is_none() {
            return Err(Error::NoImage { purpose: LEARNING });
        }
        let mut session = Self {
            scene: Scene::to_segment(model, inputs, data.as_ref().map(Data::grid))?,
            source: None,
            corrector: None,
        };
        if data.is_some() || session.scene.labels.is_none() {
            session.source = Some(session.new_source(data, options)?);
        }
        Ok(session)
    }

    fn new_source(&mut self, data: Option<Data>, options: &Options) -> Result<Source, Error> {
        let mut run = Run::new(&self.scene, options);
        let source = Source::new(&mut run, data)?;
        let warnings = run.warnings;
        self.scene.warnings.extend(warnings);
        Ok(source)
    }

    fn given(&self) -> Option<&Posed> {
        self.source.as_ref()?.given()
    }

    fn solve(
        &mut self,
        options: &Options,
        started: Instant,
        may_be_more: bool,
    ) -> Result<Segmentation, Error> {
        let draft = DRAFT_BYTES * self.scene.geometry.pixels() as u64 * u64::from(may_be_more);
        // A checkpoint copies the labels of given costs.
        let copy = size_of::<Label>() * self.scene.geometry.pixels();
        let copy = (self.given().and(self.corrector.as_ref())).map_or(0, |_| copy as u64);
        let options =
            &options.holding(copy + self.corrector.as_ref().map_or(draft, Corrector::memory));
        let source = match self.source.take() {
            Some(source) => source,
            None => self.new_source(None, options)?,
        };
        let found =
            (self.source.insert(source)).segment(Run::new(&self.scene, options), may_be_more)?;
        if let Some(values) = found.labels.as_slice().filter(|_| may_be_more) {
            self.corrector = None;
            self.corrector = Some(Corrector::new(&self.scene, values, found.report.violations));
        }
        Ok(timed(found, started))
    }
}

fn timed(mut found: Segmentation, started: Instant) -> Segmentation {
    found.report.seconds = started.elapsed().as_secs_f64();
    found
}
