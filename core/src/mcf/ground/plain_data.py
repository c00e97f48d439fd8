"""Copies of users' and plugins' values as plain lists, dictionaries, numbers and text."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def as_data(value: Any, strict: bool = False) -> Any:
    """A copy as JSON would return it. With `strict`, None stands for any number that is not finite."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, Path | Mapping):
            return str(item) if isinstance(item, Path) else dict(item)
        raise TypeError(f"a {type(item).__name__} is not JSON data: use numbers, text, lists and dictionaries")

    text = json.dumps(value, default=convert)
    return json.loads(text, parse_constant=lambda word: None if strict else math.nan if word == "NaN" else float(word))
