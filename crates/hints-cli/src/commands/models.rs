//! `hints models`.

use anyhow::Result;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use hints_segment::Starter;

use crate::console::{self, join, note};

/// List the shipped models, or print one to start from
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints models heart > heart.toml")]
pub(super) struct Models {
    /// The model to print
    #[arg(ignore_case = true, value_parser = PossibleValuesParser::new(Starter::WORDS).try_map(|name| name.parse::<Starter>()))]
    name: Option<Starter>,
}

impl Models {
    pub(super) fn run(self) -> Result<()> {
        if let Some(starter) = self.name {
            return console::print(starter.text());
        }
        let lines = Starter::ALL
            .iter()
            .map(|starter| format!("{starter:<10}{}", starter.summary()));
        console::print(&join(lines, "\n"))?;
        note("\nSave one to edit with: hints models NAME > model.toml");
        Ok(())
    }
}
