//! A folder with a small cell in it, and a way to run `hints` there.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use hints_eval::{Geometry, ImageFile};
use ndarray::{ArrayD, Axis, Dimension, IxDyn};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const HINTS: &str = env!("CARGO_BIN_EXE_hints");
pub(crate) const MODEL: &str = r#"version = 1
[[label]]
name = "outside"
[[label]]
name = "wall"
parent = "outside"
[[label]]
name = "core"
parent = "wall"
margin = 1.5
"#;
/// A command that works in every new [`Folder`].
pub(crate) const SEGMENT: &str = "segment image.npy --model model.toml --costs costs.npy";

/// Nested boxes, off centre so that no flip or turn leaves them the same.
pub(crate) fn cell(shape: &[usize]) -> ArrayD<i32> {
    ArrayD::from_shape_fn(shape, |at: IxDyn| {
        let centre = [5, 8, 6];
        let depth = at
            .slice()
            .iter()
            .zip(centre)
            .map(|(i, c)| i.abs_diff(c))
            .max();
        [2, 2, 1, 1].get(depth.unwrap()).copied().unwrap_or(0)
    })
}

pub(crate) fn truth() -> ArrayD<i32> {
    cell(&[12, 16])
}

/// The truth with a hole through the wall, which one changed pixel mends.
pub(crate) fn flawed() -> ArrayD<i32> {
    let mut labels = truth();
    labels[[3, 8]] = 0;
    labels
}

/// A channel for each label, with `own` where a pixel has it and `other` elsewhere.
pub(crate) fn channels(labels: &ArrayD<i32>, own: f32, other: f32) -> ArrayD<f32> {
    let planes =
        [0, 1, 2].map(|label| labels.mapv(|value| if value == label { own } else { other }));
    ndarray::stack(Axis(0), &planes.each_ref().map(|plane| plane.view())).unwrap()
}

pub(crate) fn scan(labels: &ArrayD<i32>) -> ArrayD<f32> {
    labels.mapv(|value| [10.0, 200.0, 90.0][value as usize])
}

/// A row across the cell, and a ring in its wall.
pub(crate) fn strokes(labels: &ArrayD<i32>) -> ArrayD<i32> {
    ArrayD::from_shape_fn(labels.shape(), |at: IxDyn| match labels[&at] {
        0 if at[0] == 5 => 255,
        value if at[0] == 5 || at[0].abs_diff(5).max(at[1].abs_diff(8)) == 3 => value,
        _ => 0,
    })
}

pub(crate) fn npy(descr: &str, shape: &[usize], data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({sides}), }}");
    let header = format!("{header:<117}\n");
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(header.bytes())
        .chain(data)
        .collect()
}

/// A NIfTI-1 file of `float32`, whose affine has `steps` on its diagonal.
pub(crate) fn nifti(values: &ArrayD<f32>, steps: [f32; 3], origin: [f32; 3]) -> Vec<u8> {
    let mut file = vec![0; 352];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, &348_i32.to_le_bytes());
    for (place, &side) in [values.ndim()].iter().chain(values.shape()).enumerate() {
        put(40 + 2 * place, &(side as i16).to_le_bytes());
    }
    put(70, &[16, 0, 32, 0]);
    put(108, &352_f32.to_le_bytes());
    put(254, &[1, 0]);
    put(344, b"n+1\0");
    for axis in 0..3 {
        put(80 + 4 * axis, &steps[axis].abs().to_le_bytes());
        put(280 + 20 * axis, &steps[axis].to_le_bytes());
        put(292 + 16 * axis, &origin[axis].to_le_bytes());
    }
    file.extend(values.t().iter().flat_map(|value| value.to_le_bytes()));
    file
}

pub(crate) struct Folder(TempDir);

impl Folder {
    /// Holds model.toml, image.npy, costs.npy, truth.npy and flawed.npy.
    pub(crate) fn new() -> Self {
        let folder = Self::empty();
        folder.write("model.toml", MODEL);
        folder.write_f32("image.npy", &scan(&truth()));
        folder.write_f32("costs.npy", &channels(&truth(), 0.0, 9.0));
        folder.write_labels("truth.npy", &truth());
        folder.write_labels("flawed.npy", &flawed());
        folder
    }

    pub(crate) fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn write_f32(&self, name: &str, values: &ArrayD<f32>) {
        self.write(
            name,
            npy(
                "<f4",
                values.shape(),
                values.iter().flat_map(|v| v.to_le_bytes()),
            ),
        );
    }

    pub(crate) fn write_labels(&self, name: &str, labels: &ArrayD<i32>) {
        let output = hints_eval::Output::new(self.path(name)).unwrap();
        output
            .write_labels(labels.view(), &Geometry::new(labels.shape()))
            .unwrap();
    }

    pub(crate) fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    pub(crate) fn labels(&self, name: &str) -> ArrayD<i32> {
        ImageFile::open(self.path(name))
            .unwrap()
            .read_labels()
            .unwrap()
    }

    /// A picture as `[channel, x, y]`.
    pub(crate) fn picture(&self, name: &str) -> ArrayD<f32> {
        ImageFile::open(self.path(name))
            .unwrap()
            .read_f32()
            .unwrap()
    }

    /// The name and content of each file at the top.
    pub(crate) fn snapshot(&self) -> std::collections::BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .filter_map(|path| Some((path.clone(), fs::read(path).ok()?)))
            .collect()
    }

    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(HINTS);
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Ran {
        self.command(words).output().unwrap().into()
    }

    /// Runs a shell script that has `hints` on its path, and stops at its first failure.
    #[cfg(unix)]
    pub(crate) fn shell(&self, script: &str) -> Ran {
        let bin = std::path::Path::new(HINTS).parent().unwrap().display();
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.0.path());
        shell.env("PATH", format!("{bin}:{}", std::env::var("PATH").unwrap()));
        shell.output().unwrap().into()
    }

    /// Asserts exit status 2, a message with all of `words`, and that no file was touched.
    #[track_caller]
    pub(crate) fn refuses(&self, command: &str, words: &[&str]) {
        let before = self.snapshot();
        let ran = self.run(command).exits(2).says(words);
        assert_eq!(ran.stdout, "", "{command}");
        assert!(self.snapshot() == before, "`{command}` changed the folder");
    }
}

#[derive(Debug)]
pub(crate) struct Ran {
    status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Ran {
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        self.exits(0)
    }

    /// Asserts that standard error has all of `words`.
    #[track_caller]
    pub(crate) fn says(self, words: &[&str]) -> Self {
        assert_holds(&self.stderr, words);
        self
    }

    /// Asserts that standard output has all of `words`.
    #[track_caller]
    pub(crate) fn prints(self, words: &[&str]) -> Self {
        assert_holds(&self.stdout, words);
        self
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

#[track_caller]
fn assert_holds(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "`{word}` is not in:\n{text}");
    }
}

/// A text as editors and spreadsheets save it.
pub(crate) fn encodings(text: &str) -> [Vec<u8>; 5] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        text.into(),
        windows.clone().into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|latin| latin as u8).collect(),
    ]
}
