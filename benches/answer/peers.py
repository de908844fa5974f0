"""Prints the seconds that a peer needs to reach a tolerance on one core, and then how they were found.

Usage: peers.py PEER TOLERANCE.

A whole run would take up to an hour, so its time is scaled from short ones. One measures the variance,
and others the cost of a step at each population. The peer then gets the step and the population that
are quickest among those whose two biases and noise, added in squares, meet the tolerance. It is not
charged for finding them, for imports or for compilation.
"""

import contextlib
import io
import os
import sys
import tempfile
import time

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy

TAU = 2 * numpy.pi
# The replicas of the run that measures the variance. Few replicas give many independent batches.
FEW_REPLICAS = 256
# The replica-steps of a run that measures a cost, and the fewest steps.
TIMED_WORK, FEWEST_STEPS = 500_000, 15


class Blackjax:
    """`strong`, with Heun's step and the trapezoid. It resamples when the weights have barely spread,
    which gives less variance than the usual threshold of a half and costs no more."""

    # λ_Δt − λ over Δt², from tests/reference/leading_terms.csv.
    bias_coefficient = 65.0
    # Times, each about five or more of the slowest relaxation.
    burn_in, batch = 0.15, 0.5
    batches = 100
    populations = [256, 1_024, 8_192]

    def run(self, replicas, steps, time_step):
        """The estimate of λ from each step, and the seconds that they took."""
        import jax

        jax.config.update("jax_enable_x64", True)
        from blackjax.smc.resampling import systematic

        arrays = jax.numpy
        equal = arrays.full(replicas, 1 / replicas)

        def drift(q):
            return TAU * arrays.sin(TAU * q) + 1

        def advance(population, keys):
            start, w_at_start, weights = population
            here = drift(start)
            euler = start + time_step * here + (2 * time_step) ** 0.5 * jax.random.normal(keys[0], start.shape)
            end = euler + time_step / 2 * (drift(euler) - here)
            end = end - arrays.floor(end)
            w = arrays.cos(TAU * end) ** 2
            weights = weights * arrays.exp(time_step / 2 * (w_at_start + w))
            gain = weights.sum()
            weights = weights / gain

            def resample():
                ancestors = systematic(keys[1], weights, replicas)
                return end[ancestors], w[ancestors], equal

            is_due = 0.95 * replicas * weights.dot(weights) > 1
            return jax.lax.cond(is_due, resample, lambda: (end, w, weights)), arrays.log(gain) / time_step

        start = arrays.arange(replicas) / replicas
        population = (start, arrays.cos(TAU * start) ** 2, equal)
        keys = jax.block_until_ready(jax.random.split(jax.random.key(0), (steps, 2)))
        simulate = jax.jit(lambda keys: jax.lax.scan(advance, population, keys)[1]).lower(keys).compile()
        began = time.process_time()
        rates = numpy.asarray(simulate(keys))
        return rates, time.process_time() - began


class Pyvibdmc:
    """`water`, with the default discrete weighting and, like this crate, no trial function given.
    Logs, checkpoints and wave functions are turned off."""

    masses = numpy.array([1837.0, 1837.0, 29157.0])
    minimum = 1.78 * numpy.array([[1, 0, 0], [-0.3, 0.91**0.5, 0], [0, 0, 0]])
    burn_in, batch = 700.0, 700.0
    batches = 40
    populations = [8_000, 16_000, 32_000, 64_000]

    @staticmethod
    def potential(atoms):
        first, second = atoms[:, 0] - atoms[:, 2], atoms[:, 1] - atoms[:, 2]
        r, s = (numpy.sqrt(numpy.einsum("ij,ij->i", bond, bond)) for bond in (first, second))
        cosine = numpy.einsum("ij,ij->i", first, second) / (r * s)
        stretches = sum((1 - numpy.exp(-1.21 * (length - 1.78))) ** 2 for length in (r, s))
        return 0.185 * stretches + 0.077 * (cosine + 0.3) ** 2

    @property
    def bias_coefficient(self):
        """Σω³/48 over the normal modes, which is exact for oscillators."""
        reach = 0.01
        moves = reach * numpy.eye(9).reshape(9, 3, 3) / numpy.sqrt(self.masses)[:, None]
        hessian = sum(
            i * j * self.potential((self.minimum + i * moves[:, None] + j * moves).reshape(81, 3, 3))
            for i in (1, -1)
            for j in (1, -1)
        ).reshape(9, 9) / (4 * reach**2)
        return (numpy.linalg.eigvalsh(hessian).clip(min=0) ** 1.5).sum() / 48

    def run(self, replicas, steps, time_step):
        """The estimate of λ from each step, and the seconds that they took."""
        from pyvibdmc import DMC_Sim
        from pyvibdmc.simulation_utilities.potential_manager import Potential_Direct

        numpy.random.seed(0)
        never = 2 * steps
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            simulation = DMC_Sim(
                output_folder=folder,
                num_walkers=replicas,
                # It reports all steps but the last.
                num_timesteps=steps + 1,
                delta_t=time_step,
                atoms=["H", "H", "O"],
                masses=self.masses,
                potential=Potential_Direct(self.potential),
                start_structures=self.minimum[None],
                **dict.fromkeys(["equil_steps", "chkpt_every", "wfn_every", "log_every"], never),
            )
            began = time.process_time()
            simulation.propagate()
            return -simulation.vref_vs_tau[:, 1], (time.process_time() - began) * steps / (steps + 1)


def report(peer, tolerance):
    coefficient = peer.bias_coefficient
    # With no other bias, a run is cheapest when that of its step takes a fifth of the squared error.
    nominal = (tolerance / 5**0.5 / coefficient) ** 0.5
    burn_in, batch = round(peer.burn_in / nominal), round(peer.batch / nominal)
    rates, _ = peer.run(FEW_REPLICAS, burn_in + peer.batches * batch, nominal)
    means = rates[burn_in:].reshape(peer.batches, -1).mean(axis=1)
    # M replicas over a time T have this variance over MT, and a bias of this over 2M.
    variance = means.var(ddof=1) * FEW_REPLICAS * peer.batch
    plans = []
    for replicas in peer.populations:
        steps = max(TIMED_WORK // replicas, FEWEST_STEPS)
        cost = peer.run(replicas, steps, nominal)[1] / (replicas * steps)
        for time_step in nominal * numpy.linspace(0.5, 1.4, 19):
            noise_squared = tolerance**2 - (coefficient * time_step**2) ** 2 - (variance / (2 * replicas)) ** 2
            if noise_squared > 0:
                work = (variance / noise_squared + replicas * peer.burn_in) / time_step
                plans.append((cost * work, work, cost, replicas, time_step))
    seconds, work, cost, replicas, time_step = min(plans)
    print(seconds)
    print(
        f"{work:.2e} replica-steps of {1e9 * cost:.0f} ns, with {replicas} replicas and a step of {time_step:.3g};",
        f"scaled from a variance of {variance:.3g} ± {(2 / peer.batches) ** 0.5:.0%},",
        f"in a run that gave {means.mean():.5f} ± {means.std(ddof=1) / peer.batches**0.5:.5f}",
    )


if __name__ == "__main__":
    name, tolerance = sys.argv[1:]
    report({"blackjax": Blackjax, "pyvibdmc": Pyvibdmc}[name](), float(tolerance))
