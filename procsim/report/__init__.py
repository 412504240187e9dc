"""Terminal text, traces, plots and the web page."""
