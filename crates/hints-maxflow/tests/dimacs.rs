//! The DIMACS reader on sound, awkward and damaged texts.

use hints_maxflow::{Engine, read_dimacs};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

const SAMPLE: &str = "c sample\np max 4 7\nn 1 s\nn 4 t\na 1 2 5\na 2 3 3\na 3 2 1\na 3 4 9\na 1 4 2\na 4 2 8\na 2 1 8\n";

#[test]
fn awkward_texts_read_alike() {
    for text in [
        SAMPLE.to_owned(),
        format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n\r\n")),
        SAMPLE.replace('\n', "\r"),
        SAMPLE.to_uppercase().replace(' ', "\t "),
        SAMPLE.replace("2 3 3", "2 3 3.0"),
        SAMPLE.replace("max 4", "max 4000000000"),
    ] {
        assert_eq!(
            read_dimacs(&text).unwrap().solve(Engine::Auto),
            Ok(5),
            "{text}"
        );
    }
    let mut graph = read_dimacs(SAMPLE).unwrap();
    graph.solve(Engine::Auto).unwrap();
    assert_eq!(graph.source_side(), [true, true, false, false]);
}

#[test]
fn damaged_texts_are_refused_with_line_and_cause() {
    for (from, to, line, cause) in [
        ("2 3 3", "2 3 3.5", 6, "whole number"),
        ("2 3 3", "2 3 3.000", 6, "whole number"),
        ("2 3 3", "2 3 -3", 6, "whole number"),
        ("2 3 3", "2 5 3", 6, "no node 5"),
        ("a 2 1 8\n", "", 10, "cut short"),
        ("n 4 t", "n 1 t", 11, "also the sink"),
        ("n 4 t", "n 4 s", 4, "second"),
        ("p max", "p min", 2, "expected"),
        ("p max 4 7", "", 3, "before the `p max"),
    ] {
        let error = read_dimacs(&SAMPLE.replace(from, to)).err().unwrap();
        assert!(
            error.line() == line && error.to_string().contains(cause),
            "{error}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn mutated_texts_are_solved_or_refused(edits in prop::collection::vec((any::<Index>(), "[ -~\n]{0,2}|[0-9]{1,20}"), 1..4)) {
        let mut text = SAMPLE.to_owned();
        for (place, insert) in edits {
            let at = place.index(text.len());
            text.replace_range(at..=at, &insert);
        }
        match read_dimacs(&text) {
            Ok(mut graph) => prop_assert_eq!(graph.solve(Engine::Auto), read_dimacs(&text).unwrap().solve(Engine::PushRelabel)),
            Err(error) => prop_assert!((1..=text.lines().count()).contains(&error.line())),
        }
    }
}
