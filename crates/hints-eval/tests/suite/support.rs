//! Fixtures, scratch files, and patches to headers.

use std::fmt::Debug;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use approx::{abs_diff_eq, relative_eq};
use flate2::write::GzEncoder;
use hints_eval::{Affine, Error, Geometry, ImageFile, Output};
use ndarray::{ArrayD, Axis, Dimension, stack};
use proptest::test_runner::{Config, RngSeed};

/// The offsets of NIfTI-1 fields.
pub(crate) const DIM: usize = 40;
pub(crate) const DATATYPE: usize = 70;
pub(crate) const BITPIX: usize = 72;
pub(crate) const PIXDIM: usize = 76;
pub(crate) const VOX_OFFSET: usize = 108;
pub(crate) const SCL_SLOPE: usize = 112;
pub(crate) const CAL_MAX: usize = 124;
pub(crate) const QFORM_CODE: usize = 252;
pub(crate) const QUATERN_B: usize = 256;
pub(crate) const SROW_X: usize = 280;

/// A fixed seed, unless `PROPTEST_RNG_SEED` gives another.
pub(crate) fn seeded() -> Config {
    let mut config = Config::default();
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config.failure_persistence = None;
    config
}

pub(crate) fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

pub(crate) fn bytes(name: &str) -> Vec<u8> {
    fs::read(data(name)).unwrap()
}

pub(crate) fn open(name: &str) -> ImageFile {
    ImageFile::open(data(name)).unwrap()
}

pub(crate) fn scanned(name: &str) -> ImageFile {
    open(&format!("scanners/{name}"))
}

/// The oblique 5 × 4 × 3 grid of most fixtures.
pub(crate) fn plain_grid() -> Geometry {
    open("awkward/plain.nii").geometry().clone()
}

/// The values of most fixtures: x + 5y + 20z.
pub(crate) fn ramp(shape: &[usize]) -> ArrayD<i32> {
    ArrayD::from_shape_fn(shape, |index| {
        let terms = index.slice().iter().zip([1, 5, 20]);
        terms.map(|(&at, step)| at as i32 * step).sum()
    })
}

/// Channels that each lie 60 above the last.
pub(crate) fn ramps(shape: &[usize], channels: i32) -> ArrayD<f32> {
    let planes: Vec<_> = (0..channels).map(|c| ramp(shape) + 60 * c).collect();
    let views: Vec<_> = planes.iter().map(|plane| plane.view()).collect();
    stack(Axis(0), &views).unwrap().mapv(|v| v as f32)
}

/// Noise, flat patches and slopes, as `scripts/make_scanner_fixtures.py` makes them.
pub(crate) fn texture(bits: u32, colours: usize) -> ArrayD<f32> {
    ArrayD::from_shape_fn(vec![colours, 35, 18], |index| {
        let [c, x, y] = [0, 1, 2].map(|axis| index[axis] as u64);
        let noise = (x * 7919 + y * 104_729 + c * 1_299_709).pow(2) / 64;
        ([noise, 3 + c, x + 2 * y + c][((x / 9 + y / 5) % 3) as usize] % (1 << bits)) as f32
    })
}

#[track_caller]
pub(crate) fn assert_near(file: &ImageFile, expected: &ArrayD<f32>, slack: f32) {
    let values = file.read_f32().unwrap();
    assert_eq!(values.shape(), expected.shape(), "{file:?}");
    let worst = (values - expected).fold(0f32, |worst, error| worst.max(error.abs()));
    assert!(worst <= slack, "{file:?} is off by {worst}");
}

#[track_caller]
pub(crate) fn assert_spacing(file: &ImageFile, expected: &[f64]) {
    let found = file.geometry().spacing().unwrap_or_default();
    let near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| relative_eq!(a, b, max_relative = 1e-6));
    assert!(near && found.len() == expected.len(), "{file:?}");
}

pub(crate) fn patched<T: bytemuck::Pod>(mut file: Vec<u8>, offset: usize, values: &[T]) -> Vec<u8> {
    let values: &[u8] = bytemuck::cast_slice(values);
    file[offset..][..values.len()].copy_from_slice(values);
    file
}

/// Replaces the first `old` in a file.
pub(crate) fn replaced(file: &[u8], old: impl AsRef<[u8]>, new: impl AsRef<[u8]>) -> Vec<u8> {
    let old = old.as_ref();
    let at = file
        .windows(old.len())
        .position(|part| part == old)
        .unwrap();
    [&file[..at], new.as_ref(), &file[at + old.len()..]].concat()
}

pub(crate) fn gzip(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A row-major `.npy` file.
pub(crate) fn npy<T: bytemuck::Pod>(descr: &str, shape: &[usize], values: &[T]) -> Vec<u8> {
    let shape: String = shape.iter().map(|len| format!("{len},")).collect();
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape})}}\n");
    let len = (header.len() as u16).to_le_bytes();
    [
        b"\x93NUMPY\x01\0",
        &len[..],
        header.as_bytes(),
        bytemuck::cast_slice(values),
    ]
    .concat()
}

pub(crate) fn same_affine(a: Affine, b: Affine) -> bool {
    let mut pairs = a.as_flattened().iter().zip(b.as_flattened());
    pairs.all(|(a, b)| abs_diff_eq!(a, b, epsilon = 1e-4))
}

#[track_caller]
pub(crate) fn assert_refused<T: Debug>(result: Result<T, Error>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "no {words:?} in: {message}");
}

#[track_caller]
pub(crate) fn assert_warns(file: &ImageFile, words: &str) {
    let warnings = file.warnings();
    assert!(
        warnings.iter().any(|one| one.contains(words)),
        "no {words:?} in {warnings:?}"
    );
}

/// A folder that is removed when it is dropped.
pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn put(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub(crate) fn open(&self, name: &str, content: impl AsRef<[u8]>) -> Result<ImageFile, Error> {
        ImageFile::open(self.put(name, content))
    }

    pub(crate) fn write(&self, name: &str, labels: &ArrayD<i32>, grid: &Geometry) -> ImageFile {
        let output = Output::new(self.path(name)).unwrap();
        output.write_labels(labels.view(), grid).unwrap();
        ImageFile::open(output.path()).unwrap()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        names_in(self.0.path())
    }
}

pub(crate) fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries
        .map(|e| e.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}
