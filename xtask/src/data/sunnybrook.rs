//! Cine MRI slices of the Sunnybrook Cardiac MR Database: a folder a subject, contours as polygons.

use std::path::Path;

use anyhow::{Context, Result};
use hints_eval::Text;
use ndarray::Array2;

use super::{Case, Scan, by_rows, names_in, read_grey};

/// Each contour and the value inside it, outermost first. The values continue ACDC's.
const CONTOURS: [(&str, i32); 4] = [("o", 2), ("i", 3), ("p1", 4), ("p2", 4)];

/// A case for each slice with both walls drawn, named `<subject>_<slice>`.
pub(crate) fn cases(folder: &Path) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for subject in names_in(folder)?
        .iter()
        .filter(|name| folder.join(name).is_dir())
    {
        let folder = folder.join(subject);
        let files = names_in(&folder)?;
        let slices = files
            .iter()
            .filter_map(|file| file.strip_prefix("d-")?.strip_suffix(".jpg"));
        for slice in slices.filter(|slice| {
            ["o", "i"]
                .iter()
                .all(|kind| files.contains(&contour_file(slice, kind)))
        }) {
            cases.push(Case {
                name: format!("{subject}_{slice}"),
                folder: folder.clone(),
            });
        }
    }
    Ok(cases)
}

/// The slice, with 0 background, 2 myocardium, 3 left ventricle and 4 papillary muscle.
pub(crate) fn load(case: &Case) -> Result<Scan> {
    let slice = case.name.rsplit('_').next().unwrap_or_default();
    let image = by_rows(read_grey(&case.folder.join(format!("d-{slice}.jpg")))?.0)?;
    let mut truth = Array2::zeros(image.dim());
    for (kind, value) in CONTOURS {
        let path = case.folder.join(contour_file(slice, kind));
        if path.exists() {
            fill(&mut truth, &read_polygon(&path)?, value);
        }
    }
    Scan::new(image.into_dyn(), truth.into_dyn(), None, vec![1.0; 2])
}

pub(crate) fn contour_file(slice: &str, kind: &str) -> String {
    format!("IM-0001-{slice:0>4}-{kind}contour-manual.txt")
}

fn read_polygon(path: &Path) -> Result<Vec<(f64, f64)>> {
    let corner = |line: &str| {
        let (x, y) = line.trim().split_once(char::is_whitespace)?;
        Some((x.parse().ok()?, y.trim().parse().ok()?))
    };
    let text = Text::read(path)?;
    let lines = text
        .as_str()
        .lines()
        .zip(1..)
        .filter(|(line, _)| !line.trim().is_empty());
    lines
        .map(|(line, number)| {
            corner(line).with_context(|| {
                format!(
                    "{}: line {number} should be a column and a row",
                    path.display()
                )
            })
        })
        .collect()
}

/// Sets the pixels whose centres lie inside the polygon, by the even-odd rule.
fn fill(labels: &mut Array2<i32>, polygon: &[(f64, f64)], value: i32) {
    for (y, mut row) in labels.rows_mut().into_iter().enumerate() {
        let y = y as f64;
        let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
        let crossed = edges.filter(|(a, b)| (a.1 > y) != (b.1 > y));
        let crossings: Vec<f64> = crossed
            .map(|(a, b)| a.0 + (y - a.1) / (b.1 - a.1) * (b.0 - a.0))
            .collect();
        for (x, label) in row.iter_mut().enumerate() {
            if crossings
                .iter()
                .filter(|&&crossing| crossing > x as f64)
                .count()
                % 2
                == 1
            {
                *label = value;
            }
        }
    }
}
