//! Packs segments that do not overlap into one layer.

use std::collections::{BTreeMap, HashMap};

use crate::io::error::{Result, unsupported};
use crate::io::formats::dicom::instance::Instance;
use crate::io::formats::dicom::segments::Segmentation;
use crate::io::samples::{Sample, Samples, with_values, zeroed};

/// Gives each segment the first layer in which it overlaps no other, and tells whether any pixel is
/// only partly inside one. A layer for each segment would take too much memory.
pub(super) fn assign_layers(
    instance: &Instance,
    segmentation: &Segmentation,
    slices: &[usize],
) -> Result<(HashMap<u16, usize>, bool)> {
    let mut frames = BTreeMap::<u16, BTreeMap<usize, usize>>::new();
    for (frame, &slice) in slices.iter().enumerate() {
        let owner = segmentation
            .owners
            .as_ref()
            .map_or(0, |owners| owners[frame]);
        if frames
            .entry(owner)
            .or_default()
            .insert(slice, frame)
            .is_some()
        {
            let what = "a segmentation whose frames are time points, or slices with no positions,";
            return Err(unsupported(what, "export one volume as a label map"));
        }
    }
    let (mut layers, mut has_fractions) = (HashMap::new(), false);
    if segmentation.owners.is_none() {
        return Ok((layers, has_fractions));
    }
    let words = instance.pixels.count().div_ceil(64);
    let mut masks = zeroed::<u64>(words * slices.len())?;
    instance.for_each_slice(&mut |frame, values| {
        for_each_value(values, |pixel, value| {
            has_fractions |= value > 0.0 && value < segmentation.full;
            let inside = u64::from(segmentation.is_inside(value));
            masks[frame * words + pixel / 64] |= inside << (pixel % 64);
        });
        Ok(())
    })?;
    let mask = |frame: usize| &masks[frame * words..][..words];
    let mut taken = HashMap::<(usize, usize), Vec<u64>>::new();
    for (&number, frames) in &frames {
        let overlaps = |layer: usize| {
            frames.iter().any(|(&slice, &frame)| {
                let taken = taken.get(&(layer, slice)).into_iter().flatten();
                taken.zip(mask(frame)).any(|(a, b)| a & b != 0)
            })
        };
        let layer = (0..).take_while(|&layer| overlaps(layer)).count();
        layers.insert(number, layer);
        for (&slice, &frame) in frames {
            let taken = taken
                .entry((layer, slice))
                .or_insert_with(|| vec![0; words]);
            taken.iter_mut().zip(mask(frame)).for_each(|(a, b)| *a |= b);
        }
    }
    Ok((layers, has_fractions))
}

pub(super) fn for_each_value(frame: &Samples, mut visit: impl FnMut(usize, f64)) {
    with_values!(frame, values => {
        values.iter().enumerate().for_each(|(pixel, value)| visit(pixel, value.widen()));
    });
}
