"""Power networks from the files of other tools, written out as a model over tables."""
