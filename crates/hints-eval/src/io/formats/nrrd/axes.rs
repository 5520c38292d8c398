//! What a NRRD header says of each axis: whether it is space, time or channels, and its step.

use crate::io::error::{Result, unsupported};
use crate::io::formats::detached::Fields;
use crate::io::formats::spelling::millimetres_in;
use crate::io::geometry::{Convention, Frame, Geometry};
use crate::vector::{Vector, is_spacing, padded};

const TIME_UNITS: [&str; 12] = [
    "s",
    "sec",
    "second",
    "seconds",
    "ms",
    "msec",
    "millisecond",
    "milliseconds",
    "us",
    "min",
    "minutes",
    "h",
];

/// A `space direction`: a step in space, and one in the fourth coordinate, which is time.
type Direction = (Vector, f64);

pub(super) struct Axes<'a> {
    fields: &'a Fields,
    dims: &'a [usize],
    directions: Option<Vec<Option<Direction>>>,
    /// The axis that is no axis of the grid.
    pub(super) channel: Option<usize>,
    is_time: bool,
}

impl<'a> Axes<'a> {
    /// The channels are the axis that has no direction or is not space, or else the fourth.
    pub(super) fn read(fields: &'a Fields, pairs: &Fields, dims: &'a [usize]) -> Result<Self> {
        let rank = dims.len();
        let directions = vectors(fields, "space directions", rank)?;
        let kinds = fields.numbers::<String>("kinds", rank)?.unwrap_or_default();
        let (units, labels) = (words(fields, "units"), words(fields, "labels"));
        let says = |words: &[String], axis: usize, any: &[&str]| {
            (words.get(axis)).is_some_and(|word| any.contains(&&*word.to_lowercase()))
        };
        let direction = |axis: usize| directions.as_ref().and_then(|all| all[axis]);
        let is_time = |&axis: &usize| {
            says(&kinds, axis, &["time"])
                || says(&labels, axis, &["t", "time"])
                || says(&units, axis, &TIME_UNITS)
                || direction(axis).is_some_and(|(space, time)| space == [0.0; 3] && time != 0.0)
                // A sequence of 3D Slicer.
                || pairs.get(&format!("axis {axis} index type")).is_some()
        };
        let is_channel = |&axis: &usize| match directions {
            Some(_) => direction(axis).is_none(),
            None => !kinds.is_empty() && !says(&kinds, axis, &["domain", "space", "???", "none"]),
        };
        let others: Vec<_> = (0..rank)
            .filter(|axis| is_channel(axis) || is_time(axis))
            .collect();
        if others.len() > 1 && others.iter().any(is_time) {
            let remedy = "save one moment, or one channel, alone";
            return Err(unsupported(
                "an axis of time beside one of channels",
                remedy,
            ));
        }
        let channel = others.first().copied().or((rank == 4).then_some(3));
        let is_fourth_domain = others.is_empty() && says(&kinds, 3, &["domain"]);
        Ok(Self {
            is_time: channel.as_ref().is_some_and(is_time) || is_fourth_domain,
            fields,
            dims,
            directions,
            channel,
        })
    }

    pub(super) fn time_as_channels(&self) -> Option<String> {
        let axis = self
            .channel
            .filter(|&axis| self.is_time && self.dims[axis] > 1)?;
        Some(format!(
            "its axis {axis} is time or another sequence ({} frames), which is read as channels; to work on one moment, pick its frame",
            self.dims[axis]
        ))
    }

    pub(super) fn geometry(&self, shape: &[usize], warnings: &mut Vec<String>) -> Result<Geometry> {
        if let Some(directions) = &self.directions {
            return Ok(Geometry::placed(shape, self.frame(directions)?)?);
        }
        let steps = self.steps()?;
        let stated = steps.iter().any(|step| !step.is_nan());
        // An axis of one sample has no step to know.
        let step =
            |(&step, &len): (&f64, &usize)| if step.is_nan() && len == 1 { 1.0 } else { step };
        let spacing: Vec<_> = steps.iter().zip(shape).map(step).collect();
        let grid = Geometry::bare(shape, Convention::Volume);
        if stated && !is_spacing(&spacing, shape.len()) {
            warnings.push(format!(
                "its spacing {spacing:?} lacks a step for some axis, so none is taken; state the spacing"
            ));
        }
        Ok(grid.with_default_spacing(if stated { &spacing } else { &[] }))
    }

    fn of_grid(&self) -> impl Iterator<Item = usize> {
        (0..self.dims.len()).filter(|&axis| Some(axis) != self.channel)
    }

    fn frame(&self, directions: &[Option<Direction>]) -> Result<Frame> {
        let fields = self.fields;
        let steps: Option<Vec<_>> = self
            .of_grid()
            .map(|axis| Some(directions[axis]?.0))
            .collect();
        let steps = steps.ok_or_else(|| fields.invalid("space directions"))?;
        let origin = vectors(fields, "space origin", 1)?.and_then(|one| one[0]);
        let frame = Frame {
            steps: padded(&steps, [0.0; 3]),
            origin: origin.unwrap_or_default().0,
        };
        let space = fields.get("space").unwrap_or_default().to_lowercase();
        let to_ras = match space.trim_end_matches("-time") {
            "right-anterior-superior" | "ras" | "rast" => [1.0, 1.0, 1.0],
            "left-anterior-superior" | "las" | "last" => [-1.0, 1.0, 1.0],
            // ITK takes every other space, and an unnamed one, as LPS.
            _ => [-1.0, -1.0, 1.0],
        };
        let units = self.units("space units")?;
        Ok(frame.times(to_ras).times(padded(&units, units[0])))
    }

    /// The millimetres between samples along each axis of the grid, or NaN.
    fn steps(&self) -> Result<Vec<f64>> {
        let numbers = |name| self.fields.numbers::<f64>(name, self.dims.len());
        let (spacings, mins, maxs) = (
            numbers("spacings")?,
            numbers("axis mins")?,
            numbers("axis maxs")?,
        );
        if spacings.is_none() && maxs.is_none() {
            return Ok(Vec::new());
        }
        let centres = [
            words(self.fields, "centers"),
            words(self.fields, "centerings"),
        ]
        .concat();
        let at =
            |all: &Option<Vec<f64>>, axis: usize| all.as_ref().map_or(f64::NAN, |all| all[axis]);
        let step = |axis: usize| match at(&spacings, axis) {
            step if step.is_nan() => {
                let on_nodes = centres.get(axis).is_some_and(|centre| centre == "node");
                (at(&maxs, axis) - at(&mins, axis)) / (self.dims[axis] as f64 - f64::from(on_nodes))
            }
            step => step,
        };
        let units = self.units("units")?;
        let in_mm = |(place, axis)| step(axis).abs() * units.get(place).unwrap_or(&units[0]);
        Ok(self.of_grid().enumerate().map(in_mm).collect())
    }

    /// The millimetres in the unit of each coordinate: at least one. Writers mix up the two fields
    /// that give them, so the other stands in for the `proper` one.
    fn units(&self, proper: &str) -> Result<Vec<f64>> {
        let mut of_space = words(self.fields, "space units");
        of_space.truncate(3);
        of_space.retain(|unit| !TIME_UNITS.contains(&unit.as_str()));
        let mut of_axes = words(self.fields, "units");
        if let Some(channel) = self.channel.filter(|_| of_axes.len() == self.dims.len()) {
            of_axes.remove(channel);
        }
        let mut fields = [of_space, of_axes];
        fields.rotate_left(usize::from(proper == "units"));
        let units = fields.into_iter().find(|units| !units.is_empty());
        let in_mm = |unit: &String| match unit.to_lowercase().trim_end_matches('s') {
            "" | "???" | "pixel" | "px" | "voxel" => Ok(1.0),
            _ => millimetres_in(unit).ok_or_else(|| {
                let what = format!("the unit {:?}", format!("{unit:.20}"));
                unsupported(what, "use mm, um or m")
            }),
        };
        units
            .unwrap_or(vec![String::new()])
            .iter()
            .map(in_mm)
            .collect()
    }
}

/// The words of a field such as `"um" "um" ""`, with or without their quotes.
fn words(fields: &Fields, name: &str) -> Vec<String> {
    let value = fields.get(name).unwrap_or_default();
    let parts = value.split('"').enumerate();
    let words = parts.flat_map(|(place, part)| match place % 2 {
        1 => vec![part.trim()],
        _ => part
            .split([' ', '\t', ',', '\'', '[', ']'])
            .filter(|word| !word.is_empty())
            .collect(),
    });
    words.map(str::to_owned).collect()
}

/// A field of `count` vectors such as `(1,0,0)`, any of which may be `none`.
fn vectors(fields: &Fields, name: &str, count: usize) -> Result<Option<Vec<Option<Direction>>>> {
    let Some(value) = fields.get(name) else {
        return Ok(None);
    };
    let parse = |item: &str| {
        let numbers = item.trim().strip_prefix('(')?.split(',');
        let numbers: Vec<f64> = numbers
            .map(|n| n.trim().parse().ok())
            .collect::<Option<_>>()?;
        let time = numbers.get(3).copied().unwrap_or(0.0);
        Some((!numbers[0].is_nan()).then(|| (padded(&numbers, 0.0), time)))
    };
    let value = value.to_lowercase().replace("none", "(nan)");
    let all: Option<Vec<_>> = value.split_terminator(')').map(parse).collect();
    all.filter(|all| all.len() == count)
        .map(Some)
        .ok_or_else(|| fields.invalid(name))
}
