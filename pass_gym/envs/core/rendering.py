"""The three render modes. Matplotlib is loaded only for the two that draw."""

import importlib
import io
import itertools
import sys
import time
from typing import Any

import numpy as np

from pass_gym.envs.core.batch import Batch

RENDER_MODES = ("rgb_array", "human", "ansi")
_window_numbers = itertools.count(1)


class Renderer:
    """Renders episodes of a batch, and owns the window or the notebook's output if there is one."""

    _window: Any = None
    _output: Any = None
    _cell: str | None = None

    def __init__(self, mode: str | None, fps: float) -> None:
        self._mode, self._fps = mode, fps

    def __getstate__(self) -> dict[str, Any]:
        return {"_mode": self._mode, "_fps": self._fps}

    def render(self, batch: Batch, row: int) -> Any:
        if self._mode is None:
            return None
        active, marks, title = batch.active[row], batch.marks(row), self._title(batch, row)
        if self._mode == "ansi":
            off = "." if marks.value_changes is None else np.where(np.isnan(marks.value_changes), ".", "o")
            guides = np.where(active, "#", off)
            return "\n".join([title, *map("".join, guides.reshape(batch.config.n_waveguides, -1)), ""])

        from matplotlib.backends.backend_agg import FigureCanvasAgg

        from pass_gym.envs.core import viewer

        due_s, cell = time.monotonic() + 1 / self._fps, _notebook_cell()
        in_window = self._mode == "human" and cell is None
        figure = self._open_window() if in_window else viewer.new_figure()
        viewer.draw(figure, batch.problem(row), active, batch.result(row), title, marks=marks)
        if in_window:
            if figure.canvas.required_interactive_framework:
                figure.show()
                figure.canvas.draw_idle()
                figure.canvas.start_event_loop(1 / self._fps)
            return None
        canvas = FigureCanvasAgg(figure)
        if self._mode == "rgb_array":
            canvas.draw()
            return np.asarray(canvas.buffer_rgba())[..., :3].copy()
        canvas.print_png(png := io.BytesIO())
        self._show_in_notebook(png.getvalue(), cell)
        time.sleep(max(due_s - time.monotonic(), 0))
        return None

    def _title(self, batch: Batch, row: int) -> str:
        status, measure = batch.status[row], batch.configs[row].measure
        if not status.feasible:
            outcome = "infeasible"
        elif self._mode == "ansi" and measure.key == "energy_efficiency":  # Programs may read this line as released.
            outcome = f"{status.value / batch.configs[row].measure.reward_unit:.4f} Gbit/J"
        else:
            outcome = f"{measure.name} {status.value / measure.scale:#.6g} {measure.shown_unit}".rstrip()
        return f"step {status.steps}: {batch.describe(row, self._mode == 'ansi')}, {outcome}"

    def _show_in_notebook(self, png: bytes, cell: str | None) -> None:
        """Each cell gets one picture, which its later frames replace."""
        display = importlib.import_module("IPython.display")
        if cell == self._cell:
            self._output.update(display.Image(png))
        else:
            self._output, self._cell = display.display(display.Image(png), display_id=True), cell

    def _open_window(self) -> Any:
        from matplotlib import pyplot

        from pass_gym.envs.core import viewer

        # An inline backend closes every figure after each command.
        if self._window is None or self._window.get_label() not in pyplot.get_figlabels():
            self._window = pyplot.figure(f"pass-gym {next(_window_numbers)}", figsize=viewer.SIZE_IN, dpi=viewer.DPI)
        self._window.clear()
        return self._window

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None


def _notebook_cell() -> str | None:
    """What tells one run of a Jupyter cell from the next. None outside Jupyter, or if its user asked for windows."""
    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder has a kernel too, but it is a console, and shows pyplot's figures in a pane of its own.
    if not hasattr(shell, "kernel") or shell.kernel.eventloop is not None or "spyder_kernels" in sys.modules:
        return None
    return str(shell.get_parent().get("header", {}).get("msg_id"))
