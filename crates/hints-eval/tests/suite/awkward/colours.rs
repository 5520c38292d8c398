//! Strokes and maps that were painted in their labels' colours.

use hints_eval::{Error, ImageFile, LabelTable, NamedLabel};
use png::ColorType::{self, Indexed, Rgb, Rgba};

use crate::support::*;

const PALETTE: [u8; 12] = [0, 0, 0, 0, 255, 0, 255, 0, 0, 1, 2, 3];

fn table() -> LabelTable {
    LabelTable::from_iter([
        NamedLabel::new("outside", 0)
            .with_stroke(255)
            .with_colour([0; 3]),
        NamedLabel::new("wall", 1)
            .with_parent(0)
            .with_colour([255, 0, 0]),
        NamedLabel::new("core", 2)
            .with_parent(1)
            .with_colour([0, 255, 0]),
    ])
}

/// One row, as scribbles and as a label map.
fn read(colour: ColorType, row: &[u8]) -> Result<[Vec<i32>; 2], Error> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, (row.len() / colour.samples()) as u32, 1);
    encoder.set_color(colour);
    if colour == Indexed {
        encoder.set_palette(&PALETTE);
    }
    encoder
        .write_header()
        .unwrap()
        .write_image_data(row)
        .unwrap();
    let scratch = Scratch::new();
    let file = || scratch.open("a.png", &bytes);
    let values = |file: ImageFile| Ok(file.read_labels()?.into_raw_vec_and_offset().0);
    Ok([
        values(file()?.with_strokes(&table())?)?,
        values(file()?.with_labels(&table())?)?,
    ])
}

#[test]
fn black_is_a_stroke_only_on_a_clear_layer() {
    let layer = [
        [9, 9, 9, 0],
        [0, 0, 0, 255],
        [255, 0, 0, 128],
        [0, 255, 0, 255],
    ];
    assert_eq!(
        read(Rgba, layer.as_flattened()).unwrap(),
        [[0, 255, 1, 2], [0, 0, 1, 2]]
    );
    assert_eq!(read(Rgb, &[0, 0, 0, 0, 255, 0]).unwrap(), [[0, 2]; 2]);
}

#[test]
fn a_palette_goes_by_its_colours_and_greys_by_their_values() {
    assert_eq!(read(Indexed, &[0, 1, 2]).unwrap(), [[0, 2, 1]; 2]);
    assert_eq!(read(Indexed, &[0, 3]).unwrap(), [[0, 3]; 2]);
    assert_eq!(read(Rgb, &[1, 1, 1, 2, 2, 2]).unwrap(), [[1, 2]; 2]);
}

#[test]
fn an_unknown_colour_is_named() {
    assert_refused(
        read(Rgb, &[255, 0, 0, 254, 16, 0]),
        "#fe1000 at [1, 0] belongs to no label",
    );
    assert_refused(read(Indexed, &[1, 3]), "#010203");
}

#[test]
fn a_palette_tiff_is_read_by_its_colours_where_the_model_has_them() {
    // The file's index `i` has the colour (255 − i, 0, i).
    let label =
        |i: u8| NamedLabel::new(i.to_string(), 100 + i32::from(i)).with_colour([255 - i, 0, i]);
    let painted = LabelTable::from_iter((0..20).map(label));
    let read = |table| open("peers/palette.tif").with_labels(table)?.read_labels();
    assert_eq!(read(&painted).unwrap(), ramp(&[5, 4]) + 100);
    let unpainted = LabelTable::from_iter([NamedLabel::new("a", 0).with_colour([1, 2, 3])]);
    assert_eq!(read(&unpainted).unwrap(), ramp(&[5, 4]));
}
