//! Image files in and out.

use std::path::PathBuf;
use std::sync::Arc;

use hints_case::{Opener, stroke_table_of, table_of};
use hints_eval::{Affine, AxisOrder, Geometry, ImageFile, LabelTable, NamedLabel, Output};
use hints_segment::Input;
use numpy::ndarray::{ArrayD, Ix3};
use numpy::{Element, IntoPyArray, PyArray1, PyArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arguments::{Array, owned};
use crate::errors::{case_error, file_error, input_error};
use crate::model::Model;
use crate::worker::run;

type Pixels<'py, T> = PyResult<Bound<'py, PyArrayDyn<T>>>;

/// A file whose header has been read.
#[pyclass(frozen, module = "hints._native")]
pub(crate) struct File(pub(crate) Arc<ImageFile>);

#[pymethods]
impl File {
    #[new]
    fn open(
        py: Python,
        path: PathBuf,
        kind: &str,
        like: Option<&File>,
        model: Option<&Model>,
        reading: (String, bool, Option<usize>),
    ) -> PyResult<Self> {
        let (axis_order, channels_last, frame) = reading;
        let input = match kind {
            "labels" => Input::Labels,
            "scribbles" => Input::Scribbles,
            "mask" => Input::Mask,
            "probabilities" | "regions" | "logits" => Input::Probabilities,
            "costs" => Input::Costs,
            _ => Input::Image,
        };
        let axis_order = match axis_order.as_str() {
            "same" => AxisOrder::Same,
            "reversed" => AxisOrder::Reversed,
            _ => AxisOrder::Auto,
        };
        let regions = kind == "regions";
        let like = like.map(|like| Arc::clone(&like.0));
        let model = model.map(|model| Arc::clone(&model.0));
        let open = move || {
            Opener::new(model.as_deref())
                .axis_order(axis_order)
                .channels_last(channels_last)
                .frame(frame)
                .regions(regions)
                .open_one(input, &path, like.as_deref())
                .map_err(case_error)
        };
        Ok(Self(run(py, open)??.into()))
    }

    /// It never changes, so napari's copies of a layer may share it.
    fn __deepcopy__<'py>(this: Bound<'py, Self>, _memo: &Bound<PyAny>) -> Bound<'py, Self> {
        this
    }

    #[getter]
    fn format(&self) -> String {
        self.0.format().to_string()
    }

    #[getter]
    fn shape(&self) -> &[usize] {
        self.0.geometry().shape()
    }

    #[getter]
    fn spacing(&self) -> Option<&[f64]> {
        self.0.geometry().spacing()
    }

    #[getter]
    fn affine(&self) -> Affine {
        self.0.geometry().affine()
    }

    #[getter]
    fn is_oriented(&self) -> bool {
        self.0.geometry().is_oriented()
    }

    #[getter]
    fn modality(&self) -> Option<&str> {
        self.0.modality()
    }

    #[getter]
    fn frames(&self) -> Option<usize> {
        self.0.frames()
    }

    #[getter]
    fn is_array(&self) -> bool {
        self.0.geometry().is_array()
    }

    #[getter]
    fn channels(&self) -> usize {
        self.0.channels()
    }

    #[getter]
    fn dtype(&self) -> String {
        self.0.data_type().to_string()
    }

    #[getter]
    fn fits_f32(&self) -> bool {
        self.0.fits_f32()
    }

    #[getter]
    fn has_palette(&self) -> bool {
        self.0.palette().is_some()
    }

    /// The value, name and colour of each structure that it names.
    #[getter]
    fn segments(&self) -> Vec<(i32, &str, Option<[u8; 3]>)> {
        let segments = self.0.segments().iter();
        (segments.map(|one| (one.value(), one.name(), one.colour()))).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        let of_header = self.0.warnings().iter().cloned();
        of_header.chain(self.0.overlap_warning()).collect()
    }

    fn read_f32<'py>(&self, py: Python<'py>) -> Pixels<'py, f32> {
        self.read(py, ImageFile::read_f32)
    }

    fn read_f64<'py>(&self, py: Python<'py>) -> Pixels<'py, f64> {
        self.read(py, ImageFile::read_f64)
    }

    fn read_probabilities<'py>(&self, py: Python<'py>) -> Pixels<'py, f32> {
        self.read(py, ImageFile::read_probabilities)
    }

    fn read_labels<'py>(&self, py: Python<'py>) -> Pixels<'py, i32> {
        self.read(py, ImageFile::read_labels)
    }

    fn read_mask<'py>(&self, py: Python<'py>) -> Pixels<'py, bool> {
        self.read(py, ImageFile::read_mask)
    }
}

impl File {
    fn read<'py, T: Element + Send + 'static>(
        &self,
        py: Python<'py>,
        read: fn(&ImageFile) -> Result<ArrayD<T>, hints_eval::Error>,
    ) -> Pixels<'py, T> {
        let file = Arc::clone(&self.0);
        let pixels = run(py, move || read(&file))?.map_err(file_error)?;
        Ok(pixels.into_pyarray(py))
    }
}

/// The grid of `like`, or else that of a bare array.
pub(crate) fn grid_of(like: Option<&File>, shape: &[usize]) -> Geometry {
    like.map_or_else(|| Geometry::new(shape), |like| like.0.geometry().clone())
}

/// An array to write, as `labels` or as `floats`, and what describes it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Content<'py> {
    labels: Option<Array<'py, i32>>,
    floats: Option<Array<'py, f32>>,
    shape: Vec<usize>,
    is_scribbles: bool,
    model: Option<PyRef<'py, Model>>,
    like: Option<PyRef<'py, File>>,
    /// Whether `like` is a label map, which lends its names and may be replaced.
    is_like_labels: bool,
    is_structure_set: bool,
    spacing: Option<Vec<f64>>,
}

/// Returns the files, and the warnings of what the format leaves out.
#[pyfunction]
pub(crate) fn write(
    py: Python,
    path: PathBuf,
    content: Content,
) -> PyResult<(Vec<PathBuf>, Vec<String>)> {
    let model = content.model.as_ref().map(|model| &*model.0);
    let spacing = content.spacing.as_deref();
    let grid = (spacing.or(model.and_then(|model| model.spacing()))).into_iter();
    let grid = grid.fold(
        grid_of(content.like.as_deref(), &content.shape),
        Geometry::with_default_spacing,
    );
    let table = match (model, content.is_scribbles) {
        (Some(model), true) => stroke_table_of(model),
        (Some(model), false) => table_of(model),
        (None, _) => LabelTable::default(),
    };
    let like = content.like.as_ref().map(|like| &*like.0);
    let names = like.filter(|_| content.is_like_labels && !content.is_scribbles);
    let spared = like.filter(|_| !content.is_like_labels);
    let spared = spared.map_or(&[][..], ImageFile::files).to_vec();
    let mut output = Output::new(&path)
        .and_then(|output| output.sparing(&spared))
        .map_err(file_error)?
        .with_labels(&table, names);
    if output.is_dicom() {
        output = output.with_scan(like);
    }
    if content.is_structure_set {
        output = output.as_structure_set();
    }
    // With no model, a mesh is named as its file named it.
    let segments = names
        .filter(|_| model.is_none())
        .map_or(&[][..], ImageFile::segments);
    let named = segments
        .iter()
        .map(|one| NamedLabel::new(one.name(), one.value()).with_colour(one.colour()));
    let table = LabelTable::from_iter(table.labels().iter().cloned().chain(named));
    let (warnings, one) = (output.warnings(&grid), |()| vec![path]);
    let written = match (content.labels.map(owned), content.floats.map(owned)) {
        (Some(labels), _) if output.is_mesh() => run(py, move || {
            output.write_meshes(labels.view(), &grid, &table, &spared)
        })?,
        (Some(labels), _) => run(py, move || output.write_labels(labels.view(), &grid))?.map(one),
        (_, Some(floats)) => run(py, move || output.write_f32(floats.view(), &grid))?.map(one),
        _ => return Err(input_error("there is no array to write")),
    };
    Ok((written.map_err(file_error)?, warnings))
}

type Surface<'py> = (i32, Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<u32>>);

/// Each structure's value, with its vertices and triangles in rows of three.
#[pyfunction]
pub(crate) fn surfaces<'py>(
    py: Python<'py>,
    labels: Array<'py, i32>,
    model: &Model,
) -> PyResult<Vec<Surface<'py>>> {
    let labels = (owned(labels).into_dimensionality::<Ix3>())
        .map_err(|_| input_error("surfaces need a volume"))?;
    let table = table_of(&model.0);
    let found = run(py, move || hints_eval::Surface::all(labels.view(), &table))?;
    let arrays = |one: &hints_eval::Surface| {
        (
            one.value(),
            one.vertices().as_flattened().to_pyarray(py),
            one.triangles().as_flattened().to_pyarray(py),
        )
    };
    Ok(found.iter().map(arrays).collect())
}

/// The name and bytes of each file of the demo.
#[pyfunction]
pub(crate) fn demo_files() -> [(&'static str, &'static [u8]); 4] {
    hints_case::DEMO_FILES
}
