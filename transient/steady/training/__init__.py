"""Rebuilds the learned blocks: simulates single blocks, and fits the weights that ship."""
