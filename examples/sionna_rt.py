"""Trace a concrete hall with metal racks in Sionna RT, and save it as a survey.

    pip install ".[sionna]"
    python examples/sionna_rt.py hall.npz
    pass-gym train --survey hall.npz --tx-power-dbm 0

It takes some minutes on one core. On a CPU, Sionna RT needs LLVM. If it crashes with yours, as it does with version 15,
name the library of version 19 in the variable DRJIT_LIBLLVM_PATH.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from sionna import rt

import pass_gym

ROOM = pass_gym.Config(obstacles="warehouse")
USER_HEIGHT_M, CEILING_M, POINTS_PER_CALL = 1.0, 3.2, 250
# So few large faces need few rays. Sionna RT's default, a million, takes over a hundred times as long.
RAYS = 4000
# The outermost antennas would otherwise lie in the walls.
CLEARANCE_M = 0.1


def cube(name, material, x_m, y_m, length_m, width_m, height_m):
    return f"""<shape type="cube" id="{name}"><ref id="{material}" name="bsdf"/><transform name="to_world">
        <scale x="{length_m / 2}" y="{width_m / 2}" z="{height_m / 2}"/>
        <translate x="{x_m}" y="{y_m}" z="{height_m / 2}"/></transform></shape>"""


def hall():
    materials = [
        f'<bsdf type="itu-radio-material" id="{name}"><string name="type" value="{name}"/></bsdf>'
        for name in ("concrete", "metal")
    ]
    walls = cube("hall", "concrete", 0, 0, ROOM.length_m + 2 * CLEARANCE_M, ROOM.width_m + 2 * CLEARANCE_M, CEILING_M)
    racks = [cube(f"rack-{index}", "metal", *box) for index, box in enumerate(ROOM.boxes_m)]
    scene = rt.load_scene_from_string(f'<scene version="2.1.0">{"".join([*materials, walls, *racks])}</scene>')
    scene.frequency = ROOM.carrier_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    for index, (x_m, y_m) in enumerate(ROOM.antenna_points_m.tolist()):
        scene.add(rt.Transmitter(f"antenna-{index}", [x_m, y_m, ROOM.height_m]))
    return scene


def trace(scene, points_m, bounces):
    """The links from every antenna to each point through the air, shape (points, antennas)."""
    for index, point_m in enumerate(points_m.tolist()):
        scene.add(rt.Receiver(f"point-{index}", point_m))
    paths = rt.PathSolver()(scene, max_depth=bounces, samples_per_src=RAYS, refraction=False, seed=0)
    amplitudes, _ = paths.cir(normalize_delays=False, out_type="numpy")
    for name in list(scene.receivers):
        scene.remove(name)
    return amplitudes[:, 0, :, 0, :, 0].sum(axis=-1)


def compare_direct_paths(scene, points_m):
    """Without bounces, the tracer should agree with the built-in room whose boxes let nothing through."""
    room = ROOM.replace(n_users=1, obstacle_loss_db=300)
    survey = pass_gym.Survey(trace(scene, points_m, bounces=0), points_m)
    traced = survey.links_from_feed(room)
    ours = np.vstack([pass_gym.Problem.from_positions(room, [point_m]).channel for point_m in survey.positions_m])
    is_open = abs(ours) > 1e-12
    ratios = traced[is_open & (traced != 0)] / ours[is_open & (traced != 0)]
    print(f"{(is_open != (traced != 0)).sum()} of {ours.size:,} direct paths differ in being open.", end=" ")
    print(f"The others differ by at most {abs(abs(ratios) - 1).max():.1e} of their amplitude,", end=" ")
    print(f"and by {abs(np.angle(ratios / ratios.mean())).max():.1e} rad around {np.angle(ratios.mean()):.3f} rad.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="a new .npz file")
    parser.add_argument("--points", type=int, default=5000)
    options = parser.parse_args()
    if options.out.exists() or options.out.suffix != ".npz" or not options.out.parent.is_dir():
        parser.error(f"{options.out} must be a new .npz file, in a folder that exists")
    rng, scene, started = np.random.default_rng(0), hall(), time.perf_counter()
    places_m = [pass_gym.Problem.random(ROOM, rng).positions_m[0] for _ in range(options.points)]
    points_m = np.column_stack([places_m, np.full(options.points, USER_HEIGHT_M)]).astype(np.float32)
    calls = range(0, options.points, POINTS_PER_CALL)
    links = np.vstack([trace(scene, points_m[first : first + POINTS_PER_CALL], bounces=2) for first in calls])
    np.savez_compressed(options.out, links=links.astype(np.complex64), positions_m=points_m, format_version=1)
    each_ms = 1000 * (time.perf_counter() - started) / options.points
    print(f"Saved {options.out}, at {each_ms:.0f} ms a point. {(links == 0).mean():.0%} of the links have no path.")
    compare_direct_paths(scene, points_m[:POINTS_PER_CALL])
