"""Describes, as plain data, what the importable streamcpd offers to programs.

record.py calls these functions on the release, and the tests call them on today's code. So they
use only the release's module paths.
"""

import ast
import inspect
import json
import pkgutil
import re
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import cache
from http.client import HTTPConnection
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import click

REVIEW_ROUTES = (
    *("", "index.html", "review.css", "review.js", "plots.js", "icon.svg"),
    *("chart.css", "view.js", "chart.js", "line.js"),
    *("state", "subject?track=0&row=300", "column?track=0", "column?track=0&channel=0"),
    *("alerts.jsonl", "changes.csv", "feedback.json"),
)
REVIEW_ARGUMENTS = ("pump.csv", "--alerts", "alerts.jsonl", "--answers", "pump.review")


def describe(path):
    """The object at `module:name`: its parameters if it is callable, and a class's members."""
    target = pkgutil.resolve_name(path)
    description = {"parameters": parameters(target)}
    if inspect.isclass(target):
        own = [base for base in target.__mro__ if base.__module__.startswith("streamcpd")]
        names = {name for base in own for name in (*vars(base), *_attributes(base))}
        description["members"] = {
            name: parameters(member) if inspect.isroutine(member) and callable(member) else None
            for name in sorted(names)
            if not name.startswith("_") or name in ("__call__", "__len__", "__add__", "__mul__")
            for member in [getattr(target, name, None)]
        }
        description["bases"] = [base.__name__ for base in target.__mro__[1:-1] if base not in own]
    return description


def parameters(function):
    """Each as `KIND name`, with `=default` if it has one. A default that is no literal is `...`."""
    if not (
        inspect.isclass(function) or inspect.isroutine(function) or hasattr(function, "py_func")
    ):
        return None
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception, which takes any arguments
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return ""
        return f"={value!r}" if isinstance(value, str | int | float | None) else "=..."

    return [f"{p.kind.name} {p.name}{default(p.default)}" for p in signature.parameters.values()]


def _attributes(cls):
    """Those that the class annotates, or that its methods assign to `self`."""
    yield from vars(cls).get("__annotations__", ())
    for node in _syntax_tree(inspect.getfile(cls)).body:
        if isinstance(node, ast.ClassDef) and node.name == cls.__name__:
            for each in ast.walk(node):
                is_assigned = isinstance(each, ast.Attribute) and isinstance(each.ctx, ast.Store)
                if is_assigned and getattr(each.value, "id", None) == "self":
                    yield each.attr


@cache
def _syntax_tree(path):
    return ast.parse(Path(path).read_text())


def definitions():
    """For each module, the public classes and functions that it defines."""
    modules = {}
    for package in ("streamcpd", "streamcpd_offline"):
        folder = Path(import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            parts = path.relative_to(folder.parent).with_suffix("").parts
            modules[".".join(parts).removesuffix(".__init__")] = [
                node.name
                for node in _syntax_tree(path).body
                if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name[0] != "_"
            ]
    return modules


def flags():
    """Each argument and flag of each command."""
    from streamcpd.cli.main import main

    root, described = click.Context(main), {}
    for name in main.list_commands(root):
        command = main.get_command(root, name)
        prefix = command.context_settings.get("auto_envvar_prefix")
        described |= {
            f"{name} {flag}": _option(option, prefix)
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
    return described


def _option(option, prefix):
    automatic = prefix and getattr(option, "allow_from_autoenv", False)
    return {
        "takes": "nothing" if getattr(option, "is_flag", False) else option.nargs,
        "repeats": option.multiple,
        "required": option.required,
        "default": option.default if isinstance(option.default, str | int | float) else None,
        "choices": list(getattr(option.type, "choices", ())),
        "variable": option.envvar or (f"{prefix}_{option.name.upper()}" if automatic else None),
    }


def metrics():
    """For each metric of the service and the offline worker, its type and its labels."""
    from streamcpd.service.monitoring.metrics import Metrics
    from streamcpd.service.worker import supervisor
    from streamcpd_offline.resegment.metrics import Metrics as OfflineMetrics

    own = [
        c for c in vars(supervisor).values() if getattr(c, "__module__", "") == supervisor.__name__
    ]
    (supervisors,) = [cls() for cls in own if hasattr(cls, "collect")]
    service, offline = Metrics(1, 1), OfflineMetrics()
    offline.waiting.labels(0), offline.backlog.labels(0)
    described = {}
    for collector in (service.registry, offline.registry, supervisors):
        for family in collector.collect():
            labels = {label: set() for label in getattr(family, "_labelnames", ())}
            for sample in family.samples:
                for label, value in sample.labels.items():
                    labels.setdefault(label, set()).add(value)
            if family.name.startswith("streamcpd"):
                values = {label: sorted(each) for label, each in labels.items()}
                described[family.name] = {"type": family.type, "labels": values}
    return described


def monitoring_routes():
    from prometheus_client import CollectorRegistry

    from streamcpd.service.monitoring.endpoints import Probes, serving

    probes = Probes(CollectorRegistry(), lambda: "", lambda: "starting")
    with serving("127.0.0.1", 0, probes) as port:
        routes = ("/metrics", "/healthz", "/readyz")
        return {route: _reply(f"http://127.0.0.1:{port}{route}") for route in routes}


def review_routes(url):
    """Leaves the answers as they were, but for one more that is undone."""
    replies = {f"GET {route}": _reply(url + route) for route in REVIEW_ROUTES}
    revision = json.loads(request(url + "state")[1])["revision"]
    answer = {"revision": revision, "track": 0, "row": 100, "reply": "yes", "location": 101}
    replies["POST answer"] = _reply(url + "answer", answer)
    replies["POST undo"] = _reply(url + "undo", {"revision": revision + 1})
    return replies


@contextmanager
def review_server(folder):
    """Run `streamcpd review` on the files in `folder`, and yield its address."""
    command = [sys.executable, "-m", "streamcpd", "review", *REVIEW_ARGUMENTS]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            yield url
        finally:
            process.terminate()


def request(url, body=None):
    parts = urlsplit(url)
    with closing(HTTPConnection(parts.netloc, timeout=120)) as connection:
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, f"{parts.path}?{parts.query}", data)
        response = connection.getresponse()
        return response, response.read()


def _reply(url, body=None):
    response, content = request(url, body)
    content_type = re.sub(";.*", "", response.headers["Content-Type"])
    fields = field_types(json.loads(content)) if content_type == "application/json" else {}
    return {"status": response.status, "type": content_type, "fields": sorted(fields)}


def field_types(document, prefix=""):
    """The JSON type of each field, by its dotted path."""
    types = {}
    if isinstance(document, list):
        for item in document:
            types |= field_types(item, prefix)
    elif isinstance(document, dict):
        for name, value in document.items():
            types |= {prefix + name: type(value).__name__} | field_types(value, f"{prefix}{name}.")
    return types


def alert_fields():
    """Those of a real alert, on two channels and muted, so that it has the optional fields too."""
    import numpy as np

    from streamcpd import Detector
    from streamcpd.engine.muting import Feedback

    values = np.random.RandomState(0).normal(np.repeat([[0, 0], [30, 30]], [400, 50], axis=0))
    times = np.datetime64("2026-03-01T00:00:00") + np.arange(len(values))
    alert = Detector().update_many(values, times)[0]
    return field_types(json.loads(Feedback.learn(rejected=[alert]).apply(alert).to_json()))
