//! The part of a relaxation that is still in motion.

use multiversion::multiversion;
use rayon::prelude::*;

use super::lanes::{LANES, Mask, mask};
use super::{Relaxation, Setting};

/// A change smaller than this is no motion.
const REST: f32 = 1e-5;

/// The chunks of each plane and balance, and the rows of each family, that are worth a visit.
pub(crate) struct Live {
    pub(crate) planes: Vec<Vec<u32>>,
    pub(crate) balances: Vec<Vec<u32>>,
    pub(crate) rows: Vec<Vec<u32>>,
}

impl Live {
    pub(crate) fn everything(relaxation: &Relaxation) -> Self {
        let Setting { program, span, .. } = relaxation.setting;
        let all = |count: usize| Vec::from_iter(0..count as u32);
        Self {
            planes: vec![all(*span); program.planes.len()],
            balances: vec![all(*span); program.balances.len()],
            rows: relaxation.rows.iter().map(|rows| all(rows.len())).collect(),
        }
    }

    /// A measure of the time that an iteration takes.
    pub(crate) fn size(&self) -> usize {
        let total = |lists: &[Vec<u32>]| lists.iter().map(Vec::len).sum::<usize>();
        total(&self.planes) + total(&self.rows) / 3
    }

    /// What moves among these, and all that it touches.
    pub(crate) fn still_moving(&self, relaxation: &Relaxation) -> Self {
        let (setting, program) = (relaxation.setting, &relaxation.setting.program);
        let grain = if self.size() < 1 << 11 { usize::MAX } else { 1 };
        let mut stirred = vec![0; program.planes.len() * setting.span];
        let planes = stirred.par_chunks_mut(setting.span).enumerate();
        planes.with_min_len(grain).for_each(|(plane, stirred)| {
            stir_plane(relaxation, plane, &self.planes[plane], stirred);
        });
        stir_balances(relaxation, &self.balances, &mut stirred);
        let families = || program.families.iter().zip(&relaxation.rows);
        let ahead = relaxation.ahead();
        for ((family, rows), chosen) in families().zip(&self.rows) {
            for row in chosen.iter().map(|&index| &rows[index as usize]) {
                let moves = (ahead.next_multiplier(family, row) - row.value).abs() > REST;
                setting.for_each_term(family, row, |node, _| {
                    stirred[node / LANES] |= Mask::from(moves) << (node % LANES);
                });
            }
        }

        let balances = program
            .balances
            .par_iter()
            .with_min_len(grain)
            .map(|balance| {
                let mut any = vec![0; setting.span];
                for &plane in balance.parts.iter().chain(&balance.whole) {
                    any.iter_mut()
                        .zip(setting.plane(&stirred, plane))
                        .for_each(|(any, one)| *any |= one);
                }
                indices(any.iter().map(|&any| any != 0))
            });
        let rows = program
            .families
            .par_iter()
            .zip(&relaxation.rows)
            .with_min_len(grain)
            .map(|(family, rows)| {
                indices(rows.iter().map(|row| {
                    let mut any = 0;
                    setting.for_each_term(family, row, |node, _| {
                        any |= stirred[node / LANES] >> (node % LANES)
                    });
                    any & 1 != 0
                }))
            });
        let planes = stirred.par_chunks(setting.span).with_min_len(grain);
        Self {
            planes: planes
                .map(|plane| indices(plane.iter().map(|&any| any != 0)))
                .collect(),
            balances: balances.collect(),
            rows: rows.collect(),
        }
    }
}

/// The places of the true flags, found without a branch.
fn indices(flags: impl ExactSizeIterator<Item = bool>) -> Vec<u32> {
    let (mut places, mut count) = (vec![0; flags.len()], 0);
    for (place, flag) in flags.enumerate() {
        places[count] = place as u32;
        count += usize::from(flag);
    }
    places.truncate(count);
    places
}

/// Marks the restless pixels among some chunks of a plane, and their neighbours.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn stir_plane(relaxation: &Relaxation, plane: usize, chunks: &[u32], stirred: &mut [Mask]) {
    let setting = relaxation.setting;
    for &chunk in chunks {
        let restless = relaxation.restless(plane, chunk as usize, REST);
        stirred[chunk as usize] |= restless;
        if restless == 0 {
            continue;
        }
        for &stride in setting.strides_of(plane) {
            for first in [stride, -stride].map(|stride| (chunk as usize * LANES) as isize + stride)
            {
                let bits = u32::from(restless) << first.rem_euclid(LANES as isize);
                let low = first.div_euclid(LANES as isize);
                for (at, bits) in [(low, bits), (low + 1, bits >> LANES)] {
                    if let Some(marks) = stirred.get_mut(at as usize) {
                        *marks |= bits as Mask;
                    }
                }
            }
        }
    }
}

/// Marks the terms of the balances that do not hold.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn stir_balances(relaxation: &Relaxation, chunks: &[Vec<u32>], stirred: &mut [Mask]) {
    let (setting, ahead) = (relaxation.setting, relaxation.ahead());
    for (index, balance) in setting.program.balances.iter().enumerate() {
        for &chunk in &chunks[index] {
            let surplus = ahead.surplus(index, chunk as usize);
            let broken = mask(|lane| surplus[lane].abs() > REST);
            for &plane in balance.parts.iter().chain(&balance.whole) {
                stirred[plane * setting.span + chunk as usize] |= broken;
            }
        }
    }
}
