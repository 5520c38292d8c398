//! The choice of engine.

use std::str::FromStr;

use crate::boykov_kolmogorov::BoykovKolmogorov;
use crate::excess_ibfs::ExcessIbfs;
use crate::max_flow::MaxFlow;
use crate::network::{Network, Node};
use crate::pseudoflow::Pseudoflow;
use crate::push_relabel::PushRelabel;

/// A max-flow algorithm. They differ in speed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Excess-IBFS, which hands a [`Graph`](crate::Graph) that proves hard to pseudoflow.
    #[default]
    Auto,
    /// Augmenting paths from two search trees (Boykov and Kolmogorov, TPAMI 2004).
    BoykovKolmogorov,
    /// Highest-label push-relabel with gap and global relabelling (Cherkassky and Goldberg, 1997).
    PushRelabel,
    /// Incremental breadth-first search on a pseudoflow (Goldberg et al., ESA 2015).
    ExcessIbfs,
    /// Hochbaum's pseudoflow, highest label first (Operations Research 2008).
    Pseudoflow,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::BoykovKolmogorov,
        Self::PushRelabel,
        Self::ExcessIbfs,
        Self::Pseudoflow,
    ];

    /// The name that [`str::parse`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::BoykovKolmogorov => "bk",
            Self::PushRelabel => "push-relabel",
            Self::ExcessIbfs => "ibfs",
            Self::Pseudoflow => "pseudoflow",
        }
    }
}

/// A name that is no [`Engine`]'s.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no max-flow engine `{0}`; use one of {names}", names = engine_names())]
pub struct UnknownEngine(String);

fn engine_names() -> String {
    Engine::ALL
        .iter()
        .map(|engine| engine.name())
        .collect::<Vec<_>>()
        .join(", ")
}

impl FromStr for Engine {
    type Err = UnknownEngine;

    fn from_str(name: &str) -> Result<Self, UnknownEngine> {
        let found = Self::ALL
            .iter()
            .find(|engine| engine.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| UnknownEngine(name.into()))
    }
}

/// Runs engines on a [`Network`], and keeps their memory between runs.
#[derive(Default)]
pub struct Search {
    woken: Vec<Node>,
    boykov_kolmogorov: BoykovKolmogorov,
    push_relabel: PushRelabel,
    excess_ibfs: ExcessIbfs,
    pseudoflow: Pseudoflow,
}

impl Search {
    /// Tells of a node with excess that no run has seen, or of a node with a positive level that
    /// has a new arc. One whose arcs all lead to positive levels may be left out.
    #[inline]
    pub fn wake(&mut self, node: Node) {
        self.woken.push(node);
    }

    /// Sends flow until no excess can reach a deficit. The nodes with a positive level are then
    /// those that excess can reach: the smallest source side of any minimum cut.
    ///
    /// The work spreads from the nodes that were woken since the last run. Runs on one network must
    /// use one engine.
    pub fn saturate(&mut self, engine: Engine, network: &mut impl Network) {
        let woken = &mut self.woken;
        match engine {
            _ if woken.is_empty() => {}
            Engine::BoykovKolmogorov => self.boykov_kolmogorov.saturate(network, woken),
            Engine::PushRelabel => self.push_relabel.saturate(network, woken),
            Engine::Auto | Engine::ExcessIbfs => self.excess_ibfs.saturate(network, woken),
            Engine::Pseudoflow => self.pseudoflow.saturate(network, woken),
        }
        woken.clear();
        if network.is_abandoned() {
            *self = Self::default();
        }
    }

    /// As `saturate`, for a graph that is solved in one run, whatever earlier runs have left.
    pub(crate) fn saturate_afresh(&mut self, engine: Engine, network: &mut impl Network) {
        network.restart(&mut self.woken);
        // Excess-IBFS is quickest while paths are short. Once it keeps mending the same trees,
        // pseudoflow is, but that cannot go on from an earlier run as `saturate` may need to.
        let patience = network.node_count() / 10;
        match engine {
            Engine::Auto
                if self
                    .excess_ibfs
                    .saturate_within(network, &self.woken, patience) =>
            {
                self.woken.clear()
            }
            Engine::Auto => self.saturate(Engine::Pseudoflow, network),
            _ => self.saturate(engine, network),
        }
    }
}
