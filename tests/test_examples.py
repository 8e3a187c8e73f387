"""The scripts in examples/ and the code in the docs, run against the real libraries."""

import dataclasses
import doctest
import os
import re
from pathlib import Path

import gymnasium as gym
import pytest
import torch
from PIL import Image
from support import IDS, ROOT, python

from pass_gym import baselines, envs
from pass_gym.experiments import Suite, Sweep, benchmark
from pass_gym.system import problem

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# In Gbit/J. The examples' untrained networks score 0.97, and a thousand steps take them to 1.18.
LEARNED = 1.1


def efficiencies(script, *flags):
    out = python(ROOT / "examples" / script, *flags, env=os.environ | {"MINARI_DATASETS_PATH": str(Path.cwd())})
    return [float(value) for value in re.findall(r"([\d.]+) Gbit/J", out)]


def test_stable_baselines_learns():
    """Under spawn the workers inherit nothing, so what works there works under fork too."""
    best, agent, matching = efficiencies("stable_baselines.py", "--steps", 1536, "--start-method", "spawn")
    assert min(best, agent) > LEARNED and 1.25 < matching < 1.35


def test_maskable_ppo_learns():
    assert efficiencies("maskable_ppo.py", "--steps", 512)[0] > LEARNED


def test_torch_ppo_learns():
    curve = efficiencies("torch_ppo.py", "--steps", 60_000)
    assert curve[-1] > curve[2] + 0.05


def test_the_zoos_settings_learn_the_shortlist(monkeypatch):
    # Opening its zip imports rl_zoo3, which replaces Gymnasium's TimeLimit. This puts it back afterwards.
    for module in (gym.wrappers, gym.wrappers.common):
        monkeypatch.setattr(module, "TimeLimit", module.TimeLimit)
    flags = "--algo ppo --env PassShortlist-v0 --gym-packages pass_gym --seed 0 -n 20000 --eval-freq -1 --conf-file"
    python("-m", "rl_zoo3.train", *flags.split(), ROOT / "examples" / "rl_zoo3.yml")
    report = benchmark({"zoo": next(Path("logs").rglob("*.zip"))}, Suite.load("paper").part(0, 100))
    assert report["zoo"].versus_matching.mean > 0 and "greedy" in report.scores


def test_the_placement_example_learns_to_gather_its_antennas():
    out = python(ROOT / "examples" / "placement.py", "--steps", 60_000, "--n-drops", 1)
    report = benchmark({"PPO": "ppo.zip", "hold": "hold"}, "placement", n_drops=3)
    assert "vs centre" in out and report.difference("PPO", "hold").mean > 0


def test_the_recipe_for_walking_users_ends_in_its_two_figures(monkeypatch, capsys):
    import walking_users

    monkeypatch.setattr(baselines, "tune", lambda *_: {})
    monkeypatch.setattr(walking_users, "SETTINGS", dataclasses.replace(walking_users.SETTINGS, max_steps=2))
    walking_users.main(Path("out"), steps=120, seeds=2, n_drops=2)
    result = Sweep.load("out/power")
    assert result.values("SAC").shape == (4, 2, 2) and (result.difference("search", "random")[:, 0] > 0).all()
    assert "uplink EE (Gbit/J)" in capsys.readouterr().out and len(list(Path("out").rglob("*.png"))) == 4
    assert len(Path(walking_users.__file__).read_text().splitlines()) < 60


def test_torchrl():
    # The best single antenna scores 1.23, and the optimum 1.31.
    assert efficiencies("torchrl_collector.py") == pytest.approx([1.31, 1.31], abs=0.06)


@pytest.mark.parametrize("env_id", IDS)
def test_torchrl_takes_every_id(env_id):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(env_id)
    check_env_specs(env)
    env.set_seed(0), torch.manual_seed(0)
    assert env.rollout(3)["next", "reward"].max() > 0


def test_minari():
    recorded, replayed = efficiencies("minari_dataset.py", "--episodes", 3)
    assert recorded == replayed > 1.2


def test_animation():
    python(ROOT / "examples" / "record_animation.py", "--episodes", 2)
    with Image.open("agent.gif") as animation:
        assert animation.n_frames > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!#|https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_pages_code_runs():
    for page in PAGES:
        Path(f"page_{page.stem}.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.S)))
    # Each page has its own names. They share a process, since loading torch takes longer than most of them.
    code = "import glob, runpy; print(len([runpy.run_path(page) for page in sorted(glob.glob('page_*.py'))]))"
    assert python("-c", code).split()[-1] == str(len(PAGES))


@pytest.mark.parametrize(
    "module",
    [
        problem,
        envs.placement.env,
        envs.probing.env,
        envs.activation.env,
        envs.activation.layout,
        envs.shortlist.env,
        envs.shortlist.layout,
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
