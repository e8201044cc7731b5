"""Check the workflow's config before anything runs, and name every fault in it."""

import difflib
import math
import operator
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import jsonschema
import yaml

ROOT = Path(__file__).parent.parent


def _errors(config: dict[str, Any]) -> list[jsonschema.ValidationError]:
    schema = yaml.safe_load((ROOT / "config" / "schema.yaml").read_text(encoding="utf-8"))
    return list(jsonschema.Draft202012Validator(schema).iter_errors(config))


def _parsed(text: str) -> Any:
    for parse in (int, float):
        with suppress(ValueError):
            number = parse(text)
            return number if math.isfinite(number) else text
    return {"true": True, "false": False}.get(text.lower(), text)


def parse_text_values(config: dict[str, Any]) -> None:
    """Snakemake leaves the nested values of `--config` as text. Read those that mustn't be."""
    for error in _errors(config):
        if error.validator == "type" and isinstance(error.instance, str):
            *parents, key = error.absolute_path
            reduce(operator.getitem, parents, config)[key] = _parsed(error.instance)


def _schema_faults(config: dict[str, Any]) -> Iterator[str]:
    for error in _errors(config):
        path = [str(key) for key in error.absolute_path]
        if error.validator != "additionalProperties":
            yield f"{'.'.join(path)}: {error.message}"
            continue
        known = error.schema["properties"]
        for key in error.instance.keys() - known.keys():
            nearest = difflib.get_close_matches(str(key), known, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
            yield f"{'.'.join([*path, str(key)])}: unknown key; {hint}"


def _box_faults(config: dict[str, Any]) -> Iterator[str]:
    ranges = {f"box.{name}": bounds for name, bounds in config["box"].items()}
    ranges |= {f"{name}.mu_box": config[name]["mu_box"] for name in ("oil", "stocks")}
    for key, (low, high) in ranges.items():
        name = "mu" if key.endswith("mu_box") else key.removeprefix("box.")
        if not low < high:
            yield f"{key}: the first bound must be below the second"
        elif not low <= config["start"][name] <= high:
            yield f"start.{name}: it must lie inside {key}"


def _joint_faults(config: dict[str, Any]) -> Iterator[str]:
    yield from _box_faults(config)
    for name in ("synthetic", "coffee"):
        if config[name]["pmh"]["burn_in"] > config[name]["pmh"]["iterations"] - 50:
            yield f"{name}.pmh.burn_in: it must leave at least 50 of the iterations"
    if config["synthetic"]["race_evaluations"] <= config["gpo"]["initial"]:
        yield "synthetic.race_evaluations: it must exceed gpo.initial"
    if config["var"]["draws"] * (1 - config["var"]["level"]) < 5:
        yield "var.draws: too few to reach var.level"
    for name, portfolio in config["portfolios"].items():
        for file in portfolio["files"]:
            if not Path(file).is_file():
                yield f"portfolios.{name}.files: there is no file {file}"


def faults(config: dict[str, Any]) -> list[str]:
    return sorted(_schema_faults(config)) or list(_joint_faults(config))
