"""Sources of samples. A bundle carries only the one that its profile names."""
