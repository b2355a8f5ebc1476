"""Class and grade limits, per sample and over a rolling cubic metre. They raise critical alarms."""

from functools import cached_property, partial
from math import fsum
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from spccharts.contract.chart import Parameters, State
from spccharts.contract.fields import About, Positive, listed
from spccharts.contract.panels import Line, Panel
from spccharts.contract.results import Breach, Detail, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.errors import DesignError, SampleError
from spccharts.wrappers.standards import Grade, Occupancy, gmp_limits, iso_limits
from spccharts.wrappers.wrapper import Wrapper

if TYPE_CHECKING:
    from spccharts.contract.task import DesignTask

_CUBIC_METRE = 1000.0
_PARCEL = 25.0  # litres; smaller samples are pooled, so the window never holds over 41 parcels

Basis = Literal["both", "sample", "rolling"]


def _ordered(pair: tuple[int, int]) -> tuple[int, int]:
    if not 1 <= pair[0] <= pair[1] <= 50:
        raise ValueError("write it as k/n, with k at most n and n at most 50")
    return pair


def _by_size(given: Any) -> Any:
    if isinstance(given, str):
        return dict(part.partition(":")[::2] for part in given.split(","))
    return given


KOfN = Annotated[
    tuple[int, int],
    BeforeValidator(
        lambda given: listed(given.replace("/", ",")) if isinstance(given, str) else given
    ),
    AfterValidator(_ordered),
]


class Options(Parameters):
    iso_class: Annotated[
        Annotated[int, Field(ge=1, le=9)] | None,
        About("The class by ISO 14644-1, from 1 to 9.", "none"),
    ] = None
    gmp_grade: Annotated[
        Annotated[Grade, BeforeValidator(lambda grade: str(grade).upper())] | None,
        About("The grade by EU GMP Annex 1, from A to D.", "none"),
    ] = None
    occupancy: Annotated[
        Occupancy | None, About("For a grade: at-rest or in-operation.", "the design's state")
    ] = None
    site_limits: Annotated[
        Annotated[dict[Positive, Positive], BeforeValidator(_by_size)] | None,
        About("Your own limits per m³, such as 0.5:3520,5:29.", "none"),
    ] = None
    basis: Annotated[
        Basis, About("What meets the limits: each sample, the rolling last m³, or both.")
    ] = "both"
    k_of_n: Annotated[
        KOfN, About("2/3 alarms when the latest sample makes 2 breaches in 3.", "1/1")
    ] = (1, 1)


class Threshold(Parameters):
    bin: Annotated[int, Field(ge=0)]  # this bin and those above it
    size: Positive
    per_m3: Positive
    standard: str


class ClassLimits(Parameters):
    """A design's `class_limits` section."""

    thresholds: Annotated[tuple[Threshold, ...], Field(min_length=1)]  # the lowest of each size
    higher: tuple[Threshold, ...] | None = None  # the other standards' limits for those sizes
    basis: Basis = "both"
    k_of_n: KOfN = (1, 1)


def class_limits_for(task: "DesignTask") -> dict[str, Any] | None:
    given = task.pick(*Options.model_fields)
    if not given:
        return None
    options, edges = Options(**given), task.get("edges")
    if not edges:
        raise DesignError("class limits need the bins' lower sizes in µm: --set edges=0.5,5")
    thresholds: dict[float, Threshold] = {}
    every = []
    for standard, limits in _standards(options, task.get("state")).items():
        if unseen := [f"{size:g}" for size in limits if size not in edges and size >= edges[0]]:
            task.note(
                f"No bin starts at {' or '.join(unseen)} µm, so that {standard} limit is not checked."
            )
        for size, limit in limits.items():
            if size in edges:
                every.append(
                    Threshold(bin=edges.index(size), size=size, per_m3=limit, standard=standard)
                )
                if size not in thresholds or limit < thresholds[size].per_m3:
                    thresholds[size] = every[-1]
    if not thresholds:
        raise DesignError("no limit applies to these bins; set iso_class, gmp_grade or site_limits")
    _note_volumes(task, options, min(each.per_m3 for each in thresholds.values()))
    higher = tuple(each for each in every if each.per_m3 > thresholds[each.size].per_m3)
    section = ClassLimits(
        thresholds=tuple(thresholds.values()),
        higher=higher or None,
        basis=options.basis,
        k_of_n=options.k_of_n,
    )
    return section.model_dump(mode="json", exclude_none=True)


def _standards(options: Options, state: str | None) -> dict[str, dict[float, float]]:
    found = {"site": options.site_limits or {}}
    if options.iso_class:
        found[f"ISO {options.iso_class}"] = iso_limits(options.iso_class)
    if options.gmp_grade:
        named: dict[str | None, Occupancy] = {"at-rest": "at-rest", "in-operation": "in-operation"}
        occupancy = options.occupancy or named.get(
            state and state.lower().replace(" ", "-").replace("_", "-")
        )
        if occupancy is None and options.gmp_grade != "A":
            raise DesignError("a grade's limits depend on --set occupancy=at-rest or in-operation")
        limits = gmp_limits(options.gmp_grade, occupancy or "at-rest")
        if not limits and not options.site_limits:
            raise DesignError("the site sets grade D in operation: --set site_limits=0.5:N,5:N")
        found[f"grade {options.gmp_grade} {(occupancy or '').replace('-', ' ')}".strip()] = limits
    return found


def _note_volumes(task: "DesignTask", options: Options, strictest: float) -> None:
    litres = task.history.usual_sizes[0] if task.history else None
    if litres == 1:
        raise DesignError(
            "class limits need the sample volume: give --size, and --size-unit if not litres"
        )
    if (
        litres
        and options.basis != "rolling"
        and options.k_of_n[0] == 1
        and litres * strictest < _CUBIC_METRE
    ):
        task.note(
            f"A single particle in {litres:g} L is above {strictest:g} per m³; consider "
            "--set basis=rolling or k_of_n=2/3."
        )


class Classed(Wrapper):
    section: ClassLimits
    names_one_limit: bool = False  # in an alarm, as the designs of release 0.1 do

    @cached_property
    def _causes(self) -> list[str]:
        basis = self.section.basis
        return ["class-limit"] * (basis != "rolling") + ["class-limit-rolling"] * (
            basis != "sample"
        )

    @cached_property
    def _every(self) -> list[Threshold]:
        return [*self.section.thresholds, *(self.section.higher or ())]

    def describe(self) -> str:
        limits = (f"{t.per_m3:,.0f} of ≥{t.size:g} µm ({t.standard})" for t in self._every)
        return f"{self.inner.describe()} The limits per m³ are {', '.join(limits)}."

    def panels(self) -> list[Panel]:
        """Concentrations take the place of the counts."""
        cause = self._causes[0]
        lines = tuple(
            Line(
                cause,
                f"≥{each.size:g} µm",
                item,
                upper=each.per_m3,
                limit_label=f"{each.standard} limit",
                signals=False,
            )
            for item, each in enumerate(self.section.thresholds)
        )
        title = "Particles per m³" + " over the last m³" * (self.section.basis == "rolling")
        return [Panel(title, lines, logarithmic=True, scale="per m³"), *self.inner.panels()[1:]]

    def check(self, run: Run) -> None:
        self.inner.check(run)
        if 1 in run.sizes:
            raise SampleError("class limits need each sample's volume in litres, as size", "size")

    def start(self) -> State:
        # The inner state; parcels of [litres, count per threshold]; recent breaches, as bits.
        return [self.inner.start(), [], [0] * len(self._causes)]

    def gap(self, state: State) -> Results:
        return self.inner.gap(state[0])

    def judge(self, state: State, run: Run) -> Results:
        (inner, parcels, recent), (k, n) = state, self.section.k_of_n
        results, thresholds = self.inner.judge(inner, run), self.section.thresholds
        concentrations: list[Detail] = []
        for point, bins in enumerate(run.data):
            own = [run.sizes[point], *[float(sum(bins[t.bin :])) for t in thresholds]]
            concentrations.append({})
            for place, cause in enumerate(self._causes):
                litres, *counts = own if cause == "class-limit" else _rolled(parcels, own)
                per_m3 = concentrations[-1][cause] = [
                    count * _CUBIC_METRE / litres for count in counts
                ]
                worst, found = max(
                    zip(thresholds, per_m3, strict=True), key=lambda p: p[1] / p[0].per_m3
                )
                breached = found > worst.per_m3 * (1 + 1e-12)
                recent[place] = (2 * recent[place] + breached) % 2**n
                if breached and recent[place].bit_count() >= k:
                    results.add_signal(point, self._signal(cause, worst, found, per_m3))
        results.details += (concentrations.__getitem__,)
        return results

    def _signal(self, cause: str, worst: Threshold, found: float, per_m3: list[float]) -> Signal:
        by_size = {t.size: each for t, each in zip(self.section.thresholds, per_m3, strict=True)}
        passed = [t for t in self._every if by_size[t.size] > t.per_m3 * (1 + 1e-12)]
        breaches = [
            Breach(
                f"{t.size:g} {t.standard}",
                by_size[t.size] / t.per_m3,
                by_size[t.size],
                f" of ≥{t.size:g} µm per m³",
            )
            for t in passed
        ]
        highest = {t.size: t for t in sorted(passed, key=lambda t: t.per_m3)}
        named = [highest.pop(worst.size), *highest.values()]
        explain = partial(self._explain, cause, named, by_size)
        return Signal("up", found, named[0].per_m3, explain, cause, "critical", breaches=breaches)

    def _explain(
        self, cause: str, named: list[Threshold], by_size: dict[float, float]
    ) -> Explanation:
        (k, n), (first, *others) = self.section.k_of_n, named
        where = "this sample" if cause == "class-limit" else "the last m³"

        def above(limit: Threshold) -> str:
            return f"above the {limit.standard} limit of {limit.per_m3:,.0f}"

        reason = f"{by_size[first.size]:,.0f} particles of ≥{first.size:g} µm per m³"
        reason += f" in {where}, {above(first)}"
        if self.names_one_limit:
            return Explanation(
                reason + f" for {k} of the last {n} samples" * (n > 1) + ".", {"size": first.size}
            )
        for each in others:
            reason += f"; {by_size[each.size]:,.0f} of ≥{each.size:g} µm, {above(each)}"
        # The earlier breaches may have been at other sizes.
        reason += f". At least {k} of the last {n} samples have passed a limit" * (n > 1)
        return Explanation(f"{reason}.", {"size": first.size, "sizes": [t.size for t in named]})


def _rolled(parcels: list[list[float]], own: list[float]) -> list[float]:
    """The fewest latest parcels that make a cubic metre. Until then, the rest counts as clean air."""
    if parcels and parcels[-1][0] < _PARCEL:
        own = [a + b for a, b in zip(parcels.pop(), own, strict=True)]
    parcels.append(list(own))
    while fsum([parcel[0] for parcel in parcels[1:]]) >= _CUBIC_METRE:
        del parcels[0]
    litres, *counts = map(fsum, zip(*parcels, strict=True))
    return [max(litres, _CUBIC_METRE), *counts]
