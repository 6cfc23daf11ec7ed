"""The HTTP plumbing that all apps share: errors, parsing, paging, middleware, the schema and the pages' entry."""
