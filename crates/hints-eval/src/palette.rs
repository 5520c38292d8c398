//! Colours for labels that were given none.

use std::collections::HashSet;

/// Red, green and blue.
pub(crate) type Rgb = [u8; 3];

/// The first four are the colours of the paper's brain.
const PALETTE: [Rgb; 12] = [
    [38, 184, 128],
    [250, 214, 92],
    [240, 96, 56],
    [56, 132, 255],
    [214, 110, 214],
    [72, 214, 230],
    [166, 110, 58],
    [170, 224, 64],
    [255, 164, 176],
    [120, 88, 208],
    [255, 158, 36],
    [24, 124, 138],
];

/// Fills each gap among `colours` with that of its place, or with a later one if that is in use.
pub(crate) fn unused_colours(colours: impl Iterator<Item = Option<Rgb>> + Clone) -> Vec<Rgb> {
    let mut taken: HashSet<_> = colours.clone().flatten().collect();
    let count = colours.clone().count();
    let fill = |(place, colour): (usize, Option<Rgb>)| {
        // With millions of labels, colours must repeat.
        let mut candidates = (0..8).map(|round| nth_colour(place + round * count));
        let unused = || candidates.find(|&colour| taken.insert(colour));
        colour.or_else(unused).unwrap_or_else(|| nth_colour(place))
    };
    colours.enumerate().map(fill).collect()
}

/// Past the palette, each channel steps by its own irrational share of its range, which spreads
/// any number of colours evenly.
pub(crate) fn nth_colour(place: usize) -> Rgb {
    let spread = |step: f64| (56.0 + 199.0 * (place as f64 * step).fract()) as u8;
    let steps = [0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9];
    PALETTE.get(place).copied().unwrap_or(steps.map(spread))
}
