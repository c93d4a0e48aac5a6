"""Path gains on a grid, as users make, save and load them."""

import hashlib
import io
import math
import zipfile
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lawn_gym.city.maps.radio import gains
from lawn_gym.city.maps.radio import points as scattered
from lawn_gym.city.maps.radio.plausibility import check_measured, check_plausible
from lawn_gym.city.model.ground import MAX_STATIONS
from lawn_gym.settings.fields import LIGHT_SPEED
from lawn_gym.support.checks import Array, finite, unknown
from lawn_gym.support.storage import write_atomically

VERSION = 1
MAX_BYTES = 1 << 30  # of a file's arrays, unpacked
SAME_CARRIER = 0.005  # the share by which two may differ
_GRID = ("x", "y", "z", "stations", "carrier_frequency")
_GAINS = ("path_gain", "path_gain_db")
_GUESSES = ("filled", "farthest_guess")


class RadioMap:
    """Mean path gains between isotropic antennas, for the city's field `radio_map`.

    Give `path_gain` (linear) or `path_gain_db`, of shape (stations, z, y, x). The axes rise, and
    they and the `stations`, (S, 3), are in the city's metres. Zeros and NaN are holes, which are
    filled from their neighbours. The arguments are its read-only attributes.

    Example:
        >>> import numpy as np
        >>> city = lawn_gym.CityScenario()
        >>> def gain(station, points):
        ...     return 1e-6 / np.linalg.norm(points - city.site.stations[station], axis=1) ** 2.2
        >>> radio_map = lawn_gym.RadioMap.from_function(city, gain)
        >>> gym.make("LAWN-City-v1", radio_map=radio_map).unwrapped.scenario.buildings is None
        True
    """

    def __init__(
        self,
        path_gain: ArrayLike | None = None,
        *,
        path_gain_db: ArrayLike | None = None,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        stations: ArrayLike,
        carrier_frequency: float,
    ) -> None:
        name, values = gains.choose_unit(path_gain, path_gain_db)
        if values.ndim < 3 and np.size(x) == np.size(y) == np.size(z) in values.shape:
            raise ValueError(
                "x, y and z list a point for each gain, but must be the axes of a grid. "
                "RadioMap.from_points puts scattered points on one."
            )
        axes = _axis("z", z, 1), _axis("y", y, 2), _axis("x", x, 2)
        grid = gains.Grid(_stations(stations), *axes, _frequency(carrier_frequency))
        _check_size(grid)
        decibels = gains.in_decibels(name, np.atleast_2d(values))
        gains.check_shape(name, values, grid)
        filled, farthest = gains.fill_holes(decibels, grid)
        check_plausible(decibels, grid)
        self._hold(grid, decibels, filled, farthest)

    def _hold(self, grid: gains.Grid, decibels: Array, filled: int, farthest: float) -> Self:
        hashed = hashlib.sha256(repr((grid.shape, grid.carrier_frequency)).encode())
        for array in (*grid[:4], decibels):
            hashed.update(np.ascontiguousarray(array).data)
            array.flags.writeable = False
        vars(self).update(grid._asdict(), _grid=grid, path_gain_db=decibels, filled=filled)
        vars(self).update(farthest_guess=farthest, digest=hashed.hexdigest()[:24])
        return self

    x: Array
    y: Array
    z: Array
    stations: Array
    carrier_frequency: float
    path_gain_db: Array
    filled: int  #: How many holes were filled.
    farthest_guess: float  #: The greatest distance of a filled gain from the data, in m.
    digest: str  #: A hash of the gains and their grid.
    _grid: gains.Grid

    @property
    def path_gain(self) -> Array:
        return 10 ** (self.path_gain_db.astype(float) / 10)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A RadioMap never changes. Make a new one from its arrays.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadioMap) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<RadioMap {self.digest} of shape {self.path_gain_db.shape}>"

    @classmethod
    def from_function(
        cls,
        scenario: Any,
        gain: Callable[[int, Array], ArrayLike],
        step: float | None = None,
        heights: ArrayLike | None = None,
    ) -> Self:
        """Tabulate the linear `gain(station, points)`, for a station's index and points (n, 3).

        The grid covers the scenario's area in steps of `step` metres, by default two cells. The
        `heights` are by default as far apart, and reach one step beyond the corridor.
        """
        grid = _grid_of(scenario, step, heights)
        points = grid.points()
        found = [np.asarray(gain(station, points.copy())) for station in range(grid.shape[0])]
        if wrong := [part.shape for part in found if part.shape != (len(points),)]:
            raise ValueError(
                f"gain must return one number a point, ({len(points)},), not {wrong[0]}."
            )
        return cls(np.reshape(found, grid.shape), **grid._asdict())

    @classmethod
    def from_points(
        cls,
        scenario: Any,
        points: ArrayLike,
        path_gain: ArrayLike | None = None,
        *,
        path_gain_db: ArrayLike | None = None,
        station: ArrayLike | None = None,
        step: float | None = None,
        heights: ArrayLike | None = None,
    ) -> Self:
        """Interpolate the gain over free space between measured `points`, (n, 3).

        The gains are (n, stations), with NaN for a station that was not heard, or (n,) with the
        index of each one's `station`. The grid is as in `from_function`. `farthest_guess` tells how
        far from the data a gain was guessed, and a warning comes if that is over 50 m.
        """
        grid, places = _grid_of(scenario, step, heights), finite("points", points)
        if places.ndim != 2 or places.shape[1] != 3:
            raise ValueError(f"points has the shape {places.shape}. Give rows of x, y and z.")
        name, values = gains.choose_unit(path_gain, path_gain_db)
        decibels = gains.in_decibels(name, values.reshape(1, -1)).reshape(values.shape)
        decibels = scattered.by_station(decibels, station, len(places), grid.shape[0])
        table, distances = scattered.interpolate(places, decibels, grid)
        check_measured(decibels, places, table, grid)
        spacing = float(np.diff(grid.x).mean())
        scattered.warn_if_far(distances, spacing)
        guessed = int(np.count_nonzero(distances > spacing / 2))
        return object.__new__(cls)._hold(grid, table, guessed, float(distances.max()))

    @classmethod
    def from_sionna(
        cls,
        maps: Sequence[Any],
        stations: ArrayLike | None = None,
        carrier_frequency: float | None = None,
    ) -> Self:
        """Stack Sionna RT's planar radio maps, one for each height, in any order.

        Trace them with one isotropic transmit antenna. The `stations` and the `carrier_frequency`
        are those that the maps remember, unless you give them.
        """
        maps = list(maps) if isinstance(maps, list | tuple) else [maps]
        if not all(hasattr(m, "cell_centers") and hasattr(m, "path_gain") for m in maps or [None]):
            raise ValueError("maps must be a list of what Sionna's RadioMapSolver returns.")
        planes = [(_numpy(m.cell_centers), m) for m in maps]
        if any(centres.ndim != 3 or centres.shape[2] != 3 for centres, _ in planes):
            raise ValueError(
                "The maps must be planar. For one on a mesh, give its cells' centres and gains to "
                "RadioMap.from_points."
            )
        planes.sort(key=lambda plane: plane[0][..., 2].min())
        first, _ = planes[0]
        for centres, _ in planes:
            if centres.shape != first.shape:
                raise ValueError("The maps must have one size and cell_size.")
            level = np.broadcast_arrays(first[:1, :, 0], first[:, :1, 1], centres[0, 0, 2])
            if abs(centres - np.stack(level, -1)).max() > 0.01:
                raise ValueError("The maps must have one centre in x and y, and no orientation.")
        try:
            places = [_numpy(m._tx_positions).T for m in maps] if stations is None else [stations]
            carrier_frequency = (
                carrier_frequency or LIGHT_SPEED / _numpy(maps[0]._wavelength).item()
            )
        except AttributeError:
            raise ValueError(
                "Give stations and carrier_frequency, which these maps lack."
            ) from None
        _check_carriers(maps, _frequency(carrier_frequency))
        if not all(np.array_equal(other, places[0]) for other in places):
            raise ValueError("The maps must have the same transmitters, in the same order.")
        values = np.stack([_numpy(m.path_gain) for _, m in planes], 1)
        axes: Any = {"x": first[0, :, 0], "y": first[:, 0, 1], "z": [c[0, 0, 2] for c, _ in planes]}
        return cls(values, **axes, stations=places[0], carrier_frequency=carrier_frequency)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read an .npz file of the constructor's arguments. It loads no pickle."""
        try:
            arrays = _read(Path(path).expanduser())
            if missing := [name for name in _GRID if name not in arrays]:
                raise ValueError(f"It lacks {', '.join(missing)}, and has {', '.join(arrays)}.")
            made = cls(**{name: arrays.get(name) for name in (*_GAINS, *_GRID)})  # type: ignore[arg-type]
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if not made.filled:
            vars(made).update(zip(_GUESSES, _guesses(arrays), strict=True))
        return made

    def save(self, path: str | PathLike[str]) -> None:
        """Write the .npz file, with its holes filled."""
        if Path(path).suffix.lower() != ".npz":
            raise ValueError(f"A radio map's file must end in .npz, which {path} does not.")
        write_atomically(Path(path).expanduser(), self.to_bytes())

    def centred(self) -> Self:
        """The same map and stations, moved so that its middle is the origin, as a city's is."""
        middle, grid = np.array([self.x[[0, -1]].mean(), self.y[[0, -1]].mean(), 0]), self._grid
        grid = grid._replace(
            x=self.x - middle[0], y=self.y - middle[1], stations=self.stations - middle
        )
        return object.__new__(type(self))._hold(
            grid, self.path_gain_db, self.filled, self.farthest_guess
        )

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        arrays = {name: getattr(self, name) for name in (_GAINS[1], *_GRID, *_GUESSES)}
        np.savez_compressed(buffer, version=VERSION, **arrays)
        return buffer.getvalue()


def from_bytes(data: bytes) -> RadioMap:
    """A map that `to_bytes` wrote. It was checked when it was made, and is not warned of again."""
    arrays = _read(io.BytesIO(data))
    stations, z, y, x, frequency = (arrays[name] for name in gains.Grid._fields)
    grid = gains.Grid(stations, z, y, x, float(frequency))
    if arrays[_GAINS[1]].shape != grid.shape:
        raise ValueError("Its gains do not fit its axes.")
    return object.__new__(RadioMap)._hold(grid, arrays[_GAINS[1]], *_guesses(arrays))


def _guesses(arrays: dict[str, Array]) -> tuple[int, float]:
    return int(arrays.get("filled", 0)), float(arrays.get("farthest_guess", 0))


def _read(file: Path | IO[bytes]) -> dict[str, Array]:
    known = (*_GAINS, *_GRID, *_GUESSES, "version")
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            names = {name.removesuffix(".npy"): name for name in archive.namelist()}
            arrays = {
                name: np.lib.format.read_array(archive.open(names[name]), allow_pickle=False)
                for name in (names.keys() & known if size <= MAX_BYTES else ())
            }
    except FileNotFoundError:
        raise ValueError("It does not exist. Check the path.") from None
    except Exception as error:  # zipfile, zlib and NumPy each have errors of their own.
        raise ValueError(
            f"It is no .npz file of plain arrays ({error}). Write it with numpy.savez."
        ) from None
    if size > MAX_BYTES:
        raise ValueError(
            f"It unpacks to {size >> 20:,} MiB, and the limit is {MAX_BYTES >> 20:,}. Use float32, "
            "or a coarser grid."
        )
    if (version := arrays.get("version", np.array(VERSION))).ravel().tolist() != [VERSION]:
        raise ValueError(
            f"It has version {version}, and this lawn-gym reads {VERSION}. Upgrade it."
        )
    if not arrays.keys() & _GAINS:
        other = next((name for name in names if name not in known), "")
        hint = f" {unknown('array', other, _GAINS)}" if other else ""
        raise ValueError(f"It has no path_gain or path_gain_db.{hint}")
    return arrays


def _grid_of(scenario: Any, step: float | None, heights: ArrayLike | None) -> gains.Grid:
    if not hasattr(scenario, "site"):
        raise ValueError("scenario must be a CityScenario, such as env.unwrapped.scenario.")
    site, (floor, top) = scenario.site, scenario.corridor
    step = 2 * site.cell if step is None else float(finite("step", step))
    if not step >= 0.1:
        raise ValueError(f"step must be 0.1 m or more, not {step:g}.")
    x, y = (np.linspace(-side / 2, side / 2, math.ceil(side / step) + 1) for side in site.size)
    if heights is None:
        low = max(floor - step, 0)
        heights = np.linspace(low, top + step, math.ceil((top + step - low) / step) + 1)
    z, frequency = _axis("heights", heights, 1), LIGHT_SPEED / scenario.wavelength
    _check_size(grid := gains.Grid(site.stations, z, y, x, frequency))
    return grid


def _numpy(tensor: Any) -> Array:
    return np.asarray(tensor.numpy() if hasattr(tensor, "numpy") else tensor)


def _check_carriers(maps: Sequence[Any], frequency: float) -> None:
    traced = [LIGHT_SPEED / _numpy(m._wavelength).item() for m in maps if hasattr(m, "_wavelength")]
    if any(abs(one / frequency - 1) > SAME_CARRIER for one in traced):
        listed = " and ".join(dict.fromkeys(f"{one / 1e9:.4g}" for one in [frequency, *traced]))
        raise ValueError(
            f"The maps and carrier_frequency must have one carrier, but have {listed} GHz. Trace "
            "every height at the same scene.frequency."
        )


def _axis(name: str, given: object, fewest: int) -> Array:
    axis = np.atleast_1d(np.squeeze(finite(name, given))).copy()
    if axis.ndim != 1 or len(axis) < fewest:
        raise ValueError(
            f"{name} must list {fewest} or more coordinates, not the shape {axis.shape}."
        )
    if not (np.diff(axis) > 0).all():
        raise ValueError(f"{name} must rise. Sort it, and the gains along that axis with it.")
    return axis


def _stations(given: object) -> Array:
    stations = np.atleast_2d(finite("stations", given)).copy()
    if stations.ndim != 2 or stations.shape[1] != 3 or not 1 <= len(stations) <= MAX_STATIONS:
        raise ValueError(
            f"stations has the shape {stations.shape}. Give a row of x, y and z for each of 1 to "
            f"{MAX_STATIONS} stations."
        )
    return stations


def _frequency(given: object) -> float:
    frequency = finite("carrier_frequency", given)
    if frequency.size != 1 or not 1e6 <= frequency.item() <= 1e14:
        raise ValueError(f"carrier_frequency must be one number in Hz, such as 4.9e9, not {given}.")
    return frequency.item()


def _check_size(grid: gains.Grid) -> None:
    if 4 * math.prod(grid.shape) > MAX_BYTES - (1 << 20):
        raise ValueError(
            f"A map of {math.prod(grid.shape):,} gains passes the limit of {MAX_BYTES >> 20:,} "
            "MiB. Use a coarser grid."
        )
