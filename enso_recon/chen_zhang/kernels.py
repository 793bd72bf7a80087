"""The compiled inner loops of the simulations.

They share one file because numba renews a cached function only when its own file changes.
"""

from typing import NamedTuple

import numpy as np

from enso_recon.machine import compiled


class Bursts(NamedTuple):
    """The wind bursts' two-state Markov chain. Its chances of a switch are per tick, at T_W = 0."""

    quiet_noise: float
    active_noise: float
    activation_chance: float
    calming_chance: float
    sensitivity: float


class DelayStep(NamedTuple):
    """The constants of one step of the delayed oscillator; see `delay_step`."""

    whole_steps: int
    echo_near: float
    echo_far: float
    memory_propagator: complex
    memory_enter: complex
    memory_leave_near: complex
    memory_leave_far: complex
    sst_from_sst: float
    sst_from_depth: float
    sst_from_burst: float


@compiled
def _ticks_to_candidate(random: np.random.Generator, bursts: Bursts, active: bool) -> int:
    """Draw the ticks until the next candidate switch, at the highest chance that T_W can give."""
    upper_bound = 2 * (bursts.calming_chance if active else bursts.activation_chance)
    return 1 + int(min(random.standard_exponential() / abs(np.log1p(-upper_bound)), 1e15))


@compiled
def _switches(random: np.random.Generator, bursts: Bursts, active: bool, west_sst: float) -> bool:
    """Accept a candidate switch with its chance over the upper bound, which is called thinning."""
    warm = 1 / (1 + np.exp(-2 * bursts.sensitivity * west_sst))  # (1 + tanh) / 2
    # This allows for a switch there and back within a tick, which makes the error second order.
    returns = 1 + bursts.activation_chance * warm + bursts.calming_chance * (1 - warm)
    return random.random() * returns < (1 - warm if active else warm)


@compiled
def run_modes(
    random: np.random.Generator,
    bursts: Bursts,
    rotation: np.ndarray,
    burst_response: np.ndarray,
    noise: np.ndarray,
    ranks: np.ndarray,
    west_sst: np.ndarray,
    readout: np.ndarray,
    spin_up: int,
    out: np.ndarray,
    state_size: int | None,
) -> None:
    """Step the modes exactly, and fill `out[output, interval]` with each interval's means.

    The last row of `out` is the share of the time in the active burst state. `rotation`,
    `burst_response`, `noise` and `ranks` come from `step_tables`. `west_sst` holds the weights on
    the state that give T_W, and `readout` those on its change that give the means.

    A `state_size` of None means one mode. The size is then known when compiling, and loops unroll.
    """
    ticks = len(burst_response)
    size = 4 if state_size is None else state_size
    modes = size // 2 - 1
    state, stepped, previous = np.zeros(size), np.zeros(size), np.zeros(size)
    active = False
    wait = _ticks_to_candidate(random, bursts, active)
    for interval in range(-spin_up, out.shape[1]):
        remaining = ticks
        active_ticks = 0
        while remaining:
            length = min(wait, remaining)
            row = length - 1
            amplitude = state[size - 2]
            for k in range(modes):
                cosine, sine = rotation[row, k], rotation[row, modes + k]
                stepped[k] = cosine * state[k] - sine * state[modes + k]
                stepped[modes + k] = sine * state[k] + cosine * state[modes + k]
            stepped[size - 2] = 0.0
            stepped[size - 1] = state[size - 1]
            for i in range(size):
                state[i] = stepped[i] + amplitude * burst_response[row, i]
            strength = bursts.active_noise if active else bursts.quiet_noise
            for direction in range(ranks[row]):
                draw = strength * random.standard_normal()
                for i in range(size):
                    state[i] += draw * noise[row, direction, i]
            remaining -= length
            wait -= length
            active_ticks += length * active
            if wait == 0:
                west = 0.0
                for i in range(size):
                    west += west_sst[i] * state[i]
                active ^= _switches(random, bursts, active, west)
                wait = _ticks_to_candidate(random, bursts, active)
        if interval >= 0:
            for output in range(len(readout)):
                mean = 0.0
                for i in range(size):
                    mean += readout[output, i] * (state[i] - previous[i])
                out[output, interval] = mean
            out[-1, interval] = active_ticks / ticks
        state[size - 1] = 0.0
        for i in range(size):
            previous[i] = state[i]


@compiled
def _advance_delayed(
    step: DelayStep,
    past: np.ndarray,
    now: int,
    sst: float,
    depth: float,
    memory: complex,
    burst: float,
) -> tuple[float, float, complex]:
    """Take one trapezoidal step of the delayed oscillator.

    `past` is a ring of (T_E, a_p) whose length is a power of two.
    """
    index_mask = len(past) - 1
    past[now & index_mask, 0], past[now & index_mask, 1] = sst, burst
    then = now - step.whole_steps
    memory = (
        step.memory_propagator * memory
        + step.memory_enter * burst
        - step.memory_leave_near * past[then & index_mask, 1]
        - step.memory_leave_far * past[(then - 1) & index_mask, 1]
    )
    echo = (
        step.echo_near * past[(then + 1) & index_mask, 0]
        + step.echo_far * past[then & index_mask, 0]
    )
    new_depth = echo + memory.real
    forced = step.sst_from_depth * (depth + new_depth) + step.sst_from_burst * burst
    return step.sst_from_sst * sst + forced, new_depth, memory


@compiled
def force_delayed(step: DelayStep, past: np.ndarray, bursts: np.ndarray, out: np.ndarray) -> None:
    """Fill `out[step]` with (T_E, H_W) at the end of each step of the given bursts."""
    sst, depth, memory = 0.0, 0.0, 0j
    for now in range(len(bursts)):
        sst, depth, memory = _advance_delayed(step, past, now, sst, depth, memory, bursts[now])
        out[now, 0], out[now, 1] = sst, depth


@compiled
def run_delayed(
    random: np.random.Generator,
    bursts: Bursts,
    step: DelayStep,
    past: np.ndarray,
    burst_step: np.ndarray,
    west_sst: np.ndarray,
    readout: np.ndarray,
    steps: int,
    spin_up: int,
    out: np.ndarray,
) -> None:
    """Step the delayed oscillator, and fill `out[output, month]` with monthly means.

    The last row of `out` is the active share. `readout` acts on the means of (T_E, H_W, a_p).
    `burst_step` turns (a_p, two normal draws) into a_p after a step and its mean over the step.
    """
    sst, depth, memory, amplitude = 0.0, 0.0, 0j, 0.0
    active = False
    now = 0
    wait = _ticks_to_candidate(random, bursts, active)
    for month in range(-spin_up, out.shape[1]):
        sst_sum, depth_sum = sst / 2, depth / 2  # The trapezoidal rule halves both ends.
        burst_sum = 0.0
        active_steps = 0
        for _ in range(steps):
            strength = bursts.active_noise if active else bursts.quiet_noise
            one, two = strength * random.standard_normal(), strength * random.standard_normal()
            burst = burst_step[1, 0] * amplitude + burst_step[1, 1] * one + burst_step[1, 2] * two
            amplitude = burst_step[0, 0] * amplitude + burst_step[0, 1] * one
            sst, depth, memory = _advance_delayed(step, past, now, sst, depth, memory, burst)
            sst_sum += sst
            depth_sum += depth
            burst_sum += burst
            active_steps += active
            now += 1
            wait -= 1
            if wait == 0:
                active ^= _switches(random, bursts, active, west_sst[0] * sst + west_sst[1] * depth)
                wait = _ticks_to_candidate(random, bursts, active)
        if month >= 0:
            for output in range(len(readout)):
                out[output, month] = (
                    readout[output, 0] * (sst_sum - sst / 2)
                    + readout[output, 1] * (depth_sum - depth / 2)
                    + readout[output, 2] * burst_sum
                ) / steps
            out[-1, month] = active_steps / steps


class SlowNoise(NamedTuple):
    """The further noise of the seasonal model.

    Attributes:
        burst_noise: The bursts' sigma_p when T_E is zero.
        burst_growth: The share by which that changes at a large T_E.
        sst_scale: The T_E over which it changes.
        depth_persistence: The correlation of H_W's red noise from one month to the next.
        depth_kick: The s.d. of each month's addition to that noise.
    """

    burst_noise: float
    burst_growth: float
    sst_scale: float
    depth_persistence: float
    depth_kick: float


@compiled
def run_seasons(
    random: np.random.Generator,
    transition: np.ndarray,
    noise: np.ndarray,
    slow: SlowNoise,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Take `MonthlySteps` from a January, and fill `out[month, output]` with monthly means.

    The second output is H_W, and the last is the T_E on which the bursts depend. `state` holds the
    steps' own, then that T_E and H_W's red noise, and is left as it is at the end.
    """
    size = transition.shape[2]
    stepped, draws = np.empty(transition.shape[1]), np.empty(noise.shape[2])
    for step in range(len(out)):
        month = step % 12
        strength = slow.burst_noise * (1 + slow.burst_growth * np.tanh(state[-2] / slow.sst_scale))
        for j in range(draws.size):
            draws[j] = strength * random.standard_normal()
        for i in range(stepped.size):
            total = 0.0
            for j in range(size):
                total += transition[month, i, j] * state[j]
            for j in range(draws.size):
                total += noise[month, i, j] * draws[j]
            stepped[i] = total
        for i in range(size):
            state[i] = stepped[i]
        for i in range(out.shape[1]):
            out[step, i] = stepped[size + i]
        state[-2] = stepped[-1]
        state[-1] = slow.depth_persistence * state[-1] + slow.depth_kick * random.standard_normal()
        out[step, 1] += state[-1]
