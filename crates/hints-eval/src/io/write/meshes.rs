//! The surface of each label, as files.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use ndarray::{ArrayView3, ArrayViewD};

use super::output::Output;
use crate::io::error::{Error, ErrorKind, unsupported};
use crate::io::formats::mesh::{self, Mesh, MeshFormat, Obj};
use crate::io::geometry::{Frame, Geometry};
use crate::label_table::{LabelTable, NamedLabel};
use crate::palette::unused_colours;
use crate::vector::padded;

/// The least and the greatest index along each axis.
type Bounds = [[usize; 2]; 3];

impl Output {
    /// Whether the name asks for [meshes](Self::write_meshes).
    pub fn is_mesh(&self) -> bool {
        MeshFormat::of(self.path()).is_some()
    }

    /// Writes a closed, smooth surface round each label of the map with all that `table` puts inside
    /// it, in the RAS millimetres of the grid's [affine](Geometry::affine). Returns the files.
    ///
    /// `OUT.obj` holds them all. `OUT.stl` and `OUT.ply` stand for a file a label, such as
    /// `OUT-liver.stl`, which may be none of `spared`. A 2D map is one pixel deep.
    pub fn write_meshes(
        &self,
        labels: ArrayViewD<i32>,
        grid: &Geometry,
        table: &LabelTable,
        spared: &[PathBuf],
    ) -> Result<Vec<PathBuf>, Error> {
        let at_fault = |kind: ErrorKind| kind.at(self.path());
        let format = MeshFormat::of(self.path()).ok_or_else(|| {
            at_fault(unsupported(
                "a mesh of this name",
                "end it in .stl, .ply or .obj",
            ))
        })?;
        let wrong = || {
            at_fault(ErrorKind::WrongShape {
                found: labels.shape().to_vec(),
                expected: grid.shape.clone(),
            })
        };
        let map = (labels.to_shape(padded(grid.shape(), 1)).ok())
            .filter(|_| labels.shape() == grid.shape())
            .ok_or_else(wrong)?;
        let bounds = bounds(map.view(), table.background());
        let structures = structures(table, &bounds);
        if structures.is_empty() {
            return Err(at_fault(unsupported(
                "a mesh of nothing but background",
                "give a map that has a structure",
            )));
        }
        let mut outputs = Vec::new();
        for (_, word) in structures.iter().filter(|_| format != MeshFormat::Obj) {
            outputs.push(Self::new(named(self.path(), word))?.sparing(spared)?);
        }
        let frame = grid
            .spaced_frame()
            .or_else(|| Frame::of_affine(grid.affine().as_flattened()))
            .ok_or_else(wrong)?;
        let mut all = Obj::new();
        for (place, (label, word)) in structures.iter().enumerate() {
            let mesh = mesh_of(label, map.view(), (table, &bounds), &frame);
            match format {
                MeshFormat::Stl => outputs[place].write_bytes(mesh::stl(&mesh))?,
                MeshFormat::Ply => outputs[place].write_bytes(mesh::ply(&mesh, label))?,
                MeshFormat::Obj => all.add(&mesh, word),
            }
        }
        if format == MeshFormat::Obj {
            self.write_bytes(all.text)?;
            outputs.push(self.clone());
        }
        Ok(outputs
            .iter()
            .map(|output| output.path().to_owned())
            .collect())
    }
}

/// The closed surface round one label with all inside it, as [`Output::write_meshes`] writes it.
#[derive(Debug)]
pub struct Surface {
    value: i32,
    mesh: Mesh,
}

impl Surface {
    /// Those of each label of the map, by rising value.
    pub fn all(map: ArrayView3<i32>, table: &LabelTable) -> Vec<Self> {
        let bounds = bounds(map, table.background());
        let frame = Frame {
            steps: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            origin: [0.0; 3],
        };
        let surface = |(label, _): (NamedLabel, _)| Self {
            value: label.value,
            mesh: mesh_of(&label, map, (table, &bounds), &frame),
        };
        structures(table, &bounds)
            .into_iter()
            .map(surface)
            .collect()
    }

    /// That of its label.
    pub fn value(&self) -> i32 {
        self.value
    }

    /// In the indices of the map.
    pub fn vertices(&self) -> &[[f64; 3]] {
        &self.mesh.vertices
    }

    /// The places of their vertices, anticlockwise from outside.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.mesh.triangles
    }
}

fn mesh_of(
    label: &NamedLabel,
    map: ArrayView3<i32>,
    (table, bounds): (&LabelTable, &BTreeMap<i32, Bounds>),
    frame: &Frame,
) -> Mesh {
    let own = BTreeMap::from_iter(
        bounds
            .iter()
            .filter(|&(&value, _)| holds(table, label, value)),
    );
    let is_around = |other: &&NamedLabel| {
        other.value != table.background() && table.is_inside(label.value, other.value)
    };
    let depth = table.labels().iter().filter(is_around).count();
    let all_bounds = own
        .values()
        .map(|&&bounds| bounds)
        .reduce(union)
        .unwrap_or_default();
    Mesh::new(
        map,
        all_bounds,
        |value| own.contains_key(&value),
        depth,
        frame,
    )
}

fn holds(table: &LabelTable, label: &NamedLabel, value: i32) -> bool {
    value == label.value || table.is_inside(value, label.value)
}

/// Of each value but the background's and those below 0.
fn bounds(map: ArrayView3<i32>, background: i32) -> BTreeMap<i32, Bounds> {
    let mut all = BTreeMap::new();
    for ((x, y, z), &value) in map
        .indexed_iter()
        .filter(|&(_, &value)| value != background && value >= 0)
    {
        let own = [[x; 2], [y; 2], [z; 2]];
        all.entry(value)
            .and_modify(|known| *known = union(*known, own))
            .or_insert(own);
    }
    all
}

fn union(a: Bounds, b: Bounds) -> Bounds {
    [0, 1, 2].map(|axis| [a[axis][0].min(b[axis][0]), a[axis][1].max(b[axis][1])])
}

/// The labels that have or hold any voxel, in colour, each with a word for it that no other has and that any system takes.
fn structures(table: &LabelTable, bounds: &BTreeMap<i32, Bounds>) -> Vec<(NamedLabel, String)> {
    let named = (table.labels().iter())
        .filter(|label| label.value != table.background())
        .cloned();
    let unnamed = bounds.keys().filter(|&&value| table.label(value).is_none());
    let mut labels = Vec::from_iter(
        named.chain(unnamed.map(|&value| NamedLabel::new(value.to_string(), value))),
    );
    labels.sort_by_key(|label| label.value);
    let (colours, mut taken) = (
        unused_colours(labels.iter().map(|label| label.colour)),
        HashSet::new(),
    );
    let coloured = labels
        .into_iter()
        .zip(colours)
        .map(|(label, colour)| label.with_colour(colour));
    let present = coloured.filter(|label| bounds.keys().any(|&value| holds(table, label, value)));
    let with_word = |label: NamedLabel| {
        let mut word = label.name.replace(
            |letter: char| !letter.is_alphanumeric() && letter != '-',
            "_",
        );
        word.truncate(word.floor_char_boundary(100));
        while !taken.insert(word.to_lowercase()) {
            word = format!("{word}_{}", label.value);
        }
        (label, word)
    };
    present.map(with_word).collect()
}

fn named(path: &Path, word: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{word}."));
    name.push(path.extension().unwrap_or_default());
    path.with_file_name(name)
}
