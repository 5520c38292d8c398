//! Checked downloads that resume. They go through the system's curl, which knows the user's proxy
//! and certificates, and spares every build a TLS library.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};

const ATTEMPTS: usize = 4;
/// Exit statuses of curl.
const HTTP_ERROR: i32 = 22;
const CANNOT_WRITE: i32 = 23;
const CANNOT_RESUME: i32 = 33;

pub(super) struct Downloader {
    /// Whether to refuse every host but 127.0.0.1: in tests, and where `HINTS_OFFLINE` is set.
    is_offline: bool,
    /// Why each host that did not answer failed. It is not tried again.
    silent_hosts: HashMap<String, String>,
}

impl Downloader {
    pub(super) fn new() -> Self {
        let asked = std::env::var_os("HINTS_OFFLINE").is_some_and(|on| !on.is_empty() && on != "0");
        Self {
            is_offline: cfg!(test) || asked,
            silent_hosts: HashMap::new(),
        }
    }

    /// Makes `file` what `url` holds, going on from any part of it that is there.
    pub(super) fn get(&mut self, url: &str, file: &Path, sha256: &str) -> Result<()> {
        let host = url.split('/').nth(2).unwrap_or(url);
        if self.is_offline && !is_loopback(host) {
            bail!("no network: HINTS_OFFLINE keeps {host} out of reach");
        }
        let length = || fs::metadata(file).map_or(0, |metadata| metadata.len());
        let mut complaint = String::new();
        for _ in 0..ATTEMPTS {
            if has_checksum(file, sha256)? {
                return Ok(());
            }
            if let Some(cause) = self.silent_hosts.get(host) {
                bail!("no network: {host} does not answer ({cause})");
            }
            let before = length();
            let status;
            (status, complaint) = self.curl(url, file)?;
            match status {
                0 if has_checksum(file, sha256)? => return Ok(()),
                0 if before == 0 => {
                    fs::remove_file(file)?;
                    bail!(
                        "{url} does not have the SHA-256 that the manifest pins, so it was not kept"
                    );
                }
                // The part that was there may be at fault.
                0 | HTTP_ERROR | CANNOT_RESUME if before > 0 => fs::remove_file(file)?,
                HTTP_ERROR => bail!("cannot download {url} ({complaint})"),
                CANNOT_WRITE => bail!("cannot write {} ({complaint})", file.display()),
                _ if length() > before => {}
                _ => drop(self.silent_hosts.insert(host.into(), complaint.clone())),
            }
        }
        bail!("the download of {url} keeps breaking off ({complaint})")
    }

    /// The exit status and the complaint.
    fn curl(&self, url: &str, file: &Path) -> Result<(i32, String)> {
        let mut curl = Command::new("curl");
        if self.is_offline {
            // No settings file, proxy or redirect may lead elsewhere.
            curl.args(["--disable", "--noproxy", "*"]);
        } else {
            curl.arg("--location");
        }
        curl.args([
            "--silent",
            "--show-error",
            "--fail",
            "--globoff",
            "--proto",
            "=http,https",
        ])
        .args([
            "--connect-timeout",
            "10",
            "--speed-time",
            "30",
            "--continue-at",
            "-",
        ])
        .args(["--url", url, "--output"])
        .arg(file);
        let output = curl.output().context("cannot run curl; install it")?;
        let complaint = String::from_utf8_lossy(&output.stderr).trim().into();
        Ok((output.status.code().unwrap_or(-1), complaint))
    }
}

pub(super) fn is_loopback(host: &str) -> bool {
    let port = host.strip_prefix("127.0.0.1:");
    port.is_some_and(|port| port.parse::<u16>().is_ok())
}

/// False if there is no such file.
pub(super) fn has_checksum(path: &Path, sha256: &str) -> Result<bool> {
    match File::open(path).and_then(checksum) {
        Ok(found) => Ok(found == sha256),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(false)
        }
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}

pub(super) fn checksum(mut reader: impl Read) -> std::io::Result<String> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = reader.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher
        .finalize()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect())
}
