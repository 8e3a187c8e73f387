"""The state of a Batch that release 0.1 or 0.2 pickled, in today's form."""

from typing import Any

import numpy as np

from pass_gym.envs.core.episodes import Status

# The rows of `status`, which was a matrix. Release 0.1 left the value's row unused, and had no score.
_ROWS = "reward energy_efficiency sum_rate_bps total_power_w feasible terminated truncated value steps score"
_GONE = ("link", "radio", "work", "last_action", "_geometry", "_scratch")


def batch_state(state: dict[str, Any]) -> dict[str, Any]:
    if state["status"].dtype.names:
        return state
    config, status = state["config"], Status.zeros(len(state["obs"]))
    for name, values in zip(_ROWS.split(), state["status"], strict=False):
        status[name] = values
    if "link" in state:  # Release 0.1 kept each row's minimum rates at its end, and had only the paper's system.
        state["configs"] = [
            config if (rates == config.min_rates_bps).all() else config.replace(min_rate_bps=rates)
            for rates in state["link"][:, -config.n_users :]
        ]
        state["sums"] = np.column_stack([state["sums"], state["active"].sum(axis=1)])[:, None].copy()
        state["own_sources"], state["heights_m"] = {}, np.zeros((len(status), config.n_users))
        status["value"] = status["energy_efficiency"]
        status["score"] = np.where(status["feasible"], status["value"], -np.inf)
    return {key: value for key, value in state.items() if key not in _GONE} | {"status": status}
