"""Build the manual as a site, with warnings as errors: python docs/site/build.py [FOLDER]

Sphinx reads a temporary copy that is laid out like the repository, so a link that works between the plain files works
in the site too. Where one leads to a source file, the copy has a page under that file's name.
"""

import contextlib
import importlib
import inspect
import io
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
from sphinx.cmd.build import build_main

from pass_gym import cli, experiments

ROOT = Path(__file__).resolve().parents[2]
MODULES = ("pass_gym", "pass_gym.envs", "pass_gym.baselines", "pass_gym.agents", "pass_gym.experiments")
PICTURES = (".png", ".gif", ".svg", ".pdf")
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")

OBSERVATION = re.compile(r"^\[.*\]\(\.\./(.*)\.py#observation\)$", re.MULTILINE)

Pages = dict[str, str]
"""Markdown, by the path in the repository that it stands for."""


def fenced(text: str, language: str) -> str:
    return f"``````{language}\n{text.rstrip()}\n``````\n"


def linked(name: str, text: str) -> Iterator[str]:
    """The files of the repository that a page links to, in order. Sphinx reports the links that lead nowhere."""
    for target in LINK.findall(text):
        path = Path(os.path.normpath((ROOT / name).parent / target))
        if path.is_file() and path.is_relative_to(ROOT):
            yield path.relative_to(ROOT).as_posix()


def guide_pages() -> Pages:
    """The pages of docs/ in the order of the README's last links to them, which is its table. Others follow."""
    listed = [name for name in linked("README.md", read("README.md")) if re.fullmatch(r"docs/.*\.md|.*\.ipynb", name)]
    others = sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.ipynb")])
    names = [*reversed(dict.fromkeys(reversed(listed))), *(path.relative_to(ROOT).as_posix() for path in others)]
    return {name: file_page(name) for name in names}


def environment_pages() -> Pages:
    pages = {}
    for spec in gym.registry.values():
        if str(spec.entry_point).startswith("pass_gym."):
            env = gym.envs.registration.load_env_creator(str(spec.entry_point))
            page = env.__module__.replace(".", "/") + ".py"
            if page in pages:  # The newest version is registered first, and its page serves the others.
                continue
            labels = f"({env.__name__})="
            if env.__base__.__module__ == env.__module__:  # A later version, which the first one's docstring describes.
                env = env.__base__
                labels += f"\n({env.__name__})="
            text = re.sub(r"(?m)(^>>> .*\n?(.+\n?)*)", lambda code: fenced(code[0], "pycon"), inspect.getdoc(env) or "")
            make = fenced(f'env = gymnasium.make("pass_gym:{spec.id}")', "python")
            methods = f"Its methods are under {{py:class}}`pass_gym.envs.{env.__name__}`."
            pages[page] = f"{labels}\n# {spec.id}\n{make}\n{text}\n\n{methods}"
    return pages


def reference_pages() -> Pages:
    pages = {}
    for name in MODULES:
        module, lines = (
            importlib.import_module(name),
            [f".. automodule:: {name}\n   :no-members:"],
        )
        # Name by name, since automodule passes over those that load torch only when they are asked for.
        for public in module.__all__:
            value = getattr(module, public)
            if inspect.isclass(value):
                has_parts_elsewhere = issubclass(value, gym.Env | experiments.Report | experiments.Sweep)
                inherited = "\n   :inherited-members: Env" if has_parts_elsewhere else ""
                lines.append(f".. autoclass:: {public}{inherited}")
            elif callable(value):
                lines.append(f".. autofunction:: {public}")
        pages[f"reference/{name}.md"] = f"# {name}\n" + fenced("\n\n".join(lines), "{eval-rst}")
    sections = (f"## {name}\n" + fenced(help_of(name), "text") for name in cli._COMMANDS)
    return pages | {"reference/commands.md": "# Commands\n\n" + "\n".join(sections)}


def help_of(command: str) -> str:
    os.environ["COLUMNS"] = "88"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        cli.main([command, "--help"])
    return printed.getvalue()


def read(name: str) -> str:
    return (ROOT / name).read_text(encoding="utf-8")


def observation_in(link: re.Match[str]) -> str:
    """That section of the environment's docstring."""
    page = environment_pages()[f"{link[1]}.py"]
    return page.split("## Observation\n")[1].split("\n## ")[0]


def file_page(name: str) -> str:
    if name.endswith(".md"):
        return OBSERVATION.sub(observation_in, read(name))
    if name.endswith(".ipynb"):
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(read(name))["cells"]]
        first, *rest = (fenced(text, "python") if kind == "code" else text for kind, text in cells)
        return "\n\n".join(
            [first, f"{{download}}`Download the notebook </downloads/{Path(name).name}>` to run it.", *rest]
        )
    return f"# {name}\n" + fenced(read(name), "python" if name.endswith(".py") else "text")


def stage(folder: Path) -> None:
    sections = {"Guide": guide_pages(), "Environments": environment_pages(), "Reference": reference_pages()}
    pages = {"README.md": read("README.md")}
    for caption, section in sections.items():
        entries = "\n".join(name if name.endswith(".md") else f"{name}.md" for name in section)
        pages["README.md"] += "\n" + fenced(f":hidden:\n:caption: {caption}\n\n{entries}", "{toctree}")
        pages |= section
    for name in {target for page in pages.items() for target in linked(*page)} - set(pages):
        if name.endswith(PICTURES):
            shutil.copy(ROOT / name, new_file(folder / name))
        else:
            pages[name] = "---\norphan: true\n---\n" + file_page(name)
    for name, text in pages.items():
        staged = "index.md" if name == "README.md" else name.removesuffix(".md") + ".md"
        text = LINK.sub(lambda target: re.sub(r"^((\.\./)*)README\.md$", r"\1index.md", target[0]), text)
        new_file(folder / staged).write_text(text, encoding="utf-8")
        if name.endswith(".ipynb"):
            shutil.copy(ROOT / name, new_file(folder / "downloads" / Path(name).name))


def new_file(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def build(out: Path) -> int:
    """Returns the exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        stage(source := Path(scratch, "source"))
        folders = ["--conf-dir", Path(__file__).parent, "--doctree-dir", Path(scratch, "trees"), source, out]
        return build_main(["--quiet", "--fail-on-warning", *map(str, folders)])


if __name__ == "__main__":
    site = Path(sys.argv[1] if len(sys.argv) > 1 else "build/docs")
    if status := build(site):
        sys.exit(status)
    print(f"Open {site / 'index.html'}")
