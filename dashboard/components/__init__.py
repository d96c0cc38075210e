"""The parts of the pages that run in the browser. Their JavaScript and CSS are in `web`, with no build step."""
