//! Parses a noisy view down a corridor into its five surfaces, under the strict box layout and
//! under its least relaxation. It prints an SVG picture:
//!
//!     cargo run -p hints-moves --example box_layout > box_layout.svg

use std::error::Error;

use hints_moves::{
    AllowedPairs, Costs, Grid, Label, LabelSpec, Options, Problem, ProblemBuilder, Tree, path_moves,
};

const NAMES: [&str; 5] = ["back", "left", "top", "right", "bottom"];
const COLOURS: [&str; 5] = ["#bbbbbb", "#4477aa", "#66ccee", "#ee6677", "#ccbb44"];
const BACK: Label = Label::new(0);
const LEFT: Label = Label::new(1);
const TOP: Label = Label::new(2);
const RIGHT: Label = Label::new(3);
const BOTTOM: Label = Label::new(4);
const ROWS: usize = 48;
const COLUMNS: usize = 64;

fn main() -> Result<(), Box<dyn Error>> {
    let around_back = NAMES[1..]
        .iter()
        .map(|&name| LabelSpec::child(name, "back"));
    let around_back = Tree::new([LabelSpec::root("back")].into_iter().chain(around_back))?;
    let in_room = NAMES.map(|name| LabelSpec::child(name, "room").with_weight(0.5));
    let room = LabelSpec::root("room").with_artificial(true);
    let in_room = Tree::new(in_room.into_iter().chain([room]))?;

    let strict = [
        along(&[0, 1], [LEFT, RIGHT], [TOP, BOTTOM]),
        along(&[1, 0], [TOP, BOTTOM], [LEFT, RIGHT]),
    ];
    for pairs in &strict {
        if let Some(conflict) = pairs.conflict(&around_back) {
            eprintln!(
                "Offset {:?}: {}.",
                pairs.offset(),
                conflict.describe(&around_back)
            );
        }
    }
    let relaxed = strict.clone().map(|pairs| pairs.relaxed(&around_back));

    print_picture(&[
        ("cheapest label", solve(&in_room, 0.0, &[])?),
        ("smoothness alone", solve(&in_room, 1.0, &[])?),
        ("strict layout", solve(&in_room, 1.0, &strict)?),
        ("relaxed layout", solve(&around_back, 1.0, &relaxed)?),
    ]);
    Ok(())
}

/// Along `offset` a line meets `first`, then the back or one of the `sides`, then `last`.
fn along(offset: &[isize], [first, last]: [Label; 2], sides: [Label; 2]) -> AllowedPairs {
    let middles = [BACK, sides[0], sides[1]].into_iter();
    let pairs = middles.flat_map(|middle| [(first, middle), (middle, middle), (middle, last)]);
    AllowedPairs::new(offset, pairs.chain([(first, first), (last, last)]))
}

fn solve(tree: &Tree, lambda: f64, layout: &[AllowedPairs]) -> Result<Vec<Label>, Box<dyn Error>> {
    let builder = Problem::builder(
        tree.clone(),
        Grid::new(&[ROWS, COLUMNS], &[1.0, 1.0])?,
        costs(),
    );
    let problem = layout
        .iter()
        .fold(builder.lambda(lambda), ProblemBuilder::allowed_pairs)
        .build()?;
    Ok(path_moves(&problem, &Options::new())?.into_labels())
}

/// What a classifier might see: noise, a puddle like the ceiling, and a window like the back.
fn costs() -> Costs {
    let looks_like = |pixel: usize| {
        let x = (pixel % COLUMNS) as f32 / COLUMNS as f32 - 0.5;
        let y = (pixel / COLUMNS) as f32 / ROWS as f32 - 0.5;
        match (x.abs() > y.abs(), x < 0.0, y < 0.0) {
            _ if x.hypot(y - 0.36) < 0.1 => TOP,
            _ if (x + 0.38).hypot(y / 2.0) < 0.08 => BACK,
            _ if x.abs().max(y.abs()) < 0.2 => BACK,
            (true, true, _) => LEFT,
            (true, false, _) => RIGHT,
            (false, _, true) => TOP,
            (false, _, false) => BOTTOM,
        }
    };
    let mut seed = 2017u32;
    let cost = |index: usize| {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let is_other = looks_like(index % (ROWS * COLUMNS)).index() != index / (ROWS * COLUMNS);
        2.0 * f32::from(is_other) + 4.0 * seed as f32 / u32::MAX as f32
    };
    Costs::from_f32((0..NAMES.len() * ROWS * COLUMNS).map(cost).collect())
}

fn print_picture(panels: &[(&str, Vec<Label>)]) {
    let (width, height) = (panels.len() * (COLUMNS + 2) + 2, ROWS + 17);
    println!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{}" font-family="sans-serif" font-size="4" shape-rendering="crispEdges">"#,
        4 * width
    );
    println!(r#"<rect width="{width}" height="{height}" fill="white"/>"#);
    for (index, (title, labels)) in panels.iter().enumerate() {
        let left = 2 + index * (COLUMNS + 2);
        println!(r#"<text x="{left}" y="5.5">{title}</text>"#);
        let mut paths = NAMES.map(|_| String::new());
        for (y, row) in (7..).zip(labels.chunks(COLUMNS)) {
            let mut x = left;
            for run in row.chunk_by(|a, b| a == b) {
                paths[run[0].index()] += &format!("M{x} {y}.5h{}", run.len());
                x += run.len();
            }
        }
        for (path, colour) in paths.iter().zip(COLOURS) {
            println!(r#"<path stroke="{colour}" d="{path}"/>"#);
        }
    }
    for (x, (name, colour)) in (2..).step_by(24).zip(NAMES.iter().zip(COLOURS)) {
        let y = ROWS + 10;
        println!(r#"<rect x="{x}" y="{y}" width="4" height="4" fill="{colour}"/>"#);
        println!(r#"<text x="{}" y="{y}" dy="3.4">{name}</text>"#, x + 5);
    }
    println!("</svg>");
}
