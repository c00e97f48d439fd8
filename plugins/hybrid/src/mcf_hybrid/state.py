"""What the move's kernels share.

Momenta have a variance of 1. A molecule with unit momentum moves one thermal length in unit time, and the stiffest
vibration then turns through about a radian.
"""

from mcf import kit
from mcf.kit.quads import aligned_zeros
from mcf_hybrid.limbs import Limbs

SHIFTING, TURNING = range(2)
SQUARES, FOURTHS = range(2)
BOLDNESS, TREND, MEMORY, HALFWAY, FURTHER, SURVEY_TIME, REACH, PISTON, EXTRA_VIRIAL, SWELLING = range(10)
TRIALS, SAMPLES, PROBES, SURVEYS, COLUMNS = range(10, 15)
"""The columns of `Flight.habits`.

BOLDNESS      the time step, unless it is very small
TREND         a running mean of the acceptance less its target
MEMORY        the time in which molecules forget their momenta
HALFWAY       the mean square displacement halfway through a survey, in squared molecular spacings
FURTHER       what the second half adds to that, in SURVEY_TIME
REACH         where the forces are cut
PISTON        the mean square of the force on ln L, in kT
EXTRA_VIRIAL  what that force lacks, in kT, as from a tail
SWELLING      the mean square change of ln L
TRIALS        those learnt from. SAMPLES sums their acceptances, and PROBES and SURVEYS count the special ones
"""


class Momenta(kit.Struct):
    """By molecule and axis. `turning` has a row for each limb."""

    shifting: kit.Floats2
    turning: kit.Floats2

    @classmethod
    def for_molecules(cls, most: int, limbs: int = 1) -> "Momenta":
        """With room for so many."""
        return cls(shifting=aligned_zeros((most, 4)), turning=aligned_zeros((most * limbs, 4)))


class Log(kit.Struct):
    """What one trajectory has seen. It serves tuning alone."""

    moments: kit.Floats2
    """Like one box's `Flight.moments`, summed over `looks`."""
    piston: float = 0.0
    looks: int = 0
    correlation: float = 1.0
    """Of the momenta with their first values, until they have forgotten them."""
    forgot_after: float = 0.0
    omitted: float = 0.0
    """The mean square error from the shortened reach, in kT; negative if it was not measured."""
    timid: int = 0
    surveying: int = 0
    """This is a long one, which shows how the molecules diffuse."""
    travel: kit.Floats2
    spreads: kit.Floats
    """The mean square displacement halfway and at the end."""
    half_time: float = 0.0
    bias: float = 0.0


class Flight(kit.Struct):
    """The run, what the earlier trajectories have taught, and the present one."""

    temperature: float
    pressure: float
    swells: int
    """The volume is a variable."""
    volumes: kit.Floats
    """Of each box at the start of the run. Steps in a box that swells grow with its length."""
    rotations: kit.Ints
    """By species."""
    limbs: Limbs
    bends: int
    """Some species is flexible."""
    reaches: kit.Floats2
    """By box: the least and the most for `REACH`. Within the charges' cutoff it costs next to nothing."""
    largest: kit.Floats2
    """By box, for shifting and for turning: the most that a thermal length may be."""
    given_step: float
    given_steps: int
    """The user's choices, or zero."""

    habits: kit.Floats2
    """By box."""
    moments: kit.Floats3
    """[box, species, 2 (shifting or turning) + (squares or fourths)]: mean powers of a force's length over kT."""
    kept: kit.Floats3
    """[shifting or turning, row, axis]: the momenta between trajectories, unless molecules come and go.

    A further row starts with one more than the number of their box, or with zero if there are none yet.
    """
    known_forces: kit.Floats3
    """Laid out alike, with the torques: those of a state that a trajectory has reached, to begin the next with."""
    known_state: kit.Floats
    """Its signature and its virial."""
    stamp: float
    """Part of a signature: it differs between stages whose forces may."""

    guides: list[kit.ForceSum]
    forces: kit.Forces
    torques: kit.Floats2
    """By limb. If no species is flexible, they are those of `forces`."""
    full_forces: kit.Forces
    """Without the shortened reach."""
    stream: kit.Words
    normals: kit.Floats
    strain: kit.Floats2
    lengths: kit.Floats2
    """[species, shifting or turning]: the thermal length, or angle."""
    now: Momenta
    first: Momenta
    piston: float = 0.0
    """The momentum of ln L."""
    log: Log
