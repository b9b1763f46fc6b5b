"""The sampler's random numbers in plain Python, from the definitions of its two generators."""

import numpy as np

_MASK = 2**64 - 1


def _split_mix(z):
    z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    z = ((z ^ z >> 27) * 0x94D049BB133111EB) & _MASK
    return z ^ z >> 31


def _rotated(x, bits):
    return (x << bits | x >> 64 - bits) & _MASK


def _xoroshiro(low, high, count):
    for _ in range(count):
        yield ((low + high) & _MASK) / 2**64
        high ^= low
        low, high = _rotated(low, 24) ^ high ^ (high << 16 & _MASK), _rotated(high, 37)


def uniforms(seed, run, variables, sizes):
    """The numbers of each step of one run, as (variables, N(t))."""
    words = np.random.SeedSequence(seed, spawn_key=(0,)).generate_state(2 * run + 2, np.uint64)
    first = 0
    for size in sizes:
        states = (
            [_split_mix((int(word) + sample * 0x9E3779B97F4A7C15) & _MASK) for word in words[-2:]]
            for sample in range(first, first + size)
        )
        yield np.array([list(_xoroshiro(*state, variables)) for state in states]).T
        first += size
