"""The docs' examples run, their links lead somewhere, and no configuration key is left out."""

import doctest
import re
import shlex
from pathlib import Path
from typing import get_args

import click
import msgspec
import pytest
import yaml

from leqd.cli import leqd as program
from leqd.config.load import load
from leqd.config.schema import Config, TerminalEntry
from leqd_drivers.registry import driver_names, settings_type
from support.processes import leqd
from support.published import FESTIVAL

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))
    ]


@pytest.mark.parametrize("text", blocks("yaml"))
def test_a_configuration_example_is_valid(text, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "json://127.0.0.1/secret" if "APPRISE" in name else "secret")
    text = re.sub(r"\$\{file:[^}]*\}", "secret", text)
    if "terminals" not in yaml.safe_load(text):
        text += "terminals: {ring-road: {driver: file}}\n"
    (path := tmp_path / "leqd.yaml").write_text(text)
    assert load(path).terminals


@pytest.mark.parametrize("text", blocks("pycon"))
def test_a_python_example_gives_what_it_shows(text):
    example = doctest.DocTestParser().get_doctest(text, {"leqd": __import__("leqd")}, "example", None, 0)
    results = doctest.DocTestRunner().run(example)
    assert results.attempted and not results.failed


@pytest.mark.parametrize("text", blocks("console"))
def test_a_command_prints_what_is_shown(text, tmp_path):
    (tmp_path / "festival.txt").write_text("\n".join(map(str, FESTIVAL)))
    command, _, shown = text.partition("\n")
    assert leqd(*shlex.split(command.removeprefix("$ leqd ")), cwd=tmp_path).stdout == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_command_line_uses_real_commands_and_flags(page):
    context = click.Context(program)
    for line in re.findall(r"(?:^|`|bin/)leqd ([a-z][^`\n]*)", "\n".join(code_in(page)), re.M):
        name, *words = line.partition(" #")[0].split()
        command = program.get_command(context, name)
        if isinstance(command, click.Group) and words and words[0].islower() and words[0][0] != "-":
            command = command.get_command(context, words[0])
        assert command, line
        flags = {flag for parameter in command.get_params(context) for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags, line


def code_in(page):
    text = page.read_text()
    return re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S) + re.findall(r"`leqd [^`\n]+`", text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_heading(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}, target


def keys_of(kind):
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        for field in msgspec.structs.fields(kind):
            if (kind, field.name) != (TerminalEntry, "device"):
                yield field.encode_name
                yield from keys_of(field.type)
    for argument in get_args(kind):
        yield from keys_of(argument)


def test_every_configuration_key_is_documented():
    drivers = [settings_type(kind, name) for kind in ("sound", "wind") for name in driver_names(kind)]
    keys = {key for kind in (Config, *drivers) for key in keys_of(kind)}
    documented = set(re.findall(r"`(\w+)[`:]", "".join(page.read_text() for page in PAGES)))
    assert len(keys) > 100
    assert keys - documented == set()


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])
