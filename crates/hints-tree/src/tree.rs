//! The checked tree and the questions that it answers.

use std::collections::{BTreeMap, HashMap};
use std::iter::successors;
use std::ops::Range;

use crate::{Label, LabelSpec, TreeError};

/// A rooted tree of labels, with weights, margins and gaps.
///
/// Methods that take a [`Label`] panic if it is not one of this tree's.
#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    nodes: Vec<Node>,
    preorder: Vec<Label>,
    gaps: BTreeMap<(Label, Label), f64>,
}

#[derive(Clone, Debug, PartialEq)]
struct Node {
    spec: LabelSpec,
    parent: Option<Label>,
    children: Vec<Label>,
    depth: usize,
    /// Where the subtree lies in the preorder.
    span: Range<usize>,
}

impl Tree {
    /// The most labels that a tree may have.
    pub const MAX_LABELS: usize = 1024;
    /// The most edges between a label and the root.
    pub const MAX_DEPTH: usize = 100;

    /// Checks a list of labels, in any order. The `i`th becomes `Label::new(i)`.
    pub fn new(specs: impl IntoIterator<Item = LabelSpec>) -> Result<Self, TreeError> {
        let specs: Vec<_> = specs.into_iter().collect();
        let parents = resolve_parents(&specs)?;
        let node = |(spec, &parent)| Node {
            spec,
            parent,
            children: Vec::new(),
            depth: 0,
            span: 0..0,
        };
        let mut tree = Self {
            nodes: specs.into_iter().zip(&parents).map(node).collect(),
            preorder: Vec::new(),
            gaps: BTreeMap::new(),
        };
        let mut root = None;
        for label in tree.labels() {
            tree.check_ancestry(label)?;
            match (tree.parent(label), root) {
                (Some(parent), _) => tree.nodes[parent.index()].children.push(label),
                (None, None) => root = Some(label),
                (None, Some(first)) => {
                    return Err(TreeError::TwoRoots {
                        index: label.index(),
                        name: tree.name(label).into(),
                        first: tree.name(first).into(),
                    });
                }
            }
        }
        tree.number(root.ok_or(TreeError::Empty)?, 0);
        match tree
            .labels()
            .find(|&l| tree.is_artificial(l) && tree.children(l).is_empty())
        {
            Some(l) => Err(TreeError::ArtificialLeaf {
                index: l.index(),
                name: tree.name(l).into(),
            }),
            None => Ok(tree),
        }
    }

    /// Keeps the subtrees of `a` and `b` at least `distance` apart.
    ///
    /// For siblings this replaces the larger of their margins. Other pairs also keep the rules of
    /// their ancestors.
    pub fn with_gap(mut self, a: Label, b: Label, distance: f64) -> Result<Self, TreeError> {
        let (first, second) = (self.name(a).to_owned(), self.name(b).to_owned());
        if self.contains(a, b) {
            Err(TreeError::NestedGap {
                outer: first,
                inner: second,
            })
        } else if self.contains(b, a) {
            Err(TreeError::NestedGap {
                outer: second,
                inner: first,
            })
        } else if !is_length(distance) {
            Err(TreeError::BadGap {
                first,
                second,
                distance,
            })
        } else if self.gaps.insert((a.min(b), a.max(b)), distance).is_some() {
            Err(TreeError::RepeatedGap { first, second })
        } else {
            Ok(self)
        }
    }

    /// The same tree with no label artificial.
    #[must_use]
    pub fn with_all_real(mut self) -> Self {
        self.nodes
            .iter_mut()
            .for_each(|node| node.spec.artificial = false);
        self
    }

    /// The number of labels, artificial ones included.
    pub fn label_count(&self) -> usize {
        self.nodes.len()
    }

    /// Every label, in the order given.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = Label> + Clone + use<> {
        (0..self.nodes.len()).map(Label::new)
    }

    /// The labels that a pixel may get, in the order given.
    pub fn real_labels(&self) -> impl Iterator<Item = Label> + Clone {
        self.labels().filter(|&label| !self.is_artificial(label))
    }

    /// The label that holds all others.
    pub fn root(&self) -> Label {
        self.preorder[0]
    }

    /// The label of that name.
    pub fn find(&self, name: &str) -> Option<Label> {
        self.labels().find(|&label| self.name(label) == name)
    }

    /// The label's name.
    pub fn name(&self, label: Label) -> &str {
        &self.node(label).spec.name
    }

    /// The label directly around this one; `None` for the root.
    #[inline]
    pub fn parent(&self, label: Label) -> Option<Label> {
        self.node(label).parent
    }

    /// The labels directly inside this one.
    pub fn children(&self, label: Label) -> &[Label] {
        &self.node(label).children
    }

    /// The other children of this label's parent.
    pub fn siblings(&self, label: Label) -> impl Iterator<Item = Label> + Clone {
        let family = self
            .parent(label)
            .map_or(&[][..], |parent| self.children(parent));
        family.iter().copied().filter(move |&other| other != label)
    }

    /// The label itself, its parent, and so on up to the root.
    pub fn ancestors(&self, label: Label) -> impl Iterator<Item = Label> + Clone {
        successors(Some(label), |&label| self.parent(label))
    }

    /// The label and all inside it, parents before children.
    pub fn subtree(&self, label: Label) -> &[Label] {
        &self.preorder[self.node(label).span.clone()]
    }

    /// The length of the edge to the parent. It has no effect on the root.
    #[inline]
    pub fn weight(&self, label: Label) -> f64 {
        self.node(label).spec.weight
    }

    /// The least thickness of the parent around the label. It has no effect on the root.
    #[inline]
    pub fn margin(&self, label: Label) -> f64 {
        self.node(label).spec.margin
    }

    /// Whether the label only groups its children.
    #[inline]
    pub fn is_artificial(&self, label: Label) -> bool {
        self.node(label).spec.artificial
    }

    /// The number of edges up to the root.
    #[inline]
    pub fn depth(&self, label: Label) -> usize {
        self.node(label).depth
    }

    /// Whether `inner` is in the subtree of `outer`, which includes `outer`. Takes constant time.
    #[inline]
    pub fn contains(&self, outer: Label, inner: Label) -> bool {
        self.node(outer).span.contains(&self.node(inner).span.start)
    }

    /// The deepest label that contains both.
    pub fn common_ancestor(&self, a: Label, b: Label) -> Label {
        self.ancestors(a)
            .find(|&label| self.contains(label, b))
            .unwrap_or(self.root())
    }

    /// The labels from `from` to `to`, both included.
    pub fn path(&self, from: Label, to: Label) -> Vec<Label> {
        let top = self.common_ancestor(from, to);
        let below_top = |end| self.ancestors(end).take_while(move |&label| label != top);
        let descent: Vec<_> = below_top(to).collect();
        below_top(from)
            .chain([top])
            .chain(descent.into_iter().rev())
            .collect()
    }

    /// The tree metric: the sum of the weights on the path.
    pub fn distance(&self, a: Label, b: Label) -> f64 {
        let top = self.common_ancestor(a, b);
        let climb = |end| {
            let below_top = self.ancestors(end).take_while(|&label| label != top);
            below_top.fold(0.0, |sum, label| sum + self.weight(label))
        };
        climb(a) + climb(b)
    }

    /// Whether no label has two children.
    pub fn is_chain(&self) -> bool {
        self.nodes.iter().all(|node| node.children.len() <= 1)
    }

    /// The pairs that were given a gap, the lower label first, with its distance.
    pub fn gaps(&self) -> impl Iterator<Item = (Label, Label, f64)> + Clone {
        self.gaps
            .iter()
            .map(|(&(a, b), &distance)| (a, b, distance))
    }

    /// How far apart a rule on this very pair keeps their subtrees: their gap, or for siblings
    /// without one the larger margin. `None` if there is no such rule.
    pub fn separation(&self, a: Label, b: Label) -> Option<f64> {
        let siblings = a != b && self.parent(a) == self.parent(b);
        let gap = self.gaps.get(&(a.min(b), a.max(b))).copied();
        gap.or_else(|| siblings.then(|| self.margin(a).max(self.margin(b))))
    }

    pub(crate) fn spec(&self, label: Label) -> &LabelSpec {
        &self.node(label).spec
    }

    #[inline]
    fn node(&self, label: Label) -> &Node {
        &self.nodes[label.index()]
    }

    fn check_ancestry(&self, label: Label) -> Result<(), TreeError> {
        // After as many steps as there are labels, a walk that goes on is inside a cycle.
        if let Some(first) = self.ancestors(label).nth(self.label_count()) {
            let rest = self.ancestors(first).skip(1).take_while(|&l| l != first);
            let cycle = [first].into_iter().chain(rest).chain([first]);
            let names = cycle.map(|l| self.name(l).into()).collect();
            return Err(TreeError::Cycle {
                index: first.index(),
                names,
            });
        }
        if self.ancestors(label).count() > Self::MAX_DEPTH + 1 {
            return Err(TreeError::TooDeep {
                index: label.index(),
                name: self.name(label).into(),
            });
        }
        Ok(())
    }

    fn number(&mut self, label: Label, depth: usize) {
        let start = self.preorder.len();
        self.preorder.push(label);
        for child in self.children(label).to_vec() {
            self.number(child, depth + 1);
        }
        let node = &mut self.nodes[label.index()];
        (node.depth, node.span) = (depth, start..self.preorder.len());
    }
}

fn is_length(value: f64) -> bool {
    value.is_finite() && value >= 0.0
}

fn resolve_parents(specs: &[LabelSpec]) -> Result<Vec<Option<Label>>, TreeError> {
    if specs.len() > Tree::MAX_LABELS {
        return Err(TreeError::TooManyLabels { count: specs.len() });
    }
    let mut by_name = HashMap::new();
    for (index, spec) in specs.iter().enumerate() {
        let name = spec.name.clone();
        if name.trim().is_empty() {
            return Err(TreeError::EmptyName { index });
        }
        if by_name.insert(&spec.name, Label::new(index)).is_some() {
            return Err(TreeError::RepeatedName { index, name });
        }
        for (key, value) in [("weight", spec.weight), ("margin", spec.margin)] {
            if !is_length(value) {
                return Err(TreeError::BadNumber {
                    index,
                    name,
                    key,
                    value,
                });
            }
        }
    }
    let resolve = |(index, spec): (usize, &LabelSpec)| {
        let Some(parent) = &spec.parent else {
            return Ok(None);
        };
        let unknown = || TreeError::UnknownParent {
            index,
            name: spec.name.clone(),
            parent: parent.clone(),
        };
        by_name
            .get(parent)
            .map(|&label| Some(label))
            .ok_or_else(unknown)
    };
    specs.iter().enumerate().map(resolve).collect()
}
