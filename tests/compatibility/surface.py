"""All that a program may have been written against, as plain data."""

import dataclasses
import inspect
import re
from importlib import import_module
from typing import Literal, get_args, get_origin

import typer

import spccharts
import spcstream
from spccharts.registry import KINDS
from spcstream.cli.main import COMMANDS
from spcstream.settings import Settings
from spcstream.web.openapi import description


def surface():
    return {
        "commands": {name: options_of(name) for name in COMMANDS},
        "python": {
            f"{package.__name__}.{name}": _public(getattr(package, name))
            for package in (spccharts, spcstream)
            for name in package.__all__
        },
        "routes": {
            f"{method} {path}": {each["name"]: each["in"] for each in operation["parameters"]}
            for path, methods in description()["paths"].items()
            for method, operation in methods.items()
        },
        "settings": _settings(),
        "chart settings": {kind: _chart_settings(kind) for kind in KINDS},
    }


def options_of(name):
    command, app = (
        getattr(import_module(f"spcstream.cli.{name}"), name),
        typer.Typer(add_completion=False),
    )
    app.command()(command)
    parameters = typer.main.get_command(app).params
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    return {
        f"argument {arguments.index(each) + 1}" if each in arguments else flag: {
            "required": each.required,
            "default": repr(each.default),
            "repeats": each.multiple,
            "choices": _choices(command.__annotations__.get(each.name)),
        }
        for each in parameters
        for flag in each.opts
    }


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return dict.fromkeys(get_args(annotation))
    return {choice: None for part in get_args(annotation) for choice in _choices(part)}


def _public(thing):
    if not inspect.isclass(thing):
        return _signature(thing)
    ours = [base for base in thing.__mro__ if base.__module__.startswith("spc")]
    found = {"bases": dict.fromkeys(b.__name__ for b in thing.__mro__ if issubclass(b, Exception))}
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        if inspect.isroutine(member := getattr(thing, name)):
            found[name] = _signature(member)
    if dataclasses.is_dataclass(thing) or any("__init__" in vars(base) for base in ours):
        found["__init__"] = _signature(thing.__init__)
    return found | {"fields": dict.fromkeys(getattr(thing, "model_fields", ()))}


def _signature(function):
    return {
        name: {
            "place": place if each.kind is each.POSITIONAL_OR_KEYWORD else None,
            "required": each.default is each.empty,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def _settings():
    sections = Settings.model_json_schema()["$defs"]
    return {
        section: {
            name: {"required": name in schema.get("required", ()), "default": field.get("default")}
            for name, field in schema["properties"].items()
        }
        for section, schema in sections.items()
    }


def _chart_settings(kind):
    try:
        spccharts.design(chart=kind, settings={"?": 1})
    except spccharts.DesignError as error:
        return dict.fromkeys(re.search("it has (.*)", str(error))[1].split(", "))
    raise AssertionError("an unknown setting was accepted")
