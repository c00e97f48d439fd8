"""The reciprocal part: (4 pi / V) sum_k W(k) |S(k)|^2 / k^2 over half of the wave vectors.

S(k) = sum_j q_j exp(i k . r_j) is kept, and a trial adds and subtracts its few charges. A tile is
four wave vectors (h, k..k+3) with all their l: exp(i k . r) factorises over the axes, and +l and -l
share their products. The integer vectors stay fixed while the cell changes.
"""

import functools
import math
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit.quads import aligned_zeros, load_quad, quad_sum, splat, store_quad
from mcf_tip4p_ewald.screens import Screen, charge_share, size_in, spectrum_at

CHUNK = 8
"""The most charges that are added to the structure factor in one pass."""
MOST_VECTORS = 2_000_000
LONG_WAVE = 1e-4
"""(k r_c)^2, for the slope of the window's spectrum at zero."""
STRAIN = 1e-5
"""Of the central difference that gives the virial."""
ROW_COST, WEIGHING_COST = 2.2, 200.0
"""In nanoseconds: of adding one charge to a row of the structure factor, and of finding a row's weights."""


class _Waves(kit.Struct):
    charges: kit.Floats2
    mean_charges: float
    """In a molecule."""
    excess: float
    """The net charge of the box."""
    screen: Screen
    tiles: kit.Ints2
    """h, the first k, and how many l from 0 up."""
    lowest_k: int
    included: kit.Floats2
    """By row, which is one tile at one |l|: ones for the wanted vectors among the four at +l and the four at -l."""
    weights: kit.Floats2
    structure: kit.Floats2
    """By row: four each of Re S(+l), Im S(+l), Re S(-l), Im S(-l)."""
    kept_energy: kit.Floats
    trial_weights: kit.Floats2
    trial_structure: kit.Floats2
    trial_energy: float = 0.0
    trial_kind: int = 0
    queued: int = 0
    powers_h: kit.Floats3
    """[h, charge, (Re, Im)] of q exp(2 pi i h a), with a the first fractional coordinate."""
    powers_k: kit.Floats3
    """[charge, (Re, Im), k - lowest_k]"""
    powers_l: kit.Floats3
    planes: kit.Floats2
    """By charge: Re and Im of the h and k factors of the current tile."""


UNCHANGED, MOVED, REBUILT = range(3)


@kit.inline
def _fill_powers(powers: kit.Floats3, slot: int, first: float, fraction: float) -> None:
    step, power = _unit(fraction), complex(first, 0.0)
    for n in range(powers.shape[0]):
        powers[n, slot, 0], powers[n, slot, 1] = power.real, power.imag
        power *= step


@kit.inline
def _unit(fraction: float) -> complex:
    """exp(2 pi i fraction), from the series for a quarter of the angle: several times faster than the library."""
    angle = 0.5 * math.pi * (fraction - np.rint(fraction))
    cosine = sinc = 1.0
    for n in range(16, 0, -2):
        cosine = 1.0 - cosine * (angle * angle * (1.0 / (n * (n - 1))))
        sinc = 1.0 - sinc * (angle * angle * (1.0 / (n * (n + 1))))
    half = complex(cosine, angle * sinc) * complex(cosine, angle * sinc)
    return half * half


@kit.inline
def _queue(data: _Waves, charge: float, fractions: kit.Vector) -> None:
    slot, across, zero = data.queued, data.powers_k[data.queued], -data.lowest_k
    _fill_powers(data.powers_h, slot, charge, fractions[0])
    _fill_powers(data.powers_l, slot, 1.0, fractions[2])
    step, power = _unit(fractions[1]), complex(1.0, 0.0)
    for n in range(zero + 1):
        across[0, zero + n] = across[0, zero - n] = power.real
        across[1, zero + n], across[1, zero - n] = power.imag, -power.imag
        power *= step
    data.queued += 1


@kit.inline
def _flush(data: _Waves, count: int, from_trial: bool, rebuilt: bool) -> None:
    """trial_structure = (trial_structure or structure) + the queued charges; and its energy.

    `count` is a constant, so that the loops over charges unroll. Slots that were not filled get no charge.
    """
    for slot in range(data.queued, count):
        for n in range(len(data.powers_h)):
            data.powers_h[n, slot, 0] = data.powers_h[n, slot, 1] = 0.0
    source, target = data.trial_structure if from_trial else data.structure, data.trial_structure
    weights = data.trial_weights if rebuilt else data.weights
    along_h, along_k, along_l, planes, tiles = data.powers_h, data.powers_k, data.powers_l, data.planes, data.tiles
    span, row = along_k.shape[2], 0
    energy = splat(0.0)
    for tile in range(len(tiles)):
        h, k = np.uint64(tiles[tile, 0]), tiles[tile, 1] - data.lowest_k
        for j in range(count):
            real, imaginary = load_quad(along_k, 2 * j * span + k), load_quad(along_k, (2 * j + 1) * span + k)
            store_quad(planes, 8 * j, real * along_h[h, j, 0] - imaginary * along_h[h, j, 1])
            store_quad(planes, 8 * j + 4, real * along_h[h, j, 1] + imaginary * along_h[h, j, 0])
        for level in range(tiles[tile, 2]):
            cos_real = cos_imaginary = sin_real = sin_imaginary = splat(0.0)
            for j in range(count):
                real, imaginary = load_quad(planes, 8 * j), load_quad(planes, 8 * j + 4)
                cos_real += real * along_l[level, j, 0]
                cos_imaginary += imaginary * along_l[level, j, 0]
                sin_real += real * along_l[level, j, 1]
                sin_imaginary += imaginary * along_l[level, j, 1]
            up = _update(source, target, 16 * row, cos_real - sin_imaginary, cos_imaginary + sin_real)
            down = _update(source, target, 16 * row + 8, cos_real + sin_imaginary, cos_imaginary - sin_real)
            energy += up * load_quad(weights, 8 * row) + down * load_quad(weights, 8 * row + 4)
            row += 1
    data.queued, data.trial_energy = 0, quad_sum(energy)


@kit.inline
def _update(source: kit.Floats2, target: kit.Floats2, offset: int, real: Any, imaginary: Any) -> Any:
    """Add to four values of S, and return their squared moduli."""
    real, imaginary = real + load_quad(source, offset), imaginary + load_quad(source, offset + 4)
    store_quad(target, offset, real)
    store_quad(target, offset + 4, imaginary)
    return real * real + imaginary * imaginary


@kit.inline
def _changed_pose(box: kit.Box, number: int) -> tuple[kit.Pose, float]:
    """The removed, the added, then the old and the new fractional molecule; each with the factor on its charges."""
    added = number - box.removed_count
    if added < 0:
        return box.removed[number], -1.0
    if added < box.added_count:
        return box.added[added], 1.0
    if added == box.added_count:
        return box.fractional, -charge_share(box.fractional)
    return box.new_fractional, charge_share(box.new_fractional)


@functools.cache
def _change_kernel(chunk: int) -> Any:
    def _change(data: _Waves, system: kit.System, box: kit.Box) -> float:
        data.trial_kind, poses = UNCHANGED, box.removed_count + box.added_count + 2 * box.recoupled
        for number in range(poses):
            pose, share = _changed_pose(box, number)
            for site in range(pose.site_count if share else 1):
                charge = share * data.charges[pose.species, site]
                if charge:
                    position = kit.add(kit.vector(pose.centre), kit.vector(pose.offsets[site]))
                    _queue(data, charge, kit.transform(position, box.inverse))
                last = number == poses - 1 and (site == pose.site_count - 1 or not share)
                if data.queued == chunk or (last and data.queued):
                    _flush(data, chunk, data.trial_kind == MOVED, False)
                    data.trial_kind = MOVED
                    kit.count_work(system, ROW_COST * chunk * len(data.weights))
        return data.trial_energy - data.kept_energy[0] if data.trial_kind == MOVED else 0.0

    return kit.kernel(_change)


@kit.inline
def _weigh_waves(data: _Waves, box: kit.Box, stretch: float) -> None:
    size = size_in(data.screen, stretch * kit.least_width(box))
    factor, row = 4.0 * math.pi / (box.volume * stretch**3), 0
    for tile in range(len(data.tiles)):
        for level in range(data.tiles[tile, 2]):
            for lane in range(8):
                weight = 0.0
                if data.included[row, lane]:
                    n = float(data.tiles[tile, 0]), float(data.tiles[tile, 1] + lane % 4), level * (1.0 - lane // 4 * 2)
                    wave = kit.transform(n, box.inverse.T)
                    k2 = kit.dot(wave, wave) * (2.0 * math.pi / stretch) ** 2
                    weight = factor * spectrum_at(data.screen, k2 * size**2) / k2
                data.trial_weights[row, lane] = weight
            row += 1


@kit.inline
def _add_molecule(
    data: _Waves, box: kit.Box, species: int, centre: kit.Floats, offsets: kit.Floats2, share: float, stretch: float
) -> None:
    for site in range(box.site_counts[species]):
        charge = share * data.charges[species, site]
        if charge:
            if data.queued == CHUNK:
                _flush(data, CHUNK, True, True)
            position = kit.add(kit.vector(centre), kit.scaled(kit.vector(offsets[site]), 1.0 / stretch))
            _queue(data, charge, kit.transform(position, box.inverse))


@kit.inline
def _add_box(data: _Waves, box: kit.Box, stretch: float) -> float:
    """Add its charges to the trial's structure factor, and return the energy so far."""
    part = box.fractional
    for molecule in range(box.count + 1):
        species, centre, offsets, share = part.species, part.centre, part.offsets, charge_share(part)
        if molecule < box.count:
            species, centre, offsets, share = box.species[molecule], box.centres[molecule], box.offsets[molecule], 1.0
        _add_molecule(data, box, species, centre, offsets, share, stretch)
    _flush(data, CHUNK, True, True)
    return data.trial_energy


@kit.inline
def _background(data: _Waves, fixed: kit.Box) -> float:
    """What the wave vector zero adds for charged fixed matter: (2 pi Q^2 / V) (W(k) - 1) / k^2, as k goes to zero.

    The same for a charged box is taken off, as the result is itself subtracted.
    """
    charge = 0.0
    for molecule in range(fixed.count):
        for site in range(fixed.site_counts[fixed.species[molecule]]):
            charge += data.charges[fixed.species[molecule], site]
    k2 = LONG_WAVE / data.screen.cutoff**2
    slope = (4.0 * spectrum_at(data.screen, k2) - spectrum_at(data.screen, 2.0 * k2) - 3.0) / (2.0 * k2)
    return 2.0 * math.pi * (charge**2 - data.excess**2) / fixed.volume * slope


@kit.inline
def _from_scratch(data: _Waves, system: kit.System, box: kit.Box, stretch: float) -> float:
    """The energy if the box were `stretch` times as long, less that of any fixed matter with itself."""
    _weigh_waves(data, box, stretch)
    for offset in range(0, data.trial_structure.size, 4):
        store_quad(data.trial_structure, offset, splat(0.0))
    fixed, of_fixed = system.fixed[box.number], 0.0
    for mobile in range(0 if fixed.count else 1, 2):
        so_far = _add_box(data, box if mobile else fixed, stretch)
        if not mobile:
            of_fixed = so_far + (_background(data, fixed) if box.count else 0.0)
    data.trial_kind = REBUILT
    kit.count_work(
        system, (ROW_COST * data.mean_charges * (box.count + fixed.count) + WEIGHING_COST) * len(data.weights)
    )
    return data.trial_energy - of_fixed


@kit.kernel
def _total(data: _Waves, system: kit.System, box: kit.Box) -> float:
    return _from_scratch(data, system, box, 1.0)


@kit.kernel
def _virial(data: _Waves, system: kit.System, box: kit.Box) -> float:
    difference = 0.0
    for sign in range(-1, 2, 2):
        difference -= sign * _from_scratch(data, system, box, 1.0 + sign * STRAIN)
    return difference / (2.0 * STRAIN)


@kit.inline
def _copy(source: kit.Floats2, target: kit.Floats2) -> None:
    for offset in range(0, source.size, 4):
        store_quad(target, offset, load_quad(source, offset))


@kit.kernel
def _accept(data: _Waves, system: kit.System, box: kit.Box) -> None:
    if data.trial_kind != UNCHANGED:
        _copy(data.trial_structure, data.structure)
        data.kept_energy[0] = data.trial_energy
    if data.trial_kind == REBUILT:
        _copy(data.trial_weights, data.weights)


def wave_numbers(cell: kit.Array, k_cutoff: float, n_max: int | None) -> np.ndarray:
    """The integer vectors (h, k, l) with 0 < |k| <= k_cutoff, one of each opposite pair."""
    reach = k_cutoff * (1.0 + 1e-9) / (2.0 * math.pi)
    bounds = np.minimum(reach * np.linalg.norm(cell, axis=1), n_max or 1e9).astype(int)
    if np.prod(bounds + 1.0) * 2 > MOST_VECTORS:
        raise kit.InputError(f"that takes over {MOST_VECTORS:,} wave vectors: ask for less", "accuracy")
    numbers = np.indices(2 * bounds + 1).reshape(3, -1).T - bounds
    numbers = numbers[len(numbers) // 2 + 1 :]
    return numbers[np.linalg.norm(numbers @ np.linalg.inv(cell).T, axis=1) <= reach]


def reciprocal_term(charges: kit.Floats2, numbers: np.ndarray, screen: Screen, excess: float = 0.0) -> kit.Term:
    """The term for these wave numbers, in a box with a net charge of `excess`."""
    h, k, level = numbers.T
    first_k = np.full(h.max(initial=0) + 1, k.max(initial=0))
    np.minimum.at(first_k, h, k)
    lane = (k - first_k[h]) % 4
    corners, tile = np.unique(np.column_stack([h, k - lane]), axis=0, return_inverse=True)
    levels = np.zeros(len(corners), np.int64)
    np.maximum.at(levels, tile, np.abs(level) + 1)
    # Tiles of one length follow each other, which keeps the inner loop's exit predictable.
    order = np.argsort(levels, kind="stable")
    first_row = np.zeros_like(levels)
    first_row[order] = np.cumsum(levels[order]) - levels[order]
    included = np.zeros((levels.sum(), 8))
    included[first_row[tile] + np.abs(level), lane + 4 * (level < 0)] = 1.0
    widest = int(np.abs(k).max(initial=0))
    data = _Waves(
        charges=charges,
        mean_charges=np.count_nonzero(charges) / len(charges),
        excess=excess,
        screen=screen,
        tiles=np.column_stack([corners, levels])[order],
        lowest_k=-widest,
        included=included,
        weights=aligned_zeros(included.shape),
        trial_weights=aligned_zeros(included.shape),
        structure=aligned_zeros((len(included), 16)),
        trial_structure=aligned_zeros((len(included), 16)),
        kept_energy=np.zeros(1),
        powers_h=np.zeros((len(first_k), CHUNK, 2)),
        powers_k=np.zeros((CHUNK, 2, 2 * widest + 4)),
        powers_l=np.zeros((levels.max(initial=1), CHUNK, 2)),
        planes=aligned_zeros((CHUNK, 8)),
    )
    return kit.Term(
        name="ewald_reciprocal",
        data=data,
        change=_change_kernel(min(CHUNK, 2 * int(np.count_nonzero(charges, axis=1).max()))),
        total=_total,
        accept=_accept,
        virial=_virial,
        remembers=("structure", "weights", "kept_energy"),
        deferrable=True,
        most_changed=math.inf,
        handles={"fixed matter", "coupling", "flexible"},
    )
