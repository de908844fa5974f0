//! Models of many coupled sites.

/// −Σ (½qᵢ² + ½(qᵢ₊₁ − qᵢ)² + `quartic` qᵢ⁴) round a ring.
#[inline(always)]
fn chain(q: &[f64], quartic: f64) -> f64 {
    let site =
        |(x, next): (&f64, &f64)| 0.5 * (x * x + (next - x) * (next - x)) + quartic * (x * x) * (x * x);
    -q.iter().zip(&q[1..]).map(site).sum::<f64>() - site((&q[q.len() - 1], &q[0]))
}

/// A ring of harmonic oscillators.
pub mod oscillators {
    use std::f64::consts::TAU;

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        super::chain(q, 0.0)
    }

    fn frequencies(sites: usize) -> impl Iterator<Item = f64> {
        (0..sites).map(move |k| (3.0 - 2.0 * (TAU * k as f64 / sites as f64).cos()).sqrt())
    }

    pub fn eigenvalue(sites: usize) -> f64 {
        -0.5 * frequencies(sites).sum::<f64>()
    }

    /// The averages of qᵢ², at the ends of paths and in their middles.
    pub fn mean_squares(sites: usize) -> [f64; 2] {
        let ends = frequencies(sites).map(f64::recip).sum::<f64>() / sites as f64;
        [ends, 0.5 * ends]
    }
}

/// A ring of anharmonic oscillators.
pub mod phi4 {
    pub const SITES: usize = 64;

    /// From Monte Carlo, with its error. Both grow in proportion to the sites.
    pub const EIGENVALUE: (f64, f64) = (-65.7956, 2e-4);

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        super::chain(q, 1.0)
    }
}

/// Angles of period 1 on a ring, each driven by ½ and pulled by its two neighbours.
pub mod rotors {
    use std::array::from_fn;

    /// `sine` is sin 2πx, from the library that is being timed.
    #[inline(always)]
    pub fn drift<const D: usize>(q: [f64; D], sine: impl Fn(f64) -> f64) -> [f64; D] {
        let torques: [f64; D] = from_fn(|bond| sine(q[(bond + 1) % D] - q[bond]));
        from_fn(|rotor| 0.5 + torques[rotor] - torques[(rotor + D - 1) % D])
    }
}

/// Angles of period 2π that all attract each other, weighted by how well they are aligned.
pub mod kuramoto {
    use feynman_kac::math::{cos, sin};

    pub const SITES: usize = 20;
    pub const SIGMA: f64 = std::f64::consts::SQRT_2;
    pub const EIGENVALUE: f64 = 2.5969399;

    /// Σ exp iqⱼ.
    #[inline(always)]
    fn phasor(q: &[f64]) -> (f64, f64) {
        q.iter().fold((0.0, 0.0), |(x, y), &angle| (x + cos(angle), y + sin(angle)))
    }

    /// The mean of sin(qⱼ − qᵢ) over j.
    #[inline(always)]
    pub fn drift(q: &[f64], b: &mut [f64]) {
        let (x, y) = phasor(q);
        b.iter_mut().zip(q).for_each(|(b, &angle)| *b = (y * cos(angle) - x * sin(angle)) / SITES as f64);
    }

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let (x, y) = phasor(q);
        (x * x + y * y) / (2 * SITES) as f64
    }
}
