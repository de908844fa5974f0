"""Times the `strong` workload in each Python peer that is installed, on one core.

The peers are NumPy, particles and BlackJAX. particles needs NumPy 1, so give it an environment of
its own. Each runs with systematic resampling when the ESS halves, and with the paper's multinomial
resampling at every step. Compilation is not timed.
"""

import os
import statistics
import time
from importlib.util import find_spec
from typing import Any, Callable

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy

REPLICAS, STEPS, TIME_STEP, TAU = 50_176, 60, 0.01, 2 * numpy.pi

# A job returns each step's log-gain and average of φ.
Job = Callable[[], tuple[Any, Any]]


def propose(arrays: Any, start: Any, gaussians: Any) -> Any:
    force, kick = TAU * arrays.sin(TAU * start), (2 * TIME_STEP) ** 0.5 * gaussians
    middle = start + (TIME_STEP * (1 + force) + kick) / 2
    end = start + TIME_STEP * (1 + TAU * arrays.sin(TAU * middle)) - (TAU * TIME_STEP / 2) ** 2 * force + kick
    return end - arrays.floor(end)


def log_weight(arrays: Any, start: Any, end: Any) -> Any:
    return TIME_STEP / 2 * sum(arrays.cos(TAU * point) ** 2 for point in (start, end))


def phi(arrays: Any, states: Any) -> Any:
    return arrays.exp(arrays.cos(TAU * states))


def numpy_job(always: bool) -> Job:
    def job() -> tuple[Any, Any]:
        generator, equal = numpy.random.default_rng(0), numpy.full(REPLICAS, 1 / REPLICAS)
        states, weights, gains, averages = generator.uniform(size=REPLICAS), equal, [], []
        for _ in range(STEPS):
            start, states = states, propose(numpy, states, generator.normal(size=REPLICAS))
            weights = weights * numpy.exp(log_weight(numpy, start, states))
            gains.append(weights.sum())
            weights = weights / gains[-1]
            averages.append(weights.dot(phi(numpy, states)))
            if always:
                states, weights = states.repeat(generator.multinomial(REPLICAS, weights)), equal
            elif REPLICAS * weights.dot(weights) > 2:
                born = numpy.floor(REPLICAS * weights.cumsum() + generator.uniform()).astype(int).clip(max=REPLICAS)
                born[-1] = REPLICAS
                states, weights = states.repeat(numpy.diff(born, prepend=0)), equal
        return numpy.log(gains), averages

    return job


def particles_job(always: bool) -> Job:
    import particles
    import particles.collectors

    class Model(particles.FeynmanKac):
        def M0(self, count: int) -> Any:
            return numpy.random.uniform(size=count)

        def M(self, step: int, start: Any) -> Any:
            return propose(numpy, start, numpy.random.normal(size=start.shape))

        def logG(self, step: int, start: Any, end: Any) -> Any:
            return 0 * end if step == 0 else log_weight(numpy, start, end)

    def job() -> tuple[Any, Any]:
        method, threshold = ("multinomial", 1.0) if always else ("systematic", 0.5)
        average = particles.collectors.Moments(mom_func=lambda weights, states: weights.dot(phi(numpy, states)))
        sampler = particles.SMC(fk=Model(STEPS + 1), N=REPLICAS, resampling=method, ESSrmin=threshold, collect=[average])
        sampler.run()
        return numpy.diff(sampler.summaries.logLts), sampler.summaries.moments[1:]

    return job


def blackjax_job(always: bool) -> Job:
    import jax

    jax.config.update("jax_enable_x64", True)
    import blackjax.smc.resampling as methods

    arrays, method = jax.numpy, methods.multinomial if always else methods.systematic
    equal = arrays.full(REPLICAS, 1 / REPLICAS)

    def advance(population: tuple[Any, Any], keys: Any) -> tuple[Any, Any]:
        start, weights = population
        states = propose(arrays, start, jax.random.normal(keys[0], start.shape))
        weights = weights * arrays.exp(log_weight(arrays, start, states))
        gain = weights.sum()
        weights = weights / gain
        due = arrays.logical_or(always, REPLICAS * weights.dot(weights) > 2)
        population = jax.lax.cond(due, lambda: (states[method(keys[1], weights, REPLICAS)], equal), lambda: (states, weights))
        return population, (arrays.log(gain), weights.dot(phi(arrays, states)))

    simulate = jax.jit(lambda keys: jax.lax.scan(advance, (arrays.linspace(0, 1, REPLICAS), equal), keys)[1])
    return lambda: jax.block_until_ready(simulate(jax.random.split(jax.random.key(0), (STEPS, 2))))


def report(name: str, job: Job) -> None:
    log_gains, averages = job()
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - began)
    cost = 1e9 * statistics.median(seconds) / (REPLICAS * STEPS)
    print(f"{name:<28} {cost:>18.2f} {numpy.mean(log_gains) / TIME_STEP:>10.4f} {numpy.mean(averages):>10.4f}", flush=True)


if __name__ == "__main__":
    for peer, make in {"numpy": numpy_job, "particles": particles_job, "blackjax": blackjax_job}.items():
        if find_spec(peer):
            report(f"{peer} strong", make(False))
            report(f"{peer} paper", make(True))
