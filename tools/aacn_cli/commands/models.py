"""aacn models"""

import json

from aacn_cli import options

_SHOWN = ("name", "outcome", "scope", "level", "link", "threshold", "source")


def models(as_json: options.Json = False) -> None:
    """List the injury models that come with aacn, one JSON object a line with --json.

    Example: aacn models
    """
    from aacn.injury.catalogue import load_model, model_names

    for model in map(load_model, model_names()):
        file = model.file
        thresholds = sorted({equation.threshold or file.threshold for equation in file.equations})
        if as_json:
            shown = {name: getattr(file, name) for name in _SHOWN}
            print(json.dumps(shown | {"thresholds": thresholds, "inputs": list(model.possible)}))
            continue
        high = " or ".join(f"{100 * threshold:.3g}%" for threshold in thresholds)
        print(f"{file.name}: {file.outcome}")
        print(f"  form    {file.link}, by {file.level}; high from {high}")
        print(f"  inputs  {', '.join(model.possible)}\n  scope   {file.scope}\n  source  {file.source}\n")
