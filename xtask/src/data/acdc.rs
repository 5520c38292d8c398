//! Cine MRI volumes of the Automated Cardiac Diagnosis Challenge.

use std::path::Path;

use anyhow::Result;

use super::{Case, Scan, cases_ending, read_grey, read_labels};

pub(crate) fn cases(folder: &Path) -> Result<Vec<Case>> {
    cases_ending(folder, "_gt.nii.gz")
}

/// The volume, with 0 background, 1 right ventricle, 2 myocardium and 3 left ventricle.
pub(crate) fn load(case: &Case) -> Result<Scan> {
    let (image, spacing) = read_grey(&case.file(".nii.gz"))?;
    Scan::new(image, read_labels(&case.file("_gt.nii.gz"))?, None, spacing)
}
