//! What a run will need, and what it may have.
//!
//! A run is refused at once if its sizes alone say that it will not fit. What depends on the data
//! is counted by the optimiser, against an [`Allowance`], before it is allocated.

mod footprint;
mod machine;

use hints_moves::{Grid, Neighbours};
use hints_priors::Geometry;
use hints_tree::Tree;

pub(crate) use self::footprint::Footprint;
pub use self::machine::available_memory;
use crate::model::{ShapeKind, WindowWidth};
use crate::scene::lengths::spacing_in_unit;
use crate::scene::{Scene, cell_width};
use crate::{Error, Method, Model, Options, Shape};

/// The program itself, with its threads.
const FIXED_BYTES: u64 = 8 << 20;
/// For each pixel, the result and what it takes to check that.
pub(crate) const RESULT_BYTES: u64 = 8;
/// That, with an image and a label map.
pub(crate) const BYTES_PER_PIXEL: u64 = RESULT_BYTES + 8;

/// About the most bytes that [`segment`](crate::segment) holds at once on a grid of this shape,
/// inputs included. A mask makes it less.
pub fn estimate_memory(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    options: &Options,
) -> Result<u64, Error> {
    let grid = Grid::new(shape, &spacing_in_unit(model, spacing, shape))?;
    let tree = model.tree();
    let shapes = tree.labels().filter_map(|label| model.shape(label));
    let own = BYTES_PER_PIXEL + shape_bytes(shapes, shape);
    let solver = solver_bytes(tree, &grid, model.neighbours(shape.len()), options);
    Ok(FIXED_BYTES + grid.pixel_count() as u64 * own + solver)
}

/// As [`estimate_memory`], for a large image of so many `channels` whose costs come from strokes.
/// That takes far less, since it is solved in a band. `None` if it would not be.
pub fn estimate_memory_for_strokes(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    channels: usize,
    options: &Options,
) -> Result<Option<u64>, Error> {
    let geometry = Geometry::new(shape, &spacing_in_unit(model, spacing, shape))?;
    let is_plain = options.method == Method::PathMoves && !options.certify;
    if !(is_plain && model.mixes_strokes() && model.suits_a_band())
        || cell_width(geometry).is_none()
    {
        return Ok(None);
    }
    let band = Footprint::of_band(geometry, channels, model.channels().len())?;
    Ok(Some(
        FIXED_BYTES + (4 * channels * geometry.pixels()) as u64 + band.likely,
    ))
}

/// For each pixel, the bytes of these priors' pairs and of the lists that find them, and what it
/// takes to work out the largest.
fn shape_bytes(shapes: impl Iterator<Item = Shape>, grid: &[usize]) -> u64 {
    let is_flat = grid.iter().filter(|&&side| side > 1).count() < 3;
    // A Hedgehog has the most beside a flat centre: one for each pixel of its window's next row.
    let pairs = |Shape(shape): Shape| match (shape.kind, is_flat, shape.window) {
        (ShapeKind::Hedgehog, true, Some(WindowWidth::Wide)) => 7,
        (ShapeKind::Hedgehog, true, _) => 5,
        (ShapeKind::Hedgehog, false, Some(WindowWidth::Wide)) => 25,
        (ShapeKind::Hedgehog, false, _) => 9,
        _ => 1,
    };
    let bytes: Vec<u64> = shapes.map(|shape| 16 + 16 * pairs(shape)).collect();
    bytes.iter().sum::<u64>() + bytes.iter().max().unwrap_or(&0)
}

/// Refuses a grid whose [estimate](estimate_memory) passes the options' maximum or what the
/// machine has, and says what would fit. Call it to be sure before the arrays are loaded.
/// [`segment`](crate::segment) refuses less: where labels have small regions, it needs far less.
pub fn ensure_memory(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    options: &Options,
) -> Result<(), Error> {
    ensure(shape, options, |shape| {
        estimate_memory(model, shape, spacing, options)
    })
}

/// Refuses a grid that cannot be solved with `problem_bytes`, however small its labels' regions.
fn ensure_least_fits(
    scene: &Scene,
    shape: &[usize],
    options: &Options,
    problem_bytes: u64,
) -> Result<(), Error> {
    let (model, grid) = (&scene.model, Grid::new(shape, scene.geometry.spacing())?);
    let own = RESULT_BYTES + shape_bytes(model.shapes().map(|(_, prior)| prior), shape);
    let least = grid.pixel_count() as u64 * own
        + problem_bytes
        + hints_moves::least_memory(model.tree(), &grid);
    // Only Path-Moves takes memory as it goes.
    let is_plain = options.method == Method::PathMoves && !options.certify;
    if is_plain && FIXED_BYTES + least + options.held <= Limit::of(options).bytes {
        return Ok(());
    }
    ensure_memory(model, shape, scene.given_spacing.as_deref(), options)
}

/// Refuses a label map that does not fit with `pixel_bytes` for each pixel, `other_bytes`, and the
/// scene's image, scribbles and shape priors. Returns the sum but for the priors.
pub(crate) fn ensure_map_fits(
    scene: &Scene,
    options: &Options,
    pixel_bytes: u64,
    other_bytes: u64,
) -> Result<u64, Error> {
    let (shape, pixels) = (scene.geometry.shape(), scene.geometry.pixels() as u64);
    let held = pixels * pixel_bytes + other_bytes + scene.memory();
    let all = held + pixels * shape_bytes(scene.shapes().map(|(_, prior)| prior), shape);
    ensure_total(shape, options, all, all)?;
    Ok(held)
}

/// Refuses a grid on which the `least` bytes do not fit, and states the `likely` ones if they are more.
fn ensure_total(shape: &[usize], options: &Options, least: u64, likely: u64) -> Result<(), Error> {
    if (FIXED_BYTES + least).saturating_add(options.held) <= Limit::of(options).bytes {
        return Ok(());
    }
    let pixels = |shape: &[usize]| shape.iter().product::<usize>() as f64;
    ensure(shape, options, |smaller| {
        Ok(FIXED_BYTES + (least.max(likely) as f64 * (pixels(smaller) / pixels(shape))) as u64)
    })
}

/// Refuses a grid that does not fit with `pixel_bytes` for each pixel.
pub(crate) fn ensure_bytes(
    shape: &[usize],
    options: &Options,
    pixel_bytes: u64,
) -> Result<(), Error> {
    ensure(shape, options, |shape| {
        Ok(FIXED_BYTES + shape.iter().product::<usize>() as u64 * pixel_bytes)
    })
}

/// The bytes that it takes to find the violations of a label map of this shape.
pub(crate) fn check_bytes(values: &[i32], shape: &[usize]) -> u64 {
    let (changes, lines) = changes_and_lines(values, shape);
    (8 * changes + 12 * lines) as u64
}

/// The bytes that it takes to find its parts and holes.
pub(crate) fn part_bytes<T: PartialEq>(values: &[T], shape: &[usize]) -> u64 {
    let (changes, lines) = changes_and_lines(values, shape);
    ((changes + lines) * hints_moves::PixelSet::RUN_BYTES) as u64
}

fn changes_and_lines<T: PartialEq>(values: &[T], shape: &[usize]) -> (usize, usize) {
    let pairs = values.iter().zip(values.iter().skip(1));
    let lines = values.len() / shape.last().unwrap_or(&1);
    (pairs.filter(|(a, b)| a != b).count(), lines)
}

fn ensure(
    shape: &[usize],
    options: &Options,
    estimate: impl Fn(&[usize]) -> Result<u64, Error>,
) -> Result<(), Error> {
    let estimate = |shape: &[usize]| estimate(shape).map(|own| own.saturating_add(options.held));
    let (needed, limit) = (estimate(shape)?, Limit::of(options));
    if needed <= limit.bytes {
        return Ok(());
    }
    Err(limit.refuse(shape, needed, |shape| estimate(shape).ok()))
}

/// The most that a run may hold in all.
#[derive(Clone, Copy)]
struct Limit {
    bytes: u64,
    is_machine: bool,
}

impl Limit {
    fn of(options: &Options) -> Self {
        let machine = machine::total().unwrap_or(u64::MAX);
        let bytes = machine.min(options.max_memory.unwrap_or(u64::MAX));
        Self {
            bytes,
            is_machine: bytes == machine,
        }
    }

    /// `estimate` tells what a smaller grid would need.
    fn refuse(
        self,
        shape: &[usize],
        needed: u64,
        estimate: impl Fn(&[usize]) -> Option<u64>,
    ) -> Error {
        let shrink = |shape: &Vec<usize>| {
            let smaller = |&side: &usize| (side - side.div_ceil(32)).max(1);
            Some(shape.iter().map(smaller).collect()).filter(|smaller| smaller != shape)
        };
        let fits = |shape: &Vec<usize>| estimate(shape).is_some_and(|needed| needed <= self.bytes);
        let would_fit = std::iter::successors(shrink(&shape.to_vec()), shrink).find(fits);
        Error::Memory {
            shape: shape.to_vec(),
            needed,
            limit: self.bytes,
            is_machine: self.is_machine,
            would_fit,
        }
    }
}

/// The part of a run's limit that a problem and its optimiser may have.
pub(crate) struct Allowance {
    pub(crate) bytes: u64,
    limit: Limit,
}

impl Allowance {
    /// For a problem of so many bytes, whose caller holds `beside` and what the options say.
    pub(crate) fn new(problem: u64, options: &Options, beside: u64) -> Self {
        let mut limit = Limit::of(options);
        let mut bytes = (limit.bytes).saturating_sub(FIXED_BYTES + options.held + beside);
        // `ulimit` also counts whatever else the process holds.
        let room = machine::room_to_map().map(|room| room.saturating_sub(FIXED_BYTES / 2));
        if let Some(room) = room.filter(|room| room + problem < bytes) {
            bytes = room + problem;
            limit = Limit::of(&Options::new());
        }
        Self { bytes, limit }
    }

    /// An optimiser's error, with any want of memory put in terms of the whole run. What the rest
    /// of that would take is not known, so it counts on the `most` that the optimiser may need.
    pub(crate) fn explain(&self, grid: &Grid, most: u64, error: hints_moves::Error) -> Error {
        let hints_moves::Error::Memory { needed, limit } = error else {
            return error.into();
        };
        let needed = self.limit.bytes.saturating_add(needed - limit);
        let most = most + self.limit.bytes.saturating_sub(self.bytes);
        let scaled = |smaller: &[usize]| {
            let share = smaller.iter().product::<usize>() as f64 / grid.pixel_count() as f64;
            (most > needed).then_some(FIXED_BYTES + (most as f64 * share) as u64)
        };
        (self.limit).refuse(grid.shape(), needed.max(most), scaled)
    }
}

/// The bytes that the problem and its optimisers hold at once.
fn solver_bytes(tree: &Tree, grid: &Grid, neighbours: Neighbours, options: &Options) -> u64 {
    let method = match options.method {
        Method::PathMoves => hints_moves::estimate_memory,
        Method::Expansion => hints_moves::estimate_expansion_memory,
        Method::Qpbo => hints_moves::estimate_qpbo_memory,
    };
    let certificate =
        (options.certify).then(|| hints_moves::estimate_certify_memory(tree, grid, neighbours));
    method(tree, grid, neighbours).max(certificate.unwrap_or(0))
}
