//! The system's allocator, with its memory in huge pages where Linux gives those only on request.
//!
//! In small pages, faults take up to a quarter of a short run. Allocators that ask for huge pages
//! themselves, such as mimalloc, hold 30 to 50 MB more.

#![allow(unsafe_code, reason = "an allocator, and advice to the system")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rustix::process::{Resource, getrlimit};

const HUGE_PAGE: usize = 2 << 20;
/// Each thread has a heap, whose last page is mostly unused, and no stage counts that.
const MOST_THREADS: usize = 8;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
/// The numbers of the huge pages in which blocks have ended, each at its number modulo the length.
static SEEN: [AtomicUsize; 2048] = [const { AtomicUsize::new(0) }; 2048];

/// Turns huge pages on, before so many `threads` start; 0 stands for one for each core.
pub(crate) fn request(threads: usize) {
    let threads = match threads {
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        given => given,
    };
    // `ulimit -d` and `ulimit -v` count what a heap has grown by, used or not.
    let is_limited = |resource| getrlimit(resource).current.is_some();
    if threads > MOST_THREADS || is_limited(Resource::Data) || is_limited(Resource::As) {
        return;
    }
    IS_REQUESTED.store(true, Relaxed);
    // A page can be huge only if its heap has grown past all of it before it is first touched.
    // SAFETY: `mallopt` takes any numbers, and no other thread is running yet.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, 64 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

/// Makes all threads share one heap, so that each can use the planes that another has freed. A move
/// on a whole grid makes many small blocks, and would wait for it.
pub(crate) fn share_one_heap() {
    // SAFETY: `mallopt` takes any numbers, and no other thread is running yet.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}

struct Advised;

/// Asks for huge pages under a new block, and for the next one, which its heap will grow into.
#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    let (first, last) = (block.addr() / HUGE_PAGE, (block.addr() + size) / HUGE_PAGE);
    let seen = &SEEN[last % SEEN.len()];
    if IS_REQUESTED.load(Relaxed)
        && (size >= HUGE_PAGE || seen.load(Relaxed) != last)
        && !block.is_null()
    {
        seen.store(last, Relaxed);
        let start = block.with_addr(first * HUGE_PAGE).cast();
        // SAFETY: this advice changes no contents, and passes over addresses that are not mapped.
        unsafe { libc::madvise(start, (last + 2 - first) * HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to `System` with the caller's arguments, and returns what that does.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
