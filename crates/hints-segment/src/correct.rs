//! Corrections: a stroke's label fills the mistake that it was drawn in, and nothing else changes.
//!
//! `hints-priors` guesses how far each mistake reaches. The strokes and then the mistakes are taken
//! by the least Path-Move on their label, which keeps the rules. Those on parts are kept after that.

mod draft;
mod edit;
mod parts;
mod strokes;
mod surroundings;

use hints_moves::{PartBreach, Rules};
use hints_priors::mistake::Guess;
use hints_tree::Label;

use self::draft::{Draft, Journal};
use self::edit::Edit;
use self::parts::Extents;
use self::strokes::Stroke;
use self::surroundings::Surroundings;
use crate::grid::{Raster, position};
use crate::memory::{check_bytes, ensure_map_fits, part_bytes};
use crate::scene::{Scene, unnamed_values};
use crate::solve::{Posed, count_violations};
use crate::{Error, Image, Input, Options, Progress, Report, Segmentation, Stage, Warning};

/// For each pixel: its label and its marks.
pub(crate) const DRAFT_BYTES: u64 = size_of::<Label>() as u64 + 1;
const VALUE_BYTES: u64 = size_of::<i32>() as u64;

/// A label map that is being corrected, with all that it takes to undo that.
pub(crate) struct Corrector {
    draft: Draft,
    extents: Extents,
    violations: usize,
    /// What each correction replaced, and the violations before it.
    history: Vec<(Journal, usize)>,
}

/// What a correction is asked to do, and with what.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) scene: &'a Scene,
    /// The costs that the caller gave.
    pub(crate) given: Option<&'a Posed>,
    pub(crate) locked: &'a [Label],
    pub(crate) options: &'a Options,
}

impl Corrector {
    /// Of a map whose violations are known. The scene's strokes hold where it agrees with them.
    pub(crate) fn new(scene: &Scene, values: &[i32], violations: usize) -> Self {
        let draft = Draft::new(&scene.model, values, &scene.pins);
        Self {
            extents: Extents::new(scene, values),
            history: Vec::new(),
            draft,
            violations,
        }
    }

    /// Of a map from elsewhere.
    pub(crate) fn of_any_map(
        scene: &mut Scene,
        values: &[i32],
        options: &Options,
    ) -> Result<Self, Error> {
        let (shape, parts) = (scene.geometry.shape(), scene.model.part_rules());
        let run_bytes = match parts.is_empty() {
            true => check_bytes(values, shape),
            false => part_bytes(values, shape),
        };
        let unnamed = unnamed_values(&scene.model, Input::Labels, values);
        let maps = 1 + u64::from(Draft::has_unnamed(&scene.model, values));
        ensure_map_fits(scene, options, DRAFT_BYTES + maps * VALUE_BYTES, run_bytes)?;
        scene.warnings.extend(unnamed);
        let mut corrector = Self::new(scene, values, 0);
        let (rules, labels) = (
            scene.constraints(&scene.whole())?.into_rules()?,
            corrector.draft.labels(),
        );
        let breaches = rules.check_parts(&parts, labels)?;
        corrector.violations = count_violations(&rules, labels)?
            + breaches.iter().map(PartBreach::count).sum::<usize>();
        Ok(corrector)
    }

    pub(crate) fn memory(&self) -> u64 {
        self.draft.memory()
            + self
                .history
                .iter()
                .map(|(journal, _)| journal.memory())
                .sum::<u64>()
    }

    /// After an error it is as it was.
    pub(crate) fn correct(
        &mut self,
        request: Request,
        pins: &[(usize, Label)],
    ) -> Result<Segmentation, Error> {
        let scene = request.scene;
        let channels = scene.image.as_ref().map_or(0, Image::channels);
        let judging = Guess::memory(scene.geometry.pixels(), channels);
        let held = self.memory() + request.given.map_or(0, Posed::memory);
        ensure_map_fits(scene, request.options, VALUE_BYTES, held + judging)?;
        let (strokes, mut warnings) = (strokes::of_pins(scene.geometry.shape(), pins), Vec::new());
        let (idle, mistakes) = self.guess(request, &strokes)?;
        warnings.extend(idle_warning(scene, &strokes, &idle));

        let rules = scene.constraints(&scene.whole())?.into_rules()?;
        let options = request
            .options
            .holding(held + mistakes.iter().map(|own| own.1.bytes()).sum::<u64>());
        let request = Request {
            options: &options,
            ..request
        };
        // The strokes alone may keep the rules on parts where their mistakes would not.
        let (journal, violations, said) = match self.apply(request, &rules, &strokes, &mistakes) {
            Err(Error::Stroke { .. }) if !scene.model.part_rules().is_empty() => {
                self.apply(request, &rules, &strokes, &[])
            }
            outcome => outcome,
        }?;
        warnings.extend(said);
        let mut found = self.report(scene, &journal, violations, warnings);
        found.report.moves = mistakes.len();
        if !is_wanted(request.options, 1.0) {
            self.draft.restore(&journal);
            return Err(Error::Cancelled);
        }
        self.history
            .push((journal, std::mem::replace(&mut self.violations, violations)));
        Ok(found)
    }

    pub(crate) fn undo(&mut self, scene: &Scene, options: &Options) -> Result<Segmentation, Error> {
        ensure_map_fits(scene, options, VALUE_BYTES, self.memory())?;
        let (journal, violations) = self.history.pop().ok_or(Error::NothingToUndo)?;
        let undone = self.draft.restore(&journal);
        self.violations = violations;
        Ok(self.report(scene, &undone, violations, Vec::new()))
    }

    /// The strokes that the map agrees with, and the mistake of each other.
    fn guess<'a>(
        &self,
        request: Request,
        strokes: &'a [Stroke],
    ) -> Result<(Vec<&'a Stroke>, Vec<Mistake<'a>>), Error> {
        let (scene, draft) = (request.scene, &self.draft);
        let (mut idle, mut mistakes) = (Vec::new(), Vec::new());
        for (place, stroke) in strokes.iter().enumerate() {
            if stroke
                .pixels
                .iter()
                .all(|&pixel| draft.has(pixel, stroke.label))
            {
                idle.push(stroke);
                continue;
            }
            let is_kept = |pixel: &usize| stroke.pixels.binary_search(pixel).is_err();
            let earlier = draft
                .pins()
                .filter(is_kept)
                .map(|pixel| (pixel, draft.has(pixel, stroke.label)));
            let beside =
                (strokes.iter().filter(|other| !std::ptr::eq(*other, stroke))).flat_map(|other| {
                    other
                        .pixels
                        .iter()
                        .map(|&pixel| (pixel, other.label == stroke.label))
                });
            let seen = hints_priors::mistake::Stroke {
                geometry: scene.geometry,
                pixels: &stroke.pixels,
                is_root: stroke.label == scene.model.background(),
                others: &Vec::from_iter(earlier.chain(beside)),
                surroundings: &Surroundings::new(request, draft, stroke.label),
            };
            let done = 0.9 * place as f64 / strokes.len() as f64;
            mistakes.push((stroke, seen.guess(&|| is_wanted(request.options, done))?));
        }
        Ok((idle, mistakes))
    }

    /// Returns what it replaced, the violations that are left, and what the rules on parts did.
    fn apply(
        &mut self,
        request: Request,
        rules: &Rules,
        strokes: &[Stroke],
        mistakes: &[Mistake],
    ) -> Result<(Journal, usize, Vec<Warning>), Error> {
        let mut edit = Edit::new(request, rules, &mut self.draft);
        edit.draw_and_fill(strokes, mistakes, &[])?;
        let too_far = parts::too_far(&edit, &mut self.extents)?;
        if !too_far.is_empty() {
            edit.restart();
            edit.draw_and_fill(strokes, mistakes, &too_far)?;
        }
        let (of_parts, warnings) = parts::keep(&mut edit, &mut self.extents, strokes)?;
        let of_pairs = if self.violations > 0 {
            edit.violations_added()?
        } else {
            0
        };
        let violations = self.violations.saturating_add_signed(of_parts + of_pairs);
        Ok((edit.finish(), violations, warnings))
    }

    fn report(
        &self,
        scene: &Scene,
        journal: &Journal,
        violations: usize,
        warnings: Vec<Warning>,
    ) -> Segmentation {
        let (unit, pixel_size) = scene.volume_unit();
        let (changed, changes) = self.draft.changes(&scene.model, journal, pixel_size);
        let remain = (violations > 0).then_some(Warning::ViolationsRemain { violations });
        let (shape, values) = (scene.geometry.shape().to_vec(), self.draft.values());
        Segmentation {
            labels: Raster { shape, values }.into_array(),
            report: Report {
                violations,
                changed: Some(changed),
                changes: Some(changes),
                volume_unit: Some(unit),
                spacing: scene.geometry.spacing().to_vec(),
                warnings: scene
                    .warnings
                    .iter()
                    .cloned()
                    .chain(warnings)
                    .chain(remain)
                    .collect(),
                ..Report::default()
            },
        }
    }
}

type Mistake<'a> = (&'a Stroke, Guess);

fn is_wanted(options: &Options, done: f64) -> bool {
    let progress = Progress {
        stage: Stage::Correcting,
        done,
        ..Progress::default()
    };
    options.observe(&progress).is_continue()
}

fn idle_warning(scene: &Scene, strokes: &[Stroke], idle: &[&Stroke]) -> Option<Warning> {
    let of_first = idle.first().map(|first| Warning::IdleStroke {
        label: scene.model.tree().name(first.label).into(),
        position: position(scene.geometry.shape(), first.pixels[0]),
        more: idle.len() - 1,
    });
    of_first.or(strokes.is_empty().then_some(Warning::NoStroke))
}
