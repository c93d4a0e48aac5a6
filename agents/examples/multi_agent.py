"""One PettingZoo agent for each UAV, each acting on its own observation with the shipped network.

Run: python agents/examples/multi_agent.py
"""

import gymnasium as gym

import lawn_gym

env = lawn_gym.parallel_env("LAWN-v0", rewards="own")
# The network is shared by all UAVs, so made for a fleet of one it serves any agent.
pilot = lawn_gym.policies.make("ppo", gym.make("LAWN-v0", num_uavs=1))

observations, _ = env.reset(seed=0)
returns = dict.fromkeys(env.agents, 0.0)
while env.agents:
    actions = {agent: pilot.predict(observations[agent])[0] for agent in env.agents}
    observations, rewards, *_ = env.step(actions)
    for agent, reward in rewards.items():
        returns[agent] += reward

for agent, total in returns.items():
    print(f"{agent}: {total / env.scenario.num_slots * env.ceiling / 1e6:.1f} Mbit/s")
