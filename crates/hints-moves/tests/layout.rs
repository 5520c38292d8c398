//! The paper's box layout, and what is refused under allowed pairs.

use hints_moves::{
    AllowedPairs, Costs, Error, Grid, Label, LabelSpec, Options, Problem, ProblemBuilder, Tree,
    path_moves, qpbo,
};

const NAMES: &str = "GLTRB";
const ACROSS: &str = "LL LT LB LG TT TR BB BR GG GR RR";
const DOWN: &str = "TT TL TR TG LL LB RR RB GG GB BB";

fn label(name: char) -> Label {
    Label::new(NAMES.find(name).unwrap())
}

fn pairs(offset: &[isize], words: &str) -> AllowedPairs {
    let pair = |word: &str| {
        let [first, second] = [0, 1].map(|index| label(word.as_bytes()[index].into()));
        (first, second)
    };
    AllowedPairs::new(offset, words.split(' ').map(pair))
}

/// A star around `G`, or around an artificial label of any other name.
fn star(centre: char) -> Tree {
    let is_artificial = !NAMES.contains(centre);
    let spec = |name: char| match name == centre {
        true => LabelSpec::root(name).with_artificial(is_artificial),
        false => LabelSpec::child(name, centre),
    };
    Tree::new(
        NAMES
            .chars()
            .chain(is_artificial.then_some(centre))
            .map(spec),
    )
    .unwrap()
}

fn strict(tree: Tree, side: usize) -> ProblemBuilder {
    let grid = Grid::new(&[side, side], &[1.0, 1.0]).unwrap();
    Problem::builder(tree, grid, Costs::from_f32(vec![0.0; 5 * side * side]))
        .allowed_pairs(&pairs(&[0, 1], ACROSS))
        .allowed_pairs(&pairs(&[1, 0], DOWN))
}

#[test]
fn the_strict_layout_needs_an_artificial_root_or_the_paper_s_relaxation() {
    for (allowed, added) in [(ACROSS, "GT TG GB BG"), (DOWN, "GL LG GR RG")] {
        let strict = pairs(&[0, 1], allowed);
        assert_eq!(strict.conflict(&star('X')), None);
        assert!(strict.conflict(&star('G')).is_some());
        assert_eq!(
            strict.relaxed(&star('G')),
            pairs(&[0, 1], &format!("{allowed} {added}"))
        );
    }
    let error = strict(star('G'), 3).build().unwrap_err();
    assert!(matches!(error, Error::NotRepresentable { .. }), "{error}");
}

#[test]
fn a_scribble_on_each_surface_gets_a_valid_box() {
    let places = [(20, 20), (20, 4), (4, 20), (20, 35), (35, 20)];
    let pins: Vec<_> = places
        .map(|(row, column)| 40 * row + column)
        .into_iter()
        .zip(NAMES.chars().map(label))
        .collect();
    let problem = strict(star('X'), 40).pins(pins.clone()).build().unwrap();
    let labels = path_moves(&problem, &Options::new()).unwrap().into_labels();
    assert_eq!(problem.rules().check(&labels).unwrap().count(), 0);
    assert!(pins.iter().all(|&(pixel, label)| labels[pixel] == label));
}

#[test]
fn scribbles_in_the_wrong_order_are_a_contradiction() {
    let pins = [(41, label('R')), (78, label('L'))];
    let problem = strict(star('X'), 40).pins(pins).build().unwrap();
    let error = path_moves(&problem, &Options::new()).unwrap_err();
    assert!(matches!(error, Error::NothingFits { .. }), "{error}");
}

#[test]
fn bad_offsets_and_qpbo_are_refused() {
    let with = |offset| {
        strict(star('X'), 3)
            .allowed_pairs(&pairs(offset, "GG"))
            .build()
    };
    assert_eq!(with(&[0, 0]).unwrap_err(), Error::ZeroOffset);
    assert!(matches!(with(&[0, 0, 1]), Err(Error::WrongLength { .. })));
    let problem = with(&[isize::MIN, isize::MAX]).unwrap();
    assert_eq!(path_moves(&problem, &Options::new()).unwrap().energy(), 0.0);
    assert!(matches!(
        qpbo(&problem, &Options::new()),
        Err(Error::DirectionsUnsupported { .. })
    ));
}
