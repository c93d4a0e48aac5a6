"""Where a policy comes from: a shipped name, stored weights, a .zip, a module or an object."""

import functools
import inspect
import re
import sys
from collections.abc import Collection
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from lawn_gym.evaluation.seeds import derived
from lawn_gym.policies import catalogue, checkpoint
from lawn_gym.policies.calling import Caller, owner, parameters, signature
from lawn_gym.policies.foreign import fit_model, is_model
from lawn_gym.policies.network import Network
from lawn_gym.settings.documents import fold_keys
from lawn_gym.support import modules
from lawn_gym.support.checks import Array, require_extra, unknown
from lawn_gym.world.policy import Uniform

_FACTORY = re.compile(r"(.+\.py|[\w.]+):(\w+)")
_SETTINGS = re.compile(r"([\w+-]+):(\w+=[\w.+-]+(?:, ?\w+=[\w.+-]+)*)")
_OWN_SETTINGS = re.compile(r"(.+?(?:\.py|\w):\w+):(\w+=[^,=]+(?:, ?\w+=[^,=]+)*)")
_NAME_IT = "It was given an observation; if it is a factory, name its parameter `env`."


class Entrant(NamedTuple):
    """A policy in a leaderboard. Entrants with one label are runs of one row."""

    label: str
    source: Any  # text, or the policy itself
    home: str = ""  # the folder that relative paths and modules are found from
    settings: tuple[tuple[str, Any], ...] = ()  # keywords of its factory

    @property
    def name(self) -> str:
        if isinstance(self.source, str):
            return self.source + _spelled(
                self.settings, "," if split_settings(self.source)[1] else ":"
            )
        kind = self.source if isinstance(self.source, type) else type(self.source)
        return kind.__name__ + _spelled(self.settings, ":")

    @property
    def kind(self) -> str | None:
        return _kind(self.source, Path(self.home)) if isinstance(self.source, str) else "object"

    @property
    def path(self) -> Path:
        return Path(self.home) / Path(self.source).expanduser()


def split_settings(text: str) -> tuple[str, dict[str, Any]]:
    """A shipped policy's name and its settings, from text such as mpc:rollouts=500,replan=false."""
    found = _SETTINGS.fullmatch(text)
    if not found or found[1] not in catalogue.summaries():
        return text, {}
    pairs = (pair.split("=") for pair in found[2].split(","))
    return found[1], fold_keys((name, read_setting(value)) for name, value in pairs)


def read_setting(text: str) -> Any:
    """A whole number, another number, a switch, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def _spelled(settings: tuple[tuple[str, Any], ...], start: str) -> str:
    texts = (f"{k}={str(v).lower() if isinstance(v, bool) else v}" for k, v in settings)
    return start + ",".join(texts) if settings else ""


def _split_own(text: str) -> tuple[str, tuple[tuple[str, Any], ...]]:
    """What stands before the settings in text such as mine.py:make:pace=0.25, and those."""
    found = _OWN_SETTINGS.fullmatch(text)
    if not found or Path(text).exists():
        return text, ()
    module = found[1].rpartition(":")[0].rpartition("=")[2]
    is_module = module.endswith(".py") or module in sys.modules
    is_module = is_module or bool(modules.source_files(Path.cwd(), module))
    if not is_module and _kind(text.rpartition("=")[2], Path.cwd()):  # a label with two colons
        return text, ()
    pairs = [pair.strip().split("=") for pair in found[2].split(",")]
    if len(settings := {name: read_setting(value) for name, value in pairs}) < len(pairs):
        raise ValueError(f"{text} gives a setting twice. Keep one.")
    return found[1], tuple(sorted(settings.items()))


def settings_of(entrant: Entrant, task: str) -> Collection[str]:
    """The names of those that it is known to take."""
    if entrant.kind == "shipped":
        entry = catalogue.shipped(task).get(split_settings(entrant.source)[0])
        return entry.settings if entry else ()
    return _settable(find_factory(entrant)) if entrant.kind == "module" else ()


def _settable(factory: Any) -> list[str]:
    """Its keywords, but for the one that gets the environment."""
    known = list(signature(factory).values())
    if known and known[0].default is known[0].empty and "env" not in signature(factory):
        known = known[1:]
    named = (p for p in known if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return [p.name for p in named if p.name != "env"]


def _kind(text: str, home: Path) -> str | None:
    if split_settings(text)[0] in catalogue.summaries():
        return "shipped"
    if _FACTORY.fullmatch(text):
        return "module"
    path = home / Path(text).expanduser()
    if text and path.exists():
        return "zip" if path.suffix.lower() == ".zip" else "weights"
    return None


def enter(source: Any, label: str | None = None) -> Entrant:
    source = str(source) if isinstance(source, PathLike) else owner(source)
    source, settings = _split_own(source) if isinstance(source, str) else (source, ())
    for found in modules.from_main([source]).values():  # A worker could not find it by name.
        source, label = functools.partial(_build, found), source if label is None else label
    entrant = Entrant("", source, str(Path.cwd()), settings)
    if entrant.kind is None:
        if re.search(r"[/\\.]", source):
            raise ValueError(f"{source} does not exist. Check the policy's path.")
        raise unknown("policy", source, catalogue.summaries())
    if entrant.kind == "object" and not callable(getattr(source, "predict", source)):
        raise ValueError(f"A policy needs a predict method, or must be callable; not {source!r}.")
    if isinstance(source, type) and (needed := _required(source)) not in ([], ["env"]):
        raise ValueError(
            f"{entrant.name} is a class that needs {', '.join(needed)}. Give an instance of it, or "
            "let it take only `env`."
        )
    if label is None:
        label = getattr(source, "__name__", entrant._replace(settings=()).name)
    if not isinstance(label, str) or not label.strip() or not label.isprintable():
        raise ValueError(f"The label {label!r} must be one line of visible text.")
    # Otherwise two settings under one label would pass for two training runs.
    return entrant._replace(label=label + _spelled(settings, ":"))


def parse_entrant(text: str) -> Entrant:
    """Read SOURCE or LABEL=SOURCE. Either part may hold an equals sign."""
    head, settings = _split_own(text)
    if settings:
        label, _, source = head.rpartition("=")
        return enter(source + text[len(head) :], label or None)
    cuts = [match.start() for match in re.finditer("=", text)]
    kind = _kind(text, Path.cwd())
    if not cuts or kind in ("zip", "weights"):
        return enter(text)
    last = text[cuts[-1] + 1 :]  # A label may look like settings, as in mpc:old=runs.
    if kind == "shipped" and (last[0].isdigit() or not _kind(last, Path.cwd())):
        return enter(text)
    found = (cut for cut in cuts if _kind(text[cut + 1 :], Path.cwd()) not in (None, "module"))
    cut = next(found, cuts[-1])
    return enter(text[cut + 1 :], text[:cut])


def _locate(entrant: Entrant) -> tuple[Path, str, str]:
    return modules.split(entrant.source, Path(entrant.home))


def find_factory(entrant: Entrant, wanted: str = "") -> Any:
    """Import a `module:factory`. Only a name that does not exist raises `modules.Missing`."""
    folder, module, name = _locate(entrant)
    loaded = modules.load(folder, module, wanted)
    if not hasattr(loaded, name):
        public = [other for other in vars(loaded) if not other.startswith("_")]
        raise modules.Missing(f"{loaded.__file__}: {unknown('factory', name, public)}")
    return getattr(loaded, name)


def is_factory(source: Any) -> bool:
    """Whether this makes a policy: a class, or a function of `env` or of nothing."""
    if isinstance(source, type) or hasattr(source, "predict") or not callable(source):
        return isinstance(source, type)
    return parameters(source) == set() or list(signature(source))[:1] == ["env"]


def _build(factory: Any, env: Any, /, **settings: Any) -> Any:
    known = {name: p for name, p in signature(factory).items() if name not in settings}
    for name in settings if parameters(factory) is not None else ():
        if name not in (settable := _settable(factory)):
            what = getattr(factory, "__name__", "the factory")
            refusal = f"{what} takes no settings. Give it a parameter {name}, or leave that out."
            raise modules.Missing(
                unknown(f"setting of {what}", name, settable) if settable else refusal
            )
    if isinstance(factory, type):  # A setting with a default must not receive the environment.
        if "env" in known and known["env"].kind is not inspect.Parameter.POSITIONAL_ONLY:
            return factory(env=env, **settings)
        passes_on = any(p.kind is p.VAR_POSITIONAL for p in known.values())
        unset = [p.default for p in known.values()][:1] == [None]
        takes_env = bool({*_required(factory)} & {*known}) or passes_on or unset
    else:
        takes_env = parameters(factory) != set()
    takes_env &= next(iter(signature(factory)), None) not in settings
    return factory(env, **settings) if takes_env else factory(**settings)


def load(entrant: Entrant, env: Any, wanted: str = "") -> Any:
    """The policy. `wanted` is the `fingerprint` that it had when the run was planned."""
    kind, policy, settings = entrant.kind, entrant.source, dict(entrant.settings)
    if kind == "module":
        policy = _build(find_factory(entrant, wanted), env, **settings)
    elif is_factory(policy):
        policy = _build(policy, env, **settings) if "env" in signature(policy) else policy()
    if kind in ("object", "module"):
        policy = owner(policy)
        return fit_model(entrant.name, policy, env) if is_model(policy) else policy
    if kind == "zip":
        require_extra("train", "stable_baselines3")
        from lawn_gym.policies.zips import load_model

        return load_model(entrant.path, env)
    if kind == "weights" and not entrant.path.is_dir() and entrant.path.suffix != ".npz":
        raise ValueError(
            f"{entrant.source} is no policy. Give a run's folder, a .npz, a .zip or module:factory."
        )
    if kind == "weights":
        return catalogue.fit_to(
            entrant.path, Network.load(catalogue.weights_file(entrant.path)), env
        )
    name, written = split_settings(entrant.source)
    return catalogue.make(name, env, **written, **settings)


def fingerprint(entrant: Entrant) -> str:
    """A hash of the files that decide the policy's actions. A module must have been loaded."""
    if entrant.kind == "module":
        return modules.version(*_locate(entrant)[:2])
    if entrant.kind == "zip":
        folder = entrant.path.parent
        beside = sorted([*folder.glob("*.pkl"), *folder.glob("*/vecnormalize.pkl")])
        # Statistics are small; a large pickle is a replay buffer.
        small = [file for file in beside if file.stat().st_size < 1 << 24]
        return modules.hash_files([entrant.path, *small])
    weights = [catalogue.weights_file(entrant.path)] if entrant.kind == "weights" else []
    return modules.hash_files(weights)


def surroundings(entrant: Entrant) -> str:
    """A hash of what else may decide them, as far as that can be known."""
    files = modules.neighbours(_locate(entrant)[1]) if entrant.kind == "module" else []
    return modules.hash_files(files)


def identity(entrant: Entrant) -> object:
    """What two names of one policy have in common."""
    if entrant.kind == "object":
        return id(entrant.source)
    if entrant.kind in ("shipped", "module"):
        return (_locate(entrant), entrant.settings) if entrant.kind == "module" else entrant.name
    file = catalogue.weights_file(entrant.path)
    if file.name == "model.zip" and (exported := file.with_name("weights.npz")).is_file():
        file = exported if checkpoint.read_record(file) else file
    return modules.hash_files([file]) if file.is_file() else file


def _required(function: Any) -> list[str]:
    return [
        name
        for name, p in signature(function).items()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


class Actor(Caller):
    """A policy for one environment."""

    making_time = 0.0  # s

    def __init__(self, policy: Any, num_uavs: int, axes: int) -> None:
        super().__init__(policy)
        self._moves = num_uavs, axes

    def reset(self, seed: Any) -> None:
        # Our `random` plans nothing, and its published scores rest on the episode's seed.
        ours = type(self.policy).__module__.startswith("lawn_gym.")
        super().reset(
            seed if ours and isinstance(self.policy, Uniform) else derived(seed, "policy")
        )

    def __call__(self, observation: Array) -> Any:
        first = self._first
        try:
            action = self.ask(observation, 1, self._moves)
        except (AttributeError, ValueError) as error:
            misused = getattr(error, "obj", None) is observation or "env must be" in str(error)
            if misused and first and not hasattr(self.policy, "predict"):
                raise ValueError(f"{error}. {_NAME_IT}") from error
            raise
        if first and (callable(action) or hasattr(action, "predict")):
            raise ValueError(f"It returned a policy in place of an action. {_NAME_IT}")
        return action
