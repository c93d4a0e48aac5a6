"""The generated cities that episodes are drawn from, and a cache of their tables."""

import reprlib
import threading
import warnings
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lawn_gym.maths.noise import derive
from lawn_gym.support.checks import whole
from lawn_gym.tasks import world_of
from lawn_gym.world.physics import Physics
from lawn_gym.world.scenario import MAX_UAVS, BaseScenario

TEST_CITIES = range(1_000_000_000, 2**32)
CitySeeds = Collection[int] | Mapping[str, int] | None

_CACHE_BYTES = 600_000_000
_ATTEMPTS = 100
# By the scenario's values, the least recently used first. A text says why a city cannot be flown.
_cache: OrderedDict[Any, tuple[Physics | str, int]] = OrderedDict()
_lock = threading.Lock()


def read_cities(given: Any, scenario: BaseScenario, learns: bool = True) -> Sequence[int] | None:
    """The seeds that `cities=` names. A range stays one, since it may be very long."""
    if given is None:
        return None
    world_of(scenario).require_map("cities")

    def seed(value: object) -> int:
        return whole("Each of cities", value, 0, TEST_CITIES[-1])

    if isinstance(given, Mapping) and set(given) - {"step"} == {"from", "to"}:
        step = whole("The step of cities", given.get("step", 1), 1, TEST_CITIES[-1])
        given = range(seed(given["from"]), seed(given["to"]) + 1, step)
    seeds: Sequence[int] = ()
    if isinstance(given, range):
        seeds = given if given.step > 0 else given[::-1]
    elif np.iterable(given) and not isinstance(given, str | bytes | Mapping | Iterator):
        seeds = tuple(sorted(map(seed, given)))
    if not seeds:
        raise ValueError(
            'cities must hold city seeds, such as range(200), [3, 5] or {"from": 0, "to": 199}, '
            f"not {reprlib.repr(given)}."
        )
    seed(seeds[0])
    if seed(seeds[-1]) and learns:
        warn_if_for_testing(seeds[-1])
    return seeds


def describe_cities(given: Any) -> Any:
    """What `read_cities` has accepted, in a form that JSON can hold."""
    if isinstance(given, range):
        return {"from": min(given[0], given[-1]), "to": max(given[0], given[-1])} | (
            {} if abs(given.step) == 1 else {"step": abs(given.step)}
        )
    return dict(given) if isinstance(given, Mapping) else list(given)


def warn_if_for_testing(city: int) -> None:
    if city in TEST_CITIES:
        warnings.warn(
            f"City seeds from {TEST_CITIES.start:,} are kept for testing, so a policy that learns "
            "on them has no valid benchmark score. Train on lower seeds.",
            stacklevel=2,
        )


def warn_if_city_is_named(
    scenarios: Iterable[BaseScenario], keywords: Collection[str] = ()
) -> None:
    """For an environment that draws its cities. A stored scenario names the default one too."""
    for scenario in set(scenarios):
        field = world_of(scenario).require_map("cities").seed_field
        chosen = getattr(scenario, field) != type(scenario).model_fields[field].default
        if field in keywords or (chosen and field in scenario.model_fields_set):
            warnings.warn(
                f"{field} = {getattr(scenario, field)} has no effect, since each episode draws its "
                "city from `cities`. Leave one of them out, or set env.unwrapped.cities = None.",
                stacklevel=2,
            )
            return


def draw_city(cities: Sequence[int], like: Physics, key: np.uint64, episode: int) -> Physics:
    """`like` in the city of this episode. One that cannot be flown gives way to another draw."""
    with np.errstate(over="ignore"):  # Keys are meant to wrap round.
        stream = derive(derive(key, episode), MAX_UAVS)  # The lower streams are the UAVs'.
        for attempt in range(_ATTEMPTS):
            found = _in_city(like, cities[int(derive(stream, attempt)) % len(cities)])
            if isinstance(found, Physics):
                return found
            warnings.warn(f"cities: another is drawn, since {found}", stacklevel=2)
    raise ValueError(f"cities: none of {_ATTEMPTS} draws can be flown. For example, {found}")


def _in_city(like: Physics, city: int) -> Physics | str:
    world = world_of(like.scenario)
    mapped = world.require_map("cities")
    change = {mapped.seed_field: city}
    key = tuple((vars(like.scenario) | change).values()), like.reward
    with _lock:
        if key not in _cache:
            try:
                scenario = like.scenario.replace(**change)
                scenario.model_fields_set.discard(mapped.seed_field)  # No user named it.
                physics = world.physics(scenario, like.reward)
                _cache[key] = physics, mapped.table_bytes(physics)
            except ValueError as error:
                _cache[key] = f"city {city} is refused: {error}", _CACHE_BYTES // 10_000
            held = sum(size for _, size in _cache.values())
            while held > _CACHE_BYTES and len(_cache) > 1:
                held -= _cache.popitem(last=False)[1][1]
        _cache.move_to_end(key)
        return _cache[key][0]
