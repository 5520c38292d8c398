//! Constraints as the label pairs that are allowed in a direction, and which of them a Path-Move
//! can represent (section 3.2 of the paper).

use std::cmp::Reverse;
use std::collections::BTreeSet;

use hints_tree::{Label, Tree};

use crate::error::{Error, check_index, check_length};
use crate::grid::{Grid, Offset};

/// The labels that a pixel and the one at an offset from it may have. All other pairs are
/// forbidden, those of a label with itself included.
///
/// Methods that take a [`Tree`] panic if a label is not one of its own.
///
/// ```
/// # use hints_moves::*;
/// let tree = Tree::new([
///     LabelSpec::root("sky"),
///     LabelSpec::child("roof", "sky"),
///     LabelSpec::child("wall", "roof"),
/// ])?;
/// let [sky, roof, wall] = [0, 1, 2].map(Label::new);
/// let same = [(sky, sky), (roof, roof), (wall, wall)];
/// // Going down, sky may turn into wall, but nothing into roof.
/// let down = AllowedPairs::new(&[1, 0], same.into_iter().chain([(sky, wall)]));
/// assert!(down.conflict(&tree).is_some());
/// assert!(down.relaxed(&tree).allows(sky, roof));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AllowedPairs {
    offset: Vec<isize>,
    pairs: BTreeSet<(Label, Label)>,
}

/// Why a Path-Move cannot represent some [`AllowedPairs`]: a cut that permits two of the pairs
/// also permits a third, which is forbidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conflict {
    alpha: Label,
    current: (Label, Label),
    allowed: [(Label, Label); 2],
}

impl Conflict {
    /// The label that the move is on.
    pub fn alpha(&self) -> Label {
        self.alpha
    }

    /// The allowed pair that the move starts from.
    pub fn current(&self) -> (Label, Label) {
        self.current
    }

    /// Two allowed pairs that the move can reach.
    pub fn allowed(&self) -> [(Label, Label); 2] {
        self.allowed
    }

    /// The forbidden pair that lies as near to α as both, or as far from it.
    pub fn forbidden(&self) -> (Label, Label) {
        (self.allowed[0].0, self.allowed[1].1)
    }

    /// The conflict in words.
    pub fn describe(&self, tree: &Tree) -> String {
        let [current, first, second, forbidden] = [
            self.current,
            self.allowed[0],
            self.allowed[1],
            self.forbidden(),
        ]
        .map(|(a, b)| format!("(`{}`, `{}`)", tree.name(a), tree.name(b)));
        let alpha = tree.name(self.alpha);
        format!(
            "a move on `{alpha}` from {current} cannot allow {first} and {second} yet forbid {forbidden}"
        )
    }
}

impl AllowedPairs {
    /// Allows each of `pairs` at pixels `p` and `p + offset`. The offset has an entry for each axis.
    pub fn new(offset: &[isize], pairs: impl IntoIterator<Item = (Label, Label)>) -> Self {
        Self {
            offset: offset.into(),
            pairs: pairs.into_iter().collect(),
        }
    }

    /// The step from the first pixel to the second.
    pub fn offset(&self) -> &[isize] {
        &self.offset
    }

    /// The allowed pairs, in order.
    pub fn pairs(&self) -> impl Iterator<Item = (Label, Label)> + Clone {
        self.pairs.iter().copied()
    }

    /// Whether the first pixel may have `first` while the second has `second`.
    pub fn allows(&self, first: Label, second: Label) -> bool {
        self.pairs.contains(&(first, second))
    }

    /// `None` if Path-Moves on `tree` can represent these pairs, and otherwise a witness.
    ///
    /// They can if, for every α and allowed pair, the allowed pairs along the two paths to α are
    /// closed under taking the nearer, and the farther, label on each path.
    pub fn conflict(&self, tree: &Tree) -> Option<Conflict> {
        Table::new(self, tree).conflict(tree)
    }

    /// The fewest pairs that hold these and that Path-Moves on `tree` can represent.
    #[must_use]
    pub fn relaxed(&self, tree: &Tree) -> Self {
        let (mut relaxed, mut table) = (self.clone(), Table::new(self, tree));
        loop {
            let before = relaxed.pairs.len();
            for alpha in tree.labels() {
                for conflict in table.conflicts(tree, alpha) {
                    table.allow(conflict.forbidden());
                    relaxed.pairs.insert(conflict.forbidden());
                }
            }
            if relaxed.pairs.len() == before {
                return relaxed;
            }
        }
    }

    /// The offset on the grid's inner axes and the pairs as a table, once both are checked.
    pub(crate) fn checked(&self, tree: &Tree, grid: &Grid) -> Result<(Offset, Table), Error> {
        check_length(
            "entries in an offset",
            self.offset.len(),
            grid.shape().len(),
        )?;
        let last = self.pairs().map(|(a, b)| a.max(b).index()).max();
        check_index("label", last.unwrap_or(0), tree.label_count())?;
        let steps = self.offset.iter().zip(grid.shape());
        // A longer step leaves the grid just as surely.
        let steps: Vec<_> = steps
            .map(|(&step, &n)| step.clamp(-(n as isize), n as isize))
            .collect();
        let offset = match steps[..] {
            [a, b, c] => [a, b, c],
            _ => [steps[0], 0, steps[1]],
        };
        if offset == [0; 3] {
            return Err(Error::ZeroOffset);
        }
        Ok((offset, Table::new(self, tree)))
    }
}

/// What a pixel that reaches some label in a move asks of its partner.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    Nothing,
    /// That it cross its edge in this layer.
    Cross(usize),
    /// More than it can do, so the pixel may not stop there.
    Impossible,
}

/// Which pairs of real labels are allowed.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    labels: usize,
    allowed: Vec<bool>,
}

impl Table {
    fn new(pairs: &AllowedPairs, tree: &Tree) -> Self {
        let mut table = Self::empty(tree);
        let is_real = |&(a, b): &_| !tree.is_artificial(a) && !tree.is_artificial(b);
        pairs
            .pairs()
            .filter(is_real)
            .for_each(|pair| table.allow(pair));
        table
    }

    fn empty(tree: &Tree) -> Self {
        Self {
            labels: tree.label_count(),
            allowed: vec![false; tree.label_count().pow(2)],
        }
    }

    fn allow(&mut self, (first, second): (Label, Label)) {
        self.allowed[first.index() * self.labels + second.index()] = true;
    }

    #[inline]
    pub(crate) fn allows(&self, first: Label, second: Label) -> bool {
        self.allowed[first.index() * self.labels + second.index()]
    }

    /// As `allows`, seen from the first pixel, or `backward` from the second.
    #[inline]
    pub(crate) fn allows_from(&self, own: Label, other: Label, backward: bool) -> bool {
        match backward {
            false => self.allows(own, other),
            true => self.allows(other, own),
        }
    }

    /// On reaching `own`, a pixel takes its partner along `path`, which runs from α to the partner's
    /// label, to the first label that is allowed with it. For representable pairs, that says all.
    pub(crate) fn demand(&self, own: Label, path: &[Label], backward: bool) -> Demand {
        let is_allowed = |&other: &Label| self.allows_from(own, other, backward);
        match path.iter().rposition(is_allowed) {
            Some(stop) if stop + 1 == path.len() => Demand::Nothing,
            Some(stop) => Demand::Cross(stop),
            None => Demand::Impossible,
        }
    }

    pub(crate) fn conflict(&self, tree: &Tree) -> Option<Conflict> {
        let first = |alpha| self.conflicts(tree, alpha).first().copied();
        tree.labels().find_map(first)
    }

    /// One conflict for each pair that a move on `alpha` cannot forbid.
    fn conflicts(&self, tree: &Tree, alpha: Label) -> Vec<Conflict> {
        let paths: Vec<_> = tree.labels().map(|label| tree.path(label, alpha)).collect();
        let path = |label: Label| &paths[label.index()][..];
        let mut starts: Vec<_> = tree
            .labels()
            .flat_map(|a| tree.labels().map(move |b| (a, b)))
            .collect();
        starts.retain(|&(a, b)| self.allows(a, b));
        // A start that lies on the paths of another has no conflict of its own.
        starts.sort_by_key(|&(a, b)| Reverse(path(a).len() + path(b).len()));
        let (mut covered, mut conflicts) = (Self::empty(tree), Vec::new());
        for current @ (a, b) in starts {
            if covered.allows(a, b) {
                continue;
            }
            for (row, &first) in path(a).iter().enumerate() {
                for (column, &second) in path(b).iter().enumerate() {
                    covered.allow((first, second));
                    let allowed = self.implying(path(a), row, path(b), column);
                    conflicts.extend(allowed.map(|allowed| Conflict {
                        alpha,
                        current,
                        allowed,
                    }));
                }
            }
        }
        conflicts.sort_by_key(Conflict::forbidden);
        conflicts.dedup_by_key(|conflict| conflict.forbidden());
        conflicts
    }

    /// If the pair at `row` and `column` of two paths is forbidden, two allowed pairs whose
    /// minimum or maximum it is.
    fn implying(
        &self,
        rows: &[Label],
        row: usize,
        columns: &[Label],
        column: usize,
    ) -> Option<[(Label, Label); 2]> {
        let (first, second) = (rows[row], columns[column]);
        if self.allows(first, second) {
            return None;
        }
        let among = |rows: &[Label], columns: &[Label]| {
            let in_row = columns.iter().find(|&&other| self.allows(first, other))?;
            let in_column = rows.iter().find(|&&other| self.allows(other, second))?;
            Some([(first, *in_row), (*in_column, second)])
        };
        among(&rows[..row], &columns[..column]).or_else(|| among(&rows[row..], &columns[column..]))
    }
}

#[cfg(test)]
mod tests;
