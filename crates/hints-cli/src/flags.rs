//! Flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use hints_eval::AxisOrder;
use hints_segment::{Engine, Input, Method, Options};

/// How to take what the files leave unsaid.
#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// Distance between pixels along each axis, in the order of `hints info`; overrides the file's
    #[arg(long, value_name = "A,B[,C]", value_parser = spacing)]
    pub(crate) spacing: Option<Spacing>,
    /// How the axes of a NumPy array relate to the scan's
    #[arg(long, value_name = "ORDER", default_value = "auto")]
    pub(crate) axis_order: Order,
    /// Take the last axis of a NumPy image as its colours
    #[arg(long)]
    pub(crate) channels_last: bool,
    /// Take this frame, counted from 0, of each scan or label map that is a time series
    #[arg(long, value_name = "N")]
    pub(crate) frame: Option<usize>,
}

/// An alias, since clap takes a plain `Vec` for a flag that may be repeated.
type Spacing = Vec<f64>;

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub(crate) enum Order {
    /// Tell from the shapes and formats
    #[default]
    Auto,
    /// x, y, z, as nibabel gives them
    #[value(alias = "xyz")]
    Same,
    /// z, y, x, as SimpleITK and nnU-Net give them
    #[value(alias = "zyx")]
    Reversed,
}

impl From<Order> for AxisOrder {
    fn from(order: Order) -> Self {
        match order {
            Order::Auto => Self::Auto,
            Order::Same => Self::Same,
            Order::Reversed => Self::Reversed,
        }
    }
}

/// How to solve.
#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Solving")]
pub(crate) struct Solving {
    #[command(flatten)]
    pub(crate) engine: EngineFlag,
    /// Refuse work that would need more than this, such as 500M or 4G [default: the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub(crate) max_memory: Option<u64>,
    /// Prove how near the optimum the result is, and improve it; Ctrl-C keeps the best so far
    #[arg(long)]
    pub(crate) certify: bool,
    /// Stop the certificate after this long, such as 30, 90s, 5m or 1h
    #[arg(long, value_name = "SECONDS", requires = "certify", value_parser = duration)]
    pub(crate) time_limit: Option<Duration>,
    /// Stop the certificate at this relative gap, such as 0.001 or 0.1%
    #[arg(long, value_name = "GAP", requires = "certify", value_parser = share)]
    pub(crate) target_gap: Option<f64>,
}

impl Solving {
    pub(crate) fn options(&self, method: Method) -> Options {
        let mut options = Options::new()
            .method(method)
            .engine(self.engine.maxflow)
            .certify(self.certify);
        options = self
            .max_memory
            .into_iter()
            .fold(options, Options::max_memory);
        options = self
            .time_limit
            .into_iter()
            .fold(options, Options::time_limit);
        self.target_gap
            .into_iter()
            .fold(options, Options::target_gap)
    }
}

#[derive(Clone, Debug, Default, Args)]
pub(crate) struct EngineFlag {
    /// The max-flow engine; the result is the same on each
    #[arg(long, value_name = "ENGINE", default_value = "auto", ignore_case = true, value_parser = engines())]
    pub(crate) maxflow: Engine,
}

/// What only a segmentation has, as against a repair.
#[derive(Clone, Debug, Default, Args)]
pub(crate) struct Segmenting {
    /// The probabilities are logits, from before the softmax or sigmoid
    #[arg(long)]
    pub(crate) logits: bool,
    /// Each channel of the probabilities is that of a label with all inside it, and the root has
    /// none, as from nnU-Net's region-based training
    #[arg(long)]
    pub(crate) regions: bool,
    /// The optimiser; the other two are baselines
    #[arg(long, default_value_t, ignore_case = true, value_parser = methods())]
    pub(crate) method: Method,
}

/// What belongs to an object.
#[derive(Clone, Debug, Default, Args)]
pub(crate) struct Grouping {
    /// The outermost label that objects take pixels of [default: all but the root]
    #[arg(long, value_name = "NAME", requires = "objects")]
    pub(crate) within: Option<String>,
    /// Also part objects that touch, where a neck joins them
    #[arg(long, requires = "objects")]
    pub(crate) split: bool,
}

/// What only scoring has.
#[derive(Clone, Debug, Default, Args)]
pub(crate) struct Scoring {
    /// Leave out the pixels that have this value in the truth, as those of -1 are; may be repeated
    #[arg(
        long,
        value_name = "VALUE",
        value_delimiter = ',',
        allow_negative_numbers = true,
        value_parser = whole_number
    )]
    pub(crate) ignore: Vec<i32>,
}

/// Also as a table writes it, with a point.
fn whole_number(text: &str) -> Result<i32, &'static str> {
    let number = text.trim().parse::<f64>().ok();
    (number
        .filter(|&number| f64::from(number as i32) == number)
        .map(|number| number as i32))
    .ok_or("use a whole number up to 2147483647")
}

/// A label map, and what its rules and pictures may need.
#[derive(Debug, Args)]
pub(crate) struct LabelMap {
    /// The label map, or a folder with a mask for each label; values that the model does not name count as its root
    labels: PathBuf,
    /// The model file, or the name of a shipped model
    #[arg(short, long, value_name = "MODEL")]
    pub(crate) model: PathBuf,
    /// The scan, to show under the overlay and for geodesic stars
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// Scribbles, which are the centres of shape priors
    #[arg(long, value_name = "FILE")]
    scribbles: Option<PathBuf>,
}

impl LabelMap {
    pub(crate) fn paths(&self) -> Vec<(Input, PathBuf)> {
        let others = given([
            (Input::Image, &self.image),
            (Input::Scribbles, &self.scribbles),
        ]);
        [vec![(Input::Labels, self.labels.clone())], others].concat()
    }
}

/// The inputs whose flags were given.
pub(crate) fn given<const N: usize>(
    flags: [(Input, &Option<PathBuf>); N],
) -> Vec<(Input, PathBuf)> {
    (flags
        .into_iter()
        .filter_map(|(input, path)| Some((input, path.clone()?))))
    .collect()
}

fn engines() -> impl TypedValueParser<Value = Engine> {
    PossibleValuesParser::new(Engine::ALL.iter().map(|engine| engine.name()))
        .try_map(|name| name.parse::<Engine>())
}

fn methods() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::WORDS).try_map(|name| name.parse::<Method>())
}

fn spacing(text: &str) -> Result<Spacing, &'static str> {
    let step = |word: &str| {
        word.trim()
            .parse()
            .ok()
            .filter(|step: &f64| step.is_finite() && *step > 0.0)
    };
    let steps: Option<Spacing> = text.split([',', 'x', '×']).map(step).collect();
    (steps.filter(|steps| (2..=3).contains(&steps.len())))
        .ok_or("give two or three positive numbers, such as 0.8,0.8,2.5")
}

pub(crate) fn size(text: &str) -> Result<u64, &'static str> {
    let size = text.parse::<ByteSize>().map(|size| size.as_u64());
    size.ok()
        .filter(|&bytes| bytes > 0)
        .ok_or("give a positive size with its unit, such as 500M or 4G")
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [
        ("ms", 1e-3),
        ("s", 1.0),
        ("m", 60.0),
        ("min", 60.0),
        ("h", 3600.0),
        ("", 1.0),
    ];
    (quantity(text, &units).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
        .ok_or("give a time such as 30, 90s, 5m or 1h")
}

fn share(text: &str) -> Result<f64, &'static str> {
    (quantity(text, &[("%", 0.01), ("", 1.0)]).filter(|share| (0.0..=1.0).contains(share)))
        .ok_or("give a share from 0 to 1, such as 0.001 or 0.1%")
}

/// A number, times the factor of the unit after it.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let read = |&(unit, factor): &(&str, f64)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * factor)
    };
    units.iter().find_map(read)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_their_numbers() {
        assert_eq!(duration("1.5m"), Ok(Duration::from_secs(90)));
        assert_eq!(duration("250ms"), Ok(Duration::from_millis(250)));
        assert_eq!(share("50%"), Ok(0.5));
        assert_eq!(size("1.5G"), Ok(1_500_000_000));
        assert_eq!(size("2 MiB"), Ok(2 << 20));
        assert_eq!(spacing("0.5, 2"), Ok(vec![0.5, 2.0]));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "nan", "inf", "-1", "soon"] {
            assert!(
                duration(text).is_err() && share(text).is_err() && size(text).is_err(),
                "{text}"
            );
            assert!(spacing(&format!("1,{text}")).is_err(), "{text}");
        }
    }
}
