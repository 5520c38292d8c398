//! Each optimiser on seeded problems, with the energy that it reaches: `cargo bench -p hints-moves`.

use criterion::Criterion;
use fastrand::Rng;
use hints_moves::{Costs, Error, Grid, LabelSpec, Options, Problem, Tree};

/// Gives an energy, or a lower bound on it.
type Optimiser = fn(&Problem, &Options) -> Result<f64, Error>;

const OPTIMISERS: [(&str, &str, Optimiser); 3] = [
    ("path-moves", "energy", |problem, options| {
        Ok(hints_moves::path_moves(problem, options)?.energy())
    }),
    ("expansion", "energy", |problem, options| {
        Ok(hints_moves::expansion(problem, options)?.energy())
    }),
    ("qpbo", "lower bound", |problem, options| {
        Ok(hints_moves::qpbo(problem, options)?.lower_bound())
    }),
];

/// A label, its parent, and the ball that it fills: the centre's shift along the last axis, and
/// the radius, as shares of the grid's side.
type Ball = (&'static str, &'static str, f64, f64);

const CHAIN: &[Ball] = &[("wall", "root", 0.0, 0.4), ("cavity", "wall", 0.0, 0.3)];
const BRANCHED: &[Ball] = &[
    ("grey", "root", 0.0, 0.47),
    ("white", "grey", 0.0, 0.4),
    ("csf", "white", -0.18, 0.14),
    ("nucleus", "white", 0.18, 0.14),
];

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let problems = [
        ("chain", noisy_balls(CHAIN, &[96, 96], 2.1)),
        ("chain, wide margin", noisy_balls(CHAIN, &[96, 96], 6.1)),
        ("branched", noisy_balls(BRANCHED, &[96, 96], 2.1)),
        ("branched, 3D", noisy_balls(BRANCHED, &[24, 24, 24], 1.1)),
    ];
    for (name, problem) in problems {
        let mut group = criterion.benchmark_group(name);
        for (optimiser, figure, solve) in OPTIMISERS {
            let mut reached = None;
            group.bench_function(optimiser, |bencher| {
                bencher.iter(|| reached = Some(solve(&problem, &Options::new()).unwrap()));
            });
            if let Some(reached) = reached {
                println!("{name}/{optimiser}: {figure} {reached:.2}\n");
            }
        }
    }
    criterion.final_summary();
}

/// Each pixel's own label is cheaper than the others, but often by less than the noise.
fn noisy_balls(balls: &[Ball], shape: &[usize], margin: f64) -> Problem {
    let child = |&(name, parent, ..): &Ball| {
        LabelSpec::child(name, parent)
            .with_weight(0.3)
            .with_margin(margin)
    };
    let tree = Tree::new(
        [LabelSpec::root("root")]
            .into_iter()
            .chain(balls.iter().map(child)),
    )
    .unwrap();
    let (side, pixels) = (shape[0], shape.iter().product());
    let truth = Vec::from_iter((0..pixels).map(|pixel: usize| {
        let along = |axis: u32| (pixel / side.pow(axis) % side) as f64 / side as f64 - 0.5;
        let aside = (1..shape.len() as u32).map(along).fold(0.0, f64::hypot);
        let covers = |&(.., shift, radius): &Ball| aside.hypot(along(0) - shift) < radius;
        balls.iter().rposition(covers).map_or(0, |ball| ball + 1)
    }));
    let mut random = Rng::with_seed(2017);
    let misfits = (0..=balls.len()).flat_map(|label| truth.iter().map(move |&own| own != label));
    let costs = misfits.map(|misfits| f32::from(misfits) + 3.0 * random.f32());
    let grid = Grid::new(shape, &vec![1.0; shape.len()]).unwrap();
    Problem::builder(tree, grid, Costs::from_f32(costs.collect()))
        .build()
        .unwrap()
}
