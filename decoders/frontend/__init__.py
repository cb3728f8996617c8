"""From raw samples to epochs: causal filters, lost samples and channel quality."""
