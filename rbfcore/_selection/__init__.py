"""The public calls, which choose what the user left open and then run a method."""
