"""Test the leaderboard's risk: against counting, on too bold a promise, and for its cost."""

import time
from unittest import mock

import lawn_gym
from common import make_parser, markdown
from lawn_gym.evaluation import risk
from lawn_gym.evaluation.plan import Case, plan_run, seed_range, shipped_for
from lawn_gym.evaluation.rows import summarise
from lawn_gym.evaluation.runner import run_all
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.evaluation.sources import enter
from lawn_gym.evaluation.tables import over_epsilon

# With the episodes that counting gets.
TASKS = {"LAWN-v0": 1500, "LAWN-City-v0": 300, "LAWN-City-v1": 200}


class Bold(lawn_gym.Link):
    def promise(self, slot):
        return super().promise(slot.replace(epsilon=300 * slot.epsilon))


def planned(task: str, episodes: int, fields: dict, hooks: dict, every: bool = False) -> tuple:
    case, seeds = Case.find(task, None, fields, hooks), seed_range(EVALUATION.start, episodes)
    entrants = shipped_for(case) if every else [enter("hover")]
    return [case], [plan_run(0, case, entrant, seeds, None, None) for entrant in entrants]


def audits(*arguments) -> list[dict]:
    return summarise(run_all(*planned(*arguments)))[0][0]["audit"]


def cost(task: str) -> float:
    """The share of the time of a leaderboard with every shipped policy, after compiling."""
    plan, spent, see = (
        planned(task, 3 if "City" in task else 30, {}, {}, True),
        [0.0],
        risk.Sampler.see,
    )

    def timed(*arguments):
        start = time.process_time()
        see(*arguments)
        spent[0] += time.process_time() - start

    with mock.patch.object(risk.Sampler, "see", timed):
        start = time.process_time()
        run_all(*plan)
        return spent[0] / (time.process_time() - start)


def main() -> None:
    make_parser(__doc__).parse_args()
    counted, bold = [], []
    for task, episodes in TASKS.items():
        mixed = {"epsilon": [1e-2, 1e-3] * (3 if "City" in task else 2)}
        for audit in audits(task, episodes, mixed, {}):
            figures = (over_epsilon(audit, name, 3).text for name in ("rate", "risk"))
            counted.append([f"`{task}`", episodes, f"{audit['epsilon']:g}", *figures])
        pair = (audits(task, 10, {"epsilon": 1e-6}, {"link": link})[0] for link in (None, Bold))
        cells = [f"{over_epsilon(audit, most=3).text}, {audit['risk_verdict']}" for audit in pair]
        bold.append([f"`{task}`", *cells, f"{cost(task):.0%}"])
    print(markdown(["Task", "Episodes", "ε", "Counted", "Risk"], counted))
    header = ["Task", "The built-in promise", "Priced at 300 ε", "Share of a leaderboard's time"]
    print(markdown(header, bold))


if __name__ == "__main__":
    main()
