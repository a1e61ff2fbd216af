"""A paper's claim, with the rule that decides whether it holds. Rules are fixed before a run."""

from typing import NamedTuple


class Claim(NamedTuple):
    """A row of `claims.csv`.

    Attributes:
        claim: What the paper says.
        published: Its figure or finding, as text.
        measured: The rerun's, as text.
        holds: The verdict, or None where it was not tested.
        rule: What it takes to hold, in words.
    """

    claim: str
    published: str
    measured: str
    holds: bool | None
    rule: str


def close(
    claim: str, published: float, measured: float, within: float, style: str = ".4g"
) -> Claim:
    """A `claim` that holds if `measured` is at most `within` from `published`.

    All three are written in the format `style`.
    """
    holds = bool(abs(measured - published) <= within)
    return Claim(
        claim, f"{published:{style}}", f"{measured:{style}}", holds, f"within {within:{style}}"
    )


def compared(claim: str, first: float, sign: str, second: float, style: str = ".2f") -> Claim:
    """A claim with no published figure: `first` is below ("<") or above (">") `second`."""
    word, holds = ("lower", first < second) if sign == "<" else ("higher", first > second)
    measured = f"{first:{style}} against {second:{style}}"
    return Claim(claim, word, measured, bool(holds), f"the first is {word}")
