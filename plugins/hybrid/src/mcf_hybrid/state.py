"""What the move's kernels share."""

from mcf import kit

SHIFTING, TURNING = range(2)
SQUARES, FOURTHS = range(2)
BOLDNESS, TREND, MEMORY, REACH, PISTON, EXTRA_VIRIAL, SWELLING, TRIALS, SAMPLES, PROBES = range(10)
"""The columns of `Flight.habits`.

BOLDNESS      the time step, in units of the time that the stiffest motion takes to turn through a radian
TREND         a running mean of the acceptance less its target
MEMORY        the time, in the same unit, in which molecules forget their momenta
REACH         where the forces are cut
PISTON        the mean square of the force on ln L, in kT
EXTRA_VIRIAL  what that force lacks, in kT, as from a tail
SWELLING      the mean square change of ln L
TRIALS        tuned on so far; SAMPLES counts their acceptances, and PROBES those that checked the reach
"""
COLUMNS = PROBES + 1


class Flight(kit.Struct):
    """One trajectory, and what the earlier ones have taught. Momenta have a variance of 1."""

    temperature: float
    pressure: float
    swells: int
    """The volume is a variable."""
    volumes: kit.Floats
    """Of each box at the start of the run. Steps in a box that swells grow with its length."""
    rotations: kit.Ints
    """By species."""
    shortest: kit.Floats
    longest: kit.Floats
    """By box: the bounds on `REACH`. Within the charges' cutoff it costs next to nothing."""
    largest: kit.Floats2
    """By box, for shifting and for turning: the most that a thermal length may be."""
    given_step: float
    given_steps: int
    """The user's choices, or zero."""

    habits: kit.Floats2
    """By box."""
    moments: kit.Floats3
    """[box, species, 2 (shifting or turning) + (squares or fourths)]: mean powers of a force's length, over kT."""

    guides: list[kit.ForceSum]
    forces: kit.Forces
    full_forces: kit.Forces
    """Without the shortened reach."""
    stream: kit.Words
    strain: kit.Floats2
    lengths: kit.Floats2
    """[species, shifting or turning]: the step, for a momentum of 1."""
    momenta: kit.Floats2
    spins: kit.Floats2
    first_momenta: kit.Floats2
    piston: float = 0.0
    """The momentum of ln L."""

    seen: kit.Floats2
    """Like one box's `moments`, summed along this trajectory. The fields from here on serve tuning alone."""
    seen_piston: float = 0.0
    looks: int = 0
    correlation: float = 1.0
    """Of the momenta with their first values, until they have forgotten them."""
    forgot_after: float = 0.0
    omitted: float = 0.0
    """The mean square error from the shortened reach, in kT; negative if it was not measured."""
    log_bias: float = 0.0
