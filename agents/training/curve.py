"""The learning curve: as a table, as a picture and for TensorBoard."""

import contextlib
import errno
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

from pass_gym import _output, _text
from pass_gym.agents.training import curve_plot
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.system.config import OWN_MEASURE, Measure

TABLE, PICTURE = curve_plot.TABLE, "curve.png"
_log = logging.getLogger("pass_gym")


class Curve:
    """A run's curve files. They only repeat the checkpoint, so a program that holds one open does not end the run."""

    def __init__(self, folder: Path, measure: Measure) -> None:
        self._folder, self._measure, self._blocked = folder, measure, set[str]()

    def save(self, progress: Progress) -> None:
        key, levels = self._measure.key, progress.references
        header = ["steps", "seconds", key, "gap", *(f"{name}_{key}" for name in levels)]
        named = {"measure": self._measure.label} if key == OWN_MEASURE.key and self._measure != OWN_MEASURE else {}
        rows = [[*row, *levels.values(), *named.values()] for row in progress.curve]
        self._write(TABLE, lambda path: _output.write_csv(path, [*header, *named], rows))

    def draw(self, progress: Progress) -> None:
        self.save(progress)
        figure = curve_plot.draw({"agent": [progress.curve]}, progress.references, self._measure)
        self._write(PICTURE, lambda path: _output.write_figure(path, figure))

    def finish(self, progress: Progress) -> None:
        self.draw(progress)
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
