"""Random generators that a function holds. Their copies on workers would all repeat one stream."""

import gc
import random
import sys
import types
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

_KINDS = (np.random.BitGenerator, np.random.RandomState, random.Random)
# A generator is near the top of a model. Past this there is only data.
_MOST_OBJECTS = 50_000
_LIBRARIES = (sys.prefix, sys.base_prefix)


def _names(code: types.CodeType) -> Iterable[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _held_by(holder: Any) -> Iterable[Any]:
    if isinstance(holder, np.random.Generator):
        return [holder.bit_generator]
    if isinstance(holder, types.FunctionType):
        code, known = holder.__code__, holder.__globals__
        is_the_users = not code.co_filename.startswith(_LIBRARIES)
        used = [known[name] for name in _names(code) if is_the_users and name in known]
        return [holder.__closure__, holder.__defaults__, holder.__kwdefaults__, *used]
    if isinstance(holder, type):
        own = (vars(kind).values() for kind in holder.__mro__)
        wanted = (types.FunctionType, np.random.Generator, *_KINDS)
        return [item for items in own for item in items if isinstance(item, wanted)]
    if isinstance(holder, types.ModuleType | types.FrameType):
        return []
    return gc.get_referents(holder)[:_MOST_OBJECTS]


def held_by(model: Any) -> list[Any]:
    """In its arguments, attributes and closures, and in the globals that its code names."""
    found, waiting, seen = [], deque([model]), {id(model)}
    while waiting:
        holder = waiting.popleft()
        if isinstance(holder, _KINDS):
            found.append(holder)
        elif len(seen) < _MOST_OBJECTS:
            for item in _held_by(holder):
                if id(item) not in seen and not isinstance(item, int | float | str):
                    seen.add(id(item))
                    waiting.append(item)
    return found


def renew(model: Any, is_own_process: bool) -> None:
    """Gives a copy of the model streams of its own. A fork copies numpy's global one, too."""
    if is_own_process:
        np.random.seed()
    for generator in held_by(model):
        if isinstance(generator, np.random.BitGenerator):
            generator.state = type(generator)().state
        else:
            generator.seed()
