from lawn_gym.policies.catalogue import WEIGHTS, shipped, shipped_weights
from lawn_gym.tasks import TASKS


def test_every_task_has_its_agents_and_each_network_is_stored_once():
    agents = [("ppo", task) for task in TASKS]
    agents += [("ppo-manoeuvres", task) for task in TASKS if "City" in task]
    agents += [(n, t) for n in ("ppo-guided", "ppo-scratch") for t in TASKS if t.endswith("-v1")]
    assert all(name in shipped(task) for name, task in agents)
    files = set(WEIGHTS.glob("*.npz"))
    assert {shipped_weights(*agent) for agent in agents} == files
    assert len({file.read_bytes() for file in files}) == len(files)
