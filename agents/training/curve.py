"""The learning curve: as a table, as a picture and for TensorBoard."""

import contextlib
import errno
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pass_gym import _output, _text
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.system.config import Measure

TABLE, PICTURE = "curve.csv", "curve.png"
_log = logging.getLogger("pass_gym")


class Curve:
    """A run's curve files. They only repeat the checkpoint, so a program that holds one open does not end the run."""

    def __init__(self, folder: Path, measure: Measure) -> None:
        self._folder, self._measure, self._blocked = folder, measure, set[str]()

    def save(self, progress: Progress) -> None:
        key, levels = self._measure.key, progress.references
        header = ["steps", "seconds", key, "gap", *(f"{name}_{key}" for name in levels)]
        rows = [[*row, *levels.values()] for row in progress.curve]
        self._write(TABLE, lambda path: _output.write_csv(path, header, rows))

    def finish(self, progress: Progress) -> None:
        self.save(progress)
        self._write(PICTURE, lambda path: _output.write_figure(path, _figure(progress, self._measure)))
        for name in sorted(self._blocked):
            command = _text.command(["pass-gym", "train", "--resume", self._folder])
            _log.warning("%s is out of date. Close it, and then write it with: %s", name, command)

    def _write(self, name: str, write: Callable[[Path], None]) -> None:
        try:
            write(self._folder / name)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
                raise
            if name not in self._blocked:
                _log.warning("%s cannot be replaced, as when another program has it open. Training goes on", name)
            self._blocked.add(name)
        else:
            self._blocked.discard(name)

    @contextlib.contextmanager
    def logger(self, wanted: bool) -> Iterator[Callable[[int, float, float], None]]:
        """A function of the steps, the value and the gap, which writes them for TensorBoard if that is wanted."""
        if not wanted:
            yield lambda *_: None
            return
        from torch.utils.tensorboard import SummaryWriter

        with SummaryWriter(str(self._folder / "tensorboard")) as writer:

            def log(steps: int, value: float, gap: float) -> None:
                writer.add_scalar(f"validation/{self._measure.key}", value, steps)
                writer.add_scalar("validation/gap", gap, steps)
                writer.flush()

            yield log


def _figure(progress: Progress, measure: Measure) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, scores = [row[0] for row in progress.curve], [row[2] / measure.scale for row in progress.curve]
    levels = {name: level / measure.scale for name, level in progress.references.items()}
    axes.plot(steps, scores, marker="o", markersize=3, label="agent")
    styles = [("black", ":"), ("C3", "--"), ("C2", "-."), ("C4", (0, (5, 3)))]
    for (name, level), (color, style) in zip(levels.items(), styles, strict=False):
        axes.axhline(level, color=color, linestyle=style, label=name)
    # An untrained agent scores near 0, which would flatten the part that matters.
    top, low = max(*scores, *levels.values()), min(max(scores), *levels.values())
    if top > 0:
        span = max(top - low, 0.005 * top)
        axes.set_ylim(max(low - 3 * span, -0.02 * top), top + 0.25 * span)
    axes.set(xlabel="training steps", ylabel=_text.for_plot(f"mean validation {measure.label}"), xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return figure
