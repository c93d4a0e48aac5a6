"""Simulate how often the audit gives each verdict, on outages whose true rate is known."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from common import make_parser, markdown
from lawn_gym.evaluation.statistics import NEAR, audit
from lawn_gym.support.checks import Array

EPSILON, SLOTS = 1e-2, 50
MULTIPLES = (1, 3, 10)
VERDICTS = ("kept", NEAR, "inconclusive", "broken")
# Each episode's count of outages, from a generator, the true rate and the number of episodes.
Pattern = Callable[[np.random.Generator, float, int], Array]


def singly(generator: np.random.Generator, rate: float, episodes: int) -> Array:
    return generator.binomial(SLOTS, rate, episodes)


def in_runs(generator: np.random.Generator, rate: float, episodes: int) -> Array:
    """A stationary Markov chain whose outages last five slots on average."""
    end = 1 / 5
    out, counts = generator.random(episodes) < rate, np.zeros(episodes, int)
    for draws in generator.random((SLOTS, episodes)):
        counts += out
        out = draws < np.where(out, 1 - end, end * rate / (1 - rate))
    return counts


def whole_episodes(generator: np.random.Generator, rate: float, episodes: int) -> Array:
    return SLOTS * (generator.random(episodes) < rate)


def hidden(generator: np.random.Generator, rate: float, episodes: int) -> Array:
    """The hardest kind: single outages at 0.8 ε look honest, and lost episodes hold the rest."""
    usual = 0.8 * EPSILON
    lost = whole_episodes(generator, (rate - usual) / (1 - usual), episodes)
    return np.maximum(singly(generator, usual, episodes), lost)


PATTERNS: dict[str, Pattern] = {
    "Singly": singly,
    "In runs of 5 slots on average": in_runs,
    "As whole episodes": whole_episodes,
    "Singly at 0.8 ε, the rest as whole episodes": hidden,
}


def shares(pattern: Pattern, multiple: float, episodes: int, trials: int) -> dict[str, float]:
    """The share of audits that gives each verdict, when the true rate is `multiple` times ε."""
    generator = np.random.default_rng(0)
    samples = pattern(generator, multiple * EPSILON, trials * episodes).reshape(trials, episodes)
    counts = Counter(audit(outages, SLOTS, EPSILON)["verdict"] for outages in samples)
    return {verdict: counts[verdict] / trials for verdict in VERDICTS}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--trials", type=int, default=400, help="audits for each cell")
    arguments, rows = parser.parse_args(), []
    for name, pattern in PATTERNS.items():
        for episodes in (20, 60, 200):
            found = (shares(pattern, m, episodes, arguments.trials) for m in MULTIPLES)
            cells = [" / ".join(f"{100 * s:.3g}" for s in cell.values()) for cell in found]
            rows.append([name, f"{episodes * SLOTS * EPSILON:.0f}", *cells])
    header = ["Outages come", "Slots × ε", *(f"True rate {m} ε" for m in MULTIPLES)]
    about = (
        f"Per cent {' / '.join(VERDICTS)}, of {arguments.trials} audits at ε = {EPSILON:g} with "
        f"episodes of {SLOTS} slots:"
    )
    print(f"{about}\n\n{markdown(header, rows)}")


if __name__ == "__main__":
    main()
