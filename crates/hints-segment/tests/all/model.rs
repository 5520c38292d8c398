//! The model file.

use std::path::Path;

use hints_segment::{Model, ModelLabel, Shape, Starter};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::common::*;

const FROZEN: &str = include_str!("../frozen/version-1.toml");
const TWO: &str = "[[label]]\nname = 'a'\n[[label]]\nname = 'b'\nparent = 'a'\n";

#[test]
fn a_version_1_file_keeps_its_meaning() {
    let mut expected = Model::builder()
        .lambda(2.0)
        .neighbours("faces".parse().unwrap())
        .contrast_sigma(80.0)
        .spacing(&[1.5, 1.5, 10.0])
        .mask_distance(0.5)
        .gaussian_mixture(3)
        .rounds(2)
        .normalise(true)
        .label(
            ModelLabel::child("cavity", "wall")
                .value(7)
                .margin(4.0)
                .shape(Shape::star()),
        )
        .label(ModelLabel::root("background").value(0).scribble(9))
        .label(
            ModelLabel::child("wall", "background")
                .weight(1.5)
                .shape(Shape::hedgehog(30.0).wide()),
        )
        .label(ModelLabel::child("kidneys", "background").artificial())
        .label(ModelLabel::child("left", "kidneys").shape(Shape::geodesic_star(0.3)))
        .label(ModelLabel::child("right", "kidneys"))
        .gap("left", "wall", 3.0);
    expected = expected.allow(&[0, 1, 0], "left", &["left", "background"]);
    let model = Model::from_toml(FROZEN).unwrap();
    assert_eq!(model, built(expected));
    let channels = model
        .channels()
        .map(|(value, label)| (value, model.tree().name(label)));
    let order = [
        (0, "background"),
        (2, "wall"),
        (3, "left"),
        (4, "right"),
        (7, "cavity"),
    ];
    assert_eq!(Vec::from_iter(channels), order);
    assert_eq!(Model::from_toml(&model.to_toml()).unwrap(), model);
}

#[test]
fn editors_may_change_case_line_ends_and_marks() {
    let theirs = format!("\u{feff}{}", FROZEN.replace('\n', "\r\n"))
        .replace("\"faces\"", "\"Faces\"")
        .replace("geodesic-star", "GEODESIC_STAR")
        .replace("[[label]]", "[[Label]]")
        .replace("margin", "Margin");
    assert_eq!(Model::from_toml(&theirs), Model::from_toml(FROZEN));
}

#[test]
fn a_mistake_gets_its_line_and_a_remedy() {
    // Each follows the five lines of `TWO`.
    let after: &[(&str, usize, &[&str])] = &[
        (
            "margn = 2",
            6,
            &["unknown key `margn`", "remove it", "`margin`"],
        ),
        ("margin = -1", 6, &["margin of `b` is -1", "0 or more"]),
        ("weight = nan", 6, &["weight of `b` is NaN"]),
        ("margin = '2'", 6, &["use a number"]),
        ("margin = 1,5", 6, &["a point in decimals"]),
        ("margin = 1\nMargin = 2", 6, &["two letter cases"]),
        ("name = 'c'", 6, &["its own [[label]]"]),
        ("value = 0", 6, &["`a` and `b` both have the value 0"]),
        ("value = -3", 6, &["`value` is -3"]),
        ("value = 1.5", 6, &["use a whole number"]),
        ("scribble = 255", 6, &["both drawn as 255"]),
        ("scribble = 0", 6, &["0 means no scribble"]),
        ("artificial = true", 6, &["no children"]),
        (
            "shape = 'round'",
            6,
            &["`round`", "star, geodesic-star, hedgehog"],
        ),
        (
            "shape = { kind = 'star', theta = 3 }",
            6,
            &["`theta` has no meaning for a star"],
        ),
        (
            "[label.shape]\nkind = 'hedgehog'\ntheta = 91",
            8,
            &["0 to 90 degrees"],
        ),
        (
            "[[label]]\nname = 'c'",
            7,
            &["`a` and `c` both have no parent"],
        ),
        ("[[label]]\nparent = 'a'", 6, &["the key `name` is missing"]),
        (
            "[[label]]\nname = 'b'\nparent = 'a'",
            7,
            &["`b` is used twice"],
        ),
        (
            "[[label]]\nname = 'c'\nparent = 'B'",
            8,
            &["the parent `B` of `c` is no label"],
        ),
        ("[[label]]\nname = 'c'\nparent = 'c'", 8, &["cycle, c -> c"]),
        (
            "[[gap]]\nbetween = ['a', 'b']\ndistance = 1",
            7,
            &["use a margin instead"],
        ),
        (
            "[[gap]]\nbetween = ['b', 'x']\ndistance = 1",
            7,
            &["`x` is no label", "a, b"],
        ),
        ("[[gap]]\nbetween = ['b']\ndistance = 1", 7, &["two labels"]),
        ("[gap]\nbetween = ['a', 'b']", 6, &["double brackets"]),
        (
            "[[direction]]\noffset = [0, 0]\nallow = {}",
            7,
            &["not all 0"],
        ),
        (
            "[appearance]\nkind = 'histogram'\ncomponents = 2",
            8,
            &["no meaning"],
        ),
        (
            "[[fitted.label]]\nname = 'a'\npixels = 1",
            6,
            &["nothing for `b`"],
        ),
    ];
    let before: &[(&str, usize, &[&str])] = &[
        ("lambda = -1", 1, &["`lambda` is -1"]),
        ("contrast_sigma = 0", 1, &["leave it out"]),
        ("\nspacing = [1, inf]", 2, &["`spacing` is [1.0, inf]"]),
        ("neighbours = 8", 1, &["found integer `8`"]),
        (
            "novel = true\nversion = 2",
            2,
            &["version 2", "install a newer release"],
        ),
    ];
    let after = after
        .iter()
        .map(|&(text, line, parts)| (format!("{TWO}{text}"), line, parts));
    let before = before
        .iter()
        .map(|&(text, line, parts)| (format!("{text}\n{TWO}"), line, parts));
    for (text, line, parts) in after.chain(before) {
        let error = Model::from_toml(&text).expect_err(&text);
        assert_says(&error, parts);
        assert_says(&error, &[&format!("line {line}: ")]);
    }
    assert_says(Model::from_toml("").unwrap_err(), &["no labels"]);
}

#[test]
fn dropping_a_label_keeps_the_other_values() {
    let model = Model::from_toml(FROZEN).unwrap();
    let fewer = built(
        model
            .to_builder()
            .retain_labels(|label| label.name() != "left"),
    );
    assert_eq!(
        Vec::from_iter(fewer.channels().map(|channel| channel.0)),
        [0, 2, 4, 7]
    );
    assert_eq!(fewer.tree().gaps().count(), 0);
}

#[test]
fn every_starter_loads_with_its_commented_keys_on_or_off() {
    assert_eq!(Starter::ALL.len(), Starter::WORDS.len());
    for &starter in Starter::ALL {
        assert_eq!(starter.to_string().parse(), Ok(starter));
        assert!(starter.model().channels().len() >= 3 && starter.summary().len() > 20);
        let keys = ["shape =", "[[gap]]", "between =", "distance ="];
        let switch_on =
            |text: String, key: &&str| text.replace(&format!("\n# {key}"), &format!("\n{key}"));
        Model::from_toml(&keys.iter().fold(starter.text().into(), switch_on)).unwrap();
    }
}

#[test]
fn every_model_in_the_manual_loads() {
    for page in [
        "README.md",
        "docs/reference/model-file.md",
        "docs/reference/components.md",
    ] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../..")
            .join(page);
        let text = std::fs::read_to_string(path).unwrap();
        let blocks: Vec<_> = text.split("```toml").skip(1).collect();
        assert!(!blocks.is_empty());
        for block in blocks {
            let block = block.split("```").next().unwrap();
            Model::from_toml(block).unwrap_or_else(|error| panic!("{page}: {error}\n{block}"));
        }
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_damaged_file_is_refused_with_a_line_or_reads_back(
        text in select(vec![FROZEN, crate::fit::FROZEN_HISTOGRAM, crate::fit::FROZEN_MIXTURE]),
        place in any::<Index>(),
        cut in 0..3usize,
        new in select(vec!["", "-", "9", "e999", "nan", "\"", "[", "]", ",", "\n", "#", "é", "0"]),
    ) {
        let place = place.index(text.len() - cut);
        match Model::from_toml(&format!("{}{new}{}", &text[..place], &text[place + cut..])) {
            Ok(model) => prop_assert_eq!(Model::from_toml(&model.to_toml()), Ok(model)),
            Err(error) => prop_assert!(error.line().is_some(), "{error}"),
        }
    }
}

#[test]
fn colours_are_read_in_both_spellings_and_tell_labels_apart() {
    let read = |first: &str, second: &str| {
        Model::from_toml(&format!(
            "[[label]]\nname = 'a'\ncolor = '{first}'\n[[label]]\nname = 'b'\nparent = 'a'\ncolour = '{second}'"
        ))
    };
    let model = read("#f80", "#E8590c").unwrap();
    let colours: Vec<_> = model.tree().labels().map(|l| model.colour(l)).collect();
    assert_eq!(colours, [Some([255, 136, 0]), Some([232, 89, 12])]);
    assert_eq!(Model::from_toml(&model.to_toml()).unwrap(), model);
    assert_says(read("#f80", "red").unwrap_err(), &["line 7", "`red`"]);
    assert_says(read("#f80", "#ff8800").unwrap_err(), &["line 7", "both"]);
}

#[test]
fn a_model_may_have_odd_spaces_and_points_in_whole_numbers() {
    let plain = "version = 1\nlabel = [{ name = \"a\", value = 0 }, { name = \"b\", parent = \"a\", value = 2, parts = 1 }]";
    let pointed = plain
        .replace('0', "0.0")
        .replace('1', "1.00")
        .replace('2', "2.0");
    for text in [
        plain.replace(' ', "\u{a0}"),
        plain.replace(" = ", "\u{200b} =\u{2009}"),
        pointed,
    ] {
        assert_eq!(Model::from_toml(&text), Model::from_toml(plain));
    }
    let spaced = plain.replace("\"a\"", "\"a a\"");
    assert_eq!(
        Model::from_toml(&spaced.replacen("a a", "a\u{a0}a", 1)),
        Model::from_toml(&spaced)
    );
    assert_says(
        Model::from_toml(&plain.replace('2', "2.5")).unwrap_err(),
        &["line 2", "whole number"],
    );
}
