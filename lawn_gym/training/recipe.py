"""What to train, and how: the contents of a recipe file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lawn_gym.envs.own import OwnTask
from lawn_gym.settings.documents import fold_keys, read_document
from lawn_gym.settings.idle import Idle, warn_of_idle
from lawn_gym.support.checks import choose, rounded_count, unknown
from lawn_gym.tasks import DEFAULT_TASK, TASKS, task_scenario, world_of
from lawn_gym.world.scenario import SOURCE_FILE, BaseScenario

MANOEUVRES, GUIDED, SCRATCH = "ppo-manoeuvres", "ppo-guided", "ppo-scratch"
SCRATCH_TASK = "LAWN-City-v1"
# Its defaults, in place of a world's, and the fields that mean nothing to it.
_OF_MANOEUVRES = {
    **{"algo": MANOEUVRES, "steps": 300_000, "hold": 12, "streams": 384, "folded": False},
    **{"layers": [64, 32], "activation": "relu", "exploration": 0.5, "evaluations": 6},
}
_NOT_OF_MANOEUVRES = ("guided", "shared", "folded", "margin", "first_move")
_OF_SCRATCH = {
    **_OF_MANOEUVRES,
    **{"algo": SCRATCH, "steps": 1_000_000, "hold": 24, "streams": 108, "exploration": 1.0},
    **{"evaluations": 8, "evaluation_episodes": 16},
    "vary": {"city_seed": {"from": 1000, "to": 9999}},
}
# The same for guided flight, and what its scorer of rays adds.
_OF_GUIDED = {
    **{"guided": True, "steps": 1_000_000, "hold": 10, "streams": 768, "folded": False},
    **{"layers": [128, 128], "activation": "relu", "exploration": 0.5, "evaluations": 10},
}
_NOT_OF_GUIDED = ("shared", "folded", "margin", "first_move")
_OF_RAYS = {"algo": GUIDED, "steps": 1_920_000, "layers": [32, 16]}
_OFF_POLICY = {"steps": 200_000, "streams": 96, "exploration": 1.0}
_GUIDED_PPO = {
    **{"gamma": 0.97, "gae_lambda": 0.7, "learning_rate": 1.5e-3},
    **{"n_steps": 25, "batch_size": 960, "n_epochs": 4},
}
_IDLE = (
    Idle("first_move exploration", "algo is not ppo", lambda r: r.algo in ("sac", "td3")),
    Idle("first_move", "folded is false", lambda r: not r.folded),
    Idle("margin", "shaped is false", lambda r: not r.shaped),
)
# A recipe's own hyperparameters go on top of these, and these on top of the library's.
HYPERPARAMETERS: dict[str, dict[str, Any]] = {
    "ppo": {"gamma": 0.97, "learning_rate": 1e-3, "n_steps": 50, "batch_size": 1600},
    MANOEUVRES: {
        **{"gamma": 1.0, "gae_lambda": 0.7, "learning_rate": 1.5e-3},
        **{"batch_size": 1040, "n_epochs": 3},
    },
    SCRATCH: {
        **{"gamma": 1.0, "gae_lambda": 0.6, "learning_rate": 5e-4},
        **{"batch_size": 1224, "n_epochs": 2, "natural_kl": 0.15},
    },
    GUIDED: {
        **{"gamma": 0.99, "gae_lambda": 0.8, "learning_rate": 1e-3},
        **{"n_steps": 25, "batch_size": 1920, "n_epochs": 3},
    },
    "sac": {"gamma": 0.97, "buffer_size": 200_000, "learning_starts": 5000, "gradient_steps": 8},
    "td3": {"gamma": 0.97, "buffer_size": 200_000, "learning_starts": 5000, "gradient_steps": 8},
}


class Recipe(BaseModel):
    """docs/training.md describes the fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    version: Literal[1] = 1
    task: str = DEFAULT_TASK
    allocation: Literal["max-min", "agent"] = "max-min"
    algo: Literal["ppo", "sac", "td3", "ppo-manoeuvres", "ppo-guided", "ppo-scratch"] = "ppo"
    steps: int = Field(2_560_000, ge=1, le=10**12)
    seed: int = Field(0, ge=0, lt=2**32)
    guided: bool = False
    shared: bool = True
    folded: bool = True
    shaped: bool = True
    margin: float = Field(0.003, gt=0, le=100)
    streams: int = Field(256, ge=1, le=65_536)
    layers: list[int] = Field([64, 64], min_length=1, max_length=8)
    activation: Literal["tanh", "relu"] | None = None
    hold: int = Field(1, ge=1, le=1000)
    exploration: float = Field(1.0, gt=0, le=10)
    first_move: float = Field(0.0, ge=-1, le=1)
    anneal: bool = True
    evaluations: int = Field(20, ge=1, le=10_000)
    evaluation_episodes: int = Field(32, ge=1, le=10_000)
    hyperparameters: dict[str, bool | int | float | str] = {}
    scenarios: list[dict[str, Any]] = []
    vary: dict[str, Any] = {}
    cities: list[int] | dict[str, int] | None = None


def read_written(path: Path | None) -> dict[str, Any]:
    if path and path.suffix.lower() != ".toml":
        raise ValueError(f"{path}: a recipe is a .toml file. The folder agents/ has examples.")
    return read_document(path) if path else {}


def default_task(fields: Mapping[str, Any], usual: str = DEFAULT_TASK) -> Any:
    """The task that a recipe's fields name, or else that of their method."""
    is_scratch = str(fields.get("algo")).strip().lower() == SCRATCH
    return fields.get("task", SCRATCH_TASK if is_scratch and usual == DEFAULT_TASK else usual)


def read_recipe(
    path: Path | None,
    changes: dict[str, Any],
    scenario: BaseScenario | None = None,
    own: OwnTask | None = None,
) -> Recipe:
    """The default recipe of the task's world, with a TOML file and then `changes` on top.

    `scenario` is the run's, if it is not the task's, and `own` is the user's part of the task.
    """
    written = read_written(path)
    fields = {name: _counts(value) for name, value in written.items()} | changes
    for name in ("algo", "allocation"):
        if isinstance(fields.get(name), str):
            fields[name] = fields[name].strip().lower()
    try:
        for name in fields:
            if name not in Recipe.model_fields:
                raise unknown("recipe field", name, Recipe.model_fields)
        fields |= {"task": default_task(fields)} if fields.get("algo") == SCRATCH else {}
        usual = world_of(task := choose("task", fields.get("task", DEFAULT_TASK), TASKS)).recipe
        if fields.get("algo") == MANOEUVRES:
            usual = _for_manoeuvres(fields, usual)
        elif fields.get("algo") == SCRATCH:
            usual = _for_scratch(fields, task, scenario, own)
        elif fields.get("algo") == GUIDED or fields.get("guided") is True:
            usual = _for_guided(fields, usual)
        chosen = set() if set(fields) == set(Recipe.model_fields) else set(fields)  # or stored
        fields = _with_defaults(_for_own(fields, own), usual, task, scenario)
        if isinstance(fields.get("vary"), dict):
            fields["vary"] = fold_keys(fields["vary"].items())
        if isinstance(fields.get("scenarios"), list):  # A run keeps the files' contents.
            fields["scenarios"] = [_read_entry(path, entry) for entry in fields["scenarios"]]
        try:
            recipe = Recipe(**fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(
                f"{first['loc'][0]}: {first['msg']}, not {first['input']!r}."
            ) from None
        algo = str(written.get("algo", world_of(task).recipe.get("algo", "ppo"))).strip().lower()
        if written.get("hyperparameters") and algo != recipe.algo:
            raise ValueError(f"its hyperparameters are for {algo}. Edit it, or leave out --algo.")
        if scenario and scenario.layout.senses and recipe.algo in (MANOEUVRES, GUIDED, SCRATCH):
            raise ValueError(
                f'{recipe.algo} only steers, so leave out sensing="agent". To learn the shares, '
                "use ppo, perhaps with guided = true."
            )
        if not all(1 <= width <= 4096 for width in recipe.layers):
            raise ValueError("layers: give widths from 1 to 4,096.")
    except ValueError as error:
        raise ValueError(f"{path}: {error}" if path else str(error)) from None
    _warn_of_idle(recipe, chosen)
    return recipe


def _warn_of_idle(recipe: Recipe, chosen: set[str]) -> None:
    """A world's own `first_move` counts too, since PPO may learn little there without it."""
    if chosen and recipe.algo == "ppo":
        chosen = chosen | {"first_move"}
    named = [n for n, field in Recipe.model_fields.items() if getattr(recipe, n) != field.default]
    warn_of_idle(_IDLE, recipe, [name for name in named if name in chosen])


def _for_manoeuvres(fields: dict[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of `ppo-manoeuvres`, which keeps only a world's variety."""
    _refuse_changes(fields, _NOT_OF_MANOEUVRES, _OF_MANOEUVRES, MANOEUVRES)
    return _OF_MANOEUVRES | {"vary": usual.get("vary", {})}


def _for_scratch(
    fields: dict[str, Any], task: str, scenario: BaseScenario | None, own: OwnTask | None
) -> dict[str, Any]:
    """It learns on all the -v1 tasks, unless the run has a task or a scenario of its own."""
    _refuse_changes(fields, (*_NOT_OF_MANOEUVRES, "exploration"), _OF_SCRATCH, SCRATCH)
    if own or task != SCRATCH_TASK or scenario not in (None, task_scenario(task)):
        return _OF_SCRATCH
    return _OF_SCRATCH | {"scenarios": [{"base": name} for name in TASKS if name.endswith("-v1")]}


def _for_guided(fields: dict[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    defaults = _OF_GUIDED | {"vary": usual.get("vary", {})}
    _refuse_changes(fields, _NOT_OF_GUIDED, defaults, "guided flight")
    if fields.get("algo") == GUIDED:
        _refuse_changes(fields, ("guided",), defaults, GUIDED)
        return defaults | _OF_RAYS
    on_policy = fields.get("algo", "ppo") == "ppo"
    return defaults | ({"hyperparameters": _GUIDED_PPO} if on_policy else _OFF_POLICY)


def _refuse_changes(
    fields: dict[str, Any], names: tuple[str, ...], defaults: Mapping[str, Any], method: str
) -> None:
    for name in names:
        default = defaults.get(name, Recipe.model_fields[name].default)
        if fields.get(name, default) != default:
            raise ValueError(f"{name} means nothing to {method}. Leave it out.")


def _for_own(fields: dict[str, Any], own: OwnTask | None) -> dict[str, Any]:
    """Our shaping would replace the reward of a user's wrappers, and they may break a symmetry."""
    if own is None:
        return fields
    unfit = ("shared", "folded") if own.reshaped else ()
    if asked := [name for name in unfit if fields.get(name)]:
        raise ValueError(f"{asked[0]}: {own.name} changes the spaces, so this must be false.")
    if own.has_objective and fields.get("shaped"):
        raise ValueError("shaped: that would replace your objective, so it must be false.")
    off = ("shaped", "folded", *unfit) if own.wrappers else ("shaped",) * own.has_objective
    return {"allocation": own.allocation} | dict.fromkeys(off, False) | fields


def _with_defaults(
    fields: dict[str, Any], usual: Mapping[str, Any], task: str, scenario: BaseScenario | None
) -> dict[str, Any]:
    if set(fields) == set(Recipe.model_fields):  # a stored run's, whatever the defaults are today
        return fields
    defaults, algo = dict(usual), usual.get("algo", "ppo")
    tuned = defaults.pop("hyperparameters", {})
    own = fields.get("hyperparameters", {})
    if fields.get("algo", algo) == algo and isinstance(own, dict):
        fields = fields | {"hyperparameters": dict(tuned) | own}
    # The world's variety must not override a scenario or a field that the user chose.
    if ("scenarios" in fields and algo != SCRATCH) or fields.get("cities") is not None:
        defaults.pop("vary", None)
    elif scenario is not None and "vary" in defaults:
        plain = task_scenario(task)
        defaults["vary"] = {
            name: choice
            for name, choice in defaults["vary"].items()
            if getattr(scenario, name) == getattr(plain, name)
        }
    return defaults | fields


def _counts(value: Any) -> Any:
    """TOML reads 1e6 as a float, which a field for a count would refuse."""
    if isinstance(value, list):
        return [_counts(item) for item in value]
    if isinstance(value, dict) and value.keys() == {"from", "to"}:
        return {end: _counts(item) for end, item in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else rounded_count(value)


def _read_entry(file: Path | None, entry: object) -> object:
    if isinstance(entry, str):
        file = (file.parent if file else Path()) / Path(entry).expanduser()
        entry = read_document(file)
    if not isinstance(entry, dict):
        return entry
    return ({SOURCE_FILE: str(file.absolute())} if file else {}) | fold_keys(entry.items())
