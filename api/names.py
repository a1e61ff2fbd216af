"""The names of the environments and policies, and their registration with other libraries."""

import gymnasium
import pettingzoo

from .envs.registry import GAMES, POLICIES, Entry


def register_game(name: str, game: type | str, summary: str = "") -> None:
    """Makes a `Game` subclass, or "module:Class", available through every interface."""
    GAMES[name] = Entry(game, summary)
    gymnasium.register(
        f"gridbid/{name}",
        entry_point="gridbid.envs.single_agent:MarketEnv",
        vector_entry_point="gridbid.envs.single_agent:MarketVectorEnv",
        kwargs={"name": name},
    )
    if hasattr(pettingzoo, "register"):
        for kind in ("parallel", "aec"):
            entry_point = f"gridbid.envs.multi_agent:{kind}_env"
            pettingzoo.register(kind, f"gridbid/{name}", entry_point, kwargs={"name": name})


def register_policy(name: str, policy: type | str, summary: str = "") -> None:
    """Gives a policy class, or "module:Class", a name for `rivals=` and for configs."""
    POLICIES[name] = Entry(policy, summary)


for _name, _target, _summary in [
    ("DayAhead-v0", "day_ahead:DayAhead", "Offer into a day-ahead auction"),
    (
        "RealTime-v0",
        "real_time:RealTime",
        "Bid to increase and decrease, after the day-ahead result",
    ),
    ("TwoSettlement-v0", "real_time:TwoSettlement", "Offer day-ahead, then bid in real time"),
    ("Curtailment-v0", "curtailment:Curtailment", "Bid each hour to have wind output cut"),
    (
        "TransmissionRights-v0",
        "rights:TransmissionRights",
        "As -v1, but with no speculators, so most rights are free",
    ),
    (
        "TransmissionRights-v1",
        "rights:PricedRights",
        "Buy transmission rights from speculators, then offer day-ahead",
    ),
    (
        "BeneficiaryPays-v0",
        "beneficiary:BeneficiaryPays",
        "Offer day-ahead, and pay for a line's benefit",
    ),
]:
    register_game(_name, f"gridbid.envs.{_target}", _summary)

for _name, _target, _summary in [
    ("truthful", "baselines.simple:Truthful", "Offers true costs"),
    ("markup", "baselines.simple:Markup", "Asks a fixed share above cost"),
    ("cap", "baselines.simple:Cap", "Always asks the most"),
    ("best_constant", "baselines.constant:BestConstant", "Learns the best fixed action"),
    ("random", "baselines.simple:Random", "Acts uniformly at random"),
    ("roth_erev", "baselines.roth_erev:RothErev", "Learns the best of a grid of offers"),
    ("spo", "baselines.spo:Spo", "Forecasts prices by GAMLSS, and maximises expected profit"),
    ("spo_impact", "baselines.spo:SpoImpact", "As spo, but learns its own effect on the price"),
    ("triplet", "baselines.curtailment:Triplet", "Curtailment: best replies in three regimes"),
    ("equilibrium", "baselines.curtailment:Equilibrium", "Curtailment: the marginal plant's cost"),
    (
        "opportunistic",
        "baselines.curtailment:Opportunistic",
        "Curtailment: a fixed bid, 150 to 350",
    ),
    ("sleeper", "baselines.curtailment:Sleeper", "Curtailment: a fixed bid, 700 or more"),
    ("ppo", "agents.actor:Trained", "PPO from stable-baselines3"),
    ("sac", "agents.actor:Trained", "SAC from stable-baselines3"),
    ("td3", "agents.actor:Trained", "TD3 from stable-baselines3"),
    ("dqn", "agents.actor:Trained", "DQN from stable-baselines3, on the discrete grid"),
    ("trained", "agents.actor:Trained", "Any agent saved by `gridbid train`"),
]:
    register_policy(_name, f"gridbid.{_target}", _summary)
