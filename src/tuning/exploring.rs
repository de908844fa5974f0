//! The tuning of learning, of the scouts, and of the choice of tilts.

tuning! {
    /// Whether a guide is learnt, and when its rounds end.
    struct LearningTuning {
        /// A smaller budget would go on the dozen rounds that a guide takes.
        least_budget: f64 = 3e5,
        /// Half a block. Short runs want many steps more than many replicas.
        most_replicas: f64 = 256.0,
        /// Each replica takes some thousands of steps in all the rounds, so a small budget gets fewer.
        budget_per_replica: f64 = 8e3,
        /// The first look spans about fifty of the fastest correlation times.
        first_steps: u64 = 192,
        /// It is repeated up to so many times while noise spreads, which takes sound some two hundred sites along a chain.
most_arrivals: usize = 16,
/// A site that noise reaches widens by more than this. Selection alone changes widths by less.
arrival_widening: f64 = 4.0,
/// Its variance is believed only if it lasts so many of the slowest.
        settling_times: f64 = 4.0,
        /// What one guide may take of the budget, and of a plain measurement, so that failure is affordable.
        share: f64 = 0.3,
        /// What all exploring may take of the budget: two guides' worth.
        exploring_share: f64 = 0.6,
        /// A resumed search explores again for a tolerance so many times tighter, which is 100 times the work.
        guide_range: f64 = 10.0,
        /// The same if it had passed over a guide or other wells, and for a larger budget if it had run short.
        slight_change: f64 = 2.0,

        /// The least allowance of a guide: all its rounds, at the shortest.
        least_work: f64 = 1.5e6,
        /// The most. The hard models' guides stop gaining well before it.
        most_work: f64 = 3e7,
        /// For averages, the guide is learnt to this error of the log-weight in a step, which leaves the
        /// weights even over a correlation time.
        averages_error: f64 = 1e-4,
        /// A plain population serves for averages if its log-weights gain less variance than this in the
        /// slowest time, as it then loses a tenth of its samples.
        even_weights: f64 = 0.1,
        /// A guide that fails in a measurement is learnt again so many times, and then done without.
        most_refinements: u32 = 2,
        /// It is also if the measurement would take so many times the work that its short runs foretold.
        surprise: f64 = 10.0,
        /// Each time it aims at this share of the tolerance, which takes it a level or two further.
        refining_share: f64 = 0.1,

        /// Six rounds for each level of features.
        most_rounds: u32 = 48,
        /// Each failure cuts τ ninefold, so more would leave no step at all.
        most_failures: u32 = 6,
        /// One level may add only modes of the wrong parity, so it takes two fruitless ones to end learning.
        most_stalls: u32 = 2,
        /// The first τ, in time steps: about the fastest correlation time, over which any fit is safe.
        first_time: f64 = 3.0,
        /// τ grows by this after a round that is kept, and falls by its square after one that is not.
        time_growth: f64 = 3.0,
        /// From so many slowest times on, a step is within a fifth of Newton's.
        newton_times: f64 = 5.0,
        /// Samples may understate that time, so a level is blamed for gaining nothing only from here on.
        sure_times: f64 = 100.0,
        /// A converged fit leaves mostly fast modes in E. This share of its variance is taken to be slow.
        slow_share: f64 = 0.02,
        /// Learning cannot repay itself once measuring would cost less than this share of it.
        spent_share: f64 = 0.5,
        /// Nor once the noise costs less than this, which the shortest sound runs take anyway.
        negligible_work: f64 = 1e5,
        /// Newton's method at least halves the deviation of E, so a round that leaves more has reached
        /// the limit of its features.
        stalled: f64 = 0.6,
        /// One that leaves less than this is converging quadratically, and a few more make E flat.
        closing: f64 = 0.4,
        /// They go on to this share of the tolerance, so that E is flat in the tails too.
        flat: f64 = 1e-3,
        /// Riccati's equation has done its work if it leaves this share of the tolerance.
        solved_share: f64 = 0.02,
        /// A level that leaves more than this share has not paid for its doubled cost.
        fruitless: f64 = 0.85,
        /// The deviation of E is noisy, so only a round that multiplies it by more than this is dropped.
        setback: f64 = 2.0,
        /// So is one that leaves a steady state for samples on which it is so many times larger, unless the rate has risen.
        ruin: f64 = 100.0,
        /// Samples that widen by more than this factor, or move by the next share of a width, have not settled.
        steady_widening: f64 = 1.6,
        /// Noise moves the centre of a few hundred replicas by a tenth of this.
        steady_shift: f64 = 0.7,
        /// Riccati's equation depends on the samples' widths, which settle within so many rounds.
        riccati_rounds: u32 = 3,
        /// A round lasts so many slowest times, so that its samples forget the last guide.
        round_times: f64 = 4.0,
        /// It takes at least so many steps, a dozen of the fastest times.
        fewest_steps: u64 = 48,
        /// The noise of a fit then adds a sixteenth to its residual.
        points_per_parameter: usize = 16,
        /// A fit of so many parameters costs about as much as its run.
        cheap_parameters: usize = 300,
        /// Fewer points do not reach three deviations.
        fewest_points: usize = 2048,
        /// Replicas go about twice as far as a short run's samples.
        near_reach: f64 = 2.0,
        /// So many times the samples' spread is well beyond any replica.
        far_reach: f64 = 8.0,
        /// A run shorter than the slowest time may cover a small part of the true spread.
        unsettled_reach: f64 = 64.0,
        /// A step under the simplest guide costs about so many plain ones.
        guided_step: f64 = 1.5,
        /// It costs one more for so many terms a coordinate.
        terms_per_step: f64 = 25.0,
        /// Richardson's weights at three steps cost about so many single runs at the step of a short one.
        extrapolation: f64 = 12.0,
    }
}

tuning! {
    /// The search for other metastable states.
    struct ScoutTuning {
        /// The scouts' evaluations, as a share of learning, so that they seldom show in the time.
        share: f64 = 0.1,
        /// The fewest, which start a few scouts in each band of distance.
        least_work: f64 = 4e4,
        /// The most, past which new starts only find the same maxima.
        most_work: f64 = 4e5,
        /// The nearest start, in widths of the samples. Replicas cover anything nearer.
        nearest: f64 = 2.0,
        /// The farthest, four decades on. Each further one thins the starts.
        farthest: f64 = 2e4,
        /// The best starts of each half decade set out, so that near ones do not crowd out the far.
        bands: usize = 8,
        /// The points to each side along an axis. Their distances grow by a tenth, which a near well outspans.
        axis_stops: usize = 48,
        /// They end so many widths out. Farther wells are left to the starts.
        axis_reach: f64 = 100.0,
        /// A scout that gets so many widths away, or gains so many deviations, is far past any start.
        runaway: f64 = 1e7,
        /// Steps along the drift grow by a third, so this many cross ten decades.
        flow_moves: usize = 96,
        /// Heun's step is accurate enough to find an attractor while the drift changes by less than this share.
        flow_change: f64 = 0.5,
        /// A climber takes about so many moves to adapt its step over four decades.
        climb_moves: usize = 60,
        /// Random moves converge in a time linear in the dimension, so it gets so many more for each coordinate.
        moves_per_coordinate: usize = 30,
        /// A success multiplies its step by this. Four failures undo that (Rechenberg's one-fifth rule).
        climb_growth: f64 = 2.0,
        /// Only at a singularity does a climber gain so many deviations of E without leaving the samples.
        singular_gain: f64 = 100.0,
        /// A peak that is narrower than this share of the samples is a singularity, or the noise of a difference.
        spike_widths: f64 = 0.01,
        /// So many wells about one state are told apart, since some of the best will have been seen already.
        most_wells: usize = 12,
        /// The replicas of a run that screens a maximum: two packs, as it needs only a rough rate.
        replicas: usize = 64,
        /// The most maxima about one state that get such a run. Lower ones are found from the next state.
        most_screened: usize = 6,
        /// The same for points on cycles, of which most lie on one.
        most_cycles: usize = 2,
/// Another shape of a molecule may be so many times as far from its harmonic rate as the base is.
anharmonic_factor: f64 = 2.0,
/// Two peaks whose heights and rates agree to this share of the zero-point energy are one shape, with its atoms exchanged.
copy_share: f64 = 0.003,
        /// The best well may be a step away in each of some dozens of coordinates.
        most_relays: usize = 64,
        /// A model that has shown one better well is apt to have another, which one search may miss.
        second_chances: u32 = 2,
        /// A population that has not come to rest after so many further runs is running away.
        most_waits: usize = 3,
        /// No well outgrows another by this logarithm in one step. Only a hole in a potential does.
        hole_gain: f64 = 1e6,
        /// Nor does one need this share of another's step. Only a model that is lost in its own rounding does.
        hole_step: f64 = 1e-6,
        /// The likeliest places are held first, so after so many with no state the others are passed over.
        most_vain_holds: usize = 3,
        /// In more variables, products of three modes cannot tell two wells apart.
        most_bridged: usize = 12,
        /// A point so many widths from every sample, in one variable, is outside a basin.
        outside_widths: f64 = 1.5,
        /// The samples of a smooth peak leave no wider gap near its centre.
        hole_widths: f64 = 0.25,
        /// A quartic or skewed peak stands up to this many times as high above its samples as a Gaussian one.
        peak_heights: f64 = 1.5,
        /// A running state spends most of its time where the locked one sits, so this small share outside
        /// already makes a population another one.
        outside_share: f64 = 0.03,
        /// With this share near a point, a population frequents it. Strays are far fewer.
        fair_share: f64 = 0.15,
        /// The same share for the end of a tunnel, whose well has a quarter of the way.
        well_share: f64 = 0.1,
        /// Wells that exchange replicas within the shortest round are one state to any run.
        mixing_steps: f64 = 48.0,
        /// A barrier is crossed in about so many steps, over which an error of E there adds up.
        crossing_steps: f64 = 16.0,
        /// Two wells' weights are compared over this share of 1/rate: half the time in which they even out.
        hopping_time: f64 = 0.25,
        /// A guide that shuts out one well shows it in this share of that time.
        glance_share: f64 = 0.125,
        /// The share of it that sizes the runs, which then last sixteen times as long as evening out takes.
        slowest_share: f64 = 0.4,
        /// With a greater imbalance, less than a sixth of the replicas are in one of two equal wells.
        most_imbalance: f64 = 0.4,
        /// A barrier is a kink of ln ψ, which takes the 34 modes of this level.
        bridging_level: usize = 5,
        /// Newton's method takes about 1 off an imbalance in a round, and a guide may begin 30 off.
        balancing_attempts: usize = 8,
        /// A test of the balance costs about as much as so many rounds.
        balancing_rounds: usize = 4,
        /// Each stage divides a tether's frequency by this. Replicas then spread 1.7 times, which the last
        /// guide's tails still cover.
        loosening: f64 = 3.0,
        /// A stage is learnt to this share of the frequency, a tenth of what the next one adds to the rate.
        stage_accuracy: f64 = 0.03,
        /// A tether that holds a variable costs a quarter of its frequency. At this share the state binds
        /// five times as tightly, and needs none.
        slack_share: f64 = 0.05,
        /// The weight is doubled up to so many times, until replicas run round a period.
        most_doublings: i32 = 6,

        /// Each stage multiplies the weight by this. The last stage's guide then still holds the replicas.
        cooling: f64 = 0.75,
        /// The most rounds at one stage, which is what Newton's method takes from a cold start.
        stage_rounds: usize = 8,
        /// Once the deviation of E is this share of the unguided one, a running state survives the next stage.
        learnt_share: f64 = 0.02,
        /// A running state spends its time at a bottleneck, which takes the 22 modes of this level.
        running_level: usize = 4,
    }
}

tuning! {
    /// Continuation in the tilt.
    struct CurveTuning {
        /// Nine tilts are few enough to sweep twice, and near enough for a guide to carry over.
        first_intervals: f64 = 8.0,
        /// A smooth curve needs some twenty tilts, and each kink as many again.
        most_tilts: usize = 160,
        /// The end of a finite λ is found to this share of the range, in four bisections.
        limit_share: f64 = 0.0078125,
        /// Across a narrower share of the range, λ changes by less than any tolerance.
        finest_share: f64 = 1e-6,
        /// What one tilt may take of the tolerance, since interpolation adds to its error.
        tilt_share: f64 = 0.5,
        /// An interval is split before its error reaches the tolerance, as that error is a guess.
        split_share: f64 = 0.8,

        /// Chance never puts one of a hundred curvatures so many errors below zero.
        concave_errors: f64 = 4.0,
        /// An interval of more than two bisections beyond its neighbour would amplify noise.
        most_grading: f64 = 4.5,
        /// Costs vary along a curve, so a tilt may take so many times its even share of what is left.
        greed: f64 = 3.0,
        /// A neighbour's guide is close, so a tenth of the usual limit on learning serves.
        learning_work: f64 = 3e6,
        /// The scouts' evaluations between the ends, where the sweeps bring the other states.
        brief_scouting: f64 = 8e3,
    }
}

tuning! {
    /// The fits along stretches of paths, for a guide that cannot make E flat.
    struct PolishTuning {
        /// What their runs may take of the budget that is left. The fits and the runs between them count as much again.
        share: f64 = 0.15,
        /// Newton's method takes three fits, and one more run judges the last.
        most_rounds: usize = 4,
        /// A stretch lasts so many correlation times, since the slowest part of the growth outlasts that mean time by far.
stretch_times: f64 = 8.0,
        /// The noise of a fit then adds an eighth to the variance.
        stretches_per_parameter: usize = 8,
        /// So many tell a variance to about 5%.
        fewest_stretches: usize = 1024,
        /// Paths are read at every other step, which still follows the fastest time.
        spacing: u64 = 2,
        /// A fit that divides the variance by less than this is the last.
        least_gain: f64 = 1.3,
        /// Log-weights that spread by less in the slowest time are even, and rare events make most of the error.
least_spread: f64 = 0.01,
/// A measurement that would take this share of the budget that is left gives way to them.
        dear_share: f64 = 0.5,
    }
}
