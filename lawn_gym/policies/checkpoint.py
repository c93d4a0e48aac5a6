"""A run's model.zip: Stable-Baselines3's format, with all that a resumed run needs in one file."""

import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

from lawn_gym.support.storage import check_stamp, write_atomically

RUN_VERSION = 1
_RECORD, _BUFFER = "lawn-gym.json", "replay_buffer.pkl"


def save(path: Path, model: Any, record: dict[str, Any]) -> None:
    data = io.BytesIO()
    model.save(data)
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr(_RECORD, json.dumps(record))
        if getattr(model, "replay_buffer", None) is not None:
            archive.writestr(_BUFFER, pickle.dumps(model.replay_buffer))
    write_atomically(path, data.getvalue())


def read_record(path: Path) -> dict[str, Any] | None:
    """The run's record, or None for a model that was trained some other way."""
    try:
        with zipfile.ZipFile(path) as archive:
            if _RECORD not in archive.namelist():
                return None
            return check_stamp(json.loads(archive.read(_RECORD)), "run", RUN_VERSION, path)
    except zipfile.BadZipFile:
        raise ValueError(
            f"{path} is damaged, or is not a .zip. Restore it or train anew."
        ) from None


def load(path: Path, algorithm: Any, streams: Any) -> Any:
    model = algorithm.load(path, env=streams, device="cpu")
    with zipfile.ZipFile(path) as archive:
        if _BUFFER in archive.namelist():
            model.load_replay_buffer(io.BytesIO(archive.read(_BUFFER)))
    return model
