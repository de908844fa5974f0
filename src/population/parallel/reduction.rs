//! Weighted sums over the population, added in an order that no thread or rank count changes.

use super::network::Network;
use crate::{
    Error,
    math::{exp, ln},
};

/// Σw and Σwφ, both in units of exp(`shift`).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub(crate) shift: f64,
    pub(crate) weight: f64,
    pub(crate) sum: f64,
}

impl Moment {
    pub(crate) const EMPTY: Self = Self { shift: f64::NEG_INFINITY, weight: 0.0, sum: 0.0 };

    fn merge(self, other: Self) -> Self {
        let (high, low) = if self.shift >= other.shift { (self, other) } else { (other, self) };
        // A moment with no weight has no sum either, so its factor is of no account.
        let factor =
            if low.shift == high.shift || low.weight == 0.0 { 1.0 } else { exp(low.shift - high.shift) };
        Self {
            shift: high.shift,
            weight: high.weight + factor * low.weight,
            sum: high.sum + factor * low.sum,
        }
    }

    pub(crate) fn mean(self) -> f64 {
        self.sum / self.weight
    }

    /// ln(Σw / `count`).
    pub(crate) fn log_mean_weight(self, count: usize) -> f64 {
        self.shift + ln(self.weight / count as f64)
    }
}

/// Adds the blocks' moments along a fixed binary tree over their indices. A rank adds the subtrees
/// that lie within its own blocks, so only a logarithmic number of nodes crosses the network.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reducer {
    /// The level and index of each pending subtree, and its moments.
    nodes: Vec<(u64, u64)>,
    stack: Vec<Moment>,
}

impl Reducer {
    /// The totals of `width` moments per block. `outcome` is that of computing this rank's share;
    /// if any rank failed, all do.
    pub(crate) fn total(
        &mut self,
        network: &Network,
        outcome: Result<(), Error>,
        leaves: &[Moment],
        width: usize,
    ) -> Result<&[Moment], Error> {
        self.clear();
        for (index, leaf) in network.blocks().zip(leaves.chunks(width)) {
            self.push((0, index as u64), leaf.iter().copied(), width);
        }
        let failed = network.peers().is_some() && self.share(network, outcome.is_err(), width);
        if failed { network.agree(outcome) } else { outcome }?;
        while self.stack.len() > width {
            self.merge_top(width);
        }
        Ok(&self.stack)
    }

    fn clear(&mut self) {
        self.nodes.clear();
        self.stack.clear();
    }

    fn push(
        &mut self,
        (mut level, mut index): (u64, u64),
        moments: impl Iterator<Item = Moment>,
        width: usize,
    ) {
        self.stack.extend(moments);
        while index % 2 == 1 && self.nodes.last() == Some(&(level, index - 1)) {
            self.nodes.pop();
            self.merge_top(width);
            (level, index) = (level + 1, index / 2);
        }
        self.nodes.push((level, index));
    }

    fn merge_top(&mut self, width: usize) {
        let top = self.stack.len() - width;
        for offset in 0..width {
            self.stack[top - width + offset] =
                self.stack[top - width + offset].merge(self.stack[top + offset]);
        }
        self.stack.truncate(top);
    }

    /// Replaces this rank's subtrees with those of all ranks. Returns whether any rank failed.
    fn share(&mut self, network: &Network, failed: bool, width: usize) -> bool {
        let Some(peers) = network.peers() else { return failed };
        let most_nodes = 2 * (network.blocks_of(0).len().ilog2() as usize + 1);
        let node_len = 2 + 3 * width;
        let mut own = vec![u64::from(failed), self.nodes.len() as u64];
        for (&(level, index), moments) in self.nodes.iter().zip(self.stack.chunks(width)) {
            own.extend([level, index]);
            own.extend(
                moments.iter().flat_map(|moment| [moment.shift, moment.weight, moment.sum].map(f64::to_bits)),
            );
        }
        own.resize(2 + most_nodes * node_len, 0);
        let mut all = vec![0; own.len() * peers.size()];
        peers.gather(&own, &mut all);
        self.clear();
        for message in all.chunks(own.len()) {
            for node in message[2..].chunks(node_len).take(message[1] as usize) {
                let moments =
                    node[2..].as_chunks().0.iter().map(|words: &[u64; 3]| words.map(f64::from_bits));
                self.push(
                    (node[0], node[1]),
                    moments.map(|[shift, weight, sum]| Moment { shift, weight, sum }),
                    width,
                );
            }
        }
        all.chunks(own.len()).any(|message| message[0] == 1)
    }
}
