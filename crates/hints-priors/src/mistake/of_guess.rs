//! The features that a guess gives: its shape, what it looks like, and where it leads in other slices.

use super::looks::Looks;
use super::view::{Features, View};
use crate::evidence::adaptive::{log_length, transport};
use crate::geodesic_distance::Weighted;

pub(super) fn features(view: &View, looks: &Looks, costs: &[f32]) -> Features {
    let mut gains = view.gains(costs);
    (view.seeds.iter()).for_each(|&seed| gains[seed] = 1.0 - view.same[seed]);
    let after = view.each(|cell| view.same[cell] + gains[cell]);
    let (mut of_shape, of_appearance) = rayon::join(
        || of_shape(view, looks, &gains, &after),
        || of_appearance(view, looks, &gains, &after),
    );
    of_shape.push(costs, |cost| cost / 1.5);
    of_shape.and(of_appearance)
}

fn of_shape(view: &View, looks: &Looks, gains: &[f32], after: &[f32]) -> Features {
    let (mut features, [cell, slice], width) = (Features::default(), view.cell(), view.gauge.width);
    for radii in [
        [0.0, 1.2 * cell],
        [0.0, width + 2.0 * cell],
        [width + 2.0 * cell; 2],
        [slice, 0.0],
    ] {
        features.push_share(&view.blurred(after, radii));
    }
    features.push_share(&view.blurred(gains, [width + cell; 2]));
    features.push_share(&view.as_drawn(gains));
    let weights = view.each(|cell| (1.02 - gains[cell]).powi(3) / width);
    let ways = view.ways(view.seeds.iter().copied(), &Weighted(&weights));
    features.push(&ways, |way| log_length(way) + 1.0);

    let image = Vec::from_iter(
        looks
            .sharp
            .iter()
            .map(|own| view.each(|cell| own[cell] / 5.0)),
    );
    let guess = vec![after.to_vec(), gains.to_vec()];
    let mut carried = transport(view.domain.geometry, &view.drawn, &image, &guess, None);
    carried.resize(3, view.each(|_| 0.0));
    carried[..2]
        .iter()
        .for_each(|plane| features.push_share(plane));
    features.push(&carried[2], |mismatch| log_length(20.0 * mismatch) + 1.0);

    let on_slice = view.across(&view.to_line, |_, off| f32::from(off == 0.0));
    let area = view.mean(gains, &on_slice) * view.drawn.area as f32 * cell * cell;
    let expected = view.gauge.reach() * width;
    features.facts.extend(
        [
            area / expected,
            view.mean(gains, &view.near),
            view.mean(gains, gains),
        ]
        .map(log_length),
    );
    features
}

fn of_appearance(view: &View, looks: &Looks, gains: &[f32], after: &[f32]) -> Features {
    let (mut features, [cell, _], width) = (Features::default(), view.cell(), view.gauge.width);
    let rest = view.each(|cell| (1.0 - after[cell]).max(0.0).powi(2));
    let near = |shares: &[f32]| view.each(|cell| shares[cell] * view.near[cell]);
    let sure = view.each(|cell| gains[cell] * gains[cell]);
    let odds = looks.compare(view, [&near(&sure), &near(&rest)], &mut features);
    features.push(&view.blurred(&odds, [1.5 * cell; 2]), |odds| 1.5 * odds);
    looks.compare_locally(
        view,
        [after, &rest],
        width / 2.0 + 2.0 * cell,
        &mut features,
    );
    looks.along_outline(view, after, &mut features);
    let mut guided = after.to_vec();
    looks.guided.apply(&view.domain, &mut guided);
    features.push_share(&guided);
    features
}
