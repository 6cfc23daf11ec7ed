"""The HTTP plumbing that all apps share: errors, parsing, paging, middleware and the pages' entry."""
