//! The energy as a function of "this pixel is in that subtree", and of the negations.
//!
//! A forbidden label with several children would need a term of higher order. It gets a finite
//! stand-in cost, which keeps the bound sound, and [`Literals::strands`] keeps the labels sound.

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use crate::Error;
use crate::baselines::binary::{Choices, Relation, State, dearest_boundary};
use crate::budget::{Budget, Lease};
use crate::problem::rounding::Rounding;
use crate::rules::Pairing;
use crate::rules::ball::Ball;
use crate::rules::partners::{PairIndex, ball_spans};

/// A label's plane of nodes: twice its index for "inside its subtree", and one more for "outside".
type Sheet = usize;

fn sheet(label: Label, inside: bool) -> Sheet {
    2 * label.index() + usize::from(!inside)
}

#[derive(Clone, Copy)]
enum Partners<'a> {
    Within(&'a Ball),
    Listed { list: usize, backward: bool },
}

pub(super) struct Literals<'a> {
    rounding: &'a Rounding<'a>,
    lease: Lease<'a>,
    tree: &'a Tree,
    pixels: usize,
    /// Each label's plane of costs, with stand-ins for the forbidden ones.
    costs: Vec<Vec<i64>>,
    /// For each label, the most that a pixel pays for its boundary.
    boundaries: Vec<i64>,
    /// For each sheet, what choosing one of its nodes needs.
    needs: Vec<Vec<(Sheet, Partners<'a>)>>,
    lists: Vec<PairIndex>,
    /// For each label, whether a pixel in its subtree may have to go on to a child.
    forces: Vec<bool>,
    /// The sheets that take part in the cut at hand.
    in_focus: Vec<bool>,
}

impl<'a> Literals<'a> {
    /// The function, and the states that follow from forbidden labels and the rules.
    pub(super) fn new(
        rounding: &'a Rounding<'a>,
        budget: &'a Budget,
    ) -> Result<(Self, Vec<State>), Error> {
        let (problem, tree) = (rounding.problem, &rounding.problem.rules.tree);
        let sheets = 2 * tree.label_count();
        // Propagation's stack is gone before the costs come, and at most twice their size.
        let costs = tree.label_count() * problem.pixel_count() * size_of::<i64>();
        let mut literals = Self {
            rounding,
            lease: budget.lease(costs + PairIndex::bytes_of_shapes(&problem.rules))?,
            tree,
            pixels: problem.pixel_count(),
            costs: vec![Vec::new(); tree.label_count()],
            boundaries: tree
                .labels()
                .map(|l| dearest_boundary(rounding, l))
                .collect(),
            needs: vec![Vec::new(); sheets],
            lists: Vec::new(),
            forces: vec![false; tree.label_count()],
            in_focus: vec![true; sheets],
        };
        for clause in problem.rules.clauses() {
            let (from, to) = (
                sheet(clause.label, true),
                sheet(clause.other, clause.inside),
            );
            match clause.pairing {
                Pairing::Within(ball) => {
                    literals.needs[from].push((to, Partners::Within(ball)));
                    // A separation is its own contrapositive's clause.
                    if clause.inside {
                        literals.needs[to ^ 1].push((from ^ 1, Partners::Within(ball)));
                    }
                }
                Pairing::Listed(pairs) => {
                    literals.add_list(from, to, PairIndex::new(pairs, &problem.rules.grid))
                }
            }
        }
        let states = budget.lease(costs).map(|_stack| literals.propagate())?;
        for &label in tree.subtree(tree.root()).iter().rev() {
            literals.add_costs(&states, label)?;
        }
        Ok((literals, states))
    }

    fn add_list(&mut self, from: Sheet, to: Sheet, pairs: PairIndex) {
        let list = self.lists.len();
        self.lists.push(pairs);
        for (from, to, backward) in [(from, to, false), (to ^ 1, from ^ 1, true)] {
            self.needs[from].push((to, Partners::Listed { list, backward }));
        }
    }

    fn node(&self, label: Label, inside: bool, pixel: usize) -> usize {
        sheet(label, inside) * self.pixels + pixel
    }

    fn parts(&self, node: usize) -> (Label, bool, usize) {
        let sheet = node / self.pixels;
        (Label::new(sheet / 2), sheet & 1 == 0, node % self.pixels)
    }

    pub(super) fn opposite(&self, node: usize) -> usize {
        let (label, inside, pixel) = self.parts(node);
        self.node(label, !inside, pixel)
    }

    pub(super) fn holds(&self, states: &[State], label: Label, inside: bool, pixel: usize) -> bool {
        states[self.node(label, inside, pixel)] == State::Yes
    }

    fn is_forbidden(&self, label: Label, pixel: usize) -> bool {
        self.rounding.cost(label, pixel).is_none()
    }

    fn possible_children(
        &self,
        states: &[State],
        label: Label,
        pixel: usize,
    ) -> impl Iterator<Item = Label> {
        let children = self.tree.children(label).iter().copied();
        children.filter(move |&child| !self.holds(states, child, false, pixel))
    }

    /// Unit propagation. It meets no conflict, as a valid labelling is known.
    fn propagate(&self) -> Vec<State> {
        let root = self.tree.root();
        let mut states = vec![State::Open; self.needs.len() * self.pixels];
        let mut stack = Vec::new();
        let choose = |states: &mut [State], stack: &mut Vec<usize>, node: usize| {
            if states[node] == State::Open {
                (states[node], states[self.opposite(node)]) = (State::Yes, State::No);
                stack.push(node);
            }
        };
        for pixel in 0..self.pixels {
            choose(&mut states, &mut stack, self.node(root, true, pixel));
        }
        while !stack.is_empty() {
            while let Some(node) = stack.pop() {
                self.related(node, Relation::Needs, |other| {
                    choose(&mut states, &mut stack, other)
                });
            }
            for label in self.tree.labels() {
                for pixel in (0..self.pixels).filter(|&pixel| self.is_forbidden(label, pixel)) {
                    if let Some(node) = self.way_out(&states, label, pixel) {
                        choose(&mut states, &mut stack, node);
                    }
                }
            }
        }
        states
    }

    /// The open node that must be chosen to keep `pixel` off the forbidden `label`, if there is one.
    fn way_out(&self, states: &[State], label: Label, pixel: usize) -> Option<usize> {
        let mut children = self.possible_children(states, label, pixel);
        let node = match (children.next(), children.next()) {
            (None, _) => self.node(label, false, pixel),
            (Some(only), None) if self.holds(states, label, true, pixel) => {
                self.node(only, true, pixel)
            }
            _ => return None,
        };
        (states[node] == State::Open).then_some(node)
    }

    /// A stand-in is the second cheapest child: any dearer, and two children would gain at once.
    fn add_costs(&mut self, states: &[State], label: Label) -> Result<(), Error> {
        let mut ties = vec![Vec::new(); self.tree.label_count()];
        let (mut forces, mut children) = (false, Vec::new());
        let mut stand_in = |pixel: usize| {
            children.clear();
            let possible = self.possible_children(states, label, pixel);
            children.extend(possible.map(|child| (self.costs[child.index()][pixel], child)));
            children.sort_unstable();
            let is_open = |child| !self.holds(states, child, true, pixel);
            forces |= children.iter().any(|&(_, child)| is_open(child));
            match children[..] {
                [] => 0,
                [(cost, only)] => {
                    ties[only.index()]
                        .extend(is_open(only).then_some((pixel as u32, pixel as u32)));
                    cost
                }
                [_, (cost, _), ..] => cost,
            }
        };
        let cost = |pixel| {
            self.rounding
                .cost(label, pixel)
                .unwrap_or_else(|| stand_in(pixel))
        };
        self.costs[label.index()] = (0..self.pixels).map(cost).collect();
        self.forces[label.index()] = forces;
        for (child, pairs) in self.tree.labels().zip(ties) {
            if !pairs.is_empty() {
                let grid = &self.rounding.problem.rules.grid;
                self.lease.grow(PairIndex::bytes(grid, 1, pairs.len()))?;
                let pairs = PairIndex::new(pairs, grid);
                self.add_list(sheet(label, true), sheet(child, true), pairs);
            }
        }
        Ok(())
    }

    /// Whether a pixel may take this label's subtree only because it cannot stop at the parent.
    pub(super) fn may_be_forced(&self, label: Label) -> bool {
        let parent = self.tree.parent(label);
        parent.is_some_and(|parent| self.forces[parent.index()])
    }

    /// Limits the needs to the "inside" sheets of one subtree, or lifts the limit. Returns the
    /// number of open nodes in focus.
    pub(super) fn focus(&mut self, states: &[State], subtree: Option<Label>) -> usize {
        let mut total = 0;
        for (sheet, states) in states.chunks(self.pixels).enumerate() {
            let (label, inside, _) = self.parts(sheet * self.pixels);
            let counts = subtree.is_none_or(|top| inside && self.tree.contains(top, label));
            let states = if counts { states } else { &[] };
            let open = states.iter().filter(|&&state| state == State::Open).count();
            self.in_focus[sheet] = open > 0;
            total += open;
        }
        total
    }

    pub(super) fn open_in_focus(&self, states: &[State]) -> impl Iterator<Item = usize> {
        let sheets = (0..self.in_focus.len()).filter(|&sheet| self.in_focus[sheet]);
        let nodes = sheets.flat_map(|sheet| sheet * self.pixels..(sheet + 1) * self.pixels);
        nodes.filter(|&node| states[node] == State::Open)
    }

    /// Whether imposing the verdict on `node` could leave its pixel on a forbidden label.
    pub(super) fn strands(&self, states: &[State], node: usize) -> bool {
        let (label, inside, pixel) = self.parts(node);
        let (stop, is_reached) = match (inside, states[node], self.tree.parent(label)) {
            (true, State::Yes, _) | (.., None) => (label, true),
            (true, _, Some(parent)) => {
                (parent, states[self.node(parent, true, pixel)] != State::No)
            }
            (false, _, Some(parent)) => (parent, !self.holds(states, parent, false, pixel)),
        };
        // Before the last cut, a chosen child is only a possible one.
        let goes_on = |&child: &Label| self.holds(states, child, true, pixel);
        is_reached
            && self.is_forbidden(stop, pixel)
            && (states[node] == State::No || !self.tree.children(stop).iter().any(goes_on))
    }

    /// The label of `pixel`, if all its variables are decided.
    pub(super) fn label(&self, states: &[State], pixel: usize) -> Option<Label> {
        let mut label = self.tree.root();
        while let Some(child) = self.possible_children(states, label, pixel).next() {
            label = self.holds(states, child, true, pixel).then_some(child)?;
        }
        Some(label)
    }

    /// Whether nothing that is decided keeps `pixel` from `label`.
    pub(super) fn leaves_open(&self, states: &[State], label: Label, pixel: usize) -> bool {
        let mut children = self.tree.children(label).iter();
        !self.holds(states, label, false, pixel)
            && !children.any(|&child| self.holds(states, child, true, pixel))
    }

    /// The label that has the decided variables of `pixel`, and the others as `label` has them.
    pub(super) fn imposed(&self, states: &[State], pixel: usize, label: Label) -> Label {
        let is_in = |&child: &Label| {
            self.holds(states, child, true, pixel) || self.tree.contains(child, label)
        };
        let inward = |&outer: &Label| self.possible_children(states, outer, pixel).find(is_in);
        let path = std::iter::successors(Some(self.tree.root()), inward);
        path.last().unwrap_or(label)
    }

    /// The mean of the energies that the "inside" and the "outside" sheets describe.
    pub(super) fn energy(&self, states: &[State]) -> f64 {
        let root = self.tree.root();
        let sheet_energy = |(label, inside): (Label, bool)| -> i128 {
            let is_in = |node: usize| (states[node] == State::Yes) == inside;
            let nodes = (0..self.pixels).map(|pixel| self.node(label, inside, pixel));
            let energy = |node| {
                let mut boundary = 0;
                let gain = self.terms(node, |other, weight| {
                    boundary += if is_in(other) { 0 } else { weight }
                });
                i128::from(boundary + if inside { -gain } else { gain })
            };
            nodes.filter(|&node| is_in(node)).map(energy).sum()
        };
        let sheets = self.tree.subtree(root)[1..]
            .par_iter()
            .flat_map_iter(|&label| [(label, true), (label, false)]);
        let base: i128 = self.costs[root.index()].iter().map(|&c| c as i128).sum();
        (2 * base + sheets.map(sheet_energy).sum::<i128>()) as f64 / 2.0
    }

    fn gain(&self, (label, inside, pixel): (Label, bool, usize)) -> i64 {
        let parent = self.tree.parent(label).unwrap_or(label);
        let saving = self.costs[parent.index()][pixel] - self.costs[label.index()][pixel];
        if inside { saving } else { -saving }
    }
}

impl Choices for Literals<'_> {
    fn terms(&self, node: usize, mut link: impl FnMut(usize, i64)) -> i64 {
        let parts @ (label, _, pixel) = self.parts(node);
        self.rounding
            .problem
            .for_each_neighbour(pixel, |other, direction, holder| {
                let weight = self.rounding.pair(direction, holder, label);
                link(node - pixel + other, weight);
            });
        self.gain(parts)
    }

    fn negation(&self, node: usize) -> Option<usize> {
        Some(self.opposite(node))
    }

    fn is_hopeless(&self, node: usize) -> bool {
        let parts = self.parts(node);
        self.gain(parts) + self.boundaries[parts.0.index()] <= 0
    }

    /// A node is needed by the negations of what its negation needs.
    fn related(&self, node: usize, relation: Relation, mut visit: impl FnMut(usize)) {
        let grid = &self.rounding.problem.rules.grid;
        let (own, pixel) = (node / self.pixels, node % self.pixels);
        let (from, flip) = (grid.coordinates(pixel), relation == Relation::NeededBy);
        for &(other, partners) in &self.needs[own ^ usize::from(flip)] {
            let other = other ^ usize::from(flip);
            let mut visit = |pixel| visit(other * self.pixels + pixel);
            match partners {
                _ if !self.in_focus[other] => {}
                // Rivals can be many, so they start with an arc at the pixel itself alone.
                Partners::Within(_) if relation == Relation::NeedsNear && own % 2 != other % 2 => {
                    visit(pixel)
                }
                Partners::Within(ball) => {
                    ball_spans(ball, grid, from, relation == Relation::NeedsNear)
                        .flatten()
                        .for_each(visit)
                }
                Partners::Listed { list, backward } => {
                    self.lists[list].for_each(pixel, backward, visit)
                }
            }
        }
    }
}
