//! Copies the chosen replicas into place, across ranks where need be.

use crate::{
    Error,
    math::{Real, dispatch::vectorised, row::ROW_LEN},
    model::Block,
    population::{
        parallel::{Network, Workers},
        storage::Group,
    },
};

/// A block of parents, with the running count of their offspring.
type Parents<'a, F> = (&'a Group<F>, &'a [u64]);

/// Fills `children` with the offspring of `parents`, in order and with equal weights. `cumulatives` are
/// each block's running counts of offspring, and `firsts` is scratch space.
pub(crate) fn place<F: Real>(
    network: &Network,
    workers: &Workers,
    (parents, cumulatives): (&[Group<F>], &[Vec<u64>]),
    children: &mut [Group<F>],
    firsts: &mut Vec<u64>,
) -> Result<(), Error> {
    let size = |cumulative: &[u64]| cumulative.last().copied().unwrap_or(0);
    let born_before = network.scan(cumulatives.iter().map(|cumulative| size(cumulative)).sum()).0;
    let [earlier, later] = migrate(network, parents, cumulatives, born_before);
    let source = |index: usize| -> Parents<'_, F> {
        let own = index.wrapping_sub(earlier.len());
        match parents.get(own) {
            Some(parent) => (parent, &cumulatives[own]),
            None => {
                let (parent, cumulative) = earlier.get(index).unwrap_or_else(|| &later[own - parents.len()]);
                (parent, cumulative)
            }
        }
    };
    // The blocks' offspring fill consecutive slots of the population, from these on.
    let slots = network.replicas_in(network.blocks());
    let (start, end) = (slots.start as u64, slots.end as u64);
    let first_later = end - later.iter().map(|(_, cumulative)| size(cumulative)).sum::<u64>();
    firsts.clear();
    for (mut first, blocks) in
        [(start, earlier.len()), (born_before, parents.len()), (first_later, later.len())]
    {
        for _ in 0..blocks {
            let born = size(source(firsts.len()).1);
            firsts.push(first);
            first += born;
        }
    }
    let mut nothing = vec![(); children.len()];
    workers.each(children, &mut nothing, &|block, child, _| {
        let first_slot = start + (block * network.block_len) as u64;
        let mut filled = 0;
        while filled < child.len() {
            let slot = first_slot + filled as u64;
            let index = firsts.partition_point(|&first| first <= slot) - 1;
            let (parent, cumulative) = source(index);
            let skipped = slot - firsts[index];
            let len = (child.len() - filled).min((size(cumulative) - skipped) as usize);
            child.inherit(filled, parent, &ancestors(cumulative, skipped, len)[..len]);
            filled += len;
        }
        child.log_weights.fill(0.0);
        Ok(())
    })
}

/// The number of offspring of each parent of a block, from their running count.
pub(crate) fn counts<F: Real>(cumulative: &[u64]) -> Block<F> {
    let mut counts = Block::<F>::stale(cumulative.len(), 1);
    vectorised(
        counts.coordinate_mut(0),
        #[inline(always)]
        |counts| {
            counts[0] = F::from_f64(cumulative[0] as f64);
            for (count, (born, before)) in counts[1..].iter_mut().zip(cumulative[1..].iter().zip(cumulative))
            {
                *count = F::from_f64(f64::from((born - before) as u32));
            }
        },
    );
    counts
}

/// The parents of `len` offspring, after the first `skipped`, found without a branch per parent.
fn ancestors(cumulative: &[u64], skipped: u64, len: usize) -> [u16; ROW_LEN + 1] {
    const { assert!(ROW_LEN < 1 << u16::BITS) };
    let eldest = cumulative.partition_point(|&born| born <= skipped);
    // Counts the parents whose offspring end before each place; the running sum is the parent.
    let mut parents = [0; ROW_LEN + 1];
    for born in cumulative[eldest..].iter().take_while(|&&born| born < skipped + len as u64) {
        parents[(born - skipped) as usize] += 1;
    }
    parents[..len].iter_mut().fold(eldest as u16, |before, parent| {
        *parent += before;
        *parent
    });
    parents
}

/// Sends each parent once to every other rank that its offspring land on. Returns the parents
/// that came from earlier ranks and from later ones, with their running counts.
fn migrate<F: Real>(
    network: &Network,
    parents: &[Group<F>],
    cumulatives: &[Vec<u64>],
    born_before: u64,
) -> [Vec<(Group<F>, Vec<u64>)>; 2] {
    let Some(peers) = network.peers() else { return [Vec::new(), Vec::new()] };
    let end_of = |rank: usize| network.replicas_in(network.blocks_of(rank)).end as u64;
    let own = network.replicas_in(network.blocks());
    let mut outgoing = vec![Vec::new(); peers.size()];
    let (mut rank, mut first) = (0, born_before);
    for (parent, cumulative) in parents.iter().zip(cumulatives) {
        let (mut slot, last) = (first, first + cumulative.last().copied().unwrap_or(0));
        let all_stay = own.start as u64 <= first && last <= own.end as u64;
        for (lane, born) in cumulative.iter().enumerate().take_while(|_| !all_stay) {
            while slot < first + born {
                while end_of(rank) <= slot {
                    rank += 1;
                }
                let copies = end_of(rank).min(first + born) - slot;
                if rank != peers.rank() {
                    outgoing[rank].extend(std::iter::once(copies).chain(parent.record(lane)));
                }
                slot += copies;
            }
        }
        first = last;
    }
    let incoming = peers.exchange(&outgoing);
    let Some(model) = parents.first() else { return [Vec::new(), Vec::new()] };
    let (earlier, later) = incoming.split_at(peers.rank());
    [earlier, later].map(|messages| unpack(&messages.concat(), model))
}

fn unpack<F: Real>(words: &[u64], model: &Group<F>) -> Vec<(Group<F>, Vec<u64>)> {
    let width = 1 + model.record(0).count();
    let blocks = words.chunks(width * ROW_LEN).map(|records| {
        let mut group =
            Group::new(records.len() / width, model.points.states.dimension(), model.lineage.len());
        group.points.values.clone_from(&model.points.values);
        let mut born = 0;
        let cumulative = records.chunks(width).enumerate().map(|(lane, record)| {
            group.restore(lane, &record[1..]);
            born += record[0];
            born
        });
        let cumulative = cumulative.collect();
        (group, cumulative)
    });
    blocks.collect()
}
