//! The tuning of what is probed of a model, and of the fit of a guide.

tuning! {
    /// How a model is probed, and which variables a guide gets.
    struct StructureTuning {
        /// Up to so many variables, all triples are affordable, so each has its own parameters.
        few_variables: usize = 6,
        /// Up to so many, a full quadratic has at most 324 parameters. Past it, Riccati's equation is cheaper.
        most_fully_coupled: usize = 24,
        /// A site of a cubic lattice has 26 neighbours, corners included. More make no lattice.
        most_neighbours: usize = 26,
        /// With more kinds of coordinate, sharing parameters saves little: the model counts as disordered.
        most_kinds: usize = 32,
        /// The influence of an end dies out within so many layers, or the lattice has no bulk.
        most_layers: usize = 16,
        /// Riccati's equation costs D³. A longer linear lattice is fitted like any other, at a cost of D.
        most_solved: usize = 160,
        /// Distances grow as the square of the atoms, so a larger model is no molecule unless the user says so.
        most_atoms: usize = 32,
        /// The bluntest peak of a field counts heights within about so many times its roughness, inverted. Two more are each twice as sharp.
bluntest_peak: f64 = 0.7,
/// Natural axes take the square of the dimension in probes, and make each variable of a guide dense.
        most_turned: usize = 32,
        /// Curvatures at so many samples share no axes by chance.
        curvature_points: usize = 8,
        /// Their differences reach this share of a step, which leaves a relative error of its square.
        curvature_reach: f64 = 0.05,
        /// Each pass multiplies the error of the axes by about that square.
        turning_passes: usize = 5,
        /// The user's axes stay unless others leave less than this share of the couplings' squares, or split the model.
        turning_gain: f64 = 0.5,
        /// A coupling or an anisotropy below this share is the error of those differences.
        weak_coupling: f64 = 0.01,
        /// The weight of the mean curvatures: far above rounding, and far below any anharmonicity that matters.
        linear_weight: f64 = 1e-3,
        /// A step resolves a well, so at this many steps' worth of noise the well has ended.
        far_strides: f64 = 1e3,
        /// A well's core ends where this share of its depth is left.
        core_share: f64 = 0.1,
        /// Where the weight grows without bound, a barrier of so many widths still holds a long-lived state.
        barrier_distance: f64 = 2.5,
        /// The resting rate of a periodic potential falls in all of so many moves once in 10⁴ times.
        moves: usize = 64,
        /// A rate that changes by less than this share in the second half of a move has levelled off.
        /// A linear one changes by half.
        level_share: f64 = 0.25,
        /// A noiseless coordinate is charged as if noise took so many steps to cross the samples: far longer
        /// than any other.
        crossing_steps: f64 = 1e3,
        /// The scale of a map of the line, in widths of the samples. Shorter ones bend the modes inside
        /// the samples, and longer ones leave them free to swing outside.
        map_widths: f64 = 4.5,
        /// The same for a radius, in its root mean square.
        map_radii: f64 = 3.0,
        /// The same for a distance in a cluster, in its mean.
        map_distances: f64 = 1.0,
        /// A reflecting face so many widths away is never reached, and would spoil the modes' resolution.
        out_of_reach: f64 = 30.0,

        /// Replicas that run round a period have sampled it after so many laps, however small the noise.
        laps: f64 = 2.0,
        /// Noise alone never puts the centres of alike variables so many widths apart.
        broken_range: f64 = 6.0,
        /// Once a symmetry is broken, a gap of this share of a width already needs parameters of its own.
        broken_gap: f64 = 0.03,
        /// The wide difference that finds a jump in a current reaches this share of a step, so that a few
        /// of some hundred samples straddle the jump.
        jump_reach: f64 = 0.05,
        /// Noise below this share of its mean, at this share of the replicas, is a root such as √q.
        vanishing_noise: f64 = 0.02,
    }
}

tuning! {
    /// One least-squares step of a guide.
    struct FitTuning {
        /// The normal equations cost the square of this for each point, about a second in all.
        most_parameters: usize = 900,
        /// A guide may have so many products, whose tables stay in the cache.
        most_products: usize = 1500,
        /// It may have so many more for each variable, so that a step stays linear in the dimension.
        products_per_variable: usize = 64,
        /// Past this degree a map of the line shrinks, as the root of the degree.
        widest_degree: f64 = 16.0,
        /// One point in so many is added in the tails, to keep the guide sane where replicas seldom go.
        samples_per_tail_point: usize = 4,
        /// Where the far field is level, half of them reach so many times as far. Exponential tails put a
        /// replica there once in a long measurement.
        level_reach: f64 = 12.0,
        /// E is far off in the tails, so at full weight those points would decide the fit.
        tail_weight: f64 = 0.05,
        /// Harmonics swing wildly on an arc that no point reaches, so one tail point in so many goes anywhere.
        round_share: usize = 4,
        /// A point so many deviations out has half its weight (Cauchy's loss). A Gaussian E is never so far.
        outlier_deviations: f64 = 6.0,
        /// A thousand roundings, which keeps the normal equations definite.
        ridge: f64 = 1e-13,
        /// The prior amplitude of a mode of degree 1, over that of u. It is loose, so it decides only what
        /// the samples leave free.
        prior_amplitude: f64 = 10.0,
        /// Features that move E by less than this share of the residual cost time and gain nothing.
        negligible: f64 = 0.02,
        /// Slow tunnelling barely shows in E, so the equality of two wells' means outweighs all the points.
        balance_weight: f64 = 100.0,
        /// Beside stretches, the residual at points counts as if it lasted so many steps. That keeps it from growing much.
fast_steps: f64 = 4.0,
/// The most variables for which a matrix sign is taken, in about a second.
        most_coordinates: usize = 400,
        /// The evaluations that average the coefficients of Riccati's equation: about one short run.
        riccati_probes: usize = 30_000,
        /// Smaller entries of its solution, in widths, move λ by less than rounding. A chain then keeps a band.
        riccati_cutoff: f64 = 1e-7,
        /// Weights have no variance once the excess of E is half the cost of staying far out. This keeps a margin.
        bearable_excess: f64 = 0.2,
        /// Where a coordinate has no noise, a mode that grows at less than this share of the usual rate may be one that decays.
        undamped_share: f64 = 0.1,
        /// A wall's factor levels off at so many mean distances, where it bends ln ψ little among the samples.
        wall_range: f64 = 8.0,
        /// A cluster's tail falls by at least e to this power in its own size. One that has evaporated has no slope left.
        least_binding: f64 = 0.1,
        /// Replicas whose root-mean-square distance is so many of the samples' widths were not held.
        strayed: f64 = 4.0,
    }
}

tuning! {
    /// The search for fixed centres, and for what two bodies do when they meet.
    struct ParticleTuning {
        /// Two climbers must agree on a centre, and these find each of half a dozen.
        climbers: usize = 64,
        /// A climber gains a digit in a dozen moves for each axis, so these bring it to rounding.
        moves_per_axis: usize = 250,
        /// Only at a singularity does W change by so many of its standard deviations.
        singular_factor: f64 = 1e3,
        /// Each kind of pair takes some 10⁴ evaluations. With more kinds, no contact is probed.
        most_kinds: usize = 64,
        /// The median of so many lines is clear of third bodies.
        lines: usize = 16,
        /// In free space a pair function ends at so many mean distances, which no replica reaches.
        free_range: f64 = 1e3,
        /// The knots in which a distance doubles.
        octave_knots: usize = 35,
        /// A potential whose product with r changes by less than this share in an octave is Coulomb's.
        coulomb_share: f64 = 0.05,
        /// A cusp that changes ln ψ by less than this over a usual distance is rounding.
        least_cusp: f64 = 1e-4,
        /// A cusp levels off over so many mean distances, so that many repulsions cannot outweigh the attractions.
        cusp_range: f64 = 2.0,
        /// A core is judged so many knots inside the usual distance, at a twentieth of it.
        deep_knots: usize = 150,
        /// A bounded potential that is as strong as the pair's kinetic energy gives a fiftieth of this there.
        least_source: f64 = 0.1,
        /// Where the source is this large ψ² has fallen by e⁻⁴⁰, so the table may begin.
        deepest_source: f64 = 1e4,
        /// The distances of a rigid molecule spread by a tenth at most.
        rigid_share: f64 = 0.15,
        /// Past the usual distance the pair's own equation fades within this change of ln r.
        fading: f64 = 0.4,
        /// p then falls as this power of r, near the 5 of McMillan's function (Phys. Rev. 138, 1965).
        tail_power: f64 = 4.0,
    }
}

tuning! {
    /// The control variates of averages.
    struct VariateTuning {
        /// Their samples come from four packs of replicas, as short runs want steps more than replicas.
        replicas: usize = 128,
        /// Each is sampled so many times, which gives each half eight points for each of the most parameters.
        samples: u64 = 32,
        /// More would cost as much to fit as they save.
        most_parameters: usize = 256,
        /// Samples are a slowest time apart, or so many steps if that is less.
        most_spacing: f64 = 48.0,
        /// They may take this share of the work that is left.
        share: f64 = 0.1,
        /// A variate must divide the cost by this, since it also needs E and the drift once more.
        least_gain: f64 = 2.0,
        /// It keeps the normal equations definite, and leaves a residual of about its root.
        ridge: f64 = 1e-10,
        /// What the error of λ may add to an average, over its tolerance.
        bias_share: f64 = 0.5,
    }
}
