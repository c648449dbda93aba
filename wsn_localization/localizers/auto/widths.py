"""How far the data are let to move the calibration.

A device may have an error or not, so each prior is as wide as the data make it likely to be. The evidence is
judged as if each link and each patch had an error of its own, twice the size of a reading's. Many
readings can make a flaw of the model look like a certain bias, and correcting for that does harm.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from wsn_localization.localizers.auto.calibration import PARAMETERS, Calibration
from wsn_localization.localizers.auto.factors import Expectation
from wsn_localization.localizers.auto.noise import LINK, PATCH, Noise, Repeats
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.model.arrays import Array

_PHYSICAL = np.array([parameter.width for parameter in PARAMETERS])
_OPTIONAL = np.array([parameter.optional for parameter in PARAMETERS])
_WIDTHS = np.array([0.01, 0.1, 0.3, 1.0, 3.0])  # of a prior, over its physical width
_ODDS = np.log([0.3, 0.1, 0.15, 0.4, 0.05])
_LASTING = 2.0  # deviations of a reading


def learn_widths(
    calibration: Calibration, noise: Noise, problem: Problem, repeats: Mapping[Sightings, Repeats]
) -> None:
    entries = problem.entries[problem.entries < len(calibration)]
    entries = entries[np.isnan(calibration.adopted[entries, 0])]
    if not len(entries):
        return
    family, units = calibration.family[entries], 1.0 * (problem.entries[:, None] == entries)
    response = problem.factor().solve(units)
    covariance, physical = response[problem.column[entries]], _PHYSICAL[family]
    calibration.sigma[entries] = np.sqrt(np.diag(covariance))

    # In units of the physical widths, the data's pull is `information @ error` plus noise.
    scaled = np.linalg.inv(covariance / np.outer(physical, physical))
    information = scaled - np.diag((physical / calibration.width[family]) ** 2)
    pull = scaled @ ((problem.x[entries] - calibration.usual[family]) / physical)
    lasting = _lasting_errors(noise, problem, repeats) @ (response / physical) @ scaled
    values, vectors = np.linalg.eigh(information)
    told = values > 1e-3
    basis = vectors[:, told] / np.sqrt(values[told])
    lasting, gain = lasting @ basis, basis.T @ information
    pull, unforeseen = basis.T @ pull, lasting.T @ lasting

    for which in np.unique(family[_OPTIONAL[family]]):
        own, others = gain[:, family == which], gain[:, family != which]
        chance = np.eye(len(gain)) + others @ others.T
        (odds, weight), (_, claimed) = _odds(own, pull, chance + unforeseen), _odds(own, pull, chance)
        # The more that least squares overrates the evidence, the more the narrow widths count in the mean.
        power = 2 * ((weight + 1e-6) / (claimed + 1e-6)) ** 2 + 1e-3
        calibration.width[which] = _PHYSICAL[which] * (odds @ _WIDTHS**power) ** (1 / power)
        calibration.doubt[which] = _PHYSICAL[which] * np.sqrt(odds @ _WIDTHS**2)
    for factor in problem.factors:
        if isinstance(factor, Expectation):
            factor.sigma[:] = calibration.width[factor.family]


def _odds(gain: Array, pull: Array, chance: Array) -> tuple[Array, float]:
    """Of each of the `_WIDTHS` for one family, and how much information they rest on."""
    weighed = np.linalg.solve(chance, gain)
    values, vectors = np.linalg.eigh(gain.T @ weighed)
    spread = 1 + _WIDTHS[:, None] ** 2 * np.maximum(values, 0)
    explained = (_WIDTHS[:, None] * (pull @ weighed @ vectors)) ** 2 / spread
    odds = _ODDS + 0.5 * (explained - np.log(spread)).sum(axis=1)
    odds = np.exp(odds - odds.max())
    return odds / odds.sum(), float(np.maximum(values, 0).sum())


def _lasting_errors(noise: Noise, problem: Problem, repeats: Mapping[Sightings, Repeats]) -> sparse.spmatrix:
    """`(links and patches, unknowns)`: how an error of one deviation in each would pull."""
    count, start = sum(len(scale) for scale in problem.scales), 0
    parts = [sparse.csr_matrix((1, count))]
    for factor, scale in zip(problem.factors, problem.scales, strict=True):
        if isinstance(factor, Sightings):
            shares, (_, of_link) = noise.shares(factor), repeats[factor].counts()
            # Beyond the lasting errors that the weights already allow for.
            of_links = np.maximum(1 - shares[:, LINK] - of_link * shares[:, PATCH], 0)
            of_patches = (1 - shares[:, PATCH]) * (1 - of_link)
            for variance, group in ((of_links, repeats[factor].link), (of_patches, repeats[factor].patch)):
                size, cells = (
                    _LASTING * np.sqrt(variance) * scale * factor.sigma,
                    (group, start + np.arange(len(scale))),
                )
                parts.append(sparse.csr_matrix((size, cells), (group.max() + 1, count)))
        start += len(scale)
    return sparse.vstack(parts).tocsr() @ problem.jacobian()
