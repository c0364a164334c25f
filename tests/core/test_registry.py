"""The registry and ``coalframe plugins``, among real packages that misbehave."""

import importlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

import coalframe as cf
from coalframe.core.components.registry import registry, resolve
from coalframe.plugin import UniformTrunk

HOOK = """
@cf.hookimpl
def coalframe_components():
    return [Mine]
"""


def measure(name="mine", hook=HOOK, before="", rates="cf.Dirac(self.psi).log_rates(n, k)"):
    return f"""
import attrs
import coalframe as cf
{before}

@attrs.frozen
class Mine(cf.LambdaCoalescent):
    name = {name!r}
    psi: float = cf.parameter(0, 1)

    def log_rates(self, n, k):
        return {rates}
{hook}"""


def build(spec):
    return resolve(cf.Coalescent, spec)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_module_that_is_absent", "a_module_that_is_absent"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("raise BaseException('odd')", "odd"),
        (measure(hook=""), "needs a function coalframe_components"),
        (measure(hook=HOOK.replace("@cf.hookimpl", "")), "hookimpl"),
        (measure(hook=HOOK.replace("components", "component")), "coalframe_components"),
        (measure(hook=HOOK.replace("()", "(registry)")), "registry"),
        (measure(hook=HOOK.replace("[Mine]", "Mine")), "list of classes"),
        (measure(hook=HOOK.replace("[Mine]", "[Mine, 1 / 0]")), "ZeroDivisionError"),
        (measure(hook=HOOK.replace("[Mine]", "[Mine, dict]")), "one of the interfaces"),
        (measure().replace("def log_rates", "def logrates"), "does not implement log_rates"),
        (measure().replace("@attrs.frozen", ""), "@attrs.frozen"),
        (measure("my measure"), "cannot be used in a spec string"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_broken_plugin_is_named_and_the_rest_work(site, source, cause):
    site.install("earlier", measure("earlier"), folder="last")
    site.install("faulty", source)
    site.install("later", measure("later"), folder="first")
    assert build("earlier:psi=0.5").psi == build("later:psi=0.5").psi == 0.5
    assert build("kingman") == cf.Kingman()
    assert cause in registry().failures["faulty (faulty)"]
    with pytest.raises(cf.CoalframeError, match=r"unknown coalescent 'mine'.*faulty"):
        build("mine:psi=0.5")


def test_damaged_metadata_stops_nothing_else(site):
    site.install("stranger", "", points="[console_scripts]\nno equals sign\n")
    site.install("damaged", "", points="[coalframe]\nno equals sign\n")
    site.install("sound", measure())
    assert build("mine:psi=0.5").psi == 0.5
    assert list(registry().failures) == ["damaged (entry_points.txt)"]


def test_ctrl_c_during_an_import_is_not_swallowed(site):
    site.install("slow", "raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        registry()


def test_two_claims_name_both(site, command):
    site.install("lab-one", measure())
    site.install("lab-two", measure())
    with pytest.raises(cf.CoalframeError, match="claimed by") as error:
        build("mine:psi=0.5")
    listing = command("plugins")
    for text in (str(error.value), listing.stderr):
        assert "lab-one (lab_one.Mine)" in text
        assert "lab-two (lab_two.Mine)" in text
    assert build("kingman") == cf.Kingman()
    assert (listing.exit_code, command("plugins", "--check", "lab-one").exit_code) == (0, 1)


def test_a_builtin_is_not_silently_replaced(site):
    site.install("usurper", measure("beta"))
    with pytest.raises(cf.CoalframeError, match=r"coalframe \(.*Beta\) and usurper"):
        build("beta:alpha=1.5")


def test_a_package_seen_twice_loads_once(site):
    counting = HOOK.replace("return", "CALLS.append(1); return")
    site.install("twice", measure(hook=counting, before="CALLS = []"), folder="one")
    site.install("twice", measure(hook=counting, before="CALLS = []"), folder="two")
    site.install("renamed", measure(hook=counting, before="CALLS = []"), module="twice")
    assert len(registry().claims("coalescent", "mine")) == len(sys.modules["twice"].CALLS) == 1
    assert not registry().failures


def test_a_shadowed_version_is_ignored(site):
    site.install("twice", measure(), folder="old", module="old_layout")
    site.install("twice", measure(), folder="new")
    assert type(build("mine:psi=0.5")).__module__ == "twice"


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_use_specs_as_it_is_imported(site, imported_first):
    site.install("eager", measure(before='NULL = cf.Model("kingman", "flip:theta=1")'))
    if imported_first:
        importlib.import_module("eager")
    assert build("mine:psi=0.5").psi == 0.5
    assert not registry().failures


def test_threads_wait_for_a_slow_plugin(site):
    site.install("slow", measure(before="import time; time.sleep(0.1)"))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(build, ["mine:psi=0.5"] * 4))) == 1


@pytest.mark.parametrize(
    ("spec", "hint"),
    [
        ("kingsman", "did you mean 'kingman'"),
        ("Beta:alpha=1", "did you mean 'beta'"),
        ("eldon", "did you mean 'eldon-wakeley'"),
        ("mime", "did you mean 'Mine'"),
        ("jc69", "known as: mutation"),
        ("Mine:pis=0.5", "did you mean 'psi'"),
    ],
)
def test_an_unknown_name_suggests_the_nearest(site, spec, hint):
    site.install("sound", measure("Mine"))
    with pytest.raises(cf.CoalframeError, match=hint):
        build(spec)


def run_cell(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["Mine"]


def test_a_notebook_registers_and_redefines(site):
    cell = measure(hook="").replace("@attrs.frozen", "@cf.register\n@attrs.frozen")
    first = run_cell(cell)
    assert type(build("mine:psi=0.5")) is first
    second = run_cell(cell.replace("self.psi)", "self.psi / 2)"))
    assert type(build("mine:psi=0.5")) is second
    sample = cf.Sample({"0": 3, "1": 1})
    ours, theirs = (
        cf.likelihood(sample, cf.Model(spec, "flip:theta=1"), "exact").log_likelihood
        for spec in ("mine:psi=0.5", "dirac:psi=0.25")
    )
    assert ours == theirs


def test_a_notebook_cannot_take_a_name(site):
    with pytest.raises(cf.CoalframeError, match=r"__main__.Mine cannot take .* to coalframe"):
        cf.register(run_cell(measure("beta", hook="")))
    assert build("beta:alpha=1") == cf.Beta(1)


def test_fields_need_attrs_even_under_an_attrs_base(site):
    class Scaled(UniformTrunk):
        name = "scaled"
        scale: float = cf.parameter(0)

        def total_absorption(self, problem):
            return self.scale * problem.rates.totals[2:]

    with pytest.raises(cf.CoalframeError, match=r"@attrs\.frozen"):
        cf.register(Scaled)


def test_a_plugins_own_validator_gives_a_coalframe_error(site):
    @cf.register
    @attrs.frozen
    class Strict(cf.Kingman):
        name = "strict"
        size: int = attrs.field(validator=attrs.validators.gt(0))

    with pytest.raises(cf.CoalframeError, match="'size' must be > 0"):
        build("strict:size=0")


def test_the_listing_has_parameters_and_packages(site, command):
    site.install("chatty", measure(before="print('hello')"))
    site.install("faulty", "import a_module_that_is_absent")
    result = command("plugins", "--json")
    listing = json.loads(result.stdout)
    (mine,) = [c for c in listing["components"] if c["name"] == "mine"]
    assert (mine["source"], mine["parameters"]) == ("chatty", {"psi": "(0, 1)"})
    assert list(listing["failures"]) == ["faulty (faulty)"]
    assert (result.exit_code, "faulty" in result.stderr) == (0, True)
    (row,) = command("plugins", "chatty").stdout.splitlines()[1:]
    assert row.split() == ["coalescent", "mine", "chatty", "psi", "(0,", "1)"]


def test_check_tells_sound_from_wrong_unchecked_and_broken(site, command):
    site.install("sound", measure())
    site.install("wrong", measure("off", rates="cf.Kingman().log_rates(n, k) + 0.01 * (n == 9)"))
    site.install("vague", measure("vague").replace(" = cf.parameter(0, 1)", ""))
    site.install("faulty", "import a_module_that_is_absent")
    expected = {
        "mine": (0, "coalescent mine (sound): ok"),
        "wrong": (1, "among n = 9, a pair merges at rate 1.01"),
        "vague": (1, "NOT CHECKED"),
        "faulty": (1, "a_module_that_is_absent"),
        "kingmen": (2, "did you mean 'kingman'"),
    }
    for name, (code, text) in expected.items():
        result = command("plugins", "--check", name)
        assert (result.exit_code, text in result.output) == (code, True), result.output
    (report,) = json.loads(command("plugins", "--check", "off", "--json").stdout)["components"]
    assert not report["ok"]
    assert {c["contract"]: c["status"] for c in report["contracts"]}["pair_rate"] == "failed"


def in_a_new_process(prelude, folder):
    script = f"import sys; {prelude}; from coalframe.cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", script, "plugins", "--check", "flip"],
        capture_output=True,
        text=True,
        cwd=folder,
    )


def test_check_without_hypothesis_names_the_extra(tmp_path):
    result = in_a_new_process("sys.modules['hypothesis'] = None", tmp_path)
    assert (result.returncode, "coalframe[testing]" in result.stderr) == (2, True)
    assert "Traceback" not in result.stderr


@pytest.mark.slow
def test_check_needs_no_pytest_and_leaves_no_files(tmp_path):
    result = in_a_new_process("sys.modules['pytest'] = None", tmp_path)
    assert (result.returncode, os.listdir(tmp_path)) == (0, []), result.stderr
