//! The order of a network's channels, from the `dataset.json` that nnU-Net leaves by them.

use std::path::PathBuf;

use super::index::NameIndex;
use crate::io::file::ImageFile;
use crate::label_table::{LabelTable, NamedLabel};

/// It lies beside predictions, and two folders above those of `fold_0/validation`.
const FOLDERS: usize = 3;

impl ImageFile {
    /// Puts the channels of nnU-Net's probabilities in the order of the values of `table`, if the
    /// `dataset.json` that it leaves beside or above them shows another.
    ///
    /// That is so where the two give one name different values, or where regions are not listed
    /// by rising value. A warning says if the order cannot be told.
    #[must_use]
    pub fn with_channels_ordered(mut self, table: &LabelTable) -> Self {
        if !self.from_nnunet {
            return self;
        }
        let assumed = "its channels are taken in the order of the labels' values";
        let Some(path) = self.dataset_path() else {
            let is_inverted =
                |label: &NamedLabel| label.parent.is_some_and(|parent| parent > label.value);
            if table.own().count() == self.channels() + 1 && table.own().any(is_inverted) {
                self.warn(format!("with no dataset.json beside it, {assumed}, though nnU-Net has outer regions first; put that file there"));
            }
            return self;
        };
        let dataset = match LabelTable::read(&path) {
            Ok(dataset) => dataset,
            Err(error) => {
                self.warn(format!("{assumed}, because of {error}"));
                return self;
            }
        };
        // Regions have no channel for the background.
        let first = dataset.labels().len().checked_sub(self.channels());
        let Some(first @ (0 | 1)) = first else {
            return self;
        };
        let Some(values) = values_in(table, &dataset) else {
            self.warn(format!(
                "the labels of {} are not the model's, so {assumed}; name them alike",
                path.display()
            ));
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

    fn dataset_path(&self) -> Option<PathBuf> {
        let folder = std::path::absolute(&self.path)
            .ok()?
            .parent()?
            .canonicalize()
            .ok()?;
        let mut paths = folder
            .ancestors()
            .take(FOLDERS)
            .map(|folder| folder.join("dataset.json"));
        paths.find(|path| path.is_file())
    }
}

/// The value in `table` of each of a data set's labels, background first: by their names; or by their
/// own values, if that keeps each inside the label that holds it; or by depth, if both are chains.
fn values_in(table: &LabelTable, dataset: &LabelTable) -> Option<Vec<i32>> {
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
    let chains = chain_of(dataset)
        .zip(chain_of(table))
        .filter(|(a, b)| a.len() == b.len());
    let by_depth = |label: &NamedLabel| {
        let (theirs, ours) = chains.as_ref()?;
        Some(ours[theirs.iter().position(|&value| value == label.value)?])
    };
    let all = |find: &dyn Fn(&NamedLabel) -> Option<i32>| {
        dataset.labels().iter().map(find).collect::<Option<_>>()
    };
    all(&by_name)
        .or_else(|| all(&by_value))
        .or_else(|| all(&by_depth))
}

/// The values from the outside in, if each label holds the next.
fn chain_of(table: &LabelTable) -> Option<Vec<i32>> {
    let inner = |&outer: &i32| Some(table.own().find(|label| label.parent == Some(outer))?.value);
    let chain = std::iter::successors(Some(table.background()), inner);
    Some(Vec::from_iter(chain.take(table.labels().len())))
        .filter(|chain| chain.len() == table.own().count())
}
