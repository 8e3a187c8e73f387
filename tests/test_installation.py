import ast
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import ROOT, python

from pass_gym.system.compiled import cache

PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture
def source():
    """A copy of the sources, so that building leaves nothing in the checkout."""
    for name in ("pass_gym", "agents", "baselines"):
        shutil.copytree(ROOT / name, f"source/{name}", symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    return Path("source").resolve()


def requirements(lines):
    return [Requirement(line) for line in lines if not line.startswith("#")]


NO_TORCH = requirements((ROOT / "requirements-no-torch.txt").read_text().splitlines())


def installed_with(wanted):
    """The top-level files and folders of these packages, and of all that they need."""
    found, waiting = {}, list(wanted)
    while waiting:
        package = importlib.metadata.distribution(waiting.pop().name)
        if package.name not in found:
            found[package.name] = {
                package.locate_file(file.parts[0]) for file in package.files if file.parts[0] != ".."
            }
            waiting += [one for one in requirements(package.requires or []) if not one.marker or one.marker.evaluate()]
    return set().union(*found.values())


def test_the_list_without_torch_is_the_other_dependencies():
    every = requirements(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [one for one in every if one.name not in ("torch", "stable-baselines3", "sb3-contrib")] == NO_TORCH


def test_wheel_and_git_url_install_the_same_package_which_works_without_torch(source):
    python(
        *PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", Path(shutil.copytree(source, "copy", symlinks=True)).resolve()
    )
    (wheel,) = Path("dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = {path.relative_to(source).as_posix() for path in source.glob("[pab]*/**/*") if path.is_file()}
    assert packed == {name if name.startswith("pass_gym/") else f"pass_gym/{name}" for name in sources}

    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Sources"]):
        subprocess.run(["git", *words], cwd=source, check=True, capture_output=True)
    # The new environment gets links to what requirements-no-torch.txt would install, and to pip's own tools.
    venv.create("new")
    (site,) = Path("new").resolve().glob("lib/*/site-packages")
    for path in installed_with([*NO_TORCH, *requirements(["pip", "setuptools"])]):
        (site / path.name).symlink_to(path)

    def run(program, *words):
        return subprocess.run([f"new/bin/{program}", *words], check=True, capture_output=True, text=True).stdout

    run("python", *PIP, "install", *OFFLINE, "--ignore-installed", f"git+{source.as_uri()}")
    assert all((site / name).is_file() for name in packed)
    assert run("python", "-c", "import pass_gym.agents as a; print(a.__file__)").startswith(str(site))
    assert "certified optimum" in run("pass-gym", "benchmark", "paper", "--n-drops", "3")
    done = subprocess.run(["new/bin/pass-gym", "train"], capture_output=True, text=True)
    assert done.returncode == 2 and "torch, which is not installed" in done.stderr and "pip install" in done.stderr


def test_light_imports():
    code = """
import sys, gymnasium, pass_gym
from pass_gym import agents, baselines, cli
gymnasium.make("PassActivation-v0").reset()
for command in ["", "train", "benchmark", "solve", "reproduce", "sweep", "list"]:
    assert cli.main([*command.split(), "--help"]) == 0
assert cli.main(["list"]) == cli.main(["train", "--env", "probing", "--help"]) == 0
print(sorted({"torch", "matplotlib"} & set(sys.modules)))
"""
    assert python("-c", code).endswith("[]\n")


@pytest.mark.parametrize("writable", [True, False])
def test_kernels_are_cached_where_possible_and_run_regardless(source, writable):
    if not writable:
        # A file in each cache folder's place stops even root from writing there.
        for folder in [source, *(path for path in source.rglob("*") if path.is_dir())]:
            (folder / "__pycache__").touch()
    nowhere = str(source / "README.md" / "cache")
    env = os.environ | {"PYTHONPATH": str(source), "HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": ""}
    code = """
import logging, sys, pass_gym
from pass_gym.system.channel import fill_channel
pass_gym.system.compiled.waiting._PATIENCE_S = 0
logging.basicConfig(stream=sys.stdout)
pass_gym.Problem.random(pass_gym.Config(), 0)
print(pass_gym.__file__, len(fill_channel.stats.cache_hits))
"""
    first, second = (python("-c", code, env=env) for _ in range(2))
    assert first.split()[-2:] == [str(source / "pass_gym" / "__init__.py"), "0"] and int(second.split()[-1]) == writable
    assert ("caches the result" if writable else "no cache folder is writable") in first


def in_copy(source, code):
    words = [sys.executable, "-c", code]
    env = os.environ | {"PYTHONPATH": "", "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(words, cwd=source, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_the_cache_follows_imported_constants_and_the_modules_name(source):
    (source / "baselines/constant.py").write_text("VALUE = 1\n")
    (source / "baselines/probe.py").write_text(
        "from pass_gym.baselines.constant import VALUE\nfrom pass_gym.system.compiled.jit import kernel\n"
        "@kernel\ndef read():\n    return VALUE\n"
    )
    code = "from pass_gym.baselines.probe import read; print(read(), len(read.stats.cache_misses))"
    assert [in_copy(source, code)[0] for _ in range(2)] == ["1 1\n", "1 0\n"]
    (source / "baselines/constant.py").write_text("VALUE = 22\n")
    variants = code, code.replace("pass_gym.", ""), code
    assert [in_copy(source, variant)[0] for variant in variants] == ["22 1\n", "22 1\n", "22 0\n"]


PROBE = """
from typing import NamedTuple
from pass_gym.system.compiled import kernel
class Pair(NamedTuple):
    first: int
@kernel
def read(pair):
    return pair.first + len("# 1")
"""
READ = "from pass_gym.baselines import probe as p; print(p.read(p.Pair(1)), len(p.read.stats.cache_misses))"


def cached_files(source):
    return list((source / "baselines/__pycache__").glob("*.nb?"))


def test_a_failed_write_never_leaves_old_code_in_use(source):
    (source / "baselines/probe.py").write_text(PROBE)
    assert in_copy(source, READ)[0] == "4 1\n"
    (source / "baselines/probe.py").write_text(PROBE.replace("# 1", "# 22"))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    assert [in_copy(source, code)[0] for code in (full_disk + READ, READ, READ)] == ["5 1\n", "5 1\n", "5 0\n"]
    assert len(cached_files(source)) == 1


def test_damaged_files_and_renamed_types_are_misses_and_comments_are_not(source):
    (source / "baselines/probe.py").write_text(PROBE)
    in_copy(source, READ)
    (file,) = cached_files(source)
    for damaged in (b"", file.read_bytes().replace(b"ELF", b"ELK")):
        file.write_bytes(damaged)
        assert in_copy(source, READ)[0] == "4 1\n"
    with (source / "pass_gym/system/sums.py").open("a") as below:
        below.write("\n# It's a comment.\n")
    commented = PROBE.replace("(pair):", '(pair):  # Why.\n    """What,\n    at length."""\n')
    (source / "baselines/probe.py").write_text(commented)
    assert in_copy(source, READ)[0] == "4 0\n"
    (source / "baselines/probe.py").write_text(PROBE.replace("Pair", "Couple"))
    assert in_copy(source, READ.replace("Pair", "Couple"))[0] == "4 1\n"


def test_the_cache_overlooks_nothing_but_comments_and_docstrings():
    def statements(code):
        tree = ast.parse(code)
        for node in ast.walk(tree):
            if isinstance(getattr(node, "body", None), list):
                node.body = [
                    one for one in node.body if not (type(one) is ast.Expr and type(one.value) is ast.Constant)
                ]
        return re.sub(r"\s", "", ast.unparse(tree))

    # A body that is only a docstring would be empty without it.
    empty_body = re.compile(rb"^( *)((?:def|class) .*:)$(?!\n\1 )", re.MULTILINE)
    for folder in ("pass_gym/system", "pass_gym/envs", "baselines", "agents"):
        for path in (ROOT / folder).rglob("*.py"):
            kept = empty_body.sub(rb"\1\2 ...", cache._code_in(path))
            assert statements(kept) == statements(path.read_bytes()), path


def test_one_environment_compiles_only_what_it_needs_and_says_so(source):
    code = """
import gymnasium, sys
from numba.core import event
from pass_gym.system.compiled import waiting
waiting._PATIENCE_S = 0
with event.install_recorder("numba:compile") as recorder:
    env = gymnasium.make("PassActivation-v0")
    env.reset(seed=0), env.step(0)
print(*{happened.data["dispatcher"].py_func.__module__ for _, happened in recorder.buffer})
"""
    modules, messages = in_copy(source, code)
    assert "noma" in modules and not re.search("lanes|water_filling|tdma|beams|shortlist|tracking|baselines", modules)
    assert "compiling the model (access.noma)" in messages and "an environment (activation.batch)" in messages
    assert in_copy(source, code) == ("\n", "")


def test_a_clone_without_symbolic_links_runs(source):
    for name in ("agents", "baselines"):
        (source / "pass_gym" / name).unlink()
        (source / "pass_gym" / name).write_text(f"../{name}")  # What Git writes in a link's place.
    code = "from pass_gym import agents, cli; print(agents.__file__); assert cli.main(['train', '--help']) == 0"
    assert in_copy(source, code)[0].startswith(str(source / "agents"))
    python(*PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", source)
    assert "pass_gym/baselines/solvers/greedy.py" in zipfile.ZipFile(next(Path("dist").glob("*.whl"))).namelist()
