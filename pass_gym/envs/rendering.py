"""The three render modes. Matplotlib is loaded only for the two that draw."""

from typing import Any

import numpy as np

from pass_gym.envs.batch import EFFICIENCY, FEASIBLE, GBIT, STEPS, Batch

RENDER_MODES = ("rgb_array", "human", "ansi")


class Renderer:
    """Renders episodes of a batch, and owns the window if there is one."""

    def __init__(self, mode: str | None, fps: float) -> None:
        self._mode, self._fps = mode, fps
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def render(self, batch: Batch, row: int) -> Any:
        if self._mode is None:
            return None
        status, active = batch.status[:, row], batch.active[row]
        outcome = f"{status[EFFICIENCY] / GBIT:.4f} Gbit/J" if status[FEASIBLE] else "infeasible"
        title = f"step {status[STEPS]:.0f}: {active.sum()} of {len(active)} antennas on, {outcome}"
        if self._mode == "ansi":
            return f"{title}\n{''.join('#' if on else '.' for on in active)}\n"

        from matplotlib.backends.backend_agg import FigureCanvasAgg

        from pass_gym.envs import viewer

        problem = batch.problem(row)
        figure = self._open_window() if self._mode == "human" else viewer.new_figure()
        viewer.draw(figure, problem, active, batch.result(row), title)
        if self._mode == "human":
            if figure.canvas.required_interactive_framework:
                figure.show()
                figure.canvas.draw_idle()
                figure.canvas.start_event_loop(1 / self._fps)
            return None
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _open_window(self) -> Any:
        from matplotlib import pyplot

        from pass_gym.envs import viewer

        if self._window is None:
            self._window = pyplot.figure(figsize=viewer.SIZE_IN, dpi=viewer.DPI)
        self._window.clear()
        return self._window

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
