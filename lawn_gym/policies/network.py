"""A trained network, run by NumPy and stored as an .npz file with no pickle."""

import functools
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.support.storage import check_stamp, stamp, write_atomically
from lawn_gym.tasks import world_of
from lawn_gym.world.interface import World
from lawn_gym.world.layout import Layout
from lawn_gym.world.policy import Policy
from lawn_gym.world.scenario import BaseScenario

# Version 2 added the scorer, and 3 guided flight. Each network is written as the first that has it.
FORMAT_VERSION = 3
# In flight, the scores of rays count this many times as much as when one is drawn in training.
SHARPNESS = 4.0
MAX_BYTES = 1 << 28
_ACTIVATIONS: dict[str, Any] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "clip": lambda x: x.clip(-1, 1),
    "none": lambda x: x,
}


@dataclass(frozen=True)
class Network:
    """Dense layers, each (weight (in, out), bias, activation)."""

    layers: tuple[tuple[Array, Array, str], ...]
    shared: bool  # It takes one UAV's block, so it runs on any number of UAVs.
    folded: bool  # It takes observations with the world's symmetries taken out.
    origin: dict[str, Any]  # how it was trained

    def shapes(self, num_uavs: int) -> tuple[tuple[int], tuple[int]]:
        """The observation and the action that it would have with this many UAVs."""
        copies = num_uavs if self.shared else 1
        return (copies * len(self.layers[0][0]),), (copies * len(self.layers[-1][1]),)

    def groups(self, layout: Layout, num_uavs: int, allocation: str) -> tuple[str, ...] | None:
        """Those of the task's action that it gives, or None if its last layer fits none."""
        allocates = layout.allocates * (allocation == "agent")
        for groups in ((), allocates, layout.senses, allocates + layout.senses):
            if self.shapes(num_uavs)[1] == (num_uavs * (layout.axes + len(groups)),):
                return groups
        return None

    def __call__(
        self, observations: Array, world: World, layout: Layout, features: int | None = None
    ) -> Array:
        """Actions for observations (n, size). It may take only the first `features` of a block."""
        x, frames = world.fold(observations, layout) if self.folded else (observations, None)
        if self.shared or features:
            x = x.reshape(len(x), x.shape[1] // layout.features, layout.features)[..., :features]
        if self.shared:
            x = layout.join_actions(self._forward(x))
        else:
            x = self._forward(x.reshape(len(x), len(self.layers[0][0])))
        return x if frames is None else world.unfold(x, frames)

    def _forward(self, x: Array, part: slice = slice(None)) -> Array:
        for weight, bias, activation in self.layers[part]:
            x = _ACTIVATIONS[activation](x @ weight + bias)
        return x

    def _try_out(self) -> Array:
        return self._forward(np.ones((1, *self.shapes(1)[0])))

    def _header(self) -> dict[str, Any]:
        return stamp("weights", 1, {"shared": self.shared, "folded": self.folded})

    def save(self, path: Path) -> None:
        activations = [layer[2] for layer in self.layers]
        text = json.dumps(self._header() | {"activations": activations, "origin": self.origin})
        arrays: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8)}
        for i, (weight, bias, _) in enumerate(self.layers):
            arrays |= {f"weight_{i}": weight, f"bias_{i}": bias}
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Network":
        damaged = f"{path} is damaged, or holds no lawn-gym weights. Use a run's weights.npz."
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                    raise ValueError
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            header = json.loads(arrays["header"].tobytes())
        except FileNotFoundError:
            raise ValueError(f"{path} does not exist. Check the path.") from None
        except Exception:  # zipfile, zlib and NumPy each have errors of their own for a bad file.
            raise ValueError(damaged) from None
        version = header.get("version") if isinstance(header, dict) else None
        check_stamp(header, "weights", version if version in (1, 2) else FORMAT_VERSION, path)
        try:
            layers = tuple(
                (arrays[f"weight_{i}"], arrays[f"bias_{i}"], name)
                for i, name in enumerate(header["activations"])
            )
            common = layers, header["shared"], header["folded"], header["origin"]
            if version == 1:
                network = Network(*common)
            elif version == 2:
                network = Scorer(*common, header["period"])
            elif "rays" in header:
                network = RayScorer(*common, header["period"], header["rays"])
            else:
                network = GuidedNetwork(*common, header["period"])
            sound = bool(np.isfinite(network._try_out()).all())
        except (LookupError, TypeError, ValueError):
            sound = False
        if not sound:
            raise ValueError(damaged)
        return network


@dataclass(frozen=True)
class Scorer(Network):
    """It scores each manoeuvre of a view, and picks the best.

    The first layer scores a manoeuvre's numbers, less their mean over the manoeuvres. The second
    makes a context of that mean and the UAV's own numbers. The rest take both, and add to it.
    """

    period: float  # between a UAV's turns, in s

    def sizes(self) -> tuple[int, int]:
        """The `own` and `each` of the views that it takes."""
        each = len(self.layers[0][0])
        return len(self.layers[1][0]) - each, each

    def scores(self, views: Array) -> Array:
        own, each = self.sizes()
        options = views[:, own:].reshape(len(views), -1, each)
        mean = options.mean(1)
        context = self._forward(np.concatenate([views[:, :own], mean], 1), slice(1, 2))
        contexts = np.repeat(context[:, None], options.shape[1], 1)
        options = options - mean[:, None]
        learnt = self._forward(np.concatenate([options, contexts], 2), slice(2, None))
        return (self._forward(options, slice(1)) + learnt).reshape(options.shape[:2])

    def choose(self, views: Array) -> Array:
        return self.scores(views).argmax(1)

    def _try_out(self) -> Array:
        return self.scores(np.ones((1, sum(self.sizes())))) * self.period

    def _header(self) -> dict[str, Any]:
        return super()._header() | {"version": 2, "period": self.period}


@dataclass(frozen=True)
class GuidedNetwork(Network):
    """It takes one UAV's view in guided flight, and gives its action."""

    period: float  # between decisions, in s

    def features(self) -> int:
        return len(self.layers[0][0])

    def decide(self, views: Array) -> Array:
        # In single precision, the last digits would depend on the size of the batch.
        return self._actions(views.astype(np.float64))

    def _actions(self, views: Array) -> Array:
        return self._forward(views)

    def _try_out(self) -> Array:
        return self.decide(np.ones((1, self.features())))[0, [0, 1, 2]] * self.period

    def _header(self) -> dict[str, Any]:
        return super()._header() | {"version": 3, "period": self.period}


@dataclass(frozen=True)
class RayScorer(GuidedNetwork):
    """It scores each ray as a `Scorer` does a manoeuvre, and moves along their softmax mean.

    The last two layers give the height, from the UAV's own numbers and that mean of the rays'.
    """

    rays: list[list[float]]  # the move of each

    @functools.cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.layers[:-2], True, False, self.origin, self.period)

    def features(self) -> int:
        own, each = self._scorer.sizes()
        return own + len(self.rays) * each

    def _actions(self, views: Array) -> Array:
        (own, each), scores = self._scorer.sizes(), self._scorer.scores(views)
        shares = np.exp(SHARPNESS * (scores - scores.max(1, keepdims=True)))
        shares /= shares.sum(1, keepdims=True)
        chosen = (shares[..., None] * views[:, own:].reshape(len(views), -1, each)).sum(1)
        height = self._forward(np.concatenate([views[:, :own], chosen], 1), slice(-2, None))
        return np.concatenate([shares @ self.rays, height], 1).clip(-1, 1)

    def _header(self) -> dict[str, Any]:
        return super()._header() | {"rays": self.rays}


class Trained(Policy):
    """A network as a policy. What it does not give is as `iws` has it."""

    def __init__(self, scenario: BaseScenario, allocation: str, network: Network) -> None:
        super().__init__(scenario, allocation)
        self._network = network

    def _prepare(self) -> None:
        self._world = world_of(self.scenario)
        vars(self).pop("_allocator", None)

    def _act(self, blocks: Array) -> Array:
        count, axes = self.scenario.num_uavs, self.layout.axes
        flat = blocks.reshape(len(blocks), count * self.layout.features)
        features = self._network.shapes(count)[0][0] // count
        actions = self._network(flat, self._world, self.layout, features)
        given = self._network.groups(self.layout, count, self.allocation) or ()
        moves = actions[:, : axes * count].reshape(-1, count, axes)
        rows = actions[:, axes * count :].reshape(len(blocks), len(given), count).swapaxes(0, 1)
        entries = dict(zip(self.layout.senses, self.sense(blocks), strict=True))
        if self.layout.allocates[0] not in given:
            moves[..., :2] /= np.maximum(np.linalg.norm(moves[..., :2], axis=-1, keepdims=True), 1)
            if self.allocation == "agent":
                allocated = self._allocator.allocate(blocks, moves)
                entries |= zip(self.layout.allocates, allocated, strict=True)
        entries |= zip(given, rows, strict=True)
        ordered = [entries[name] for name in self.layout.groups(self.allocation)]
        return np.concatenate([moves.reshape(len(blocks), axes * count), *ordered], axis=1)

    @functools.cached_property
    def _allocator(self) -> Policy:
        return self._world.policies["iws"].kind(self.scenario, self.allocation)
