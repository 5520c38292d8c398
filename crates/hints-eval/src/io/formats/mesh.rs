//! Triangle meshes as binary STL, binary PLY and OBJ. Each says that its coordinates are RAS, as Slicer does.

mod surface;

use std::fmt::Write;
use std::path::Path;

pub(crate) use self::surface::Mesh;
use super::spelling::name_of;
use crate::label_table::NamedLabel;
use crate::vector::{cross, minus, unit};

const REMARK: &str = "HINTS surface in mm. SPACE=RAS";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MeshFormat {
    Stl,
    Ply,
    Obj,
}

impl MeshFormat {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let endings = [
            (".stl", Self::Stl),
            (".ply", Self::Ply),
            (".obj", Self::Obj),
        ];
        Some(
            endings
                .into_iter()
                .find(|(ending, _)| name_of(path).ends_with(ending))?
                .1,
        )
    }
}

pub(crate) fn stl(mesh: &Mesh) -> Vec<u8> {
    let mut bytes = format!("{REMARK:80}").into_bytes();
    bytes.extend((mesh.triangles.len() as u32).to_le_bytes());
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.map(|vertex| mesh.vertices[vertex as usize]);
        let numbers = [unit(cross(minus(b, a), minus(c, a))), a, b, c];
        bytes.extend(
            numbers
                .as_flattened()
                .iter()
                .flat_map(|&number| (number as f32).to_le_bytes()),
        );
        bytes.extend([0; 2]);
    }
    bytes
}

pub(crate) fn ply(mesh: &Mesh, label: &NamedLabel) -> Vec<u8> {
    let (vertices, faces) = (mesh.vertices.len(), mesh.triangles.len());
    let mut bytes = format!(
        "ply\nformat binary_little_endian 1.0\ncomment {REMARK}\nelement vertex {vertices}\n\
         property float x\nproperty float y\nproperty float z\n\
         property uchar red\nproperty uchar green\nproperty uchar blue\n\
         element face {faces}\nproperty list uchar uint vertex_indices\nend_header\n"
    )
    .into_bytes();
    for vertex in &mesh.vertices {
        bytes.extend(
            vertex
                .iter()
                .flat_map(|&number| (number as f32).to_le_bytes()),
        );
        bytes.extend(label.colour().unwrap_or_default());
    }
    for triangle in &mesh.triangles {
        bytes.push(3);
        bytes.extend(triangle.iter().flat_map(|vertex| vertex.to_le_bytes()));
    }
    bytes
}

/// A file of several objects, added one by one.
pub(crate) struct Obj {
    pub(crate) text: String,
    vertices: u32,
}

impl Obj {
    pub(crate) fn new() -> Self {
        Self {
            text: format!("# {REMARK}\n"),
            vertices: 0,
        }
    }

    /// `name` is one word.
    pub(crate) fn add(&mut self, mesh: &Mesh, name: &str) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "o {name}");
        for [x, y, z] in mesh
            .vertices
            .iter()
            .map(|vertex| vertex.map(|number| number as f32))
        {
            let _ = writeln!(self.text, "v {x} {y} {z}");
        }
        for [a, b, c] in mesh
            .triangles
            .iter()
            .map(|triangle| triangle.map(|vertex| vertex + self.vertices + 1))
        {
            let _ = writeln!(self.text, "f {a} {b} {c}");
        }
        self.vertices += mesh.vertices.len() as u32;
    }
}
