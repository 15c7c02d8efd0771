"""Reading one carriageway's lanes, limits and ramps from a map."""
