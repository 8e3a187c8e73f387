"""How figures draw each method, so that it looks the same in all of them."""

from collections.abc import Iterable
from typing import Any

# Okabe and Ito's colours, which the colour-blind can tell apart, and three more. Markers and dashes do so in grey.
_BLACK, _BLUE, _RED, _GREEN, _PINK, _ORANGE = "#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
_SKY, _GREY, _BROWN, _VIOLET = "#56B4E9", "#808080", "#8C510A", "#6A3D9A"
_DASHED, _DOTTED, _MIXED = (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2))
# Methods share a style only if they play the same part in different tasks.
_SHARED = {
    "optimal true-optimum slot-optimum long-annealing switching": (_BLACK, "*", _DOTTED),
    "matching follow": (_RED, "s", _DASHED),
    "anywhere tracking prober": (_BLUE, "o", "-"),
    "general general-tracking waveguides": (_VIOLET, "D", "-"),
    "paper tracking-noisy": (_SKY, "^", "-"),
    "best-plan": (_VIOLET, "4", _DOTTED),
    "in-phase": (_ORANGE, "H", _DASHED),
    "tight prober-tight": (_SKY, "v", _DASHED),
    "polished-sweep planner filter search": (_GREEN, "v", _MIXED),
    "annealing lookahead locate swarm": (_PINK, "<", _DASHED),
    "greedy hysteresis scan centre": (_ORANGE, ">", _MIXED),
    "exhaustive foresight": (_BLACK, "x", _MIXED),
    "phase-sweep": (_GREEN, "+", _DOTTED),
    "tabu": (_PINK, "1", _DOTTED),
    "robust": (_BROWN, "d", "-"),
    "nearest": (_ORANGE, "2", _DOTTED),
    "best-single hold": (_BROWN, "+", _DOTTED),
    "conventional": (_GREY, "d", _DASHED),
    "min-power": (_BROWN, "3", _MIXED),
    "random": (_GREY, "x", _DOTTED),
}
_BUILT_IN = {name: style for names, style in _SHARED.items() for name in names.split()}
# Paul Tol's, so that none is that of a built-in method.
_OWN_COLORS, _OWN_MARKERS = ("#332288", "#882255", "#44AA99", "#999933", "#117733", "#CC6677", "#AA4499"), "PXhp8"


def of_methods(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each method's `color`, `marker` and `linestyle`. Other labels get styles of their own, in their order."""
    styles, n_own = dict[str, tuple[Any, ...]](), 0
    for label in labels:
        style = _BUILT_IN.get(label.removesuffix(" on the true channel"))
        if style is None or style in styles.values():
            style = _OWN_COLORS[n_own % len(_OWN_COLORS)], _OWN_MARKERS[n_own % len(_OWN_MARKERS)], "-"
            n_own += 1
        styles[label] = style
    return {label: dict(zip(("color", "marker", "linestyle"), style, strict=True)) for label, style in styles.items()}
