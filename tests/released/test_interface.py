"""A program written against the release keeps working: today's code offers all that it did."""

import json
import shutil
from collections import Counter
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from streamcpd._renamed import tables
from tests.released import interface

HERE = Path(__file__).parent
OFFERED = json.loads((HERE / "offered.json").read_text())


def call_breaks(released, today):
    """The ways in which a call that fitted the `released` parameters may not fit today's."""
    if released is None:
        return []
    if today is None:
        return ["it is no longer callable"]
    old, new = _parsed(released), _parsed(today)
    breaks = [
        f"{name} is new and required"
        for name, (kind, default) in new.items()
        if name not in old and not default and not kind.startswith("VAR_")
    ]
    for position, (name, (kind, default)) in enumerate(old.items()):
        if name not in new:
            breaks.append(f"{name} is gone")
        elif new[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            breaks.append(f"{name} is now {new[name][0]}")
        elif kind.startswith("POSITIONAL") and list(new).index(name) != position:
            breaks.append(f"{name} has moved")
        elif default and new[name][1] != default:
            breaks.append(f"{name} had the default {default}, and has {new[name][1] or 'none'}")
    return breaks


def _parsed(parameters):
    parts = (each.partition("=") for each in parameters)
    return {head.split()[1]: (head.split()[0], default) for head, _, default in parts}


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (lambda a, b=1, c=2, *, d=3: None, None),
        (lambda a, b=1, *, c: None, "c is new and required"),
        (lambda a: None, "b is gone"),
        (lambda a, *, b=1: None, "b is now KEYWORD_ONLY"),
        (lambda a, c=2, b=1: None, "b has moved"),
        (lambda a, b=2: None, "b had the default 1, and has 2"),
    ],
)
def test_a_changed_signature_is_noticed(today, expected):
    breaks = call_breaks(interface.parameters(lambda a, b=1: None), interface.parameters(today))
    assert breaks == ([expected] if expected else [])


@pytest.mark.parametrize("path", OFFERED["names"])
def test_public_name(path):
    released, today = OFFERED["names"][path], interface.describe(path)
    breaks = call_breaks(released["parameters"], today["parameters"])
    for name, parameters in released.get("members", {}).items():
        if name in today["members"]:
            breaks += [
                f"{name}: {each}" for each in call_breaks(parameters, today["members"][name])
            ]
        else:
            breaks.append(f"{name} is gone")
    assert not breaks
    assert set(released.get("bases", ())) <= set(today.get("bases", ()))


def test_every_package_exports_what_it_did():
    for package, names in OFFERED["exports"].items():
        assert set(names) <= set(import_module(package).__all__), package


def test_moved_modules_keep_their_old_paths_and_names():
    released, today = OFFERED["modules"], interface.definitions()
    # A name that one module defined then, and one does now, is taken to be the same thing.
    counts = [
        Counter(name for names in each.values() for name in names) for each in (released, today)
    ]
    missing = []
    for old, new in tables()["modules"].items():
        assert old in released and old not in today
        alias, successor = import_module(old), import_module(new)
        renamed = tables()["names"].get(old, {})
        for name in released[old]:
            if ":" in (now := renamed.get(name, name)):
                assert getattr(alias, name) is resolve_name(now)
            elif hasattr(successor, now):
                assert getattr(alias, name) is getattr(successor, now)
            elif all(count[name] == 1 for count in counts) and not hasattr(alias, name):
                missing.append(f"{old}:{name}")
    assert not missing
    assert tables()["names"].keys() <= tables()["modules"].keys()


def test_an_unknown_module_still_fails_to_import():
    with pytest.raises(ModuleNotFoundError):
        import_module("streamcpd.no_such_module")


def test_flags():
    today, breaks = interface.flags(), []
    for flag, released in OFFERED["flags"].items():
        if not (now := today.get(flag)):
            breaks.append(f"{flag} is gone")
            continue
        kept = {
            "takes": now["takes"] in (released["takes"], -1),
            "repeats": now["repeats"] >= released["repeats"],
            "required": now["required"] <= released["required"],
            "default": released["default"] in (None, now["default"]),
            "choices": not now["choices"] or set(released["choices"]) <= set(now["choices"]),
            "variable": released["variable"] in (None, now["variable"]),
        }
        breaks += [
            f"{flag} {key}: {released[key]} is now {now[key]}" for key in kept if not kept[key]
        ]
    commands = {flag.split()[0] for flag in OFFERED["flags"]}
    new = [flag for flag in today.keys() - OFFERED["flags"] if flag.split()[0] in commands]
    assert not breaks + [f"{flag} is new and required" for flag in new if today[flag]["required"]]


def test_metrics():
    today = interface.metrics()
    for name, released in OFFERED["metrics"].items():
        assert today[name]["type"] == released["type"], name
        assert today[name]["labels"].keys() == released["labels"].keys(), name
        for label, values in released["labels"].items():
            assert set(values) <= set(today[name]["labels"][label]), (name, label)


def test_alert_fields():
    assert OFFERED["alert_fields"].items() <= interface.alert_fields().items()


def test_monitoring_routes():
    assert interface.monitoring_routes() == OFFERED["monitoring_routes"]


def test_review_routes(tmp_path):
    with interface.review_server(shutil.copytree(HERE / "saved", tmp_path / "saved")) as url:
        today = interface.review_routes(url)
    for route, released in OFFERED["review_routes"].items():
        assert (today[route]["status"], today[route]["type"]) == (200, released["type"]), route
        assert set(released["fields"]) <= set(today[route]["fields"]), route
