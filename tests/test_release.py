"""Programs and files of the first release keep working. The expected values are that release's own."""

import dataclasses
import inspect
import json
import shutil

import numpy as np
import pytest
from places import ROOT

import scfg_mpi
from scfg_mpi.cli.main import scfg

FIXTURES = ROOT / "tests/fixtures"
PYTHON, COMMANDS, RESUMED, SCORES = (
    json.loads((FIXTURES / f"release-1/{name}.json").read_text())
    for name in ("python", "commands", "resumed", "scores")
)
CORPUS = scfg_mpi.read_corpus(FIXTURES / "format-1/corpus.trees")


def assert_takes(function, released):
    """Every call that fitted the released arguments still fits."""
    now = inspect.signature(function).parameters
    positional = [name for name, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD][: len(positional)] == positional
    assert {name for name, _, _ in released if not name.startswith("_")} <= set(now)
    needed = {name.lstrip("_") for name, _, required in released if required}
    assert {name for name, p in now.items() if p.default is p.empty and name[0] != "_"} <= needed


@pytest.mark.parametrize("name", PYTHON)
def test_a_public_name_has_its_arguments_and_members(name):
    assert name in scfg_mpi.__all__
    thing, released = getattr(scfg_mpi, name), PYTHON[name]
    if released["arguments"] is not None:
        assert_takes(thing, released["arguments"])
    fields = {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    for member, arguments in released["members"].items():
        assert member in fields or hasattr(thing, member)
        if arguments is not None:
            assert_takes(getattr(thing, member), arguments)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_its_flags_and_their_choices(name):
    options = {flag: option for option in scfg.commands[name].params for flag in option.opts + option.secondary_opts}
    for flag, choices in COMMANDS[name].items():
        assert set(choices) <= set(getattr(options[flag].type, "choices", choices)), flag


@pytest.mark.parametrize("name", SCORES)
def test_a_model_scores_as_it_did(name):
    found = scfg_mpi.score(scfg_mpi.load(FIXTURES / "format-1" / name), CORPUS).log_probabilities
    np.testing.assert_allclose(found, SCORES[name], rtol=1e-12)


@pytest.mark.parametrize("name", RESUMED)
def test_a_stopped_job_goes_on_as_it_did(name, tmp_path):
    output = shutil.copy(FIXTURES / f"release-1/{name}.h5", tmp_path)
    assert scfg_mpi.load(output).history.status == "stopped"
    result, released = scfg_mpi.train(CORPUS, output=output, resume=True), RESUMED[name]
    assert (result.status, result.updates) == (released["status"], released["updates"])
    np.testing.assert_allclose(result.grammar.parameters, released["parameters"], rtol=1e-7, atol=1e-12)
