"""A paper's claim, with the rule that decides whether it holds. Rules are fixed before a run."""

from typing import NamedTuple


class Claim(NamedTuple):
    claim: str
    published: str
    measured: str
    holds: bool
    rule: str


def close(
    claim: str, published: float, measured: float, within: float, style: str = ".4g"
) -> Claim:
    holds = bool(abs(measured - published) <= within)
    return Claim(
        claim, f"{published:{style}}", f"{measured:{style}}", holds, f"within {within:{style}}"
    )
