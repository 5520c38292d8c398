//! Parts objects that touch: a watershed of the distance to the outline, in which a peak is an object
//! of its own only if it rises well above the neck that joins it to a higher one.

use hints_priors::{Geometry, distance_transform};
use rayon::prelude::*;

use crate::Error;
use crate::measure::voxels::Voxels;

/// A peak must rise by this many of the finest pixels, and by this share of its height.
const LEAST_RISE: f32 = 1.0;
const LEAST_SHARE: f32 = 0.2;

/// Each pixel's distance to the nearest outside `mask`; infinite if there is none.
pub(super) fn depths(voxels: Voxels, mask: impl Iterator<Item = bool>) -> Result<Vec<f32>, Error> {
    let outside = Vec::from_iter(mask.map(|is_inside| !is_inside));
    match outside.contains(&true) {
        true => Ok(distance_transform(
            Geometry::new(&voxels.dims, &voxels.steps)?,
            &outside,
        )?),
        false => Ok(vec![f32::INFINITY; outside.len()]),
    }
}

/// The ids of a mask's pixels.
pub(super) fn at_necks(voxels: Voxels, mask: &[bool]) -> Result<Vec<i32>, Error> {
    let depths = depths(voxels, mask.iter().copied())?;
    let finest = voxels
        .long_axes()
        .map(|axis| voxels.steps[axis] as f32)
        .fold(f32::MAX, f32::min);
    let mut order = Vec::from_iter((0..mask.len() as u32).filter(|&pixel| mask[pixel as usize]));
    order.par_sort_by(|&a, &b| depths[b as usize].total_cmp(&depths[a as usize]));

    // Basins count from 1 by falling height. One that is merged leads to a higher one.
    let (mut basins, mut links, mut peaks) = (vec![0; mask.len()], vec![0], vec![0.0]);
    for pixel in order.into_iter().map(|pixel| pixel as usize) {
        let flooded = || voxels.faces(pixel).filter(|&(_, other)| basins[other] != 0);
        let slope = |&(axis, other): &(usize, usize)| {
            (depths[other] - depths[pixel]) / voxels.steps[axis] as f32
        };
        let Some((_, above)) = flooded().max_by(|a, b| slope(a).total_cmp(&slope(b))) else {
            basins[pixel] = links.len() as i32;
            links.push(basins[pixel]);
            peaks.push(depths[pixel]);
            continue;
        };
        for (_, other) in flooded() {
            let (own, theirs) = (
                find(&mut links, basins[above]),
                find(&mut links, basins[other]),
            );
            let (higher, lower) = (own.min(theirs), own.max(theirs) as usize);
            let least = (LEAST_RISE * finest).max(LEAST_SHARE * peaks[lower]);
            if peaks[lower] <= depths[pixel] + least {
                links[lower] = higher;
            }
        }
        basins[pixel] = basins[above];
    }
    let (mut ids, mut count) = (vec![0; links.len()], 0);
    for basin in basins.iter_mut().filter(|basin| **basin != 0) {
        let id = &mut ids[find(&mut links, *basin) as usize];
        if *id == 0 {
            count += 1;
            *id = count;
        }
        *basin = *id;
    }
    Ok(basins)
}

fn find(links: &mut [i32], mut basin: i32) -> i32 {
    while links[basin as usize] != basin {
        links[basin as usize] = links[links[basin as usize] as usize];
        basin = links[basin as usize];
    }
    basin
}
