"""The ways to decide what runs: the best, a quick rounding, and the best under the European rule."""

import time
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from .model import CommitmentModel

WHOLE = 1e-6  # a share this near 0 or 1 is a decision
BARELY = 0.25
ROUGH = 0.01  # money an hour, by which a curved cost may be out while rounding
NO_LOSS = 1e-4  # money an hour, over the periods


class Choice(NamedTuple):
    """What to run.

    Attributes:
        taken: Whether each of the model's decisions is taken.
        cost: The offered cost per hour, summed over the periods. It is infinite if nothing fits.
        bound: No choice costs less.
        timed_out: Whether the search stopped at its time limit.
    """

    taken: Array
    cost: float
    bound: float
    timed_out: bool = False

    @property
    def gap(self) -> float:
        """The share of its cost by which it may be above the best."""
        return max(self.cost - self.bound, 0) / max(abs(self.cost), 1.0)


def rounded(model: CommitmentModel, gap: float, seconds: float) -> Choice:
    """Relaxes the `model`, fixes the decisions that are most nearly on, and solves again until all are whole.

    Should that lead nowhere, it is `optimal`, with this `gap` and these `seconds`.
    """
    choice = _dived(model)
    return choice if choice.cost < np.inf else optimal(model, gap, seconds)


def _dived(model: CommitmentModel) -> Choice:
    least, most = model.least, model.most
    if (bound := model.relax(least, most, ROUGH)) == np.inf:
        return Choice(least, bound, bound)
    shares = model.shares
    while (open_ := np.where(_fractional(shares), shares, 0)).any():
        top, own = open_.max(), np.arange(open_.shape[1]) == open_.max(axis=0).argmax()
        tries = [(least | (open_ >= 0.5), most)] if top >= 0.5 else []
        tries += [
            (least | (own & (open_ >= top - WHOLE)), most),
            (least, most & ~(own & (open_ > 0))),
        ]
        cost = np.inf
        for bounds in tries:
            if (found := model.relax(*bounds, ROUGH)) < cost:
                cost, (least, most), shares = found, bounds, model.shares
                if top >= BARELY:  # a unit that is barely on stays off, if that costs less
                    break
        if cost == np.inf:
            return Choice(least, cost, bound)
    return _costed(model, shares > 0.5, bound)


def optimal(model: CommitmentModel, gap: float, seconds: float) -> Choice:
    """The best choice in the `model` to within a relative `gap`, or the best found in so many `seconds`."""
    deadline = time.monotonic() + seconds
    best = Choice(model.least, np.inf, model.relax(model.least, model.most, ROUGH))
    if best.bound < np.inf and not _fractional(model.shares).any():
        best = _costed(model, model.shares > 0.5, best.bound)
    while best.bound < np.inf and not (best.cost < np.inf and best.gap <= gap + 1e-12):
        rows, whole = model.highs.shape[0], model.search(gap, deadline - time.monotonic())
        best = best._replace(bound=max(best.bound, whole.bound))
        if whole.found:
            best = _better(best, _costed(model, model.shares > 0.5, best.bound))
        if whole.timed_out:
            # To run only what must always fits, as load can be shed.
            best = _better(best, _costed(model, model.least, best.bound))
            return _better(best, _dived(model))._replace(timed_out=True)
        if model.highs.shape[0] == rows:  # the search had every row that matters
            break
    return best


def european(model: CommitmentModel, gap: float, seconds: float) -> Choice:
    """As `optimal`, among the choices that have prices at which no accepted block loses.

    If the best choice has none, nor has any that adds blocks to it (Madani and Van Vyve 2015). So
    those are ruled out, and the search is repeated.
    """
    deadline = time.monotonic() + seconds

    def search() -> Choice:
        return optimal(model, gap, deadline - time.monotonic())

    # A first answer: bar the worst loser and search again, until there is none.
    best, allowed = (found := search()), model.most
    while best.cost < np.inf and (loser := _worst_loser(model, best)).any():
        model.most = model.most & ~loser
        best = search()
    model.most = allowed
    while found is not best and not found.timed_out:
        if best._replace(bound=found.bound).gap <= gap + 1e-12:
            break
        model.forbid(found.taken)
        if (found := search()).cost < best.cost and not _worst_loser(model, found).any():
            best = found
    return best._replace(bound=min(found.bound, best.cost), timed_out=found.timed_out)


def _worst_loser(model: CommitmentModel, choice: Choice) -> Array:
    """A flag on one block of the `choice`, or on none if some prices leave no block at a loss.

    There are such prices just if nothing is gained by accepting only a part of some blocks.
    """
    model.break_ties(False)
    whole, in_part = (model.relax(least, choice.taken) for least in (choice.taken, model.least))
    loser = np.zeros(choice.taken.shape, bool)
    if in_part < whole - NO_LOSS - 1e-10 * abs(whole):
        shares = model.shares - WHOLE * model.terms.rank
        loser.flat[np.where(choice.taken, shares, np.inf).argmin()] = True
    model.break_ties(True)
    return loser


def _fractional(shares: Array) -> Array:
    return (shares > WHOLE) & (shares < 1 - WHOLE)


def _costed(model: CommitmentModel, taken: Array, bound: float) -> Choice:
    return Choice(taken, model.relax(taken, taken), bound)


def _better(first: Choice, second: Choice) -> Choice:
    best = second if second.cost < first.cost else first
    return best._replace(bound=max(first.bound, second.bound))


WAYS = {"optimal": optimal, "rounded": rounded, "blocks": european}
