"""The scale of an action, which has fine steps near the truthful offer."""

import numpy as np

from ...core.arrays import Array

BEND = 3.0  # a step near zero is e³ = 20 times finer than one at either end


def stretch(action: Array) -> Array:
    """For actions of any shape, the share of the way from the truthful value to the floor or cap."""
    return np.expm1(BEND * np.abs(action)) / np.expm1(BEND)


def unstretch(share: Array) -> Array:
    """The actions that go these shares of the way: to the cap if positive, else to the floor."""
    return np.sign(share) * np.log1p(np.minimum(np.abs(share), 1) * np.expm1(BEND)) / BEND
