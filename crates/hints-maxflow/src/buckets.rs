//! A priority queue of nodes by small keys that are 0 or more.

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
    pub(crate) fn push(&mut self, key: i32, node: Node) {
        let key = key as usize;
        if key < self.low || key >= self.high {
            self.widen(key);
        }
        self.buckets[key].push(node);
    }

    pub(crate) fn clear(&mut self) {
        self.buckets[self.low..self.high]
            .iter_mut()
            .for_each(Vec::clear);
    }

    /// The lowest key that has nodes.
    #[inline(always)]
    pub(crate) fn lowest(&mut self) -> Option<i32> {
        while self.low < self.high && self.buckets[self.low].is_empty() {
            self.low += 1;
        }
        (self.low < self.high).then_some(self.low as i32)
    }

    /// Swaps the nodes of the lowest key into `batch`, and returns that key.
    #[inline(always)]
    pub(crate) fn take_lowest(&mut self, batch: &mut Vec<Node>) -> Option<i32> {
        self.lowest().map(|key| self.take(key as usize, batch))
    }

    /// Swaps the nodes of the highest key into `batch`, and returns that key.
    #[inline]
    pub(crate) fn take_highest(&mut self, batch: &mut Vec<Node>) -> Option<i32> {
        self.high = (self.low..self.high)
            .rfind(|&key| !self.buckets[key].is_empty())
            .map_or(self.low, |key| key + 1);
        (self.low < self.high).then(|| self.take(self.high - 1, batch))
    }

    #[inline(always)]
    fn take(&mut self, key: usize, batch: &mut Vec<Node>) -> i32 {
        batch.clear();
        std::mem::swap(&mut self.buckets[key], batch);
        key as i32
    }

    #[inline]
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
