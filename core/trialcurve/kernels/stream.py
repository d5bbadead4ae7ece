"""NumPy's SFC64 generator inside a kernel, giving the same numbers bit for bit.

NumPy makes a call and a trip to memory for each number, which is a third of a simulation's time.
Here the state is a tuple that stays in registers: each function returns a number and the new state.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba.np.random import _constants as ziggurat

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

# NumPy's 256 layers of equal area under exp(−x). A position along a layer has 53 bits.
_X_PER_POSITION, _INSIDE_UP_TO, _DENSITY = (
    ziggurat.we_double,
    ziggurat.ke_double,
    ziggurat.fe_double,
)
_TAIL_START = ziggurat.ziggurat_exp_r


@contextmanager
def state_of(rng: np.random.Generator) -> Iterator[Array]:
    """Its four words, for a kernel to `load` and `store`. The generator goes on from there."""
    if not isinstance(rng.bit_generator, np.random.SFC64):
        raise TypeError("Kernels draw from SFC64 generators only.")
    whole = rng.bit_generator.state
    yield whole["state"]["state"]
    rng.bit_generator.state = whole


@kernel
def load(words: Array) -> State:
    return words[0], words[1], words[2], words[3]


@kernel
def store(words: Array, state: State) -> None:
    words[0], words[1], words[2], words[3] = state


@kernel
def _next_bits(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << 24) | (c >> 40)
    return bits, (b ^ (b >> 11), c + (c << 3), rotated + bits, counter + np.uint64(1))


@kernel
def next_uniform(state: State) -> tuple[float, State]:
    bits, state = _next_bits(state)
    return float(np.int64(bits >> 11)) * 2.0**-53, state


@kernel
def next_exponential(state: State) -> tuple[float, State]:
    """The ziggurat method (Marsaglia and Tsang 2000): the x of a random point under exp(−x)."""
    while True:
        bits, state = _next_bits(state)
        layer, position = (bits >> 3) & np.uint64(255), bits >> 11
        x = np.int64(position) * _X_PER_POSITION[layer]
        if position < _INSIDE_UP_TO[layer]:
            return x, state
        uniform, state = next_uniform(state)
        if layer == 0:  # the tail is exponential again
            return _TAIL_START - math.log1p(-uniform), state
        bottom, top = _DENSITY[layer], _DENSITY[layer - np.uint64(1)]
        if bottom + uniform * (top - bottom) < math.exp(-x):
            return x, state


def uniforms(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """The same as `rng.random(shape)`."""
    values = np.empty(shape)
    with state_of(rng) as words:
        _fill_with_uniforms(words, values.reshape(-1))
    return values


@kernel
def _fill_with_uniforms(words: Array, values: Array) -> None:
    state = load(words)
    for i in range(len(values)):
        values[i], state = next_uniform(state)
    store(words, state)
