"""The growth curve: a model's equations at states of one's choosing."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.errors import InputError, unknown_name
from engine.model.model import Model


def evaluate(model: Model, state: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Each state's next value (in a map) or rate, with the past held at the present.

    The arrays in `state` broadcast, and a state that is not given keeps its start value.
    """
    for name in state:
        if name not in model.start:
            raise InputError(unknown_name("state", name, model.start))
    x = np.array(np.broadcast_arrays(*{**model.start, **state}.values()), dtype=float)
    return dict(zip(model.start, model.system.evaluate(x, model.arrays), strict=True))
