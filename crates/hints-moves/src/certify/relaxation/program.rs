//! The form of the linear program: its planes of variables and its families of rows.
//!
//! Each label but the root has a plane for "in its subtree", and each real label with children one
//! for "this very label". A leaf's one plane is both.

use std::collections::HashMap;

use hints_tree::{Label, Tree};

use crate::grid::Offset;
use crate::rules::Rules;
use crate::rules::ball::Ball;

/// Says that a subtree is the sum of its parts, at every pixel.
pub(crate) struct Balance {
    /// The subtree's plane; `None` for the root's, which is always 1.
    pub(crate) whole: Option<usize>,
    pub(crate) parts: Vec<usize>,
}

pub(crate) struct Plane {
    pub(crate) label: Label,
    /// The balance in which this is a part, and the one in which it is the whole.
    pub(crate) part_of: usize,
    pub(crate) whole_of: Option<usize>,
}

/// For pairs of pixels `p` and `q`: the `head` at `p` is no more than the sum of the `tails` at
/// `q`, or, if it `excludes`, they all come to no more than 1.
pub(crate) struct RowFamily<'a> {
    pub(crate) head: usize,
    pub(crate) tails: Vec<usize>,
    pub(crate) excludes: bool,
    pub(crate) pairs: Pairs<'a>,
}

pub(crate) enum Pairs<'a> {
    /// Every pixel with those at these steps from it.
    Steps(Vec<StepRange>),
    Listed(&'a [(u32, u32)]),
}

/// Steps that follow one another along the last axis.
#[derive(Clone, Copy)]
pub(crate) struct StepRange {
    pub(crate) first: Offset,
    pub(crate) length: isize,
}

impl RowFamily<'_> {
    /// The row is `head + sign · tails ≤ limit`.
    #[inline(always)]
    pub(crate) fn sign_and_limit(&self) -> (f32, f32) {
        if self.excludes {
            (1.0, 1.0)
        } else {
            (-1.0, 0.0)
        }
    }
}

pub(crate) struct Program<'a> {
    pub(crate) rules: &'a Rules,
    /// The subtrees' planes come first, in preorder.
    pub(crate) planes: Vec<Plane>,
    pub(crate) balances: Vec<Balance>,
    pub(crate) families: Vec<RowFamily<'a>>,
    subtree_planes: Vec<Option<usize>>,
    own_planes: Vec<Option<usize>>,
}

impl<'a> Program<'a> {
    pub(crate) fn new(rules: &'a Rules) -> Self {
        let tree = &rules.tree;
        let mut program = Self {
            rules,
            planes: Vec::new(),
            balances: Vec::new(),
            families: Vec::new(),
            subtree_planes: vec![None; tree.label_count()],
            own_planes: vec![None; tree.label_count()],
        };
        let preorder = tree.subtree(tree.root());
        for &label in &preorder[1..] {
            program.subtree_planes[label.index()] = Some(program.add_plane(label));
        }
        for &label in preorder {
            program.add_balance(label);
        }
        for &label in &preorder[1..] {
            program.add_distances(label);
            program.add_shared_margins(label);
        }
        program.add_allowed_pairs();
        for (&label, pairs) in &rules.shapes {
            let family = |head| RowFamily {
                head,
                tails: vec![head],
                excludes: false,
                pairs: Pairs::Listed(pairs),
            };
            program
                .families
                .extend(program.subtree_plane(label).map(family));
        }
        program
    }

    /// The number of planes that [`Program::new`] makes.
    pub(crate) fn plane_count(tree: &Tree) -> usize {
        let is_inner = |&label: &Label| !tree.children(label).is_empty();
        tree.label_count() - 1 + tree.real_labels().filter(is_inner).count()
    }

    /// The number of subtrees' planes, which alone pay for smoothness.
    pub(crate) fn layers(&self) -> usize {
        self.rules.tree.label_count() - 1
    }

    /// `None` for the root.
    pub(crate) fn subtree_plane(&self, label: Label) -> Option<usize> {
        self.subtree_planes[label.index()]
    }

    /// `None` for an artificial label.
    pub(crate) fn own_plane(&self, label: Label) -> Option<usize> {
        self.own_planes[label.index()]
    }

    /// Whether a plane is 1 at a pixel that has `label`.
    pub(crate) fn holds(&self, plane: usize, label: Label) -> bool {
        let own = self.planes[plane].label;
        own == label || plane < self.layers() && self.rules.tree.contains(own, label)
    }

    fn add_plane(&mut self, label: Label) -> usize {
        self.planes.push(Plane {
            label,
            part_of: 0,
            whole_of: None,
        });
        self.planes.len() - 1
    }

    fn add_balance(&mut self, label: Label) {
        let (tree, whole) = (&self.rules.tree, self.subtree_plane(label));
        if tree.children(label).is_empty() {
            self.own_planes[label.index()] = whole;
            return;
        }
        let own = (!tree.is_artificial(label)).then(|| self.add_plane(label));
        self.own_planes[label.index()] = own;
        let children = tree.children(label).iter();
        let children = children.filter_map(|&child| self.subtree_plane(child));
        let parts: Vec<_> = children.chain(own).collect();
        for &part in &parts {
            self.planes[part].part_of = self.balances.len();
        }
        if let Some(whole) = whole {
            self.planes[whole].whole_of = Some(self.balances.len());
        }
        self.balances.push(Balance { whole, parts });
    }

    /// For each distance at which the margin or a gap of `label` ends, the rows which say that all
    /// pixels so near its subtree have a label that may be there.
    fn add_distances(&mut self, label: Label) {
        let tree = &self.rules.tree;
        let parent = tree.parent(label).unwrap_or(label);
        let gaps = tree.gaps().filter(|&(a, b, _)| a == label || b == label);
        let radii = gaps.map(|(.., gap)| gap).chain([tree.margin(label)]);
        for (radius, runs) in self.shells(radii) {
            let allowed = |near| {
                let too_near = |outer| tree.separation(label, outer).is_some_and(|d| d >= radius);
                (radius > tree.margin(label) || tree.contains(parent, near))
                    && !tree.ancestors(near).any(too_near)
            };
            self.add_choice(self.subtree_plane(label), &allowed, Pairs::Steps(runs));
        }
    }

    /// Where a gap lets children come near each other, a pixel could be split among them and ask
    /// for only a part of their parent around it. These rows count the children together.
    fn add_shared_margins(&mut self, parent: Label) {
        let tree = &self.rules.tree;
        let children = tree.children(parent);
        let outside = self.cover(tree.root(), &|label| !tree.contains(parent, label));
        for (radius, runs) in self.shells(children.iter().map(|&child| tree.margin(child))) {
            let reaches = |child: &Label| children.contains(child) && tree.margin(*child) >= radius;
            if !tree
                .gaps()
                .any(|(a, b, gap)| gap < radius && reaches(&a) && reaches(&b))
            {
                continue;
            }
            let reaching = children.iter().copied().filter(reaches);
            let tails: Vec<_> = reaching.filter_map(|l| self.subtree_plane(l)).collect();
            self.families.extend(outside.iter().map(|&head| RowFamily {
                head,
                tails: tails.clone(),
                excludes: true,
                pairs: Pairs::Steps(runs.clone()),
            }));
        }
    }

    fn add_allowed_pairs(&mut self) {
        let rules = self.rules;
        for (offset, table) in &rules.allowed_pairs {
            for (label, backward) in rules
                .tree
                .real_labels()
                .flat_map(|l| [(l, false), (l, true)])
            {
                let first = offset.map(|step| if backward { -step } else { step });
                let allowed = |other| table.allows_from(label, other, backward);
                let pairs = Pairs::Steps(vec![StepRange { first, length: 1 }]);
                self.add_choice(self.own_plane(label), &allowed, pairs);
            }
        }
    }

    /// The rows which say that where `head` holds, each partner has an `allowed` label.
    fn add_choice(
        &mut self,
        head: Option<usize>,
        allowed: &impl Fn(Label) -> bool,
        pairs: Pairs<'a>,
    ) {
        let tree = &self.rules.tree;
        let Some(head) = head.filter(|_| !tree.real_labels().all(allowed)) else {
            return;
        };
        let inside = self.cover(tree.root(), allowed);
        let outside = self.cover(tree.root(), &|label| !allowed(label));
        let excludes = outside.len() < inside.len();
        self.families.push(RowFamily {
            head,
            tails: if excludes { outside } else { inside },
            excludes,
            pairs,
        });
    }

    /// The radii that reach further than the next smaller, each with the steps that it adds.
    fn shells(&self, radii: impl Iterator<Item = f64>) -> Vec<(f64, Vec<StepRange>)> {
        let mut radii: Vec<_> = radii.collect();
        radii.sort_by(f64::total_cmp);
        radii.retain(|&radius| self.rules.grid.reaches_a_neighbour(radius));
        radii.dedup_by(|next, kept| self.rules.ball(*next) == self.rules.ball(*kept));
        let mut inner = &Ball {
            lines: vec![[0; 3]],
        };
        let shell = |radius| {
            let outer = self.rules.ball(radius);
            (radius, shell(outer, std::mem::replace(&mut inner, outer)))
        };
        radii.into_iter().map(shell).collect()
    }

    /// The fewest planes whose sum says that a pixel has a `chosen` label in the subtree of `top`.
    fn cover(&self, top: Label, chosen: &impl Fn(Label) -> bool) -> Vec<usize> {
        let tree = &self.rules.tree;
        let fits = |&label: &Label| tree.is_artificial(label) || chosen(label);
        match self.subtree_plane(top) {
            Some(plane) if tree.subtree(top).iter().all(fits) => vec![plane],
            _ => {
                let below = tree.children(top).iter();
                let below = below.flat_map(|&child| self.cover(child, chosen));
                below
                    .chain(self.own_plane(top).filter(|_| chosen(top)))
                    .collect()
            }
        }
    }
}

/// The steps of `outer` that `inner` lacks.
fn shell(outer: &Ball, inner: &Ball) -> Vec<StepRange> {
    let holes: HashMap<_, _> = inner
        .lines
        .iter()
        .map(|&[a, b, reach]| ([a, b], reach))
        .collect();
    let mut runs = Vec::new();
    for &[a, b, reach] in &outer.lines {
        let run = |c, length| StepRange {
            first: [a, b, c],
            length,
        };
        match holes.get(&[a, b]) {
            Some(&hole) if hole == reach => {}
            Some(&hole) => runs.extend([run(-reach, reach - hole), run(hole + 1, reach - hole)]),
            None => runs.push(run(-reach, 2 * reach + 1)),
        }
    }
    runs
}
