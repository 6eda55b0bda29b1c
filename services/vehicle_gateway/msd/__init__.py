"""The adapter for eCall's Minimum Set of Data (EN 15722), versions 2 and 3."""
