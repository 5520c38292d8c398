//! The features that the image gives, before there is a guess.

use super::looks::Looks;
use super::view::{Features, Plane, View};
use crate::evidence::adaptive::log_length;
use crate::geodesic_distance::{Change, Weighted};

pub(super) fn features(view: &View, looks: &Looks) -> Features {
    let reach = view.gauge.reach();
    let girth = view.across(&view.girth, |girth, off| {
        (girth * girth + (off / reach).powi(2)).sqrt()
    });
    // From 0 where the mistake is likely to be, to 1 where it is not.
    let beyond = view.each(|cell| (girth[cell] - 1.2).clamp(0.0, 1.0));
    let (of_appearance, of_ways) = rayon::join(
        || of_appearance(view, looks, &girth, &beyond),
        || of_edges(view, looks, &beyond),
    );
    of_appearance.and(of_ways)
}

fn of_appearance(view: &View, looks: &Looks, girth: &[f32], beyond: &[f32]) -> Features {
    let (mut features, [cell, _], width) = (Features::default(), view.cell(), view.gauge.width);
    let mut core = view.each(|cell| {
        view.under[cell] * (0.5 - girth[cell]).max(0.0) * f32::from(view.to_stroke[cell] < width)
    });
    view.seeds.iter().for_each(|&seed| core[seed] = 1.0);
    let same = view.each(|cell| (view.same[cell] * view.near[cell]).max(0.1 * core[cell]));
    let rest = view.each(|cell| {
        (0.3 * (1.0 - view.same[cell]) + 0.7 * view.under[cell])
            * view.near[cell]
            * (beyond[cell] + 0.01)
    });
    for own in [&core, &same] {
        let odds = looks.compare(view, [own, &rest], &mut features);
        features.push(&view.blurred(&odds, [cell + width / 3.0; 2]), |odds| {
            1.5 * odds
        });
        let weights = view.each(|cell| (0.05 + (0.7 - odds[cell]).max(0.0)) / view.gauge.reach());
        features.push(
            &view.ways(view.seeds.iter().copied(), &Weighted(&weights)),
            |way| log_length(way) + 1.0,
        );
    }
    // Where the old outline is right, it shows what the two sides of a true one look like.
    let outline = looks.along_outline(view, &view.same, &mut features);
    let side =
        |shares: &Plane| view.each(|cell| (outline[cell].sqrt() * beyond[cell]) * shares[cell]);
    looks.compare(view, [&side(&view.same), &side(&view.under)], &mut features);
    let both = view.each(|cell| view.same[cell].max(core[cell]));
    let others = view.each(|cell| (1.0 - view.same[cell]) * (beyond[cell] + 0.02));
    looks.compare_locally(view, [&both, &others], width + 3.0 * cell, &mut features);
    features
}

fn of_edges(view: &View, looks: &Looks, beyond: &[f32]) -> Features {
    let (mut features, cells) = (Features::default(), 0..view.domain.len());
    let usual = view.mean(&looks.edges, &view.near) + 0.01;
    let norm = |planes: &[Plane]| {
        view.each(|cell| {
            planes
                .iter()
                .map(|own| own[cell] * own[cell])
                .sum::<f32>()
                .sqrt()
        })
    };
    let unlike = norm(&looks.sharp);
    features.push(&unlike, |own| 2.0 * own - 3.0);
    features.push(&norm(&looks.smooth), |own| 2.0 * own - 3.0);
    features.push(&looks.edges, |edge| 1.5 * log_length(edge / usual));
    let of_stroke = [
        usual,
        view.on_stroke(&looks.edges),
        view.on_stroke(&unlike),
        view.mean(&unlike, &view.same),
    ];
    features.facts.extend(of_stroke.map(log_length));

    let change = Change {
        planes: &looks.smooth[..],
        per_length: 0.1 / view.gauge.reach(),
    };
    let from_stroke = view.ways(view.seeds.iter().copied(), &change);
    let from_same = view.ways(cells.clone().filter(|&cell| view.same[cell] > 0.9), &change);
    let is_safe =
        |&cell: &usize| view.same[cell] == 0.0 && beyond[cell] == 1.0 && view.near[cell] < 0.45;
    let from_rest = view.ways(
        cells.filter(is_safe).chain(view.others[0].iter().copied()),
        &change,
    );
    for ways in [&from_stroke, &from_same, &from_rest] {
        features.push(ways, |way| log_length(way) + 1.0);
    }
    let mut same = view.same.clone();
    looks.guided.apply(&view.domain, &mut same);
    features.push_share(&same);
    let mut stroke = view.each(|_| 0.0);
    view.seeds.iter().for_each(|&seed| stroke[seed] = 1.0);
    looks.guided.apply(&view.domain, &mut stroke);
    let on_stroke = view.on_stroke(&stroke);
    features.push(&stroke, |share| log_length(share / on_stroke) * 1.5 + 2.0);
    features
}
