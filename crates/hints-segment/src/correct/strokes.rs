//! From scribbled pixels to strokes.

use hints_tree::Label;

use crate::grid::Crop;

/// Pixels of one label that touch, if only by a corner.
pub(super) struct Stroke {
    pub(super) label: Label,
    /// In order.
    pub(super) pixels: Vec<usize>,
}

/// By label. `pins` are in the order of their pixels.
pub(super) fn of_pins(shape: &[usize], pins: &[(usize, Label)]) -> Vec<Stroke> {
    let (whole, mut is_taken, mut strokes) =
        (Crop::whole(shape), vec![false; pins.len()], Vec::new());
    for (first, &(pixel, label)) in pins.iter().enumerate() {
        if std::mem::replace(&mut is_taken[first], true) {
            continue;
        }
        let (mut pixels, mut next) = (vec![pixel], 0);
        while let Some(&pixel) = pixels.get(next) {
            for row in whole.pixel(pixel).padded(&[1; 3]).rows() {
                let start = pins.partition_point(|pin| pin.0 < row.start);
                for place in (start..pins.len()).take_while(|&place| pins[place].0 < row.end) {
                    if pins[place].1 == label && !std::mem::replace(&mut is_taken[place], true) {
                        pixels.push(pins[place].0);
                    }
                }
            }
            next += 1;
        }
        pixels.sort_unstable();
        strokes.push(Stroke { label, pixels });
    }
    strokes.sort_by_key(|stroke| stroke.label);
    strokes
}
