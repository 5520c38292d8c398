//! What reading will hold at its peak, known from the headers alone.

use crate::io::file::ImageFile;
use crate::io::samples::DataType;

impl ImageFile {
    /// The most bytes that [`Self::read_f32`] holds at once, its result included.
    pub fn memory_to_read_f32(&self) -> u64 {
        self.memory_to_read(DataType::F32)
    }

    /// The same of [`Self::read_f64`].
    pub fn memory_to_read_f64(&self) -> u64 {
        self.memory_to_read(DataType::F64)
    }

    /// The same of [`Self::read_labels`] and of [`Self::read_mask`].
    pub fn memory_to_read_labels(&self) -> u64 {
        let (count, grid) = (self.layout.count() as u64, self.geometry.voxels());
        let part = count / self.layout.channels() as u64;
        let merging = match () {
            _ if self.may_be_painted() => 4 * part + 3 * self.stored_bytes() + self.working_bytes,
            _ if self.is_layered() => 4 * part,
            _ => 0,
        };
        let converting = 4 * count + self.stored_bytes().max(merging);
        let placing = 4 * grid + self.corner.as_ref().map_or(0, |_| 4 * part).max(grid);
        self.memory_to_load().max(converting).max(placing)
    }

    /// The same of [`Self::read_statistics`], which holds only the samples as they are stored.
    pub fn memory_to_load(&self) -> u64 {
        self.stored_bytes() + self.working_bytes
    }

    fn memory_to_read(&self, as_type: DataType) -> u64 {
        let size = (as_type.size() * self.channels()) as u64;
        let part = size * (self.layout.count() / self.layout.channels()) as u64;
        let converting = match () {
            _ if self.data_type == as_type && self.is_verbatim() => part,
            _ if self.palette.is_some() => part + 2 * self.stored_bytes(),
            _ => part + self.stored_bytes(),
        };
        let whole = self
            .corner
            .as_ref()
            .map_or(0, |_| size * self.geometry.voxels());
        self.memory_to_load().max(converting).max(part + whole)
    }

    /// Colour may come with alpha, whose room is kept.
    fn stored_bytes(&self) -> u64 {
        let bytes = (self.layout.count() * self.data_type.size()) as u64;
        match self.layout.channels() {
            3 if self.data_type.full_scale().is_some() => bytes / 3 * 4,
            _ => bytes,
        }
    }
}
