//! A minimum cut of a graph that comes as arrays.

use hints_maxflow::{Engine, Graph};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::errors::input_error;
use crate::worker::run;

/// `capacities` are those along the edges, against them, from the source and to the sink.
#[pyfunction]
pub(crate) fn min_cut<'py>(
    py: Python<'py>,
    edges: PyReadonlyArray2<i32>,
    capacities: [PyReadonlyArray1<u64>; 4],
    engine: &str,
) -> PyResult<(u64, Bound<'py, PyArray1<bool>>)> {
    let engine: Engine = engine.parse().map_err(input_error)?;
    let edges = Vec::from_iter(edges.as_array().iter().map(|node| node.cast_unsigned()));
    let [forward, backward, source, sink] = capacities.map(|part| part.as_array().to_vec());
    let solved = run(py, move || {
        let mut graph = Graph::new(source.len());
        for (node, (from_source, to_sink)) in (0..).zip(source.into_iter().zip(sink)) {
            graph.add_terminals(node, from_source, to_sink);
        }
        for (ends, (along, against)) in edges.chunks(2).zip(forward.into_iter().zip(backward)) {
            graph.add_edge(ends[0], ends[1], along, against);
        }
        graph
            .solve(engine)
            .map(|flow| (flow, graph.source_side().to_vec()))
    })?;
    let (flow, source_side) = solved.map_err(input_error)?;
    Ok((flow, source_side.into_pyarray(py)))
}
