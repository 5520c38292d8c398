//! Which files make each data set, where they come from and on what terms.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Manifest {
    /// What to call it in messages.
    #[serde(skip)]
    pub(super) name: String,
    version: u32,
    sets: Vec<Set>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Set {
    pub(super) folder: String,
    pub(super) what: String,
    pub(super) credit: String,
    pub(super) terms: String,
    files: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entry {
    /// Inside the data folder.
    pub(super) path: PathBuf,
    pub(super) url: String,
    pub(super) sha256: String,
    pub(super) bytes: u64,
    /// Where the file lies in the RAR archive at `url`, if that is one.
    pub(super) member: Option<PathBuf>,
    pub(super) archive_sha256: Option<String>,
}

impl Manifest {
    pub(super) fn pinned() -> Result<Self> {
        let text = include_str!("../../../datasets/sources.json");
        Self::parse(text, "datasets/sources.json")
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let text = hints_eval::Text::read(path)?;
        Self::parse(text.as_str(), &path.display().to_string())
    }

    pub(super) fn parse(text: &str, name: &str) -> Result<Self> {
        let checked = || {
            let manifest: Self = serde_json::from_str(text)?;
            ensure!(manifest.version == 1, "only version 1 is known");
            for entry in manifest.sets.iter().flat_map(|set| &set.files) {
                entry
                    .check()
                    .with_context(|| format!("at {}", entry.path.display()))?;
            }
            Ok(manifest)
        };
        let manifest = checked().with_context(|| format!("{name} is not a usable manifest"))?;
        Ok(Self {
            name: name.into(),
            ..manifest
        })
    }

    /// Each set's files in `folders`; all of them if there are no folders.
    pub(super) fn select(&self, folders: &[&Path]) -> Result<Vec<(&Set, Vec<&Entry>)>> {
        for folder in folders {
            let mut entries = self.sets.iter().flat_map(|set| &set.files);
            let sets: Vec<_> = self.sets.iter().map(|set| &set.folder[..]).collect();
            ensure!(
                entries.any(|entry| entry.path.starts_with(folder)),
                "{} has nothing in `{}`; its sets are {}",
                self.name,
                folder.display(),
                sets.join(", ")
            );
        }
        let is_wanted = |entry: &&Entry| {
            folders.is_empty() || folders.iter().any(|folder| entry.path.starts_with(folder))
        };
        let sets = self.sets.iter();
        Ok(sets
            .map(|set| (set, set.files.iter().filter(is_wanted).collect::<Vec<_>>()))
            .filter(|(_, entries)| !entries.is_empty())
            .collect())
    }
}

impl Entry {
    fn check(&self) -> Result<()> {
        let stays_inside = |path: &PathBuf| {
            path.components()
                .all(|part| matches!(part, Component::Normal(_)))
        };
        ensure!(
            stays_inside(&self.path) && self.member.iter().all(stays_inside),
            "a path must be relative, with no `..`"
        );
        let is_checksum = |text: &String| {
            text.len() == 64 && text.bytes().all(|c| matches!(c, b'0'..=b'9' | b'a'..=b'f'))
        };
        ensure!(
            is_checksum(&self.sha256) && self.archive_sha256.iter().all(is_checksum),
            "a checksum must be 64 lower-case hexadecimal digits"
        );
        ensure!(
            self.member.is_some() == self.archive_sha256.is_some(),
            "give both `member` and `archive_sha256`, or neither"
        );
        Ok(())
    }
}
