"""The three published studies, each a declaration over one evaluation core."""
