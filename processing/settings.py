"""What a log cannot tell. With no settings at all, the result is right for every supported sensor."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from processing.errors import InputError
from processing.georeference.grids import metric_crs
from processing.logs.rig import RigProfile
from processing.mensuration import REGIONS, species_named
from processing.paths import AnyPath

TEXT_SETTINGS = {"stand": ("species", "region"), "georeference": ("crs", "elevation_model")}


@dataclass(frozen=True)
class Settings:
    """All are optional. A value that cannot be right raises `InputError` at once.

    >>> settings = Settings(RigProfile(antenna_offset_m=(-0.5, 0, 0.3)), species="pine", crs="EPSG:3067")
    >>> Settings(species="triffid")
    Traceback (most recent call last):
    processing.errors.InputError: The species 'triffid' is not known: give its scientific name, or leave it out.
    """

    rig: RigProfile = field(default_factory=RigProfile)
    species: str | None = None  # of the stand, for the height and taper models
    region: str | None = None  # whose models those are
    crs: str | None = None  # of the result
    elevation_model: Path | None = None  # a GeoTIFF to lay the heights on

    def __post_init__(self) -> None:
        """A mistake is named now, and not after an hour of processing."""
        if self.species and species_named(self.species) is None:
            raise InputError(f"The species '{self.species}' is not known: give its scientific name, or leave it out.")
        if self.region and self.region not in REGIONS:
            raise InputError(f"The region '{self.region}' is not one of {', '.join(REGIONS)}.")
        if self.crs:
            metric_crs(self.crs)
        if self.elevation_model:
            file = Path(self.elevation_model)
            object.__setattr__(self, "elevation_model", file)  # it may have been given as text
            if not file.is_file():
                raise InputError(f"The elevation model {file} does not exist.")

    @classmethod
    def read(cls, file: AnyPath) -> "Settings":
        """From a TOML or JSON file with the tables `rig`, `stand` and `georeference`."""
        file = Path(file)
        try:
            raw = file.read_bytes()
            is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
            tables = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
            return cls._from_tables(tables, file.parent)
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror}.") from error
        except ValueError as error:
            raise InputError(f"{file} is not TOML or JSON in UTF-8: {error}.") from error
        except InputError as error:
            raise InputError(f"{file}: {error}") from error

    @classmethod
    def _from_tables(cls, tables: Mapping[str, Any], folder: Path) -> "Settings":
        values: dict[str, Any] = {}
        for name, table in tables.items():
            if name not in ("rig", *TEXT_SETTINGS) or not isinstance(table, dict):
                raise InputError(f"'{name}' is not one of the tables [rig], [stand] and [georeference].")
            if name == "rig":
                values["rig"] = RigProfile.from_mapping(table)
                continue
            for key, value in table.items():
                if key not in TEXT_SETTINGS[name]:
                    raise InputError(f"[{name}] has no setting '{key}'; it takes {' and '.join(TEXT_SETTINGS[name])}.")
                if not isinstance(value, str | None):
                    raise InputError(f"'{key}' in [{name}] must be text in quotes.")
                if value:
                    values[key] = folder / value if key == "elevation_model" else value
        return cls(**values)

    def to_tables(self) -> dict[str, Any]:
        model = self.elevation_model and self.elevation_model.name
        return {
            "rig": self.rig.to_mapping(),
            "stand": {"species": self.species, "region": self.region},
            "georeference": {"crs": self.crs, "elevation_model": model},
        }
