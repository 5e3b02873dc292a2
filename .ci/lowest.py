"""Prints pip constraints that hold each dependency in pyproject.toml at its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for_users = (each for name in extras.keys() - {"test", "lint"} for each in extras[name])
for requirement in sorted([*project["dependencies"], *for_users]):
    name, version = requirement.partition(";")[0].split(
        ">="
    )  # so one with no lower bound is an error
    print(f"{name.partition('[')[0]}=={version}")
