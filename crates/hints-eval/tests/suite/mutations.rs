//! Every parser gets mutated copies of the fixtures, and must answer without a panic.
//!
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` turn this into a longer fuzzing run.

use std::cell::Cell;
use std::io::Read;
use std::path::Path;

use hints_eval::{ImageFile, Output, Text};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use crate::support::*;

/// Headers that honestly promise more than this are opened, but not read.
const MAX_READ: usize = 1 << 20;

const WORDS: &str = "0 1 -1 2 4 65536 4294967295 18446744073709551615 9223372036854775807 1e308 \
    1e-320 nan inf none ( ) (0,0,0) [[ \" é : := = LIST True False ascii gzip double";

#[derive(Clone, Debug)]
pub(crate) enum Mutation {
    Overwrite(Vec<u8>),
    Insert(Vec<u8>),
    Remove(usize),
    /// Replaces a word or number of a text header.
    Word(&'static str),
    Truncate,
}

pub(crate) fn mutations() -> impl Strategy<Value = Vec<(Index, Mutation)>> {
    let whole = select(&[
        0,
        1,
        2,
        3,
        4,
        8,
        255,
        0x7fff,
        0xffff,
        0x7fff_ffff,
        i64::MAX,
        -1,
    ]);
    let real = select(&[0.0, -1.0, 1e-40, 1e30, 1e300, f64::INFINITY, f64::NAN]);
    let number = prop_oneof![
        (whole, select(&[1, 2, 4, 8])).prop_map(|(n, size)| n.to_le_bytes()[..size].to_vec()),
        real.clone().prop_map(|x| (x as f32).to_le_bytes().to_vec()),
        real.prop_map(|x| x.to_le_bytes().to_vec()),
    ];
    let noise = || prop::collection::vec(any::<u8>(), 1..4);
    let mutation = prop_oneof![
        4 => noise().prop_map(Mutation::Overwrite),
        6 => number.prop_map(Mutation::Overwrite),
        4 => select(WORDS.split_whitespace().collect::<Vec<_>>()).prop_map(Mutation::Word),
        1 => noise().prop_map(Mutation::Insert),
        1 => (1..40usize).prop_map(Mutation::Remove),
        1 => Just(Mutation::Truncate),
    ];
    prop::collection::vec((any::<Index>(), mutation), 1..4)
}

pub(crate) fn mutate(mut file: Vec<u8>, mutations: &[(Index, Mutation)]) -> Vec<u8> {
    for (place, mutation) in mutations {
        let at = place.index(file.len() + 1);
        let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b".-".contains(byte);
        let (start, end, new) = match mutation {
            Mutation::Overwrite(new) => (at, at + new.len(), &new[..]),
            Mutation::Insert(new) => (at, at, &new[..]),
            Mutation::Remove(count) => (at, at + count, &[][..]),
            Mutation::Truncate => (at, file.len(), &[][..]),
            Mutation::Word(word) => (
                at - file[..at].iter().rev().take_while(in_word).count(),
                at + file[at..].iter().take_while(in_word).count(),
                word.as_bytes(),
            ),
        };
        file.splice(start..end.min(file.len()), new.iter().copied());
    }
    file
}

/// Does all that a front would do with a file, and says whether its pixels were read.
fn exercise(path: &Path, scratch: &Scratch, ending: &str) -> bool {
    let Ok(file) = ImageFile::open(path) else {
        return false;
    };
    let grid = file.geometry().clone();
    assert!(
        grid.spacing()
            .into_iter()
            .flatten()
            .all(|&h| h > 0.0 && h.is_finite()),
        "{grid}"
    );
    if grid.shape().iter().product::<usize>() * file.channels() > MAX_READ {
        return false;
    }
    let image = file.read_f32();
    if let Ok(image) = &image {
        assert_eq!(image.shape(), [&[file.channels()], grid.shape()].concat());
    }
    if let Ok(labels) = file.read_labels() {
        let path = scratch.path(&format!("out.{ending}"));
        if Output::new(&path)
            .unwrap()
            .write_labels(labels.view(), &grid)
            .is_ok()
        {
            std::fs::remove_file(path).unwrap();
        }
    }
    if let Ok(Ok(labels)) = file.onto(&plain_grid()).map(|file| file.read_labels()) {
        assert_eq!(labels.shape(), [5, 4, 3]);
    }
    image.is_ok()
}

/// Mutates the fixtures whose names have one of the `endings`. Gzip is mutated inside and out.
fn fuzz(endings: &str) {
    let scratch = Scratch::new();
    let mut names = Vec::new();
    for folder in ["awkward", "peers", "peers/series", "scanners"] {
        let all = names_in(&data(folder))
            .into_iter()
            .map(|name| format!("{folder}/{name}"));
        for name in all.filter(|name| data(name).is_file()) {
            scratch.put(&name, bytes(&name));
            names.extend(
                endings
                    .split(' ')
                    .any(|e| name.ends_with(e))
                    .then_some(name),
            );
        }
    }
    let outputs = select(&["nii", "nrrd", "mha", "tif", "png", "npy"]);
    let cases = (select(names), mutations(), any::<bool>(), outputs);
    let outcomes = [Cell::new(0), Cell::new(0)];
    let run = TestRunner::new(seeded()).run(&cases, |(name, mutations, inside, ending)| {
        let (original, mut plain) = (bytes(&name), Vec::new());
        let mut unzipped = flate2::read::MultiGzDecoder::new(&original[..]);
        let mutated = match inside && unzipped.read_to_end(&mut plain).is_ok() {
            true => gzip(&mutate(plain, &mutations), 1),
            false => mutate(original.clone(), &mutations),
        };
        let path = scratch.put(&name, mutated);
        let in_series = inside && name.contains("series/");
        let path = match name.strip_suffix(".companion.ome") {
            Some(set) => &scratch.path(&format!("{set}0.ome.tif")),
            None if in_series => path.parent().unwrap(),
            None => &path,
        };
        outcomes[usize::from(exercise(path, &scratch, ending))].update(|count| count + 1);
        scratch.put(&name, original);
        Ok(())
    });
    run.unwrap();
    let [refused, read] = outcomes.map(Cell::into_inner);
    assert!(
        refused > 0 && read > 0,
        "{refused} were refused and {read} read"
    );
}

macro_rules! fuzz {
    ($($name:ident: $endings:literal,)*) => {
        $(#[test]
        fn $name() {
            fuzz($endings);
        })*
    };
}

fuzz! {
    nifti: ".nii .nii.gz .hdr .hdr.gz .img.gz",
    nrrd: ".nrrd .nhdr",
    meta_image: ".mha .mhd .zraw",
    mgh: ".mgz",
    numpy: ".npy .npz",
    dicom: ".dcm .dcm.gz series/a series/b",
    dicom_jpeg: "jpeg_12.dcm jpeg_ybr.dcm lossless.dcm fragments.dcm offset_table.dcm",
    dicom_jpeg_2000: "j2k_signed.dcm j2k_colour.dcm",
    dicom_jpeg_ls: "ls_16.dcm ls_near.dcm ls_planes.dcm ls_lines.dcm ls_samples.dcm",
    dicom_frames: "dose.dcm nuclear.dcm mosaic.dcm cine.dcm palette.dcm segmented.dcm",
    dicom_segmentation: "binary.dcm fractional.dcm labelmap.dcm no_step.dcm",
    tiff: ".tif",
    tiff_codecs: "planes.tif zstd.tif lzma.tif predictor.tif bits.tif fax.tif tables.tif",
    ome_tiff: ".ome.tif .companion.ome",
    pictures: ".png .bmp .jpg",
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn text(mutations in mutations(), wide in any::<bool>()) {
        let text = "\u{feff}image;labels\r\ncœur é.nii;b.nii\r\n";
        let original = match wide {
            true => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            false => text.into(),
        };
        if let Ok(text) = Text::read(Scratch::new().put("a.csv", mutate(original, &mutations))) {
            assert!(!text.as_str().contains(['\r', '\0']) && !text.as_str().starts_with('\u{feff}'));
        }
    }
}
