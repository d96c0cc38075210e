"""The models that read their throughput off closed networks, which mean value analysis (MVA) solves."""
