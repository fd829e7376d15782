"""What outside programs can rely on, as a mapping from each subject to the facts about it.

A subject is a path such as `GET /v1/alerts > query kind`. A later release may add subjects and facts, except a demand
on something that programs already use.
"""

import dataclasses
import importlib
import inspect
import re

import typer

import ictus
from ictus.cli import app
from ictus_service.settings import Settings

DEMANDS = {"required", "may be null"}
"""Facts that a program must provide for. They may go, and may not come."""

_MANUAL_IMPORTS = {
    "ictus_signals.labels": ["read_seizures"],
    "ictus_signals.readers": ["ReadOptions", "find_recordings", "open_recording"],
    "ictus_signals.simulator": ["SimulatedPatient"],
    "ictus_signals.stream": ["Seizure"],
}
_PROTOCOLS = {"__enter__", "__exit__", "__iter__", "__next__", "__len__", "__call__"}


def breaches(released, present):
    """Return a line for each way in which a program written against `released` could fail on `present`."""
    found = [f"{subject}: gone" for subject in released if subject not in present]
    for subject, facts in present.items():
        if subject in released:
            before = set(released[subject])
            found += [f"{subject}: no longer {fact}" for fact in sorted(before - DEMANDS - set(facts))]
            found += [f"{subject}: now {fact}" for fact in sorted(DEMANDS & set(facts) - before)]
        elif "required" in facts and subject.rpartition(" > ")[0] in released:
            found.append(f"{subject}: new and required")
    return found


def python_names(model_path, recording_path):
    """The public names, and the objects that they return, wherever the classes of those live."""
    surface = {}
    modules = {name: importlib.import_module(name).__all__ for name in ("ictus", "ictus.sdk")} | _MANUAL_IMPORTS
    for module, names in modules.items():
        for name in names:
            if (value := getattr(importlib.import_module(module), name, None)) is not None:
                # A name that is offered twice is described once.
                twice = module != "ictus" and value is getattr(ictus, name, None)
                surface |= {f"{module}.{name}": [f"ictus.{name}"]} if twice else describe(f"{module}.{name}", value)
    model, recording = ictus.load_model(model_path), ictus.open_recording(recording_path)
    patient = ictus.SimulatedPatient()
    returned = {
        "SimulatedPatient()": patient,
        "SimulatedPatient().info": patient.info,
        "load_model()": model,
        "load_model().card()": model.card(),
        "load_model().detector()": model.detector(model.card().rate_hz, model.card().channels),
        "load_recipe()": ictus.load_recipe("default"),
        "open_recording()": recording,
        "open_recording().chunks()": next(iter(recording.chunks(recording.eeg))),
    }
    for subject, value in returned.items():
        attributes = [name for name in getattr(value, "__dict__", ()) if not name.startswith("_")]
        surface |= {subject: []} | {f"{subject} > {name}": [] for name in attributes} | _members(subject, type(value))
    return surface


def describe(subject, value):
    """Describe a function or a class."""
    if not inspect.isclass(value):
        return _signature(subject, value)
    bases = [base.__name__ for base in value.__mro__[1:-1] if base.__module__ == "builtins" or _is_public(base)]
    surface = _signature(subject, value) if _has_own_constructor(value) else {}
    return surface | {subject: [f"a {name}" for name in bases]} | _members(subject, value)


def _is_public(kind):
    return getattr(ictus, kind.__name__, None) is kind


def _has_own_constructor(kind):
    return inspect.isfunction(kind.__init__) or inspect.isfunction(kind.__new__)


def _members(subject, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    surface = {f"{subject} > {name}": [] for name in [*fields, *getattr(kind, "model_fields", ())]}
    for owner in reversed(kind.__mro__):
        for name in vars(owner) if owner.__module__.startswith("ictus") else ():
            if name in _PROTOCOLS or not name.startswith(("_", "model_")):
                member = getattr(kind, name)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                surface |= _signature(f"{subject} > {name}", member) if is_method else {f"{subject} > {name}": []}
    return surface | {f"{subject} > {name}": [f"item {at}"] for at, name in enumerate(getattr(kind, "_fields", ()))}


def _signature(subject, function):
    surface = {subject: ["callable"]}
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            surface[f"{subject} > ({each.kind.description})"] = []
            continue
        facts = ["required"] if each.default is each.empty else ["optional", *_default(each.default)]
        facts += [] if each.kind is each.KEYWORD_ONLY else [f"at position {position}"]
        facts += [] if each.kind is each.POSITIONAL_ONLY else ["by keyword"]
        surface[f"{subject} > ({each.name})"] = facts
    return surface


def _default(value):
    """None stands for "not given", so what takes its place may be spelled out later."""
    value = getattr(value, "value", value)
    return [f"by default {value!r}"] if isinstance(value, str | int | float) else []


def flags(command=None, subject="ictus"):
    """The commands with their arguments and flags."""
    command = command or typer.main.get_command(app)
    surface = {subject: []}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        facts = ["required"] if each.required else _default(each.default)
        facts += ["a switch" if getattr(each, "is_flag", False) else "given a value"]
        facts += ["repeatable"] if each.multiple or each.nargs == -1 else []
        facts += [f"read from {each.envvar}"] if each.envvar else []
        facts += [f"one of {getattr(choice, 'value', choice)}" for choice in each.type_descriptor.choices or ()]
        names = [f"argument {arguments.index(each)}"] if each in arguments else [*each.opts, *each.secondary_opts]
        surface |= {f"{subject} > {name}": facts for name in names}
    for name, below in getattr(command, "commands", {}).items():
        surface |= flags(below, f"{subject} > {name}")
    return surface


def settings():
    """The keys of the service's TOML file, which name its `ICTUS_*` variables too."""
    return {"settings": []} | {
        f"settings > {name}": ["required"] if field.is_required() else []
        for name, field in Settings.model_fields.items()
    }


def metrics(text):
    """The service's own metrics, from an answer of `/metrics`."""
    return {name: [f"a {kind}"] for name, kind in re.findall(r"^# TYPE (ictus_\w+(?<!_created)) (\w+)", text, re.M)}


def routes(openapi):
    """The routes with their parameters, bodies and answers, from an OpenAPI document."""
    surface = {}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {re.sub(r'{.*?}', '{}', path)}"
            surface[route] = []
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    subject = f"{route} > {each['in']} {each['name']}"
                    surface |= _schema(openapi, subject, each["schema"], sent=True, required=each.get("required"))
            body = operation.get("requestBody", {})
            for media, content in body.get("content", {}).items():
                subject = f"{route} > body {media}"
                surface |= _schema(openapi, subject, content["schema"], sent=True, required=body.get("required"))
            for status, answer in operation["responses"].items():
                if status.startswith("2"):
                    surface[f"{route} > {status}"] = []
                    for media, content in answer.get("content", {}).items():
                        surface |= _schema(openapi, f"{route} > {status} {media}", content.get("schema", {}))
    return surface


def _schema(openapi, subject, schema, *, sent=False, required=False):
    """`sent` tells what a client sends from what it is answered."""
    facts, below = ["required" if sent else "always there"] if required else [], {}
    facts += _default(schema.get("default")) if sent else []
    for choice in _choices(openapi, schema):
        if kind := choice.get("type"):
            facts.append("may be null" if kind == "null" and not sent else kind)
        facts += [f"one of {value}" for value in choice.get("enum", ())]
        for name, field in choice.get("properties", {}).items():
            needed = name in choice.get("required", ())
            below |= _schema(openapi, f"{subject} > {name}", field, sent=sent, required=needed)
        if "items" in choice:
            below |= _schema(openapi, f"{subject} > []", choice["items"], sent=sent)
    return {subject: facts} | below


def _choices(openapi, schema):
    if "$ref" in schema:
        return _choices(openapi, openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    return [choice for each in schema.get("anyOf", ()) for choice in _choices(openapi, each)] or [schema]
