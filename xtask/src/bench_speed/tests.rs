use approx::assert_abs_diff_eq;
use clap::ValueEnum;
use hints_maxflow::Engine;

use super::engines::Arcs;
use super::tables::geometric_mean;
use super::workload::Workload;

#[test]
fn every_engine_finds_the_flow_of_a_graph_file() {
    // Two nodes, 5 into the first and 4 out of the second, joined by 3 one way and 9 the other.
    let bytes = [2u64, 5, 1, 0, 4, 0, 1, 3, 9]
        .map(u64::to_le_bytes)
        .concat();
    let arcs = Arcs::parse(&bytes).unwrap();
    for &engine in Engine::ALL {
        assert_eq!(arcs.time(engine).unwrap().flow, 4);
    }
    for cut_short in [0, 16, 64, 71] {
        assert!(Arcs::parse(&bytes[..cut_short]).is_none());
    }
}

#[test]
fn a_script_writes_every_workload() {
    let script = concat!(
        include_str!("../../peers/workloads.py"),
        include_str!("../../peers/ct_cases.py")
    );
    for workload in Workload::value_variants() {
        assert!(script.contains(&format!("\"{workload}\": ")), "{workload}");
    }
}

#[test]
fn the_mean_of_ratios_is_geometric() {
    assert_abs_diff_eq!(geometric_mean(&[2.0, 50.0]), 10.0, epsilon = 1e-12);
}
