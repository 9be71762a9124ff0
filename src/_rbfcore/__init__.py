"""The compiled engine of rbfcore. Nothing here is public."""
