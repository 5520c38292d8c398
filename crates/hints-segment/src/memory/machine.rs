//! The memory that the machine, a container and `ulimit` allow this process.

use std::sync::OnceLock;

use sysinfo::{CGroupLimits, MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

/// From the first look at the system, which takes a millisecond.
static PHYSICAL_TOTAL: OnceLock<u64> = OnceLock::new();

/// The bytes that are free for this process now, within the limits of its container and of
/// `ulimit`; `None` where the system does not say.
pub fn available_memory() -> Option<u64> {
    let physical = physical().map(|memory| memory.available);
    physical.into_iter().chain(room_to_map()).min()
}

/// The most that the process could hold, if it had nothing else.
pub(super) fn total() -> Option<u64> {
    let physical = PHYSICAL_TOTAL
        .get()
        .copied()
        .or_else(|| Some(physical()?.total));
    let mappings = mapping_limits().into_iter().map(|memory| memory.total);
    mappings.chain(physical).min()
}

/// How much more `ulimit` lets the process allocate. Past that it would abort.
pub(super) fn room_to_map() -> Option<u64> {
    mapping_limits().iter().map(|limit| limit.available).min()
}

struct Memory {
    total: u64,
    available: u64,
}

fn physical() -> Option<Memory> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let mut memory = Memory {
        total: Some(system.total_memory()).filter(|&total| total > 0)?,
        available: system.available_memory(),
    };
    // A cgroup's own figure for free memory counts the page cache as used.
    if let Some(CGroupLimits {
        total_memory, rss, ..
    }) = cgroup(&mut system)
    {
        memory.total = memory.total.min(total_memory);
        memory.available = memory.available.min(total_memory.saturating_sub(rss));
    }
    PHYSICAL_TOTAL.get_or_init(|| memory.total);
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

/// What `ulimit -d` and `ulimit -v` allow. They count memory that is mapped, used or not.
#[cfg(target_os = "linux")]
fn mapping_limits() -> Vec<Memory> {
    use rustix::process::{Resource, getrlimit};
    const THREAD_STACK: u64 = 2 << 20;

    let limits = [Resource::Data, Resource::As].map(|resource| getrlimit(resource).current);
    if limits == [None; 2] {
        return Vec::new();
    }
    let stacks = THREAD_STACK * rayon::current_num_threads() as u64;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let [data, all] = ["VmData:", "VmSize:"].map(|key| {
        let value = status.lines().find_map(|line| line.strip_prefix(key));
        let kilobytes = value.and_then(|value| value.split_whitespace().next()?.parse().ok());
        kilobytes.unwrap_or(0u64) << 10
    });
    // Code, and the ranges that the allocator has set aside, are of no use for arrays.
    let limit = |(limit, used): (Option<u64>, u64)| {
        Some(Memory {
            total: limit?.saturating_sub(stacks + used.saturating_sub(data)),
            available: limit?.saturating_sub(used),
        })
    };
    limits
        .into_iter()
        .zip([data, all])
        .filter_map(limit)
        .collect()
}

#[cfg(not(target_os = "linux"))]
fn mapping_limits() -> Vec<Memory> {
    Vec::new()
}
