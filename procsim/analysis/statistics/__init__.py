"""From numbers to estimates: intervals, precision and series. It knows nothing of models."""
