//! The largest inputs that are read. A header that asks for more is refused before any allocation.

/// The most voxels in a grid: 512 × 512 × 2048.
pub const MAX_VOXELS: u64 = 1 << 29;

/// The most bytes of pixel data in an image after decompression, all channels together: 16 GiB.
pub const MAX_DATA_BYTES: u64 = 1 << 34;

/// The most pages in a TIFF file, or frames in a DICOM file.
pub const MAX_PAGES: u64 = 1 << 17;

/// The most bytes in a text file: 2 GiB.
pub const MAX_TEXT_BYTES: u64 = 1 << 31;

/// The most bytes of header before an image's pixels, or of compressed data after them: 64 MiB.
pub const MAX_METADATA_BYTES: u64 = 1 << 26;
