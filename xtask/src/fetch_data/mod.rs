//! `cargo xtask fetch-data`: the public data sets, from a pinned manifest.
//!
//! Files gather in a hidden folder, named by their checksums, and move into place only once their
//! set is whole. An interrupted run thus never leaves half a set for an experiment to find.

mod archive;
mod download;
mod manifest;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure as require};

use self::archive::{EXTRACTORS, Extractor};
use self::download::{Downloader, has_checksum};
use self::manifest::{Entry, Manifest, Set};
use crate::data::DataArgs;

const STAGING: &str = ".downloads";

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// Fetch only these folders, such as `brain` or `heart/acdc/tune`
    #[arg(long, value_name = "FOLDER", value_delimiter = ',')]
    only: Vec<String>,
    /// Another manifest than datasets/sources.json, such as one that names a mirror
    #[arg(long, value_name = "FILE")]
    manifest: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let manifest = match &args.manifest {
        Some(path) => Manifest::read(path)?,
        None => Manifest::pinned()?,
    };
    let folders: Vec<_> = args.only.iter().map(Path::new).collect();
    Fetcher::new(&args.data.data).fetch(&manifest, &folders)?;
    println!("The data is in {}.", args.data.data.display());
    Ok(())
}

/// Fetches what is missing of `folder`, such as `brain/report`. An error says what to put where.
pub(crate) fn ensure(data: &Path, folder: &str) -> Result<()> {
    Fetcher::new(data).fetch(&Manifest::pinned()?, &[Path::new(folder)])
}

struct Fetcher<'a> {
    data: &'a Path,
    staging: PathBuf,
    downloader: Downloader,
    extractors: &'a [Extractor],
}

impl<'a> Fetcher<'a> {
    fn new(data: &'a Path) -> Self {
        Self {
            data,
            staging: data.join(STAGING),
            downloader: Downloader::new(),
            extractors: EXTRACTORS,
        }
    }

    /// Fetches all in `folders`, or everything if there are none. One set's failure stops no other.
    fn fetch(&mut self, manifest: &Manifest, folders: &[&Path]) -> Result<()> {
        let mut skipped = Vec::new();
        for (set, entries) in manifest.select(folders)? {
            if let Err(error) = self.fetch_set(set, &entries) {
                let advice = self.advice(&entries, &manifest.name);
                skipped.push(format!("skipped {}: {error:#}{advice}", set.folder));
            }
        }
        // It stays if it holds something to resume.
        let _ = fs::remove_dir(&self.staging);
        if !skipped.is_empty() {
            bail!("{}", skipped.join("\n"));
        }
        Ok(())
    }

    fn fetch_set(&mut self, set: &Set, entries: &[&Entry]) -> Result<()> {
        eprintln!("{}: {}", set.folder, set.what);
        eprintln!("  credit: {}\n  terms: {}", set.credit, set.terms);
        let (present, missing): (Vec<&Entry>, Vec<_>) = entries
            .iter()
            .partition(|entry| self.data.join(&entry.path).exists());
        for entry in present {
            let path = self.data.join(&entry.path);
            require!(
                has_checksum(&path, &entry.sha256)?,
                "{} is not the file that the manifest pins; move it away to fetch that one",
                path.display()
            );
        }
        for (done, entry) in missing.iter().enumerate() {
            eprintln!("  {}/{} {}", done + 1, missing.len(), entry.path.display());
            self.stage(entry, &missing)?;
        }
        self.install(&missing)
    }

    /// Gets `entry` into the staging folder, with all of `wanted` that share its archive.
    fn stage(&mut self, entry: &Entry, wanted: &[&Entry]) -> Result<()> {
        let staged = self.staging.join(&entry.sha256);
        if has_checksum(&staged, &entry.sha256)? {
            return Ok(());
        }
        create_folder(&self.staging)?;
        let Some(checksum) = &entry.archive_sha256 else {
            return self.downloader.get(&entry.url, &staged, &entry.sha256);
        };
        let archive = self.staging.join(format!("{checksum}.rar"));
        self.downloader.get(&entry.url, &archive, checksum)?;
        let mut members = wanted.to_vec();
        members.retain(|other| other.archive_sha256 == entry.archive_sha256);
        archive::unpack(self.extractors, &archive, &members, &self.staging)?;
        Ok(fs::remove_file(archive)?)
    }

    fn install(&self, entries: &[&Entry]) -> Result<()> {
        for (index, entry) in entries.iter().enumerate() {
            let mut staged = self.staging.join(&entry.sha256);
            if entries[index + 1..]
                .iter()
                .any(|twin| twin.sha256 == entry.sha256)
            {
                let copy = staged.with_extension("copy");
                fs::copy(&staged, &copy)?;
                staged = copy;
            }
            let path = self.data.join(&entry.path);
            create_folder(path.parent().unwrap_or(self.data))?;
            fs::rename(staged, &path)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    /// What to put where, to do without the download.
    fn advice(&self, entries: &[&Entry], manifest: &str) -> String {
        let mut missing = entries.to_vec();
        missing.retain(|entry| !self.data.join(&entry.path).exists());
        let Some(first) = missing.first() else {
            return String::new();
        };
        let member = first.member.as_ref();
        let member = member.map_or(String::new(), |name| format!("{} in ", name.display()));
        format!(
            "\n  Run again to resume, or get the {} missing files ({:.1} MB) by hand. {manifest} \
             gives each one's path and URL. The first:\n    put  {member}{}\n    at   {}",
            missing.len(),
            missing.iter().map(|entry| entry.bytes).sum::<u64>() as f64 / 1e6,
            first.url,
            self.data.join(&first.path).display()
        )
    }
}

fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| {
        let folder = folder.display();
        format!("cannot create {folder}; choose a writable folder with --data")
    })
}
