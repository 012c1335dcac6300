"""The commented config that `init` writes."""

import json
from pathlib import Path
from string import Template

from coldflex_edge.limits import USUAL_SENSOR_ACCURACY_K
from coldflex_shared.errors import InputError
from coldflex_shared.topics import check_site_id


def check_site_option(site: str) -> None:
    try:
        check_site_id(site)
    except ValueError as error:
        raise InputError(f"--site: {error}") from None


def first_config(site: str, state_dir: Path, *, control: bool) -> str:
    check_site_option(site)
    template = Template(Path(__file__).with_name("gateway.yaml").read_text("utf-8"))
    return template.substitute(
        site=site,
        mode="control" if control else "observe",
        state_dir=json.dumps(str(state_dir)),
        sensor_accuracy_k=0 if control else USUAL_SENSOR_ACCURACY_K,
    )


def write_first_config(path: Path, site: str, state_dir: Path, *, control: bool) -> None:
    text = first_config(site, state_dir, control=control)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(mode=0o600, exist_ok=False)  # it will hold the broker's password
    except FileExistsError:
        raise InputError(f"{path}: exists already; move it or choose another --config") from None
    path.write_text(text, "utf-8")
