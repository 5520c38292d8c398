//! Learns a model's appearance or mixes from labelled examples, and measures the distances and parts that they keep.

mod distances;
mod levels;
mod mixes;
mod parts;
mod sparse;

use hints_priors::Samples;
use ndarray::ArrayD;
use serde::Serialize;

use crate::costs::appearance::{add_samples, no_samples, scaled};
use crate::grid::Raster;
use crate::model::{Appearance, FittedKeys};
use crate::scene::{Scene, unnamed_values};
use crate::{Error, Image, Input, Inputs, Model, Warning};
use distances::Distances;
pub use distances::KeptDistance;
use levels::{Levels, should_normalise};
pub use mixes::MixScores;
use mixes::Mixes;
pub use parts::FoundParts;
use parts::Parts;

/// Takes examples one at a time, so a cohort need not fit in memory.
///
/// ```
/// use hints_segment::{Fitter, Image, Inputs, Options, Starter, segment};
/// use ndarray::Array2;
///
/// let ring = |(y, x): (usize, usize)| [2, 2, 1, 1, 1, 0, 0, 0, 0][y.abs_diff(8).max(x.abs_diff(8))];
/// let truth = Array2::from_shape_fn((16, 16), ring).into_dyn();
/// let image = Image::grey(truth.mapv(|value| [50.0, 200.0, 10.0][value as usize]));
///
/// let model = Starter::Axons.model();
/// let mut fitter = Fitter::new(&model);
/// fitter.add(image.clone(), truth.clone(), None)?;
/// let fit = fitter.finish()?;
/// assert_eq!(fit.report.margins[1].kept, Some(4.0));
///
/// let found = segment(&fit.model, Inputs::new().image(image), &Options::new())?;
/// assert_eq!(found.labels, truth);
/// # Ok::<(), hints_segment::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fitter {
    model: Model,
    is_sparse: bool,
    pools: Option<Pools>,
    /// Only in a fit for scribbles.
    mixes: Option<Mixes>,
    levels: Vec<Levels>,
    distances: Distances,
    parts: Parts,
    warnings: Vec<Warning>,
}

/// Which of the two is wanted may be known only at the end.
#[derive(Clone, Debug)]
struct Pools {
    raw: Samples,
    /// Scaled to the brightness of the first example.
    scaled: Samples,
    brightness: f64,
}

/// A fitted model, and what the examples showed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The model with the appearance or the mixes in it. Its rules are as they were.
    pub model: Model,
    /// What the examples showed.
    pub report: FitReport,
}

impl Fit {
    /// The text of the fitted model's file. A fit for scribbles keeps the comments and the layout
    /// of `original`, the file that it started from.
    pub fn to_toml_like(&self, original: &str) -> String {
        mixes::write_into(&self.model, original).unwrap_or_else(|| self.model.to_toml())
    }
}

/// What the examples of a fit showed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// How many examples there were.
    pub examples: usize,
    /// Whether images are scaled to a common brightness.
    pub normalised: bool,
    /// The real labels, by rising value.
    pub labels: Vec<LabelPixels>,
    /// The margin of each label but the root.
    pub margins: Vec<KeptDistance>,
    /// Each gap.
    pub gaps: Vec<KeptDistance>,
    /// The parts, least size and holes of each label but the root.
    pub parts: Vec<FoundParts>,
    /// How much a fit for scribbles gained.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mixes: Option<MixScores>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// How much of one label the examples had.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LabelPixels {
    /// The label's name.
    pub name: String,
    /// Its value.
    pub value: i32,
    /// Its pixels in all examples together.
    pub pixels: u64,
}

impl Fitter {
    /// A fit with no examples yet. Any appearance that the model holds is replaced.
    pub fn new(model: &Model) -> Self {
        Self {
            model: model.clone(),
            is_sparse: false,
            pools: None,
            mixes: None,
            levels: Vec::new(),
            distances: Distances::new(model.tree()),
            parts: Parts::new(model),
            warnings: Vec::new(),
        }
    }

    /// A fit of each label's mix of the terms that scribbles give, in place of an appearance. Any
    /// that the model holds is dropped. Labels with no `local` get the one that fits best.
    pub fn for_scribbles(model: &Model) -> Self {
        Self {
            mixes: Some(Mixes::new(model)),
            ..Self::new(model)
        }
    }

    /// Reads the label maps that follow as scribbles are read: 0 is unlabelled, and the label whose
    /// value is 0 is drawn as 255. They say nothing of parts or holes.
    #[must_use]
    pub fn sparse(self, is_sparse: bool) -> Self {
        Self { is_sparse, ..self }
    }

    /// Adds an image and its label map, in which negative values are ignored and other unnamed
    /// values count as the root. `spacing` overrides the model's. A fit for scribbles simulates them.
    pub fn add(
        &mut self,
        image: Image,
        labels: ArrayD<i32>,
        spacing: Option<&[f64]>,
    ) -> Result<(), Error> {
        self.take_in(Inputs::new().image(image), labels, spacing)
    }

    /// As [`Fitter::add`], with the scribbles that someone drew on the image. Only a fit
    /// [for scribbles](Fitter::for_scribbles) takes them.
    pub fn add_scribbled(
        &mut self,
        image: Image,
        labels: ArrayD<i32>,
        scribbles: ArrayD<i32>,
        spacing: Option<&[f64]>,
    ) -> Result<(), Error> {
        let input = Input::Scribbles;
        if self.mixes.is_none() {
            return Err(Error::NotTaken {
                input,
                command: "fit",
            });
        }
        if scribbles.iter().all(|&value| value == 0) {
            return Err(Error::Empty { input });
        }
        self.take_in(
            Inputs::new().image(image).scribbles(scribbles),
            labels,
            spacing,
        )
    }

    fn take_in(
        &mut self,
        mut inputs: Inputs,
        labels: ArrayD<i32>,
        spacing: Option<&[f64]>,
    ) -> Result<(), Error> {
        let (model, mut map) = (&self.model, Raster::new(labels));
        inputs.spacing = spacing.map(<[f64]>::to_vec);
        let mut scene = Scene::new(model, inputs, Some((Input::Labels, &map.shape)))?;
        match self.is_sparse {
            true => sparse::to_values(model, &mut map)?,
            false => scene.warnings.extend(sparse::warning(model, &map)),
        }
        let image = scene.image_for("a fit")?;
        let intensities = scene.intensities();
        let levels = Levels::new(model, &intensities, &map.values);
        let pools = self.pools.get_or_insert_with(|| Pools {
            raw: no_samples(model, &image),
            scaled: no_samples(model, &image),
            brightness: levels.brightness,
        });
        add_samples(&mut pools.raw, model, &image, &map.values)?;
        if let Some(mixes) = &mut self.mixes {
            drop(intensities);
            scene.drop_idle_channels();
            mixes.add(&scene, &scene.image_for("a fit")?, &map.values)?;
        } else {
            let values = scaled(intensities, pools.brightness);
            let scaled = hints_priors::Image::new(scene.geometry, &values)?;
            add_samples(&mut pools.scaled, model, &scaled, &map.values)?;
        }
        self.levels.push(levels);
        self.distances.measure(&scene, &map.values)?;
        if !self.is_sparse {
            self.parts.measure(&scene, &map.values)?;
        }
        for warning in
            (scene.warnings.into_iter()).chain(unnamed_values(model, Input::Labels, &map.values))
        {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        Ok(())
    }

    /// Learns the appearance, or the mixes.
    pub fn finish(self) -> Result<Fit, Error> {
        let (keys, tree) = (&self.model.keys.appearance, self.model.tree());
        let normalised = self.mixes.is_none()
            && (keys.normalise).unwrap_or_else(|| should_normalise(&self.levels));
        let pools = self
            .pools
            .filter(|pools| pools.raw.counts().iter().any(|&count| count > 0));
        let pools = pools.ok_or(Error::Empty {
            input: Input::Examples,
        })?;
        let mut warnings = self.warnings;
        let (model, mixes) = if let Some(mixes) = self.mixes {
            let (model, scores) = mixes.finish(&self.model)?;
            (model, Some(scores))
        } else {
            let samples = if normalised {
                &pools.scaled
            } else {
                &pools.raw
            };
            let mut appearance = Appearance::learn(keys, samples)?;
            appearance.brightness = normalised.then_some(pools.brightness);
            warnings.extend(appearance.warnings(tree, &appearance.absent(tree, &[])));
            let mut model = self.model.clone();
            model.keys.fitted = Some(FittedKeys::store(tree, &appearance));
            model.fitted = Some(appearance);
            (model, None)
        };
        warnings.extend(self.distances.warnings());
        warnings.extend(self.parts.warnings(&self.model));
        let planes = self.model.planes();
        let count = |(value, label): (i32, hints_tree::Label)| LabelPixels {
            name: tree.name(label).into(),
            value,
            pixels: planes[label.index()].map_or(0, |plane| pools.raw.counts()[plane]),
        };
        let (margins, gaps) = self.distances.into_margins_and_gaps();
        let report = FitReport {
            examples: self.levels.len(),
            normalised,
            labels: self.model.channels().map(count).collect(),
            margins,
            gaps,
            parts: if self.is_sparse {
                Vec::new()
            } else {
                self.parts.into_found()
            },
            mixes,
            warnings,
        };
        Ok(Fit { model, report })
    }
}
