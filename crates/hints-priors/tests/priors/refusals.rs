use std::fmt::Debug;

use hints_priors::*;

#[track_caller]
fn check(result: Result<impl Debug, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn bad_arrays_and_parameters_are_named() {
    let geometry = Geometry::new(&[2, 2], &[1.0; 2]).unwrap();
    let image = Image::new(geometry, &[0.0; 4]).unwrap();
    check(Geometry::new(&[4], &[1.0]), "2 or 3 axes");
    check(Geometry::new(&[1 << 16, 1 << 16], &[1.0; 2]), "2^32");
    check(Geometry::new(&[2, 2], &[1.0, f64::NAN]), "spacing");
    check(Image::new(geometry, &[0.0; 5]), "5 values");
    check(
        Image::new(geometry, &[0.0, 0.0, f32::NAN, 0.0]),
        "NaN at [1, 0]",
    );
    check(contrast(&image, f64::NAN, &[]), "sigma");
    check(contrast(&image, 1.0, &[vec![1]]), "offset [1]");
    check(star_pairs(geometry, &[false; 4]), "empty");
    check(distance_transform(geometry, &[true]), "1 values");
    check(
        hedgehog_pairs(geometry, &[true; 4], 91.0, Window::Narrow),
        "theta is 91",
    );
    check(geodesic_star_pairs(&image, &[true; 4], -1.0), "gamma");
    check(Samples::new(2, 1).add(&image, Some), "[1, 0] has label 2");
    check(Samples::new(2, 3).add(&image, |_| None), "1 channels");
    check(
        Histograms::fit(&Samples::new(2, 1), 256),
        "no pixel is labelled",
    );
    check(
        Mixtures::fit(&Samples::new(2, 3), 5),
        "no pixel is labelled",
    );
}

#[test]
fn damaged_appearance_models_are_refused() {
    check(Histograms::new((1.0, 1.0), vec![vec![0.0]], None), "range");
    check(
        Histograms::new((0.0, 1.0), vec![vec![0.0], vec![]], None),
        "bins",
    );
    check(
        Histograms::new((0.0, 1.0), vec![vec![f32::NAN]], None),
        "finite",
    );
    check(
        Histograms::new((0.0, 1.0), vec![vec![0.0]], Some(Spike::new(0.0, vec![]))),
        "spike",
    );
    check(
        Gaussian::new(1.0, vec![0.0; 2], vec![1.0, 2.0, 2.0, 1.0]),
        "positive definite",
    );
    check(Gaussian::new(1.0, vec![0.0; 2], vec![1.0]), "each channel");
    check(Mixtures::new(vec![vec![]]), "at least one");
}
