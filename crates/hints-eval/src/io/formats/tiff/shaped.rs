//! tifffile's description: the shape of the array that was saved, and perhaps its axes.

use serde_json::Value;

use super::page::Page;
use super::stack::{Axis, Stack, UNNAMED, is_channel, only_first_series};
use crate::io::error::Result;

pub(super) struct Description {
    /// Slowest first, without those of length 1.
    axes: Vec<Axis>,
    /// Whether only the first page has a directory.
    truncated: bool,
    mentions_spacing: bool,
}

impl Description {
    pub(super) fn of(text: &str) -> Option<Self> {
        // Early versions wrote a Python tuple.
        let json = match text.strip_prefix("shape=(") {
            Some(tuple) => &format!("{{\"shape\":[{}]}}", tuple.trim_end_matches([')', ','])),
            None => text,
        };
        let notes: Value = serde_json::from_str(json).ok()?;
        let shape = notes.get("shape")?.as_array()?;
        let letters = notes.get("axes").and_then(Value::as_str);
        let letters = letters.filter(|letters| letters.len() == shape.len());
        let letters = letters.unwrap_or_default().to_uppercase();
        let letters = letters.chars().chain(std::iter::repeat(UNNAMED));
        let lens = shape.iter().map(|len| len.as_u64()?.try_into().ok());
        let lens: Vec<usize> = lens.collect::<Option<_>>()?;
        let is_spacing = |key: &String| {
            let key = key.to_lowercase().replace('_', "");
            ["spacing", "physicalsize", "pixelsize", "voxelsize"]
                .iter()
                .any(|word| key.contains(word))
        };
        Some(Self {
            axes: letters.zip(lens).filter(|&(_, len)| len != 1).collect(),
            truncated: notes.get("truncated") == Some(&Value::Bool(true)),
            mentions_spacing: notes.as_object()?.keys().any(is_spacing),
        })
    }

    pub(super) fn stack(
        mut self,
        mut pages: Vec<Page>,
        file_size: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Stack> {
        if self.mentions_spacing {
            warnings.push(
                "the spacing in its JSON description follows no standard, \
                 and is not taken; save it as OME-TIFF or for ImageJ"
                    .into(),
            );
        }
        let form = pages[0].form;
        let mut usual = vec![('Y', form.height), ('X', form.width)];
        usual.insert(if pages[0].planar { 0 } else { 2 }, ('S', form.samples));
        usual.retain(|&(_, len)| len > 1);
        let inner = (self.axes).split_off(self.axes.len().saturating_sub(usual.len()));
        let count = (self.axes.iter()).fold(1, |count: usize, &(_, len)| count.saturating_mul(len));
        let fits = (inner.iter().map(|axis| axis.1)).eq(usual.iter().map(|axis| axis.1));
        if !fits || count == 0 || (count > pages.len() && !self.truncated) {
            warnings.push(
                "the shape in its description does not fit its pages, which are stacked as slices"
                    .into(),
            );
            return Ok(Stack::plain(pages));
        }
        let others = pages
            .len()
            .saturating_sub(if self.truncated { 1 } else { count });
        if others > 0 && count == 1 {
            warnings.push(format!(
                "its {} pages were saved as separate series, and are stacked as slices",
                pages.len()
            ));
            return Ok(Stack::plain(pages));
        }
        if others > 0 {
            warnings.push(only_first_series(others));
        }
        match self.truncated && count > 1 {
            true => pages = pages.swap_remove(0).with_followers(count, file_size)?,
            false => pages.truncate(count),
        }
        let is_usual = |(&found, &usual): (&Axis, &Axis)| {
            found == usual || found.0 == UNNAMED || (is_channel(found) && is_channel(usual))
        };
        let all_usual = inner.iter().zip(&usual).all(is_usual);
        Ok(Stack {
            pages,
            axes: self.axes,
            inner_axes: (!all_usual).then_some(inner),
            ..Stack::default()
        })
    }
}
