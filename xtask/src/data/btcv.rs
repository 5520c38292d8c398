//! CT slices of Beyond the Cranial Vault: an 8-bit PNG, and the organs as a SciPy CSR matrix.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use hints_eval::ImageFile;
use ndarray::Array2;

use super::{Case, Scan, by_rows, cases_ending, read_grey};
use crate::morphology::{filled, largest_component, opened};

/// Parts of the outline thinner than twice this many pixels, such as the table, are not body.
const THINNEST: f32 = 4.0;

pub(crate) fn cases(folder: &Path) -> Result<Vec<Case>> {
    cases_ending(folder, ".npz")
}

/// The slice, with 0 void, 1 body, and the thirteen organs from 2 on in the data set's order.
pub(crate) fn load(case: &Case) -> Result<Scan> {
    let image = by_rows(read_grey(&case.file(".png"))?.0)?;
    let threshold = air_threshold(&image);
    let tissue = opened(&image.mapv(|value| value > threshold), THINNEST)?;
    let mut truth: Vec<i32> = filled(&largest_component(&tissue))
        .iter()
        .map(|&body| body.into())
        .collect();
    let path = case.file(".npz");
    let misfit = || {
        format!(
            "{}: not a row of pixels for each organ of a {:?} image",
            path.display(),
            image.dim()
        )
    };
    let member = |key| {
        anyhow::Ok(
            ImageFile::open_member(&path, key)?
                .read_labels()?
                .into_iter()
                .map(|x| x as usize)
                .collect::<Vec<_>>(),
        )
    };
    anyhow::ensure!(member("shape")?.get(1) == Some(&image.len()), misfit());
    let pixels = member("indices")?;
    for (row, organ) in member("indptr")?.windows(2).zip(2..) {
        for &pixel in pixels.get(row[0]..row[1]).with_context(misfit)? {
            *truth.get_mut(pixel).with_context(misfit)? = organ;
        }
    }
    let truth = Array2::from_shape_vec(image.dim(), truth)?;
    Scan::new(image.into_dyn(), truth.into_dyn(), None, vec![1.0; 2])
}

/// The grey level that best parts air from tissue, by Otsu's method. Zeros are left out, since some
/// slices pad the field of view with a level far below that of air.
fn air_threshold(image: &Array2<f32>) -> f32 {
    let mut counts = [0.0; 256];
    image.for_each(|&value| counts[usize::from(value as u8)] += 1.0);
    let class = |levels: Range<usize>| {
        let size: f64 = counts[levels.clone()].iter().sum();
        let sum: f64 = levels.map(|level| level as f64 * counts[level]).sum();
        (size, sum / size.max(1.0))
    };
    let separation = |level: usize| {
        let (air, tissue) = (class(1..level + 1), class(level + 1..256));
        air.0 * tissue.0 * (air.1 - tissue.1).powi(2)
    };
    let best = (1..255).max_by(|&a, &b| separation(a).total_cmp(&separation(b)));
    best.unwrap_or(0) as f32
}
