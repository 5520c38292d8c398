//! The moves of one correction, which are taken back unless it finishes.

use hints_moves::{LeastMove, Obstacle, Rules};
use hints_tree::Label;

use super::draft::{CORRECTED, Draft, FILLED, Journal, PINNED};
use super::strokes::Stroke;
use super::{Mistake, Request, is_wanted};
use crate::Error;
use crate::grid::{Crop, position};
use crate::memory::ensure_map_fits;
use crate::solve::count_violations;

/// What a move and the journal hold for each pixel that moves, with room for their lists to grow.
const STEP_BYTES: u64 = 72;

pub(super) struct Edit<'a> {
    pub(super) request: Request<'a>,
    pub(super) rules: &'a Rules,
    draft: &'a mut Draft,
    journal: Journal,
    is_locked: Vec<bool>,
}

impl Drop for Edit<'_> {
    fn drop(&mut self) {
        self.draft.restore(&self.journal);
    }
}

impl<'a> Edit<'a> {
    pub(super) fn new(request: Request<'a>, rules: &'a Rules, draft: &'a mut Draft) -> Self {
        Self {
            is_locked: Vec::from_iter(
                rules
                    .tree()
                    .labels()
                    .map(|label| request.locked.contains(&label)),
            ),
            journal: draft.journal(),
            request,
            rules,
            draft,
        }
    }

    /// Keeps its changes, and returns what they replaced.
    pub(super) fn finish(mut self) -> Journal {
        self.draft.close(&self.journal);
        let mut journal = std::mem::replace(&mut self.journal, self.draft.journal());
        journal.entries.shrink_to_fit();
        journal
    }

    /// Takes back all that it has done.
    pub(super) fn restart(&mut self) {
        self.draft.restore(&self.journal);
        self.journal = self.draft.journal();
    }

    /// No fill enters the pixels that are `barred`, which are in order.
    pub(super) fn draw_and_fill(
        &mut self,
        strokes: &[Stroke],
        mistakes: &[Mistake],
        barred: &[usize],
    ) -> Result<(), Error> {
        self.draw(strokes)?;
        (mistakes.chunk_by(|a, b| a.0.label == b.0.label))
            .try_for_each(|own| self.fill(own, barred))
    }

    /// Gives each stroke's own pixels its label, and pins them.
    fn draw(&mut self, strokes: &[Stroke]) -> Result<(), Error> {
        for stroke in strokes {
            for &pixel in &stroke.pixels {
                let is_right = self.draft.has(pixel, stroke.label);
                self.mark(pixel, |marks| {
                    if is_right {
                        marks | PINNED
                    } else {
                        marks & !PINNED
                    }
                });
            }
        }
        for own in strokes.chunk_by(|a, b| a.label == b.label) {
            let (label, mut pixels) = (
                own[0].label,
                Vec::from_iter(own.iter().flat_map(|own| own.pixels.clone())),
            );
            pixels.sort_unstable();
            self.admit(pixels.len())?;
            let is_refused =
                |&&pixel: &&usize| self.is_locked[label.index()] && !self.draft.has(pixel, label);
            if let Some(&pixel) = pixels.iter().find(is_refused) {
                return Err(self.locked(label, pixel, label));
            }
            let least = LeastMove::new(self.rules, label)?;
            (self.take(&least, label, &pixels, 0))
                .map_err(|obstacle| self.explain(label, obstacle))?;
            pixels
                .iter()
                .for_each(|&pixel| self.mark(pixel, |marks| marks | PINNED));
        }
        Ok(())
    }

    /// Fills the mistakes of one label, as far as the rules let it.
    fn fill(&mut self, mistakes: &[Mistake], barred: &[usize]) -> Result<(), Error> {
        let label = mistakes[0].0.label;
        let least = LeastMove::new(self.rules, label)?;
        // The pixels of an earlier mistake of this label are no wall to a later one.
        let is_free = |edit: &Self, pixel: usize| match edit.draft.has(pixel, label) {
            true => edit.draft.is_marked(pixel, FILLED),
            false => {
                let from = edit.draft.labels()[pixel];
                !edit.draft.is_marked(pixel, PINNED | FILLED)
                    && barred.binary_search(&pixel).is_err()
                    && may_go(edit.request, &edit.is_locked, pixel, [from, label])
            }
        };
        for (stroke, guess) in mistakes {
            is_wanted(self.request.options, 0.9)
                .then_some(())
                .ok_or(Error::Cancelled)?;
            let mut pixels = guess.spread(&stroke.pixels, |pixel| is_free(self, pixel));
            pixels.sort_unstable();
            self.admit(pixels.len())?;
            if self.take(&least, label, &pixels, FILLED).is_err() {
                guess.spread(&stroke.pixels, |pixel| {
                    is_free(self, pixel) && self.take(&least, label, &[pixel], FILLED).is_ok()
                });
            }
        }
        Ok(())
    }

    /// Takes pixels to `label`, and gives all that get there these `marks` too.
    pub(super) fn take(
        &mut self,
        least: &LeastMove,
        label: Label,
        pixels: &[usize],
        marks: u8,
    ) -> Result<(), Obstacle> {
        let ((labels, held), request) = (self.draft.labels_and_marks(), self.request);
        let may_go = |pixel: usize, from, to| {
            held[pixel] & (PINNED | FILLED) == 0
                && may_go(request, &self.is_locked, pixel, [from, to])
        };
        for (pixel, from) in least.take(labels, pixels.iter().copied(), may_go)? {
            let more = if self.draft.labels()[pixel as usize] == label {
                marks
            } else {
                0
            };
            (self.draft).mark(&mut self.journal, (pixel as usize, from), |own| {
                own | CORRECTED | more
            });
        }
        // An unnamed value has the root's label already.
        for &pixel in pixels {
            if self.draft.is_unnamed(pixel) {
                self.mark(pixel, |own| own | CORRECTED | marks);
            }
        }
        Ok(())
    }

    fn mark(&mut self, pixel: usize, change: impl Fn(u8) -> u8) {
        let label = self.draft.labels()[pixel];
        self.draft.mark(&mut self.journal, (pixel, label), change);
    }

    /// Refuses to move so many more pixels, or to hold as much, if that does not fit.
    pub(super) fn admit(&self, pixels: usize) -> Result<(), Error> {
        let bytes = STEP_BYTES * (self.journal.entries.len() + pixels) as u64;
        ensure_map_fits(self.request.scene, self.request.options, 0, bytes).map(drop)
    }

    /// Each pixel whose label it has changed, with the one before and the one now.
    pub(super) fn changes(&self) -> impl Iterator<Item = (usize, Label, Label)> {
        let change = |&(pixel, old, _): &(u32, Label, u8)| {
            (pixel as usize, old, self.draft.labels()[pixel as usize])
        };
        self.journal
            .entries
            .iter()
            .map(change)
            .filter(|(_, old, new)| old != new)
    }

    /// The labels of a window before this correction, and now.
    pub(super) fn before_and_now(&self, window: &Crop) -> Result<[Vec<Label>; 2], Error> {
        self.admit(window.pixels() / 8)?;
        let now = window.copy(self.draft.labels());
        let mut before = now.clone();
        for (pixel, old, _) in self.changes() {
            window
                .local(pixel)
                .into_iter()
                .for_each(|place| before[place] = old);
        }
        Ok([before, now])
    }

    /// Of all rules but those on parts; never more than 0.
    pub(super) fn violations_added(&self) -> Result<isize, Error> {
        let (scene, whole) = (self.request.scene, self.request.scene.whole());
        let Some(changed) = self
            .changes()
            .map(|change| whole.pixel(change.0))
            .reduce(|a, b| a.union(&b))
        else {
            return Ok(0);
        };
        let window = match scene.shapes().next() {
            Some(_) => whole,
            None => changed.padded(&Vec::from_iter(scene.reach().iter().map(|reach| 2 * reach))),
        };
        let (rules, [before, now]) = (
            scene.constraints(&window)?.into_rules()?,
            self.before_and_now(&window)?,
        );
        Ok(count_violations(&rules, &now)? as isize - count_violations(&rules, &before)? as isize)
    }

    /// Why a stroke of `label` is refused. It names these pixels, of which the first is the stroke's.
    pub(super) fn refusal(&self, label: Label, pixels: &[usize], cause: String) -> Error {
        let shape = self.request.scene.geometry.shape();
        Error::Stroke {
            label: self.rules.tree().name(label).into(),
            positions: pixels.iter().map(|&pixel| position(shape, pixel)).collect(),
            cause,
        }
    }

    fn locked(&self, label: Label, pixel: usize, locked: Label) -> Error {
        let locked = self.rules.tree().name(locked);
        let cause =
            format!("would change `{locked}`, which is locked; unlock it, or move the stroke");
        self.refusal(label, &[pixel], cause)
    }

    fn explain(
        &self,
        label: Label,
        Obstacle {
            taken, held, rule, ..
        }: Obstacle,
    ) -> Error {
        let (tree, own) = (self.rules.tree(), self.draft.labels()[held]);
        let locked = tree
            .path(own, label)
            .into_iter()
            .find(|step| self.is_locked[step.index()]);
        let Some(rule) = rule.map(|rule| rule.describe(tree)) else {
            let cause =
                "lies where the mask or an infinite cost forbids that label; move the stroke";
            return match self.is_locked[own.index()] {
                true => self.locked(label, taken, own),
                false => self.refusal(label, &[taken], cause.into()),
            };
        };
        let (name, at) = (
            tree.name(own),
            position(self.request.scene.geometry.shape(), held),
        );
        let reason = match locked {
            _ if self.draft.is_marked(held, PINNED) => {
                format!("a stroke of `{name}` holds pixel {at:?}; draw over that one")
            }
            Some(locked) => format!(
                "pixel {at:?} cannot change while `{}` is locked; unlock it",
                tree.name(locked)
            ),
            None => format!("pixel {at:?} can have no label that keeps it; relax the rule"),
        };
        let cause = format!("would break {rule}, since {reason}, or move the stroke");
        self.refusal(label, &[taken, held], cause)
    }
}

/// Whether the locks, the mask and the costs let a pixel go from one label to another.
fn may_go(request: Request, is_locked: &[bool], pixel: usize, [from, to]: [Label; 2]) -> bool {
    let is_masked = request
        .scene
        .limiting_mask()
        .is_some_and(|mask| !mask[pixel]);
    !is_locked[from.index()]
        && !is_locked[to.index()]
        && (!is_masked || to == request.scene.model.background())
        && request
            .given
            .is_none_or(|given| given.cost(to, pixel).is_finite())
}
