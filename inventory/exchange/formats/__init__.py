"""Writers of the export formats. They take plain values and know nothing of the database."""
