"""`python -m tests.released.schema` rewrites docs/openapi.json from the code. It needs no running service."""

import argparse
import json
import os
from pathlib import Path

import django

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"

# The settings insist on these, but describing the API connects to nothing.
UNUSED_SERVICES = {
    "DATABASE_URL": "postgresql:///unused",
    "REDIS_URL": "redis://",
    "STEMMAP_SECRET_KEY": "unused",
}


def describe_api() -> str:
    os.environ.update(UNUSED_SERVICES, DJANGO_SETTINGS_MODULE="inventory.settings")
    django.setup()
    from drf_spectacular.generators import SchemaGenerator
    from rest_framework.renderers import JSONRenderer

    document = json.loads(JSONRenderer().render(SchemaGenerator().get_schema(public=True)))
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=COMMITTED)
    parser.parse_args().out.write_text(describe_api(), encoding="utf-8")
