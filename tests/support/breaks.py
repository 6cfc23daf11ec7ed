"""Tells where today's interface would break a program written against a released one."""

import math
from inspect import Parameter, signature

BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
ANY_NUMBER = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def _parameters(text):
    return signature(eval(f"lambda {text[1:-1]}: None", {"inf": math.inf, "nan": math.nan})).parameters


def call_breaks(released, today):
    """Both are parameter lists, such as `(a, b=1)`."""
    old = _parameters(released)
    new = _parameters(today)
    for place, (name, parameter) in enumerate(old.items()):
        if parameter.kind in ANY_NUMBER:
            if parameter.kind not in [one.kind for one in new.values()]:
                yield f"takes no {parameter}"
        elif name not in new:
            yield f"has lost {name}"
        elif parameter.kind in BY_PLACE and (list(new).index(name) != place or new[name].kind not in BY_PLACE):
            yield f"has moved {name}"
        elif parameter.default not in (Parameter.empty, new[name].default):
            yield f"has changed the default of {name}"
    for name, parameter in new.items():
        if name not in old and parameter.default is Parameter.empty and parameter.kind not in ANY_NUMBER:
            yield f"now needs {name}"


def name_breaks(released, today, prefix=""):
    """Both describe functions, classes and values by name, as `tests.support.interface` does."""
    for name, old in released.items():
        if name not in today:
            yield f"{prefix}{name} is gone"
        elif old is None:
            continue
        elif type(old) is not type(today[name]):
            yield f"{prefix}{name} is another kind of thing"
        elif isinstance(old, dict):
            yield from name_breaks(old, today[name], f"{prefix}{name}.")
        else:
            yield from (f"{prefix}{name} {fault}" for fault in call_breaks(old, today[name]))


def command_breaks(released, today):
    for command, old_flags in released.items():
        if command not in today:
            yield f"{command} is gone"
            continue
        new_flags = today[command]
        for flag, old in old_flags.items():
            if flag not in new_flags:
                yield f"{command} has lost {flag}"
                continue
            new = new_flags[flag]
            narrowed = new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"]))
            if narrowed or new["values"] != old["values"]:
                yield f"{command} takes other values for {flag}"
        for flag, new in new_flags.items():
            if new["required"] and not old_flags.get(flag, {}).get("required"):
                yield f"{command} now needs {flag}"
