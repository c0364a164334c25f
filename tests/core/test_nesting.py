"""Parameters inside components, by dotted names."""

import json

import attrs
import pytest

import coalframe as cf
from coalframe.inference.partial import partial_model
from coalframe.plugin import component_field

SAMPLE = cf.Sample({"00": 5, "01": 1, "10": 1})
MIXED = cf.Mixture([cf.Dirac(0.3), cf.Folded(cf.Beta(1.5), 2)], [0.25, 0.75])
MODEL = cf.Model(MIXED, "flip:theta=0.5")


def test_names_values_and_ranges():
    inner = {"components.0.psi": 0.3, "components.1.measure.alpha": 1.5, "weights.1": 0.75}
    assert MODEL.parameters == {"theta": 0.5, **inner}
    assert MODEL.ranges["components.1.measure.alpha"] == cf.Beta.parameters()["alpha"]
    assert MODEL.replace(**MODEL.parameters) == MODEL
    changed = MODEL.replace(**{"components.1.measure.alpha": 1.1, "weights.1": 0.9})
    assert changed.coalescent == cf.Mixture([cf.Dirac(0.3), cf.Folded(cf.Beta(1.1), 2)], [0.1, 0.9])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("components.1.alpha", 1, "did you mean 'components.1.measure.alpha'"),
        ("components.0.psi", 2, r"psi must be a number in \(0, 1\]"),
        ("weights.1", 1.5, r"weights.1 must be a number in \[0, 1\]"),
        ("weights.1", "half", "weights.1 must be a number"),
    ],
)
def test_bad_values(name, value, message):
    with pytest.raises(cf.CoalframeError, match=message):
        MODEL.replace(**{name: value})


@pytest.mark.parametrize(
    ("coalescent", "mutation", "free"),
    [
        ("folded:measure=beta,folds=4", "flip", ["theta", "measure.alpha"]),
        ("folded:measure=beta:alpha=1.2,folds=4", "flip:theta=1", []),
        (
            'mixture:components=["kingman","beta"]',
            "flip:theta=1",
            ["components.1.alpha", "weights.1"],
        ),
        (
            'mixture:components=["dirac","kingman","dirac:psi=1"],weights=[0.2,0.3,0.5]',
            "gamma:model=hky",
            ["theta", "kappa", "shape", "components.0.psi"],
        ),
        ("kingman", "gamma:model=gamma:model=flip,shape=1", ["theta", "model.shape"]),
    ],
)
def test_what_has_no_value_is_free(coalescent, mutation, free):
    assert partial_model(coalescent, mutation)[1] == free


def test_the_weights_of_any_mixture_are_free():
    free = partial_model('mixture:components=["kingman","beta","dirac"]', "flip")[1]
    assert {"weights.1", "weights.2"} <= set(free) and "weights.0" not in free


def test_a_plugin_that_holds_a_component(site):
    @cf.register
    @attrs.frozen
    class Usual(cf.Beta):
        name = "usual"
        alpha: float = cf.parameter(0, 2, default=1.2)

    @cf.register
    @attrs.frozen
    class Holder(cf.Coalescent):
        name = "holder"
        inside: cf.Coalescent = component_field(cf.Coalescent)

        def parts(self):
            return self.inside.parts()

    assert partial_model("holder:inside=beta", "flip:theta=1")[1] == ["inside.alpha"]
    model, free = partial_model("holder:inside=usual", "flip:theta=1")
    assert (model.parameters["inside.alpha"], free) == (1.2, [])  # a default is a value


def test_a_fit_leaves_inner_parameters_alone_unless_they_are_named():
    model = cf.Model("folded:measure=beta:alpha=1.5,folds=2", "flip:theta=0.5")
    assert list(cf.fit(SAMPLE, model, estimator="exact", seed=1).parameters) == ["theta"]
    inner = cf.fit(SAMPLE, model, ["measure.alpha"], "exact", bounds={"measure.alpha": (0.5, 2)})
    flat = cf.Model("xi-beta:alpha=1.5,folds=2", "flip:theta=0.5")
    same = cf.fit(SAMPLE, flat, ["alpha"], "exact", bounds={"alpha": (0.5, 2)})
    assert inner.parameters["measure.alpha"] == same.parameters["alpha"]
    assert inner.intervals["measure.alpha"] == same.intervals["alpha"]


def test_a_surface_over_a_weight_ends_at_the_components():
    surface = cf.surface(SAMPLE, MODEL, {"weights.1": [0, 1]}, "exact")
    ends = [cf.likelihood(SAMPLE, cf.Model(c, MODEL.mutation), "exact") for c in MIXED.components]
    assert surface.log_likelihood == pytest.approx([end.log_likelihood for end in ends])
    assert partial_model(surface.provenance.coalescent, MODEL.mutation)[1] == ["weights.1"]


def test_the_command_line(command, tmp_path):
    cf.write(SAMPLE, path := tmp_path / "sample.tsv")
    folded, mixed = "folded:measure=beta,folds=2", 'mixture:components=["kingman","dirac"]'

    def run(name, *words):
        shared = "--mutation", "flip:theta=0.5", "--estimator", "exact", "--json"
        result = command(name, str(path), *shared, *words)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    fit = run("fit", "--coalescent", folded, "--bounds", "measure.alpha=1:2")
    assert fit["searched"] == {"measure.alpha": {"low": 1, "high": 2, "log": False, "shift": 0}}
    best = fit["parameters"]["measure.alpha"]
    surface = run("surface", "--coalescent", folded, "--grid", f"measure.alpha={best}")
    assert surface["log_likelihood"] == [pytest.approx(fit["log_likelihood"])]
    assert surface["provenance"]["coalescent"] == folded
    fits = run("compare", "--coalescent", "kingman", "--coalescent", mixed)["fits"]
    assert list(fits[mixed]["parameters"]) == ["components.1.psi", "weights.1"]
    assert fits[mixed]["log_likelihood"] >= fits["kingman"]["log_likelihood"] - 1e-6
