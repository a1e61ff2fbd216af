"""The names of the built-in games and policies. A new one, or a pricing rule, is one line here."""

from .registration import register_game, register_policy, register_pricing

__all__ = ["register_game", "register_policy", "register_pricing"]

# fmt: off
register_game("DayAhead-v0", "gridbid.envs.day_ahead:DayAhead", "Offer into a day-ahead auction")
register_game("RealTime-v0", "gridbid.envs.real_time:RealTime", "Bid to increase and decrease, after the day-ahead result")
register_game("TwoSettlement-v0", "gridbid.envs.two_settlement:TwoSettlement", "Offer day-ahead, then bid in real time")
register_game("Curtailment-v0", "gridbid.envs.curtailment:Curtailment", "Bid each hour to have wind output cut")
register_game("TransmissionRights-v0", "gridbid.envs.rights:TransmissionRights", "As -v1, but with no speculators, so most rights are free")
register_game("TransmissionRights-v1", "gridbid.envs.priced_rights:PricedRights", "Buy transmission rights from speculators, then offer day-ahead")
register_game("BeneficiaryPays-v0", "gridbid.envs.beneficiary:BeneficiaryPays", "Offer day-ahead, and pay for a line's benefit")
register_game("Spot-v0", "gridbid.envs.spot:Spot", "Bid each period, with batteries, ramp limits and weather")
register_game("Arbitrage-v0", "gridbid.envs.arbitrage:Arbitrage", "Trade one battery at given prices, such as a file's")

register_policy("truthful", "gridbid.baselines.simple:Truthful", "Offers true costs")
register_policy("markup", "gridbid.baselines.simple:Markup", "Asks a fixed share above cost")
register_policy("cap", "gridbid.baselines.simple:Cap", "Always asks the most")
register_policy("best_constant", "gridbid.baselines.constant:BestConstant", "Learns the best fixed action")
register_policy("stated", "gridbid.baselines.simple:Stated", "Makes a stated offer: fixed, drawn, or by a rule")
register_policy("random", "gridbid.baselines.simple:Random", "Acts uniformly at random")
register_policy("roth_erev", "gridbid.baselines.roth_erev:RothErev", "Learns the best of a grid of offers")
register_policy("spo", "gridbid.baselines.spo:Spo", "Forecasts prices by GAMLSS, and maximises expected profit")
register_policy("spo_impact", "gridbid.baselines.spo:SpoImpact", "As spo, but learns its own effect on the price")
register_policy("perfect_foresight", "gridbid.baselines.storage:PerfectForesight", "Storage: sees the future, and is the bound")
register_policy("forecast_optimiser", "gridbid.baselines.storage:ForecastOptimiser", "Storage: plans against a forecast, and plans again")
register_policy("triplet", "gridbid.baselines.curtailment:Triplet", "Curtailment: best replies in three regimes")
register_policy("equilibrium", "gridbid.baselines.curtailment:Equilibrium", "Curtailment: the marginal plant's cost")
register_policy("opportunistic", "gridbid.baselines.curtailment:Opportunistic", "Curtailment: a fixed bid, 150 to 350")
register_policy("sleeper", "gridbid.baselines.curtailment:Sleeper", "Curtailment: a fixed bid, 700 or more")
register_policy("ppo", "gridbid.agents.actor:Trained", "PPO from stable-baselines3")
register_policy("sac", "gridbid.agents.actor:Trained", "SAC from stable-baselines3")
register_policy("td3", "gridbid.agents.actor:Trained", "TD3 from stable-baselines3")
register_policy("dqn", "gridbid.agents.actor:Trained", "DQN from stable-baselines3, on the discrete grid")
register_policy("pretrained", "gridbid.agents.pretrained:Pretrained", "The rival that ships for a task of suite2")
register_policy("trained", "gridbid.agents.actor:Trained", "Any agent saved by `gridbid train`")
# fmt: on
