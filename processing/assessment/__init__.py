"""How far a survey can be relied on: `coverage` says where, and `verdict` how well."""
