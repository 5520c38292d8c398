//! Outputs are claimed before the work, so that none replaces an input or another output.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use hints_eval::Output;
use serde::Serialize;

/// The files that a run reads, and those that it has claimed.
pub(crate) struct Claims(Vec<PathBuf>);

impl Claims {
    pub(crate) fn new<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self(inputs.into_iter().cloned().collect())
    }

    pub(crate) fn file(&mut self, path: &Path) -> Result<Output> {
        let output = Output::new(path)?.sparing(&self.0)?;
        self.0.push(path.to_owned());
        Ok(output)
    }

    pub(crate) fn optional(&mut self, path: Option<&Path>) -> Result<Option<Output>> {
        path.map(|path| self.file(path)).transpose()
    }

    pub(crate) fn picture(&mut self, path: Option<&Path>) -> Result<Option<Output>> {
        if let Some(path) = path {
            let is_png = path
                .extension()
                .is_some_and(|end| end.eq_ignore_ascii_case("png"));
            ensure!(
                is_png,
                "{}: an overlay is a PNG picture; end its name in .png",
                path.display()
            );
        }
        self.optional(path)
    }
}

pub(crate) fn write_json(output: &Output, value: &impl Serialize) -> Result<()> {
    Ok(output.write_bytes(serde_json::to_string_pretty(value)? + "\n")?)
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| {
        anyhow::anyhow!(
            "{}: cannot make this folder: {cause}; choose one that is writable",
            path.display()
        )
    })
}
