"""The methods, a module each, and the `Model` that gives them one face."""
