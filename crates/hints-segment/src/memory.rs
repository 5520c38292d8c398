//! What a run will need, and what the machine has.

use hints_moves::Grid;
use sysinfo::{CGroupLimits, MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::model::ShapeKind;
use crate::scene::resolve_spacing;
use crate::{Error, Model, Options};

/// The program itself, with its threads.
const FIXED_BYTES: u64 = 8 << 20;
/// The image, a label map or two that come with it, and the result.
const BYTES_PER_PIXEL: u64 = 16;
const BYTES_PER_SHAPE_PAIR: u64 = 24;
/// Any machine has this much, so a small run need not ask.
const SURELY_THERE: u64 = 64 << 20;

/// About the most bytes that [`segment`](crate::segment) holds at once on a grid of this shape,
/// inputs included. A mask makes it less.
pub fn estimate_memory(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    options: &Options,
) -> Result<u64, Error> {
    let grid = Grid::new(shape, &resolve_spacing(model, spacing, shape.len()))?;
    let tree = model.tree();
    let pairs = |shape: crate::Shape| {
        if shape.0.kind == ShapeKind::Hedgehog {
            4
        } else {
            1
        }
    };
    let pairs: u64 = tree
        .labels()
        .filter_map(|l| model.shape(l))
        .map(pairs)
        .sum();
    let own = grid.pixel_count() as u64 * (BYTES_PER_PIXEL + pairs * BYTES_PER_SHAPE_PAIR);
    Ok(FIXED_BYTES
        + own
        + crate::solve::memory(tree, &grid, model.neighbours(shape.len()), options))
}

/// Refuses a grid whose [estimate](estimate_memory) passes the options' maximum or what the
/// machine has, and says what would fit. [`segment`](crate::segment) does this itself; call it to
/// know before the arrays are loaded.
pub fn ensure_memory(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    options: &Options,
) -> Result<(), Error> {
    ensure_memory_beside(model, shape, spacing, options, 0)
}

/// As [`ensure_memory`], for a caller that holds `held` more bytes, whatever the grid's size.
pub(crate) fn ensure_memory_beside(
    model: &Model,
    shape: &[usize],
    spacing: Option<&[f64]>,
    options: &Options,
    held: u64,
) -> Result<(), Error> {
    let estimate = |shape: &[usize]| {
        estimate_memory(model, shape, spacing, options).map(|own| own.saturating_add(held))
    };
    let needed = estimate(shape)?;
    let machine = (needed > SURELY_THERE)
        .then(machine)
        .flatten()
        .map(|memory| memory.total);
    let limit = machine.into_iter().chain(options.max_memory).min();
    let Some(limit) = limit.filter(|&limit| needed > limit) else {
        return Ok(());
    };
    let shrink = |shape: &Vec<usize>| {
        let smaller = |&side: &usize| (side - side.div_ceil(32)).max(1);
        Some(shape.iter().map(smaller).collect()).filter(|smaller| smaller != shape)
    };
    let fits = |shape: &Vec<usize>| estimate(shape).is_ok_and(|needed| needed <= limit);
    Err(Error::Memory {
        shape: shape.to_vec(),
        needed,
        limit,
        is_machine: machine == Some(limit),
        would_fit: std::iter::successors(Some(shape.to_vec()), shrink).find(fits),
    })
}

/// The bytes that are free for this process now, within the limits of its container; `None` where
/// the system does not say.
pub fn available_memory() -> Option<u64> {
    machine().map(|memory| memory.available)
}

struct Memory {
    total: u64,
    available: u64,
}

fn machine() -> Option<Memory> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let mut memory = Memory {
        total: Some(system.total_memory()).filter(|&total| total > 0)?,
        available: system.available_memory(),
    };
    // A cgroup's own figure for free memory counts the page cache as used.
    let cgroup = cgroup(&mut system).map(|limits| (limits.total_memory, limits.rss));
    for (limit, used) in cgroup
        .into_iter()
        .chain(address_space().map(|limit| (limit, 0)))
    {
        memory.total = memory.total.min(limit);
        memory.available = memory.available.min(limit.saturating_sub(used));
    }
    Some(memory)
}

/// The process's own cgroup, which is where a cluster's scheduler sets a job's limit.
fn cgroup(system: &mut System) -> Option<CGroupLimits> {
    let pid = sysinfo::get_current_pid().ok()?;
    let only_this = ProcessesToUpdate::Some(&[pid]);
    system.refresh_processes_specifics(
        only_this,
        false,
        ProcessRefreshKind::nothing().without_tasks(),
    );
    let own = system
        .process(pid)
        .and_then(|process| process.cgroup_limits());
    own.or_else(|| system.cgroup_limits())
}

/// What `ulimit -v` allows.
fn address_space() -> Option<u64> {
    #[cfg(target_os = "linux")]
    return rustix::process::getrlimit(rustix::process::Resource::As).current;
    #[cfg(not(target_os = "linux"))]
    None
}

pub(crate) fn bytes(count: u64) -> String {
    match count as f64 {
        count @ 1e9.. => format!("{:.1} GB", count / 1e9),
        count @ 1e6.. => format!("{:.0} MB", count / 1e6),
        _ => format!("{count} bytes"),
    }
}

pub(crate) fn sides(shape: &[usize]) -> String {
    let sides: Vec<_> = shape.iter().map(usize::to_string).collect();
    sides.join("×")
}
