"""How far a finished survey can be trusted: where it saw the trees, and a plain verdict."""
