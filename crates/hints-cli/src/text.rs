//! Text files, in whatever encoding they were saved.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use hints_eval::Text;
use hints_segment::{Model, Starter};

use crate::console::warn;

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let text = Text::read(path)?;
    warn(text.warning());
    Ok(text.into_string())
}

/// That of the file, or else of the shipped model of this name.
pub(crate) fn model_text(path: &Path) -> Result<String> {
    let name = path.to_string_lossy();
    if let (Ok(starter), false) = (name.to_lowercase().parse::<Starter>(), path.is_file()) {
        return Ok(starter.text().into());
    }
    let is_word = path.extension().is_none() && path.components().count() == 1;
    ensure!(
        !is_word || path.exists(),
        "{name}: this is neither a file nor a shipped model; give a model file or one of: {}",
        Starter::WORDS.join(", ")
    );
    read_text(path)
}

pub(crate) fn read_model(path: &Path) -> Result<Model> {
    Model::from_toml(&model_text(path)?).with_context(|| path.display().to_string())
}
