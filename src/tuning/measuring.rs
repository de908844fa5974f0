//! The tuning of a measurement: its steps, its errors and the size of its runs.

tuning! {
    /// The choice of the time step, by the decorrelation of the model across it.
    struct StepTuning {
        /// Short runs only supply samples, so they take steps nearly as long as follow the model.
        sampling_decorrelation: f64 = 0.25,
        /// The decorrelation is noisy, so a step within this factor of that aim is kept.
        slack: f64 = 1.55,
        /// Past this a step leaps over the model's features, and its samples are worthless.
        leaping: f64 = 0.8,
        /// One look may have seen only a transient, so it changes the step by no more than this factor.
        most_rescaling: f64 = 4.0,
        /// At the finest level. The coarsest step is four times as long, near where Heun's turns unstable.
        measuring_decorrelation: f64 = 0.4,
        /// The finest step under a guide, over that of short runs. No pilot tests it, so it keeps a margin.
        guided_share: f64 = 0.7,
        /// A step 4,000 times shorter than the pilot's is past any budget.
        most_halvings: u32 = 12,
        /// A pilot too may be at a transient, so its step grows eightfold at most.
        most_doublings: f64 = 3.0,
        /// Enough for replicas that begin at one point to spread, so that they have a variance.
        look_steps: u64 = 16,
        /// Enough to mend a first guess that is 10⁹ times off.
        most_looks: u32 = 32,
        /// A new guide may steepen the drift a hundredfold, which takes four rescalings.
        most_shortenings: u32 = 4,
    }
}

tuning! {
    /// How errors are bounded, and how the tolerance is shared among them.
    struct ErrorTuning {
        /// Two terms of the bias may cancel in the last one removed. So this share of the whole
        /// correction, times the decorrelation, is a floor under the error.
        correction_share: f64 = 0.2,
        /// A bias of order ½ leaves about this share of the levels' spread, after order 1 is removed.
        irregular_share: f64 = 0.7,
        /// The next term can lower a measured order to about this share of the declared one, and no further.
        least_order_share: f64 = 0.7,
        /// The least ratio of successive differences that is believed. It caps the bias at ten of them.
        least_ratio: f64 = 1.1,
        /// The prior odds of order 1, as for a jump in W. They are high, since indicators are common.
        jump_odds: f64 = 0.25,
        /// The prior odds of order ½, as for a root in σ, which a probe usually finds first.
        root_odds: f64 = 0.06,
        /// The coarsest level gets the work of at least this weight. It is cheap, and tells orders apart.
        least_weight: f64 = 0.15,
        /// Richardson's weights never make one level so many times as long as another. The search for rare events does.
        lending_ratio: f64 = 10.0,
        /// The time-step bias may take 30% of the squared tolerance. Halving the step doubles the work,
        /// while this costs the noise less than half as much again.
        step_share: f64 = 0.55,
        /// The same for a bias that may be noise, which is no reason to discard a level's runs.
        unsure_step_share: f64 = 0.6,
        /// Below this share of the tolerance, more runs would not make such a bias any surer.
        quiet_share: f64 = 0.75,
        /// Replicas cost no more than time, so the population bias is kept negligible in the square.
        population_share: f64 = 0.15,
        /// Unseen events fall as 1/work, faster than noise, so they get a tenth of the square.
        unseen_share: f64 = 0.3,
        /// An error bar has a noise of its own, and a stage that just misses costs another burn-in.
        noise_margin: f64 = 0.95,
        /// If E stays within this share of the tolerance, no law of the replicas can spoil λ.
        flat_share: f64 = 0.2,
        /// If its standard deviation does, a run that is too short is off by no more than that.
        calm_share: f64 = 0.3,
        /// Runs are then shorter by this factor, which still outlasts a transient.
        calm_shortening: f64 = 0.25,
        /// A wrong law moves λ by a part of the largest residual of E, since residuals of both signs cancel.
        residual_share: f64 = 0.25,
        /// Chance puts two estimates of one rate so many combined errors apart once in 400 times.
        distinct_errors: f64 = 3.0,
        /// Chance fails one confirmation in eighty, which costs only work. A value five errors off passes one in seven.
        confirming_errors: f64 = 2.5,
        /// Two measurements that differ by less than this share of the tolerance agree, with that for their error.
        agreeing_share: f64 = 0.5,
        /// So large a share of the bins of a histogram may look unsettled by chance. Those that matter little get twice the error.
chance_share: f64 = 0.25,
/// A plain run that is slower than its state by this share of the slowest rate has left it. A step's bias is less.
        leaving_share: f64 = 0.1,
        /// Tunnelling that may go unmeasured, over the tolerance. It leaves the runs three quarters of the square.
        bearable_tunnelling: f64 = 0.5,
        /// Less tunnelling than this share adds under 1% to the square, and is dropped.
        counted_tunnelling: f64 = 0.1,
    }
}

tuning! {
    /// How large and how long measuring runs are, and how they share the budget.
    struct RunTuning {
        /// Two full blocks: enough for the signs of heavy tails and singularities to be read.
        pilot_replicas: f64 = 1024.0,
        /// At the pilot's decorrelation these hold some 200 independent samples.
        pilot_steps: f64 = 1024.0,
        /// A pilot goes on only while the budget could pay for so many more, which the levels need.
        pilot_reserve: f64 = 20.0,
        /// Six lengthenings multiply a pilot's duration by thousands.
        most_lengthenings: u32 = 6,
        /// With so many independent samples a correlation time is known to about a third.
        enough_samples: f64 = 100.0,
        /// Tails that are still heavy with 16 times the pilot's replicas belong to the model.
        many_replicas: f64 = 16384.0,
        /// One pack of a guide's tables. Fewer cost as much, and hide the signs of failure.
        fewest_replicas: f64 = 32.0,
        /// The coordinates in one population, which then takes some 100 MB.
        most_coordinates: f64 = 2097152.0,
        /// Fewer steps leave too few bins for an autocorrelation.
        fewest_steps: f64 = 400.0,
        /// After a pilot, in its correlation times: a transient then falls by e⁻¹².
        burn_in_times: f64 = 12.0,
        /// In the same unit: 150 independent samples give an error bar to about a tenth.
        duration_times: f64 = 300.0,
        /// Under a guide, in the slowest time of the samples. The start is warm, and E barely feels it.
        guided_burn_in_times: f64 = 5.0,
        /// In the same unit, which is several correlation times of the growth.
        guided_duration_times: f64 = 80.0,
        /// Where that costs more than the least work of a run. The confirmation lasts twice as long.
        usual_duration_times: f64 = 30.0,
        /// Where the budget cannot pay for that, so many still outlast a transient.
        fewest_duration_times: f64 = 6.0,
        /// The first run may take this share of the budget. The table and its confirmation take six times as much.
        first_run_share: f64 = 0.06,
        /// What is kept of the budget for the confirmation, which needs no extrapolation and so has less noise.
        confirming_share: f64 = 0.15,
        /// It has at least this share of the others' fewest replicas. Its own bias is then half their noise.
        confirming_replicas: f64 = 0.25,
        /// Each failed confirmation makes the next attempt eight times as costly.
        most_refutations: u32 = 3,
        /// A guided run of less work saves nothing beside learning.
        guided_work: f64 = 4e4,
        /// Runs that are still too short at 256 times the length are not converging.
        most_cures: u32 = 8,
        /// After so many, a guide that can be learnt again is: it has left a slow mode in E.
        patient_cures: u32 = 3,
        /// A model that still fails at a sixteenth of the step does so where there is weight.
        most_failures: u32 = 4,
        /// The noise falls by stages of this factor, so a step that is too long shows at a ninth of the work.
        stage: f64 = 3.0,
        /// The work of a stage over that without its burn-in, which is an eighth, and rounding up.
        overhead: f64 = 1.2,
        /// A level that lacks less than this share of its replica-time is not worth a burn-in.
        negligible_share: f64 = 0.05,
        /// A driven average looks back so many slowest times, which leaves e⁻⁸ of the ends' bias.
        lag_times: f64 = 8.0,
        /// Each lag gives it one sample, and an error bar needs thirty that are independent.
fewest_lags: f64 = 48.0,
/// An average has the slowest time in full, where the growth has a trace of it, so it runs longer.
        average_times: f64 = 3.0,
        /// The weights of a switching protocol are uneven, so it takes this many replicas.
        switching_replicas: f64 = 256.0,
        /// A protocol lasts so many times 1/ω. Its strength then starts level enough to match the steady guide.
        switching_times: f64 = 2.0,
        /// Log-weights of variance v leave a share exp(−v) of the samples. Replicas spread as the guide is
        /// switched off, so v is about this many times that on guided ones.
        uneven_cost: f64 = 4.0,
        /// The replica-steps between two calls of the observer: a tenth of a second in one dimension.
        reporting_work: f64 = 4e6,
        /// The steps of single coordinates between two looks at the clock: a second, if each takes 30 μs.
        polling_work: f64 = 32768.0,
        /// No measurement begins with less, which is one short run of a few replicas.
        least_work: f64 = 1e4,
        /// What λ may take of the budget when averages follow. It usually needs far less.
        eigenvalue_share: f64 = 0.5,
        /// What is kept for driven averages. Those at the ends come first, and cost twice as much a step.
        driven_share: f64 = 0.4,
        /// The claim on the budget of one of several tunnelling wells, which is only a fallback.
        one_well_claim: f64 = 0.05,
    }
}
