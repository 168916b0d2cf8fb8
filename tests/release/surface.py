"""Prints all that the installed geomarket offers to programs. Every version runs it."""

import dataclasses
import inspect
import json
from unittest.mock import MagicMock

import click

import geomarket
from geomarket.chain.abi import compiled
from geomarket.cli.main import geomarket as command_line
from geomarket.web.app import create_app


def commands(command, path):
    context = click.Context(command)
    found = {path: {parameter.opts[0]: option(parameter) for parameter in command.params}}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= commands(command.get_command(context, name), f"{path} {name}")
    return found


def option(parameter):
    is_argument = isinstance(parameter, click.Argument)
    return {
        "names": [] if is_argument else parameter.opts,
        "required": parameter.required,
        "values": parameter.nargs,
        "repeats": parameter.multiple,
        "choices": list(getattr(parameter.type, "choices", [])),
    }


def callables():
    for name in geomarket.__all__:
        offered = getattr(geomarket, name)
        if inspect.isclass(offered) and issubclass(offered, Exception):
            continue
        yield name, offered
        for method, function in inspect.getmembers(offered, inspect.isfunction):
            if not method.startswith("_"):
                yield f"{name}.{method}", function


def parameters(function):
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "required": parameter.default is parameter.empty,
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def attributes(offered):
    names = [name for name in dir(offered) if not name.startswith("_")]
    if dataclasses.is_dataclass(offered):
        names += [field.name for field in dataclasses.fields(offered)]
    return names


if __name__ == "__main__":
    page = create_app(MagicMock(), "secret", 1)
    surface = {
        "source": geomarket.__file__,
        "commands": commands(command_line, "geomarket"),
        "names": {name: attributes(getattr(geomarket, name)) for name in geomarket.__all__},
        "calls": {name: parameters(function) for name, function in callables()},
        "page": [f"{method} {route.path}" for route in page.routes for method in route.methods],
        "abi": {name: abi for name, abi in compiled().items() if "bytecode" not in name},
    }
    print(json.dumps(surface))
