"""Find a crystal's strongest Bragg reflections."""

import math

import numpy as np

from mcf import kit

FOLLOWED = 8
LONGEST_WAVE = 1.35
"""Reflections are sought out to this multiple of 2 pi over the molecular spacing."""
SAMPLE = 2048
"""The search looks at this many molecules at most."""


def strongest(configuration: kit.Configuration) -> np.ndarray:
    """The most intense reflections, longest wavelength first among equals."""
    cell, count = configuration.cell, len(configuration.centres)
    reach = LONGEST_WAVE * (count / np.linalg.det(cell)) ** (1 / 3)
    bounds = (reach * np.linalg.norm(cell, axis=1)).astype(int)
    fractions = configuration.centres[:: -(-count // SAMPLE)] @ np.linalg.inv(cell)
    a, b, c = (
        np.exp(2j * math.pi * np.outer(np.arange(-n, n + 1), s)) for n, s in zip(bounds, fractions.T, strict=True)
    )
    power = np.abs(np.array([(row * b) @ c.T for row in a]).ravel() / len(fractions)) ** 2
    numbers = np.indices(2 * bounds + 1).reshape(3, -1).T - bounds
    half = slice(len(numbers) // 2 + 1, None)
    numbers, power = numbers[half], power[half]
    lengths = np.linalg.norm(numbers @ np.linalg.inv(cell).T, axis=1)
    power[lengths > reach] = 0.0
    best = np.lexsort((lengths, -power.round(6)))[:FOLLOWED]
    return numbers[best[power[best] >= 0.25 * power.max()]]
