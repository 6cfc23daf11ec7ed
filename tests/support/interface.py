"""Describes what programs outside rely on: module paths, public names, commands, routes and output columns.

    python -m tests.support.interface           this tree's interface, as JSON, to be frozen at a release
    python -m tests.support.interface FROZEN    what this tree offers for the modules and names of a frozen one

It is a process of its own, since it sets Django up and imports every module.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import os
import re
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

PACKAGES = ("processing", "inventory")
ROOT = Path(import_module("processing").__file__).parents[1]
# What the docs name, and the types that exported functions hand out.
ALSO_PUBLIC = (
    "inventory.accounts.scoping:ScopedQuerySet",
    "inventory.cli:main",
    "inventory.wsgi:application",
    "processing.geometry.trajectory:Trajectory",
    "processing.logs.records:*",
    "processing.simulation.carriers:*",
    "processing.simulation.scanners:*",
    "processing.survey.model:*",
)
ENVIRONMENT = {
    "DJANGO_SETTINGS_MODULE": "inventory.settings",
    "DATABASE_URL": "postgresql://127.0.0.1:1/never-asked",
    "REDIS_URL": "redis://127.0.0.1:1/0",
    "STEMMAP_SECRET_KEY": "only for tests",
}
METHODS = ("get", "head", "post", "put", "patch", "delete")


def source_files():
    """By the name of their module."""
    files = (file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py")))
    return {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in files
        if file.stem != "__main__"
    }


def public_names():
    """As `module:name`: what a package exports, what the docs name, and what the platform takes from the library."""
    names = set()
    for module, file in source_files().items():
        names |= {f"{module}:{name}" for name in getattr(import_module(module), "__all__", ())}
        if module.startswith("inventory"):
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("processing"):
                    names |= {f"{node.module}:{alias.name}" for alias in node.names}
    for entry in ALSO_PUBLIC:
        module, name = entry.split(":")
        names |= {f"{module}:{own}" for own in (defined_in(module) if name == "*" else [name])}
    return sorted(names)


def defined_in(module):
    """Its functions and classes, less the private ones."""
    statements = ast.parse(source_files()[module].read_text()).body
    return [one.name for one in statements if isinstance(one, ast.FunctionDef | ast.ClassDef) and one.name[0] != "_"]


def parameters(function):
    """As a definition lists them, with no types. A default that is no plain value is written `...`."""
    plain = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and type(default) not in (bool, int, float, str, type(None)):
            default = ...
        plain.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(plain)).replace("Ellipsis", "...")


def describe(thing):
    """A function's parameters, a class's public members by name, or None for a value."""
    if not inspect.isclass(thing):
        return parameters(thing) if inspect.isroutine(inspect.unwrap(thing)) else None
    ours = [base for base in thing.__mro__ if base.__module__.startswith(PACKAGES)]
    names = {name for base in ours for name in vars(base) if name[0] != "_" or name in ("__init__", "__call__")}
    members = {}
    for name in sorted(names):
        member = inspect.getattr_static(thing, name)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        members[name] = parameters(getattr(thing, name)) if is_method else None
    if dataclasses.is_dataclass(thing):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(thing))
    if issubclass(thing, tuple):
        members["__new__"] = parameters(thing)
    return members


def commands():
    """For each command, its flags and its positional arguments."""
    described = {}
    for command in import_module("inventory.cli").COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"inventory.cli.{command}").add_arguments(parser)
        positionals = [action for action in parser._actions if not action.option_strings]
        described[command] = {
            flag: {"values": action.nargs, "required": action.required, "choices": [*(action.choices or ())]}
            for action in parser._actions
            for flag in action.option_strings or [f"argument {positionals.index(action) + 1}"]
        }
    return described


def routes(patterns=None, prefix=""):
    """Yields each route, with <> for a parameter, and a method that it answers."""
    from django.contrib.admindocs.views import simplify_regex
    from django.urls import URLResolver, get_resolver

    for pattern in patterns or get_resolver().url_patterns:
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, prefix + str(pattern.pattern))
            continue
        route = re.sub(r"<[^>]*>", "<>", simplify_regex(prefix + str(pattern.pattern)))
        view = getattr(pattern.callback, "view_class", None) or getattr(pattern.callback, "cls", None)
        if view is None:
            yield route, "get"
            continue
        actions = getattr(pattern.callback, "actions", None)
        for method in METHODS:
            if method in view.http_method_names and (method in actions if actions else hasattr(view, method)):
                yield route, method


def columns():
    """Of each table in a survey's folder, in order."""
    from processing.survey import write_survey
    from processing.survey.model import Survey

    with tempfile.TemporaryDirectory() as folder:
        write_survey(Survey(trees=()), Path(folder))
        return {table.name: table.read_text().strip().split(",") for table in sorted(Path(folder).glob("*.csv"))}


def interface(modules, names):
    """A module or a name that cannot be imported is left out."""
    found = {"modules": [], "names": {}}
    for module in modules:
        with suppress(ModuleNotFoundError):
            import_module(module)
            found["modules"].append(module)
    for entry in names:
        module, name = entry.split(":")
        scope = {}
        with suppress(ImportError):
            exec(f"from {module} import {name}", scope)
            found["names"][entry] = describe(scope[name])
    answered = sorted(f"{route} {method.upper()}" for route, method in routes())
    return found | {"commands": commands(), "routes": answered, "columns": columns()}


def main():
    os.environ.update(ENVIRONMENT)
    import_module("django").setup()
    if sys.argv[1:]:
        frozen = json.loads(Path(sys.argv[1]).read_text())
        described = interface(frozen["modules"], frozen["names"])
    else:
        described = interface(source_files(), public_names())
    print(json.dumps(described, indent=1))


if __name__ == "__main__":
    main()
