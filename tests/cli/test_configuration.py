from datetime import time
from zoneinfo import ZoneInfo

import click
import pytest
from click.testing import CliRunner

from greekstream.cli.shared.configuration import settings_options
from greekstream.settings import ClusterSettings, Settings


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """Runs a command that only takes settings. Gives them, or None, and what it said."""
    monkeypatch.chdir(tmp_path)

    def configured(flags="", file=None, model=Settings, **variables):
        found = []

        @click.command()
        @settings_options(model)
        def command(settings):
            found.append(settings)

        if file is not None:
            (tmp_path / "my.toml").write_text(file)
            flags += " --config my.toml"
        env = {f"GREEKSTREAM_{name.upper()}": value for name, value in variables.items()}
        result = CliRunner().invoke(command, flags.split(), env=env, catch_exceptions=False)
        assert (result.exit_code == 0, result.stdout) == (bool(found), "")
        return found[0] if found else None, result.stderr

    return configured


def test_a_flag_wins_over_a_variable_and_that_over_the_file(configured):
    file = "rate = 0.01\ndividend_yield = 0.01\nvolatility = 0.01"
    settings, said = configured("--rate 0.03", file, rate="0.02", dividend_yield="0.02")
    assert (settings.rate, settings.dividend_yield, settings.volatility) == (0.03, 0.02, 0.01)
    assert (settings.group_id, said) == ("greekstream", "")


def test_a_table_is_replaced_whole_and_not_merged(configured):
    settings, _ = configured("--aliases a=A", "[aliases]\nc = 'C'", aliases="b=B")
    assert settings.aliases == {"a": "A"}


def test_an_empty_variable_is_unset_and_a_variable_can_name_the_file(configured, tmp_path):
    (tmp_path / "other.toml").write_text("rate = 0.01")
    assert configured(config="other.toml", rate="")[0].rate == 0.01


@pytest.mark.parametrize(
    ("flags", "variable", "expected"),
    [("--no-conflate", "1", False), ("--conflate false", "1", False), ("--conflate", "0", True)],
)
def test_a_switch_can_be_turned_either_way(configured, flags, variable, expected):
    assert configured(flags, conflate=variable)[0].conflate is expected


def in_each_place(configured, name, text):
    """By the name that an error gives the place."""
    flag = "--" + name.replace("_", "-")
    return {
        flag: configured(f"{flag} {text}"),
        f"GREEKSTREAM_{name.upper()}": configured(**{name: text}),
        f": {name}": configured(file=f"{name} = {text}"),
    }


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("rate", "4.5%", 0.045),
        ("rate", "0,045", 0.045),
        ("log_level", "INFO", "info"),
        ("layout", "Option", "option"),
        ("columns", "delta,price", ("delta", "price")),
        ("expiry_time", "9:30", time(9, 30)),
        ("expiry_time", "09:30:15", time(9, 30, 15)),
        ("expiry_zone", "utc", ZoneInfo("UTC")),
        ("aliases", "BRK.B=BRKB", {"BRK.B": "BRKB"}),
    ],
)
def test_a_value_means_the_same_as_a_flag_a_variable_and_a_key(configured, name, text, expected):
    for settings, said in in_each_place(configured, name, text).values():
        assert (getattr(settings, name, None), said) == (expected, "")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("rate", "5.25", "5.25 looks like a percentage; write 0.0525 or 5.25%"),
        ("volatility", "20", "20 looks like a percentage; write 0.2 or 20%"),
        ("rate", "nan", "number"),
        ("rate", "true", ""),
        ("partitions", "true", ""),
        ("partitions", "0", "greater than or equal to 1"),
        ("expiry_time", "16", "'16' is not a time of day like 16:00"),
        ("expiry_time", "16:00Z", "with no zone"),
        ("expiry_zone", "America", "'America' is not a zone"),
        ("layout", "wide", "'chain' or 'option'"),
        ("columns", "price,speed", "choose from price, delta"),
        ("feed", "bloomberg", "choose from native, polygon"),
        ("bootstrap_servers", "kafka://broker", "expected host:port"),
    ],
)
def test_a_bad_value_is_one_line_that_says_where_it_was_set(configured, name, text, words):
    for place, (settings, said) in in_each_place(configured, name, text).items():
        (line,) = said.splitlines()
        assert settings is None
        assert f"{place}: " in line
        assert words in line


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"file": "raet = 0.04"}, "my.toml: 'raet' is no setting; is it rate?"),
        ({"flags": "--config none.toml"}, "none.toml: cannot be read: No such file or directory"),
        ({"flags": "--feed custom"}, "feed custom needs feed_mapping"),
        ({"prices_topic": "market.ticks"}, "each topic needs a name of its own"),
        (
            {"sasl_password": "hunter2"},
            "sasl_password needs a security_protocol with SASL in its name",
        ),
    ],
)
def test_settings_that_cannot_work_are_one_line(configured, stated, message):
    assert configured(**stated) == (None, f"Error: {message}\n")


def test_one_file_serves_a_command_that_needs_only_some_of_it(configured):
    settings, _ = configured(file="rate = 0.04\npartitions = 3", model=ClusterSettings)
    assert settings.partitions == 3


def test_a_misspelt_variable_is_warned_of_and_those_of_kubernetes_are_not(configured):
    theirs = ("port", "service_host", "service_port", "service_port_http", "port_9464_tcp_port")
    settings, said = configured(raet="0.04", **dict.fromkeys(theirs, "1"))
    assert settings.rate is None
    assert said == "GREEKSTREAM_RAET is no setting; is it GREEKSTREAM_RATE?\n"


def test_a_secret_has_no_flag(configured):
    assert "No such option" in configured("--sasl-password hunter2")[1]
