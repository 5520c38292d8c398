//! CT slices of one 3D-IRCADb subject, with its masks and a volume of Couinaud segments.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use hints_eval::IGNORED;
use ndarray::{Array2, Zip};

use super::{Case, Scan, by_rows, cases_ending, names_in, read_grey, read_labels};

pub(crate) fn cases(folder: &Path) -> Result<Vec<Case>> {
    let slices = cases_ending(&folder.join("PATIENT_DICOM"), "")?.into_iter();
    Ok(slices
        .map(|slice| Case {
            folder: folder.to_owned(),
            ..slice
        })
        .collect())
}

/// The slice, with 0 void, 1 body, 2 to 4 the lateral, medial and right parts of the liver, and
/// 5 to 7 the tumours in them.
pub(crate) fn load(case: &Case) -> Result<Scan> {
    let (image, spacing) = read_grey(&case.folder.join("PATIENT_DICOM").join(&case.name))?;
    let image = by_rows(image)?;
    let masks = case.folder.join("MASKS_DICOM");
    let mask = |name: &str| {
        let path = masks.join(name).join(&case.name);
        let mask = by_rows(read_labels(&path)?)?.mapv(|value| value != 0);
        ensure!(
            mask.dim() == image.dim(),
            "{}: not of the image's shape",
            path.display()
        );
        Ok(mask)
    };
    let parts = liver_parts(case, image.dim())?;
    let mut truth = mask("skin")?.mapv(i32::from);
    let tumours = names_in(&masks)?
        .into_iter()
        .filter(|name| name.starts_with("livertumor"));
    for (name, first) in [("liver".to_owned(), 2)]
        .into_iter()
        .chain(tumours.map(|name| (name, 5)))
    {
        Zip::from(&mut truth)
            .and(&mask(&name)?)
            .and(&parts)
            .for_each(|label, &inside, part| {
                if inside {
                    *label = part.map_or(IGNORED, |part| first + part);
                }
            });
    }
    Scan::new(
        image.into_dyn(),
        truth.into_dyn(),
        None,
        vec![spacing[1], spacing[0]],
    )
}

/// Couinaud's eight segments as three parts. Their volume runs against the rows of the slices.
fn liver_parts(case: &Case, (rows, columns): (usize, usize)) -> Result<Array2<Option<i32>>> {
    let number = case
        .name
        .strip_prefix("image_")
        .and_then(|number| number.parse().ok());
    let z: usize = number.context("a slice should be called image_<number>")?;
    let path = case.folder.join("couinaud.nii.gz");
    let segments = read_labels(&path)?;
    let fits = matches!(*segments.shape(), [x, y, depth] if (y, x) == (rows, columns) && z < depth);
    ensure!(
        fits,
        "{}: its shape {:?} does not hold this slice",
        path.display(),
        segments.shape()
    );
    Ok(Array2::from_shape_fn(
        (rows, columns),
        |(row, column)| match segments[[column, rows - 1 - row, z]] {
            2 | 3 => Some(0),
            1 | 4 => Some(1),
            5..=8 => Some(2),
            _ => None,
        },
    ))
}
