"""The parts that pages share. Their JavaScript and CSS are in `web`, with no build step."""
