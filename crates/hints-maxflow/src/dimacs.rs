//! The max-flow format of the first DIMACS implementation challenge.

use std::collections::HashMap;

use crate::graph::{FINITE_LIMIT, Graph};

/// Why a text is no DIMACS max-flow problem.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct DimacsError {
    line: usize,
    cause: String,
}

impl DimacsError {
    /// The line at fault, from 1.
    pub fn line(&self) -> usize {
        self.line
    }
}

/// Reads a max-flow problem: `p max NODES ARCS`, `n ID s`, `n ID t` and `a TAIL HEAD CAPACITY`
/// lines, with `c` for comments.
///
/// Node `i` of the text is node `i - 1` of the graph, in which the source's and the sink's own
/// nodes have no edges. If more than a million nodes are declared and most can have no arc, those
/// that have one are numbered in order of appearance instead, so a header cannot exhaust memory.
pub fn read_dimacs(text: &str) -> Result<Graph, DimacsError> {
    let mut problem = Problem::default();
    let mut line = 1;
    for (number, content) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        line = number;
        for record in content.split('\r') {
            problem
                .read(record)
                .map_err(|cause| DimacsError { line, cause })?;
        }
    }
    problem
        .into_graph()
        .map_err(|cause| DimacsError { line, cause })
}

#[derive(Default)]
struct Problem {
    /// The declared numbers of nodes and arcs.
    size: Option<(u64, u64)>,
    terminals: [Option<u32>; 2],
    arcs: Vec<(u32, u32, u64)>,
}

impl Problem {
    fn read(&mut self, record: &str) -> Result<(), String> {
        let mut words = record.split_ascii_whitespace();
        let words: [_; 5] = std::array::from_fn(|_| words.next());
        let is = |word: &str, expected| word.eq_ignore_ascii_case(expected);
        match words {
            [Some("a" | "A"), Some(tail), Some(head), Some(capacity), None] => {
                self.arcs.push((self.node(tail)?, self.node(head)?, whole_number(capacity)?));
            }
            [None, ..] => {}
            [Some(word), ..] if word.starts_with(['c', 'C']) => {}
            [Some("p" | "P"), Some(kind), Some(nodes), Some(arcs), None] if is(kind, "max") => {
                if self.size.replace((whole_number(nodes)?, whole_number(arcs)?)).is_some() {
                    return Err("this is a second `p` line; keep one problem in a file".into());
                }
            }
            [Some("n" | "N"), Some(node), Some(role), None, _] if is(role, "s") || is(role, "t") => {
                let node = self.node(node)?;
                if self.terminals[usize::from(is(role, "t"))].replace(node).is_some() {
                    return Err(format!("this is a second `n ID {role}` line; keep one"));
                }
            }
            _ => return Err("expected `p max NODES ARCS`, `n ID s`, `n ID t`, `a TAIL HEAD CAPACITY` or `c COMMENT`".into()),
        }
        Ok(())
    }

    fn node(&self, word: &str) -> Result<u32, String> {
        let (count, _) = self
            .size
            .ok_or("a node is named before the `p max NODES ARCS` line; put that first")?;
        let last = count.min(u32::MAX.into());
        match whole_number(word)? {
            id if (1..=last).contains(&id) => Ok(id as u32 - 1),
            id => Err(format!(
                "there is no node {id}; number them from 1 to {last}"
            )),
        }
    }

    fn into_graph(mut self) -> Result<Graph, String> {
        let (mut nodes, arcs) = self
            .size
            .ok_or("there is no `p max NODES ARCS` line; add one at the top")?;
        let [Some(mut source), Some(mut sink)] = self.terminals else {
            return Err(
                "the source or the sink is not named; add `n ID s` and `n ID t` lines".into(),
            );
        };
        if source == sink {
            return Err("the source is also the sink; name two nodes".into());
        }
        if arcs != self.arcs.len() as u64 {
            let found = self.arcs.len();
            return Err(format!(
                "the `p` line declares {arcs} arcs but there are {found}; the file may be cut short, or else correct the count"
            ));
        }
        if nodes > (2 * arcs + 2).max(1 << 20) {
            let mut numbers = HashMap::new();
            let ends = self
                .arcs
                .iter_mut()
                .flat_map(|(tail, head, _)| [tail, head]);
            for node in [&mut source, &mut sink].into_iter().chain(ends) {
                let next = numbers.len() as u32;
                *node = *numbers.entry(*node).or_insert(next);
            }
            nodes = numbers.len() as u64;
        }
        let mut graph = Graph::new(nodes as usize);
        // With a unit of its own, the source's node lands on the source's side.
        graph.add_terminals(source, 1, 0);
        let mut arcs = self.arcs.into_iter().peekable();
        while let Some((tail, head, capacity)) = arcs.next() {
            match (tail, head) {
                _ if tail == sink || head == source => {}
                _ if tail == source && head == sink => {
                    graph.add_terminals(sink, capacity, capacity)
                }
                _ if tail == source => graph.add_terminals(head, capacity, 0),
                _ if head == sink => graph.add_terminals(tail, 0, capacity),
                _ => {
                    let reverse = arcs.next_if(|next| (next.0, next.1) == (head, tail));
                    graph.add_edge(tail, head, capacity, reverse.map_or(0, |arc| arc.2));
                }
            }
        }
        Ok(graph)
    }
}

/// Takes `12.0` too, as spreadsheets write it.
fn whole_number(word: &str) -> Result<u64, String> {
    let zeros = |(_, fraction): &(&str, &str)| {
        fraction.len() != 3 && fraction.bytes().all(|digit| digit == b'0')
    };
    // `12.000` is left out: where points group thousands, it is twelve thousand.
    let digits = word
        .split_once('.')
        .filter(zeros)
        .map_or(word, |(whole, _)| whole);
    digits
        .parse()
        .ok()
        .filter(|&number| number < FINITE_LIMIT)
        .ok_or_else(|| {
            let shown: String = word.chars().take(40).collect();
            format!("`{shown}` is not plainly a whole number from 0 to 2^62; write digits alone")
        })
}
