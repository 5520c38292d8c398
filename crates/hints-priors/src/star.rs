use rayon::prelude::*;

use crate::{Error, Geometry, nearest_feature};

/// The star prior, as pairs `(p, q)` that read "if `p` is in the shape, so is `q`".
///
/// Every pixel outside `centres` is paired with the next one on its digital ray to the nearest
/// centre. Veksler, "Star shape prior for graph-cut image segmentation", 2008. Linear time.
pub fn star_pairs(geometry: Geometry, centres: &[bool]) -> Result<Vec<(u32, u32)>, Error> {
    let nearest = nearest_feature(geometry, centres)?;
    let pair = |(pixel, &centre): (usize, &u32)| {
        let ray = geometry.offset(pixel, centre as usize);
        let longest = ray.iter().map(|x| x.abs()).max().filter(|&x| x > 0)?;
        let step = ray.map(|x| {
            if 2 * x.abs() >= longest {
                x.signum()
            } else {
                0
            }
        });
        let next = geometry.neighbour(geometry.point(pixel), step)?;
        Some((pixel as u32, next as u32))
    };
    Ok(nearest.par_iter().enumerate().filter_map(pair).collect())
}
