"""Turn a network into a WNTR model."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import library as en
from .model import Network


def wntr_model(network: Network) -> Any:
    """Read the network with WNTR. What its reader refuses is first saved again by EPANET."""
    import wntr

    with tempfile.TemporaryDirectory(prefix="deap-mains-") as folder:
        path = Path(folder, network.name)
        for content in (_as_it_is, _as_epanet_saves_it):
            path.write_text(content(network, path), encoding="utf-8")
            try:
                with warnings.catch_warnings(action="ignore"):
                    model = wntr.network.read_inpfile(str(path))
            except Exception as error:  # The reader raises all kinds.
                cause = error
                continue
            model.name = network.name
            for node, points in network.points("COORDINATES").items():
                if node in network.node_index:
                    model.get_node(node).coordinates = points[-1]
            return model
    raise InputError(
        f"WNTR's reader refuses {network.name} ({cause}), though EPANET opens it."
        " Use the saved design.inp in EPANET, or rename ids that have spaces."
    )


def _as_it_is(network: Network, _path: Path) -> str:
    return "".join(line.strip("\r\n\0\ufeff") + "\n" for line in network.text.lines)


def _as_epanet_saves_it(network: Network, path: Path) -> str:
    project = en.Project(network.text)
    try:
        return project.save(path)
    finally:
        project.close()
