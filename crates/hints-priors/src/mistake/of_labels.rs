//! The features that the stroke and the old labels give, with no look at the image.

use super::view::{Features, View};
use crate::evidence::adaptive::log_length;
use crate::geodesic_distance::Weighted;

pub(super) fn features(view: &View) -> Features {
    let mut features = Features::default();
    of_stroke(view, &mut features);
    of_outline(view, &mut features);
    of_shares(view, &mut features);
    of_history(view, &mut features);
    features
}

fn of_stroke(view: &View, features: &mut Features) {
    let (gauge, [cell, slice], geometry) = (view.gauge, view.cell(), view.domain.geometry);
    let (width, reach) = (gauge.width, gauge.reach());
    features.push(&view.to_stroke, |distance| {
        log_length(distance / width + 0.1)
    });
    features.push(&view.to_stroke, |distance| 2.0 * distance / reach - 3.0);
    let line = view.across(&view.to_line, |line, _| line);
    features.push(&line, |distance| log_length(distance / width + 0.1));
    features.push(&view.across(&view.girth, |girth, _| girth), |girth| {
        2.0 * log_length(girth + 0.2)
    });
    let off = view.across(&view.to_line, |_, off| off);
    features.push(&off, |off| log_length(off / width + 0.05));
    features.push(&off, |off| 3.0 * off / reach - 3.0);

    let place = |cell: usize, axis: usize| geometry.place(cell)[axis] as f32;
    let middle = [1, 2].map(|axis| {
        view.seeds
            .iter()
            .map(|&seed| place(seed, axis))
            .sum::<f32>()
            / view.seeds.len() as f32
    });
    let square = |cell| (place(cell, 1) - middle[0]).powi(2) + (place(cell, 2) - middle[1]).powi(2);
    let squares = Vec::from_iter((0..view.drawn.area).map(square));
    let to_middle = view.across(&squares, |square, off| (square + off * off).sqrt());
    features.push(&to_middle, |distance| 2.0 * distance / reach - 3.0);

    let is_volume = f32::from(gauge.axes.extent[0] > 1);
    // In cells, a mistake on a fine scan looks like one on a coarse scan.
    let lengths =
        [gauge.length, width, gauge.depth, slice].map(|length| log_length(length / cell).min(4.5));
    let boldness = log_length(gauge.wrong.len() as f32 / gauge.length);
    features.facts.extend(lengths);
    features.facts.extend([
        boldness,
        is_volume,
        f32::from(cell > 1.5),
        f32::from(gauge.under.len() > 1),
    ]);
    features.facts.extend(&view.facts);
}

fn of_outline(view: &View, features: &mut Features) {
    let (width, cells) = (view.gauge.width, 0..view.domain.len());
    let in_widths = |distance: f32| log_length(distance / width + 0.1);
    let to_same = view.distances(cells.filter(|&cell| view.same[cell] >= 0.5));
    let in_slice = view.distances_in_slices(|cell| view.same[cell] >= 0.5);
    let of_stroke = view.on_stroke(&in_slice).min(1e3);
    features.push(&to_same, in_widths);
    features.push(&in_slice, in_widths);
    features.push(&in_slice, |distance| {
        1.5 * distance / (of_stroke + 0.5) - 3.0
    });
    features.push(&view.depth, in_widths);
    features.push(&view.as_drawn(&in_slice), in_widths);
    let barriers = view.each(|cell| 1.0 + 4.0 * (1.0 - view.under[cell]) + 8.0 * view.same[cell]);
    let ways = view.ways(view.seeds.iter().copied(), &Weighted(&barriers));
    features.push(
        &view.each(|cell| (ways[cell] + width) / (view.to_stroke[cell] + width)),
        |detour| 3.0 * log_length(detour) - 2.0,
    );
    let lengths = [of_stroke, view.on_stroke(&to_same).min(1e3)];
    features.facts.extend(lengths.map(in_widths));
}

fn of_shares(view: &View, features: &mut Features) {
    let ([cell, slice], width) = (view.cell(), view.gauge.width);
    let (middle, wide) = (
        width + 1.5 * cell,
        view.gauge.reach() / 2.0 + width + 2.0 * cell,
    );
    for shares in [&view.same, &view.under, &view.inner, &view.root] {
        features.push_share(shares);
        features
            .facts
            .extend([view.on_stroke(shares), view.mean(shares, &view.near)]);
    }
    for radii in [
        [0.0, 1.2 * cell],
        [0.0, middle],
        [0.0, wide],
        [wide, wide],
        [slice.max(width), 0.0],
    ] {
        features.push_share(&view.blurred(&view.same, radii));
    }
    features.push_share(&view.blurred(&view.under, [middle; 2]));
}

fn of_history(view: &View, features: &mut Features) {
    let (width, reach) = (view.gauge.width, view.gauge.reach());
    features.push_share(&view.corrected);
    features.push_share(&view.blurred(&view.corrected, [width; 2]));
    features.facts.push(view.on_stroke(&view.corrected));
    for others in &view.others {
        let distances = view.distances(others.iter().copied());
        let lead = view.each(|cell| (distances[cell] + 1.0) / (view.to_stroke[cell] + width));
        features.push(&lead, log_length);
        features
            .facts
            .push(log_length(view.on_stroke(&distances) / reach).min(3.0));
    }
    let zeros = view.each(|_| 0.0);
    let odds = view.odds_against.as_ref().unwrap_or(&zeros);
    let of_stroke = view.on_stroke(odds);
    features.push(odds, |odds| odds / 2.0);
    features.push(odds, |odds| {
        2.0 * log_length((odds.abs() + 0.3) / (of_stroke.abs() + 0.3))
    });
    features
        .facts
        .extend([f32::from(view.odds_against.is_some()), of_stroke]);
}
