//! The paper's two traps for expansion, which Path-Moves escapes.

use hints_moves::{Costs, Grid, Label, LabelSpec, Options, Problem, Tree, expansion, path_moves};

const SIDE: usize = 25;

/// Rings around the centre, one for each of `radii` from the outside in.
fn rings(radii: &[f64]) -> Vec<Label> {
    let offset = |index: usize| index as f64 - (SIDE / 2) as f64;
    let label = |pixel| {
        let distance = offset(pixel / SIDE).hypot(offset(pixel % SIDE));
        Label::new(radii.iter().filter(|&&radius| distance < radius).count())
    };
    (0..SIDE * SIDE).map(label).collect()
}

/// `costs[truth][label]` is what a label costs at a pixel of the truth.
fn check_trap(tree: Tree, costs: [[f32; 4]; 4], start: &[Label], truth: &[Label]) {
    let plane = |label: usize| truth.iter().map(move |truth| costs[truth.index()][label]);
    let costs = Costs::from_f32((0..4).flat_map(plane).collect());
    let grid = Grid::new(&[SIDE, SIDE], &[1.0, 1.0]).unwrap();
    let problem = Problem::builder(tree, grid, costs)
        .lambda(0.05)
        .build()
        .unwrap();
    let options = Options::new().start(start.into());

    let trapped = expansion(&problem, &options).unwrap();
    let free = path_moves(&problem, &options).unwrap();
    let innermost =
        |labels: &[Label]| -> Vec<_> { labels.iter().map(|label| label.index() == 3).collect() };
    let area = |labels| innermost(labels).iter().filter(|&&inside| inside).count();
    assert!(
        10 * area(trapped.labels()) < area(truth),
        "{}",
        area(trapped.labels())
    );
    assert_eq!(innermost(free.labels()), innermost(truth));
    assert!(free.energy() < trapped.energy());
}

fn chain(names: [&str; 4], margins: [f64; 3]) -> Tree {
    let child =
        |index: usize| LabelSpec::child(names[index + 1], names[index]).with_margin(margins[index]);
    Tree::new(
        [LabelSpec::root(names[0])]
            .into_iter()
            .chain((0..3).map(child)),
    )
    .unwrap()
}

/// Fig. 4. The core gains by growing, but only if the rings around it move too, and they have no
/// reason of their own to.
#[test]
fn a_label_grows_by_pushing_the_boundaries_around_it() {
    let tree = chain(["R", "A", "B", "C"], [0.0, 2.1, 2.1]);
    let (outside, core) = ([0.0, 0.5, 1.0, 9.0], [9.0, 9.5, 10.0, 0.0]);
    let truth = rings(&[6.0; 3]);
    check_trap(
        tree,
        [outside, outside, outside, core],
        &rings(&[4.5, 2.1, 0.5]),
        &truth,
    );
}

/// The muscles need a ventricle around them, which alone would raise the energy.
#[test]
fn papillary_muscles_appear_with_their_ventricle() {
    let tree = chain(
        ["background", "myocardium", "ventricle", "papillary"],
        [0.0, 0.0, 2.1],
    );
    let (background, wall) = ([0.0, 9.0, 9.0, 9.0], [9.0, 0.0, 9.0, 9.0]);
    let (cavity, muscle) = ([9.0, 0.0, 0.5, 9.0], [9.0, 5.0, 9.0, 0.0]);
    let (start, truth) = (rings(&[]), rings(&[11.0, 8.0, 4.0]));
    check_trap(tree, [background, wall, cavity, muscle], &start, &truth);
}
