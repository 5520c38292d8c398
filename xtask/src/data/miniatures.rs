//! Tiny subjects in the files of every data set, to test what reads them.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use hints_eval::{Geometry, Output};
use ndarray::{Array1, ArrayD, IxDyn, arr1};

use super::sunnybrook::contour_file;

const SIDE: usize = 48;

/// A disc: the `x` and `y` of its centre, its radius, its label in the data set and its grey level.
type Disc = (f64, f64, f64, i32, i32);

const BRAIN: [Disc; 4] = [
    (24., 24., 22., 100, 90),
    (24., 24., 17., 44, 200),
    (17., 24., 5., 51, 40),
    (30., 25., 5., 59, 140),
];
const HEART: [Disc; 3] = [
    (12., 24., 9., 1, 150),
    (28., 24., 14., 2, 70),
    (28., 24., 9., 3, 220),
];
const PAPILLARY: Disc = (30., 26., 3., 4, 110);
const ABDOMEN: [Disc; 3] = [
    (24., 24., 21., 1, 120),
    (15., 22., 7., 2, 170),
    (32., 27., 6., 7, 220),
];
/// The skin, and then Couinaud segments.
const LIVER: [Disc; 4] = [
    (24., 24., 23., 9, 90),
    (24., 22., 9., 4, 200),
    (13., 22., 8., 8, 160),
    (35., 22., 8., 2, 240),
];
const TUMOURS: [Disc; 2] = [(13., 22., 4., 1, 45), (35., 22., 4., 2, 125)];

/// Fills `data` with two subjects for each split of each data set, and one liver.
pub(crate) fn write_all(data: &Path) -> Result<()> {
    for (name, split) in [
        ("a", "report"),
        ("b", "report"),
        ("c", "tune"),
        ("d", "tune"),
    ] {
        let shift = f64::from(name.as_bytes()[0] % 2);
        let shifted = |discs: &[Disc]| {
            discs
                .iter()
                .map(|&(x, y, r, label, grey)| (x, y + shift, r, label, grey))
                .collect::<Vec<_>>()
        };
        let folder = |set: &str| data.join(set).join(split);
        write_brain(&folder("brain"), name, &shifted(&BRAIN))?;
        write_acdc(&folder("heart/acdc"), name, &shifted(&HEART))?;
        write_sunnybrook(
            &folder("heart/sunnybrook").join(name),
            &shifted(&[HEART[1], HEART[2], PAPILLARY]),
        )?;
        write_btcv(&folder("abdomen/btcv"), name, &shifted(&ABDOMEN))?;
    }
    write_ircad(&data.join("abdomen/ircad17"))
}

fn write_brain(folder: &Path, name: &str, discs: &[Disc]) -> Result<()> {
    let (image, labels) = paint(&[SIDE, SIDE, 3], discs);
    save(&folder.join(format!("{name}_SS.nii.gz")), &image)?;
    save(
        &folder.join(format!("{name}_mask.nii.gz")),
        &labels.mapv(i32::signum),
    )?;
    save(&folder.join(format!("{name}_glm.nii.gz")), &labels)
}

fn write_acdc(folder: &Path, name: &str, discs: &[Disc]) -> Result<()> {
    let (image, labels) = paint(&[SIDE, SIDE, 3], discs);
    save(&folder.join(format!("{name}.nii.gz")), &image)?;
    save(&folder.join(format!("{name}_gt.nii.gz")), &labels)
}

fn write_sunnybrook(folder: &Path, discs: &[Disc]) -> Result<()> {
    save_picture(&folder.join("d-20.jpg"), &paint(&[SIDE, SIDE], discs).0)?;
    for (kind, &(x, y, radius, ..)) in ["o", "i", "p2"].into_iter().zip(discs) {
        let corners = (0..63).map(|step| (f64::from(step) / 10.0).sin_cos());
        let lines: String = corners
            .map(|(sin, cos)| format!("{:.2} {:.2}\r\n", x + radius * cos, y + radius * sin))
            .collect();
        fs::write(folder.join(contour_file("20", kind)), lines)?;
    }
    Ok(())
}

fn write_btcv(folder: &Path, name: &str, discs: &[Disc]) -> Result<()> {
    let (image, labels) = paint(&[SIDE, SIDE], discs);
    save_picture(&folder.join(format!("{name}.png")), &image)?;
    let (mut indices, mut indptr) = (Vec::new(), vec![0]);
    for organ in 2..15 {
        indices.extend(
            (0..)
                .zip(labels.t())
                .filter(|&(_, &label)| label == organ)
                .map(|(pixel, _)| pixel),
        );
        indptr.push(indices.len() as i32);
    }
    let mut archive = zip::ZipWriter::new(File::create(folder.join(format!("{name}.npz")))?);
    let shape = arr1(&[13, labels.len() as i32]);
    for (member, values) in [
        ("indices.npy", Array1::from(indices)),
        ("indptr.npy", Array1::from(indptr)),
        ("shape.npy", shape),
    ] {
        let mut bytes = Vec::new();
        ndarray_npy::WriteNpyExt::write_npy(&values, &mut bytes)?;
        archive.start_file(member, zip::write::SimpleFileOptions::default())?;
        archive.write_all(&bytes)?;
    }
    archive.finish()?;
    Ok(())
}

fn write_ircad(folder: &Path) -> Result<()> {
    let slice = [SIDE, SIDE];
    save_picture(
        &folder.join("PATIENT_DICOM/image_1"),
        &paint(&slice, &[&LIVER[..], &TUMOURS].concat()).0,
    )?;
    for (name, discs) in [
        ("skin", &LIVER[..1]),
        ("liver", &LIVER[1..]),
        ("livertumor1", &TUMOURS[..1]),
        ("livertumor2", &TUMOURS[1..]),
    ] {
        save_picture(
            &folder.join("MASKS_DICOM").join(name).join("image_1"),
            &paint(&slice, discs).1,
        )?;
    }
    let mut segments = paint(&[SIDE, SIDE, 2], &LIVER[1..]).1;
    segments.invert_axis(ndarray::Axis(1));
    save(&folder.join("couinaud.nii.gz"), &segments)
}

/// A noisy image and its labels, as `[x, y(, z)]`. Later discs cover earlier ones.
fn paint(shape: &[usize], discs: &[Disc]) -> (ArrayD<i32>, ArrayD<i32>) {
    let covers =
        |at: &IxDyn, disc: &Disc| (at[0] as f64 - disc.0).hypot(at[1] as f64 - disc.1) < disc.2;
    let top = ArrayD::from_shape_fn(shape, |at| discs.iter().rfind(|disc| covers(&at, disc)));
    let mut state = 1u32;
    let mut noise = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 28) as i32
    };
    (
        top.mapv(|disc| disc.map_or(0, |disc| disc.4) + noise()),
        top.mapv(|disc| disc.map_or(0, |disc| disc.3)),
    )
}

fn output(path: &Path) -> Result<Output> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    Ok(Output::new(path)?)
}

fn save(path: &Path, values: &ArrayD<i32>) -> Result<()> {
    Ok(output(path)?.write_labels(values.view(), &Geometry::new(values.shape()))?)
}

/// Files are read by their content, so a PNG stands in for JPEG and DICOM.
fn save_picture(path: &Path, values: &ArrayD<i32>) -> Result<()> {
    let rgb: Vec<u8> = values
        .t()
        .iter()
        .flat_map(|&value| [value as u8; 3])
        .collect();
    Ok(output(path)?.write_rgb_png(SIDE, SIDE, &rgb)?)
}
