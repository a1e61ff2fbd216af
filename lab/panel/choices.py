"""What the page may choose. It sends only keys of these lists, and so can name no code or path."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...cases.load import case_names
from ...core.errors import InputError, warn, whole
from ...core.schema import validate
from ...envs.registry import GAMES, POLICIES, options_of
from ...markets.auction import CONGESTION
from ...markets.commitment import WAYS
from ...markets.pricing import PRICING_RULES
from ..config import Config
from ..support.own_code import plain_name

OWN, USUAL = "(config)", "(usual)"  # the keys for what the config says, and for the game's default
OPTIONS = {"congestion": CONGESTION, "pricing": PRICING_RULES, "commitment": WAYS}
# These need a file or arguments, or the rest of the episode.
NOT_LISTED = ("ppo", "sac", "td3", "dqn", "trained", "stated", "perfect_foresight")


def stated(config: Config) -> dict[str, Any]:
    """Each setting as the `config` has it, or None."""
    own = {"env": config.env, "case": config.case or config.options.get("case")}
    return own | {name: config.options.get(name) for name in OPTIONS} | {"policy": config.policy}


def menus(config: Config) -> dict[str, dict[str, str]]:
    """For each setting, its labels by key. What only the `config` names has the key `OWN`."""
    policies = [name for name in POLICIES if name not in NOT_LISTED]
    names = {"env": GAMES, "case": case_names(), **OPTIONS, "policy": policies}
    found = {}
    for setting, own in stated(config).items():
        menu = {name: name for name in names[setting]}
        if setting not in ("env", "policy"):
            menu = {USUAL: "off" if setting == "commitment" else "default"} | menu
        if own is not None and not (isinstance(own, str) and own in menu):
            name = own.get("name", "mixed") if isinstance(own, Mapping) else own
            menu = {OWN: f"{Path(plain_name(str(name))).name} (config)"} | menu
        found[setting] = menu
    return found


def first_keys(config: Config) -> dict[str, str]:
    """The key of each setting that gives the `config` itself."""
    listed = menus(config)
    return {k: OWN if OWN in listed[k] else own or USUAL for k, own in stated(config).items()}


def chosen(config: Config, keys: Mapping[str, Any], seed: Any) -> Config:
    """The `config` with the settings that the page's `keys` stand for, and this `seed`.

    With another game or case, what the config says of its own market is left out, with a warning.

    Raises:
        InputError: If a key is in no list, or the game has no such option.
    """
    listed, own, values = menus(config), stated(config), dict[str, Any]()
    for setting, menu in listed.items():
        if not isinstance(key := keys.get(setting), str) or key not in menu:
            raise InputError(f"Choose the {setting} from its list.")
        values[setting] = {OWN: own[setting], USUAL: None}.get(key, key)
    data = config.model_dump(exclude_unset=True)
    options = {k: v for k, v in config.options.items() if k not in ("case", *OPTIONS)}
    if (values["env"], values["case"]) != (own["env"], own["case"]):
        dropped = [f"options.{name}" for name in options]
        dropped += [name for name in ("agents", "rivals", "events", "bids") if data.pop(name, None)]
        options = {}
        if dropped:
            warn(f"This is not the config's market, so it goes without its {', '.join(dropped)}.")
    for name in OPTIONS:
        if (value := values.pop(name)) is not None:
            if name not in options_of(values["env"]):
                raise InputError(f"{values['env']} has no choice of {name}.")
            options[name] = value
    data |= values | {"options": options, "seed": whole("The seed", seed, 0, 10**6)}
    return validate(Config, data, "The settings")
