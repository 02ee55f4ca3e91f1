"""A call as data, so that what is printed for a failure is what was run."""

import functools

import numpy as np
from scipy import signal

import phasewright as pw
from trials import textbook

NAMES = {"np": np, "signal": signal, "pw": pw, "textbook": textbook, "inf": np.inf}


class Call:
    """Arguments may be calls too, also within lists and dicts. Keywords that are None are left out."""

    def __init__(self, name, /, *arguments, **keys):
        self.name, self.arguments = name, arguments
        self.keys = {key: value for key, value in keys.items() if value is not None}
        self.known = {}

    def beside(self, name, call):
        """Name a call that gives taps or sections for this request, such as those from which it was drawn."""
        self.known[name] = call
        return self

    def run(self):
        return self.function(*made(self.arguments), **made(self.keys))

    @property
    def function(self):
        module, *path = self.name.split(".")
        return functools.reduce(getattr, path, NAMES[module])

    def __repr__(self):
        parts = [*map(repr, self.arguments), *(f"{key}={value!r}" for key, value in self.keys.items())]
        return f"{self.name}({', '.join(parts)})"


def made(value):
    """With each call replaced by its result."""
    if isinstance(value, Call):
        return value.run()
    if isinstance(value, dict):
        return {key: made(one) for key, one in value.items()}
    return type(value)(map(made, value)) if isinstance(value, list | tuple) else value
