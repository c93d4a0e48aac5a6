import json
import re
import tempfile

import pytest

from tests.helpers import ROOT


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_notebook_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in cells:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            exec(re.sub(r"^(STEPS|EPISODES) = .*", r"\1 = 2", source, flags=re.M), names)
        else:
            assert all(
                (ROOT / "docs" / page).exists() for page in re.findall(r"\]\((.*?)\)", source)
            )
    assert names["table"].index[0] == "mpc" and len(names["axes"].patches) == 4
