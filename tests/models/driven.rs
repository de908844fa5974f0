//! Many bodies out of equilibrium.

/// Unit masses between fixed ends, whose first and last momenta have friction 1 and baths at the temperatures 2 and 1.
/// The state is all positions and then all momenta, and W is k times the mean flux of heat through the inner bonds.
pub mod chain {
    #[derive(Clone, Copy)]
    pub struct Point {
        pub sites: usize,
        /// A bond has the energy r²/2 + `quartic` r⁴/4.
        pub quartic: f64,
        pub tilt: f64,
    }

    impl Point {
        pub fn sigma(self) -> Vec<f64> {
            let mut sigma = vec![0.0; 2 * self.sites];
            (sigma[self.sites], sigma[2 * self.sites - 1]) = (2.0, 2f64.sqrt());
            sigma
        }

        /// That of the bond before a site.
        #[inline(always)]
        fn tension(self, q: &[f64], site: usize) -> f64 {
            let r = if site < self.sites { q[site] } else { 0.0 } - if site > 0 { q[site - 1] } else { 0.0 };
            r + self.quartic * r * r * r
        }

        #[inline(always)]
        pub fn drift(self, q: &[f64], b: &mut [f64]) {
            for (site, &momentum) in q[self.sites..].iter().enumerate() {
                let friction = if site == 0 || site + 1 == self.sites { momentum } else { 0.0 };
                (b[site], b[self.sites + site]) =
                    (momentum, self.tension(q, site + 1) - self.tension(q, site) - friction);
            }
        }

        #[inline(always)]
        pub fn weight(self, q: &[f64]) -> f64 {
            let flux = |site: usize| {
                -0.5 * (q[self.sites + site - 1] + q[self.sites + site]) * self.tension(q, site)
            };
            self.tilt * (1..self.sites).map(flux).sum::<f64>() / (self.sites - 1) as f64
        }
    }
}

/// A growing interface on a ring, tilted by its mean height.
pub mod kpz {
    use feynman_kac::math::exp;

    pub const SITES: usize = 16;

    #[inline(always)]
    pub fn drift(q: &[f64], b: &mut [f64]) {
        for (i, b) in b.iter_mut().enumerate() {
            *b = exp(q[(i + 1) % SITES] - q[i]) + exp(q[(i + SITES - 1) % SITES] - q[i]) - 2.5;
        }
    }
}

/// Soft discs with headings, each (x, y, θ), that swim in a periodic square. The tilt reverses their swimming, so
/// λ = 0 by the fluctuation theorem.
pub mod swimmers {
    use feynman_kac::math::{cos, sin};

    pub const COUNT: usize = 6;
    pub const PERIODS: [f64; 3] = [3.5, 3.5, std::f64::consts::TAU];
    pub const VARIANCES: [f64; 3] = [2.0, 2.0, 6.0];
    const SPEED: f64 = 2.0;

    pub fn start() -> Vec<f64> {
        (0..COUNT).flat_map(|i| [1.15 * (i % 3) as f64, 1.7 * (i / 3) as f64, i as f64]).collect()
    }

    #[inline(always)]
    pub fn drift(q: &[f64], b: &mut [f64]) {
        for i in (0..q.len()).step_by(3) {
            (b[i], b[i + 1], b[i + 2]) = (SPEED * cos(q[i + 2]), SPEED * sin(q[i + 2]), 0.0);
            for j in (0..i).step_by(3) {
                let gap = [0, 1]
                    .map(|axis| q[i + axis] - q[j + axis])
                    .map(|x| x - PERIODS[0] * (x / PERIODS[0]).round_ties_even());
                let r = (gap[0] * gap[0] + gap[1] * gap[1]).sqrt();
                for axis in 0..2 {
                    let force = 20.0 * (1.0 - r).max(0.0) * gap[axis] / r;
                    (b[i + axis], b[j + axis]) = (b[i + axis] + force, b[j + axis] - force);
                }
            }
        }
    }

    #[inline(always)]
    pub fn current(q: &[f64], f: &mut [f64]) {
        for i in (0..q.len()).step_by(3) {
            (f[i], f[i + 1], f[i + 2]) = (-SPEED * cos(q[i + 2]), -SPEED * sin(q[i + 2]), 0.0);
        }
    }
}
