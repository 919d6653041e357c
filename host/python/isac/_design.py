"""The planner."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Path, complex_array, instance, letters, settings
from ._errors import warn
from ._plan import Plan, wrap
from ._report import Report, Reported
from ._results import Complexes, Floats, Records, build, records
from ._running import Progress, watching
from ._scenario import Scenario, native_scenario
from ._score import Criteria, Loads, Prediction, Score, score

Criterion: TypeAlias = Literal["auto", "at-mean", "averaged", "missed"]

_TRACE_COLUMNS = [
    *("relaxed_objective_deg2", "augmented_objective_deg2", "rounded_objective_deg2"),
    *("coupling_residual", "binary_residual"),
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Contender:
    """What one of the planner's stages, or a fixed partition, reached.

    Attributes:
        name, partition: The stage or the fixed partition, and its letters.
        objective_deg2, root_bcrb_deg: Its bound at the prior mean.
        optimised_deg2, optimised_root_bcrb_deg: Its bound by the criterion that was minimised.
        coverage: With drops, what it is predicted to see.
    """

    name: str
    partition: str
    objective_deg2: float
    root_bcrb_deg: Floats
    optimised_deg2: float
    optimised_root_bcrb_deg: Floats
    coverage: Prediction | None = None


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """What is proved of a design's objective at the prior mean.

    Attributes:
        lower_bound_deg2: No beams give this partition a lower objective.
        gap: objective / bound − 1, unless the bound is zero.
        source: "clarabel", or "descent" where the semidefinite program was not solved.
        all_partitions_lower_bound_deg2: No partition goes lower. It is known where every one was bounded.
    """

    lower_bound_deg2: float
    gap: float | None
    source: str
    all_partitions_lower_bound_deg2: float | None


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """How well a design covers the sector to search.

    Attributes:
        least_gain_db: The least transmit gain there, over one element with the whole budget.
        highest_sidelobe_db: How alike the echoes of two distinct directions there can be.
        farthest_m: With a waveform, the farthest distance that is searched.
        prefix_loss_db: The SNR that an OFDM echo from there loses, by lying beyond the prefix.
    """

    least_gain_db: float
    highest_sidelobe_db: float
    farthest_m: float | None = None
    prefix_loss_db: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Reported):
    """A plan that meets every constraint as it is stored, with its figures. A notebook shows its pictures.

    Attributes:
        scenario: What it is for.
        plan: What a device runs, and what `estimate` and `detect` take.
        partition: A letter for each element: T transmits, R receives and - is off.
        beamformer: W in √W, elements × streams, with the users' streams first.
        objective_deg2: The weighted sum of the angles' Bayesian Cramér-Rao bounds (BCRB), at the prior mean.
        root_bcrb_deg: Each angle's bound there as a deviation: the azimuths, then any elevations.
        sinr_db: Each user's signal-to-interference-plus-noise ratio.
        sinr_95_db: The SINR that each reaches for 95% of its channel's errors.
        power_w, hardware: What the array sends in all, and what each element bears.
        criteria, criterion: The bound in all three forms, and the one that was minimised.
        capacities: The least that firmware needs for it, as in `Plan`.
        stages, fixed_partitions, winner: What each reached, and which first reached the chosen partition.
        certificate: How far it is from the best that can be proved possible.
        sector: With a sector to search, how well that is covered.
        coverage: With drops, the share of their targets that it is predicted to miss, and the errors of position.
        trace: A record for each iteration of the paper's Algorithm 1.
        stopped_early: Whether the time limit ended the search.
        warnings: What was warned of.
        report: Its tables and pictures.
    """

    scenario: Scenario
    plan: Plan
    partition: str
    beamformer: Complexes
    objective_deg2: float
    root_bcrb_deg: Floats
    sinr_db: Floats
    power_w: float
    hardware: Loads
    criteria: Criteria
    criterion: str
    capacities: dict[str, int]
    stages: list[Contender]
    fixed_partitions: list[Contender]
    winner: str
    certificate: Certificate | None
    sector: Coverage | None
    trace: Records
    stopped_early: bool
    warnings: list[str]
    sinr_95_db: Floats
    coverage: Prediction | None = None

    def save(self, path: Path) -> None:
        """Writes the plan file, whole or not at all."""
        self.plan.save(path)

    def score(self) -> Score:
        """Its Fisher information, gradient and beam patterns, to set beside those of your own design."""
        return score(self.scenario, self.partition, self.beamformer)


def plan(
    scenario: Scenario,
    *,
    method: Literal["auto", "admm", "search", "exhaustive"] = "auto",
    criterion: Criterion = "auto",
    partition: str | ArrayLike | None = None,
    beamformer: ArrayLike | None = None,
    start: Plan | Design | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Design:
    """Chooses which elements transmit and which receive, and designs the beams.

    Args:
        method: "admm" is the paper's Algorithm 1, "search" anneals over partitions, "auto" does one after the
            other, and "exhaustive" tries every partition of up to 20 elements.
        criterion: "at-mean" minimises the bound at the prior mean, as the paper does, and "averaged" its mean
            over the prior. "missed" minimises the share of the drops' targets that is missed. "auto" is that with
            drops, and else chooses for the lowest real error.
        partition: Fixes the partition, in any form that `score` takes.
        beamformer: With a fixed partition, makes a plan of this W as it is. It has at most 48 streams.
        start: An earlier plan to search from.
        effort: A factor on the search's work, from 0.01 to 1000.
        time_limit: After so many seconds, the best plan so far is finished and returned.
        progress: True for a bar, or a function of a stage's name, the steps done and the steps in all.

    Raises:
        InfeasibleError: No plan meets the users' needs within the limits, or `beamformer` does not.
    """
    options = settings(
        method=method,
        criterion=criterion,
        partition=None if partition is None else letters(partition),
        effort=effort,
        time_limit=time_limit,
    )
    beams = None if beamformer is None else complex_array(beamformer, "beamformer", 2)
    earlier = None if start is None else native_plan(start, "start")
    with watching(progress) as show:
        (values, report), native = _native.plan(native_scenario(scenario), beams, earlier, options, show)
    return build(
        Design,
        values,
        scenario=scenario,
        plan=wrap(native),
        trace=records(values["trace"], _TRACE_COLUMNS),
        warnings=warn(values["warnings"]),
        report=Report(report),
    )


def native_plan(given: Plan | Design, field: str = "plan") -> _native.Plan:
    return instance(given.plan if isinstance(given, Design) else given, Plan, field)._native


def given_or_planned(scenario: Scenario, given: Plan | Design | None, progress: Progress) -> _native.Plan:
    return native_plan(plan(scenario, progress=progress) if given is None else given)
