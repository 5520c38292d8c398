//! The order of a network's channels, from the `dataset.json` that nnU-Net leaves beside them.

use super::index::NameIndex;
use crate::io::file::ImageFile;
use crate::label_table::{LabelTable, NamedLabel};

impl ImageFile {
    /// Puts the channels of nnU-Net's probabilities in the order of the values of `table`, if the
    /// `dataset.json` that it leaves beside them shows another.
    ///
    /// That is so where the two give one name different values, or where regions are not listed
    /// by rising value.
    #[must_use]
    pub fn with_channels_ordered(mut self, table: &LabelTable) -> Self {
        let path = self.path.with_file_name("dataset.json");
        let dataset = self.from_nnunet.then(|| LabelTable::read(&path).ok());
        let Some(dataset) = dataset.flatten() else {
            return self;
        };
        // Regions have no channel for the background.
        let first = dataset.labels().len().checked_sub(self.channels());
        let Some(first @ (0 | 1)) = first else {
            return self;
        };
        let Some(values) = values_in(table, dataset.labels()) else {
            return self;
        };
        let values = &values[first..];
        if !values.is_sorted() {
            let mut order: Vec<_> = (0..values.len()).collect();
            order.sort_by_key(|&channel| values[channel]);
            self.channel_order = Some(order);
            self.files.push(path);
        }
        self
    }
}

/// The value in `table` of each of a data set's labels, background first: by their names, or else
/// by their own values, if that keeps each inside the label that holds it.
fn values_in(table: &LabelTable, labels: &[NamedLabel]) -> Option<Vec<i32>> {
    let index = NameIndex::new(table.own().map(|label| (label.name(), label.value)));
    let by_name = |label: &NamedLabel| match label.parent {
        Some(_) => index.find(&label.name),
        None => Some(table.background()),
    };
    let by_value = |label: &NamedLabel| {
        let nests = label
            .parent
            .is_none_or(|parent| table.is_inside(label.value, parent));
        nests.then_some(label.value)
    };
    let named: Option<Vec<_>> = labels.iter().map(by_name).collect();
    named.or_else(|| labels.iter().map(by_value).collect())
}
