//! Small populations of long states, which are cut in two blocks, and runs inside a user's pool.

use super::{Network, Streams, Transport};
use crate::{math::row::ROW_LEN, prelude::*};
use std::sync::{
    Arc, Barrier, Mutex,
    atomic::{AtomicUsize, Ordering},
};

const DIMENSION: usize = 21;
const METHODS: [Resampling; 4] =
    [Resampling::Multinomial, Resampling::Stratified, Resampling::Residual, Resampling::Systematic];

/// One message for each rank.
type Messages = Vec<Vec<u64>>;

/// Ranks that are threads of this process.
#[derive(Debug)]
struct Rank {
    rank: usize,
    board: Arc<(Barrier, Mutex<Vec<Messages>>)>,
    size: usize,
}

impl Transport for Rank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn meet(&self, tag: u64) -> Result<u64, Error> {
        self.sum(tag, &mut []).map(|()| tag)
    }

    fn fail(&self, _: &str, _: bool) -> Option<Error> {
        None
    }

    fn gather(&self, tag: u64, own: &[u64], all: &mut [u64]) -> Result<(), Error> {
        all.copy_from_slice(&self.exchange(tag, &vec![own.to_vec(); self.size])?.concat());
        Ok(())
    }

    fn sum(&self, tag: u64, words: &mut [u64]) -> Result<(), Error> {
        let shares = self.exchange(tag, &vec![words.to_vec(); self.size])?;
        for (index, word) in words.iter_mut().enumerate() {
            *word = shares.iter().map(|share| share[index]).sum();
        }
        Ok(())
    }

    fn exchange(&self, _: u64, outgoing: &[Vec<u64>]) -> Result<Vec<Vec<u64>>, Error> {
        let (barrier, messages) = &*self.board;
        messages.lock().unwrap()[self.rank] = outgoing.to_vec();
        barrier.wait();
        let incoming = messages.lock().unwrap().iter().map(|sent| sent[self.rank].clone()).collect();
        barrier.wait();
        Ok(incoming)
    }
}

/// b = −q and W = Σq/10, so that λ = D/200.
fn finish(population: &Population<'_, Vec<f64>>) -> (Run, Snapshot) {
    let pull = |q: &[f64], drift: &mut [f64]| drift.iter_mut().zip(q).for_each(|(drift, q)| *drift = -q);
    let dynamics = Diffusion::with_dimension(DIMENSION, Euclidean, pull, 1.0).unwrap();
    let rule = Trapezoid::new(|q: &[f64]| 0.1 * q.iter().sum::<f64>());
    let scheme = FeynmanKacScheme::new(dynamics, Heun, rule, 0.05).unwrap();
    let mut ensemble = population.ensemble(&scheme).unwrap();
    (ensemble.run(&scheme).unwrap(), ensemble.snapshot())
}

#[test]
fn threads_and_ranks_change_no_bit_of_a_halved_population() {
    for (count, method) in [61, 128, 203, 512].into_iter().zip(METHODS) {
        assert_eq!(Network::new(count, None).for_dimension(DIMENSION).block_count(), 2);
        let starts = (0..count).map(|replica| vec![replica as f64 / count as f64; DIMENSION]);
        let population = Population::new(count).start(Start::replicas(starts)).resampling(method);
        let population =
            population.burn_in(0.0).duration(12.0).observe_driven(|q: &[f64]| q[0], 0.5).threads(1);
        let alone = finish(&population);
        assert!(alone.0.resamplings() > 0);
        assert_eq!(finish(&population.clone().threads(2)), alone);
        // The third rank has no block.
        for size in [2, 3] {
            let board = Arc::new((Barrier::new(size), Mutex::new(vec![Vec::new(); size])));
            std::thread::scope(|scope| {
                for rank in 0..size {
                    let (mut population, alone) = (population.clone(), &alone);
                    population.options.transport = Some(Arc::new(Rank { rank, board: board.clone(), size }));
                    scope.spawn(move || assert_eq!(&finish(&population), alone));
                }
            });
        }
    }
}

/// Gaussians shared between coordinates would multiply λ. A false alarm takes 4 standard errors.
#[test]
fn a_halved_population_finds_the_eigenvalue() {
    let lambda = finish(&Population::new(200).threads(1).burn_in(10.0).duration(600.0)).0.eigenvalue();
    assert!(lambda.std_error() < 0.003, "{lambda}");
    assert!((lambda.value() - DIMENSION as f64 / 200.0).abs() < 4.0 * lambda.std_error(), "{lambda}");
}

#[test]
fn batches_hand_out_each_gaussian_once() {
    for len in [1, 29, 64, 128, 129, ROW_LEN] {
        let (mut source, mut row) =
            (Streams::default().gaussians_in_batches(1, 0, DIMENSION), [0f64; ROW_LEN]);
        let mut seen = std::collections::HashSet::new();
        for _ in 0..2 * DIMENSION {
            source(&mut row, len);
            assert!(row[..len].iter().all(|gaussian| seen.insert(gaussian.to_bits())), "{len}");
        }
    }
}

#[test]
fn a_users_loop_has_at_most_two_runs_alive_on_a_thread() {
    const THREADS: usize = 4;
    let line = Diffusion::new(Euclidean, |q: f64| -q, 1.0).unwrap();
    let scheme = FeynmanKacScheme::new(line, Heun, Trapezoid::new(|q: f64| q), 0.1).unwrap();
    // A slow block keeps the thread that shared it out waiting, with time to take up another run.
    let slow = |_: &Block<f64>, _: &mut Block<f64>| std::thread::sleep(std::time::Duration::from_micros(200));
    let population =
        |seed: u64| Population::new(8_192).seed(seed).burn_in(0.0).duration(0.5).observe(Batched(slow));
    let (alive, most) = ([const { AtomicUsize::new(0) }; THREADS], AtomicUsize::new(0));
    let run = &|seed: u64| {
        let alive = &alive[rayon::current_thread_index().unwrap()];
        most.fetch_max(alive.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        let run = population(seed).run(&scheme).unwrap();
        alive.fetch_sub(1, Ordering::SeqCst);
        run.eigenvalue().value()
    };
    let (users, mut values) =
        (rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().unwrap(), [0.0; 48]);
    users.in_place_scope(|scope| {
        (0..).zip(&mut values).for_each(|(seed, value)| scope.spawn(move |_| *value = run(seed)));
    });
    let most = most.into_inner();
    assert!(most <= 2, "{most}");
    for seed in [0, 23, 47] {
        let alone = population(seed).threads(1).run(&scheme).unwrap();
        assert_eq!(values[seed as usize], alone.eigenvalue().value());
    }
}
