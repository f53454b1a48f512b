"""Prints constraints for pip that hold each library of the plain install and its extras at its lowest version."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name in ("s3", "serve", "studies") for each in project["optional-dependencies"][name]]
    for requirement in project["dependencies"] + extras:
        print(re.sub(r"(\[.*\])?>=", "==", requirement))
