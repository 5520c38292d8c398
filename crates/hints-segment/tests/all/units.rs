//! Lengths in mm, um, nm and px.

use approx::relative_eq;
use hints_segment::{Inputs, Model, Unit, check};

use crate::common::*;

fn with_unit(unit: Unit, margin: f64, lambda: f64) -> Model {
    let builder = chain().map_labels(|label| label.margin(margin));
    built(builder.unit(unit).lambda(lambda))
}

#[test]
fn the_same_lengths_give_the_same_energy_in_every_unit() {
    let found = |unit, scale: f64, step: f64| {
        let inputs = Inputs::new().costs(costs()).spacing(&[step, 2.0 * step]);
        let found = run(&with_unit(unit, 2.5 * scale, 0.5 * scale), inputs);
        assert_eq!(warnings(&found), "");
        (found.report.energy.unwrap(), found.labels)
    };
    let (energy, labels) = found(Unit::Millimetre, 1.0, 1.0);
    for (unit, scale, step) in [
        (Unit::Pixel, 1.0, 0.0002),
        (Unit::Pixel, 1.0, 7.0),
        (Unit::Micrometre, 0.25, 0.25e-3),
        (Unit::Nanometre, 4.0, 4e-6),
    ] {
        let (same_energy, same_labels) = found(unit, scale, step);
        assert!(
            relative_eq!(same_energy, energy, max_relative = 1e-6),
            "{unit}"
        );
        assert_eq!(same_labels, labels, "{unit}");
    }
}

#[test]
fn the_models_own_spacing_is_in_its_unit() {
    let model = built(chain().unit(Unit::Micrometre).spacing(&[0.5, 2.0]));
    assert_eq!(model.spacing(), Some(&[0.0005, 0.002][..]));
    let found = check(&model, truth().view(), Inputs::new()).unwrap();
    assert_eq!(found.spacing, [0.5, 2.0]);
    assert_eq!(Model::from_toml(&model.to_toml()).unwrap(), model);
}

#[test]
fn millimetres_on_micron_pixels_are_warned_of() {
    let inputs = Inputs::new().costs(costs()).spacing(&[0.004, 0.004]);
    let found = run(&with_unit(Unit::Millimetre, 1.5, 1.0), inputs);
    let parts = ["1.5 mm", "375 pixels of 4 um", "250 times", "unit = \"px\""];
    assert_says(warnings(&found), &parts);
}
