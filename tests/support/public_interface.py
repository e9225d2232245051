"""The public interface, one fact to a line. Run this file to print it."""

import dataclasses
import inspect

import typer.main

import apci
from apci.cli.main import app


def _call_facts(label, function):
    yield label
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{label}({'*' if parameter.kind == parameter.VAR_POSITIONAL else '**'})"
            continue
        position = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{place}: "
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{label}({position}{parameter.name}{default})"


def _class_facts(label, kind):
    yield label
    if issubclass(kind, Exception):
        yield from (f"{label} extends {parent.__name__}" for parent in kind.__bases__)
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"{label}.{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_")
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and not any(hasattr(parent, name) for parent in kind.__bases__):
            yield from _call_facts(f"{label}.{name}", member) if inspect.isfunction(member) else [f"{label}.{name}"]


def _command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"apci {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for place, argument in enumerate(arguments, 1):
            yield f"apci {name} argument {place}{' (required)' if argument.required else ''}"
        for option in (each for each in command.params if each not in arguments):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"apci {name} {flag}{' (required)' if option.required else ''}"


def facts():
    found = list(_command_facts())
    for name in apci.__all__:
        member = getattr(apci, name)
        found += (_class_facts if inspect.isclass(member) else _call_facts)(f"apci.{name}", member)
    return list(dict.fromkeys(found))


if __name__ == "__main__":
    print("\n".join(facts()))
