"""A paper's claim, with the rule that decides whether it holds. Rules are fixed before a run."""

from typing import NamedTuple


class Claim(NamedTuple):
    claim: str
    published: str
    measured: str
    holds: bool | None  # None where it was not tested
    rule: str


def close(
    claim: str, published: float, measured: float, within: float, style: str = ".4g"
) -> Claim:
    holds = bool(abs(measured - published) <= within)
    return Claim(
        claim, f"{published:{style}}", f"{measured:{style}}", holds, f"within {within:{style}}"
    )


def compared(claim: str, first: float, sign: str, second: float, style: str = ".2f") -> Claim:
    """A claim with no published figure: `first` is below ("<") or above (">") `second`."""
    word, holds = ("lower", first < second) if sign == "<" else ("higher", first > second)
    measured = f"{first:{style}} against {second:{style}}"
    return Claim(claim, word, measured, bool(holds), f"the first is {word}")
