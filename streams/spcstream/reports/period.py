"""What one stream's readings say about a period, from a single pass over all of them."""

import hashlib
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from spccharts import DesignError
from spccharts.contract.chart import Chart
from spccharts.contract.history import History
from spccharts.designing.capability import Capability, capability
from spccharts.numerics.arrays import Array
from spcstream.messages.times import Span
from spcstream.reports import limits
from spcstream.reports.chart_figure import Charts
from spcstream.series import PAUSE, Series
from spcstream.store.columns import Table
from spcstream.store.outlines import series_of

_WHOLE_UP_TO = 20_000  # points that are drawn from as they are
_STRETCHES = 10  # of each block, after that

Specification = tuple[float | None, float | None]


@dataclass
class Period:
    span: Span
    charts: Charts
    counts: Counter[str] = field(default_factory=Counter)
    checksum: Any = field(default_factory=hashlib.sha256)
    _parts: list[Series] = field(default_factory=list)
    _moments: list[Array] = field(default_factory=list)  # of the readings that are not empty
    _verdicts: list[Array] = field(
        default_factory=list
    )  # of those: 1 outside, 0 inside, NaN unlimited
    _kinds: set[str] = field(default_factory=set)
    _measured: dict[Specification, list[Any]] = field(default_factory=dict)

    def add(self, table: Table) -> None:
        series = series_of(table)
        rows = zip(
            table["observation"],
            np.rint(series["moment"] * 1e6).astype(np.int64).tolist(),
            table["reading"],
            table["size"],
            strict=True,
        )
        self.checksum.update(
            b"".join([orjson.dumps(row, option=orjson.OPT_APPEND_NEWLINE) for row in rows])
        )
        verdicts, is_read = np.full(len(series), np.nan), series["gap"] == 0
        for number, design in enumerate(series.designs):
            if chart := self.charts(design):
                self._check(chart, series, series["design"] == number, verdicts, table)
        self._moments.append(series["moment"][is_read])
        self._verdicts.append(verdicts[is_read])
        self.counts.update(
            readings=int(is_read.sum()),
            empty=int((~is_read).sum()),
            signals=int(series["signal"].sum()),
        )
        self._parts.append(
            series if self.counts["readings"] <= _WHOLE_UP_TO else series.outline(_STRETCHES)
        )

    def series(self) -> Series:
        return Series.joined(self._parts)

    def coverage(self, until: float) -> dict[str, Any]:
        """A reading stands for the time until the next, or for the usual interval if a pause follows."""
        moments, verdicts = (
            np.concatenate([np.empty(0), *each]) for each in (self._moments, self._verdicts)
        )
        order = np.argsort(moments, kind="stable")
        moments, verdicts = moments[order], verdicts[order]
        steps = np.diff(moments)
        usual = float(np.quantile(steps[steps > 0], 0.75)) if (steps > 0).any() else 0.0
        edges = np.array(
            [self.span.start, *moments[[0, -1]], until]
            if len(moments)
            else [self.span.start, until]
        )
        pauses = [
            (a, b)
            for a, b in edges.reshape(-1, 2).tolist()
            if math.isfinite(b - a) and b - a > PAUSE * usual
        ]
        pauses += [
            (moments[n], moments[n + 1]) for n in np.flatnonzero(steps > PAUSE * usual).tolist()
        ]
        # Readings that share a time share what follows it.
        times, which, shared = np.unique(moments, return_inverse=True, return_counts=True)
        lasting = np.diff(times, append=times[-1:] + usual)
        lasting = (np.where(lasting > PAUSE * usual, usual, lasting) / shared)[which]
        return {
            "interval": usual,
            "pauses": sorted((float(a), float(b)) for a, b in pauses),
            "requirement": " and ".join(sorted(self._kinds)),
            "checked": int((~np.isnan(verdicts)).sum()),
            "outside": int((verdicts == 1).sum()),
            "seconds_inside": float(lasting[verdicts == 0].sum()),
            "seconds_outside": float(lasting[verdicts == 1].sum()),
        }

    def capabilities(self) -> list[tuple[Capability, Array] | str]:
        """For each specification that held, with the values; or why there is none."""
        found: list[tuple[Capability, Array] | str] = []
        for (lsl, usl), parts in self._measured.items():
            width = max(data.shape[1] for data, _ in parts)
            data = np.concatenate(
                [
                    np.pad(d, [(0, 0), (0, width - d.shape[1])], constant_values=np.nan)
                    for d, _ in parts
                ]
            )
            rows, nothing = (
                np.concatenate([numbers for _, numbers in parts]),
                np.full(len(data), np.nan),
            )
            history = History(
                "value", data if width > 1 else data[:, 0], np.ones(len(data)), nothing, rows
            )
            try:
                found.append(
                    (capability(history, lsl, usl, noun="observation"), data[~np.isnan(data)])
                )
            except DesignError as error:
                found.append(str(error))
        return found

    def _check(
        self, chart: Chart, series: Series, own: Array, verdicts: Array, table: Table
    ) -> None:
        panel = chart.panels()[0]
        if not (found := limits.requirement(series, panel, per_size=chart.measure == "count")):
            return
        if found[0] == "specification":  # release 0.1 kept no readings to compare
            own = own & ~np.isnan(limits.reading_ends(series)[0]) | own & (series["gap"] > 0)
        self._kinds.add(found[0])
        verdicts[own] = found[1][own]
        if (
            chart.measure == "value"
            and found[0] == "specification"
            and not chart.variables()
            and own.any()
        ):
            data = series["reading"][own, None]
            if "reading.low" in series.columns:
                lists = [
                    np.atleast_1d(np.array(table["reading"][n], float)) for n in np.flatnonzero(own)
                ]
                width = max(map(len, lists))
                data = np.array(
                    [np.pad(each, (0, width - len(each)), constant_values=np.nan) for each in lists]
                )
            self._measured.setdefault(panel.specification, []).append(
                (data, series["observation"][own].astype(int))
            )
