"""The long range of the charges in single precision, from a rough Ewald sum.

Each charge is screened by the cloud (1 - r^2 / r_c^2)^n, which ends at r_c and needs no special function there.
The clouds' energy is (4 pi / V) sum_k W(k r_c) |S(k)|^2 / k^2, over half of the wave vectors up to W's first zero.
r_c follows the box, so that a change of volume only scales the weights.
"""

import math
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import lanes
from mcf.kit.lanes import LANES
from mcf.kit.quads import aligned_zeros
from mcf_hybrid.pairs import SCREEN_LENGTH

FIRST_ZEROS = {4: 9.356, 5: 10.513}
"""Of W, by the cloud's power n: those of the spherical Bessel function j_(n + 1)."""
LAST_SQUARE = 11.0**2
"""Beyond this, W counts as zero. It is negative there for either power."""
SERIES = 28
"""Terms of W's power series."""
WAVE_COST, SITE_COST = 2.8, 14.0
"""In nanoseconds: of one wave vector with sixteen charges, and of a charge's own tables."""


def screen_polynomial(power: int) -> kit.Array:
    """The cloud's charge within x r_c, over x^3, in powers of x^2."""
    terms = np.array([math.comb(power, k) * (-1) ** k / (2 * k + 3) for k in range(SCREEN_LENGTH)])
    return np.asarray(terms / terms.sum())


class Waves(kit.Struct):
    """The wave vectors (h, k, +-l) come in columns of one h and k."""

    charges: kit.Floats2
    power: int
    share: float
    """r_c over the box's least width."""
    columns: kit.Ints2
    """h, k, and how many l from 0 up."""
    weights: kit.Floats3
    """[column, l, (energy at +l, at -l, virial at +l, at -l)], times the width."""
    factors: lanes.Singles
    """Of one column, by l: what the cosine and the sine of l c are multiplied with."""
    highest: kit.Ints
    """Of h, k and l."""
    powers: lanes.Singles
    """[block of charges, axis and multiple, (cos, sin), lane]"""
    planes: lanes.Singles
    """[block, (Re, Im), lane]: q exp(i (h a + k b)) of one column."""
    sites: lanes.Singles
    """[block, (a, b, c, q), lane]"""
    slopes: lanes.Singles
    """[block, axis, lane]: -dU over the phases a, b and c."""

    @classmethod
    def of(cls, charges: kit.Floats2, power: int, share: float, outline: kit.Outline, most: int) -> "Waves":
        """For up to `most` charges in a cell of this shape."""
        reach = FIRST_ZEROS[power] / (2.0 * math.pi * share * outline.width)
        highest = (reach * np.linalg.norm(outline.cell, axis=1)).astype(int)
        numbers = np.indices(2 * highest + 1).reshape(3, -1).T - highest
        numbers = numbers[len(numbers) // 2 + 1 :]
        numbers = numbers[np.linalg.norm(numbers @ np.linalg.inv(outline.cell).T, axis=1) <= reach]
        corners, column = np.unique(numbers[:, :2], axis=0, return_inverse=True)
        levels = np.zeros(len(corners), np.int64)
        np.maximum.at(levels, column, np.abs(numbers[:, 2]) + 1)
        room = LANES * (most // LANES + 1)
        sizes = {"powers": 2 * (int(highest.sum()) + 3), "planes": 2, "sites": 4, "slopes": 3}
        return cls(
            charges=charges,
            power=power,
            share=share,
            columns=np.column_stack([corners, levels]),
            weights=np.zeros((len(corners), highest[2] + 1, 4)),
            factors=np.zeros(8 * (highest[2] + 1), np.float32),
            highest=highest,
            **{name: aligned_zeros((size * room,), np.float32) for name, size in sizes.items()},
        )


@kit.inline
def _spectrum(z2: float, power: int) -> tuple[float, float]:
    """W(z) = (2 n + 3)!! j_(n + 1)(z) / z^(n + 1), and z dW/dz."""
    term, value, slope = 1.0, 1.0, 0.0
    for k in range(1, SERIES):
        term *= z2 * (-0.5 / (k * (2 * power + 2 * k + 3)))
        value, slope = value + term, slope + 2 * k * term
    return value, slope


@kit.routine
def _weigh(data: Waves, box: kit.Box) -> None:
    width, last = kit.least_width(box), LAST_SQUARE
    for column in range(len(data.columns)):
        h, k = float(data.columns[column, 0]), float(data.columns[column, 1])
        for level in range(data.columns[column, 2]):
            for side in range(2):
                wave = kit.scaled(kit.transform((h, k, level * (1.0 - 2.0 * side)), box.inverse.T), 2.0 * math.pi)
                k2, on_axis = kit.dot(wave, wave), h == 0.0 and k == 0.0
                z2, counts = k2 * (data.share * width) ** 2, not (side if level == 0 else side and on_axis) and k2 > 0.0
                value, slope = _spectrum(min(z2, last), data.power)
                factor = 4.0 * math.pi * width / (box.volume * k2) if counts and value > 0.0 else 0.0
                data.weights[column, level, side] = factor * value
                data.weights[column, level, 2 + side] = factor * (value + slope)


@kit.inline
def _unit(fraction: Any) -> Any:
    """cos and sin of 2 pi fraction, from the series for half of the angle."""
    x = math.pi * (fraction - lanes.nearest_integers(fraction))
    x2 = x * x
    cosine = sinc = lanes.splat(1.0)
    for n in range(12, 0, -2):
        cosine, sinc = 1.0 - cosine * (x2 * (1.0 / (n * (n - 1)))), 1.0 - sinc * (x2 * (1.0 / (n * (n + 1))))
    sine = x * sinc
    return cosine * cosine - sine * sine, 2.0 * sine * cosine


@kit.inline
def _slot(number: int, rows: int, row: int) -> Any:
    """Of a charge, in an array of blocks with so many rows."""
    return np.uint64((number >> 4) * rows * LANES + row * LANES + (number & 15))


@kit.routine
def _list_charges(data: Waves, box: kit.Box, count: int) -> int:
    for molecule in range(np.uint64(box.count)):
        species, centre = np.uint64(box.species[molecule]), kit.vector(box.centres[molecule])
        for site in range(np.uint64(box.site_counts[species])):
            if data.charges[species, site]:
                fractions = kit.transform(kit.add(centre, kit.vector(box.offsets[molecule, site])), box.inverse)
                for axis in range(3):
                    data.sites[_slot(count, 4, axis)] = fractions[axis] - np.rint(fractions[axis])
                data.sites[_slot(count, 4, 3)] = data.charges[species, site]
                count += 1
    return count


@kit.routine
def _tabulate(data: Waves, blocks: int) -> None:
    """The powers along the first axis hold the charge too."""
    at = 0
    for block in range(blocks):
        for axis in range(3):
            cosine, sine = _unit(lanes.load(data.sites, LANES * (4 * block + axis)))
            real, imaginary = (
                lanes.splat(1.0) if axis else lanes.load(data.sites, LANES * (4 * block + 3)),
                lanes.splat(0.0),
            )
            for _ in range(data.highest[axis] + 1):
                lanes.store(data.powers, at, real)
                lanes.store(data.powers, at + LANES, imaginary)
                real, imaginary, at = real * cosine - imaginary * sine, real * sine + imaginary * cosine, at + 2 * LANES
            lanes.store(data.slopes, LANES * (3 * block + axis), lanes.splat(0.0))


@kit.inline
def _complex_at(array: Any, offset: int) -> Any:
    return lanes.load(array, offset), lanes.load(array, offset + LANES)


@kit.routine
def _add_column(data: Waves, column: int, blocks: int) -> float:
    """With P = q exp(i (h a + k b)), S(+-l) = sum P (cos l c +- i sin l c). Returns the virial times the width."""
    powers, planes, slopes, factors, weights = data.powers, data.planes, data.slopes, data.factors, data.weights[column]
    h, k, levels = data.columns[column, 0], data.columns[column, 1], data.columns[column, 2]
    along_b, along_c = 2 * LANES * (data.highest[0] + 1), 2 * LANES * (data.highest[0] + data.highest[1] + 2)
    stride, sign, virial = along_c + 2 * LANES * (data.highest[2] + 1), lanes.splat(-1.0 if k < 0 else 1.0), 0.0
    for block in range(blocks):
        a, b = _complex_at(powers, block * stride + 2 * LANES * h)
        c, d = _complex_at(powers, block * stride + along_b + 2 * LANES * abs(k))
        lanes.store(planes, 2 * LANES * block, a * c - b * (sign * d))
        lanes.store(planes, 2 * LANES * block + LANES, a * (sign * d) + b * c)
    for level in range(levels):
        cos_real = cos_imaginary = sin_real = sin_imaginary = lanes.splat(0.0)
        for block in range(blocks):
            real, imaginary = _complex_at(planes, 2 * LANES * block)
            cosine, sine = _complex_at(powers, block * stride + along_c + 2 * LANES * level)
            cos_real, cos_imaginary = cos_real + real * cosine, cos_imaginary + imaginary * cosine
            sin_real, sin_imaginary = sin_real + real * sine, sin_imaginary + imaginary * sine
        even = complex(lanes.total(cos_real), lanes.total(cos_imaginary))
        odd = complex(-lanes.total(sin_imaginary), lanes.total(sin_real))
        up, down = even + odd, even - odd
        virial += weights[level, 2] * (up.real**2 + up.imag**2) + weights[level, 3] * (down.real**2 + down.imag**2)
        up, down = 2.0 * weights[level, 0] * up.conjugate(), 2.0 * weights[level, 1] * down.conjugate()
        for place, factor in enumerate((up + down, 1j * (up - down), level * (up - down), 1j * level * (up + down))):
            factors[8 * level + 2 * place], factors[8 * level + 2 * place + 1] = factor.real, factor.imag
    for block in range(blocks):
        flat_real = flat_imaginary = steep_real = steep_imaginary = lanes.splat(0.0)
        for level in range(levels):
            cosine, sine = _complex_at(powers, block * stride + along_c + 2 * LANES * level)
            own = factors[np.uint64(8 * level) :]
            flat_real, flat_imaginary = (
                flat_real + (cosine * own[0] + sine * own[2]),
                flat_imaginary + (cosine * own[1] + sine * own[3]),
            )
            steep_real, steep_imaginary = (
                steep_real + (cosine * own[4] + sine * own[6]),
                steep_imaginary + (cosine * own[5] + sine * own[7]),
            )
        (real, imaginary), at = _complex_at(planes, 2 * LANES * block), 3 * LANES * block
        flat = real * flat_imaginary + imaginary * flat_real
        lanes.store(slopes, at, lanes.load(slopes, at) + float(h) * flat)
        lanes.store(slopes, at + LANES, lanes.load(slopes, at + LANES) + float(k) * flat)
        lanes.store(
            slopes, at + 2 * LANES, lanes.load(slopes, at + 2 * LANES) + real * steep_imaginary + imaginary * steep_real
        )
    return virial


@kit.kernel
def wave_forces(data: Waves, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    """F = sum_k 2 weight k Im(q exp(i k . r) S(k)*)"""
    if forces.fresh:
        _weigh(data, box)
    count = _list_charges(data, system.fixed[box.number], _list_charges(data, box, 0))
    blocks, width, virial = (count + LANES - 1) // LANES, kit.least_width(box), 0.0
    for empty in range(count, LANES * blocks):
        data.sites[_slot(empty, 4, 3)] = 0.0
    _tabulate(data, blocks)
    for column in range(len(data.columns)):
        virial += _add_column(data, column, blocks) / width
        kit.count_work(system, 2.0 * WAVE_COST * blocks * data.columns[column, 2])
    kit.count_work(system, SITE_COST * count)
    slopes, count = data.slopes, 0
    for molecule in range(box.count):
        species, whole, torque = box.species[molecule], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for site in range(np.uint64(box.site_counts[species])):
            if data.charges[np.uint64(species), site]:
                a, b, c = slopes[_slot(count, 3, 0)], slopes[_slot(count, 3, 1)], slopes[_slot(count, 3, 2)]
                force = kit.scaled(kit.transform((a, b, c), box.inverse.T), 2.0 * math.pi / width)
                offset, count = kit.vector(box.offsets[np.uint64(molecule), site]), count + 1
                whole, torque = kit.add(whole, force), kit.add(torque, kit.cross(offset, force))
                virial -= kit.dot(offset, force)
                kit.bend(forces, molecule, site, force)
        kit.twist(forces, molecule, whole, torque)
    forces.virial += forces.scale * virial
