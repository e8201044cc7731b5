"""From what a user names to a model and its prior."""

import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gsa.core.errors import InputError, ModelError, require_choice
from gsa.models.base import Model
from gsa.models.checked import require_samplers, seen
from gsa.models.family import BUILT_IN, in_paper
from gsa.models.joint import flattened
from gsa.models.priors import Prior, read_priors
from gsa.models.volatility import VolatilityModel

ModelLike = str | Model | type[Model]
PriorsLike = str | Path | Mapping[Any, Any]


def _from_file(location: str) -> Any:
    file, _, name = location.rpartition(":")
    spec = importlib.util.spec_from_file_location(f"gsa_model_{Path(file).stem}", file)
    if not Path(file).is_file() or spec is None or spec.loader is None:
        raise InputError(f"There is no model file {file}. Check the path in FILE.py:NAME.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise ModelError(f"{file} failed to load: {type(error).__name__}: {error}") from error
    require_choice(f"name in {file}:", name, [key for key in vars(module) if key[0] != "_"])
    return getattr(module, name)


def find_model(model: ModelLike) -> Model:
    """Accepts a built-in name, "FILE.py:NAME", a subclass of `Model` or an instance of one."""
    found: Any = model
    if isinstance(model, str) and ".py:" in model:
        found = _from_file(model)
    elif isinstance(model, str):
        require_choice("model", model, [*BUILT_IN, "FILE.py:NAME"])
        found = BUILT_IN[model]
    if isinstance(found, type) and issubclass(found, Model):
        try:
            found = found()
        except TypeError as error:
            raise ModelError(f"{found.__name__} needs arguments. Name an instance.") from error
    if not isinstance(found, Model):
        raise ModelError(f"{model!r} isn't a model. Write a subclass of gsa.Model.")
    require_samplers(found)
    return found


def usual_priors(model: Model, y: np.ndarray) -> Mapping[str, Any]:
    """The model's default priors. A volatility model gets its family's, even if it sets others."""
    if isinstance(model, VolatilityModel):
        return model.family_priors(seen(y))
    return flattened(model.default_priors(seen(y)))


def find_prior(model: Model, priors: PriorsLike, y: np.ndarray) -> Prior:
    """Accepts "auto", "paper", a file or a dict. What these leave out keeps its default."""
    defaults = model.default_priors(seen(y))
    if not isinstance(defaults, Mapping):
        raise ModelError(
            f"{type(model).__name__} has no priors. Give it a dict `priors` from each "
            "parameter's name to a SciPy distribution."
        )
    if isinstance(priors, Mapping):
        chosen = priors
    elif priors == "auto":
        chosen = {}
    elif priors == "paper":
        chosen = in_paper(model).priors
        if not chosen:
            raise InputError(
                "The paper has priors only for volatility models. Use the model's own: auto."
            )
    else:
        chosen = read_priors(priors)
    defaults = flattened(defaults)
    chosen = flattened(chosen)
    for name in chosen:
        require_choice("parameter in the priors:", name, defaults)
    return Prior({**defaults, **chosen}, model.bounds)
