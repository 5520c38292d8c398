//! A bound on the number of changes, from pairs of pixels whose given labels are too near.
//!
//! One of each such pair must change, so no repair changes fewer pixels than there are pairs that
//! share none. Where just two labels meet, that is also enough (König's theorem).

use std::collections::HashMap;

use hints_tree::Label;

use super::meter::Meter;
use crate::counted_graph::CountedGraph;
use crate::rules::Rules;
use crate::rules::partners::ball_spans;
use crate::{Error, Options};

/// The most pairs that are tried for a pixel, the nearest first.
const PARTNERS: usize = 32;
/// What a node's entry in a map takes, with room to grow.
const ENTRY_BYTES: usize = 32;

/// The most pairs that each join a pixel which `repaired` changes to one which it keeps. It is 0
/// if the meter is interrupted.
pub(super) fn disjoint_clashes(
    rules: &Rules,
    given: &[Label],
    repaired: &[Label],
    options: &Options,
    meter: &Meter,
) -> Result<u64, Error> {
    let (tree, grid) = (&rules.tree, &rules.grid);
    let clearances: Vec<_> = tree.labels().map(|label| rules.clearances(label)).collect();
    let (mut graph, mut kept) = (CountedGraph::new(&options.budget), HashMap::new());
    let entries = options.budget.empty_lease();
    graph.reset(0)?;
    // A pixel that was given an artificial label changes at no cost above the floor.
    let counts =
        |pixel: usize| given[pixel] != repaired[pixel] && !tree.is_artificial(given[pixel]);
    for pixel in (0..given.len()).filter(|&pixel| counts(pixel)) {
        entries.cover((kept.len() + PARTNERS) * ENTRY_BYTES)?;
        let own = graph.add_nodes(1);
        graph.add_terminals(own, 1, 0);
        let clashing = clearances[given[pixel].index()]
            .iter()
            .flat_map(|(ball, clashes)| {
                let near = ball_spans(ball, grid, grid.coordinates(pixel), false).flatten();
                near.filter(|&other| {
                    clashes[given[other].index()] && given[other] == repaired[other]
                })
            });
        for other in clashing.take(PARTNERS) {
            let theirs = *kept.entry(other as u32).or_insert_with(|| {
                let node = graph.add_nodes(1);
                graph.add_terminals(node, 0, 1);
                node
            });
            graph.add_edge(own, theirs, 1, 0);
        }
    }
    let flow = graph.solve(options.engine, &|| meter.is_interrupted())?;
    Ok(flow.unwrap_or(0))
}
