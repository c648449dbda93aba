"""What the readings say of the devices before any node is placed: enough for the first fits to be sound."""

import numpy as np

from wsn_localization.localizers.auto.calibration import AT_1M, EXPONENT, Calibration
from wsn_localization.localizers.auto.noise import FIRST_SHARES, Noise
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.model.arrays import norm
from wsn_localization.model.geometry import wrap
from wsn_localization.model.sensing import BEARING, COMPASS, RSSI

_ENOUGH = 8  # values
_BRIEF = 4.0  # s: over a longer time, a change of a reading says more of motion than of noise
_QUARTILE = 0.3186  # of a Gaussian's size. A median would not do: one junk reading spoils three bends
_SURROUNDED = 1.0  # m: how far the known ends must spread to say anything of the distances


def guess_noise(noise: Noise, rows: Rows) -> None:
    """Raise the noise not learnt yet to how far readings stray from their neighbours in time."""
    open_ = (noise.freedom == 0) & ~noise.given
    rows = rows.where(open_[rows.kind] & np.isnan(rows.sigma))
    if len(rows) < _ENOUGH:
        return
    rows = rows.take(np.lexsort((rows.time, rows.link)))
    early, late = np.diff(rows.time[:-1]), np.diff(rows.time[1:])
    close = (rows.link[:-2] == rows.link[2:]) & (early + late < _BRIEF) & (early * late > 0)
    share, change = early / np.maximum(early + late, 1e-9), np.diff(rows.value)
    change = np.where(np.isin(rows.kind[1:], (BEARING, COMPASS)), wrap(change), change)
    bend = ((1 - share) * change[:-1] - share * change[1:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    for kind in np.unique(rows.kind):
        bends = bend[close & (rows.kind[1:-1] == kind)]
        if len(bends) >= _ENOUGH:
            seen = (np.quantile(np.abs(bends), 0.25) / _QUARTILE) ** 2
            noise.variance[kind] = max(seen, noise.assumed[kind]) * FIRST_SHARES


def guess_signal_level(calibration: Calibration, rows: Rows) -> None:
    """Unless it is given or learnt, the level at 1 m that puts each node amid the known ends that it hears.

    Radios differ by 30 dB. With too high a level, a far-off place fits about as well as the true one.
    """
    if calibration.fixed[AT_1M] or not np.isnan(calibration.sigma[AT_1M]):
        return
    rows = rows.where((rows.kind == RSSI) & (rows.sought[:, 0] != rows.sought[:, 1]))
    if not len(rows):
        return
    node, known = np.unique(rows.node[rows.sought], return_inverse=True)[1], rows.pose[~rows.sought][:, :2]
    counts = np.bincount(node)
    centre = np.column_stack([np.bincount(node, axis) / counts for axis in known.T])
    radius = np.sqrt(np.bincount(node, norm(known - centre[node]) ** 2) / counts)[node]
    wide = radius > _SURROUNDED
    if wide.sum() >= 3:
        loss = 10 * calibration.value[EXPONENT] * np.log10(radius[wide])
        calibration.value[AT_1M] = np.median(rows.value[wide] + loss)
