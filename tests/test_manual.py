"""The manual's examples run, its links lead somewhere, and its key reference is current."""

import ast
import inspect
import re
import runpy
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import typer

import hil
from hil.cli.app import build_app

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs/tutorial.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in fenced if language in languages]


def commands(page, *languages):
    """The arguments of each `hil` command in these kinds of block."""
    for text in blocks(page, *languages):
        for line in re.split(r"\n|&&", text.replace("\\\n", " ")):
            if match := re.match(r"\s*(?:\$ )?hil (.*)", line):
                yield shlex.split(match[1], comments=True)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page != TUTORIAL]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def with_examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pages_with("sh")
def test_shell_examples_run(page, cli, libiio, with_examples, tmp_path):
    """`console` blocks are for what needs a radio, a server or minutes. They are only parsed."""
    (tmp_path / "mine.py").write_text("\n".join(blocks(page, "python")))
    for arguments in commands(page, "sh"):
        few_frames = ["--set", "frames=2"] * (arguments[0] in ("run", "sweep"))
        done = cli(*arguments, *few_frames)
        assert done.status == 0, (arguments, done.err)
    for promised in re.findall(r"`(figures/[\w-]+\.\w+)`", page.read_text()):
        assert (tmp_path / promised).stat().st_size


@pages_with("python")
def test_python_examples_run(page, with_examples):
    names = {"__name__": "example"}
    for text in blocks(page, "python"):
        exec(text, names)
    assert len(names) > 2


def test_the_tutorial_runs_as_typed_and_gives_what_it_says(cli, libiio, tmp_path, capsys):
    by_hand, controller = blocks(TUTORIAL, "python")
    (tmp_path / "mine.py").write_text(controller)
    printed = {}
    for arguments in commands(TUTORIAL, "sh"):
        done = cli(*arguments)
        assert done.status == 0, (arguments, done.err)
        printed[arguments[0]] = done.out

    def errors(run):
        return {name: f["joint_error_rate"] for name, f in hil.show(run)["controllers"].items()}

    first = errors("first.sqlite")
    assert first["matched"] > 0.9
    assert max(first["nulling"], first["sinr"], errors("mine.sqlite")["Null"]) < 0.01
    assert errors("before.sqlite")["sinr"] >= 0.2
    assert errors("after.sqlite")["sinr"] <= 0.1
    assert "Null depth" in (tmp_path / "nulls.html").read_text()
    peak = re.search(r"Peak direction, °\s+(\S+)", printed["pattern"])
    assert float(peak[1]) == pytest.approx(20, abs=1)

    assert errors(next(tmp_path.glob("static-array-*.sqlite")))["Null"] <= 0.2  # On the bench.

    exec(by_hand, {})
    *powers, ledger = capsys.readouterr().out.splitlines()
    on_source, off_source = (float(line.split()[1]) for line in powers)
    assert "switches" in ledger
    assert on_source > off_source + 15


def test_every_command_in_the_manual_has_valid_options():
    root, seen = typer.main.get_command(build_app()), 0
    for arguments in (a for page in PAGES for a in commands(page, "sh", "console")):
        command = root
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        command.make_context("hil", arguments)
        seen += 1
    assert seen > 30


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    linked = set()
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, target, anchor)
            if page == PAGES[0]:
                linked.add(path)
    assert set(PAGES[1:]) <= linked


def test_the_key_reference_is_current():
    written = runpy.run_path(ROOT / "scripts/write_key_reference.py")["page"]()
    assert (ROOT / "docs/reference/keys.md").read_text() == written, "run `make docs`"


def test_the_api_reference_is_current():
    written = runpy.run_path(ROOT / "scripts/write_api_reference.py")["page"]()
    assert (ROOT / "docs/reference/api.md").read_text() == written, "run `make docs`"


def test_each_public_function_explains_each_argument():
    modules = [hil, *map(import_module, ["hil.coding.gf2", "hil.planners.pilots"])]
    modules.append(import_module("hil.planners.capacity"))
    public = [getattr(module, name) for module in modules for name in module.__all__]
    unexplained = [
        (function.__name__, argument)
        for function in filter(inspect.isfunction, public)
        for argument in inspect.signature(function).parameters
        if not re.search(rf"`{argument}`|^ +{argument}: ", function.__doc__, re.MULTILINE)
    ]
    assert unexplained == []


def test_each_message_that_troubleshooting_quotes_is_in_the_source():
    """A message stands in bold and in quotes, with … for the parts that vary."""
    texts = "\n".join(
        node.value
        for top in ("hil", "drivers", "calibration")
        for path in (ROOT / top).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    page = " ".join((ROOT / "docs/how-to/troubleshooting.md").read_text().split())
    messages = re.findall(r'\*\*"(.*?)"\*\*', page)
    fragments = [part.strip() for message in messages for part in message.split("…")]
    assert len(messages) > 60
    assert [fragment for fragment in fragments if fragment not in texts] == []


def test_help_names_arrays_and_radios_and_puts_each_command_in_a_group(cli):
    shown = cli("--help").out
    assert re.search("arrays.*radios", shown.splitlines()[2])
    assert "Other commands" not in shown
    listed = re.findall(r"^  (\w+)  ", shown.partition("Commands")[2], re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(build_app()).commands)


@pytest.mark.parametrize("page", ["docs/explanation/architecture.md", "CONTRIBUTING.md"])
def test_the_maps_of_the_code_name_files_that_exist(page):
    tops = "hil drivers sim_backend calibration configs examples tests scripts benchmarks docs"
    sources = [str(path) for top in tops.split() for path in (ROOT / top).rglob("*")]
    named = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (ROOT / page).read_text())
    assert len(named) > 10
    assert [name for name in named if not any(f"/{name}" in path for path in sources)] == []
