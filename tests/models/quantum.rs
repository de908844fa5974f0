//! Particles with W = −V and σ² = ħ²/m, so that λ = −E₀. A state holds one particle after another.

use std::array::from_fn;

#[inline(always)]
fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

#[inline(always)]
fn particle(q: &[f64], index: usize) -> [f64; 3] {
    from_fn(|axis| q[3 * index + axis])
}

/// Two electrons about a fixed charge of 2, in atomic units.
pub mod helium {
    use super::{distance, particle};

    pub const EIGENVALUE: f64 = 2.903724377;
    /// That of the lowest triplet, whose exact node is r₁ = r₂.
    pub const TRIPLET: f64 = 2.175229378;
    pub const START: [f64; 6] = [1.5, 0.2, 0.0, -0.4, 0.3, 0.1];

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let (first, second) = (particle(q, 0), particle(q, 1));
        2.0 / distance(first, [0.0; 3]) + 2.0 / distance(second, [0.0; 3]) - 1.0 / distance(first, second)
    }

    #[inline(always)]
    pub fn node(q: &[f64]) -> f64 {
        distance(particle(q, 0), [0.0; 3]) - distance(particle(q, 1), [0.0; 3])
    }
}

/// H₂ with its nuclei fixed, and their repulsion.
pub mod hydrogen {
    use super::{distance, particle};

    pub const EIGENVALUE: f64 = 1.1744759314;
    pub const START: [f64; 6] = [0.5, 0.3, 0.0, -0.4, -0.2, 0.6];
    const BOND: f64 = 1.4011;

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let (first, second) = (particle(q, 0), particle(q, 1));
        let pull = |x: f64| 1.0 / distance(first, [x, 0.0, 0.0]) + 1.0 / distance(second, [x, 0.0, 0.0]);
        pull(0.5 * BOND) + pull(-0.5 * BOND) - 1.0 / distance(first, second) - 1.0 / BOND
    }
}

/// A positron and two electrons, which are barely bound.
pub mod positronium {
    use super::{distance, particle};

    pub const EIGENVALUE: f64 = 0.2620050702;
    pub const START: [f64; 9] = [0.0, 0.0, 0.0, 3.0, 0.5, 0.0, -4.0, 0.0, 1.0];

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let [positron, first, second] = [0, 1, 2].map(|index| particle(q, index));
        1.0 / distance(positron, first) + 1.0 / distance(positron, second) - 1.0 / distance(first, second)
    }
}

/// O, H and H of the water model q-TIP4P/F, in kcal/mol and Å.
pub mod stretch {
    use super::{distance, from_fn, particle};

    /// With a node where the bonds are equal, and with none.
    pub const EIGENVALUE: f64 = -23.950055;
    pub const GROUND: f64 = -13.180266;
    pub const START: [f64; 9] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -0.27, 0.86, 0.0];

    pub fn sigma() -> [f64; 9] {
        from_fn(|index| f64::sqrt(0.0963963 / if index < 3 { 15.99491462 } else { 1.00782503 }))
    }

    #[inline(always)]
    fn sides(q: &[f64]) -> [f64; 3] {
        [(0, 1), (0, 2), (1, 2)].map(|(i, j)| distance(particle(q, i), particle(q, j)))
    }

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let [first, second, across] = sides(q);
        let bond = |x: f64| 116.09 * x * x * (1.0 - x + 7.0 / 12.0 * x * x);
        let angle = ((first * first + second * second - across * across) / (2.0 * first * second))
            .clamp(-1.0, 1.0)
            .acos();
        -bond(2.287 * (first - 0.9419))
            - bond(2.287 * (second - 0.9419))
            - 43.925 * (angle - 107.4f64.to_radians()).powi(2)
    }

    #[inline(always)]
    pub fn node(q: &[f64]) -> f64 {
        let [first, second, _] = sides(q);
        first - second
    }
}

/// Bosons on a ring as long as their number, which repel as the inverse square of the chord (Sutherland, Phys. Rev. A 4, 1971).
pub mod sutherland {
    use feynman_kac::math::sin_2pi;
    use std::f64::consts::PI;

    pub fn eigenvalue(count: usize) -> f64 {
        let count = count as f64;
        -2.0 * PI * PI * (count * count - 1.0) / (3.0 * count)
    }

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let count = q.len() as f64;
        let row = |i: usize| q[..i].iter().map(|x| sin_2pi(0.5 * (q[i] - x) / count).powi(-2)).sum::<f64>();
        -2.0 * (PI / count).powi(2) * (1..q.len()).map(row).sum::<f64>()
    }
}

/// ⁴He atoms in a periodic cube, in kelvin and Å. Aziz's potential HFD-B is shifted to end at half the side.
pub mod liquid {
    use feynman_kac::{Block, math::exp};

    pub const ATOMS: usize = 32;
    pub const VARIANCE: f64 = 12.12;
    /// For each atom, by Monte Carlo.
    pub const EIGENVALUE: (f64, f64) = (2.083, 0.012);

    pub fn side() -> f64 {
        (ATOMS as f64 / 0.02186).cbrt()
    }

    /// A face-centred cubic lattice.
    pub fn start() -> Vec<f64> {
        let sites = (0..64)
            .map(|site: u32| [site % 4, site / 4 % 4, site / 16])
            .filter(|site| site.iter().sum::<u32>() % 2 == 0);
        sites.flatten().map(|step| 0.25 * side() * f64::from(step)).collect()
    }

    #[inline(always)]
    fn pair(square: f64) -> f64 {
        let (x, y) = (square.sqrt() * (1.0 / 2.963), 2.963 * 2.963 / square);
        let damping = exp(-(1.4826 * x * y - 1.0).max(0.0).powi(2));
        let dispersion = y * y * y * (1.36745214 + y * (0.42123807 + y * 0.17473318));
        10.948 * (1.8443101e5 * exp(-10.43329537 * x - 2.27965105 * x * x) - damping * dispersion)
    }

    /// W on a block, so that the pairs of many replicas are evaluated at once.
    pub fn weights(states: &Block<Vec<f64>>, sum: &mut Block<f64>) {
        let side = side();
        let (cutoff, inverse, shift) = (0.25 * side * side, side.recip(), pair(0.25 * side * side));
        let row = |index: usize| {
            let mut row = states.constant(0.0);
            row.coordinate_mut(0).copy_from_slice(states.coordinate(index));
            row
        };
        let rows: Vec<Block<f64>> = (0..states.dimension()).map(row).collect();
        for (i, first) in rows.chunks(3).enumerate() {
            for second in rows[..3 * i].chunks(3) {
                let terms = [&*sum, &first[0], &first[1], &first[2], &second[0], &second[1], &second[2]];
                *sum = Block::zip(
                    terms,
                    #[inline(always)]
                    |[sum, x, y, z, a, b, c]| {
                        let image = |gap: f64| (gap - side * (gap * inverse).round_ties_even()).powi(2);
                        sum + shift - pair((image(x - a) + image(y - b) + image(z - c)).min(cutoff))
                    },
                );
            }
        }
    }
}

/// Thirteen atoms with Lennard-Jones forces, and the quantum parameter of neon.
pub mod neon {
    use super::{distance, particle};

    pub const VARIANCE: f64 = 7.092e-3;
    /// By Monte Carlo.
    pub const EIGENVALUE: (f64, f64) = (27.853, 0.01);

    /// An icosahedron about its centre.
    pub fn start() -> Vec<f64> {
        let golden = 0.5 + 1.25f64.sqrt();
        let corner = |index: usize| {
            let sign = |bit: usize| if index & bit == 0 { 1.0 } else { -1.0 };
            let mut corner = [0.0, sign(1), golden * sign(2)].map(|x| x / golden.hypot(1.0));
            corner.rotate_left(index / 4);
            corner
        };
        (0..12).flat_map(corner).chain([0.0; 3]).collect()
    }

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let pair = |i: usize, j: usize| {
            let power = distance(particle(q, i), particle(q, j)).powi(-6);
            power * (2.0 - power)
        };
        (1..q.len() / 3).map(|i| (0..i).map(|j| pair(i, j)).sum::<f64>()).sum()
    }
}
