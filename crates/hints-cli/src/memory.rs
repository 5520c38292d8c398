//! Refuses a stage of the command's own that would not fit, before it allocates.

use std::path::Path;

use anyhow::Result;
use bytesize::ByteSize;
use hints_segment::available_memory;

/// The program itself, with its threads and its decoders' buffers.
pub(crate) const PROGRAM_BYTES: u64 = 8 << 20;

/// A refusal that more memory would lift.
#[derive(Debug)]
pub(crate) struct Shortage(pub(crate) String);

impl std::fmt::Display for Shortage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Shortage {}

/// Something that a command does, such as "reading the arrays", and the most bytes held meanwhile.
pub(crate) type Stage = (&'static str, u64);

/// Holds the largest of `stages`, which follow one another, to `max_memory` and to what is free.
pub(crate) fn ensure_fit(
    path: &Path,
    stages: impl IntoIterator<Item = Stage>,
    max_memory: Option<u64>,
) -> Result<()> {
    let Some((stage, bytes)) = stages.into_iter().max_by_key(|&(_, bytes)| bytes) else {
        return Ok(());
    };
    let needed = bytes + PROGRAM_BYTES;
    let limit = (available_memory().into_iter().chain(max_memory).min()).unwrap_or(u64::MAX);
    if needed <= limit {
        return Ok(());
    }
    let share = 100 * limit.saturating_sub(PROGRAM_BYTES) / bytes.max(1);
    let [needed, limit] = [needed, limit].map(|bytes| ByteSize(bytes).display().si());
    Err(Shortage(format!(
        "{}: {stage} needs {needed} of memory, over the limit of {limit}; about {share}% of the grid would fit, so crop, resample or allow more",
        path.display()
    ))
    .into())
}
