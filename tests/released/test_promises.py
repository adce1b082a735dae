"""A program written against a release keeps working, and makes the same surveys and reports."""

import json

import pytest

from helpers import DATA
from released import facts

# Each test works out today's facts once, and holds them to every release.
RELEASES = [json.loads(path.read_text()) for path in sorted((DATA / "released").glob("*.json"))]


def pinned(part):
    """(a name, its fact) from every release."""
    found = [pair for release in RELEASES for pair in release.get(part, {}).items()]
    assert found
    return found


@pytest.mark.parametrize("domain", facts.DOMAINS | facts.QUESTIONS)
def test_the_same_arguments_give_the_same_id_and_seeded_reports(domain):
    cases = [(name, fact) for name, fact in pinned("surveys") if name.split()[0] == domain]
    arguments = dict(facts.grid())
    current = {name: facts.survey_facts(*arguments[name]) for name in dict(cases)}
    assert len(current) >= len(facts.EPSILONS)
    assert [(name, current[name]) for name, _ in cases] == cases


def test_the_commands_write_the_same_surveys_and_seeded_reports(tmp_path):
    current = facts.command_facts(tmp_path)
    assert [(name, current[name]) for name, _ in pinned("commands")] == pinned("commands")


def check_signature(name, old, new):
    by_name = {parameter[0]: parameter for parameter in new}
    for place, parameter in enumerate(old):
        word, kind, *default = parameter
        current = new[place] if kind == "POSITIONAL_OR_KEYWORD" else by_name[word]
        assert current[:2] == [word, kind], name
        assert not default or current[2:] == default, name
    added = [p for p in new if p[0] not in {word for word, *_ in old}]
    assert all(len(p) == 3 or p[1].startswith("VAR_") for p in added), name


def test_public_names_keep_their_parameters_and_defaults():
    current = facts.name_facts()
    assert [name for name, _ in pinned("names") if name not in current] == []
    for name, signature in pinned("names"):
        if signature is not None:
            check_signature(name, signature, current[name])


def test_commands_keep_their_arguments_and_flags():
    current = facts.flag_facts()
    for command, old in pinned("flags"):
        new = current[command]
        assert new["arguments"][: len(old["arguments"])] == old["arguments"]
        assert set(new["required"]) <= set(old["required"])
        assert {flag: new["flags"].get(flag) for flag in old["flags"]} == old["flags"]


def test_both_servers_keep_their_routes(here):
    for server, current in facts.route_facts(here).items():
        for route, parameters in pinned(server):
            assert set(parameters) <= set(current[route])
