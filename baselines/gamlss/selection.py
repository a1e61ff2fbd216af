"""Stepwise choice of terms by GAIC (Kiose 2015, section 5.7.1)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError, one_of
from .families import FAMILIES, PARAMETERS
from .fitting import Fit, fit

Model = tuple[frozenset[str], ...]  # the terms of each parameter


class Selection(NamedTuple):
    """The model that `select` chose.

    Attributes:
        fit: Its fit. `fit.predict` takes a dict or DataFrame of the candidates for each parameter.
        terms: The names of the chosen candidates, by parameter.
    """

    fit: Fit
    terms: dict[str, list[str]]


def select(
    y: ArrayLike, family: str, candidates: Mapping[str, Any], strategy: str = "A", k: float = 2.0
) -> Selection:
    """Chooses the terms of each parameter stepwise, for the lowest GAIC.

    It starts from constants, and never moves to a model whose fit does not converge.

    Args:
        y: (rows,) the response.
        family: A key of `FAMILIES`.
        candidates: A dict or DataFrame of named terms: arrays, `Factor`s or `Smooth`s.
        strategy: "A" adds terms to mu, sigma, nu and tau in turn, then drops terms on the way back.
            "B" adds or drops each term in all the parameters at once.
        k: The penalty for each degree of freedom: 2 for the AIC, or log(rows) for the BIC.

    Returns:
        The chosen fit, and the names of its terms.

    Raises:
        InputError: If the family or strategy is unknown, the candidates have no names, or `fit`
            refuses the data.
    """
    names = PARAMETERS[: 2 + len(FAMILIES[one_of("family", family, FAMILIES)].links)]
    if not hasattr(candidates, "keys"):
        raise InputError("candidates must be a dict or DataFrame of named terms.")

    @cache
    def fitted(model: Model) -> Fit:
        terms = [{name: candidates[name] for name in candidates if name in part} for part in model]
        return fit(y, family, *terms, warn=False)

    def gaic(model: Model) -> float:
        return fitted(model).gaic(k) if fitted(model).converged else np.inf

    def toggled(model: Model, where: Sequence[int], add: bool) -> Iterable[Model]:
        for name in candidates:
            if (name not in model[where[0]]) == add:
                yield tuple(part ^ {name} if i in where else part for i, part in enumerate(model))

    def improve(model: Model, where: Sequence[int], *moves: bool) -> Model:
        while True:
            best = min([model, *(m for add in moves for m in toggled(model, where, add))], key=gaic)
            if best == model:
                return model
            model = best

    model: Model = (frozenset(),) * len(names)
    if one_of("strategy", strategy, ("A", "B")) == "B":
        model = improve(model, range(len(names)), True, False)
    else:
        for i in range(len(names)):
            model = improve(model, [i], True)
        for i in reversed(range(len(names) - 1)):
            model = improve(model, [i], False)
    chosen = {p: [n for n in candidates if n in part] for p, part in zip(names, model, strict=True)}
    return Selection(fitted(model), chosen)
