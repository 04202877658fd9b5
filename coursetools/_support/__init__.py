"""Small tools for every layer: argument checks, safe writing, tables, compilation and threads."""
