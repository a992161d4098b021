"""A Cox model's baseline hazards: from the fit to the stored model, and on to predictions."""

from collections.abc import Sequence

import numpy as np

from irl.files.data import FileData
from irl.files.model import StoredBaseline, StoredSurvival
from irl.files.options import Doubt, InputError, listed, quoted
from irl.files.tables.cells import clean, key
from irl.files.tables.column import Indices
from irl.files.tables.table import DataTable
from irl.problem.cox import Baseline, Cox
from irl.problem.families import Floats
from irl.problem.survival import check_survival


def learn_baselines(data: FileData, family: Cox, link: Floats) -> StoredSurvival:
    """`link` is the training rows' linear predictor."""
    link = link if data.offset is None else link + data.offset
    y, centre = data.target.y, float(np.average(link, weights=data.weights))
    labels = data.strata.values if data.strata else [""]
    codes = data.strata.codes if data.strata else np.zeros(len(y), dtype=np.intp)
    risk_sets = family.risk_sets(check_survival(y, len(y), codes), data.weights)
    baselines = {
        label: StoredBaseline(
            times=found.times.tolist(),
            cumulative_hazard=(found.cumulative_hazard * np.exp(centre - found.centre)).tolist(),
            last_time=y[codes == code, -2].max(),
        )
        for code, (label, found) in enumerate(
            zip(labels, risk_sets.baselines(link, len(labels)), strict=True)
        )
    }
    time, start, strata = data.named["--time"], *map(data.named.get, ("--start", "--strata"))
    return StoredSurvival(time=time, start=start, strata=strata, centre=centre, baselines=baselines)


def survival_columns(
    stored: StoredSurvival,
    table: DataTable,
    risks: Floats,
    times: Sequence[float],
    notes: list[str],
) -> dict[str, Sequence[object]]:
    """Each row's median time, and its chance of no event by each of `times`."""
    medians = np.full(len(risks), "", dtype=object)
    chances, beyond = np.ones((len(times), len(risks))), set()
    strata = _strata(stored, table)
    for code, baseline in enumerate(stored.baselines.values()):
        if not len(rows := np.flatnonzero(strata == code)):
            continue
        curve = Baseline(np.array(baseline.times), np.array(baseline.cumulative_hazard), 0.0)
        chances[:, rows] = np.exp(-np.outer(curve.at(np.array(times)), risks[rows]))
        with np.errstate(divide="ignore"):
            halfway = curve.cumulative_hazard.searchsorted(np.log(2) / risks[rows])
        medians[rows] = np.array([*baseline.times, ""], dtype=object)[halfway]
        beyond |= {time for time in times if time > baseline.last_time}
    if beyond:
        notes.append(
            Doubt(
                f"No training row{' of some stratum' if stored.strata else ''} was followed to "
                f"{listed(f'{time:g}' for time in sorted(beyond))}. The survival there is that at "
                "the end of follow-up, and so too high."
            )
        )
    names = [f"survival_{time:.12g}" for time in times]
    return {"median_time": medians.tolist(), **dict(zip(names, chances.tolist(), strict=True))}


def _strata(stored: StoredSurvival, table: DataTable) -> Indices:
    if stored.strata is None:
        return np.zeros(len(table.lines), dtype=np.intp)
    column = table.find(stored.strata, "The strata").keeping(stored.baselines)
    exact = {clean(label): code for code, label in enumerate(stored.baselines)}
    alike = {key(label): code for label, code in exact.items()}
    codes = np.array([exact.get(v, alike.get(key(v), -1)) for v in column.cells.values])
    if (codes < 0).any():
        raise InputError(
            f"{table.first(column, codes < 0)}, a stratum that has no baseline hazard. The model "
            f"has {listed(map(quoted, stored.baselines))}. Correct or delete the row."
        )
    return np.asarray(codes[column.cells.codes])
