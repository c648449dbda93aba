"""Single differences, which take the unknown amount out of the values that share one."""

import numpy as np

from wsn_localization.model.measurements import measurement_model, measurement_models
from wsn_localization.model.records import Measurements, Tally


def differenced(rows: Measurements, tally: Tally) -> Measurements:
    """Each against its group's first target. A row that is left with no value goes."""
    for model in (each for each in measurement_models() if each.differenced_into and each.name in rows.extra):
        (value, sigma), into = model.read(rows), measurement_model(model.differenced_into)
        valued, given = ~rows.only_heard, np.flatnonzero(~np.isnan(value) & np.isnan(rows.column(into.name)))
        given = given[np.argsort(rows.target[given], kind="stable")]
        moment = rows.observer[given] + 1j * rows.time[given]
        _, first, group, count = np.unique(moment, return_index=True, return_inverse=True, return_counts=True)
        reference = given[first][group]
        own, reference = (each[rows.target[given] != rows.target[reference]] for each in (given, reference))

        differences, sigmas = (each.copy() for each in into.read(rows))
        ends = rows.column(into.ends[2], -1).copy()
        differences[own], sigmas[own] = value[own] - value[reference], np.hypot(sigma[own], sigma[reference])
        ends[own] = rows.target[reference]
        columns = {into.name: differences, f"{into.name}_sigma": sigmas, into.ends[2]: ends}
        rows = rows.with_columns(**columns, **{model.name: np.full(len(rows), np.nan)})
        spent = valued & rows.only_heard
        tally.set_aside(
            f"{model.name} with no other of its observer and time", spent[given[count[group] == 1]].sum()
        )
        rows = rows.where(~spent)
    return rows
