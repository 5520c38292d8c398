//! Each engine on seeded grids like those of a segmentation: `cargo bench -p hints-maxflow`.

use criterion::{BatchSize, Criterion};
use fastrand::Rng;
use hints_maxflow::{Engine, Graph, INFINITE};

const SIDE: u32 = 128;

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    // Strong edges make long paths, and layers add the infinite arcs of nested labels.
    let graphs = [
        ("short paths", 1, 20),
        ("long paths", 1, 400),
        ("layers", 3, 60),
    ];
    for (name, layers, capacity) in graphs {
        let build = || noisy_discs(layers, capacity);
        let flow = build().solve(Engine::Auto).unwrap();
        println!("{name}: flow {flow}");
        let mut group = criterion.benchmark_group(name);
        for &engine in Engine::ALL {
            let solve = |graph: &mut Graph| assert_eq!(graph.solve(engine), Ok(flow));
            group.bench_function(engine.name(), |bencher| {
                bencher.iter_batched_ref(build, solve, BatchSize::LargeInput);
            });
        }
    }
    criterion.final_summary();
}

/// Nested discs under noise, one a layer, with edges of `capacity` between face neighbours.
fn noisy_discs(layers: u32, capacity: u64) -> Graph {
    let mut random = Rng::with_seed(2017);
    let mut graph = Graph::new((layers * SIDE * SIDE) as usize);
    for node in 0..layers * SIDE * SIDE {
        let (layer, row, column) = (node / SIDE / SIDE, node / SIDE % SIDE, node % SIDE);
        let squared = row.abs_diff(SIDE / 2).pow(2) + column.abs_diff(SIDE / 2).pow(2);
        let is_inside = squared < (SIDE * 2 / 5 - 12 * layer).pow(2);
        let (inside, outside) = if is_inside { (200, 130) } else { (130, 200) };
        graph.add_terminals(node, random.u64(..inside), random.u64(..outside));
        if column > 0 {
            graph.add_edge(node, node - 1, capacity, capacity);
        }
        if row > 0 {
            graph.add_edge(node, node - SIDE, capacity, capacity);
        }
        if layer > 0 {
            graph.add_edge(node, node - SIDE * SIDE, INFINITE, 0);
        }
    }
    graph
}
