//! T1 volumes of the MICCAI 2012 multi-atlas challenge, with their labels grouped into five.

use std::path::Path;

use anyhow::Result;
use hints_eval::IGNORED;
use ndarray::Axis;

use super::{Case, Scan, cases_ending, read_grey, read_labels};

const CSF: i32 = 3;
const SUBCORTICAL: i32 = 4;

pub(crate) fn cases(folder: &Path) -> Result<Vec<Case>> {
    cases_ending(folder, "_SS.nii.gz")
}

/// The volume, with 0 background, 1 grey, 2 white, 3 CSF and 4 sub-cortical grey.
pub(crate) fn load(case: &Case) -> Result<Scan> {
    let (image, spacing) = read_grey(&case.file("_SS.nii.gz"))?;
    let truth = read_labels(&case.file("_glm.nii.gz"))?.mapv_into(tissue);
    let mask = read_labels(&case.file("_mask.nii.gz"))?.mapv(|value| value != 0);
    Scan::new(image, truth, Some(mask), spacing)
}

/// The axial slice on which the areas of CSF and sub-cortical grey have the largest product.
pub(crate) fn axial_slice(volume: &Scan) -> Result<Scan> {
    let product = |&z: &usize| {
        let slice = volume.truth.index_axis(Axis(2), z);
        let area = |label| slice.fold(0, |area, &value| area + usize::from(value == label));
        area(CSF) * area(SUBCORTICAL)
    };
    // Reversed, so that the lowest of equal slices wins.
    let z = (0..volume.depth()?).rev().max_by_key(product);
    Ok(volume.slice(z.unwrap_or(0)))
}

fn tissue(structure: i32) -> i32 {
    match structure {
        0 => 0,
        31 | 32 | 47 | 48 | 100.. => 1,
        44 | 45 => 2,
        4 | 49..=52 => CSF,
        23 | 30 | 36 | 37 | 55..=60 => SUBCORTICAL,
        _ => IGNORED,
    }
}
