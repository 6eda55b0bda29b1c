"""The operator's web console: a JSON API over the desk, and the static pages that use it."""
