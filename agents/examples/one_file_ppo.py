"""PPO in one file, to copy and change. All UAVs share one network, and each gives a sample.

Train: python agents/examples/one_file_ppo.py [UAV_STEPS] [TASK]
Score: lawn-gym leaderboard --task LAWN-WeakEcho-v0 --policy agents/examples/one_file_ppo.py:load
"""

import itertools
import sys
from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import lawn_gym

FILE = "one_file_ppo.pt"
COPIES, SLOTS, EPOCHS, MINIBATCHES = 32, 50, 6, 8
LEARNING_RATE, DISCOUNT, TRACE, CLIP = 1e-3, 0.97, 0.95, 0.2


def network(*widths: int, last_gain: float) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in itertools.pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.Tanh()]
    layers[-2].weight.data *= last_gain
    layers[-2].bias.data.zero_()
    return nn.Sequential(*layers[:-1])


class Agent(nn.Module):
    def __init__(self, observation_space: gym.Space, action_space: gym.Space, uavs: int) -> None:
        super().__init__()
        self.features, axes = observation_space.shape[0] // uavs, action_space.shape[0] // uavs
        self.actor = network(self.features, 64, 64, axes, last_gain=0.01)
        self.critic = network(self.features, 64, 64, 1, last_gain=1.0)
        self.log_deviation = nn.Parameter(torch.full((axes,), -0.5))

    def blocks(self, observations: np.ndarray) -> torch.Tensor:
        """One row for each UAV of each copy."""
        return torch.as_tensor(observations).reshape(-1, self.features)

    def policy(self, blocks: torch.Tensor) -> torch.distributions.Distribution:
        normal = torch.distributions.Normal(self.actor(blocks), self.log_deviation.exp())
        return torch.distributions.Independent(normal, 1)


@torch.no_grad()
def collect(agent: Agent, envs: gym.vector.VectorEnv, blocks: torch.Tensor) -> tuple:
    """Fly SLOTS slots. Returns the samples, their mean plain reward, and the last blocks."""
    slots, plain = [], 0.0
    for _ in range(SLOTS):
        policy = agent.policy(blocks)
        moves = policy.sample()
        observations, _, ended, _, info = envs.step(moves.numpy().reshape(COPIES, -1))
        # All copies end together, and the last slot's entries are then under "final_info".
        info = info.get("final_info", info)
        rewards = torch.as_tensor(info["shaped_reward"].ravel(), dtype=torch.float32)
        rewards += np.log(envs.margin) / 5  # The best reward is now 0, which keeps values small.
        slots.append((blocks, moves, policy.log_prob(moves), rewards, not ended.all()))
        blocks, plain = agent.blocks(observations), plain + info["plain_reward"].mean() / SLOTS

    # Generalised advantage estimation, from the last slot back.
    samples, advantage, next_value = [], 0.0, agent.critic(blocks)[:, 0]
    for seen, moves, log_prob, rewards, goes_on in reversed(slots):
        value = agent.critic(seen)[:, 0]
        advantage = rewards - value + goes_on * DISCOUNT * (next_value + TRACE * advantage)
        samples.append((seen, moves, log_prob, advantage, value + advantage))
        next_value = value
    return [torch.cat(column) for column in zip(*samples, strict=True)], plain, blocks


def improve(agent: Agent, optimizer: torch.optim.Optimizer, samples: list[torch.Tensor]) -> None:
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(samples[0])).chunk(MINIBATCHES):
            seen, moves, old_log_prob, advantage, target = (column[rows] for column in samples)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (agent.policy(seen).log_prob(moves) - old_log_prob).exp()
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = 0.5 * (agent.critic(seen)[:, 0] - target).square().mean() - gain.mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimizer.step()


def train(steps: int, task: str, seed: int = 0) -> Agent:
    torch.manual_seed(seed)
    batch = gym.make_vec(task, COPIES, autoreset_mode="SameStep")
    envs = lawn_gym.wrappers.VectorShapedReward(batch)
    agent = Agent(
        batch.single_observation_space, batch.single_action_space, batch.scenario.num_uavs
    )
    optimizer = torch.optim.Adam(agent.parameters(), eps=1e-5)
    blocks = agent.blocks(envs.reset(seed=seed * COPIES)[0])
    updates = max(steps // (SLOTS * len(blocks)), 1)
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
        samples, plain, blocks = collect(agent, envs, blocks)
        improve(agent, optimizer, samples)
        if update % 10 == 0:
            print(f"update {update} of {updates}: {plain * batch.ceiling / 1e6:.1f} Mbit/s")
    return agent


def load(env: gym.Env) -> Callable[[np.ndarray], np.ndarray]:
    """The factory for the leaderboard: the stored network's mean move."""
    agent = Agent(env.observation_space, env.action_space, env.unwrapped.scenario.num_uavs)
    agent.load_state_dict(torch.load(FILE))
    return lambda observation: agent.actor(agent.blocks(observation)).detach().numpy().ravel()


if __name__ == "__main__":
    torch.set_num_threads(1)  # The network is too small to gain from more.
    steps = int(float(sys.argv[1])) if len(sys.argv) > 1 else 640_000
    task = sys.argv[2] if len(sys.argv) > 2 else "LAWN-WeakEcho-v0"
    torch.save(train(steps, task).state_dict(), FILE)
    for row in lawn_gym.evaluate({"mine": load(gym.make(task))}, task, episodes=20, summary=True):
        print(f"{row['policy']}: {row['capacity'] / 1e6:.1f} Mbit/s")
