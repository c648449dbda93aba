"""The expected accuracy as text and as a picture."""

import io

import numpy as np

from wsn_localization.diagnosis.accuracy import AccuracyMap

STEPS = np.array([1.0, 1.25, 1.5, 2.0, 3.0, 5.0])  # of the error, in deviations of a range
MARKS = ".:-=+*%"
COLUMNS, MOST_ROWS = 60, 30
MOST_LABELS = 40


def floor_text(floor: AccuracyMap) -> str:
    """A character is about twice as high as it is wide."""
    rows = int(np.clip(COLUMNS * len(floor.y) / len(floor.x) / 2, 2, MOST_ROWS))
    columns = int(np.clip(2 * rows * len(floor.x) / len(floor.y), 2, COLUMNS))
    marks = np.array(list(MARKS))[np.searchsorted(STEPS * floor.sigma, floor.error)]
    marks[floor.ambiguous], marks[np.isinf(floor.error)] = "?", " "
    picks = (
        np.linspace(0, had - 1, n).round().astype(int)
        for had, n in zip(marks.shape, (rows, columns), strict=True)
    )
    marks = marks[np.ix_(*picks)]
    for x, y in floor.anchors.pose[:, :2]:
        if floor.x[0] <= x <= floor.x[-1] and floor.y[0] <= y <= floor.y[-1]:
            row = np.interp(y, floor.y[[0, -1]], [0, rows - 1])
            marks[round(row), round(np.interp(x, floor.x[[0, -1]], [0, columns - 1]))] = "A"
    scale = "  ".join(f"{mark} {step * floor.sigma:.3g}" for mark, step in zip(MARKS, STEPS, strict=False))
    return "\n".join(
        [
            *(f"  {''.join(row)}".rstrip() for row in marks[::-1]),
            f"  x from {floor.x[0]:.1f} to {floor.x[-1]:.1f} m, "
            f"y from {floor.y[0]:.1f} to {floor.y[-1]:.1f} m",
            f"  error in m, up to:  {scale}  {MARKS[-1]} more",
            "  A anchor  ? a mirror image fits too  (blank) no position",
        ]
    )


def floor_png(floor: AccuracyMap) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(
        figsize=(8, np.clip(6.5 * len(floor.y) / len(floor.x) + 1, 3, 9)), constrained_layout=True
    )
    axes = figure.add_subplot(aspect="equal", facecolor="0.9", xlabel="x (m)", ylabel="y (m)")
    error = np.ma.masked_invalid(floor.error)
    if error.count():
        top = min(np.quantile(error.compressed(), 0.98), 5 * error.min())
        levels = MaxNLocator(10).tick_values(error.min(), max(top, 1.01 * error.min()))
        shades = axes.contourf(floor.x, floor.y, error, levels, cmap="viridis_r", extend="max")
        figure.colorbar(shades, label="RMS error (m)", shrink=0.8)
    keys = ["grey: no position"] * bool(np.isinf(floor.error).any())
    if floor.ambiguous.any():
        axes.contourf(floor.x, floor.y, floor.ambiguous * 1.0, [0.5, 1.5], colors="none", hatches=["//"])
        keys.append("hatched: a mirror image fits too")
    axes.plot(*floor.anchors.pose[:, :2].T, "^", color="white", markeredgecolor="black", ms=10, clip_on=False)
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
    for name, pose in zip(floor.anchors.id, floor.anchors.pose, strict=True):
        if len(floor.anchors) <= MOST_LABELS:
            axes.annotate(name.replace("$", r"\$"), pose[:2], (8, 6), textcoords="offset points", bbox=box)
    title = f"Expected error of one round of {floor.readings}, at z = {floor.height:g} m"
    axes.set_title(f"{title}\n{'; '.join(keys)}".strip(), fontsize=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()
