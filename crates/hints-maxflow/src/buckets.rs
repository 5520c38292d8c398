//! A priority queue of nodes by small keys that are 0 or more. Equal keys leave in order of arrival.

use std::collections::VecDeque;

use crate::network::Node;

#[derive(Default)]
pub(crate) struct Buckets {
    buckets: Vec<VecDeque<Node>>,
    /// The keys outside `low..high` have no nodes.
    low: usize,
    high: usize,
}

impl Buckets {
    #[inline(always)]
    pub(crate) fn push(&mut self, key: i32, node: Node) {
        let key = key as usize;
        if self.buckets.len() <= key {
            self.buckets.resize_with(key + 1, VecDeque::new);
        }
        (self.low, self.high) = if self.low < self.high {
            (self.low.min(key), self.high.max(key + 1))
        } else {
            (key, key + 1)
        };
        self.buckets[key].push_back(node);
    }

    pub(crate) fn clear(&mut self) {
        self.buckets[self.low..self.high]
            .iter_mut()
            .for_each(VecDeque::clear);
    }

    /// The lowest key that has nodes.
    #[inline(always)]
    pub(crate) fn lowest(&mut self) -> Option<i32> {
        while self.low < self.high && self.buckets[self.low].is_empty() {
            self.low += 1;
        }
        (self.low < self.high).then_some(self.low as i32)
    }

    #[inline(always)]
    pub(crate) fn pop_lowest(&mut self) -> Option<(i32, Node)> {
        let key = self.lowest()?;
        Some((key, self.buckets[key as usize].pop_front()?))
    }

    #[inline(always)]
    pub(crate) fn pop_highest(&mut self) -> Option<(i32, Node)> {
        while self.low < self.high {
            if let Some(node) = self.buckets[self.high - 1].pop_front() {
                return Some((self.high as i32 - 1, node));
            }
            self.high -= 1;
        }
        None
    }

    /// Swaps the nodes of the lowest key into `batch`, and returns that key.
    pub(crate) fn take_lowest(&mut self, batch: &mut VecDeque<Node>) -> Option<i32> {
        let key = self.lowest()?;
        batch.clear();
        std::mem::swap(&mut self.buckets[key as usize], batch);
        Some(key)
    }
}
