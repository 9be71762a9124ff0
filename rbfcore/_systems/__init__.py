"""The equations and layouts behind particular methods. They know nothing of `Model`."""
