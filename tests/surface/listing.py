"""Prints the public surface of the installed phasewright: a line for each thing, with its parts."""

import argparse
import inspect

import phasewright as pw
from phasewright._app.cli import _parser
from phasewright._output.formats import _FORMATS

OPERATORS = "add radd mul rmul truediv rtruediv getitem iter len eq hash"


def arguments(function):
    """One that may be given by position has its place in front."""
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        bare = str(one.replace(annotation=one.empty))
        yield bare if one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD) else f"{place}:{bare}"


def of_class(name, thing):
    members = [member for member in dir(thing) if not member.startswith("_")]
    operators = [f"__{word}__" for word in OPERATORS.split() if f"__{word}__" in vars(thing)]
    yield f"class {name}", sorted({*members, *operators, *getattr(thing, "__match_args__", ())})
    if name != "Design":  # Users do not make one.
        yield f"{name}()", list(arguments(thing))
    for member in members:
        if inspect.isroutine(method := getattr(thing, member)) and method.__module__.startswith("phasewright"):
            yield f"{name}.{member}()", list(arguments(method))


def of_module(module, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from of_module(thing, f"{name}.")
        elif not inspect.isclass(thing):
            yield f"{prefix}{name}()", list(arguments(thing))
        elif issubclass(thing, Exception):
            yield f"class {name}", [base.__name__ for base in thing.__mro__[1:-3]]
        else:
            yield from of_class(name, thing)


def of_commands():
    (commands,) = (action.choices for action in _parser()._actions if action.choices)
    for name, command in commands.items():
        shown = [action for action in command._actions if action.help != argparse.SUPPRESS]
        yield f"phasewright {name}", sorted(flag for action in shown for flag in action.option_strings)


def surface():
    return dict([*of_module(pw), *of_commands(), ("formats", sorted(_FORMATS))])


if __name__ == "__main__":
    for name, parts in surface().items():
        print(" | ".join([name, *parts]))
