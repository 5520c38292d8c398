//! A checked model, and its file.

use std::path::PathBuf;
use std::sync::Arc;

use hints_case::{flat, stroke_table_of};
use hints_eval::{ImageFile, NamedLabel, Output, Text};
use hints_segment::{ModelBuilder, Starter};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::arguments::Array;
use crate::errors::{case_error, model_error};

#[pyclass(frozen, module = "hints._native")]
pub(crate) struct Model(pub(crate) Arc<hints_segment::Model>);

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_keys(keys: &Bound<PyAny>) -> PyResult<Self> {
        let builder: ModelBuilder = pythonize::depythonize(keys).map_err(model_error)?;
        Ok(Self(builder.build().map_err(model_error)?.into()))
    }

    #[staticmethod]
    fn from_toml(text: &str) -> PyResult<Self> {
        Ok(Self(
            hints_segment::Model::from_toml(text)
                .map_err(model_error)?
                .into(),
        ))
    }

    /// The model, and a warning if its encoding was guessed.
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<(Self, Option<String>)> {
        let text = Text::read(&path).map_err(model_error)?;
        let model = hints_segment::Model::from_toml(text.as_str());
        let model = model.map_err(|error| model_error(format!("{}: {error}", path.display())))?;
        Ok((Self(model.into()), text.warning().map(Into::into)))
    }

    #[staticmethod]
    fn starter(name: &str) -> PyResult<Self> {
        let starter: Starter = name.parse().map_err(model_error)?;
        Ok(Self(starter.model().into()))
    }

    #[staticmethod]
    fn flat(values: Vec<i32>, names: Vec<(i32, String)>, is_local: bool) -> PyResult<Self> {
        let names = Vec::from_iter(names.iter().map(|(value, name)| (*value, &**name)));
        Ok(Self(
            flat::model(values, &names, is_local)
                .map_err(case_error)?
                .into(),
        ))
    }

    #[staticmethod]
    fn flat_of_map(map: Array<i32>, drawn: Vec<i32>, names: Vec<(i32, String)>) -> PyResult<Self> {
        let names = Vec::from_iter(names.iter().map(|(value, name)| (*value, &**name)));
        let model = flat::model_of_map(map.as_slice()?, drawn, &names);
        Ok(Self(model.map_err(case_error)?.into()))
    }

    #[staticmethod]
    fn flat_of_file(path: PathBuf, is_local: bool) -> PyResult<Self> {
        let file = ImageFile::open(path).map_err(|error| case_error(error.into()))?;
        let model = flat::model_of_file(file, is_local);
        Ok(Self(model.map_err(case_error)?.into()))
    }

    fn describe_flat(&self) -> String {
        flat::describe(&self.0)
    }

    fn nesting(&self, labels: Array<i32>, drawn: Array<usize>) -> Option<String> {
        let drawn = Vec::from_iter(drawn.as_array().iter().copied());
        flat::nesting(&self.0, labels.as_array(), &drawn)
    }

    /// The name and summary of each model that ships.
    #[staticmethod]
    fn starters() -> Vec<(String, &'static str)> {
        let described = |starter: &Starter| (starter.to_string(), starter.summary());
        Starter::ALL.iter().map(described).collect()
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        let written = Output::new(path).and_then(|output| output.write_bytes(self.to_toml()));
        written.map_err(|error| PyOSError::new_err(error.to_string()))
    }

    fn values(&self) -> Vec<(&str, i32)> {
        let named = |(value, label)| (self.0.tree().name(label), value);
        self.0.channels().map(named).collect()
    }

    /// How each real label is drawn in scribbles, and its colour, in the order of the values.
    fn strokes(&self) -> Vec<(Option<i32>, Option<[u8; 3]>)> {
        let table = stroke_table_of(&self.0);
        let stroke = |(_, label)| {
            let drawn = self.0.scribble(label);
            let named = drawn.and_then(|drawn| table.label(drawn));
            (drawn, named.and_then(NamedLabel::colour))
        };
        self.0.channels().map(stroke).collect()
    }

    fn spacing(&self) -> Option<&[f64]> {
        self.0.spacing()
    }

    fn root(&self) -> &str {
        self.0.tree().name(self.0.tree().root())
    }

    fn fitted_channels(&self) -> Option<usize> {
        self.0.fitted_channels()
    }
}
