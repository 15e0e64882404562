"""The manual's examples that need no broker, and its links."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from greekstream.cli import main
from greekstream.messages.parameters import decode_parameters

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def read(page):
    return Path(page).read_text("utf-8").replace("\\\n", "")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.M | re.S)


def commands(page, name=r"\S+"):
    return re.findall(rf"^(?:echo (\S+) \| )?greekstream ({name} .*)", read(page), re.M)


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("README.md", "(?:fit|replay)"),
        ("docs/feeds.md", r"\S+"),
        ("docs/files.md", r"\S+"),
        ("docs/models.md", r"\S+"),
        ("docs/risk.md", r"(?:positions \S+(?= --dry-run)|replay)"),
        ("docs/settings-and-commands.md", r"\S+"),
    ],
)
def test_the_commands_run(page, name):
    assert commands(page, name)
    for piped, line in commands(page, name):
        result = CliRunner().invoke(main, line, input=piped)
        assert (result.exit_code, bool(result.stdout)) == (0, True), result.stderr
        assert "unpriced" not in result.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/models.md", "docs/fit.md"])
def test_the_python_runs(page, capsys):
    (code,) = blocks(page, "python")
    exec(code, {})
    assert re.fullmatch(r"[-\d.\s\[\]]+", capsys.readouterr().out)


def test_the_example_of_fit_chain_runs():
    exec(blocks("docs/api.md", "python")[0], names := {})
    greeks = names["greeks"]
    assert greeks["price"].between(greeks["bid"], greeks["ask"]).all()


DECIMAL = re.compile(r"\d+\.\d+")


def test_the_readmes_table_is_what_its_fit_prints():
    (table,), ((_, line), _) = blocks("README.md", "text"), commands("README.md", "fit")
    printed = CliRunner().invoke(main, line).stdout
    assert DECIMAL.sub("#", printed).split() == DECIMAL.sub("#", table).split()
    # Processors round the lattices differently, which may tip a last digit.
    digits = ([int(n.replace(".", "")) for n in DECIMAL.findall(t)] for t in (printed, table))
    assert next(digits) == pytest.approx(next(digits), abs=1, rel=0)


def test_the_price_record_is_one_that_its_replay_prints():
    page = "docs/records-and-topics.md"
    ((_, line),), shown = commands(page), json.loads(blocks(page, "json")[-1])
    printed = map(json.loads, CliRunner().invoke(main, line).stdout.splitlines())
    assert shown | {"forward": pytest.approx(shown["forward"])} in printed


def test_the_example_of_curves_and_surfaces_is_a_good_record():
    (record,) = blocks("docs/models.md", "json")
    assert decode_parameters(None, record.encode())[0] == "ACME"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
