//! Takes files out of a RAR archive with a program that the user has. RAR's own code is not free.

use std::fs;
use std::io::ErrorKind;
use std::path::{self, Path};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use super::download::has_checksum;
use super::manifest::Entry;

/// A program and the arguments that make it unpack an archive into the current folder.
pub(super) type Extractor = (&'static str, &'static [&'static str]);

/// The `tar` of macOS and Windows is bsdtar.
pub(super) const EXTRACTORS: &[Extractor] = &[
    ("unar", &["-quiet", "-no-directory"]),
    ("bsdtar", &["-xf"]),
    ("unrar", &["x", "-y"]),
    ("7zz", &["x", "-y"]),
    ("7z", &["x", "-y"]),
    ("tar", &["-xf"]),
];

/// Puts each of `members` into `staging`, named by its checksum. Programs differ in the archives
/// that they can read, so each is tried until the checksums are right.
pub(super) fn unpack(
    extractors: &[Extractor],
    archive: &Path,
    members: &[&Entry],
    staging: &Path,
) -> Result<()> {
    let (archive, mut tried) = (path::absolute(archive)?, Vec::new());
    for (program, arguments) in extractors {
        let scratch = tempfile::tempdir_in(staging)?;
        let mut command = Command::new(program);
        command.args(*arguments).arg(&archive).current_dir(&scratch);
        match command.stdin(Stdio::null()).output() {
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            output => output.with_context(|| format!("cannot run {program}"))?,
        };
        if take_members(scratch.path(), members, staging)? {
            return Ok(());
        }
        tried.push(*program);
    }
    bail!(
        "no program here could unpack the RAR archive {} (found: {}); install unar, or bsdtar \
         from libarchive-tools",
        archive.display(),
        if tried.is_empty() {
            "none".into()
        } else {
            tried.join(", ")
        }
    )
}

/// Says whether all were there.
fn take_members(unpacked: &Path, members: &[&Entry], staging: &Path) -> Result<bool> {
    for entry in members {
        let file = unpacked.join(entry.member.as_ref().unwrap_or(&entry.path));
        if !has_checksum(&file, &entry.sha256)? {
            return Ok(false);
        }
        // A copy would take on the member's permissions.
        fs::write(staging.join(&entry.sha256), fs::read(file)?)?;
    }
    Ok(true)
}
