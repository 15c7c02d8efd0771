"""The manual's code runs, its API is documented, and its links lead somewhere.

CONTRIBUTING.md says how a code block is marked as a file, or as one that is only parsed.
"""

import ast
import dataclasses
import inspect
import re
import runpy
import shlex
import textwrap
import tomllib
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

from roadblock.cosim import load_run, load_study, run
from roadblock.cosim.cli import app, options
from roadblock.cosim.plugins.recipes import find_recipe
from roadblock.cosim.storage.summary_keys import SUMMARY_KEYS
from roadblock.networks import Scenario, load_scenario
from roadblock.networks.scenario.loading import is_built_in
from support import ROOT, tiny

MANUAL = runpy.run_path(str(ROOT / "scripts" / "manual.py"))
PUBLIC = {path.rpartition(".")[2]: found for path, found in MANUAL["public_objects"]()}
PROGRAM = typer.main.get_command(app)
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}
ONLY_PARSED = {"tutorial.md": "test_tutorial.py runs it as a notebook."}
NOT_RUN = re.compile(r"[#%] (Takes|Needs) \w")
FILE_NAME = re.compile(r"# (\w+\.\w+)\n")


def blocks_of(text):
    found = re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^\1```$", text)
    return [(language, textwrap.dedent(code)) for _, language, code in found]


# A command's name alone, as in "`roadblock tune` searches", is a mention.
COMMANDS = sorted(
    {
        command.strip()
        for text in TEXTS.values()
        for part in [*re.findall("`(roadblock .*?)`", text), *(b for _, b in blocks_of(text))]
        for command in re.findall(r"(?m)^roadblock (\w+ [^#\n]+)", part)
    }
    - {"doctor", "list"}
)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_in_the_docs_is_understood(command):
    name, *words = shlex.split(command)
    given = PROGRAM.commands[name].make_context(name, words).params
    if is_built_in(given.get("scenario", "")):
        load_scenario(given["scenario"], options.settings_of(given["settings"]))
    for controller in given.get("controllers") or [given.get("controller") or "none"]:
        if ".py:" not in controller and given.get("scenario") != "study":
            find_recipe(controller).build()


def parse(language, code):
    """Check a block without running it. Calls of public functions must fit their signatures."""
    if language == "toml":
        tomllib.loads(code)
    for node in ast.walk(ast.parse(code if language == "python" else "")):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in PUBLIC:
            keywords = {keyword.arg: None for keyword in node.keywords}
            inspect.signature(PUBLIC[node.func.id]).bind(*node.args, **keywords)


def follow(text):
    """Do what a reader of these blocks does, in the working folder."""
    for folder in ("docs", "examples"):
        if not Path(folder).exists():
            Path(folder).symlink_to(ROOT / folder)
    for language, code in blocks_of(text):
        parse(language, code)
        if NOT_RUN.match(code):
            continue
        if named := FILE_NAME.match(code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {"__name__": "__main__"})
        elif language == "toml":
            Path("part.toml").write_text(code, "utf-8")
            load_scenario("part.toml")
        else:
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "roadblock", f"say why this cannot run: {line}"
                done = CliRunner().invoke(app, words, catch_exceptions=False)
                assert done.exit_code == 0, (line, done.output)


def check_the_mpc(page):
    done = load_run("mine")
    assert done.actuators().groupby("id").commanded.min()[["meter", "third"]].tolist() == [400, 30]
    plain = run("hegyi-2005", backend="metanet", figures=False)
    before, after = (x.summary["total_time_veh_h"] for x in (plain, done))
    assert f"from {before:,.1f} to {after:,.1f} veh·h" in page
    assert after < 0.97 * 1433.8


def check_the_meters(page):
    times = load_study("quick").groupby("controller").total_time_veh_h.mean()
    assert times["alinea"] < times["none"] < times["alinea:set_point_percent=10"]


def check_the_rates(page):
    times = load_study("rates").groupby(["controller", "cavs.share"]).total_time_veh_h.mean()
    assert (times["none"].nunique(), times["follower-stopper"].nunique()) == (1, 2)


CLAIMS = {
    "mpc.md": check_the_mpc,
    "metering.md": check_the_meters,
    "penetration.md": check_the_rates,
}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if blocks_of(text)])
def test_a_pages_code_runs_or_says_why_not(name):
    if name in ONLY_PARSED:
        for language, code in blocks_of(TEXTS[name]):
            parse(language, code)
        return
    follow(TEXTS[name])
    if name in CLAIMS:
        CLAIMS[name](TEXTS[name])


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("sh", "roadblock run paper --bakend ctm"),
        ("sh", "pip install ."),
        ("toml", "[road]\nlane = 2"),
        ("python", "# Takes minutes.\nrun('paper', bakend='ctm')"),
    ],
)
def test_a_wrong_block_is_found(language, code):
    with pytest.raises((AssertionError, TypeError, ValueError)):
        follow(f"```{language}\n{code}\n```")


def undocumented(function, docstring):
    """The arguments that the docstring's "Args:" lacks, and those that it has too many."""
    section = re.search(r"(?ms)^Args:\n(.*?)(^\S|\Z)", docstring or "")
    named = set(re.findall(r"(?m)^    \**(\w+): \S", section[1] if section else ""))
    return named ^ (set(inspect.signature(function).parameters) - {"self"})


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_of_the_public_api_is_documented(name):
    found = PUBLIC[name]
    if inspect.isfunction(found):
        assert undocumented(found, inspect.getdoc(found)) == set()
        assert f"{name}(" in found.__doc__, "it needs an example"
        return
    members = MANUAL["SCENARIO_MEMBERS"] if found is Scenario else vars(found)
    for key in members:
        if key[0] != "_" and inspect.isfunction(method := getattr(found, key)):
            assert undocumented(method, inspect.getdoc(method)) == set(), key
    source = inspect.getsource(found)
    if dataclasses.is_dataclass(found):
        for field in dataclasses.fields(found):
            assert re.search(rf'(?m)^    {field.name}: .*\n    """', source), field.name
    elif "def __init__" in source:
        assert undocumented(found.__init__, inspect.getdoc(found)) == set()


def test_a_missing_or_stale_argument_is_found():
    docstring = "Add.\n\nArgs:\n    a: One.\n    c: Gone.\n\nReturns:\n    b: The sum."
    assert undocumented(lambda a, b: 0, docstring) == {"b", "c"}


@pytest.mark.parametrize("name", [k for k, found in PUBLIC.items() if "```" in found.__doc__])
def test_an_example_of_the_public_api_runs_or_says_why_not(name):
    follow(inspect.getdoc(PUBLIC[name]))


def test_the_reference_has_every_key_of_a_summary():
    ramp = {"kind": "on-ramp", "position_km": 1.6}
    road = tiny(bottlenecks=[{"kind": "sign", "position_km": 0.5}, ramp], control__blind=True)
    summary = run(road, "pi", figures=False).summary
    assert set(summary) - set(" ".join(SUMMARY_KEYS).split()) == set()


def test_the_first_page_links_to_every_other():
    names = [page.name for page in (ROOT / "docs").glob("*.md") if page.name != "index.md"]
    assert [name for name in names if f"]({name})" not in TEXTS["index.md"]] == []


def test_links_in_the_docs_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            # MkDocs checks the anchors of generated pages.
            if anchor and "<!-- generated" not in path.read_text("utf-8"):
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, anchor)


def test_source_paths_in_the_docs_exist():
    folders = "networks|controllers|analysis|cosim|tests|scripts|benchmarks|examples"
    named = [
        (page.name, path)
        for page in PAGES
        for path in re.findall(rf"`((?:{folders})/[\w./]*)`", page.read_text("utf-8"))
    ]
    assert ("architecture.md", "cosim/core/loop.py") in named
    assert [(page, path) for page, path in named if not (ROOT / path).exists()] == []
