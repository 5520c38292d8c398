//! What the rules on parts did to a labelling, and the usual remedy that a result must match.

use std::collections::BTreeMap;

use hints_moves::{FixCount, FixKind, PixelSet, Rule, Rules, Solution};
use hints_tree::Label;

use crate::scene::Scene;
use crate::{Change, Error, Fix, Model, Warning};

/// A change to this share of a label is worth a warning.
const LARGE_SHARE: f64 = 0.05;

/// The fixes of a run, by the top of each subtree.
#[derive(Clone, Default)]
pub(crate) struct Fixes(BTreeMap<(Label, FixKind), FixCount>);

impl Fixes {
    pub(crate) fn of(solution: &Solution) -> Self {
        Self(
            solution
                .fixes()
                .map(|(top, kind, sum)| ((top, kind), sum))
                .collect(),
        )
    }

    /// With the removal of these parts too.
    pub(crate) fn after(mut self, surplus: &[Surplus]) -> Self {
        for Surplus {
            top, count, pixels, ..
        } in surplus
        {
            let sum = self.0.entry((*top, FixKind::Removed)).or_default();
            sum.count += count;
            sum.pixels += pixels.count();
            sum.changed += pixels.count();
        }
        self
    }

    /// `sizes` are the pixels that each label had before.
    pub(crate) fn report(&self, scene: &Scene, sizes: &[usize]) -> Vec<Fix> {
        let (tree, (_, pixel_size)) = (scene.model.tree(), scene.volume_unit());
        let fix = |(&(top, kind), sum): (&(Label, FixKind), &FixCount)| {
            let whole: usize = tree.subtree(top).iter().map(|own| sizes[own.index()]).sum();
            Fix {
                name: tree.name(top).into(),
                value: scene.model.value(top),
                action: match kind {
                    FixKind::Removed => "removed",
                    FixKind::Joined => "joined",
                    FixKind::Grown => "grown",
                    FixKind::Filled => "filled",
                    FixKind::Trimmed => "trimmed",
                    FixKind::Supplied => "supplied",
                    _ => "opened",
                },
                count: sum.count,
                voxels: sum.pixels,
                volume: sum.pixels as f64 * pixel_size,
                share: sum.pixels as f64 / whole.max(1) as f64,
                changed: sum.changed,
            }
        };
        self.0.iter().map(fix).collect()
    }
}

/// The pixels of each label, from runs of them.
pub(crate) fn sizes(model: &Model, runs: impl Iterator<Item = (Label, usize)>) -> Vec<usize> {
    let mut sizes = vec![0; model.tree().label_count()];
    runs.for_each(|(label, length)| sizes[label.index()] += length);
    sizes
}

/// Names the `fixes` that concern much of a label, and then any other label but the background
/// that lost or gained much of its size.
pub(crate) fn warning(
    model: &Model,
    fixes: &[Fix],
    changes: &[Change],
    sizes: &[usize],
) -> Option<Warning> {
    let large = Vec::from_iter(fixes.iter().filter(|fix| fix.share >= LARGE_SHARE));
    let of_fix = |fix: &&Fix| {
        let noun = if matches!(fix.action, "filled" | "opened") {
            "hole"
        } else {
            "part"
        };
        let ending = if fix.count == 1 { "" } else { "s" };
        let Fix {
            count,
            name,
            action,
            share,
            ..
        } = fix;
        format!(
            "`{name}` had {count} {noun}{ending} {action}, {:.0}% of its size",
            100.0 * share
        )
    };
    let of_change = |change: &Change| {
        let label = model
            .label_of(change.value)
            .filter(|&own| own != model.background())?;
        let (verb, pixels) = match change.removed >= change.added {
            true => ("lost", change.removed),
            false => ("gained", change.added),
        };
        let (name, size) = (&change.name, sizes[label.index()]);
        let share = pixels as f64 / size as f64;
        (share >= LARGE_SHARE && large.iter().all(|fix| fix.name != *name)).then(|| match size {
            0 => format!("`{name}` was added"),
            _ => format!("`{name}` {verb} {:.0}% of its size", 100.0 * share),
        })
    };
    let changes = Vec::from_iter(
        large
            .iter()
            .map(of_fix)
            .chain(changes.iter().filter_map(of_change)),
    );
    (!changes.is_empty()).then_some(Warning::LargeChanges { changes })
}

/// All parts of a subtree but the largest that are allowed.
pub(crate) struct Surplus {
    top: Label,
    count: usize,
    pub(crate) pixels: PixelSet,
    /// The label around the subtree.
    pub(crate) heir: Label,
}

/// What keeping each label's largest parts would remove, from the inside out.
pub(crate) fn surplus(
    model: &Model,
    rules: &Rules,
    labels: &[Label],
) -> Result<Vec<Surplus>, Error> {
    let limited = model
        .tree()
        .labels()
        .filter(|&top| model.parts(top).is_some());
    let limits = Vec::from_iter(limited.map(|top| {
        model
            .part_rule(top)
            .min_size(0.0)
            .holes(true)
            .max_thickness(f64::INFINITY)
    }));
    let mut all = Vec::new();
    for breach in rules.check_parts(&limits, labels)? {
        if let Rule::Parts(top) = breach.rule() {
            all.push(Surplus {
                top,
                count: breach.found() - model.parts(top).unwrap_or(0),
                pixels: breach.pixels().clone(),
                heir: model.real_parent(top).unwrap_or(model.background()),
            });
        }
    }
    all.sort_by_key(|surplus| std::cmp::Reverse(model.tree().depth(surplus.top)));
    Ok(all)
}
