"""The public model of an environment's world, for users' planners."""

import copy
import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from lawn_gym.envs.hooked import HookedSlot
from lawn_gym.envs.hooks import Hooks
from lawn_gym.envs.objective import LazyInfo, Objective
from lawn_gym.envs.playing import most_reward, play_slot
from lawn_gym.envs.running import Watch
from lawn_gym.maths import threads
from lawn_gym.maths.compiled import kernel
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, finite
from lawn_gym.tasks import world_of
from lawn_gym.world.forward import FleetBelief, ForwardModel
from lawn_gym.world.layout import Actions
from lawn_gym.world.physics import State
from lawn_gym.world.scenario import MAX_DISTANCE

# The kernels get this many UAVs at a time, which bounds the memory.
_CHUNK = 1024


class _Rules(NamedTuple):
    """What a copy is played by, beside its scenario."""

    reward: str
    hooks: Hooks | None
    objective: Objective | None

    def private(self, copies: int) -> "_Rules":
        """With copies of the user's code, which have forgotten the running episodes."""
        if hooks := copy.deepcopy(self.hooks):
            hooks.reset(np.arange(copies))
        objective = self.objective and Objective(copy.deepcopy(self.objective.function))
        return _Rules(self.reward, hooks, objective)


# Takes a model, its private rules, and one chunk of each input.
_Work = Callable[..., Mapping[str, Array]]


class Model:
    """The simulator's own physics, for a planner that knows only the scenario and an observation.

    `env` may be single, batched, wrapped or from PettingZoo. The model follows it into any scenario
    that it plays later, and never changes it. All values are in SI units. Arguments may have
    leading batch axes, which broadcast. If the copies of a batch differ, the first axis is theirs.

    Example:
        >>> env = gym.make("LAWN-City-v1")
        >>> model, (observation, _) = lawn_gym.Model(env), env.reset(seed=0)
        >>> now = model.belief(observation)
        >>> higher = now.position + [[[0, 0, 0]], [[0, 0, 10]], [[0, 0, 20]]]
        >>> model.links(higher, now.covariance, now.station)["outage_capacity"].shape
        (3, 6)
    """

    def __init__(self, env: Any) -> None:
        core = getattr(env, "unwrapped", env)
        try:
            self._watch, simulators = Watch(core), _simulators(core)
        except AttributeError:
            raise ValueError(
                'env must be a lawn-gym environment, such as gym.make("LAWN-v0").'
            ) from None
        first = simulators[0]
        self._allocation, self._layout = first.allocation, first.layout
        self._count = first.uavs.shape[1]
        known: dict[object, _Rules] = {}
        self._rules: list[_Rules] = []
        for simulator in simulators:
            rules = _Rules(simulator.reward, simulator.hooks, simulator.objective)
            # Each environment of a sync batch has hooks of its own, which are mostly equal.
            key = cloudpickle.dumps(rules.private(1)) if len(simulators) > 1 else None
            self._rules += [known.setdefault(key, rules)] * len(simulator.playing)
        if any(rules.hooks and rules.hooks.keep_state() for rules in known.values()):
            warnings.warn(
                "A hook has `reset`, so it keeps a state that no observation shows. The model "
                "resets a copy of it at each call, and may thus differ from the environment.",
                stacklevel=2,
            )
        self._seen: tuple[Any, ...] = ()
        self._models: dict[tuple[Any, str], ForwardModel] = {}
        self._groups: list[tuple[ForwardModel, _Rules, Array]] = []

    def __getstate__(self) -> dict[str, Any]:
        private = {rules: rules.private(len(self._rules)) for rules in {*self._rules}}
        rules = [private[one] for one in self._rules]
        return vars(self) | {"_rules": rules, "_seen": (), "_models": {}, "_groups": []}

    def belief(self, observation: ArrayLike) -> FleetBelief:
        """The observation as a named tuple, in metres and seconds.

        It has each UAV's estimated `position`, its `velocity`, the `covariance` of its position in
        the coming slot, its `destination` or NaN, its serving `station`, and the `time_left`.
        """
        inputs = {"observation": (self._blocks(observation), 2)}
        return FleetBelief(**self._map(lambda m, _, blocks: m.belief(blocks)._asdict(), inputs))

    def links(
        self,
        positions: ArrayLike,
        covariance: ArrayLike,
        station: ArrayLike | None = None,
        observation: ArrayLike | None = None,
    ) -> dict[str, Array]:
        """What a fleet would be promised at `positions`, with max-min shares and no handover.

        Args:
            positions: (..., K, axes), where the beams aim.
            covariance: (..., K, axes, axes) of the positions' errors, or one (axes, axes) for all.
            station: (..., K), the stations that serve the UAVs now, for the hysteresis.
            observation: (..., observation size), which shows the stations that are down. It is by
                default the environment's latest.

        Returns:
            `outage_capacity`, `station`, `power` and `bandwidth`, each (..., K). The city adds the
            promised `sinr` and `interference` over the noise, `beam_width` and `line_of_sight`.
        """
        count, axes = self._count, self._layout.axes
        places = _shaped("positions", positions, count, axes)
        if places.size and max(places.max(), -places.min()) > 10 * MAX_DISTANCE:
            raise ValueError(f"positions must be within {10 * MAX_DISTANCE:g} m; check their unit.")
        spreads = _numbers("covariance", covariance)
        if spreads.shape == (axes, axes):
            spreads = np.tile(spreads, (count, 1, 1))
        spreads = _shaped("covariance", spreads, count, axes, axes)
        serving = np.full(count, -1) if station is None else _shaped("station", station, count)

        def work(model: ForwardModel, rules: _Rules, *given: Array) -> dict[str, Array]:
            places, spreads, serving = given[0], _covariances(given[1]), given[2]
            hooks = rules.hooks
            model = model.under(model.network(given[3])) if len(given) > 3 else model
            known = np.rint(serving).clip(0, model.num_stations - 1)
            if station is not None and (known != serving).any():
                raise ValueError(
                    f"station must hold whole numbers from 0 to {model.num_stations - 1}."
                )
            if not (hooks and hooks.replaces("promise")):
                return model.links(places, spreads, serving)
            hooks.reset(np.arange(len(places)))
            stages = world_of(model.scenario).stages(model.physics)

            def promise(state: State, indices: Array, actions: Actions) -> None:
                HookedSlot(hooks, state, state).promise(stages, indices, actions)

            return model.links(places, spreads, serving, promise)

        inputs = {"positions": (places, 2), "covariance": (spreads, 3), "station": (serving, 1)}
        if observation is not None:
            inputs["observation"] = self._blocks(observation), 2
        elif (latest := self._latest(len(_batch_shape(inputs)))) is not None:
            inputs["the environment's latest observation"] = latest, 2
        return self._map(work, inputs)

    def simulate(
        self, observation: ArrayLike, actions: ArrayLike, seed: int = 0
    ) -> dict[str, Array]:
        """Fly sequences of actions from an observation, with a truth that is drawn from its belief.

        Args:
            observation: (..., observation size).
            actions: (..., n, T, action size), for n sequences of T slots.
            seed: decides the truth and all noise, which are the same for every sequence.

        Returns:
            `reward`, (..., n, T), and each slot's `predicted_position`, `true_position`,
            `outage_capacity` and the filter's `position_covariance`, (..., n, T, K, ...). The city
            adds `station`, `breach` and the serving station's `echo_snr`. After the episode's
            end the reward is 0, and the rest stay as they were.
        """
        blocks, size = self._blocks(observation), self._action_size()
        sequences = _numbers("actions", actions)
        if sequences.ndim < 3 or sequences.shape[-1] != size:
            raise ValueError(
                f"actions has shape {sequences.shape}, but must have (..., n, T, {size}), for n "
                "sequences of T slots."
            )
        # No episode draws its keys like this, so that no seed foresees a real flight's gusts.
        generator = np.random.default_rng(seed_key(seed))
        keys = generator.integers(2**64, size=self._count, dtype=np.uint64)
        draws = generator.standard_normal((self._count, 2 * self._layout.axes))
        of_batch = len(self._rules) > 1

        def work(model: ForwardModel, rules: _Rules, *given: Array) -> dict[str, Array]:
            blocks, sequences = given
            new = np.r_[True, (blocks[1:] != blocks[:-1]).any((1, 2))]
            rows = new.cumsum() - 1  # Sequences that share an observation share its reading.
            state = model.restore(blocks[new], draws).take(rows)
            state.uavs["key"] = keys
            objective = rules.objective and rules.objective.private(of_batch)
            return _fly(
                model, rules._replace(objective=objective), state, sequences, self._allocation
            )

        inputs = {"observation": (blocks[..., None, :, :], 2), "actions": (sequences, 2)}
        return self._map(work, inputs, own_axes=1)

    def guard(self, observation: ArrayLike, action: ArrayLike, deadline: ArrayLike = True) -> Array:
        """The action after the deadline rule and, in the city, the guard of the shipped policies.

        `deadline` may be false, for all UAVs or for each, (..., K). That leaves out the deadline
        rule, which is cautious and can spoil a plan that arrives in time. Entries beyond the
        moves are only clipped to the action space.
        """
        count, axes = self._count, self._layout.axes
        blocks, actions = self._blocks(observation), _shaped("action", action, self._action_size())
        ruled = np.asarray(deadline)
        if ruled.dtype != bool or ruled.shape[-1:] not in ((), (count,)):
            raise ValueError(f"deadline must be true or false, or (..., {count}) of them.")

        def work(model: ForwardModel, _: object, *given: Array) -> dict[str, Array]:
            moves, rest = np.hsplit(given[1], [count * axes])
            moves = model.guard(given[0], moves.reshape(-1, count, axes), given[2])
            moves = moves.reshape(len(moves), -1)
            return {"action": np.hstack([moves, rest]).clip(-1, 1).astype(np.float32)}

        inputs = {"observation": (blocks, 2), "action": (actions, 1)}
        inputs["deadline"] = ruled & np.ones(count, bool), 1
        return self._map(work, inputs, threaded=False)["action"]  # Threads would share its routes.

    def detection(self, points: ArrayLike, shares: ArrayLike) -> Array:
        """The chance that some station detects an intruder in one slot, (...).

        Args:
            points: (..., 3), where it is.
            shares: (..., S), the share a·s of each station's time that scans, or one for all.
        """
        self._catch_up()
        stations, given = self._groups[0][0].num_stations, _numbers("shares", shares)
        given = _shaped("shares", given if given.ndim else np.full(stations, given), stations)
        if given.size and not 0 <= given.min() <= given.max() <= 1:
            raise ValueError("shares must lie from 0 to 1.")
        inputs = {"points": (_shaped("points", points, self._layout.axes), 1), "shares": (given, 1)}
        return self._map(lambda model, _, *rows: {"": model.detection(*rows)}, inputs)[""]

    def _blocks(self, observation: ArrayLike) -> Array:
        return self._layout.read_blocks(observation, self._count, "model")

    def _latest(self, batch_axes: int) -> Array | None:
        """The environment's blocks, if they show a network that changes. Its copies come first."""
        self._catch_up()
        blocks = self._watch.blocks()
        if (
            blocks is None
            or not blocks.any()
            or not self._groups[0][0].network(blocks[self._groups[0][2][:1]])
        ):
            return None
        return (
            blocks[0] if len(blocks) == 1 else np.expand_dims(blocks, tuple(range(1, batch_axes)))
        )

    def _action_size(self) -> int:
        return self._count * self._layout.entries(self._allocation)

    def _catch_up(self) -> None:
        """Sort the environment's copies into groups that one model serves."""
        scenarios = self._watch()
        if scenarios is self._seen or scenarios == self._seen:
            return
        members: dict[tuple[Any, _Rules], list[int]] = {}
        for index, key in enumerate(zip(scenarios, self._rules, strict=True)):
            members.setdefault(key, []).append(index)
        models, groups = {}, []
        for (scenario, rules), indices in members.items():
            world, name = world_of(scenario), (scenario, rules.reward)
            models[name] = self._models.get(name) or world.forward_model(world.physics(*name))
            groups.append((models[name], rules, np.array(indices)))
        self._models, self._groups, self._seen = models, groups, scenarios

    def _map(
        self,
        work: _Work,
        inputs: Mapping[str, tuple[Array, int]],
        threaded: bool = True,
        own_axes: int = 0,
    ) -> dict[str, Array]:
        """Run `work` over the batch axes, chunk by chunk.

        Each input comes with the number of its last axes that are not batch axes. The last
        `own_axes` of the batch axes cannot be that of the environment's copies.
        """
        self._catch_up()
        batch = _batch_shape(inputs)
        if len(self._groups) > 1 and (len(batch) <= own_axes or batch[0] != len(self._rules)):
            raise ValueError(
                f"The {len(self._rules)} copies of this model's environment differ, so the first "
                f"batch axis must have an entry for each, but the batch axes are {batch}."
            )
        total, size = math.prod(batch), max(_CHUNK // self._count, 1)
        if not total:
            raise ValueError(f"The batch axes {batch} are empty. Give at least one entry.")
        # A leading 1 lets the same indexing serve inputs without batch axes.
        views = [
            np.broadcast_to(a, (1, *batch, *a.shape[a.ndim - n :])) for a, n in inputs.values()
        ]
        out: dict[str, Array] = {}

        def run(model: ForwardModel, rules: _Rules, rows: Array, part: slice) -> None:
            where = np.unravel_index(rows[part], (1, *batch))
            for name, values in work(model, rules, *(view[where] for view in views)).items():
                if name not in out:  # Two threads may get here at once.
                    out.setdefault(name, np.empty((total, *values.shape[1:]), values.dtype))
                out[name][rows[part]] = values

        for model, shared, copies in self._groups:
            rows, rules = np.arange(total), shared.private(len(self._rules))
            if len(self._groups) > 1:
                rows = rows.reshape(batch[0], -1)[copies].ravel()
            alone = not threaded or rules.hooks or rules.objective or len(rows) <= size
            limit = 1 if alone else threads.thread_limit(None)
            threads.split(functools.partial(run, model, rules, rows), len(rows), limit, size)
        return {name: values.reshape(batch + values.shape[1:]) for name, values in out.items()}


def _simulators(core: Any) -> list[Any]:
    if hasattr(core, "_env"):  # PettingZoo's holds a single environment.
        core = core._env
    if hasattr(core, "_simulator"):
        return [core._simulator]
    return list(dict.fromkeys(core.get_attr("_simulator")))


def _fly(
    model: ForwardModel, rules: _Rules, state: State, sequences: Array, allocation: str
) -> dict[str, Array]:
    """Play `sequences`, (copies, T, action size), from this state."""
    physics, uavs, layout = model.physics, state.uavs, model.scenario.layout
    hooks, objective = rules.hooks, rules.objective
    indices, shape = np.arange(len(sequences)), sequences.shape[:2]
    uavs["predicted_position"] = uavs["true_position"] = uavs["estimated_position"]
    fields = {name: physics.view(state, name) for name in model.recorded}
    paths = {name: np.empty(shape + field.shape[1:], field.dtype) for name, field in fields.items()}
    rewards, playing = np.zeros(shape), [physics] * len(indices)
    if hooks:
        hooks.reset(indices)
    for t in range(shape[1]):
        running = state.copies["slots_left"] > 0
        actions = layout.split_actions(sequences[:, t], uavs.shape[1], allocation)
        hooked = HookedSlot(hooks, state, state.take(indices), playing) if hooks else None
        play_slot(state, actions, lambda work: work(physics, indices), False, hooked)
        for name, field in fields.items():
            paths[name][:, t] = field
        earned = np.minimum(state.copies["least_capacity"] / physics.ceiling, most_reward(hooks))
        earned *= state.paid()
        if objective and running.any():
            read = functools.partial(physics.info, state)
            objective.score(LazyInfo(physics.step_info, read), uavs.shape)
            earned = objective.rewards
        rewards[running, t] = earned[running]
    return paths | {"reward": rewards}


def _numbers(name: str, value: object) -> Array:
    """As `finite`, but it does not copy what may be a million queries."""
    ready = type(value) is np.ndarray and value.dtype == np.float64 and np.isfinite(value).all()
    return np.asarray(value) if ready else finite(name, value)


def _shaped(name: str, value: object, *last: int) -> Array:
    array = _numbers(name, value)
    if array.shape[-len(last) :] != last:
        raise ValueError(
            f"{name} has shape {array.shape}, but must have (..., {', '.join(map(str, last))})."
        )
    return array


def _batch_shape(inputs: Mapping[str, tuple[Array, int]]) -> tuple[int, ...]:
    shapes = {name: array.shape[: array.ndim - last] for name, (array, last) in inputs.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items())
        raise ValueError(f"The batch axes do not broadcast: {listed}.") from None


def _covariances(matrices: Array) -> Array:
    """A chunk's own copy of them, checked and lifted."""
    flat = np.ascontiguousarray(matrices).reshape(-1, *matrices.shape[-2:])
    if (wrong := _first_unsound(flat)) >= 0:
        raise ValueError(
            "covariance must hold symmetric matrices without negative eigenvalues, and under "
            f"{MAX_DISTANCE**2:g} m², but one is {flat[wrong].tolist()}."
        )
    return flat.reshape(matrices.shape)


@kernel
def _first_unsound(matrices: Array) -> int:
    """The first that is no covariance, or −1. NumPy's check would take a tenth of `links`.

    It lifts each by a rounding error, so that the kernels can take singular ones, such as 0.
    """
    size = matrices.shape[1]
    root = np.empty((size, size))
    for n in range(len(matrices)):
        total = 0.0
        for i in range(size):
            total += abs(matrices[n, i, i])
        for i in range(size):
            matrices[n, i, i] += 1e-15 * total + 1e-24
            for j in range(i + 1):  # Cholesky's algorithm
                rest = matrices[n, i, j]
                if abs(rest - matrices[n, j, i]) > 1e-6 * total or rest > MAX_DISTANCE**2:
                    return n
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                if i == j and rest <= 0:
                    return n
                root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
    return -1
