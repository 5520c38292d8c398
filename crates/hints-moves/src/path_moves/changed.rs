//! The pixels that differ from a given labelling. Where only changes cost, no other can gain.

use hints_tree::Label;

use super::toward::Toward;
use crate::Error;
use crate::budget::Lease;
use crate::passes::for_each_difference;
use crate::problem::Problem;

pub(super) struct Changed<'a> {
    given: &'a [Label],
    /// By the label that they were given.
    pixels: Vec<Vec<u32>>,
    lease: Lease<'a>,
}

impl<'a> Changed<'a> {
    pub(super) fn new(
        problem: &Problem,
        given: &'a [Label],
        labels: &[Label],
        lease: Lease<'a>,
    ) -> Result<Self, Error> {
        let mut changed = Self {
            given,
            pixels: vec![Vec::new(); problem.rules.tree.label_count()],
            lease,
        };
        let mut count = 0;
        for_each_difference(given, labels, |_, _, _| count += 1);
        changed.make_room(count)?;
        for_each_difference(given, labels, |pixel, given, _| {
            changed.pixels[given.index()].push(pixel as u32);
        });
        Ok(changed)
    }

    /// For `more` pixels, in lists that may double.
    pub(super) fn make_room(&self, more: usize) -> Result<(), Error> {
        let count = self.pixels.iter().map(Vec::len).sum::<usize>() + more;
        self.lease.cover(2 * count * size_of::<u32>())
    }

    /// Each pixel that a move can give its label back, with the layer whose crossing does that.
    pub(super) fn ways_back(
        &self,
        toward: &Toward,
        labels: &[Label],
    ) -> impl Iterator<Item = (usize, usize)> {
        reachable(toward).flat_map(move |given| {
            let layer = toward.distance(given);
            let pixels = self.pixels[given.index()].iter().map(|&p| p as usize);
            pixels
                .filter(move |&pixel| toward.path(labels[pixel]).get(layer) == Some(&given))
                .map(move |pixel| (pixel, layer))
        })
    }

    pub(super) fn note(&mut self, pixel: usize, before: Label, after: Label) {
        if before == self.given[pixel] && after != before {
            self.pixels[before.index()].push(pixel as u32);
        }
    }

    pub(super) fn drop_restored(&mut self, toward: &Toward, labels: &[Label]) {
        for given in reachable(toward) {
            self.pixels[given.index()].retain(|&pixel| labels[pixel as usize] != given);
        }
    }
}

/// The labels that a move can lead to: no path passes through a leaf.
fn reachable(toward: &Toward) -> impl Iterator<Item = Label> {
    let labels = toward.tree.labels();
    labels.filter(|&label| label == toward.alpha || !toward.tree.children(label).is_empty())
}
