"""From a noisy log-density to a posterior. Nothing here knows of filters or of finance."""
