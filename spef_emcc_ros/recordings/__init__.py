"""Files, bags, datasets, labels and simulated scenes."""
