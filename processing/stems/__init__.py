"""From placed points to the ground and measured trees, for drives and registered clouds alike.

`forest` runs the stages. The points go to disk (`spool`) and come back a `tile` at a time. In each tile, `seeds` finds
places to try, `tracking` follows a stem up and down, `sleeve` cuts out its points, `surface` fits them, `evidence`
says whether they are a stem, `stem` sums it up and `height` looks for its top. Then `neighbours` drops doubles, and
`felling` asks the `beams` what became of each. `trees`, `coverage` and `findings` make the survey's parts.
"""

from processing.stems.forest import measure_forest

__all__ = ["measure_forest"]
