"""Writes the JSON Schemas and the OpenAPI description into docs/schemas/."""

import json
from pathlib import Path

from spcstream.web.openapi import description, schemas

FOLDER = Path(__file__).parent.parent / "docs" / "schemas"

if __name__ == "__main__":
    for name, content in {**schemas(), "openapi": description()}.items():
        (FOLDER / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
