"""What was stored with a release still opens, and what was written against it still runs."""

import functools
import importlib
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import release_samples as samples
from support import DATA

from pass_gym import Config, Problem, Tracking, __version__, _formats, _released, agents, baselines, experiments
from pass_gym.agents.storing import locations

CONFIG = Config(**samples.SMALL, min_rate_bps=(5e6, 2e7))


class Release:
    def __init__(self, folder):
        self.folder, self.interface = folder, json.loads((folder / "interface.json").read_text())
        self.arrays, self.pickles = (dict(np.load(folder / f"{name}.npz")) for name in ("arrays", "pickles"))

    def unpickled(self, name):
        return pickle.loads(self.pickles[name].tobytes())

    def assert_played(self, prefix, played):
        """Equal to rounding. Later releases may add info keys."""
        stored = {key.split("/")[1]: values for key, values in self.arrays.items() if key.startswith(f"{prefix}/")}
        assert {"obs", "reward", "energy_efficiency"} < stored.keys()
        for key, values in stored.items():
            assert (played[key].dtype, played[key].shape) == (values.dtype, values.shape), key
            atol = 1e-6 if "obs" in key else 1e-9
            np.testing.assert_allclose(played[key], values, rtol=1e-8, atol=atol, err_msg=key)


RELEASES = {folder.parent.name: Release(folder) for folder in sorted(DATA.glob("formats/v*/release"))}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
both_forms = pytest.mark.parametrize("form", ["single", "vector"])


def every(names_in):
    """Runs a test on each release, with each of the names that it has."""
    cases = [pytest.param(one, name, id=f"{key}-{name}") for key, one in RELEASES.items() for name in names_in(one)]
    assert cases
    return pytest.mark.parametrize(("release", "name"), cases)


def every_pickle(prefix):
    return every(lambda release: [name.removeprefix(prefix) for name in release.pickles if name.startswith(prefix)])


def every_folder(names):
    return every(lambda release: [name for name in names if (release.folder / name).exists()])


every_env = every(lambda release: [name for name in samples.ENVS if f"{name}-single" in release.pickles])


@every_env
@both_forms
def test_seeded_episodes(release, name, form):
    env, first_obs = samples.started(name, form == "vector")
    release.assert_played(f"{name}-{form}", {"first_obs": first_obs, **samples.play(env)})


@every_env
@both_forms
def test_a_pickled_environment_goes_on_the_same(release, name, form):
    env = release.unpickled(f"{name}-{form}")
    played = samples.play(env)
    release.assert_played(f"{name}-{form}", {"first_obs": env.reset(seed=5)[0], **played})


@every(lambda release: release.interface["specs"])
def test_specs(release, name):
    spec = gym.envs.registration.EnvSpec.from_json(json.dumps(release.interface["specs"][name]))
    for form, env in [("single", gym.make(spec)), ("vector", gym.make_vec(spec, 2))]:
        first_obs, _ = env.reset(seed=5)
        samples.play(env, 2)
        played = samples.play(env)
        # A spec's horizon becomes a TimeLimit, which also flags an episode that terminates on its last step.
        played["truncated"] &= ~played["terminated"]
        release.assert_played(f"{name}-{form}", {"first_obs": first_obs, **played})


@every_release
def test_pickled_settings(release):
    config, layout = release.unpickled("config"), release.unpickled("layout")
    assert config == CONFIG and hash(config) == hash(CONFIG)
    assert config.replace(tx_power_dbm=0) == CONFIG.replace(tx_power_dbm=0)
    assert release.unpickled("tracking") == Tracking(**samples.HARSH)
    assert release.unpickled("training") == agents.Training(**samples.TRAINING)
    env, obs = samples.started("activation-gain", False)
    assert layout == env.unwrapped.layout
    np.testing.assert_equal(layout.split(obs), env.unwrapped.layout.split(obs))


@every_release
def test_pickled_problems_and_solutions(release):
    unpickled = release.unpickled
    fresh, solution = Problem.random(CONFIG, 0), unpickled("solution")
    for problem in (unpickled("problem"), unpickled("channel_problem"), unpickled("drops").problem(0, CONFIG)):
        np.testing.assert_allclose(problem.channel, fresh.channel, rtol=1e-9)
        again = baselines.solve("matching", problem)
        assert again.active.tolist() == solution.active.tolist()
        assert again.energy_efficiency == pytest.approx(solution.energy_efficiency, rel=1e-9)
    np.testing.assert_equal(unpickled("problem").positions_m, fresh.positions_m)
    assert unpickled("channel_problem").positions_m is None
    # What today's results offer, an old one offers too.
    for old, new in [(solution, again), (solution.result, again.result), (solution.trace, again.trace)]:
        for name in (name for name in dir(new) if not name.startswith("_")):
            assert np.shape(getattr(old, name)) == np.shape(getattr(new, name)), name
            if isinstance(getattr(new, name), float):
                assert getattr(old, name) == pytest.approx(getattr(new, name), rel=1e-6), name


@every_release
def test_a_pickled_report_and_suite(release):
    old, new = release.unpickled("report"), experiments.benchmark(["greedy"], release.unpickled("suite"))
    for method in ("greedy", "matching", "optimal"):
        np.testing.assert_allclose(old.values(method), new.values(method), rtol=1e-9)
        assert old[method].gap.mean == pytest.approx(new[method].gap.mean, abs=1e-9)
    assert "greedy" in old.table()
    old.save("again")
    assert experiments.Report.load("again")["greedy"].energy_efficiency == old["greedy"].energy_efficiency


def test_pickles_of_moving_users_and_the_shortlist():
    unpickled = RELEASES["v2"].unpickled
    suite, report, sweep = map(unpickled, ("tracking_suite", "tracking_report", "sweep"))
    assert suite.tracking == Tracking(max_steps=9) and report.tracking
    fresh = experiments.Suite.random(CONFIG, 2, Tracking(max_steps=9))
    np.testing.assert_equal(*(experiments.benchmark(["hold"], one).values("hold") for one in (suite, fresh)))
    np.testing.assert_allclose(report.values("hold"), samples.experiment("benchmark-tracking").values("hold"))
    assert "hold" in report.table() and "speed_m_per_s" in sweep.table()
    assert unpickled("shortlist_layout") == samples.started("shortlist-deep", False)[0].unwrapped.layout
    assert unpickled("wrapped").wrappers == ("stack4",)


def test_a_report_on_sliding_antennas_and_a_zip_of_the_probers_network():
    old = RELEASES["v3"].unpickled("placement_report")
    assert old["hold"].moved_m > 0 and "vs centre" in old.table()
    suite = experiments.Suite.random(samples.SMALL, 1, env="probing", settings={"max_steps": 2})
    result = experiments.sweep([RELEASES["v3"].folder / "prober_policy.zip"], {"n_users": [2]}, suite=suite)
    assert not result.failures


def test_a_pickled_survey():
    survey = RELEASES["v4"].unpickled("survey")
    np.testing.assert_allclose(survey.rows[:2], Problem.random(CONFIG, 0).channel, rtol=1e-9)
    assert gym.make("PassActivation-v0", drops=survey, split="all").reset(seed=0)[1]["value"] == 0


@every_folder(samples.EXPERIMENTS)
def test_results_open_and_unfinished_ones_go_on(release, name):
    stored = (experiments.Sweep if "sweep" in name else experiments.Report).load(release.folder / name)
    assert "general" in stored.table()
    shutil.copytree(release.folder / f"unfinished-{name}", "out")
    (kept,) = Path("out/parts").glob("[0-9]*.json")
    kept_s = json.loads(kept.read_text())[0][7]
    finished = samples.experiment(name, out="out")
    first, agent = ("hold", "general-tracking") if "tracking" in name else ("greedy", "general")
    assert finished.values(first, "seconds").flat[0] == kept_s  # It was not played again.
    for method in (first, agent):
        np.testing.assert_allclose(finished.values(method), stored.values(method), rtol=1e-9)


@pytest.mark.parametrize("folder", ["v2/release", "v3"])
def test_a_task_and_its_settings_are_read_from_every_format(folder):
    folder, expected = DATA / "formats" / folder, {"task": "tracking", "settings": vars(Tracking(max_steps=9))}
    records = [
        experiments.Report.load(folder / "benchmark-tracking").setup["suite"],
        experiments.Sweep.load(folder / "sweep-tracking").setup["points"][0]["suite"],
        agents.load(folder / "unfinished-tracking").history[-1],
    ]
    for record in [*records, locations.read_record(folder / "unfinished-tracking")]:
        assert {key: record[key] for key in expected} == expected
    assert all(record["tracking"] == expected["settings"] for record in records)
    shutil.copytree(folder / "unfinished-benchmark-tracking", "out")
    assert not samples.experiment("benchmark-tracking", out="out").failures


@every_folder(["unfinished-solve"])
def test_an_unfinished_solve_goes_on(release, name, cli, monkeypatch):
    shutil.copytree(release.folder / name, ".", dirs_exist_ok=True)
    monkeypatch.setattr(_formats, "versions", lambda: release.interface["versions"] | {"pass-gym": __version__})
    status, _, errors = cli(samples.SOLVE)
    assert status == 0 and "holds 6 of 6 answers" in errors


@every_pickle("policy-")
def test_pickled_reference_policies(release, name):
    action, _ = release.unpickled(f"policy-{name}").predict(release.arrays[f"{name}-single/first_obs"])
    np.testing.assert_allclose(action, release.arrays[f"policy-{name}/action"], atol=1e-6)


@every_release
@pytest.mark.parametrize("pickled", [True, False])
def test_an_agent_answers_as_it_did(release, pickled):
    agent = release.unpickled("agent") if pickled else agents.load(release.folder / "finished")
    assert agent.config == CONFIG and agent.history[-1]["steps"] == samples.TRAINING["steps"]
    for index, active in enumerate(release.arrays["agent/active"]):
        assert agent.solve(release.unpickled("suite").problem(index)).active.tolist() == active.tolist()


@every_pickle("torch-")
def test_pickled_networks_of_every_kind(release, name):
    network, pickled = release.unpickled(f"torch-{name}"), release.unpickled(f"agent-{name}")
    obs, _ = agents.load(release.folder / name).to_sb3().env.vector.reset(seed=0)
    expected = agents.load(release.folder / name).to_torch().logits(obs)
    for logits in (network.logits(obs), pickled.to_torch().logits(obs)):
        np.testing.assert_allclose(logits, expected, rtol=1e-5, atol=1e-6)


@every(lambda release: release.interface.get("actions", []))
def test_shipped_agents_play_as_they_did(release, name):
    assert samples.actions_of(name) == release.interface["actions"][name]


@every(lambda release: release.interface.get("answers", []))
def test_solvers_and_shipped_agents_answer_as_they_did(release, name):
    answers, released = samples.answers_of(*name.split("/")), release.interface["answers"][name]
    if name == "annealing/waveguides":  # The one corrected result: it searches further.
        assert sum(now[2] for now in answers) >= sum(then[2] for then in released) * (1 - 1e-9)
        return
    for now, then in zip(answers, released, strict=True):
        assert now[0] == then[0] and now[2] == pytest.approx(then[2], rel=1e-9)
        # The plans of these two agents skip a score that they have seen, which they judge to the last bit.
        assert now[1] == pytest.approx(then[1], rel=0.02 if name.startswith(("general/", "waveguides/")) else 0)


@every_folder(["finished", *samples.RUNS])
def test_runs_resume(release, name):
    shutil.copytree(release.folder / name, "run")
    steps = json.loads(Path("run/run.json").read_text())["training"]["steps"]
    before = np.loadtxt("run/curve.csv", delimiter=",", skiprows=1, ndmin=2)
    assert (before[-1, 0] >= steps) == (name == "finished")
    agents.resume("run")
    after = np.loadtxt("run/curve.csv", delimiter=",", skiprows=1)
    np.testing.assert_equal(after[: len(before), :4], before[:, :4])
    np.testing.assert_equal(agents.curve_figure(release.folder / name).axes[0].lines[0].get_xdata(), before[:, 0])
    assert after[-1, 0] == agents.load("run").history[-1]["steps"] >= steps


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_a_run_on_ones_own_drops_keeps_its_split(version, cli):
    shutil.copytree(DATA / "formats" / version / "own-drops", ".", dirs_exist_ok=True)
    test, flags = list(map(str, json.loads(Path("test.json").read_text()))), "--n-antennas 6"
    for line, table in [
        ("train --resume run --drops users.npy", "run/benchmark"),
        (f"benchmark run --suite users.npy --split test {flags} --out scored", "scored"),
        (f"train --init run --drops users.npy --algo imitation --steps 100 {flags} --out more", "more/benchmark"),
    ]:
        assert cli(line)[0] == 0 and experiments.Report.load(table).drop_labels == test
    np.save("single.npy", np.load("users.npy").astype(np.float32))
    errors = cli(f"benchmark run --suite single.npy --split test {flags}")[2]
    assert ("knows none of these drops" in errors) == (version == "v3")
    both = [DATA / "formats" / one / "own-drops" / "run" for one in ("v3", "v4")]
    assert "different releases" in cli(f"benchmark --suite users.npy --split test {flags}", *both)[2]
    advice = "--split test-0.3," if version == "v3" else "--split test,"
    assert f"on 36 of these drops. Score it with {advice}" in cli(f"benchmark more --suite users.npy {flags}")[2]


def test_unfinished_work_on_placement_goes_on_although_it_has_gained_a_setting():
    for name in ("benchmark", "sweep"):
        shutil.copytree(DATA / "formats" / "v3" / f"unfinished-{name}-placement", name)
    kept_s = [json.loads(Path(name, "parts/0-0.json").read_text())[0][7] for name in ("benchmark", "sweep")]
    report = experiments.benchmark(["hold"], "placement", n_drops=1, out="benchmark")
    arguments = {"settings": {"max_steps": 2}, "env": "placement", "n_drops": 2, "out": "sweep"}
    sweep = experiments.sweep(["hold"], {"reach_m": [1, 2]}, **arguments)
    assert [one.values("hold", "seconds").flat[0] for one in (report, sweep)] == kept_s


@every_release
def test_a_stable_baselines_zip(release):
    from stable_baselines3 import PPO

    policy = PPO.load(release.folder / "shared_policy.zip").policy
    assert type(policy) is agents.SharedPolicy
    seen = policy.obs_to_tensor(release.arrays["activation-gain-single/first_obs"])[0]
    probabilities = policy.get_distribution(seen).distribution.probs[0].detach()
    np.testing.assert_allclose(probabilities, release.arrays["zip/probabilities"], atol=1e-5)
    assert not experiments.benchmark([release.folder / "shared_policy.zip"], release.unpickled("suite")).failures


@pytest.mark.parametrize("kind", ["shortlist", "forecast"])
def test_a_zip_of_an_exported_agent(kind):
    from stable_baselines3 import PPO

    folder = RELEASES["v2"].folder
    model, fresh = PPO.load(folder / f"exported_{kind}.zip"), agents.load(folder / f"unfinished-{kind}").to_sb3()
    seen = fresh.policy.obs_to_tensor(fresh.env.vector.reset(seed=0)[0])[0]
    old, new = (one.policy.get_distribution(seen).distribution.probs.detach() for one in (model, fresh))
    np.testing.assert_allclose(old, new, atol=1e-6)


@every_release
def test_shipped_agents_suites_and_solvers_stay(release):
    assert release.interface["checksums"].items() <= samples.checksums().items()
    assert set(release.interface["solvers"]) <= set(baselines.names())


def test_the_paths_that_stored_files_can_name_lead_somewhere():
    """The samples name most. Any public name can be pickled too, under the module that held it."""
    for module, names in json.loads((DATA / "formats" / "homes.json").read_text()).items():
        for name in names:
            assert getattr(importlib.import_module(module), name).__name__ == name
    for name in " ".join(_released.MOVED.values()).split():
        importlib.import_module(f"pass_gym.{name}")
    for old, new in _released.RENAMED.items():
        assert pkgutil.resolve_name(f"pass_gym.{old}") is pkgutil.resolve_name(f"pass_gym.{new}")


@every(lambda release: release.interface["flags"])
def test_flags(release, name):
    assert len(release.interface["flags"][name]) > 3
    assert set(release.interface["flags"][name]) <= set(samples.flags(name))


def broken_calls(before, now):
    """Why a call that fitted the parameters `before` may not fit, or mean the same with, those of `now`."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in [one[1] for one in now]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, places[name][2]):
            yield f"{name} has another default"
    for name, kind, default in now:
        if default is None and not kind.startswith("VAR_") and name not in [one[0] for one in before]:
            yield f"{name} is new and required"


@every_release
def test_public_names_take_the_same_arguments(release):
    broken = []
    for path, before in release.interface["names"].items():
        module, name = path.split(":")
        assert name.split(".")[0] in importlib.import_module(module).__all__
        value = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if before is not None:
            broken += [f"{path}: {reason}" for reason in broken_calls(before, samples.parameters(value))]
    # This one gives the same numbers for every Config that the release could make.
    assert set(broken) <= {"pass_gym.experiments:Report.values: field has another default"}


@pytest.mark.parametrize(
    ("now", "reason"),
    [
        (lambda a, b=1, c=2: 0, None),
        (lambda a, c=2, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a: 0, "b is gone"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_the_comparison_of_arguments_notices(now, reason):
    assert next(broken_calls(samples.parameters(lambda a, b=1: 0), samples.parameters(now)), None) == reason
