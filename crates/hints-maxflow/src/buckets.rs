//! A priority queue of nodes by small whole keys.

use crate::network::Node;

#[derive(Default)]
pub(crate) struct Buckets {
    buckets: Vec<Vec<Node>>,
    /// The keys outside `low..high` have no nodes.
    low: usize,
    high: usize,
}

impl Buckets {
    #[inline(always)]
    pub(crate) fn push(&mut self, key: u32, node: Node) {
        let key = key as usize;
        if key < self.low || key >= self.high {
            self.widen(key);
        }
        self.buckets[key].push(node);
    }

    /// Swaps the nodes of the lowest key into `batch`, and returns that key.
    #[inline]
    pub(crate) fn take_lowest(&mut self, batch: &mut Vec<Node>) -> Option<u32> {
        self.low = (self.low..self.high)
            .find(|&key| !self.buckets[key].is_empty())
            .unwrap_or(self.high);
        (self.low < self.high).then(|| self.take(self.low, batch))
    }

    /// Swaps the nodes of the highest key into `batch`, and returns that key.
    #[inline]
    pub(crate) fn take_highest(&mut self, batch: &mut Vec<Node>) -> Option<u32> {
        self.high = (self.low..self.high)
            .rfind(|&key| !self.buckets[key].is_empty())
            .map_or(self.low, |key| key + 1);
        (self.low < self.high).then(|| self.take(self.high - 1, batch))
    }

    fn take(&mut self, key: usize, batch: &mut Vec<Node>) -> u32 {
        batch.clear();
        std::mem::swap(&mut self.buckets[key], batch);
        key as u32
    }

    fn widen(&mut self, key: usize) {
        if self.buckets.len() <= key {
            self.buckets.resize_with(key + 1, Vec::new);
        }
        (self.low, self.high) = if self.low < self.high {
            (self.low.min(key), self.high.max(key + 1))
        } else {
            (key, key + 1)
        };
    }
}
