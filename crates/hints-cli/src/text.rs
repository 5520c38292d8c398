//! Text files, in whatever encoding they were saved.

use std::path::Path;

use anyhow::{Context, Result, bail};
use hints_eval::Text;
use hints_segment::{Model, Starter};

use crate::console::warn;

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let text = Text::read(path)?;
    warn(text.warning());
    Ok(text.into_string())
}

pub(crate) fn read_model(path: &Path) -> Result<Model> {
    if let (Ok(name), false) = (path.to_string_lossy().parse::<Starter>(), path.is_file()) {
        bail!(
            "{name}: this is no file; save the shipped model as one with `hints models {name} > {name}.toml`"
        );
    }
    Model::from_toml(&read_text(path)?).with_context(|| path.display().to_string())
}
