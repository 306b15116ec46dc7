"""`onebit-mc run`: run or continue a study."""

import sys
import warnings
from pathlib import Path

import xarray as xr

from onebit_mc.analysis import tables
from onebit_mc.cli.commands.output import announce, print_run_table
from onebit_mc.config.overrides import parse_overrides
from onebit_mc.config.planner import Planner
from onebit_mc.config.study_file import as_study_file
from onebit_mc.config.yaml_files import portable
from onebit_mc.results.store import load
from onebit_mc.study.runner import execute


def main(words: list[str], multirun: bool, cfg: str | None, config_name: str | None, config_dir: str | None) -> int:
    """Run the study, print its table and draw its figures; or with `cfg`, only print its config."""
    study = None
    if words and _names_a_study(words[0]):
        study, *words = words
    if study and config_name:
        raise ValueError(f"give either the study {study} or --config-name {config_name}, not both")
    folder = Path(config_dir).expanduser() if config_dir else None
    if folder and not folder.is_dir():
        raise ValueError(f"--config-dir {config_dir}: no such folder")

    overrides = parse_overrides(words, multirun=multirun or cfg is not None)
    planner = Planner(_find_study(study, config_name, folder), overrides, config_dir=folder)
    if cfg:
        print(portable(as_study_file(planner.request(allow_missing=True)), sys.stdout.encoding), end="")
        return 0

    request = planner.request()
    results = execute(planner, request, progress=True)
    print_run_table(results)
    announce([Path(results.encoding["source"])])
    if request.plan.run.plot:
        from onebit_mc.cli.commands.plot import draw_all  # slow to import

        try:
            draw_all(load(results.encoding["source"]))  # the figures are saved beside the file, so they show all of it
        except ValueError as error:  # the results are safe, and `plot` can try again
            warnings.warn(f"no figure: {error}. Any figure from an earlier run is unchanged", stacklevel=1)
    return report_failures(results)


def _names_a_study(word: str) -> bool:
    """Return whether a command-line word names a study, and is not an override."""
    is_override = "=" in word or word.startswith("~")
    return not is_override or Path(word).exists()


def _find_study(study: str | None, config_name: str | None, config_dir: Path | None) -> str | Path | None:
    """Return the study's file if one is found, or else the study's name as it was given.

    As in Hydra, the primary config lies in the config folder, and is called `config` unless another name is given.
    """
    name = study or config_name
    if config_dir:
        candidates = [config_dir / (name or "config")]
    elif config_name:
        candidates = [Path(config_name), Path("conf", config_name)]
    else:
        candidates = []
    for candidate in candidates:
        for ending in ("", ".yaml", ".yml"):
            if Path(f"{candidate}{ending}").is_file():
                return Path(f"{candidate}{ending}")
    return name


def report_failures(results: xr.Dataset) -> int:
    """Print the failed trials, and return the exit code."""
    lines = tables.failures(results)
    if not lines:
        return 0
    print("error: " + "\n".join(lines), file=sys.stderr)
    return 1
